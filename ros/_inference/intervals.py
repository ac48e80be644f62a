"""Confidence limits for the coefficients, from their bootstrap samples."""

from statistics import NormalDist

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted

INTERVALS = ("corrected", "normal", "percentile")


def limits(fitted: Fitted, replicates: Floats, alpha: float, method: str) -> Floats:
    """The lower limits and the upper ones. ``replicates`` is samples by terms."""
    if method == "percentile":
        return np.asarray(np.quantile(replicates, [alpha / 2, 1 - alpha / 2], axis=0))
    terms, betas = fitted.scalings[1:], fitted.betas[1:]
    z = NormalDist().inv_cdf(alpha / 2) * np.array([[1.0], [-1.0]])
    # Resampled rows scatter as the residuals do, which is less than the errors do.
    left = max(fitted.nobs - int(fitted.df.sum()), 1)
    inflation = fitted.nobs / left if method == "corrected" else 1.0
    unsigned = np.array([not term.traits.signed for term in terms])
    positive = unsigned | [term.direction == "increasing" for term in terms]
    negative = [term.direction == "decreasing" for term in terms]
    normal: Floats = np.clip(
        betas + z * np.sqrt(inflation * replicates.var(axis=0, ddof=1)),
        np.where(positive, 0.0, -np.inf),
        np.where(negative, 0.0, np.inf),
    )
    if method == "normal":
        return normal
    return np.where(unsigned, norm_limits(betas, replicates, z, inflation), normal)


def norm_limits(norms: Floats, replicates: Floats, z: Floats, inflation: float) -> Floats:
    """Limits for a β that is the length of a vector of estimates, and so is biased upwards.

    β² is taken as a scaled noncentral χ², with the bias and the variance that the bootstrap shows.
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
