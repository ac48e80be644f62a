"""Prices, shapes and bounds within a block, as the solver's Python side sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.ramps import find_ramps
from ros._kernels.structures import MONOTONE, Cones, Layout, Ramps, Within


class Restriction(NamedTuple):
    """What holds within one block, apart from its missing category."""

    sparse: float  # the price of a step, or of an unordered category's distance from the rest
    soft: float  # the further price of a step against a monotone block's direction
    shape: int  # 1 if convex, -1 if concave
    bound: float
    unordered: bool
    positions: Floats  # of the coefficients, for a shape; otherwise 0, 1, 2...
    fallback: Floats  # (2, size) functions within the bound; if monotone, rising and falling


def collect_restrictions(
    restrictions: Sequence[Restriction | None], groups: Sequence[int], start: Ints
) -> Within | None:
    given = {k: own for k, own in enumerate(restrictions) if own is not None}
    if not given and max(groups) == 1:
        return None
    n, size = len(restrictions), start[-1]
    within = Within(
        applies=np.zeros(n, bool), sparse=np.zeros(n), soft=np.full(n, np.inf),
        shape=np.zeros(n, np.int64), bound=np.full(n, np.inf), unordered=np.zeros(n, bool),
        positions=np.zeros(size), fallback=np.zeros((2, size)), groups=np.array(groups, np.int64),
    )  # fmt: skip
    for k, own in given.items():
        within.applies[k] = True
        for name in ("sparse", "soft", "shape", "bound", "unordered"):
            getattr(within, name)[k] = getattr(own, name)
        within.positions[start[k] :][: len(own.positions)] = own.positions
        within.fallback[:, start[k] : start[k + 1]] = own.fallback
    return within


def empty_ramps(capacity: int) -> Ramps:
    first, last, sign = np.empty((3, capacity), np.int64)
    return Ramps(first, last, sign, np.empty(capacity))


def ramps_of(coef: Floats, positions: Floats, shape: int) -> Ramps:
    ramps = empty_ramps(len(positions))
    count = find_ramps(np.array(coef), np.array(positions), shape, ramps)
    return Ramps._make(part[:count] for part in ramps)


class Decomposition(NamedTuple):
    """A block's function, as a constant plus positive amounts of some functions."""

    amounts: Floats
    prices: Floats  # of a unit of each
    ramps: Ramps  # or, for unordered categories, each one that stands apart as `first` and `last`
    positions: Floats | None

    def at(self, coefficients: Ints) -> Floats:
        """Each function's value, as a row, at some of the block's ordered coefficients."""
        first, last, sign = (part[:, None] for part in self.ramps[:3])
        if self.positions is None:
            return np.asarray(sign * (first == coefficients), float)
        return np.asarray(
            sign * (self.positions[coefficients.clip(first, last)] - self.positions[first])
        )


def parts_of(layout: Layout, cones: Cones, k: int, coef: Floats) -> Decomposition:
    """Of block ``k``, which has restrictions. ``coef`` are those of all blocks."""
    within, span = cones.within, slice(layout.start[k], layout.start[k] + layout.ordered[k])
    assert within is not None
    own, positions, sparse = coef[span], within.positions[span], within.sparse[k]
    if within.unordered[k]:
        distances = own - np.quantile(own, 0.5, method="lower")
        apart = np.flatnonzero(np.abs(distances) > 1e-12 * np.abs(distances).max())
        ramps = Ramps(apart, apart, np.sign(distances[apart]).astype(int), np.abs(distances[apart]))
        return Decomposition(ramps.amount, np.full(len(apart), sparse), ramps, None)
    ramps = ramps_of(own, positions, int(within.shape[k]))
    direction = cones.direction[k] or (1 if own[-1] >= own[0] else -1)
    soft = within.soft[k] if cones.kind[k] == MONOTONE and within.soft[k] < np.inf else 0.0
    prices = (sparse + soft * (ramps.sign != direction)) * (
        positions[ramps.last] - positions[ramps.first]
    )
    return Decomposition(ramps.amount, prices, ramps, positions)


def within_price(layout: Layout, cones: Cones, coef: Floats) -> float:
    """What the prices within blocks add to the objective."""
    if cones.within is None:
        return 0.0
    each = (parts_of(layout, cones, k, coef) for k in np.flatnonzero(cones.within.applies).tolist())
    return float(sum(parts.prices @ parts.amounts for parts in each))


def bounded_blocks(cones: Cones) -> Bools:
    """A bound is not convex, and so rules out a proof."""
    return np.isfinite(cones.within.bound) if cones.within else np.zeros(len(cones.kind), bool)


def is_bounded(cones: Cones) -> bool:
    return cones.within is not None and bool(bounded_blocks(cones).any())


def has_prices(cones: Cones) -> bool:
    within = cones.within
    return within is not None and bool(within.sparse.any() or np.isfinite(within.soft).any())
