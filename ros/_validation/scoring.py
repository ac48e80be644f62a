"""The squared errors of rows that a fit has not seen."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ros._common.typing import Array, Bools, Floats, Ints
from ros._kernels.structures import Rows, Weighting
from ros._scaling.basis import neighbours
from ros._solver.design.block import Block
from ros._solver.design.design import Design
from ros._solver.design.evaluation import sum_functions
from ros._solver.search.path import Grid

# A batch of errors, points by rows, has about this many.
BATCH_VALUES = 500_000


class Scorer(ABC):
    def __init__(self, design: Design, n_rows: int) -> None:
        self._design, self._n_rows = design, n_rows

    @abstractmethod
    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        """Rows by fits. ``coefs`` has a column for each fit, and only ``blocks`` are added."""

    def add_up(self, coefs: Floats, first: int = 0) -> Floats:
        """The blocks' sum from ``first`` on: the residual, or without the outcome the predictor."""
        used = np.add.reduceat(coefs.any(axis=1), self._design.layout.start[:-1])
        return self._sum(coefs, np.flatnonzero(used[first:]) + first)

    def batches(
        self, grid: Grid, solutions: Iterable[tuple[int, Floats]]
    ) -> Iterator[tuple[list[int], Floats]]:
        """Some solutions' grid points, and their coefficients as columns, after any rescaling."""
        start, remaining = self._design.layout.start, iter(solutions)
        size = min(max(BATCH_VALUES // max(self._design.size, self._n_rows), 1), 128)
        while batch := list(islice(remaining, size)):
            points = [point for point, _ in batch]
            coefs = np.array([coef for _, coef in batch]).T.copy()
            if grid.rescale:
                factors = [grid.factors(point, self._design.layout) for point in points]
                coefs *= np.transpose(factors).repeat(np.diff(start), axis=0)
            yield points, coefs

    def errors(
        self, grid: Grid, solutions: Iterable[tuple[int, Floats]]
    ) -> Iterator[tuple[list[int], Floats]]:
        """A batch of solutions at a time: their grid points, and errors (points by rows)."""
        for points, coefs in self.batches(grid, solutions):
            residuals = self.add_up(coefs)
            yield points, np.square(residuals, out=residuals).T


def hold_within_range(design: Design, fitted: Bools, rows: Ints, basis: Rows) -> Rows:
    """Make the splines in ``basis``, which is of ``rows``, constant beyond the ``fitted`` rows."""
    extremes = design.extremes
    for k in extremes[~fitted[extremes[:, 1:]].all(axis=1), 0].tolist():
        design.set_points(basis, k, within_range(design.blocks[k], fitted, rows))
    for k, block in enumerate(design.blocks):
        if any(margin.knots is not None and not margin.extrapolates for margin in block.margins):
            each = [within_range(margin, fitted, rows) for margin in block.margins]
            design.set_points(basis, k, np.column_stack(each))
    return basis


def within_range(block: Block, fitted: Bools, rows: Ints) -> Array:
    """The points of ``rows``. Those of a spline go no further than the ``fitted`` rows'."""
    if block.knots is None or block.extrapolates:
        return block.points[rows]
    seen = block.points.compress(fitted)
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    return np.asarray(block.points[rows] if np.isnan(low) else block.points[rows].clip(low, high))


def _empty_cells(block: Block, absent: Bools) -> Bools:
    """A product's coefficients for the combinations of its factors that have no rows."""
    absent = absent.reshape([len(margin.linear) for margin in block.margins])
    ordered = [
        j for j, own in enumerate(block.margins) if own.knots is not None or own.interpolates
    ]
    return np.broadcast_to(absent.all(axis=tuple(ordered), keepdims=True), absent.shape).ravel()


class HeldOut(Scorer):
    """Rows of the design, scored by the rules for new values, as a fit to ``data`` would."""

    def __init__(self, design: Design, data: Weighting, rows: Ints, basis: Rows) -> None:
        layout, mass = design.layout, data.mass
        super().__init__(design, len(rows))
        self._rows = basis
        self.unseen = np.zeros(len(rows), bool)
        self.in_empty_cells: dict[int, Bools] = {}  # of each product
        # Absent categories either lie between two present ones, or are unseen and score zero.
        self._zeroed = np.zeros(design.size, bool)
        between = []
        for k in np.flatnonzero(np.add.reduceat(mass <= 0, layout.start[:-1])).tolist():
            block, low = design.blocks[k], layout.start[k]
            absent = mass[design.span(k)] <= 0
            if block.smoothness:
                continue  # its penalty gives an absent category a value
            if block.margins:
                self._zeroed[design.span(k)] = empty = _empty_cells(block, absent)
                self.in_empty_cells[k] = empty[basis.first[k]]
                self.unseen |= self.in_empty_cells[k]
                continue
            present = np.flatnonzero(~absent[: block.ordered])
            if block.interpolates and len(present):
                gaps = np.flatnonzero(absent[: block.ordered])
                left, right, share = neighbours(block.linear[present], block.linear[gaps])
                between.append((low + gaps, low + present[left], low + present[right], share))
            if len(present) and (block.interpolates or block.knots is not None):
                absent[: block.ordered] = False
            self._zeroed[design.span(k)] = absent
            points = block.points[rows]
            if block.knots is None:
                self.unseen |= absent[points]
            else:
                self.unseen |= np.where(np.isnan(points), absent[-1], absent[0])
        self._between = [np.concatenate(part) for part in zip(*between, strict=True)]

    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        coefs[self._zeroed] = 0.0
        if self._between:
            gaps, left, right, share = self._between
            coefs[gaps] = coefs[left] + share[:, None] * (coefs[right] - coefs[left])
        return sum_functions(self._design.layout, self._rows, blocks, coefs)
