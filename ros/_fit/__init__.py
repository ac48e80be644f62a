"""The prepared sample, the fitted model and its diagnostics."""
