"""Where a term's cases lie: the values at which its effects are given, and their counts."""

from dataclasses import dataclass, replace

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
# An ord() term with more distinct numbers than this is described by quantiles.
_MOST_ORDERED_CATEGORIES = 20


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


def has_slope(scaling: Scaling) -> bool:
    """Whether a term is a straight line in the variable's own units."""
    even = scaling.grouping is None or scaling.grouping.method == "multiply"
    return scaling.traits.straight and even and not isinstance(scaling.basis, Steps)


def find_support(sample: Sample, k: int) -> Support:
    scaling, points = sample.scalings[k], sample.points(k)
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
    below = np.bincount(codes, sample.shares[known]).cumsum()
    quantiles = values[np.searchsorted(below, (np.array(QUANTILES) - 1e-12) * below[-1])]
    return Support(False, quantiles, np.array([counts.sum(), missing]), clusters)


def _count_clusters(sample: Sample, known: Bools, codes: Ints) -> Floats | None:
    """For each of the ``codes`` of the ``known`` rows, and then for the other rows."""
    clusters, n_clusters = sample.sampling.clusters, sample.sampling.n_clusters
    if clusters is None:
        return None
    pairs = np.unique(codes.astype(np.int64) * n_clusters + clusters[known])
    return np.append(np.bincount(pairs // n_clusters), float(len(np.unique(clusters[~known]))))


def own_cases(fitted: Fitted, k: int, support: Support, points: Floats) -> Floats:
    """The cases that alone decide the value at each point; infinite if neighbours share in it.

    A cluster's cases count as one, since they are not independent.
    """
    scaling = fitted.scalings[k]
    if support.clusters is not None:
        support = replace(support, counts=support.clusters)
    elif fitted.family and fitted.family.name == "binomial":
        return np.full(len(points), np.inf)  # their variance is known from their mean
    free = support.by_category and not (scaling.traits.order_restricted and len(support.points) > 2)
    if scaling.traits.spline and scaling.basis.size < len(support.points):
        free = False
    cases = support.cases(points)
    return np.where((free | np.isnan(points)) & (cases > 0), cases, np.inf)
