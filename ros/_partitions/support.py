"""Where a variable's cases lie, and in how many clusters, over all the partitions."""

from dataclasses import replace

import numpy as np

from ros._common.typing import Floats
from ros._inference.averages.support import Support, variable_support
from ros._sample.partitions.groups import Groups
from ros._sample.partitions.reading import locate
from ros._sample.partitions.sample import LocalSample, PartitionedSample
from ros._sample.partitions.values import CASES, WEIGHT
from ros._sample.sampling import SamplingDesign
from ros._solver.design.design import Design


@variable_support.register
def _variable_support(sample: PartitionedSample, k: int, margin: int | None) -> Support:
    """The counts are exact. Only a sampled variable takes its quantiles from the excerpt."""
    scaling, block = sample.scalings[k], sample.design.blocks[k]
    if margin is not None:
        scaling, block = scaling.margins[margin], block.margins[margin]
    values = sample.census.values[scaling.label]
    if values.sums is None:
        counts = np.array([values.present[CASES], values.absent[CASES]])
        found = Support(False, variable_support(sample.excerpt, k, margin).points, counts)
    else:
        column, sums = values.short
        design = Design([replace(block, points=locate(scaling, column))], np.empty(0, np.int64))
        short = replace(
            sample.outline, scalings=[scaling], design=design, counts=sums[CASES],
            weights=sums[WEIGHT] / np.maximum(sums[CASES], 1), sampling=SamplingDesign(),
        )  # fmt: skip
        found = variable_support(short, 0, None)
    if sample.census.clusters:
        # A group of clusters counts as one, as it does in the bootstrap.
        if found.by_category and scaling.is_rating and scaling.traits.spline:
            mass = sample.total(_rows_by_group, sample.groups, k, margin, found.points)
        else:
            mass = _basis_by_group(sample, k, margin)
            own = mass[:, : block.ordered]
            own = own if found.by_category else own.sum(axis=1)
            mass = np.column_stack([own, mass[:, block.ordered :].sum(axis=1)])
        found.clusters = 1.0 * (mass > 0).sum(axis=0)
    return found


def _basis_by_group(sample: PartitionedSample, k: int, margin: int | None) -> Floats:
    """Groups by the variable's basis functions: positive where the group has rows under one."""
    grams = sample.design.by(sample.groups).grams
    squares = grams.diagonal(axis1=1, axis2=2)[:, sample.design.span(k)]
    if margin is None:
        return squares
    sizes = [own.size for own in sample.scalings[k].margins]
    others = tuple(1 + j for j in range(len(sizes)) if j != margin)
    return np.asarray(squares.reshape(-1, *sizes).sum(axis=others))


def _rows_by_group(
    sample: LocalSample, groups: Groups, k: int, margin: int | None, values: Floats
) -> Floats:
    """Groups by a rating's values, and then missing. A spline's basis does not tell them apart."""
    points = sample.points(k) if margin is None else sample.points(k)[:, margin]
    nearest = np.searchsorted(values[:-1] / 2 + values[1:] / 2, points)
    found = np.zeros((groups.count, len(values) + 1))
    np.add.at(found, (groups.codes(sample.part), nearest + np.isnan(points)), 1.0)
    return found
