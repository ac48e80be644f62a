"""A design whose rows are in partitions. Its weights are those of groups of rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_COEFFICIENTS_ON_DASK
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.structures import Weighting
from ros._sample.partitions.groups import Groups
from ros._sample.partitions.reading import Partition, PartitionedArray, Reader
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block, with_parameter
from ros._solver.design.design import Design
from ros._solver.design.sums import Depth, Likelihood, Sums
from ros._tables.dask_frames import Partitions

_CHUNK_ROWS = 4_000
_MOST_KEPT = 4


def _on_part(
    reader: Reader, work: Callable[[Partition], Any], frame: pd.DataFrame, start: int
) -> Any:
    part = Partition(reader, frame, start)
    return work(part) if part.n_rows else None


@dataclass
class PartitionedRows:
    """The rows of a model, and the latest cross-products that were summed from them."""

    partitions: Partitions
    reader: Reader
    progress: bool | None = None
    kept: dict[Any, "Products"] = field(default_factory=dict)

    @contextmanager
    def showing(self, progress: bool | None) -> Iterator[None]:
        before, self.progress = self.progress, progress
        try:
            yield
        finally:
            self.progress = before

    def total(self, work: Callable[[Partition], Any], title: str, *, in_order: bool = False) -> Any:
        """The sum of ``work`` over the partitions that have rows in the fit: one pass."""
        task = partial(_on_part, self.reader, work)
        return self.partitions.total(task, title, self.progress, in_order=in_order)


def local_blocks(blocks: Sequence[Block], part: Partition) -> list[Block]:
    found = []
    for block in blocks:
        assert isinstance(block.points, PartitionedArray)
        points, response = block.points.find(part), block.response
        response = response and response._replace(y=points, offset=part.offset)
        margins = tuple(local_blocks(block.margins, part))
        found.append(replace(block, points=points, response=response, margins=margins))
    return found


def with_margins(blocks: Sequence[Block]) -> list[Block]:
    return [*blocks, *(margin for block in blocks for margin in block.margins)]


class Products(NamedTuple):
    """Each array has a row for each group."""

    packed: Floats
    mass: Floats
    ranges: Floats  # by ``with_margins``: the least of a curve's points, and minus the greatest

    def plus(self, other: "Products") -> "Products":
        ranges = np.fmin(self.ranges, other.ranges)
        return Products(self.packed + other.packed, self.mass + other.mass, ranges)


class DesignPlan(NamedTuple):
    """All that a worker is sent of a design."""

    blocks: Sequence[Block]
    visit: Ints
    groups: Groups | None
    reweigh: Callable[[Partition], Floats] | None  # multiplies the rows' weights

    def local(self, part: Partition) -> Design:
        return Design(local_blocks(self.blocks, part), self.visit, use_gram=True)

    def members(self, part: Partition) -> Iterator[tuple[int, Ints | slice, Floats]]:
        """Each group, its rows and their weights."""
        weights = part.weights if self.reweigh is None else part.weights * self.reweigh(part)
        if self.groups is None:
            yield 0, slice(None), weights * part.counts
            return
        for group, rows, cases in self.groups.members(part):
            yield group, rows, weights[rows] * cases

    def products(self, part: Partition) -> Products:
        design, count = self.local(part), self.groups.count if self.groups else 1
        ranges = np.full((count, len(with_margins(design.blocks)), 2), np.nan)
        found = Products(design.empty_products(count), np.zeros(count), ranges)
        found.packed.fill(0.0)
        for group, rows, weights in self.members(part):
            found.mass[group] = weights.sum()
            if isinstance(rows, slice):
                design.cross_products(weights, out=found.packed[group])
                continue
            for low in range(0, len(rows), _CHUNK_ROWS):
                some = slice(low, low + _CHUNK_ROWS)
                found.packed[group] += design.cross_products(
                    weights[some], design.expand(rows[some])
                )
            for k, block in enumerate(with_margins(design.blocks)):
                if block.knots is not None:
                    points = block.points[rows]
                    ranges[group, k] = np.fmin.reduce(points), -np.fmax.reduce(points)
        return found

    def ask(self, scales: Floats, question: Callable[[Likelihood], Any], part: Partition) -> Any:
        """Sums of the likelihood, with each group's weights multiplied by its scale."""
        shares = np.zeros(part.n_rows)
        for group, rows, weights in self.members(part):
            shares[rows] += scales[group] * weights
        return question(self.local(part).likelihood(shares, 1.0)) if shares.any() else None


