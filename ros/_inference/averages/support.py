"""Where a term's cases lie: the values at which its effects are given, and their counts."""

import math
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.fitted import Fitted
from ros._sample.sample import Sample
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
# An ord() term with more distinct numbers than this is described by quantiles.
_MOST_ORDERED_CATEGORIES = 20
# In a product of two variables, a number's cases are counted in this many bins of equal width.
BINS = 15


@dataclass
class Support:
    """A saved model holds this."""

    by_category: bool
    points: Floats  # every category, or the five quantiles, which may repeat
    counts: Floats  # the cases of each category, or of all the values; then the missing category's
    clusters: Floats | None = None  # likewise, the clusters that those cases lie in

    @property
    def reference(self) -> float:
        return float(self.points[0 if self.by_category else len(QUANTILES) // 2])

    def cases(self, points: Floats) -> Floats:
        """The cases in each point's category or, for a number, all that have a value."""
        found = np.full(len(points), self.counts[0])
        if self.by_category:
            at = np.searchsorted(self.points, points).clip(max=len(self.points) - 1)
            found = np.where(self.points[at] == points, self.counts[at], 0.0)
        return np.where(np.isnan(points), self.counts[-1], found)


@dataclass
class JointSupport(Support):
    """Of a product. ``counts`` has an axis for each margin: its categories or bins, and missing."""

    margins: list[Support] = field(default_factory=list)
    means: Floats = field(default_factory=lambda: np.empty(0))  # of the basis functions

    def cases_at(self, points: list[Floats | None], *, independent: bool = False) -> float:
        """Each margin has one point, or None for all its cases.

        If ``independent``, a cluster's cases in one cell count as one.
        """
        counts = self.clusters if independent and self.clusters is not None else self.counts
        for own, point in zip(self.margins, points, strict=True):
            if point is not None and np.isnan(point[0]):
                counts = counts[-1:]
            elif point is not None:
                counts = counts[:-1][own.points == point] if own.by_category else counts[:-1]
            counts = counts.sum(axis=0)
        return float(counts)


class ColumnUnits(NamedTuple):
    """How a column that can be set is measured, and where its cases lie."""

    scaling: Scaling
    support: Support


def percentiles(values: Floats, codes: Ints, shares: Floats) -> Floats:
    """The weighted ``QUANTILES`` of rows whose ``codes`` point into the increasing ``values``."""
    below = np.bincount(codes, shares).cumsum()
    return np.asarray(values[np.searchsorted(below, (np.array(QUANTILES) - 1e-12) * below[-1])])


def joint_shape(margins: list[Support]) -> list[int]:
    bins = BINS if len(margins) == 2 else 1
    return [1 + (len(own.points) if own.by_category else bins) for own in margins]


def bin_edges(scaling: Scaling, count: int = BINS) -> Floats:
    low, high = scaling.basis.grid()[[0, -1]]
    return np.linspace(low, high, count + 1)


def has_slope(scaling: Scaling) -> bool:
    """Whether a term is a straight line in the variable's own units."""
    even = scaling.grouping is None or scaling.grouping.method == "multiply"
    return scaling.traits.straight and even and not isinstance(scaling.basis, Steps)


def find_support(sample: Sample, k: int) -> Support:
    if not (count := len(sample.scalings[k].margins)):
        return variable_support(sample, k, None)
    margins = [variable_support(sample, k, j) for j in range(count)]
    means = sample.data.mass[sample.design.span(k)].copy()
    counts = sample.total(_joint_counts, k, margins)
    clusters = None
    if all(own.by_category and own.clusters is not None for own in margins):
        pairs = np.unique(sample.total(_cells_of_clusters, k, margins))
        clusters = 1.0 * np.bincount(pairs % counts.size, minlength=counts.size).reshape(
            counts.shape
        )
    return JointSupport(False, np.empty(0), counts, clusters, margins, means)


def _cells(sample: Sample, k: int, margins: list[Support]) -> Ints:
    shape, codes = joint_shape(margins), []
    each = zip(sample.scalings[k].margins, sample.points(k).T, margins, shape, strict=True)
    for margin, own, support, size in each:
        lows = support.points if support.by_category else bin_edges(margin, size - 1)[:-1]
        codes.append(np.where(np.isnan(own), size - 1, np.searchsorted(lows, own, "right") - 1))
    return np.asarray(np.ravel_multi_index(codes, shape))


def _joint_counts(sample: Sample, k: int, margins: list[Support]) -> Floats:
    shape = joint_shape(margins)
    counts = np.bincount(_cells(sample, k, margins), sample.counts, math.prod(shape))
    return np.asarray(counts.reshape(shape), np.float64)


def _cells_of_clusters(sample: Sample, k: int, margins: list[Support]) -> list[int]:
    """One number for each pair of a cluster and a cell that it has rows in."""
    assert sample.sampling.clusters is not None
    starts = sample.sampling.clusters.astype(np.int64) * math.prod(joint_shape(margins))
    return list(np.unique(starts + _cells(sample, k, margins)).tolist())


@singledispatch
def variable_support(sample: Sample, k: int, margin: int | None) -> Support:
    """Of a term, or of one margin of a product."""
    scaling, points = sample.scalings[k], sample.points(k)
    if margin is not None:
        scaling, points = scaling.margins[margin], points[:, margin]
    known = ~np.isnan(points)
    values, codes = np.unique(points[known], return_inverse=True)
    counts, missing = np.bincount(codes, sample.counts[known]), sample.counts[~known].sum()
    if isinstance(scaling.basis, Steps):
        named = scaling.traits.unordered or scaling.labels is not None
        by_category = named or len(values) <= _MOST_ORDERED_CATEGORIES
    elif scaling.is_rating and scaling.traits.spline:
        by_category = len(values) <= _MOST_ORDERED_CATEGORIES
    else:
        # The one unit of a yes/no variable is the step from no to yes.
        by_category = len(values) == 2 and (scaling.grouping is not None or np.ptp(values) == 1)
    clusters = _count_clusters(sample, known, codes * by_category)
    if by_category:
        return Support(True, values, np.append(counts, missing), clusters)
    quantiles = percentiles(values, codes, sample.shares[known])
    return Support(False, quantiles, np.array([counts.sum(), missing]), clusters)


def _count_clusters(sample: Sample, known: Bools, codes: Ints) -> Floats | None:
    """For each of the ``codes`` of the ``known`` rows, and then for the other rows."""
    clusters, n_clusters = sample.sampling.clusters, sample.sampling.n_clusters
    if clusters is None:
        return None
    pairs = np.unique(codes.astype(np.int64) * n_clusters + clusters[known])
    return np.append(np.bincount(pairs // n_clusters), float(len(np.unique(clusters[~known]))))


def _is_free(scaling: Scaling, support: Support) -> bool:
    """Whether each category, or each cell of a product, has a value of its own."""
    if isinstance(support, JointSupport):
        return all(map(_is_free, scaling.margins, support.margins))
    tied = scaling.traits.order_restricted and len(support.points) > 2
    smooth = scaling.traits.spline and scaling.basis.size < len(support.points)
    return support.by_category and not (tied or smooth)


def own_cases(fitted: Fitted, scaling: Scaling, support: Support, points: Floats) -> Floats:
    """The cases that alone decide the value at each point; infinite if neighbours share in it.

    A cluster's cases count as one, since they are not independent.
    """
    if scaling.options.smooth or (scaling.margins and not _is_free(scaling, support)):
        return np.full(len(points), np.inf)
    if support.clusters is not None:
        support = replace(support, counts=support.clusters)
    elif "auc" in fitted.outcome.measures:
        return np.full(len(points), np.inf)  # their variance is known from their mean
    if isinstance(support, JointSupport):
        each = zip(support.margins, points.T, strict=True)
        cells = [np.searchsorted(own.points, x) for own, x in each]  # NaN comes last
        cases, alone = support.counts[tuple(cells)], np.ones(len(points), bool)
    else:
        cases, alone = support.cases(points), _is_free(scaling, support) | np.isnan(points)
    return np.where(alone & (cases > 0), cases, np.inf)
