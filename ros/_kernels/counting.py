"""Counts and sums by position, which NumPy does slowly or with the interpreter held."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel

BYTE_CODES = 255  # one code is left for the missing category


@kernel
def count_whole_numbers(x: Floats, weights: Floats, table: Floats, codes: Ints) -> int:
    """Ratings and codes can be counted, which is much faster than sorting them.

    Fills the first three rows of ``table`` as in ``Categories``, and returns the number of
    categories, or 0 if ``x`` is not a short range of whole numbers.
    """
    # Integers and no early exit let the first loop be vectorised.
    least, most, exact = np.int32(0), np.int32(0), True
    for i in range(len(x)):
        near = abs(x[i] - x[0]) < BYTE_CODES
        step = np.int32(x[i] - x[0] if near else 0.0)
        exact &= near & (x[i] == np.floor(x[i]))
        least, most = min(least, step), max(most, step)
    low, high = x[0] + least, x[0] + most
    if not exact or most - least >= BYTE_CODES:
        return 0
    values, shares, linear, position = table[0], table[1], table[2], table[3]
    for i in range(len(x)):
        codes[i] = np.uint8(np.int32(x[i] - low))
    for offset in range(most - least + 1):
        position[offset] = 0.0
    for i in range(len(x)):
        position[codes[i]] += weights[i]
    size, total, mean, span = 0, 0.0, 0.0, max(high - low, 1.0)
    for offset in range(most - least + 1):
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


@kernel
def sort_by_counting(codes: Ints, ends: Ints, order: Ints) -> None:
    """Put the stable order of ``codes`` in ``order``, using up ``ends``, their running counts."""
    for i in range(len(codes) - 1, -1, -1):
        ends[codes[i]] -= 1
        order[ends[codes[i]]] = i


@kernel
def count_picks(rows: Floats, times: Ints) -> None:
    """Replace each row of uniform numbers by how often they pick each of its positions."""
    for row in rows:
        for i in range(len(row)):
            times[np.uint64(np.int64(row[i] * len(row)))] += 1
        for i in range(len(row)):
            row[i], times[i] = times[i], 0


@kernel
def add_by_row(errors: Floats, rows: Ints, cases: Floats, totals: Floats) -> None:
    """Add weighted errors to their rows' totals. NumPy's indexing would hold the interpreter."""
    for point in range(len(errors)):
        for i in range(len(rows)):
            totals[point, rows[i]] += errors[point, i] * cases[i]
