"""Rows that a fit has not seen, evaluated by the rules for new values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ros._common.typing import Array, Bools, Floats, Ints
from ros._fit.expected import Located, each_piece, likeliest_class
from ros._kernels.structures import Rows
from ros._outcomes.held_out import Ranges, Training
from ros._outcomes.links import Link
from ros._sample.sample import Sample
from ros._scaling.basis import neighbours
from ros._solver.design.block import Block
from ros._solver.design.design import Design
from ros._solver.design.evaluation import sum_functions
from ros._solver.design.risk_sets import Spells
from ros._tables.table import Table


class HeldOut(ABC):
    """The ``HeldOutRows`` that an outcome reads, and how much each counts in a mean error."""

    sample: Sample
    weights: Floats  # of each case in a row
    cases: Floats
    unseen: Bools  # the rows with a level that the training rows lack
    clusters: Ints | None = None
    spells: Spells | None = None
    positions: Ints | None = None
    y: Array
    offset: Floats

    @property
    @abstractmethod
    def located(self) -> Located:
        """The points of the predictors."""

    @abstractmethod
    def _outcome_values(self) -> tuple[Floats, Floats]:
        """The outcome's points, and its values before any grouping."""

    @abstractmethod
    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        """The sum of ``blocks``, rows by fits. It may change ``coefs``, whose columns are fits."""

    @cached_property
    def masses(self) -> Floats:
        return self.weights * self.cases

    @cached_property
    def observed(self) -> Floats:
        outcome, (points, units) = self.sample.outcome, self._outcome_values()
        if outcome.has_classes:
            return points
        return np.where(np.isnan(units), outcome.scaling.to_units(points), units)

    def _sum_from(self, first: int, coefs: Floats) -> Floats:
        used = np.add.reduceat(coefs.any(axis=0), self.sample.design.layout.start[:-1])
        return self._sum(coefs.T.copy(), np.flatnonzero(used[first:]) + first).T

    def squared_residuals(self, coefs: Floats) -> Floats:
        # One compiled call adds all the blocks, which gives the residual but for its sign.
        residuals = self._sum_from(0, coefs)
        return np.square(residuals, out=residuals)

    def term_sums(self, coefs: Floats) -> Floats:
        return self._sum_from(1, coefs)

    def classify(self, link: Link) -> Floats:
        located = {k: self.located[k] for k in link.fits.active()}
        return each_piece(link, located, self.offset, partial(likeliest_class, link))


def without_table(sample: Sample) -> Sample:
    """The sample as a worker is sent it, without the table's other columns."""
    return replace(sample, unused=Table(pd.DataFrame()))


def spline_ranges(
    design: Design, blocks: Iterable[int], ends: Callable[[Block], Floats | None]
) -> Ranges:
    """The limits of the splines in ``blocks``, beyond which each is constant.

    ``ends`` gives a spline's least and greatest training point, or None if it needs no limits.
    """
    ranges, unlimited = {}, np.array([-np.inf, np.inf])
    for k in blocks:
        each = [
            None if part.knots is None or part.extrapolates else ends(part)
            for part in design.blocks[k].margins or [design.blocks[k]]
        ]
        limits = [unlimited if pair is None or np.isnan(pair[0]) else pair for pair in each]
        if np.isfinite(limits).any():
            ranges[k] = np.transpose(limits)
    return ranges


def ranges_of_rows(design: Design, fitted: Bools) -> Ranges:
    """The limits that the ``fitted`` rows of a design in memory set."""

    def ends(spline: Block) -> Floats:
        points = spline.points.compress(fitted)
        return np.array([np.fmin.reduce(points), np.fmax.reduce(points)])

    # Most splines keep both their extreme rows, so their points need not be read.
    extremes = design.extremes
    narrowed = extremes[~fitted[extremes[:, 1:]].all(axis=1), 0].tolist()
    products = [k for k, block in enumerate(design.blocks) if block.margins]
    return spline_ranges(design, narrowed + products, ends)


