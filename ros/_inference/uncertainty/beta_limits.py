"""Confidence limits for the coefficients β, from their draws."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted

INTERVALS = ("corrected", "normal", "percentile")


def normal_limits(fitted: Fitted, distances: Floats) -> Floats:
    """β plus two rows of ``distances``, cut off where it cannot change sign."""
    positive = [not term.traits.signed or term.direction == "increasing" for term in fitted.terms]
    negative = [term.direction == "decreasing" for term in fitted.terms]
    least, most = np.where(positive, 0.0, -np.inf), np.where(negative, 0.0, np.inf)
    return np.asarray(np.clip(fitted.term_betas + distances, least, most))


def norm_limits(norms: Floats, replicates: Floats, z: Floats, inflation: float) -> Floats:
    """Limits for a β that is the length of a vector of estimates, and so is biased upwards.

    β² is taken as a scaled noncentral χ², with the bias and the variance that the draws show.
    Then √(β² − shift) is nearly normal, where the shift is half the bias beyond one dimension's.
    """
    squares = replicates**2
    bias = np.maximum(squares.mean(axis=0) - norms**2, 0.0)
    variance = squares.var(axis=0, ddof=1) / np.maximum(4 * norms**2 + 2 * bias, 1e-300)
    # As with adjusted r², taking out an estimated bias scales the estimate, and its variance twice.
    bias, variance = inflation * bias, inflation**3 * variance
    shift = np.maximum(bias - variance, 0.0) / 2
    roots = np.maximum(np.sqrt(np.maximum(norms**2 - shift, 0.0)) + z * np.sqrt(variance), 0.0)
    lower, upper = np.sqrt(np.maximum(roots**2 - shift, 0.0))
    return np.array([lower, np.maximum(upper, norms)])
