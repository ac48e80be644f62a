"""Finding a column's categories, and each row's place among them."""

from typing import NamedTuple

import numpy as np

from ros._solver.jit import kernel
from ros._typing import Array, Floats, Ints

_BYTE = 255  # one code is left for the missing category


class Categories(NamedTuple):
    values: Floats  # increasing
    shares: Floats  # the weight of each
    linear: Floats  # the values, centred, in units of their range
    codes: Ints  # each row's position among them


def count_categories(x: Array, weights: Floats) -> Categories:
    """``x`` has no missing value."""
    if x.dtype != np.float64 or not x.flags.carray:
        x = np.array(x, np.float64)
    table, codes = np.zeros((4, _BYTE)), np.empty(len(x), np.uint8)
    if size := _count_whole_numbers(x, weights, table, codes):
        found = table[:3, :size].copy()
        return Categories(found[0], found[1], found[2], codes)
    values, inverse = np.unique(x, return_inverse=True)
    shares = sum_by(inverse, weights)
    return Categories(
        values, shares, centred(values, shares), inverse.astype(np.min_scalar_type(len(values)))
    )


def sum_by(codes: Ints, weights: Floats) -> Floats:
    return np.asarray(np.bincount(codes, weights), np.float64)


def centred(values: Floats, shares: Floats) -> Floats:
    unit = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.asarray(unit - shares @ unit / shares.sum())


@kernel
def _count_whole_numbers(x: Floats, weights: Floats, table: Floats, codes: Ints) -> int:
    """Ratings and codes can be counted, which is much faster than sorting them.

    Fills the first three lines of ``table`` as in ``Categories``, and returns the number of
    categories, or 0 if ``x`` is not a short range of whole numbers.
    """
    low = high = x[0]
    for value in x:
        low, high = min(low, value), max(high, value)
        if value != np.floor(value) or not high - low < _BYTE:
            return 0
    values, shares, linear, position = table[0], table[1], table[2], table[3]
    for i in range(len(x)):
        codes[i] = np.uint8(x[i] - low)
        position[codes[i]] += weights[i]
    size, total, mean, span = 0, 0.0, 0.0, max(high - low, 1.0)
    for offset in range(int(high - low) + 1):
        if position[offset] > 0.0:
            values[size], shares[size], linear[size] = low + offset, position[offset], offset / span
            total += shares[size]
            mean += shares[size] * linear[size]
            position[offset] = size
            size += 1
    for j in range(size):
        linear[j] -= mean / total
    if size <= high - low:
        for i in range(len(x)):
            codes[i] = np.uint8(position[codes[i]])
    return size
