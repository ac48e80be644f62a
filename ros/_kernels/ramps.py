"""Least squares with prices on rises and falls, or with a convex or concave shape.

Such a function is a constant plus nonnegative amounts of *ramps*. A ramp has a slope of 1 or -1
from one coefficient's position to another's, and is flat elsewhere. Without a shape each ramp is
one step; with one, it runs to an end. So the problem is nonnegative least squares with a linear
price, which an active set method solves.
"""

import math

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.banded import add_band_product, factorize, substitute
from ros._kernels.jit import kernel, short_loops, subroutine
from ros._kernels.structures import Basis, Ramps

_NEGLIGIBLE_GAIN = 1e-13
# A bend that is this small a share of the steepest slope is rounding error.
_STRAIGHT = 1e-9
# Keeps a step downhill where the rows do not tell two ramps apart. A second step undoes its bias.
_DAMPING, _LEAST_VARIANCE = 1e-11, 1e-15


@subroutine
def _extent(step: int, sign: int, shape: int, n_steps: int) -> tuple[int, int]:
    """The first and the last coefficient of the ramp that bends at ``step``."""
    return step if shape * sign >= 0 else 0, step + 1 if shape * sign <= 0 else n_steps


@kernel
def find_ramps(coef: Floats, positions: Floats, shape: int, ramps: Ramps) -> int:
    """List the fewest ramps that ``coef`` is the sum of, and return how many."""
    short_loops()
    n_steps, count, steepest = len(positions) - 1, 0, 0.0
    for j in range(n_steps):
        if positions[j + 1] > positions[j]:
            steepest = max(steepest, abs(coef[j + 1] - coef[j]) / (positions[j + 1] - positions[j]))
    for sign in range(1, -2, -2):
        reached = 0.0
        for i in range(n_steps):
            j = i if shape * sign >= 0 else n_steps - 1 - i
            run = positions[j + 1] - positions[j]
            amount = sign * (coef[j + 1] - coef[j]) / run - reached if run > 0.0 else 0.0
            if amount > _STRAIGHT * steepest and count < n_steps:
                ramps.first[count], ramps.last[count] = _extent(j, sign, shape, n_steps)
                ramps.sign[count], ramps.amount[count] = sign, amount
                count, reached = count + 1, reached + amount * abs(shape)
    return count


@subroutine
def _add_ramp(first: int, last: int, amount: float, positions: Floats, out: Floats) -> None:
    short_loops()
    for j in range(first + 1, len(positions)):
        out[j] += amount * (positions[min(j, last)] - positions[first])


@subroutine
def _ramp_sums(inner: Floats, mass: Floats, positions: Floats, sums: Floats) -> float:
    """Make ``sums[last] - sums[first]`` a ramp's covariance with a function. Returns its mean."""
    short_loops()
    total = weight = below = sums[0] = 0.0
    for j in range(len(positions)):
        total, weight = total + inner[j], weight + mass[j]
    mean = total / weight if weight > 0.0 else 0.0
    for j in range(len(positions) - 1):
        below += inner[j] - mean * mass[j]
        sums[j + 1] = sums[j] - below * (positions[j + 1] - positions[j])
    return mean


@subroutine
def _remove(ramps: Ramps, a: int, count: int) -> int:
    count -= 1
    ramps.first[a], ramps.last[a] = ramps.first[count], ramps.last[count]
    ramps.sign[a], ramps.amount[a] = ramps.sign[count], ramps.amount[count]
    return count


@subroutine
def _add_best(
    sums: Floats, positions: Floats, shape: int, up: float, down: float, ramps: Ramps, count: int
) -> bool:
    """Put the ramp that gains most after the first ``count``, if any gains."""
    short_loops()
    n_steps, best = len(positions) - 1, _NEGLIGIBLE_GAIN
    firsts: Ints = ramps.first
    for sign in range(1, -2, -2):
        for j in range(n_steps):
            first, last = _extent(j, sign, shape, n_steps)
            height = positions[last] - positions[first]
            gain = sign * (sums[last] - sums[first]) / height - (up if sign > 0 else down)
            if height > 0.0 and gain > best:
                known = False
                for a in range(count):
                    known |= firsts[a] == first and ramps.last[a] == last and ramps.sign[a] == sign
                if not known:
                    firsts[count], ramps.last[count], ramps.sign[count] = first, last, sign
                    best, ramps.amount[count] = gain, 0.0
    return best > _NEGLIGIBLE_GAIN


@subroutine
def fit_ramps(
    basis: Basis,
    positions: Floats,
    shape: int,
    up: float,
    down: float,
    inner: Floats,
    guess: Floats,
    out: Floats,
    ramps: Ramps,
    system: Floats,
    room: Floats,
) -> None:
    """A rise costs ``up``, and a fall ``down``. The ramps of ``guess`` are tried first."""
    short_loops()
    size, band, width, mass = len(positions), basis.band, basis.width, basis.mass
    product, sums, one, step = room[0, :size], room[1], room[2, :size], room[3]
    first, last, sign, amount = ramps
    count = find_ramps(guess, positions, shape, ramps)
    for a in range(count - 1, -1, -1):
        if (up if sign[a] > 0 else down) == math.inf:
            count = _remove(ramps, a, count)
    free_steps, mean = 0, 0.0
    for left in range(50 * size, -1, -1):
        for j in range(size):
            out[j], product[j] = 0.0, inner[j]
        for a in range(count):
            _add_ramp(first[a], last[a], sign[a] * amount[a], positions, out)
        add_band_product(band, width, out[:size], -1.0, product)
        mean, added = _ramp_sums(product, mass, positions, sums), free_steps == 2 or count == 0
        if left == 0 or (added and count == len(amount)):
            break
        if added and not _add_best(sums, positions, shape, up, down, ramps, count):
            break
        count += added
        for a in range(count):
            height = positions[last[a]] - positions[first[a]]
            price = height * (up if sign[a] > 0 else down)
            step[a] = sign[a] * (sums[last[a]] - sums[first[a]]) - price
        for a in range(count):
            for j in range(size):
                one[j] = product[j] = 0.0
            _add_ramp(first[a], last[a], 1.0 * sign[a], positions, one)
            add_band_product(band, width, one, 1.0, product)
            _ramp_sums(product, mass, positions, sums)
            for b in range(a, count):
                system[a, b - a] = sign[b] * (sums[last[b]] - sums[first[b]])
            system[a, 0] += _DAMPING * system[a, 0] + _LEAST_VARIANCE * one[size - 1] ** 2
        factorize(system, count, count, sums)
        substitute(system, count, count, step)
        length, blocking = 1.0, int(np.int64(-1))
        for a in range(count):
            if amount[a] + length * step[a] < 0.0:
                length, blocking = amount[a] / -step[a], a
        if added and blocking == count - 1:
            break  # it would leave again at once, so its gain was rounding error
        for a in range(count):
            amount[a] = max(amount[a] + length * step[a], 0.0)
        free_steps = 0 if blocking >= 0 else 1 if added else free_steps + 1
        if blocking >= 0:
            count = _remove(ramps, blocking, count)
    for j in range(size):
        out[j] += mean
