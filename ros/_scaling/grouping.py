"""Discretisation: from a variable's values to the fewer values that stand in for them."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_GROUPS
from ros._common.typing import Floats
from ros._formula.terms import Discretize

# A value this close to a boundary, in group widths, lies on it: the gap is rounding error.
_ON_BOUNDARY = 1e-9


@dataclass(frozen=True, slots=True)
class Grouping:
    """``originals`` and ``scores`` pair values with their stand-ins, both increasing."""

    method: str  # multiply, rank or groups
    originals: Floats  # for multiply, the mean and one standard deviation above it
    scores: Floats
    edges: Floats  # for groups, the least value of each but the first

    def apply(self, x: Floats) -> Floats:
        if self.method == "groups":
            return np.where(np.isnan(x), np.nan, np.searchsorted(self.edges, x, "right") + 1.0)
        scores = self.to_scores(x)
        if self.method == "multiply":
            return np.asarray(np.copysign(np.floor(np.abs(scores) + 0.5 + _ON_BOUNDARY), scores))
        return scores

    def to_scores(self, x: Floats) -> Floats:
        """Positions on the discretised scale, without rounding."""
        return self._carry(x, self.originals, self.scores)

    def to_originals(self, scores: Floats) -> Floats:
        return self._carry(scores, self.scores, self.originals)

    def _carry(self, x: Floats, source: Floats, target: Floats) -> Floats:
        if self.method == "multiply":
            slope = (target[1] - target[0]) / (source[1] - source[0])
            return np.asarray(target[0] + (x - source[0]) * slope)
        return np.where(np.isnan(x), np.nan, np.interp(x, source, target))


def learn_grouping(label: str, option: Discretize, x: Floats, weights: Floats) -> Grouping | None:
    """The grouping of the observed values ``x``, or None if they are all the same."""
    values, codes = np.unique(x, return_inverse=True)
    if len(values) < 2:
        return None
    mass = np.bincount(codes, weights) / weights.sum()
    mean = values[0] + mass @ (values - values[0])
    deviation = np.sqrt(mass @ (values - mean) ** 2)
    match option:
        case "multiply":
            originals = np.array([mean, mean + deviation])
            return Grouping("multiply", originals, np.array([0.0, 10.0]), np.empty(0))
        case "rank":
            return Grouping("rank", values, np.cumsum(mass) - mass / 2, np.empty(0))
        case int(groups):
            edges = _equal_sized_edges(values, mass, groups)
        case ("normal", groups):
            edges = mean + deviation * (_normal_edges(int(groups)) - _ON_BOUNDARY)
        case (_, width):
            edges = _equal_width_edges(label, values, width)
    group = np.searchsorted(edges, values, "right")
    used, first, member = np.unique(group, return_index=True, return_inverse=True)
    offsets = np.bincount(member, mass * (values - values[first][member]))
    means = values[first] + offsets / np.bincount(member, mass)
    return Grouping("groups", means, used + 1.0, edges)


def _equal_sized_edges(values: Floats, mass: Floats, groups: int) -> Floats:
    """Each group in turn takes as nearly an equal share of what is left as the ties allow."""
    below = np.cumsum(mass)
    ends, start = [], 0
    for left in range(min(groups, len(values)), 1, -1):
        done = below[start - 1] if start else 0.0
        target = done + (1.0 - done) / left
        end = min(int(np.searchsorted(below, target)), len(values) - 1)
        if end > start and target - below[end - 1] <= below[end] - target + 1e-12:
            end -= 1
        end = min(max(end, start), len(values) - left)
        ends.append(end)
        start = end + 1
    last = np.array(ends)
    return np.asarray(values[last] + (values[last + 1] - values[last]) / 2)


def _equal_width_edges(label: str, values: Floats, width: float) -> Floats:
    count = (values[-1] - values[0]) / width
    if count > MAX_GROUPS:
        raise ROSError(
            f"A width of {width:g} cuts {label!r} into more than the limit of {MAX_GROUPS:,} "
            "groups. Give a larger width."
        )
    slack = _ON_BOUNDARY * width + 2 * np.spacing(np.abs(values).max())
    edges = values[0] + width * np.arange(1, int(count) + 2) - slack
    return np.asarray(edges[edges <= values[-1]])


@cache
def _normal_edges(groups: int) -> Floats:
    """The cuts that lose least of a normal variable: each lies midway between two group means."""
    from scipy.optimize import root
    from scipy.special import ndtr

    def imbalance(edges: Floats) -> Floats:
        bounds = np.concatenate([[-np.inf], edges, [np.inf]])
        means = -np.diff(np.exp(-(bounds**2) / 2)) / np.sqrt(2 * np.pi) / np.diff(ndtr(bounds))
        return np.asarray(edges - (means[:-1] + means[1:]) / 2)

    start = [NormalDist(sigma=3**0.5).inv_cdf(i / groups) for i in range(1, groups)]
    edges = root(imbalance, start).x
    return np.asarray((edges - edges[::-1]) / 2)
