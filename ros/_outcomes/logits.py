"""The logistic function, and what likelihoods of classes with cumulative logits share."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._solver.design.family import Dispersion, Family, NullSums


def logistic(x: Floats) -> Floats:
    tail = np.exp(-np.abs(x))
    return np.asarray(np.where(x > 0, 1.0, tail) / (1.0 + tail))


def log_logistic(x: Floats) -> tuple[Floats, Floats, Floats]:
    """The value, the slope and minus the second derivative, each accurate far into the tails."""
    tail = np.exp(-np.abs(x))
    larger = 1.0 / (1.0 + tail)
    smaller = tail * larger
    # The maximum picks by the sign of x, several times faster than np.where.
    slope = np.maximum(smaller, np.copysign(larger, -x))
    return np.minimum(x, 0.0) + np.log(larger), slope, smaller * larger


class LogitFamily(Family):
    dispersion = Dispersion.ONE

    def n_intercepts(self, outcome_size: int) -> int:
        return outcome_size - 1

    def information(self, eta: Floats, intercepts: Floats) -> Floats:
        # This holds for any number of classes, and is p (1 − p) for two.
        return np.asarray((1.0 - np.sum(self.expected(eta, intercepts) ** 3, axis=-1)) / 3)

    def classes_present(self, mass: Floats) -> Ints:
        return np.flatnonzero(mass > 0)

    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats:
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
        return np.asarray(np.log(np.maximum(above, 1e-300) / np.maximum(below, 1e-300)))
