"""Projections of many vectors on one small cone, by Lawson and Hanson's active set method."""

import math

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel, short_loops, subroutine

# A generator with less than this of its square outside the span of the active ones adds nothing.
_LEAST_PIVOT = 1e-12
_LEAST_SLOPE = 1e-9


@subroutine
def _solve_active(
    gram: Floats, inner: Floats, active: Ints, known: int, count: int, factor: Floats, out: Floats
) -> bool:
    """Regress on the ``active`` generators. The first ``known`` rows of their factor are ready."""
    short_loops()
    for i in range(known, count):
        for j in range(i + 1):
            left = gram[active[i], active[j]]
            for h in range(j):
                left -= factor[i, h] * factor[j, h]
            if j == i and left < _LEAST_PIVOT:
                return False
            factor[i, j] = math.sqrt(left) if j == i else left / factor[j, j]
    for i in range(count):
        left = inner[active[i]]
        for h in range(i):
            left -= factor[i, h] * out[h]
        out[i] = left / factor[i, i]
    for i in range(count - 1, -1, -1):
        out[i] /= factor[i, i]
        for h in range(i):
            out[h] -= factor[i, h] * out[i]
    return True


@subroutine
def _admit_last(gram: Floats, inner: Floats, active: Ints, count: int, room: Floats) -> int:
    """Refit with the newest generator. Returns how many stay active, or −1 if it adds nothing."""
    short_loops()
    amounts, trial, known = room[len(gram)], room[len(gram) + 1], count - 1
    while _solve_active(gram, inner, active, known, count, room, trial):
        # Move towards the regression until an amount reaches zero, and drop that generator.
        share, known = 1.0, count
        for i in range(count):
            if trial[i] < 0.0 and amounts[i] <= share * (amounts[i] - trial[i]):
                share, known = amounts[i] / (amounts[i] - trial[i]), i
        for i in range(count):
            amounts[i] += share * (trial[i] - amounts[i])
        if known == count:
            return count
        count -= 1
        for i in range(known, count):
            active[i], amounts[i] = active[i + 1], amounts[i + 1]
    return -1


@kernel
def project_each(
    gram: Floats, inners: Floats, enough: Floats, active: Ints, room: Floats, squares: Floats
) -> None:
    """Put the squared length of each vector's projection in ``squares``.

    The cone has G generators of length 1, whose products are ``gram``. Each row of ``inners`` has a
    vector's products with them. A projection only grows, so it stops once it is ``enough``.
    ``active`` is (G,) and ``room`` (G + 2, G).
    """
    short_loops()
    size = len(gram)
    amounts = room[size]
    for d in range(len(inners)):
        inner, count, least = inners[d], 0, 0.0
        squares[d] = 0.0
        for j in range(size):
            least = max(least, _LEAST_SLOPE * abs(inner[j]))
        for _ in range(10 * size):
            steepest, best = least, -1
            for j in range(size):
                slope = inner[j]
                for i in range(count):
                    slope -= gram[j, active[i]] * amounts[i]
                if slope > steepest:
                    steepest, best = slope, j
            if best < 0 or count == size or squares[d] >= enough[d]:
                break
            active[count], amounts[count] = best, 0.0
            count = _admit_last(gram, inner, active, count + 1, room)
            if count < 0:
                break
            squares[d] = 0.0
            for i in range(count):
                squares[d] += amounts[i] * inner[active[i]]
