"""Uncertainty without refits: the delta method, and projected draws where a term has an order.

A *step* is the fit moved a little along one axis of its covariance. A quantity's changes over the
steps are its gradient, which gives its standard error and its degrees of freedom.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.critical_values import deviations
from ros._inference.uncertainty.estimands import Estimand, Spread, Uncertainty
from ros._inference.uncertainty.freedom import Freedom
from ros._inference.uncertainty.normal_draws import normal_draws
from ros._outcomes.fits import Fits
from ros._outcomes.links import Link

FEWEST_DRAWS, _DRAWS_FOR_A_LEVEL = 100, 4000
# An interval is withheld if more than this share of its variance could not be estimated.
_MOST_UNKNOWN = 0.1


@dataclass
class Linearised(Uncertainty):
    """The ``fits`` are steps along the axes, then steps in blind directions, and then any draws.

    A blind direction is one whose variance the rows cannot estimate.
    """

    fitted: Fitted
    changes: Floats  # fits by coefficients, from the estimate
    variances: Floats  # what each step's squared change is multiplied by
    blind_variances: Floats
    method: str
    df: float  # the most that any quantity has
    freedom: Freedom | None

    @cached_property
    def fits(self) -> Fits:
        return Fits.unrestricted(self.fitted.scalings, self.fitted.estimate.given + self.changes)

    @cached_property
    def link(self) -> Link:
        return self.fitted.outcome.link(self.fits)

    @property
    def n_steps(self) -> int:
        return len(self.variances) + len(self.blind_variances)

    @property
    def n_draws(self) -> int:
        return len(self.changes) - self.n_steps

    def within(self, count: int) -> "Linearised | None":
        """The same in no more than ``count`` fits, with draws in place of steps if need be."""
        if count >= self.n_steps + min(self.n_draws, FEWEST_DRAWS):
            return replace(self, changes=self.changes[:count])
        blind, n_draws = (
            self.changes[len(self.variances) : self.n_steps],
            count - len(self.blind_variances),
        )
        if n_draws < FEWEST_DRAWS:
            return None
        steps = self.changes[: len(self.variances)] * np.sqrt(self.variances)[:, None]
        draws = self.changes[self.n_steps :] if self.n_draws else normal_draws(steps.T, n_draws)
        changes = np.vstack([blind, draws[:n_draws]])
        return replace(self, changes=changes, variances=np.empty(0), freedom=None)

    def _split(self, estimand: Estimand) -> list[Floats]:
        """The quantities' changes over the steps, the blind steps and the draws."""
        changes = estimand.at_fits - estimand.estimates[:, None]
        return np.split(changes, [len(self.variances), self.n_steps], axis=1)

    def spread(self, estimand: Estimand) -> Spread:
        steps, blind, draws = self._split(estimand)
        se = deviations(draws)[1] if self.n_draws else weighted_norms(steps, self.variances)
        is_known = weighted_norms(blind, self.blind_variances) <= np.sqrt(_MOST_UNKNOWN) * se
        df: Floats = np.full(len(se), self.df)
        if self.freedom:
            df = np.minimum(df, self._df(self.freedom, steps, estimand.is_bulk))
        elif self.method != "model-based":
            df = estimand.fewest_df(self.df)
        widened = self.n_draws and estimand.is_ordered
        drawn = estimand.at_fits[:, self.n_steps :] if widened else None
        return Spread(se, np.where(is_known, df, 0.0), drawn)

    def _df(self, freedom: Freedom, steps: Floats, is_bulk: bool) -> Floats:
        steps = np.nan_to_num(steps)
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1e-300)
        df = np.full(len(steps), np.nan) if is_bulk else freedom.exact(steps)
        if (unknown := np.isnan(df)).any():
            # A quantity is written as a sum of coefficients. If they all rested on the same units,
            # their 1 / √df would be averaged by their shares in it, and that errs on the wide side.
            shares = (steps[unknown] @ self._to_coefficients) ** 2
            with np.errstate(divide="ignore", invalid="ignore"):
                roots = shares @ freedom.by_coefficient**-0.5 / shares.sum(axis=1)
                df[unknown] = np.nan_to_num(roots) ** -2.0
        return df

    @cached_property
    def _to_coefficients(self) -> Floats:
        """The matrix that writes changes over the steps as those of standardised coefficients."""
        changes = self.changes[: len(self.variances)]
        weights = np.sqrt(self.variances.clip(1e-12 * self.variances.max()))[:, None]
        errors = np.linalg.norm(changes * weights, axis=0)
        standardised = changes * weights / np.where(errors > 0, errors, np.inf)
        return np.asarray(weights * np.linalg.pinv(standardised.T, 1e-6))

    def deviates(self, estimand: Estimand) -> Floats:
        steps, _, draws = self._split(estimand)
        if self.n_draws:
            return draws
        errors = weighted_norms(steps, self.variances)
        varies = errors > 0
        roots = steps[varies] * np.sqrt(self.variances) / errors[varies, None]
        deviates = np.zeros((len(steps), _DRAWS_FOR_A_LEVEL))
        deviates[varies] = normal_draws(roots, _DRAWS_FOR_A_LEVEL).T
        return deviates


def weighted_norms(rows: Floats, weights: Floats) -> Floats:
    """In a unit in which no square overflows or vanishes."""
    unit = np.abs(np.nan_to_num(rows)).max(initial=0.0) or 1.0
    return np.asarray(unit * np.sqrt((rows / unit) ** 2 @ weights))
