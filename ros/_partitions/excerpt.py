"""The excerpt, weighted so that a fit's predictions and residuals fall as they do in all the rows.

One pass weighs the cells of a grid of linear predictors by residuals, or by classes. So whatever
is worked from those two has sampling error only within a cell.
"""

from dataclasses import dataclass, replace

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._fit.row_scores import row_fit
from ros._outcomes.smearing import quantile_levels
from ros._sample.partitions.groups import Groups
from ros._sample.partitions.sample import LocalSample, PartitionedSample
from ros._sample.sample import Sample

_BINS = 48


def _coordinates(fitted: Fitted, sample: Sample) -> tuple[Floats, Floats]:
    """Each row's linear predictor, and its class or its Pearson residual."""
    rows = row_fit(fitted, sample)
    if fitted.outcome.has_classes:
        return rows.predictor, sample.design.outcome.points
    scores = fitted.outcome.unit_scores(rows)
    return rows.predictor, scores.score / np.sqrt(scores.weight)


@dataclass
class _Grid:
    fitted: Fitted
    edges: list[Floats]
    keys: Ints  # of the cells that the excerpt has rows in. Any other joins the next.

    def all_keys(self, sample: Sample) -> Ints:
        linear, outcome = map(np.searchsorted, self.edges, _coordinates(self.fitted, sample))
        return np.asarray(outcome * (_BINS + 1) + linear)

    def cells(self, sample: Sample) -> Ints:
        return np.asarray(np.searchsorted(self.keys[:-1], self.all_keys(sample)))


def _weigh_cells(sample: LocalSample, grid: _Grid, groups: Groups) -> Floats:
    cells, found = grid.cells(sample), np.zeros((groups.count, len(grid.keys)))
    for group, rows, cases in groups.members(sample.part):
        found[group] = np.bincount(cells[rows], sample.weights[rows] * cases, len(grid.keys))
    return found


class Calibrated:
    def __init__(self, fitted: Fitted, whole: PartitionedSample) -> None:
        plain, levels = whole.excerpt, quantile_levels(_BINS)[0]
        # A rounding error must not carry a tie across an edge.
        edges = [np.quantile(own, levels) + 1e-9 for own in _coordinates(fitted, plain)]
        if fitted.outcome.has_classes:
            edges[1] = np.arange(fitted.outcome.scaling.size) + 0.5
        grid = _Grid(fitted, edges, np.empty(0, np.intp))
        grid.keys, self._cells = np.unique(grid.all_keys(plain), return_inverse=True)
        self._by_group = whole.total(_weigh_cells, grid, whole.groups, in_order=True)
        self._plain, self._groups = plain, whole.drawn[1]
        weights = plain.weights * self._adjustment(np.ones(whole.groups.count))
        self.sample = replace(plain, weights=weights * plain.nobs / (weights @ plain.counts))

    def _adjustment(self, times: Floats) -> Floats:
        drawn = times[self._groups]
        found = np.bincount(self._cells, self._plain.masses * drawn)
        return np.asarray(drawn * (times @ self._by_group / np.where(found, found, 1))[self._cells])

    def cases(self, times: Floats) -> Floats:
        """What each row's weight is multiplied by, if the groups are drawn so many ``times``."""
        return self._plain.masses * self._adjustment(times) / self.sample.weights
