"""Solving over a grid of penalties, each point starting from its neighbour."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats
from ros._kernels.structures import State
from ros._solver.extrapolation import Trail, advance, follow
from ros._solver.problem import Points, Problem, Settings
from ros._solver.search import BUDGET, Solution, only_descends, solve

# The solutions that one compiled call may hold have about this many coefficients.
_STRETCH_VALUES = 100_000
# A whole grid may search as much as this many single fits.
_BUDGETS_PER_GRID = 3


class Grid(NamedTuple):
    """Pairs of penalties, and whether their coefficients are multiplied by 1 + ridge."""

    lasso: Floats
    ridge: Floats
    rescale: bool

    def factor(self, i: int) -> float:
        return 1.0 + float(self.ridge[i]) if self.rescale else 1.0

    def settings(self, i: int, base: Settings) -> Settings:
        return Settings(float(self.lasso[i]), float(self.ridge[i]), *base[2:])


def walk(problem: Problem, grid: Grid, settings: Settings) -> Iterator[tuple[int, Solution]]:
    """Each point's position in the grid and its solution, from the heaviest penalties down."""
    head: State | None = None  # the solution at the top of the last run of lasso penalties
    budget = BUDGET * min(_BUDGETS_PER_GRID / len(grid.lasso), 1.0)
    for _, run in groupby(np.lexsort((-grid.lasso, -grid.ridge)).tolist(), grid.ridge.item):
        positions = list(run)
        own, lassos = grid.settings(positions[0], settings), grid.lasso[positions].astype(float)
        first = solve(problem, own, head.copy() if head else None, budget=budget, one_of_many=True)
        head = first.state
        yield positions[0], first
        if only_descends(problem, own):
            others = _descend_along(problem, head, lassos, own)
        else:
            others = _search_along(problem, head, lassos, own, budget)
        yield from zip(positions[1:], others, strict=True)


def _search_along(
    problem: Problem, state: State, lassos: Floats, settings: Settings, budget: float
) -> Iterator[Solution]:
    """The solutions after ``state``, which is that at the first of ``lassos``."""
    trail = Trail.empty(len(state.coef))
    for solved, wanted in pairwise(lassos.tolist()):
        start = state.copy()
        advance(trail, solved, start, wanted)
        own = settings._replace(lasso=wanted)
        solution = solve(problem, own, start, budget=budget, one_of_many=True)
        state = solution.state
        yield solution


def _descend_along(
    problem: Problem, state: State, lassos: Floats, settings: Settings
) -> Iterator[Solution]:
    """The same where there is nothing to search, so that whole stretches can be compiled."""
    trail, space, cones = Trail.empty(len(state.coef)), problem.space, problem.cones
    longest, convex = max(_STRETCH_VALUES // len(state.coef), 4), not problem.has_open_directions
    while len(lassos) > 1:
        check_cancelled()
        stretch = lassos[:longest]
        blank = State._make(np.empty((len(stretch), len(part)), part.dtype) for part in state)
        points = Points.unfilled(blank)
        for lines, part in zip(points.state, state, strict=True):
            lines[0] = part
        last, sweeps = follow(
            problem.layout, problem.data, cones, stretch, settings.ridge, settings.tol,
            min(space.run, settings.maxiter), space.sweeps_per_call,
            trail, points, *problem.arrays_for(cones),
        )  # fmt: skip
        states = map(State._make, zip(*(part[1:last] for part in points.state), strict=True))
        for known, objective in zip(states, points.objective[1:last].tolist(), strict=True):
            yield Solution(known, objective, True, convex)
        # Only the last can have stopped short.
        own = settings._replace(lasso=float(stretch[last]))
        point = problem.resume(points.line(last), sweeps, cones, own)
        yield Solution(*point, convex and point.converged)
        state, lassos = point.state, lassos[last:]
