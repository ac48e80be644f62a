"""The blocks of a model, their basis values, and the sums over rows that a fit needs."""
