"""A column's distinct values, of which knots need only the number and a few by rank."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel

# A shorter column is sorted, which also spares compiling the kernels below.
_WORTH_BINNING = 20_000
_BINS = 128
# Fibonacci hashing: 2 ** 64 over the golden ratio.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)


def distinct_values(x: Floats) -> Floats:
    """As ``np.unique``, without a second copy when there are no ties."""
    ordered = np.sort(x)
    differs = ordered[1:] != ordered[:-1]
    return ordered if differs.all() else ordered[np.append(True, differs)]


class BinnedValues:
    """Stands in for ``distinct_values(x)``. Only the bins that hold a wanted rank are sorted."""

    def __init__(self, x: Floats) -> None:
        x = np.ascontiguousarray(x, np.float64).view()
        x.flags.writeable = False  # as pandas may give it; each kind would be compiled apart
        # The bins span the bulk of the values, so that a long tail does not crowd them into one.
        some = distinct_values(x[:: len(x) // 500])
        low, high = float(some[len(some) // 50]), float(some[-1 - len(some) // 50])
        scale = _BINS / min(max(high - low, 1e-300), 1e300)
        self._values, self._edges = np.empty(len(x)), np.zeros(_BINS + 1, np.uint64)
        _sort_into_bins(x, low, scale, np.empty(len(x), np.uint16), self._edges, self._values)
        largest = int(np.diff(self._edges).max())
        bits = max(min(16 * largest, 2**16), 2 * largest).bit_length()
        seen = np.zeros(1 << bits, np.uint32)
        _drop_repeats(self._values, self._values.view(np.uint64), self._edges, seen, 64 - bits)
        edges = np.unique(self._edges)
        lowest, highest = self._values[: edges[1]], self._values[edges[-2] : edges[-1]]
        self.ends = np.array([lowest.min(), highest.max()])

    def __len__(self) -> int:
        return int(self._edges[-1])

    def __getitem__(self, ranks: Ints) -> Floats:
        edges = self._edges.astype(np.intp)
        for end in set(np.searchsorted(edges, ranks, "right").flat):
            self._values[edges[end - 1] : edges[end]].sort()
        return np.asarray(self._values[ranks])


Ranked = Floats | BinnedValues


def ranked_values(x: Floats) -> Ranked:
    """The distinct values of ``x``, which are finite, in whichever form is quicker to make."""
    return BinnedValues(x) if _WORTH_BINNING <= len(x) < 2**32 else distinct_values(x)


def extremes(distinct: Ranked) -> Floats:
    return distinct.ends if isinstance(distinct, BinnedValues) else distinct[[0, -1]]


@kernel
def _sort_into_bins(
    x: Floats, low: float, scale: float, bins: Ints, edges: Ints, values: Floats
) -> None:
    """Copy ``x`` to ``values``, bin by bin. ``edges``, zero at first, gets where each starts."""
    for i in range(len(x)):
        bins[i] = np.int32(min(max((x[i] - low) * scale, 0.0), _BINS - 1.0))
    for i in range(len(x)):
        edges[bins[i]] += _ONE
    for j in range(_BINS):
        edges[j + 1] += edges[j]
    for i in range(len(x)):
        edges[bins[i]] = at = edges[bins[i]] - _ONE
        values[at] = x[i]


@kernel
def _drop_repeats(values: Floats, bits: Ints, edges: Ints, seen: Ints, shift: int) -> None:
    """Close up each bin's distinct values. ``bits`` are the values' own.

    ``seen`` is a hash table of positions, counted from 1. Those of earlier bins count as vacant, so
    one small table serves throughout and stays in the cache.
    """
    kept, last = np.uint64(0), np.uint64(len(seen) - 1)
    for j in range(_BINS):
        low, high, edges[j] = edges[j], edges[j + 1], kept
        earlier = kept
        for i in range(low, high):
            value, key = values[i], bits[i] << _ONE  # without the sign, so that 0.0 meets -0.0
            at = (key ^ (key >> np.uint64(32))) * _SCRAMBLE >> np.uint64(shift)
            while seen[at] > earlier and values[seen[at] - _ONE] != value:
                at = (at + _ONE) & last
            if seen[at] <= earlier:
                values[kept] = value
                seen[at] = kept = kept + _ONE
    edges[_BINS] = kept
