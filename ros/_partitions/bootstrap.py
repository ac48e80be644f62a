"""The bootstrap of random groups of rows. Once each group is summed, it needs no more passes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ros._common.typing import Floats
from ros._inference.uncertainty.resampled import Resampled
from ros._kernels.structures import NO_VECTOR
from ros._outcomes.fits import Fits
from ros._partitions.excerpt import Calibrated
from ros._sample.partitions.design import DesignPlan, PartitionedDesign, PartitionedRows
from ros._sample.partitions.reading import Partition
from ros._sample.partitions.sample import PartitionedSample
from ros._sample.sample import Sample
from ros._scaling.basis import Curve
from ros._solver.design.sums import Depth, Likelihood, Sums


def _sums_by_group(plan: DesignPlan, coef: Floats, part: Partition) -> tuple[Sums | None, ...]:
    assert plan.groups is not None
    design = plan.local(part)
    found: list[Sums | None] = [None] * plan.groups.count
    for group, rows, weights in plan.members(part):
        blocks = [replace(block, points=block.points[rows]) for block in design.blocks]
        blocks[0].response = design.response and design.response.take(rows)
        own = type(design)(blocks, plan.visit, use_gram=True)
        found[group] = own.likelihood(weights, 1.0).sums(coef, Depth.CURVATURE)
    return tuple(found)


class _Expansion(Likelihood):
    """A likelihood to second order about ``coef``. Its optimum is one Newton step away."""

    def __init__(self, design: PartitionedDesign, coef: Floats, sums: Sums, cases: float) -> None:
        assert design.response is not None
        self.family, self.cases = design.response.family, cases
        self._coef, self._sums, self._outcome = coef, sums, design.span(0)

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        at, count = self._sums, len(self._sums.intercept_score)
        step, shift = -self._coef, self._coef[:count] - coef[:count]
        if depth > Depth.INTERCEPTS:
            step = step + coef
        step[self._outcome] = 0.0
        score = at.score - at.curvature @ step - shift @ at.mixed_curvature
        own = at.intercept_score - at.intercept_curvature @ shift - at.mixed_curvature @ step
        deviance = at.deviance - (at.score + score) @ step - (at.intercept_score + own) @ shift
        found = at._replace(deviance=float(deviance), n_certain=0, score=score, intercept_score=own)
        if depth < Depth.CURVATURE:
            return found._replace(mixed_curvature=NO_VECTOR, curvature=NO_VECTOR)
        return found


class _ExpandedDesign(PartitionedDesign):
    """Under a family, each sample's own Newton steps would take a pass each."""

    def __init__(
        self, rows: PartitionedRows, plan: DesignPlan, coef: Floats, found: Sequence[Sums | None]
    ) -> None:
        """``found`` has each group's sums at ``coef``."""
        super().__init__(rows, plan)
        self._coef, self._found = coef, found
        self._groups = [group for group, own in enumerate(found) if own]
        self._sums = [np.array(own) for own in zip(*(s[:-1] for s in found if s), strict=True)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _ExpandedDesign, (self.rows, self.plan, self._coef, self._found)

    def likelihood(self, shares: Floats, cases: float) -> Likelihood:
        scales = self.scales(shares)[self._groups]
        sums = Sums._make([*(np.tensordot(scales, own, 1) for own in self._sums), None])
        return _Expansion(self, self._coef, sums, cases)


def groups_as_rows(sample: PartitionedSample, coef: Floats) -> Sample:
    """The sample that the bootstrap draws from. Each row is a group, and a cluster of its own."""
    sampling = sample.sampling_of_groups()
    design, count = sample.design.by(sample.groups), sample.groups.count
    if sample.outcome.family:
        work = partial(_sums_by_group, design.plan, coef)
        sums = design.rows.total(work, "Likelihood", in_order=True)
        design = _ExpandedDesign(design.rows, design.plan, coef, sums)
    return replace(
        sample.outline, design=design, weights=design.mass, counts=np.ones(count), sampling=sampling
    )


def describe_units(sample: PartitionedSample) -> str:
    clusters, count = sample.sampling.describe(), sample.groups.count
    whole = sample.sampling.n_clusters == count
    return clusters if whole else f"{count} random groups of {clusters or 'rows'}"


class GroupResampled(Resampled):
    """Its draws are of groups. Work by rows takes the excerpt's, weighted to match each draw."""

    def __init__(self, drawn: Resampled, calibrated: Callable[[], Calibrated]) -> None:
        """``calibrated`` takes a pass, so it is called only when rows are needed."""
        super().__init__(
            drawn._fitted, drawn.record, drawn._sample, drawn._draws, drawn._shapes, drawn._betas
        )
        self._calibrated = calibrated

    @property
    def _rows(self) -> Sample:
        return self._calibrated().sample

    def _cases(self, samples: range) -> Floats:
        return np.array([self._calibrated().cases(own) for own in super()._cases(samples)])

    def _ranges(self) -> Floats:
        """Every sample is taken to span the whole of each curve."""
        ranges = np.tile([-np.inf, np.inf], (len(self._succeeded), len(self._sample.scalings), 1))
        for k, own in enumerate(self._sample.scalings):
            if isinstance(own.basis, Curve):
                ranges[:, k] = own.basis.knots[[0, -1]]
        return ranges

    def weighings(self, count: int) -> Iterator[tuple[Fits, Floats]]:
        """The first fits, each with its sample's mean cross-products."""
        for i, number in enumerate(self._succeeded[:count].tolist()):
            weights = self._draws.fitted(number) * self._sample.weights
            yield self.fits.take(slice(i, i + 1)), self._sample.design.weigh(weights).gram
