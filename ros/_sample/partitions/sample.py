"""The sample of a model on Dask, and the ordinary samples that its partitions are read as."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats, Ints
from ros._sample.partitions.census import Census
from ros._sample.partitions.design import (
    DesignPlan,
    PartitionedDesign,
    PartitionedRows,
    local_blocks,
)
from ros._sample.partitions.groups import RandomGroups, uniform
from ros._sample.partitions.reading import Partition
from ros._sample.partitions.sampling import PartitionedSampling
from ros._sample.sample import Sample
from ros._sample.sampling import SamplingDesign
from ros._solver.design.design import Design
from ros._tables.column import as_numbers
from ros._tables.dask_frames import holding_warnings

# The excerpt has about so many rows, or fewer if that would be more than so many values.
EXCERPT_ROWS, _EXCERPT_VALUES = 200_000, 10_000_000
_FEWEST_OF_CLASS = 500
# The units are resampled in so many groups, or fewer if their cross-products would be too many.
MOST_GROUPS, FEWEST_GROUPS, _GROUP_VALUES = 200, 20, 10_000_000
# These keep the random numbers for each purpose apart.
FOR_GROUPS, FOR_FOLDS, _FOR_EXCERPT = range(3)

_Sum = TypeVar("_Sum")


@dataclass
class LocalSample(Sample):
    """The rows of one partition."""

    part: Partition = field(kw_only=True)

    @property
    def shares(self) -> Floats:
        return self.masses / self.part.reader.nobs


def read_part(outline: Sample, part: Partition) -> LocalSample:
    """``outline`` has the model's scalings and blocks, but no rows."""
    blocks, visit = local_blocks(outline.design.blocks, part), outline.design.layout.visit[:-1]
    raw = {
        k: as_numbers(own.label, part.column(own.source)).values
        for k, own in enumerate(outline.scalings)
        if k in outline.raw
    }
    assert isinstance(outline.sampling, PartitionedSampling)
    own = replace(
        outline, design=Design(blocks, visit, use_gram=True), weights=part.weights,
        counts=part.counts, raw=raw, kept=part.kept, unused=part.table,
        sampling=outline.sampling.of_partition(part),
    )  # fmt: skip
    return LocalSample(**_fields(own), part=part)


def _fields(sample: Sample) -> dict[str, Any]:
    return {own.name: getattr(sample, own.name) for own in fields(Sample)}


def _work_on(outline: Sample, work: Callable[..., Any], arguments: Any, part: Partition) -> Any:
    return work(read_part(outline, part), *arguments)


def _draw_excerpt(
    sample: LocalSample, size: float, classes: Floats | None, groups: RandomGroups
) -> list[tuple[pd.DataFrame, Floats, Ints]]:
    """A row's chance is in proportion to its weight, unless its class would then be too rare."""
    part, each = sample.part, np.array(size)
    if classes is not None:
        each = np.maximum(size, _FEWEST_OF_CLASS / classes)[sample.design.blocks[0].points]
    chances = np.minimum(sample.shares * each, 1.0)
    rows = np.flatnonzero(uniform(part.positions, _FOR_EXCERPT) < chances)
    frame = part.frame.iloc[rows if part.kept is None else np.flatnonzero(part.kept)[rows]]
    return [(frame, chances[rows], groups.codes(part)[rows])] if len(rows) else []


def refuse_groups(groups: object) -> None:
    if groups is not None:
        raise ROSError("On Dask, give the model its groups as cluster=, and leave groups out.")


