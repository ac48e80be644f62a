"""Solving over a grid of penalties, each point starting from its neighbour."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._kernels.path_start import RecentSolutions, extrapolate_path
from ros._kernels.structures import Layout, State
from ros._solver.descent.problem import Problem, Settings
from ros._solver.search.alternation import Alternation
from ros._solver.search.search import BUDGET, Solution

# A whole grid may search as much as this many single fits.
_BUDGETS_PER_GRID = 3


class Grid(NamedTuple):
    """Pairs of penalties, and whether their coefficients are multiplied by 1 + ridge."""

    lasso: Floats
    ridge: Floats
    rescale: bool

    def factors(self, i: int, layout: Layout) -> Floats:
        return self.settings(i, Settings()).rescaling(layout.penalty_factor, self.rescale)

    def settings(self, i: int, base: Settings) -> Settings:
        return Settings(float(self.lasso[i]), float(self.ridge[i]), *base[2:])


def walk(problem: Problem, grid: Grid, settings: Settings) -> Iterator[tuple[int, Solution]]:
    """Each point's position in the grid and its solution, from the heaviest penalties down."""
    head: State | None = None  # the solution at the top of the last run of lasso penalties
    budget = BUDGET * min(_BUDGETS_PER_GRID / len(grid.lasso), 1.0)
    solver = Alternation(problem)
    for _, run in groupby(np.lexsort((-grid.lasso, -grid.ridge)).tolist(), grid.ridge.item):
        positions = list(run)
        at_point = grid.settings(positions[0], settings)
        solution = solver.solve(at_point, head.copy() if head else None, budget=budget)
        head, recent = solution.state, RecentSolutions.empty(len(solution.state.coef))
        yield positions[0], solution
        for i in positions[1:]:
            solved, at_point, start = (
                at_point.lasso,
                grid.settings(i, settings),
                solution.state.copy(),
            )
            extrapolate_path(recent, solved, start, at_point.lasso)
            solution = solver.solve(at_point, start, budget=budget)
            yield i, solution
