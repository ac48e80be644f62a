"""Gamma regression: log E y = intercept + eta, and the variance is φ times the squared mean."""

import math

import numpy as np

from ros._common.typing import Array, Bools, Floats
from ros._outcomes.likelihood import MeanOutcome
from ros._outcomes.scales import LARGEST_LOG
from ros._solver.design.family import Derivatives, Dispersion, Family, InterceptPart, NullSums


class GammaFamily(Family):
    dispersion, can_separate = Dispersion.ESTIMATED, False

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        log_ratio = np.minimum(np.log(y) - eta - intercepts[0], LARGEST_LOG)
        score = np.expm1(log_ratio)
        part = InterceptPart(None, score, np.exp(log_ratio))
        return Derivatives(2.0 * (score - log_ratio), (part,))

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(eta[..., None] + intercepts, LARGEST_LOG)))

    def information(self, eta: Floats, intercepts: Floats) -> Floats:
        return np.ones(eta.shape)

    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats:
        """At an intercept of 0 the curvature is the mean of y, with any offset divided out."""
        return np.asarray(np.log(sums_at(np.zeros(1))[1][0]))


class Gamma(MeanOutcome):
    name, family, ratio, variance = "gamma", GammaFamily(), "ratio of means", (0.0, 1.0)
    needs, refuses = ("positive amounts", "a positive amount"), "zero or negative"

    def is_impossible(self, y: Floats) -> Bools:
        return y <= 0

    def _remedy(self) -> str:
        return f"For amounts that can be zero, use family='poisson'. {super()._remedy()}"

    def saturated(self, y: Array) -> Floats:
        return np.asarray(-np.log(y))

    def dispersion_term(self, dispersion: float) -> float:
        shape = 1 / dispersion
        if shape > 1e6:
            return math.log(shape / (2 * math.pi)) / 2  # Stirling's, where the terms below cancel
        return shape * (math.log(shape) - 1) - math.lgamma(shape)

    def scatter(self, y: Floats, means: Floats, shares: Floats, residual_share: float) -> float:
        return float(shares @ (y / means - 1) ** 2) / residual_share

    def new_row_limits(self, means: Floats, scatter: Floats, alpha: float) -> Floats:
        from scipy.special import gammaincinv

        scatter = np.maximum(scatter, 1e-12)
        levels = np.array([[[alpha / 2]], [[1 - alpha / 2]]])
        return np.asarray(means * scatter * gammaincinv(1 / scatter, levels))

    def notes(self) -> list[str]:
        return ["coef is in the logarithm of the mean."]
