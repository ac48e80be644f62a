"""Poisson regression: log E y = intercept + eta."""

import numpy as np

from ros._common.typing import Array, Floats
from ros._solver.design.family import Derivatives, Family, Part

# A trial step can overshoot by any amount. Sums of means this large are still finite.
_LARGEST_LOG = 600.0


class Poisson(Family):
    name, ratio, has_classes = "poisson", "rate ratio", False

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        log_mean = np.minimum(eta + intercepts[0], _LARGEST_LOG)
        mean = np.exp(log_mean)
        score = y - mean
        deviance = 2.0 * (y * (np.log(np.where(y > 0, y, 1.0)) - log_mean) - score)
        return Derivatives(deviance, (Part(None, score, mean),))

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(eta[..., None] + intercepts, _LARGEST_LOG)))

    def saturated(self, y: Array) -> Floats:
        from scipy.special import gammaln, xlogy

        return np.asarray(xlogy(y, y) - y - gammaln(y + 1.0))
