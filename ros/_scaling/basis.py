"""The two families of functions that a transformation is drawn from.

Both evaluate coefficients of shape (size,), or (size, G) for G fits at once. A coefficient beyond
``size`` belongs to the missing category, and is the scaling's to apply.
"""

from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.splines import evaluate_splines, knot_table

_CHUNK = 16_384
_GRID_POINTS = 200


def _by_row(values: Floats, coef: Floats) -> Floats:
    return values if coef.ndim == 1 else values[:, None]


def _between(values: Floats, one: Floats, other: Floats) -> Floats:
    return np.asarray(np.clip(values, np.minimum(one, other), np.maximum(one, other)))


def neighbours(known: Floats, x: Floats) -> tuple[Ints, Ints, Floats]:
    """The known values on each side of ``x``, and how far it lies from the left to the right."""
    left = np.maximum(np.searchsorted(known, x, "right") - 1, 0)
    right = np.minimum(left + 1, len(known) - 1)
    gap = np.where(right > left, known[right] - known[left], np.inf)
    return left, right, (np.clip(x, known[0], known[-1]) - known[left]) / gap


@dataclass(frozen=True, slots=True)
class Steps:
    """One coefficient for each category."""

    values: Floats  # increasing
    shares: Floats  # of the total weight

    @property
    def size(self) -> int:
        return len(self.values)

    def grid(self) -> Floats:
        return self.values

    def evaluate(self, x: Floats, coef: Floats) -> Floats:
        left, right, share = neighbours(self.values, x)
        low, high = coef[left], coef[right]
        return _between(low + _by_row(share, coef) * (high - low), low, high)

    def invert(self, targets: Floats, coef: Floats) -> Floats:
        """The category with the nearest coefficient; of several that tie, the median one."""
        order = np.argsort(coef[: self.size], kind="stable")
        levels, first = np.unique(coef[order], return_index=True)
        below = np.concatenate([[0.0], np.cumsum(self.shares[order])])
        halfway = (below[first] + below[np.append(first[1:], self.size)]) / 2
        chosen = order[np.maximum(np.searchsorted(below, halfway - 1e-12) - 1, first)]
        nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, targets)
        return np.asarray(self.values[chosen[nearest]])


@dataclass(frozen=True, slots=True)
class Curve:
    """B-splines. A straight line is the case of degree 1 with no interior knot."""

    knots: Floats  # the whole sequence, each boundary degree + 1 times
    degree: int
    extrapolates: bool = False

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    @property
    def interior(self) -> Floats:
        return self.knots[self.degree + 1 : self.size]

    def grid(self) -> Floats:
        """Even steps over the range, and some in every knot interval however short."""
        breaks = np.unique(self.knots)
        even = np.linspace(breaks[0], breaks[-1], _GRID_POINTS)
        short = np.flatnonzero(np.diff(breaks) < 10 * (even[1] - even[0]))
        points = np.append(even, np.linspace(breaks[short], breaks[short + 1], 10))
        # A subnormal step is so coarsely rounded that it can overshoot.
        return np.unique(points.clip(breaks[0], breaks[-1]))

    def identity(self) -> Floats:
        """The coefficients of the variable itself, scaled from 0 to 1 (Greville's points)."""
        low, high = self.knots.item(0), self.knots.item(-1)
        sums = ((self.knots - low) / (high - low)).cumsum()
        return np.asarray((sums[self.degree : -1] - sums[: self.size]) / self.degree)

    def evaluate(self, x: Floats, coef: Floats) -> Floats:
        if self.extrapolates:
            share = (x - self.knots[0]) / (self.knots[-1] - self.knots[0])
            return np.asarray(coef[0] + _by_row(share, coef) * (coef[1] - coef[0]))
        x = np.clip(x, self.knots[0], self.knots[-1])
        result = np.empty((len(x), *coef.shape[1:]))
        for low in range(0, len(x), _CHUNK):
            result[low : low + _CHUNK] = self._evaluate_inside(x[low : low + _CHUNK], coef)
        return result

    def _evaluate_inside(self, x: Floats, coef: Floats) -> Floats:
        first, values = np.empty(len(x), np.uint32), np.empty((self.degree + 1, len(x)))
        evaluate_splines(x, knot_table(self.knots, self.degree), self.size, first, values)
        # Summing differences, and staying among the coefficients, keeps flat parts exactly flat.
        local = [coef[first + np.intp(j)] for j in range(self.degree + 1)]
        rise = sum(_by_row(values[j], coef) * (local[j] - local[0]) for j in range(1, len(local)))
        return _between(local[0] + rise, np.minimum.reduce(local), np.maximum.reduce(local))

    def invert(self, targets: Floats, coef: Floats) -> Floats:
        """Where a monotone curve takes the target values, or comes nearest to them."""
        if self.extrapolates:
            share = (targets - coef[0]) / (coef[1] - coef[0])
            return np.asarray(self.knots[0] + share * (self.knots[-1] - self.knots[0]))
        if coef[self.size - 1] < coef[0]:
            targets, coef = -targets, -coef
        breaks = np.unique(self.knots)
        table = np.unique(np.linspace(breaks[:-1], breaks[1:], 2049))
        heights = np.maximum.accumulate(self.evaluate(table, coef))
        targets = np.clip(targets, np.nextafter(heights[0], np.inf), heights[-1])
        above = np.clip(np.searchsorted(heights, targets), 1, len(table) - 1)
        low, high, bottom, top = table[above - 1], table[above], heights[above - 1], heights[above]
        for _ in range(8):
            middle = low + (high - low) / 2
            height = self.evaluate(middle, coef)
            short = height < targets
            low, bottom = np.where(short, middle, low), np.where(short, height, bottom)
            high, top = np.where(short, high, middle), np.where(short, top, height)
        share = (targets - bottom) / np.where(top > bottom, top - bottom, np.inf)
        return np.asarray(low + share * (high - low))


Basis = Steps | Curve
