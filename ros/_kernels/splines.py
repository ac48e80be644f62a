"""The values of B-splines, by the Cox-de Boor recurrence."""

import math

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel

# Between knots of these sizes, every span and its reciprocal is an ordinary number.
_SMALLEST, _LARGEST = 2.0**-960, 2.0**1000


def knot_scale(knots: Floats) -> float:
    """A power of two, by which the knots' spans and their reciprocals are all finite."""
    listed = knots.tolist()
    largest = max(-listed[0], listed[-1])
    if largest < _LARGEST and min(filter(None, map(abs, listed))) > _SMALLEST:
        return 1.0
    return 2.0 ** min(1021 - math.frexp(largest)[1], 100)


def knot_table(knots: Floats, degree: int) -> Floats:
    """Row 0 holds the knots, and row d the reciprocal of the span from each over the next d.

    All are of the knots times their ``knot_scale``, which ends row 1.
    """
    table, scale = np.zeros((degree + 1, len(knots))), knot_scale(knots)
    table[0] = scaled = knots if scale == 1.0 else knots * scale
    for d in range(1, degree + 1):
        spans = scaled[d:] - scaled[:-d]
        np.reciprocal(spans, out=table[d, :-d], where=spans.astype(bool))
    table[1, -1] = scale
    return table


@kernel
def evaluate_splines(x: Floats, table: Floats, size: int, first: Ints, values: Floats) -> None:
    """Fill ``first`` (N,) and ``values`` (degree + 1, N). NaN selects the last of ``size``."""
    width, knots, scale = len(table), table[0], table[1, -1]
    degree, one, two, three = width - 1, np.uint64(1), np.uint64(2), np.uint64(3)
    for i in range(len(x)):
        first[i] = 0
    for knot in knots[width : len(knots) - width]:
        for i in range(len(x)):
            first[i] += x[i] * scale >= knot
    for i in range(len(x)):
        at, k = x[i] * scale, np.uint64(first[i] + degree)
        if np.isnan(at):
            first[i] = size - width
            for j in range(width):
                values[j, i] = j == degree
            continue
        # The usual degrees are written out, which keeps their values in registers.
        left1, right1 = at - knots[k], knots[k + one] - at
        a, b = right1 * table[1, k], left1 * table[1, k]
        if degree > 1:
            left2, right2 = at - knots[k - one], knots[k + two] - at
            a, b = a * table[2, k - one], b * table[2, k]
            a, b, c = right1 * a, left2 * a + right2 * b, left1 * b
            if degree > 2:
                left3, right3 = at - knots[k - two], knots[k + three] - at
                a, b, c = a * table[3, k - two], b * table[3, k - one], c * table[3, k]
                values[3, i] = left1 * c
                a, b, c = right1 * a, left3 * a + right2 * b, left2 * b + right3 * c
            values[2, i] = c
        values[0, i], values[1, i] = a, b
    for level in range(4, width):
        for i in range(len(x)):
            if not np.isnan(x[i]):
                carried = 0.0
                for j in range(level):
                    low = first[i] + width - level + j
                    share = values[j, i] * table[level, low]
                    values[j, i] = carried + (knots[low + level] - x[i] * scale) * share
                    carried = (x[i] * scale - knots[low]) * share
                values[level, i] = carried
