"""A column's distinct values, of which knots need only the number and a few by rank."""

import numpy as np

from ros._solver.jit import kernel, subroutine
from ros._solver.prefetch import prefetch
from ros._typing import Floats, Ints

# A shorter column is sorted, which also spares compiling the kernels below.
_WORTH_BINNING = 20_000
_BINS = 4_096
_REPEAT = _BINS  # the bin of every value that has been seen before
_AHEAD = 24
# Fibonacci hashing: 2 ** 64 over the golden ratio.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def distinct_values(x: Floats) -> Floats:
    """As ``np.unique``, without a second copy when there are no ties."""
    ordered = np.sort(x)
    differs = ordered[1:] != ordered[:-1]
    return ordered if differs.all() else ordered[np.append(True, differs)]


class BinnedValues:
    """Stands in for ``distinct_values(x)``. Only the bins that hold a wanted rank are sorted."""

    def __init__(self, x: Floats) -> None:
        self._x = x = np.require(x, np.float64, ["C", "W"])
        self.ends = np.array([x.min(), x.max()])
        # The bins span the bulk of the values, so that a long tail does not crowd them into one.
        some = distinct_values(x[:: len(x) // 500])
        low, high = float(some[len(some) // 50]), float(some[-1 - len(some) // 50])
        scale = _BINS / min(max(high - low, 1e-300), 1e300)
        self._bins, self._counts = np.empty(len(x), np.uint16), np.zeros(_BINS + 1, np.int64)
        bits = (3 * len(x)).bit_length()
        seen = np.zeros(1 << bits, np.uint32)
        _bin_distinct(x, x.view(np.uint64), low, scale, seen, 64 - bits, self._bins, self._counts)
        self._through = np.cumsum(self._counts[:_BINS])

    def __len__(self) -> int:
        return int(self._through[-1])

    def __getitem__(self, ranks: Ints) -> Floats:
        bins, wanted = np.searchsorted(self._through, ranks, "right"), np.zeros(_BINS + 1, bool)
        wanted[bins] = True
        taken = np.cumsum(self._counts * wanted)
        values = np.empty(taken[-1])
        _gather(self._x, self._bins, wanted, values)
        values.sort()
        return np.asarray(values[taken[bins] - (self._through[bins] - ranks)])


Ranked = Floats | BinnedValues


def ranked_values(x: Floats) -> Ranked:
    """The distinct values of ``x``, which are finite, in whichever form is quicker to make."""
    return BinnedValues(x) if _WORTH_BINNING <= len(x) < 2**32 else distinct_values(x)


def extremes(distinct: Ranked) -> Floats:
    return distinct.ends if isinstance(distinct, BinnedValues) else distinct[[0, -1]]


@subroutine
def _slot(bits: np.uint64, shift: int) -> np.uint64:
    key = bits << np.uint64(1)  # without the sign, so that 0.0 meets -0.0
    return (key ^ (key >> np.uint64(32))) * _SCRAMBLE >> np.uint64(shift)


@kernel
def _bin_distinct(
    x: Floats,
    bits: Ints,
    low: float,
    scale: float,
    seen: Ints,
    shift: int,
    bins: Ints,
    counts: Ints,
) -> None:
    """Give each row its bin, and count them. ``seen`` is a hash table of row numbers, from 1."""
    one, last = np.uint64(1), np.uint64(len(seen) - 1)
    for i in range(len(x)):
        prefetch(seen, _slot(bits[min(i + _AHEAD, len(x) - 1)], shift))
        at = _slot(bits[i], shift)
        while seen[at] and x[seen[at] - one] != x[i]:
            at = (at + one) & last
        own = np.uint16(_REPEAT if seen[at] else min(max((x[i] - low) * scale, 0.0), _BINS - 1))
        seen[at], bins[i] = i + 1, own
        counts[own] += 1


@kernel
def _gather(x: Floats, bins: Ints, wanted: Ints, values: Floats) -> None:
    count = 0
    for i in range(len(x)):
        if wanted[bins[i]]:
            values[count] = x[i]
            count += 1
