"""Poisson regression: log E y = intercept + eta."""

import numpy as np

from ros._common.typing import Array, Bools, Floats
from ros._notices.notice import warn
from ros._notices.outcomes import fractional_counts
from ros._outcomes.likelihood import MeanOutcome
from ros._outcomes.scales import LARGEST_LOG
from ros._solver.design.family import Derivatives, Dispersion, Family, InterceptPart, NullSums

# Past this a count is beyond the reach of SciPy's quantiles, and its own limits are its mean's.
_LARGEST_COUNT = 1e12


class PoissonFamily(Family):
    dispersion = Dispersion.AT_LEAST_ONE

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        log_mean = np.minimum(eta + intercepts[0], LARGEST_LOG)
        mean = np.exp(log_mean)
        score = y - mean
        deviance = 2.0 * (y * (np.log(np.where(y > 0, y, 1.0)) - log_mean) - score)
        return Derivatives(deviance, (InterceptPart(None, score, mean),))

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(eta[..., None] + intercepts, LARGEST_LOG)))

    def information(self, eta: Floats, intercepts: Floats) -> Floats:
        return self.expected(eta, intercepts)[..., 0]

    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats | None:
        """The ratio of the observed total to the expected one is the whole answer."""
        [excess], [[expected]] = sums_at(np.zeros(1))
        if mass[1] <= 0 and expected + excess <= 1e-14 * expected:
            return None  # every count is 0
        return np.log([max(1.0 + excess / max(expected, 1e-300), 1e-15)])


class Poisson(MeanOutcome):
    name, family, ratio, variance = "poisson", PoissonFamily(), "rate ratio", (1.0, 0.0)
    needs, refuses, is_discrete = ("counts", "a count"), "negative", True

    def is_impossible(self, y: Floats) -> Bools:
        return y < 0

    def check(self, y: Array) -> None:
        super().check(y)
        if (np.abs(y - np.round(y)) > 1e-8 * (1 + y)).any():
            warn(fractional_counts(self.label))

    def saturated(self, y: Array) -> Floats:
        from scipy.special import gammaln, xlogy

        return np.asarray(xlogy(y, y) - y - gammaln(y + 1.0))

    def scatter(self, y: Floats, means: Floats, shares: Floats, residual_share: float) -> float:
        """The α, at least 0, at which a variance of μ + αμ² gives Pearson's statistic its mean.

        Rows count by μ / (1 + μ). A small mean says little of α, and can have any residual.
        """
        from scipy.optimize import brentq

        weights = shares * means / (1 + means)
        squares = (y - means) ** 2 / means * weights / weights.sum()

        def excess(alpha: float) -> float:
            return float(np.sum(squares / (1 + alpha * means)) - residual_share)

        most = 1e6
        return 0.0 if excess(0.0) <= 0 else most if excess(most) >= 0 else brentq(excess, 0.0, most)

    def new_row_limits(self, means: Floats, scatter: Floats, alpha: float) -> Floats:
        """A negative binomial's quantiles."""
        from scipy.stats import nbinom

        means = np.maximum(means, 1e-12)
        sizes = 1 / np.maximum(scatter, 1e-6 / means.clip(max=_LARGEST_COUNT))
        usable, levels = means < _LARGEST_COUNT, np.array([[[alpha / 2]], [[1 - alpha / 2]]])
        with np.errstate(invalid="ignore", divide="ignore"):
            chances = np.where(usable, sizes / (sizes + means), np.nan)
        return np.where(usable, nbinom.ppf(levels, sizes, chances), means)

    def dispersion_note(self, dispersion: float, is_clearly_over: bool) -> str:
        advice = (
            " That is clearly above a Poisson count's 1: family='negative_binomial' models the "
            "extra variance."
        )
        return super().dispersion_note(dispersion, is_clearly_over) + advice * is_clearly_over

    def notes(self) -> list[str]:
        return ["coef is in log rates."]