def check_size(scalings: Sequence[Scaling]) -> None:
    if (size := sum(own.size for own in scalings)) > MAX_COEFFICIENTS_ON_DASK:
        largest = sorted(scalings, key=lambda own: -own.size)[:3]
        named = ", ".join(f"{own.label!r} ({own.size:,})" for own in largest)
        raise ROSError(
            f"The model has {size:,} coefficients, above the limit of {MAX_COEFFICIENTS_ON_DASK:,} "
            f"on Dask. Its largest terms are {named}. Use mono() or spl() for numbers, merge "
            "categories, or fit a sample in memory."
        )


class PartitionedDesign(Design):
    """``mass`` is the weight of each group, or of all the rows as one. Other weights scale it."""

    def __init__(self, rows: PartitionedRows, plan: DesignPlan) -> None:
        super().__init__(plan.blocks, plan.visit, use_gram=True)
        self.rows, self.plan, self.keeps_rows = rows, plan, False
        self.passes: dict[Any, Sums] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rows, self.plan)

    @cached_property
    def grams(self) -> Floats:
        """Each group's part in the mean cross-products."""
        total = self.mass.sum()
        return np.array([self._packing.unpack(own, total) for own in self.products.packed])

    def by(self, groups: Groups) -> "PartitionedDesign":
        return PartitionedDesign(self.rows, self.plan._replace(groups=groups))

    @cached_property
    def products(self) -> Products:
        plan, kept = self.plan, self.rows.kept
        # Other prices or cones leave the cross-products as they were.
        key = *(block.points for block in self.blocks), plan.groups, plan.reweigh
        found = kept.get(key) or self.rows.total(
            plan.products, "Cross-products", in_order=plan.groups is not None
        )
        self.rows.kept = dict([*list(kept.items())[1 - _MOST_KEPT :], (key, found)])
        return found

    @property
    def mass(self) -> Floats:
        return self.products.mass

    def narrowed_ends(self, groups: Bools) -> Callable[[Block], Floats | None]:
        """Gives a spline's least and greatest point in ``groups``, or None if no row is beyond."""
        ranges = self.products.ranges
        each = zip(
            with_margins(self.blocks),
            np.fmin.reduce(ranges[groups]),
            np.fmin.reduce(ranges),
            strict=True,
        )
        ends = {id(block): some * [1, -1] for block, some, whole in each if (some > whole).any()}
        return lambda spline: ends.get(id(spline))

    def scales(self, weights: Floats) -> Floats:
        return np.asarray(weights / np.where(self.mass > 0, self.mass, 1.0))

    def weigh(
        self, weights: Floats, *, resampling: bool = False, packed: Floats | None = None
    ) -> Weighting:
        packed = np.tensordot(self.scales(weights), self.products.packed, 1)
        return super().weigh(weights, packed=packed)

    def likelihood(self, shares: Floats, cases: float) -> Likelihood:
        return _PartitionedLikelihood(self, self.scales(shares), cases)


class _PartitionedLikelihood(Likelihood):
    has_rows = True

    def __init__(self, design: PartitionedDesign, scales: Floats, cases: float) -> None:
        assert design.response is not None
        self._design, self._scales = design, scales
        self.family, self.cases = design.response.family, cases

    def _total(self, question: Callable[[Likelihood], Any]) -> Any:
        plan, rows = self._design.plan, self._design.rows
        work = partial(plan.ask, self._scales, question)
        return rows.total(work, "Likelihood", in_order=plan.groups is not None)

    def with_parameter(self, value: float) -> Likelihood:
        plan = self._design.plan._replace(blocks=with_parameter(self._design.blocks, value))
        design = PartitionedDesign(self._design.rows, plan)
        return _PartitionedLikelihood(design, self._scales, self.cases)

    def parameter_sums(self, coef: Floats, values: Sequence[float]) -> Floats:
        return np.asarray(self._total(methodcaller("parameter_sums", coef.copy(), values)))

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        design = self._design
        # Every problem starts with the same few passes, for the model with no terms.
        key = self._scales.tobytes(), coef.tobytes(), depth
        if (found := design.passes.get(key)) is None:
            found = self._total(methodcaller("sums", coef.copy(), depth))
            if depth == Depth.INTERCEPTS:
                design.passes[key] = found
        return found
