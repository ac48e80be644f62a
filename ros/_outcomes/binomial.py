"""Logistic regression: logit P(y is its last value) = intercept + eta."""

import numpy as np

from ros._common.typing import Array, Floats
from ros._solver.design.family import Derivatives, Family, Part


def logistic(x: Floats) -> Floats:
    tail = np.exp(-np.abs(x))
    return np.asarray(np.where(x > 0, 1.0, tail) / (1.0 + tail))


def log_logistic(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Its value, its slope and minus its second derivative, each accurate far into the tails."""
    tail = np.exp(-np.abs(x))
    larger = 1.0 / (1.0 + tail)
    smaller = tail * larger
    # The maximum picks by the sign of x, several times faster than np.where.
    slope = np.maximum(smaller, np.copysign(larger, -x))
    return np.minimum(x, 0.0) + np.log(larger), slope, smaller * larger


class Binomial(Family):
    name, ratio, has_classes = "binomial", "odds ratio", True

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        sign = 2.0 * y - 1.0
        value, slope, curvature = log_logistic(sign * (eta + intercepts[0]))
        return Derivatives(-2.0 * value, (Part(None, sign * slope, curvature),))

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        return logistic((eta[..., None] + intercepts) * np.array([-1.0, 1.0]))
