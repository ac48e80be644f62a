"""Newton's method for a likelihood, whose every step is a least squares descent."""
