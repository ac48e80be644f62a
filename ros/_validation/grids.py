"""The penalty grids that are used when the user gives none."""

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_GRID
from ros._common.typing import Floats
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.search.alternation import Alternation
from ros._solver.search.path import Grid
from ros._solver.search.search import largest_lasso

PATH_POINTS = 100
COARSE_POINTS = 20
_SPARSE_POINTS = 16
_ENET_RIDGES = np.array([0.0, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0])


def _has_room(sample: Sample) -> bool:
    """Whether the rows are enough for a fit with little or no penalty."""
    return sample.design.size - len(sample.scalings) < sample.nobs / 2


def default_lassos(sample: Sample, settings: Settings, count: int) -> Floats:
    """Even on a log scale, down from the least penalty that zeroes every term."""
    if not sample.design.layout.penalty_factor[1:].any():
        raise ROSError("Every term has penalty=0, so no lasso would act. Let some be penalised.")
    solver, margin = Alternation(sample.problem()), 1.0
    if sample.outcome.parameter is not None:
        # The parameter must be that of the model with no penalised term, and has a tolerance.
        solver.solve(settings._replace(lasso=1e30, search="local"))
        margin += 1e-6
    largest = max(margin * largest_lasso(solver.problem, settings), 1e-8)
    return largest * np.geomspace(1.0, 1e-3 if _has_room(sample) else 1e-2, count)


def coarse_lassos(sample: Sample, settings: Settings) -> Floats:
    return np.append(default_lassos(sample, settings, COARSE_POINTS), [0.0] * _has_room(sample))


def default_ridges(sample: Sample, with_lasso: bool, count: int) -> Floats:
    """A few for an elastic net, where each costs a lasso path; otherwise ``count`` of them."""
    if with_lasso:
        return _ENET_RIDGES
    return np.append(np.geomspace(1e3, 1e-3, count), [0.0] * _has_room(sample))


def coarse_sparse(sample: Sample) -> Floats:
    """An amount of 1 flattens any term, and the least hardly moves a category of one case."""
    return np.append(np.geomspace(1.0, 0.2 / sample.nobs, _SPARSE_POINTS), 0.0)


def refine(coarse: Floats, around: list[float], steps: int) -> Floats:
    """New values that cut the intervals on either side of each of ``around`` into ``steps``."""
    values = np.unique(coarse)
    positions = np.searchsorted(values, around)
    intervals = {i for at in positions.tolist() for i in (at - 1, at) if 0 <= i < len(values) - 1}
    parts = [
        (np.geomspace if values[i] > 0 else np.linspace)(values[i], values[i + 1], steps + 1)[1:-1]
        for i in sorted(intervals)
    ]
    return np.concatenate(parts) if parts else values[:0]


def cross(lasso: Floats | list[float], ridge: Floats | list[float], rescale: bool) -> Grid:
    """Every lasso penalty at each ridge penalty in turn."""
    if len(lasso) * len(ridge) > MAX_GRID:
        raise ROSError(
            f"{len(lasso):,} lasso by {len(ridge):,} ridge penalties is above the limit of "
            f"{MAX_GRID:,} pairs. Give fewer."
        )
    return Grid(np.tile(lasso, len(ridge)), np.repeat(ridge, len(lasso)), rescale)
