"""Finding a column's categories, and each row's place among them."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._kernels.counting import BYTE_CODES, count_whole_numbers
from ros._tables.rounding import unique_levels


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
    """As ``unique_levels``, in the least integer type."""
    low, high = float(x.min()), float(x.max())
    if high - low < len(x) and np.array_equal(x, np.floor(x)):
        # Whole numbers in a short range need no sort, which is ten times slower.
        offsets = (x - low).astype(np.intp)
        used = np.flatnonzero(np.bincount(offsets))
        lookup = np.empty(used[-1] + 1, np.min_scalar_type(len(used)))
        lookup[used] = np.arange(len(used))
        return low + used, lookup.take(offsets)
    values, inverse = unique_levels(x)
    return values, inverse.astype(np.min_scalar_type(len(values)))


def sum_by(codes: Ints, weights: Floats) -> Floats:
    return np.asarray(np.bincount(codes, weights), np.float64)


def centred(values: Floats, shares: Floats) -> Floats:
    unit = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.asarray(unit - shares @ unit / shares.sum())
