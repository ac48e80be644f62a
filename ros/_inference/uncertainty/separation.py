"""What separation leaves infinite, and the finite ends of those quantities' intervals.

The solver stops with large but arbitrary coefficients. Nothing that depends on how large is shown.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._fit.prediction import offset_predictor
from ros._fit.row_scores import design_effect
from ros._inference.uncertainty.critical_values import critical_value
from ros._kernels.structures import State
from ros._notices.inference import profile_not_saved
from ros._notices.notice import warn
from ros._outcomes.fits import Fits
from ros._sample.sample import Sample
from ros._solver.design.family import InterceptPart
from ros._solver.design.risk_sets import Spells
from ros._solver.likelihood.reweighting import LikelihoodProblem

# A quantity that moves less than this along every direction, per unit of it, is finite.
_STILL = 1e-6
# A contrast that has run off has gone this many times as far as a unit step takes it.
_FAR = 5.0
# An intercept whose rows have less curvature than this, in cases, is held by none of them.
_LOOSE = 1e-4
# A row is compared with so many runs of risk sets. To leave some out can only widen an interval.
_MOST_RUNS = 50


def shown_betas(fitted: Fitted) -> Floats:
    """The predictors' β, infinite for a term that separates."""
    betas = fitted.term_betas
    return np.where(fitted.labels.isin(fitted.separated), np.copysign(np.inf, betas), betas)


def limit_key(name: list[Any]) -> str:
    return json.dumps(name, sort_keys=True)


@dataclass
class Separation:
    """A saved model has no ``sample`` or ``state``, and only the ends that were ``known``."""

    fitted: Fitted
    directions: Floats  # orthonormal rows over the coefficients of ``Fits``
    known: dict[str, Floats] = field(default_factory=dict)
    sample: Sample | None = None
    state: State | None = None

    @classmethod
    def find(cls, fitted: Fitted, sample: Sample, state: State) -> "Separation":
        problem = sample.problem()
        assert isinstance(problem, LikelihoodProblem)
        rows = problem.unbounded(state, fitted.settings.penalty(problem.layout))
        rows = _with_intercepts(fitted, sample, np.array([problem.centre(row) for row in rows]))
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        return cls(fitted, directions[sizes > 1e-9 * sizes.max(initial=0.0)], {}, sample, state)

    @cached_property
    def fits(self) -> Fits:
        """Each direction as a fit, whose values say how a quantity moves along it."""
        return Fits.unrestricted(self.fitted.scalings, self.directions)

    @cached_property
    def _travelled(self) -> Floats:
        return np.asarray(self.directions @ self.fitted.estimate.given[0])

    def sides(self, moves: Floats) -> Floats:
        """1 or -1 for a quantity that runs off, and 0 for a finite one. Directions come last."""
        runs = np.abs(moves).max(axis=-1, initial=0.0) > _STILL
        return np.where(runs, np.copysign(1.0, moves @ self._travelled), 0.0)

    def has_run_off(self, moves: Floats) -> Floats:
        """False between two values that ran off together, of whose contrast nothing is known."""
        return np.asarray(np.abs(moves @ self._travelled) > _FAR * np.abs(moves).max(axis=-1))

    def brought_back(self, moves: Floats, change: float) -> Fits:
        """The fit, moved the least way along the directions that changes a contrast so much."""
        distance = np.abs(moves @ self._travelled) + 100.0
        step = np.clip(change, -distance, distance) * moves / (moves @ moves) @ self.directions
        return Fits.unrestricted(self.fitted.scalings, self.fitted.estimate.given + step)

    def commonest_finite(self, k: int, points: Floats) -> Floats:
        """The first of ``points`` against which the most contrasts are finite."""
        moves = self.fits.values(k, points).round(6)
        _, first, counts = np.unique(moves + 0.0, axis=0, return_index=True, return_counts=True)
        return points[[first[counts == counts.max()].min()]]

    def intercepts(self) -> Floats:
        sides = self.sides(self.fits.intercepts.T)
        return np.where(sides == 0, self.fitted.intercepts, np.copysign(np.inf, sides))

    def _centred(self, contrast: Floats) -> Floats:
        """Every βφ has mean 0. The solver needs a block's weights to sum to the intercepts'."""
        assert self.sample is not None
        start = self.sample.design.layout.start
        sums = np.add.reduceat(contrast, start[:-1])
        return np.asarray(
            contrast + (sums[0] - sums).repeat(np.diff(start)) * self.sample.data.mass
        )

    def finite_end(self, contrast: Floats, side: float, alpha: float) -> float:
        """The profile likelihood's limit for a contrast that runs off to ``side``."""
        assert self.sample is not None and self.state is not None
        if self.can_go(-side * contrast):
            return -side * np.inf
        fitted, (problem, inflation) = self.fitted, self._likelihood
        rise = inflation * float(critical_value(alpha, self.sample.sampling.df(fitted.nobs))) ** 2
        factors = fitted.factors.repeat(np.diff(problem.layout.start))
        rising = self.sample.design.signed(side * self._centred(contrast) * factors)
        with np.errstate(all="ignore"):  # a trial that goes too far overflows, and is dropped
            return side * float(problem.profile_limit(self.state, fitted.settings, rising, rise))

    def can_go(self, contrast: Floats) -> bool:
        """Whether the contrast can also rise for ever, with no row fitted any worse."""
        from scipy.optimize import linprog

        moves, gains = self.directions @ contrast, self._gains
        found = linprog(-moves / np.abs(moves).max(), -gains, np.zeros(len(gains)), bounds=(-1, 1))
        return not found.success or bool(-found.fun > 1e-4)

    @cached_property
    def _gains(self) -> Floats:
        """By direction, how each distinct row moves towards being certain of its outcome."""
        assert self.sample
        return np.unique(np.vstack(self.sample.total(_gains, self.fitted, self.fits)), axis=0)

    @cached_property
    def _likelihood(self) -> tuple[LikelihoodProblem, float]:
        assert self.sample is not None
        problem = self.sample.problem()
        assert isinstance(problem, LikelihoodProblem)
        return problem, design_effect(self.fitted, self.sample)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_likelihood"}

    def recall(self, name: list[Any], find: Callable[[], Floats | float | None]) -> Floats | None:
        """What ``find`` gives; or None, with a warning, if that needs rows which are not here."""
        if (key := limit_key(name)) not in self.known:
            if self.sample is None:
                warn(profile_not_saved())
            elif (found := find()) is not None:
                self.known[key] = np.atleast_1d(found)
        return self.known.get(key)

    def beta_limits(self, k: int, alpha: float) -> Floats:
        """β is at least its function's covariance with the fitted φ, which is a contrast."""
        scaling, side = self.fitted.scalings[k], float(np.copysign(1.0, self.fitted.betas[k]))

        def find() -> float:
            assert self.sample is not None
            band, shape = self.sample.data.band[self.sample.design.span(k)], self.fitted.coef(k)
            weights = band[:, 0] * shape
            for d in range(1, min(band.shape[1], len(shape))):
                weights[:-d] += band[:-d, d] * shape[d:]
                weights[d:] += band[:-d, d] * shape[:-d]
            contrast = np.zeros(len(self.fitted.shapes))
            contrast[self.sample.design.span(k)] = weights
            return self.finite_end(contrast, side, alpha)

        found = self.recall(["beta", k, alpha], find)
        least = -np.inf if found is None else side * found[0]
        if least < 0 and (scaling.direction or not scaling.traits.signed):
            least = 0.0
        elif least < 0 and scaling.size > 2:
            least = -np.inf  # in the other direction it has another φ
        return np.sort([side * least + 0.0, side * np.inf])


