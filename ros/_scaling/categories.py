"""Finding a column's categories, and each row's place among them."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._kernels.counting import BYTE_CODES, count_whole_numbers

_LONG = 10_000


class Categories(NamedTuple):
    values: Floats  # increasing
    shares: Floats  # the weight of each
    linear: Floats  # the values, centred, in units of their range
    codes: Ints  # each row's position among them


def count_categories(x: Array, weights: Floats) -> Categories:
    """``x`` has no missing value."""
    if x.dtype != np.float64 or not x.flags.carray:
        x = np.array(x, np.float64)
    table, codes = np.empty((4, BYTE_CODES)), np.empty(len(x), np.uint8)
    if size := count_whole_numbers(x, weights, table, codes):
        found = table[:3, :size].copy()
        return Categories(found[0], found[1], found[2], codes)
    values, positions = _number_values(x)
    shares = sum_by(positions, weights)
    return Categories(values, shares, centred(values, shares), positions)


def _number_values(x: Floats) -> tuple[Floats, Ints]:
    """As ``np.unique`` with its inverse, in the least integer type."""
    if len(x) < _LONG:
        values, inverse = np.unique(x, return_inverse=True)
        return values, inverse.astype(np.min_scalar_type(len(values)))
    low, high = float(x.min()), float(x.max())
    if high - low < len(x) and np.array_equal(x, np.floor(x)):
        offsets = (x - low).astype(np.intp)
        used = np.flatnonzero(np.bincount(offsets))
        lookup = np.empty(used[-1] + 1, np.min_scalar_type(len(used)))
        lookup[used] = np.arange(len(used))
        return low + used, lookup.take(offsets)
    order, ordered = _sort(x, low, high)
    rises = np.append(False, ordered[1:] != ordered[:-1])
    count = np.count_nonzero(rises) + 1
    codes = np.empty(len(x), np.min_scalar_type(count))
    codes[order] = np.cumsum(rises, dtype=codes.dtype)
    rises[0] = True
    return ordered if count == len(x) else ordered[rises], codes


def _sort(x: Floats, low: float, high: float) -> tuple[Ints, Floats]:
    """The order of ``x``, and ``x`` in it.

    An argsort jumps about in memory. Sorting the rounded values, each with its row in the lowest
    bits, does not, and leaves little or nothing to put right.
    """
    row_bits = len(x).bit_length()
    keys = np.arange(len(x), dtype=np.int64)
    if 1e-200 < high - low < 1e200:
        rounded = ((x - low) * (2.0 ** (62 - row_bits) / (high - low))).astype(np.int64)
        rounded <<= row_bits
        keys |= rounded
        keys.sort()
        keys &= (1 << row_bits) - 1
    ordered = x.take(keys)
    if (ordered[1:] >= ordered[:-1]).all():
        return keys, ordered
    correction = ordered.argsort(kind="stable")
    return keys.take(correction), ordered.take(correction)


def sum_by(codes: Ints, weights: Floats) -> Floats:
    return np.asarray(np.bincount(codes, weights), np.float64)


def centred(values: Floats, shares: Floats) -> Floats:
    unit = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.asarray(unit - shares @ unit / shares.sum())
