"""Choosing the smoothing parameters, and adding their roughness penalty to a problem."""