def _which(part: InterceptPart) -> int | Ints:
    return 0 if part.intercept is None else part.intercept


def _gains(sample: Sample, fitted: Fitted, fits: Fits) -> list[Floats]:
    response = sample.design.response
    assert response
    eta, moves = offset_predictor(fitted, sample), fits.linear_predictor(sample)
    if response.spells:
        return [_gains_in_risk_sets(response.spells, moves)]
    parts = response.family.derivatives(response.y, eta.clip(-200, 200), fitted.intercepts).parts
    gains = np.vstack(
        [np.sign(p.score)[:, None] * (moves + fits.coef(0)[_which(p)]) for p in parts]
    )
    return [np.unique(np.where(np.abs(gains) > _STILL, gains, 0.0).round(9), axis=0)]


def _gains_in_risk_sets(spells: Spells, moves: Floats) -> Floats:
    """How a row that fails moves away from each row that is at risk with it."""
    distinct, kinds = np.unique(moves.round(7), axis=0, return_inverse=True)
    (entries, exits, _, events), kinds = spells.index.members, kinds.ravel()
    # One failure stands for each set, and a run of sets in which that moves alike counts once.
    leaders = np.empty(len(spells.index.times), np.intp)
    leaders[exits[events] - 1] = kinds[events]
    is_new, at_risk = np.diff(leaders, prepend=-1) != 0, entries < exits
    runs = np.cumsum(is_new) - 1
    spans = np.column_stack([kinds[at_risk], runs[entries[at_risk]], runs[exits[at_risk] - 1]])
    kind, first, last = np.unique(spans, axis=0).T
    pairs = [np.column_stack([kinds[events], leaders[exits[events] - 1]])]
    for back in range(min(int((last - first).max()) + 1, _MOST_RUNS)):
        reaches = last - back >= first
        pairs.append(np.column_stack([leaders[is_new][last[reaches] - back], kind[reaches]]))
    higher, lower = np.unique(np.vstack(pairs), axis=0).T
    gains = distinct[higher] - distinct[lower]
    return np.where(np.abs(gains) > _STILL, gains, 0.0)


def _held_by_intercept(sample: Sample, fitted: Fitted, rows: Floats) -> tuple[Floats, Floats]:
    """The curvature that each intercept has, and its products with each direction."""
    response = sample.design.response
    assert response
    eta, held = (
        offset_predictor(fitted, sample),
        np.zeros((len(fitted.intercepts), len(response.y))),
    )
    for part in response.family.derivatives(response.y, eta, fitted.intercepts).parts:
        held[_which(part), np.arange(len(eta))] += sample.masses * part.curvature
    return held.sum(axis=1), np.array([held @ sample.design.linear_predictor(row) for row in rows])


def _with_intercepts(fitted: Fitted, sample: Sample, rows: Floats) -> Floats:
    """Along each direction, the intercepts move so that the uncertain rows stay where they are."""
    if not len(fitted.intercepts):
        return rows
    count, (totals, products) = (
        len(fitted.intercepts),
        sample.total(_held_by_intercept, fitted, rows),
    )
    rows[:, :count] = -products / np.maximum(totals, 1e-300)
    return np.vstack([rows, np.eye(count, rows.shape[1])[totals < _LOOSE]])