def _empty_cells(block: Block, absent: Bools) -> Bools:
    """A product's coefficients for the combinations of its factors that have no rows."""
    absent = absent.reshape([len(margin.linear) for margin in block.margins])
    ordered = tuple(
        j
        for j, margin in enumerate(block.margins)
        if margin.knots is not None or margin.interpolates
    )
    return np.broadcast_to(absent.all(axis=ordered, keepdims=True), absent.shape).ravel()


class HeldOutOfSample(HeldOut):
    """Some ``cases`` of some ``rows`` of the model's own sample, or of one of its partitions.

    ``basis`` has those rows' basis values. Its splines are brought within the training ranges.
    """

    def __init__(
        self, sample: Sample, training: Training, rows: Ints, cases: Floats, basis: Rows,
        clusters: Ints | None = None,
    ) -> None:  # fmt: skip
        self.sample, self.rows, self.cases, self.weights = sample, rows, cases, sample.weights[rows]
        self.y, self.offset = sample.design.outcome.points[rows], sample.offset[rows]
        self.clusters = None if clusters is None else clusters[rows]
        if spells := sample.design.spells:
            self.spells, self.positions = replace(spells.take(rows), counts=cases), rows
        self._basis, self._ranges = basis, training.ranges
        for k, limits in training.ranges.items():
            sample.design.set_points(basis, k, sample.design.blocks[k].points[rows].clip(*limits))
        self._find_absent(training.mass)

    def _find_absent(self, mass: Floats) -> None:
        """An absent category either lies between two present ones, or is unseen and scores zero."""
        design, layout = self.sample.design, self.sample.design.layout
        self.unseen, self._zeroed = np.zeros(len(self.rows), bool), np.zeros(design.size, bool)
        self._in_empty_cells: dict[int, Bools] = {}  # the rows, for each product
        between = []
        for k in np.flatnonzero(np.add.reduceat(mass <= 0, layout.start[:-1])).tolist():
            block, low = design.blocks[k], layout.start[k]
            absent = mass[design.span(k)] <= 0
            if block.smoothness:
                continue  # its penalty gives an absent category a value
            if block.margins:
                self._zeroed[design.span(k)] = empty = _empty_cells(block, absent)
                self._in_empty_cells[k] = empty[self._basis.first[k]]
                self.unseen |= self._in_empty_cells[k]
                continue
            present = np.flatnonzero(~absent[: block.ordered])
            if block.interpolates and len(present):
                gaps = np.flatnonzero(absent[: block.ordered])
                left, right, share = neighbours(block.linear[present], block.linear[gaps])
                between.append((low + gaps, low + present[left], low + present[right], share))
            if len(present) and (block.interpolates or block.knots is not None):
                absent[: block.ordered] = False
            self._zeroed[design.span(k)] = absent
            points = block.points[self.rows]
            if block.knots is None:
                self.unseen |= absent[points]
            else:
                self.unseen |= np.where(np.isnan(points), absent[-1], absent[0])
        self._between = [np.concatenate(part) for part in zip(*between, strict=True)]

    @cached_property
    def located(self) -> Located:
        located, no_rows = {}, np.zeros(len(self.rows), bool)
        for k in range(1, len(self.sample.scalings)):
            points = self.sample.points(k, self.rows)
            if k in self._ranges:
                points = points.clip(*self._ranges[k])
            located[k] = points, self._in_empty_cells.get(k, no_rows)
        return located

    def _outcome_values(self) -> tuple[Floats, Floats]:
        return self.sample.points(0, self.rows), self.sample.units(0)[self.rows]

    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        coefs[self._zeroed] = 0.0
        if self._between:
            gaps, left, right, share = self._between
            coefs[gaps] = coefs[left] + share[:, None] * (coefs[right] - coefs[left])
        return sum_functions(self.sample.design.layout, self._basis, blocks, coefs)
