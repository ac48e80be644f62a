"""Newton's method for a likelihood, each step of which is a least squares problem.

The search over directions calls ``minimize`` just as it does for least squares.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import NO_ROWS, NO_VECTOR, Cones, Layout, Penalty, State, Weighting
from ros._solver.descent.face import MAX_FACE_SIZE, Face
from ros._solver.descent.problem import Point, Problem, Settings
from ros._solver.descent.starts import ROUGHLY
from ros._solver.design.cones import is_open
from ros._solver.design.cross_products import Packing
from ros._solver.design.sums import Depth, Likelihood, LocalLikelihood, Sums
from ros._solver.design.within import bounded_blocks, within_price
from ros._solver.likelihood import separation
from ros._solver.likelihood.intercepts import Intercepts
from ros._solver.likelihood.quadratic import Quadratic, Step

_MOST_STEPS = 300
# The curvature is summed again once Σβφ has moved this far, or a step is this share of the last.
_MOST_DRIFT, _SLOW = 0.15, 0.2
# A step moves Σβφ no further than this, or than doubles it; and never beyond all reason.
_LONGEST_STEP, _RUNAWAY = 10.0, 1e9
# A point of a profile is sought to within this share of the root of its rise.
_TILTED_TOL = 3e-5
# Damping adds this multiple of the empty model's curvature, and tenfold at each further failure.
_LEAST_DAMPING = 1e-3
# A tilted optimum can lie far along a valley that has next to no curvature.
_LEAST_TILTED_DAMPING = 1e-8
# A mean deviance carries about this much relative rounding error.
_ROUNDING = 1e-13
# A function of variance 1 with less than this share of the usual curvature has only rounding error.
ABSORBED = 1e-10
# What the Python around a pass over the rows, and a new quadratic model, is reckoned to cost.
_PASS_WORK, _MODEL_WORK = 150_000, 200_000
# The search's budget is raised to pay for about this many passes.
_PASSES_IN_BUDGET = 300


def in_prior_metric(cones: Cones, penalty: Penalty) -> Bools:
    """The blocks whose part in the objective depends on their variance under the prior weights."""
    return np.asarray((penalty.lasso > 0) | (penalty.ridge > 0) | bounded_blocks(cones))


def _turned(cones: Cones, before: State, after: State) -> Bools:
    return np.asarray(is_open(cones) & (before.sign != after.sign) & (before.norm > 0))


class LikelihoodProblem(Problem):
    """The mean deviance plus a penalty.

    ``data`` has the prior weights. The outcome's block holds the intercepts, negated.
    """

    _least_damping = _LEAST_DAMPING
    #: Makes the problem at any value of the family's parameter, if that is to be estimated.
    rebuild: Callable[[float], "LikelihoodProblem"] | None = None

    def __init__(
        self,
        layout: Layout,
        data: Weighting,
        cones: Cones,
        n_rows: int,
        likelihood: Likelihood,
        unsmoothed: "LikelihoodProblem | None" = None,
    ) -> None:
        super().__init__(layout, data, cones, n_rows)
        self.likelihood = likelihood
        self.intercepts = Intercepts(likelihood, data.mass[: self.sizes[0]])
        self._alone: tuple[Floats, Sums] = (
            unsmoothed._alone if unsmoothed else self.intercepts.fit_alone()
        )
        self._null, null = self._alone
        self.null_deviance = null.deviance
        self.n_intercepts = self.intercepts.count * likelihood.family.has_intercepts
        self.null_curvature = float(null.intercept_curvature.sum())
        # Large counts leave rounding error in the deviance, however well they are fitted.
        self.unit = max(null.deviance, 1e-2 * self.null_curvature, 0.1)
        self._nonzeros = int((unsmoothed or self).layout.width.sum())
        self._pass_work = _PASS_WORK + n_rows * (30 + 2.5 * self._nonzeros)
        self.least_budget = _PASSES_IN_BUDGET * self._pass_work
        self._curved: tuple[Floats, Sums] | None = None  # where the curvature was last summed
        if len(data.gram):
            # Without an offset, the empty model's curvature is all but that of least squares.
            mixed = np.outer(null.intercept_curvature.sum(axis=1), data.mass)
            mixed[:, : self.sizes[0]] = 0.0
            guess = null._replace(mixed_curvature=mixed, curvature=self.null_curvature * data.gram)
            self._curved = self.empty_state().coef, guess
        self._model: tuple[Quadratic, float] | None = None  # made from that, and its damping
        # The last search leaves its optimum with the orders lifted, as a start for the next.
        self.relaxed_optimum: tuple[State, Sums] | None = None

    def at(self, parameter: float | None) -> "LikelihoodProblem":
        if parameter is None or parameter == self.likelihood.family.parameter:
            return self
        assert self.rebuild is not None
        problem = self.rebuild(parameter)
        change = abs(math.log(problem.null_curvature / self.null_curvature))
        if self._curved and len(self.data.gram) and change < _MOST_DRIFT:
            # The curvature still serves for steps. With no score, it is never taken as exact.
            problem._curved = self._curved[0], self._curved[1]._replace(score=NO_VECTOR)
        return problem

    def empty_state(self, outcome: Floats | None = None) -> State:
        n_blocks = len(self.sizes)
        coef, norm = np.zeros(len(self.diagonal)), 1.0 * (np.arange(n_blocks) == 0)
        coef[: len(self._null)] = -self._null
        return State(coef, norm, np.zeros(n_blocks), np.ones(n_blocks, np.int64))

    def adopt(self, other: State) -> State:
        return other.copy()

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        sums = self.likelihood.sums(coef, depth)
        self.work += self._pass_work
        if depth == Depth.CURVATURE:
            pairs = self._nonzeros / 6 if len(self.data.gram) else 1
            self.work += self.n_rows * self._nonzeros * (2 + pairs)
        return sums

    def spread(self, coef: Floats) -> float:
        """About the standard deviation of the Σβφ that these coefficients give."""
        return math.sqrt(abs(float(self.squares(coef).sum())))

    def _drift(self, coef: Floats) -> float:
        """How far the fit has moved since the curvature was summed."""
        return math.inf if self._curved is None else self.spread(coef - self._curved[0])

    def keep_curvature(self, coef: Floats, sums: Sums) -> Sums:
        """Use any curvature in ``sums`` for the steps that follow. Returns ``sums``."""
        if len(sums.mixed_curvature):
            self._curved, self._model = (coef.copy(), sums), None
        return sums

    def _quadratic(self, by_prior: Bools, damping: float = 0.0) -> Quadratic:
        assert self._curved is not None
        kept, by_prior = self._model, by_prior.copy()
        by_prior[list(self.subspaces)] = True
        if kept is None or kept[1] != damping or (kept[0].by_prior != by_prior).any():
            scaled = damping * self.null_curvature
            kept = Quadratic(self, self.intercepts, *self._curved, by_prior, scaled), damping
            self._model, self.work = kept, self.work + _MODEL_WORK + 10 * self.data.gram.size
        return kept[0]

    def _start(self, state: State) -> State:
        """The ``state`` centred, and with intercepts that suit these rows' classes."""
        count, size = self.intercepts.count, self.sizes[0]
        coef = self.centre(state.coef)
        intercepts: Floats = (
            -state.coef[:count] + (state.coef - coef)[size:] @ self.data.mass[size:]
        )
        if not self.intercepts.are_ordered(intercepts):
            intercepts = self._null
        coef[:size] = 0.0
        coef[:count] = -self.intercepts.complete(intercepts)
        return state._replace(coef=coef)

    def paid(self, state: State, cones: Cones, penalty: Penalty) -> float:
        """The penalty at ``state``, with the prices within its terms."""
        norms = state.norm[1:]
        paid = float(norms @ (penalty.lasso[1:] + penalty.ridge[1:] * norms))
        return paid + within_price(self.layout, cones, state.coef)

    def is_sane(self, step: Step, damping: float = 0.0) -> bool:
        """Whether a step is short enough to try.

        Where the curvature has vanished, a step can be of any size and still look short. But one
        that stays long under heavy ``damping`` is only the way into the cones.
        """
        change = self.spread(step.state.coef - step.start) / max(damping, 1.0)
        return change <= max(_LONGEST_STEP, self.spread(step.start)) < _RUNAWAY

    def minimize(self, state: State, cones: Cones, penalty: Penalty, settings: Settings) -> Point:
        """Take Newton steps from ``state``, which is updated in place.

        A step that fails is damped, not shortened, which keeps every point within the cones.
        """
        by_prior = in_prior_metric(cones, penalty)
        inner, tol, slack = (
            settings._replace(tol=settings.tol / 10),
            settings.tol,
            _ROUNDING * self.unit,
        )
        at = self._start(state)
        depth = Depth.CURVATURE if self._drift(at.coef) > _MOST_DRIFT else Depth.SCORES
        sums = self.keep_curvature(at.coef, self.sums(at.coef, depth))
        # The start may lie outside the cones, so the first step need not improve on it.
        objective, damping, last, converged = math.inf, 0.0, 0.0, False
        for _ in range(min(_MOST_STEPS, settings.maxiter)):
            model, is_fresh = self._quadratic(by_prior, damping), len(sums.mixed_curvature) > 0
            step = model.step(at, sums, cones, penalty, inner)
            paid, length = (
                self.paid(step.state, cones, penalty),
                math.sqrt(step.curvature / self.unit),
            )
            is_sane = self.is_sane(step, damping)
            rate = min(length / min(last, 1.0), 1.0) if last else 1.0
            # Under separation the steps shrink slowly, towards a deviance that is never reached.
            spent = is_fresh and rate > _SLOW and length**2 <= 1e-4 * tol
            # A rough fit only suggests directions, for which the first step is enough.
            done = (
                length <= tol or settings is ROUGHLY or length * rate <= tol * (1 - rate) or spent
            )
            if done and is_sane:
                at, converged = step.state, step.converged
                objective = step.deviance(sums) + paid
                break
            trial = None
            if is_sane and self.intercepts.are_ordered(-step.state.coef):
                stale = (last and rate > _SLOW) or self._drift(step.state.coef) > _MOST_DRIFT
                trial = self.sums(step.state.coef, Depth.CURVATURE if stale else Depth.SCORES)
            most = objective - paid if last else step.highest_deviance(sums)
            if trial is not None and trial.deviance <= most + slack:
                at, sums = step.state, self.keep_curvature(step.state.coef, trial)
                objective, last = trial.deviance + paid, length
                damping = damping / 10 if damping > self._least_damping**2 else 0.0
            elif last and (turned := _turned(cones, at, step.state)).any():
                # The model prefers the other direction, and the likelihood does not.
                cones = cones._replace(direction=np.where(turned, at.sign, cones.direction))
            elif is_fresh:
                damping = max(10 * damping, self._least_damping)
            else:
                sums = self.keep_curvature(at.coef, self.sums(at.coef, Depth.CURVATURE))
        for part, final in zip(state, at, strict=True):
            part[:] = final
        self.may_separate |= sums.n_certain > 0
        return Point(state, objective / self.unit, converged)

    def resume(
        self, point: Point, sweeps: int, cones: Cones, penalty: Penalty, settings: Settings
    ) -> Point:
        return self.minimize(point.state, cones, penalty, settings)

    def quadratic_at(self, coef: Floats, by_prior: Bools | bool) -> tuple[Quadratic, Sums]:
        """The quadratic model and the sums at ``coef``. A pass is made unless they are at hand."""
        if not (
            self._curved and len(self._curved[1].score) and np.array_equal(self._curved[0], coef)
        ):
            self.keep_curvature(coef, self.sums(coef, Depth.CURVATURE))
        assert self._curved is not None
        return self._quadratic(np.full(len(self.sizes), by_prior)), self._curved[1]

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        model, sums = self.quadratic_at(state.coef, True)
        model.problem.cones = model.restated(self.cones)
        return model.problem._projections(model.start(state, sums), idle)

    def loss_curvature(self, face: Face, coef: Floats) -> Floats:
        # A direction in which the fit separates is still a parameter.
        floor = 1e-9 * self.null_curvature * face.covariance
        return np.asarray(self.quadratic_at(coef, True)[0].on_face(face) + floor)

    def unbounded(self, state: State, penalty: Penalty | None = None) -> Floats:
        free = state.norm > 0
        if penalty is not None:
            free &= (penalty.lasso == 0) & (penalty.ridge == 0)
        if not free[1:].any():
            return super().unbounded(state)
        model, sums = self.quadratic_at(state.coef, True)
        shift = self.intercepts.inverse(sums.intercept_curvature) @ sums.intercept_score
        score, blocks = sums.score - shift @ sums.mixed_curvature, np.flatnonzero(free[1:]) + 1
        flat = separation.flat_directions(self, model, score, state.coef, blocks)
        return self._unabsorbed(flat) if len(flat) and len(sums.absorbed) else flat

    @cached_property
    def empty_curvature(self) -> Floats:
        """With no terms, only a function that is constant in every risk set has none."""
        return self.sums(self.empty_state().coef, Depth.CURVATURE).curvature

    def _unabsorbed(self, functions: Floats) -> Floats:
        """The mixes of some orthonormal rows that no baseline hazard can stand in for."""
        values, vectors = np.linalg.eigh(functions @ self.empty_curvature @ functions.T)
        return np.asarray(vectors[:, values > ABSORBED * self.null_curvature].T @ functions)

    def _on_products(self) -> "LikelihoodProblem":
        layout, data, likelihood = self.layout, self.data, copy.copy(self.likelihood)
        assert isinstance(likelihood, LocalLikelihood)
        likelihood.packing = packing = Packing(layout.start, layout.width, layout.slot)
        gram = packing.unpack(packing.accumulate([(data.rows, data.weights)]), 1.0)
        data = data._replace(gram=gram, rows=NO_ROWS, weights=NO_VECTOR)
        return LikelihoodProblem(layout, data, self.cones, self.n_rows, likelihood)

    def profile_limit(
        self, state: State, settings: Settings, contrast: Floats, rise: float
    ) -> float:
        """The least ``contrast @ coef`` at which the total deviance has gone up by ``rise``."""
        if not len(self.data.gram):
            large = len(contrast) > MAX_FACE_SIZE
            return (
                -math.inf
                if large
                else self._on_products().profile_limit(state, settings, contrast, rise)
            )
        penalty, rise = settings.penalty(self.layout), rise / self.likelihood.cases
        settings = settings._replace(tol=_TILTED_TOL * math.sqrt(rise / self.unit))

        def solve_tilted(start: State, amount: float, cones: Cones = self.cones) -> Point:
            tilted = copy.copy(self)
            tilted.likelihood = separation.Tilted(self.likelihood, amount * contrast)
            tilted._curved, tilted._least_damping = None, _LEAST_TILTED_DAMPING
            point = tilted.minimize(start.copy(), cones, penalty, settings)
            untilted = point.objective * self.unit - amount * float(contrast @ point.state.coef)
            return point._replace(objective=untilted)

        # The fit has no curvature left to guide a step back, so the profile is approached from the
        # empty model, with each order in the fit's direction.
        directions = np.where(is_open(self.cones), state.sign, self.cones.direction)
        held = self.cones._replace(direction=directions)
        return separation.profile_limit(
            solve_tilted, lambda tilt: solve_tilted(self.empty_state(), tilt, held),
            state, contrast, rise,
        )  # fmt: skip
