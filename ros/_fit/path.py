"""The solutions on all the rows, over a grid of penalties."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._fit.cautions import is_resolved
from ros._fit.counts import FitCounts
from ros._fit.recording import fit_statistics, penalty_paid
from ros._kernels.structures import State
from ros._outcomes.held_out import GridFit
from ros._sample.sample import Sample
from ros._solver.descent.orientation import signed_betas
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.within import has_prices
from ros._solver.search.path import Grid, walk
from ros._solver.search.search import Solution

_BATCH_VALUES = 100_000


class _Point(NamedTuple):
    """A solution without its zeros, which are most of a wide model's."""

    blocks: Ints
    betas: Floats
    norms: Floats
    members: Ints
    coef: Floats
    converged: bool
    gap: float
    damped: Ints
    separated: Ints
    parameter: float | None
    perfect_loss: float
    objective: float
    ape: float
    rsquared: float
    sum_abs: float
    sum_squares: float


def _statistics(
    sample: Sample, problem: Problem, batch: dict[int, Solution], *by_fit: Floats
) -> Floats:
    """As ``fit_statistics``, with each fit at its own value of the family's parameter."""
    if sample.outcome.parameter is None:
        return fit_statistics(sample, problem, *by_fit)
    columns = []
    for solution, coef, factors, loss in zip(batch.values(), *by_fit, strict=True):
        # Only a rescaled fit is summed again.
        summed = problem.at(solution.parameter) if (factors != 1.0).any() else problem
        column = fit_statistics(sample, summed, coef[None], factors[None], np.array([loss]))
        column[:2] += solution.perfect_loss
        columns.append(column)
    return np.hstack(columns)


class SolvedPath:
    """The solutions on all the rows, at each point of a grid."""

    def __init__(self, sample: Sample, grid: Grid, settings: Settings) -> None:
        self.sample, self.grid, self.settings, self.fit_counts = sample, grid, settings, FitCounts()
        problem, points = sample.problem(), {}
        solutions, size = walk(problem, grid, settings), max(_BATCH_VALUES // sample.design.size, 1)
        while batch := dict(islice(solutions, size)):
            coefs = np.array([solution.state.coef for solution in batch.values()])
            norms = np.array([solution.state.norm for solution in batch.values()])
            betas = signed_betas(problem, coefs, norms, sample.monotone)
            factors, at = np.array([grid.factors(i, problem.layout) for i in batch]), list(batch)
            paid = penalty_paid(problem, coefs, norms, grid.lasso[at], grid.ridge[at])
            losses = np.array([solution.objective for solution in batch.values()]) - paid
            loss, ape, rsquared = _statistics(sample, problem, batch, coefs, factors, losses)
            objective = loss + paid
            sizes, weights = norms[:, 1:], problem.layout.penalty_factor[1:]
            sums = sizes @ weights, sizes**2 @ weights
            statistics = np.column_stack([objective, ape, rsquared, *sums]).tolist()
            active, nonzero = norms > 0, coefs != 0
            for j, (i, solution) in enumerate(batch.items()):
                self.fit_counts.count(solution.converged)
                [blocks], [members] = active[j].nonzero(), nonzero[j].nonzero()
                kept = blocks, betas[j][blocks], norms[j][blocks], members, coefs[j][members]
                penalised = grid.lasso[i] or grid.ridge[i] or has_prices(problem.cones)
                gap = solution.gap if penalised or is_resolved(problem, solution.state) else np.nan
                points[i] = _Point(
                    *kept,
                    solution.converged,
                    gap,
                    solution.damped,
                    solution.separated,
                    solution.parameter,
                    solution.perfect_loss,
                    *statistics[j],
                )
        self.points = [points[i] for i in range(len(points))]

    def __iter__(self) -> Iterator[GridFit]:
        for i, point in enumerate(self.points):
            yield GridFit(i, self._coef(point), len(point.separated) > 0, point.parameter)

    def _coef(self, point: _Point) -> Floats:
        coef = np.zeros(self.sample.design.size)
        coef[point.members] = point.coef
        return coef

    def solution(self, i: int) -> Solution:
        point, n_blocks = self.points[i], len(self.sample.scalings)
        state = State(
            self._coef(point), np.zeros(n_blocks), np.zeros(n_blocks), np.ones(n_blocks, np.int64)
        )
        state.norm[point.blocks] = point.norms
        return Solution(
            state, point.objective - point.perfect_loss, point.converged, point.gap, point.damped,
            point.separated, point.parameter, point.perfect_loss,
        )  # fmt: skip

    def columns(self) -> dict[str, Array]:
        points = self.points
        return {
            "lasso": self.grid.lasso,
            "ridge": self.grid.ridge,
            "rsquared": np.array([point.rsquared for point in points]),
            "ape": np.array([point.ape for point in points]),
            "objective": np.array([point.objective for point in points]),
            "n_terms": np.array([len(point.blocks) - 1 for point in points]),
            "converged": np.array([point.converged for point in points]),
            "global_optimum": np.array([point.gap == 0 for point in points]),
            "sum_abs": np.array([point.sum_abs for point in points]),
            "sum_squares": np.array([point.sum_squares for point in points]),
        }
