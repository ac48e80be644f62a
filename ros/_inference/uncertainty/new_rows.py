"""How far a new row's outcome may lie from its prediction."""

from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats
from ros._fit.family_rows import expected_rows
from ros._fit.fitted import Fitted
from ros._fit.prediction import working_residuals
from ros._inference.uncertainty.intervals import critical_value
from ros._outcomes.links import quantile_levels
from ros._sample.sample import Sample
from ros._solver.search.freedom import effective_df
from ros._solver.search.path import Grid

N_QUANTILES = 200


@dataclass
class Scatter:
    """The distribution of the working residuals. A saved model holds this."""

    quantiles: Floats  # at the ``quantile_levels``
    df_share: float  # the degrees of freedom that the fit used, per case

    def limits(self, fitted: Fitted, variance: Floats, alpha: float) -> Floats:
        """Two rows of distances from linear predictors that have this sampling ``variance``."""
        if self.df_share >= 1:
            return np.full((2, len(variance)), np.nan)
        left, apparent = 1 - self.df_share, max(fitted.ape, 1e-300)
        total = apparent / left + variance
        if fitted.penalised:
            # The bootstrap does not show what shrinking costs; generalised cross-validation does.
            total = np.maximum(total, apparent / left**2)
        levels = quantile_levels(N_QUANTILES)[0]
        ends = np.interp([alpha / 2, 1 - alpha / 2], levels, self.quantiles)
        return np.asarray(ends[:, None] * np.sqrt(total / apparent))


def find_scatter(fitted: Fitted, sample: Sample, whole: Sample, coef: Floats) -> Scatter:
    """``sample`` is the excerpt of the ``whole``, on which ``coef`` is the solver's solution."""
    residuals = working_residuals(fitted, sample).to_numpy()
    order, n = np.argsort(residuals), sample.nobs
    # The i-th of n residuals exceeds a new one with probability i / (n + 1).
    half = sample.shares[order] / sample.counts[order] / 2
    below = sample.shares[order].cumsum()
    steps = np.column_stack([below - sample.shares[order] + half, below - half]).ravel()
    known, values = (n * steps + 0.5) / (n + 1), residuals[order].repeat(2)
    levels = quantile_levels(N_QUANTILES)[0]
    # Past the last residual, the tails go on as a normal distribution's do.
    z, reached = (
        critical_value(2 * np.minimum(p, 1 - p)) for p in (levels, levels.clip(known[0], known[-1]))
    )
    quantiles = np.interp(levels, known, values) * z / np.maximum(reached, 1e-3)
    settings = fitted.settings
    grid = Grid(np.array([settings.lasso]), np.array([settings.ridge]), fitted.rescaled)
    return Scatter(quantiles, effective_df(whole.problem(), coef, grid, 0) / whole.nobs)


def find_overdispersion(fitted: Fitted, sample: Sample) -> float:
    """The α, at least 0, at which a variance of μ + αμ² gives Pearson's statistic its mean.

    Rows count by μ / (1 + μ). A small mean says little of α, and its residual can be of any size.
    """
    from scipy.optimize import brentq

    assert sample.design.response
    means = np.maximum(expected_rows(fitted, sample)[:, 0], 1e-300)
    weights = sample.shares * means / (1 + means)
    squares = (sample.design.response.y - means) ** 2 / means * weights / weights.sum()
    expected = max(fitted.df_resid / fitted.nobs, 0.25)

    def excess(alpha: float) -> float:
        return float(np.sum(squares / (1 + alpha * means)) - expected)

    most = 1e6
    return 0.0 if excess(0.0) <= 0 else most if excess(most) >= 0 else brentq(excess, 0.0, most)


def count_limits(means: Floats, of_means: Floats, overdispersion: float, alpha: float) -> Floats:
    """A negative binomial's quantiles. ``of_means`` holds their errors and their two limits."""
    from scipy.stats import nbinom

    # A mean that separation has put at 0 has no standard error, but it has limits.
    unknown = np.isnan(of_means[0])
    centres = np.maximum(np.where(unknown, of_means[1:], means), 1e-12)
    extra = overdispersion + np.where(unknown, 0.0, of_means[0] / centres) ** 2
    sizes, levels = (
        1 / np.maximum(extra, 1e-6 / centres.clip(max=1e12)),
        np.array([alpha / 2, 1 - alpha / 2]),
    )
    usable = centres < 1e12
    with np.errstate(invalid="ignore", divide="ignore"):
        chances = np.where(usable, sizes / (sizes + centres), np.nan)
    return np.where(usable, nbinom.ppf(levels[:, None, None], sizes, chances), centres)