@dataclass
class PartitionedSample(Sample):
    """Whatever has a value for each row is a ``PartitionedArray``."""

    design: PartitionedDesign
    rows: PartitionedRows = field(kw_only=True)
    census: Census = field(kw_only=True)

    def __post_init__(self) -> None:
        # Other terms or prices come as an ordinary design of the same blocks.
        visit = self.design.layout.visit[:-1]
        self.design = PartitionedDesign(
            self.rows, DesignPlan(self.design.blocks, visit, None, None)
        )
        self._totals: dict[Any, Any] = {}

    @cached_property
    def nobs(self) -> int:
        return self.rows.reader.nobs

    @property
    def masses(self) -> Floats:
        return np.array([float(self.nobs)])

    @property
    def shares(self) -> Floats:
        return self.weights

    @property
    def n_dropped(self) -> int:
        return self.census.n_table - self.n_outside - self.design.n_rows

    @property
    def largest_share(self) -> float:
        return float(self.census.weights[1]) / self.nobs

    @property
    def outline(self) -> Sample:
        """Without the Dask DataFrame, to be sent to workers."""
        design = Design(self.design.blocks, self.design.plan.visit, use_gram=True)
        return replace(Sample(**_fields(self)), design=design)

    def total(self, work: Callable[..., _Sum], *arguments: Any, in_order: bool = False) -> _Sum:
        if arguments or work not in self._totals:
            task = partial(_work_on, self.outline, work, arguments)
            found: _Sum = self.rows.total(task, "Rows", in_order=in_order)
            if arguments:
                return found
            self._totals[work] = found
        return self._totals[work]  # type: ignore[no-any-return]

    @cached_property
    def groups(self) -> RandomGroups:
        """The sampling units, joined at random into as many as can be resampled."""
        count = np.clip(_GROUP_VALUES // self.design.size**2, FEWEST_GROUPS, MOST_GROUPS)
        units = self.sampling.n_clusters or self.nobs
        return RandomGroups(min(int(count), units), (FOR_GROUPS,), self.census.clusters)

    def sampling_of_groups(self) -> SamplingDesign:
        """The design under which the bootstrap draws the groups."""
        sampling, count = self.sampling, self.groups.count
        if not sampling.is_linearised:
            return SamplingDesign(np.arange(count), sizes=np.array([count]))
        if sampling.n_clusters != count:
            raise ROSError(
                f"On Dask the bootstrap draws {count} random groups of rows, which cannot follow "
                f"the {sampling.describe()}. With strata= or fpc= it needs at most that many "
                "clusters. Fit the rows in memory, with compute()."
            )
        strata = sampling.unit_strata(count)[np.argsort(self.groups.of_clusters())]
        return SamplingDesign(
            np.arange(count), strata if sampling.n_strata else None, sampling.sizes,
            sampling.columns, sampling.fractions, sampling.lonely,
        )  # fmt: skip

    @property
    def is_two_valued(self) -> bool:
        """Of the outcome."""
        block, values = self.design.blocks[0], self.census.values[self.scalings[0].label]
        return block.ordered == 2 and (block.knots is None or len(values.column.values) == 2)

    @property
    def may_be_curved(self) -> bool:
        """The outcome's mean, in the linear predictor. A robust test then adds a spline in that."""
        return self.scalings[0].size > 2 or self.is_two_valued

    def has_table_of(self, other: Sample) -> bool:
        """Whether both samples are of one table, under one sampling design."""
        if not isinstance(other, PartitionedSample):
            return False
        tables = (own.rows.partitions.whole._name for own in (self, other))
        return len(set(tables)) == 1 and self.sampling.same_as(other.sampling)

    @cached_property
    def drawn(self) -> tuple[Partition, Ints]:
        """The excerpt as a partition, in which a row stands for others too; and its groups."""
        size = min(EXCERPT_ROWS, _EXCERPT_VALUES // len(self.scalings))
        classes = self.data.mass[self.design.span(0)] if self.outcome.has_classes else None
        options = np.inf if self.design.n_rows <= size else size, classes, self.groups
        frames, chances, groups = zip(
            *self.total(_draw_excerpt, *options, in_order=True), strict=True
        )
        with holding_warnings():
            part = Partition(self.rows.reader, pd.concat(frames), 0)
        weights = part.weights / np.concatenate(chances)
        part.weights = weights * part.counts.sum() / (weights @ part.counts)
        return part, np.concatenate(groups)

    @cached_property
    def excerpt(self) -> Sample:
        with holding_warnings():
            return Sample(**_fields(read_part(self.outline, self.drawn[0])))
