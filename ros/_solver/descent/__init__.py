"""Least squares within given cones: sweeps over the blocks, with Newton steps on a face."""
