"""Splits of the rows, prediction error, and the choice of penalties."""
