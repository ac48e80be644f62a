"""The model in which terms are tested, with every transformation left free."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import Cases, chunk_rows, evaluate
from ros._inference.tests.free_fits import FreeFits
from ros._inference.tests.partialling import Partialling
from ros._inference.units import Units
from ros._kernels.structures import Weighting
from ros._scaling.knots import clamped, distinct_values, quantile_knots
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import FIXED, FREE, replaced
from ros._solver.design.design import Design
from ros._solver.design.smoothness import Smoothing
from ros._solver.problems import model_problem
from ros._solver.search.search import solve

_FOR_CURVE = Settings(search="local", tol=1e-7, maxiter=2_000)
_MOST_KNOTS = 30
_MOST_KEPT_VALUES = 2_000_000


class FreeModel:
    """The linear model of an outcome's functions on all of some blocks' functions."""

    def __init__(
        self,
        cases: Cases,
        blocks: Sequence[Block],
        visit: Iterable[int] = (),
        data: Weighting | None = None,
    ) -> None:
        """``visit`` is the order in which the solver takes the first terms."""
        order = list(visit)
        self.cases, self.visit = cases, np.array([*order, *range(len(order) + 1, len(blocks))], int)
        self.design = cases.design(blocks, self.visit, by_unit=True)
        self.data = cases.weigh(self.design) if data is None else data
        self.whole = Partialling(self.design, self.data)
        self.df_resid = cases.nobs - 1 - self.whole.rank
        self._units: list[tuple[Ints, Units]] = []

    @property
    def has_residuals(self) -> bool:
        return bool(self.df_resid >= 1 and np.trace(self.whole.residual) >= 1e-13)

    @cached_property
    def fits(self) -> FreeFits:
        """Under a family, the fits of this model with and without some terms."""
        cases, design = self.cases, self.cases.design(self.design.blocks, self.visit)
        likelihood = design.likelihood(cases.masses / cases.masses.sum(), cases.nobs)
        return FreeFits(likelihood, self.data.mass[design.span(0)], self.whole.functions[:, 1:])

    @cached_property
    def leverages(self) -> Floats:
        """The leverage of one case in each row."""
        design, functions = self.design, self.whole.functions
        step = chunk_rows(functions.shape[1])
        starts = range(0, design.n_rows, step)
        chunks = (evaluate(design, slice(low, low + step), functions) for low in starts)
        squares = np.concatenate([np.einsum("ij,ij->i", values, values) for values in chunks])
        return np.asarray(squares * self.cases.roots**2)

    def units(self) -> Iterable[tuple[Ints, Units]]:
        """The clusters, or groups of rows, with this model's residuals."""
        units = self.cases.units(self.design, self.whole.functions, self.whole.residuals)
        if self.cases.in_groups or self.design.n_rows * self.whole.rank <= _MOST_KEPT_VALUES:
            self._units = self._units or list(units)
        return self._units or units

    def problem(self, without: Sequence[int] = (), blocks: Sequence[Block] = ()) -> Problem:
        """The solver's problem, with the smoothed blocks in their free span and some held at zero.

        ``blocks`` are the model's own, under other restrictions.
        """
        design = self.cases.design(blocks or self.design.blocks, self.visit)
        smoothed = {k: block.smoothness for k, block in enumerate(design.blocks)}
        spans = {k: smoothness.free for k, smoothness in smoothed.items() if smoothness}
        fixed = Smoothing({}, spans, np.zeros(len(smoothed)), np.zeros(design.size), False, 0.0)
        cones = replaced(design.cones, list(without), FIXED)
        return model_problem(design, self.cases.masses, self.data, cones, fixed if spans else None)

    def linear_predictor(self, without: Sequence[int], coef: Floats | None = None) -> Floats:
        """The predictions of the fit without some blocks, whose ``coef`` may be at hand."""
        coef = solve(self.problem(without), _FOR_CURVE).state.coef if coef is None else coef
        return self.cases.by_row(partial(_rounded_predictor, coef), self.design)[0]

    def with_curve(self, linear: Floats, room: float) -> "FreeModel":
        """The model with a spline in a ``linear`` predictor, if so many degrees of freedom allow.

        If one function of the outcome is linear in that predictor, its other functions are curved
        in it. A term that only imitates those curves would otherwise seem to have an effect.
        """
        make = partial(_curve, nobs=self.cases.nobs, room=int(min(self.df_resid, room)))
        curve = self.cases.block_of(linear, make)
        return FreeModel(self.cases, [*self.design.blocks, curve], self.visit) if curve else self


def _rounded_predictor(coef: Floats, design: Design) -> list[Floats]:
    # Otherwise rounding error would part values that are equal, and move the knots.
    return [design.linear_predictor(coef).round(10)]


def _curve(linear: Floats, nobs: int, room: int) -> Block | None:
    distinct = distinct_values(linear)
    count = min(round(nobs ** (1 / 3)), _MOST_KNOTS, min(len(distinct), room // 4) - 3)
    if count < 0:
        return None
    knots = clamped(distinct, 2, quantile_knots(distinct, count))
    return Block(linear, np.zeros(count + 3), count + 3, FREE, knots)
