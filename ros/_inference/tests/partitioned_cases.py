"""The rows of the tests on Dask, where the units are random groups of cases or of clusters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import Cases
from ros._inference.units import Units
from ros._kernels.structures import Weighting
from ros._sample.partitions.design import DesignPlan, PartitionedDesign, local_blocks
from ros._sample.partitions.reading import Partition, PartitionedArray
from ros._sample.partitions.sample import PartitionedSample
from ros._sample.partitions.values import CASES
from ros._sample.sample import Sample
from ros._solver.design.block import Block
from ros._solver.design.design import Design

_RANKED_POINTS = 1_000

_Sum = TypeVar("_Sum")


def cases_of(sample: Sample, dispersion: float = 1.0) -> Cases:
    if isinstance(sample, PartitionedSample):
        return PartitionedCases(sample, dispersion)
    return Cases(sample, dispersion)


def _one_array(
    plan: DesignPlan, work: Callable[[Design], Sequence[Floats]], which: int, part: Partition
) -> Floats:
    return work(plan.local(part))[which]


def _on_part(
    plan: DesignPlan, sampling: Any, work: Callable[..., _Sum], arguments: Any, part: Partition
) -> _Sum:
    weights = part.weights if plan.reweigh is None else part.weights * plan.reweigh(part)
    return work(plan.local(part), weights, part.counts, sampling.of_partition(part), *arguments)


class PartitionedCases(Cases):
    in_groups = True

    def __init__(self, sample: PartitionedSample, dispersion: float) -> None:
        super().__init__(sample, dispersion)
        self._sample, self.curvature = sample, None

    @cached_property
    def curved(self) -> bool:
        return self._sample.may_be_curved

    @cached_property
    def minority(self) -> int:
        outcome = self._sample.census.values[self._sample.outcome.label]
        commonest = max(outcome.at_ends) if outcome.sums is None else outcome.sums[CASES].max()
        return self.nobs - int(commonest)

    @property
    def masses(self) -> Floats:
        return self._sample.masses

    @property
    def is_beyond_flips(self) -> bool:
        """The groups cut across strata."""
        return self.sampling.is_linearised

    def design(self, blocks: Sequence[Block], visit: Ints, *, by_unit: bool = False) -> Design:
        # The groups' cross-products add up to the whole, so summing them at once saves a pass.
        flipped = by_unit and (self.robust or self.transformed) and not self.is_beyond_flips
        groups, reweigh = self._sample.groups if flipped else None, self.curvature
        plan = DesignPlan(blocks, visit, groups, reweigh and reweigh.find)
        return PartitionedDesign(self._sample.rows, plan)

    def weigh(self, design: Any) -> Weighting:
        weighting: Weighting = design.weigh(design.mass)
        return weighting

    def total(self, work: Callable[..., _Sum], design: Any, *arguments: Any) -> _Sum:
        task = partial(_on_part, design.plan, self.sampling, work, arguments)
        total: _Sum = design.rows.total(task, "Scores")
        return total

    def by_row(self, work: Callable[[Design], Sequence[Floats]], design: Any) -> list[Any]:
        count = len(work(self.excerpt_of(design)))
        finders = (partial(_one_array, design.plan, work, which) for which in range(count))
        return [PartitionedArray(design.n_rows, find) for find in finders]

    def block_of(self, values: Any, make: Callable[[Floats], Block | None]) -> Block | None:
        """The excerpt places the knots. A line goes on beyond them, and a curve is held."""
        block = make(values.find(self._sample.drawn[0]))
        if block and block.knots is not None and block.ordered > 2:
            values = values.then(partial(np.clip, a_min=block.knots[0], a_max=block.knots[-1]))
        return block and replace(block, points=values)

    def excerpt_of(self, design: Design) -> Design:
        blocks = local_blocks(design.blocks, self._sample.drawn[0])
        return Design(blocks, design.layout.visit[:-1], use_gram=True)

    def ranked(self, outcome: Block) -> Block:
        """The ranks are the excerpt's. Any scores in the outcome's order give a valid test."""
        excerpt = self._sample.excerpt
        ranked = Cases(excerpt).ranked(outcome)
        values, first = np.unique(excerpt.design.outcome.points, return_index=True)
        some = np.unique(np.linspace(0, len(values) - 1, _RANKED_POINTS).astype(np.intp))
        scores = partial(np.interp, xp=values[some], fp=ranked.points[first[some]])
        points: Any = self._outcome.points
        return replace(ranked, points=points.then(scores))

    def units(self, design: Any, basis: Floats, residuals: Floats) -> Iterator[tuple[Ints, Units]]:
        half = basis.T @ design.by(self._sample.groups).grams
        yield np.arange(len(half)), Units.of_sums(half @ basis, half @ residuals)

    def coins(self, rng: np.random.Generator, count: int, units: int) -> Ints:
        return rng.integers(2, size=(count, units))
