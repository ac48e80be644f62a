"""How a Cox model's baseline hazard varies: with the coefficients, and by its own noise.

At given coefficients, the noise of a model-based fit is that of Tsiatis (1981), and is independent
of them. Under a robust fit it comes from each unit's influence, and is correlated with them.
"""

import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.baseline import hazards_of, log_cumulative_hazards
from ros._inference.uncertainty.estimands import Uncertainty
from ros._inference.uncertainty.linearised import Linearised
from ros._inference.uncertainty.resampled import MOST_DRAWS_BY_ROW, Resampled
from ros._inference.uncertainty.sandwich import Sandwich
from ros._outcomes.fits import Fits
from ros._sample.sample import Sample

_STEP = 1e-5
_SETS_AT_ONCE = 40


class VaryingBaseline(NamedTuple):
    """Fits near the estimate, and how far each moves the log cumulative hazard at some sets."""

    uncertainty: Uncertainty
    fits: Fits
    shifts: Floats  # fits by sets


def baselines_of(sample: Sample, fits: Fits, sets: Ints, masses: Floats | None = None) -> Floats:
    """Fits by sets: the log cumulative hazards. Each fit may have its own row of ``masses``."""
    response, terms = sample.design.response, fits.linear_predictor(sample).T
    assert response
    each = zip(terms, [None] * len(terms) if masses is None else masses, strict=True)
    return np.array([log_cumulative_hazards(response.hazards(*fit))[sets] for fit in each])


def refitted_baseline(
    resampled: Resampled, sample: Sample, sets: Ints, estimates: Floats
) -> VaryingBaseline:
    """Each bootstrap sample has its own baseline."""
    drawn = np.vstack([baselines_of(sample, fits, sets, w) for fits, w in resampled.batches()])
    # A sample that lacks every event so far is given half of the estimate's hazard.
    shifts = np.where(np.isinf(drawn), np.log(0.5), drawn - estimates)
    fits = resampled.fits.take(slice(MOST_DRAWS_BY_ROW))
    return VaryingBaseline(copy.copy(resampled), fits, shifts)


class BaselineErrors:
    """The delta method for the baseline. Its gradients are in the sandwich's coordinates."""

    def __init__(self, sandwich: Sandwich, linearised: Linearised) -> None:
        self._sandwich, self._linearised = sandwich, linearised
        self._hazards = hazards = hazards_of(sandwich.fitted, sandwich.sample)
        self._is_robust = sandwich.noise.method != "model-based"
        plain, mixed, _ = hazards.squares[..., None]
        self._totals, self._variances = hazards.spells.cumulative(
            np.column_stack([hazards.jumps[0], plain])
        ).T
        design, self._moves = sandwich.sample.design, sandwich.coordinates.of(linearised.changes.T)
        functions = sandwich.coordinates.functions
        values = design.term_values(np.arange(design.n_rows), functions)
        # Raising the terms of the rows at risk lowers the baseline by as much as their mean.
        at_risk, failing = hazards.sums(values)
        means = hazards.spells.cumulative(plain * at_risk - mixed * failing)
        self._gradients = -means / self._totals[:, None]

    @cached_property
    def _scores(self) -> Floats:
        return self._sandwich.score_residuals()

    def _influences(self, sets: Ints) -> Floats:
        """Rows by sets: how one case moves the log cumulative hazard, at given coefficients."""
        hazards, risk_sets = self._hazards, self._hazards.sets
        first = hazards.spells.index.members.first
        counted = (np.arange(len(first))[:, None] <= sets) & (first[:, None] == first[sets])
        plain, mixed, _ = hazards.squares[..., None]
        influences = -hazards.accrued(plain * counted, mixed * counted)
        jumps = (hazards.jumps[0] / risk_sets.failed)[:, None] * counted
        influences[risk_sets.failures] += jumps[risk_sets.failed_in]
        return np.asarray(influences * self._sandwich.sample.weights[:, None] / self._totals[sets])

    def _noise(self, sets: Ints) -> tuple[Floats, Floats]:
        """The noise's regression on the axes, sets by axes, and the covariance that it leaves."""
        sandwich, size = self._sandwich, self._sandwich.whitener.shape[1]
        if not self._is_robust:
            own = self._variances[sets] / self._totals[sets] ** 2
            return np.zeros((len(sets), size)), np.diag(own)
        sample, scores = sandwich.sample, np.hstack([self._scores, self._influences(sets)])
        joint = sample.sampling.plain_covariance(scores, sample.counts)
        of_axes = joint[:size, :size] + sandwich.covariance - sandwich.noise.covariance
        slopes = joint[size:, :size] @ np.linalg.pinv(of_axes, 1e-10, True)
        return slopes, joint[size:, size:] - slopes @ joint[:size, size:]

    def at(self, sets: Ints, *, jointly: bool) -> VaryingBaseline:
        """``jointly`` is for a quantity that rests on several ``sets``, each of its own stratum."""
        if jointly:
            slopes, covariance = self._noise(sets)
            values, vectors = np.linalg.eigh(covariance)
            roots = vectors * np.sqrt(values.clip(0.0))
        else:
            parts = map(self._noise, np.split(sets, range(_SETS_AT_ONCE, len(sets), _SETS_AT_ONCE)))
            each, variances = zip(*((a, np.diag(b)) for a, b in parts), strict=True)
            slopes, roots = np.vstack(each), np.sqrt(np.concatenate(variances).clip(0.0))[:, None]
        given, count = self._linearised, roots.shape[1]
        slopes = slopes @ self._sandwich.whitener.T @ self._sandwich.curvature
        shifts = ((self._gradients[sets] + slopes) @ self._moves).T
        noise = np.random.default_rng(0).normal(size=(given.n_draws, count))
        shifts[given.n_steps :] += (noise - noise.sum(axis=0) / max(len(noise), 1)) @ roots.T
        # The noise has steps of its own, which leave the coefficients where they are.
        wider = replace(
            given,
            changes=np.vstack([np.zeros((count, given.changes.shape[1])), given.changes]),
            variances=np.append(np.full(count, _STEP**-2.0), given.variances),
        )
        return VaryingBaseline(wider, wider.fits, np.vstack([_STEP * roots.T, shifts]))
