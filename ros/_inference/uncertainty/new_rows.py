"""How far a new row's outcome may lie from its prediction."""

from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import expected_rows, unit_scores
from ros._inference.uncertainty.critical_values import critical_value
from ros._outcomes.likelihood import MeanOutcome
from ros._outcomes.smearing import quantile_levels
from ros._sample.sample import Sample
from ros._solver.search.freedom import effective_df
from ros._solver.search.path import Grid

N_QUANTILES = 200


@dataclass
class Scatter:
    """The distribution of the working residuals. A saved model holds this."""

    quantiles: Floats  # at the ``quantile_levels``
    df_share: float  # the degrees of freedom that the fit used, per case
    is_normal: bool = False  # whether the user asked for the model's own intervals

    def limits(self, fitted: Fitted, variance: Floats, alpha: float) -> Floats:
        """Two rows of distances from linear predictors that have this sampling ``variance``."""
        if self.df_share >= 1:
            return np.full((2, len(variance)), np.nan)
        left, apparent = 1 - self.df_share, max(fitted.ape, 1e-300)
        total = apparent / left + variance
        if fitted.penalised:
            # The variance does not show what shrinking costs; generalised cross-validation does.
            total = np.maximum(total, apparent / left**2)
        if self.is_normal:
            reach = critical_value(alpha, left * fitted.nobs)
            return np.asarray(np.array([[-1.0], [1.0]]) * reach * np.sqrt(total))
        levels = quantile_levels(N_QUANTILES)[0]
        ends = np.interp([alpha / 2, 1 - alpha / 2], levels, self.quantiles)
        return np.asarray(ends[:, None] * np.sqrt(total / apparent))


def find_scatter(fitted: Fitted, sample: Sample, whole: Sample, coef: Floats) -> Scatter:
    """``sample`` is the excerpt of the ``whole``, on which ``coef`` is the solver's solution."""
    residuals = unit_scores(fitted, sample).score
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
    return Scatter(
        quantiles, effective_df(whole.problem(), coef, grid, 0) / whole.nobs, whole.model_based
    )


def find_overdispersion(fitted: Fitted, sample: Sample) -> float:
    """The α by which the variance of a new count or amount grows with the square of its mean."""
    assert isinstance(fitted.outcome, MeanOutcome)
    means = np.maximum(expected_rows(fitted, sample)[:, 0], 1e-300)
    residual_share = max(fitted.df_resid / fitted.nobs, 0.25)
    return fitted.outcome.scatter(
        sample.design.outcome.points, means, sample.shares, residual_share
    )
