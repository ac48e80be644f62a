"""Discretisation: from a variable's values to the fewer values that stand in for them."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_GROUPS
from ros._common.typing import Floats
from ros._formula.terms import Discretize
from ros._scaling.basis import neighbours
from ros._tables.rounding import match_levels, unique_levels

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
        if self.method == "multiply":
            scores = self.to_scores(x)
            return np.asarray(np.copysign(np.floor(np.abs(scores) + 0.5 + _ON_BOUNDARY), scores))
        # A value a rounding error from a known one shares its rank.
        above = np.searchsorted(self.originals[:-1], x)
        scores, between = self.scores[above], np.flatnonzero(self.originals[above] != x)
        known = match_levels(x[between], self.originals)
        scores[between] = self.to_scores(np.where(np.isnan(known), x[between], known))
        return scores

    def to_scores(self, x: Floats) -> Floats:
        """Positions on the discretised scale, without rounding."""
        return self._carry(x, self.originals, self.scores)

    def to_originals(self, scores: Floats) -> Floats:
        return self._carry(scores, self.scores, self.originals)

    def _carry(self, x: Floats, source: Floats, target: Floats) -> Floats:
        if self.method == "multiply":
            share = (x - source[0]) / (source[1] - source[0])
            return np.asarray(target[0] + share * (target[1] - target[0]))
        # np.interp forms slopes, which overflow between subnormal values.
        left, right, share = neighbours(source, x)
        return np.asarray(target[left] + share * (target[right] - target[left]))


def learn_grouping(label: str, option: Discretize, x: Floats, weights: Floats) -> Grouping | None:
    """The grouping of the observed values ``x``, or None if they are all the same."""
    values, codes = unique_levels(x)
    if len(values) < 2:
        return None
    mass = np.bincount(codes, weights) / weights.sum()
    mean = values[0] + mass @ (values - values[0])
    # In this unit no square overflows or vanishes, and a power of two changes no digit.
    unit = 2.0 ** (math.frexp(values[-1] - values[0])[1] - 1)
    deviation = unit * np.sqrt(mass @ ((values - mean) / unit) ** 2)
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
