"""The best function of variance 1 that has no coefficient beyond a bound.

Each coefficient on the bound has a multiplier, which takes some of it out of the target. The
standard deviation of what is then fitted, plus the bound times the multipliers' sizes, is convex in
them. At its least the fit, stretched to variance 1, is the answer; unless it has vanished.
"""

import math

import numpy as np

from ros._common.typing import Floats
from ros._kernels.banded import add_band_product, factorize, substitute
from ros._kernels.jit import inlined, short_loops, subroutine
from ros._kernels.prices import Rules, assign, centre, dot, fit_priced
from ros._kernels.structures import MONOTONE, Basis, Room, WithinRoom

_ON_BOUND = 1e-12
# Values this near the bound are put on it, so that categories which it merges are equal.
_NEAR_BOUND = 1e-10
# An ill-conditioned spline's coefficients may come no nearer to it than this.
_ROUNDING = 1e-6
_ROUGHNESS = 1e-8
_MOST_STEPS, _MOST_HALVINGS, _MOST_VANISHINGS = 100, 12, 10
# Between two ties, an ill-conditioned monotone spline can be far steeper than a larger nudge shows.
_NUDGE, _FINE_NUDGE = 1e-6, 1e-9


@subroutine
def _mean_square(basis: Basis, inner: Floats) -> float:
    """Roughly the mean square of the function with these inner products."""
    short_loops()
    total = 1e-18
    for j in range(len(inner)):
        total += inner[j] * inner[j] / basis.mass[j] if basis.mass[j] > 0.0 else 0.0
    return total


@subroutine
def _take_out(basis: Basis, whole: Floats, multipliers: Floats, target: Floats) -> float:
    """Make ``target`` what the multipliers leave of ``whole``. Returns their total size."""
    short_loops()
    total = size = 0.0
    for multiplier in multipliers:
        total, size = total + multiplier, size + abs(multiplier)
    for j in range(len(target)):
        target[j] = whole[j] - multipliers[j] + total * basis.mass[j]
    return size


@subroutine
def _list_binding(
    basis: Basis,
    ends_only: bool,
    bound: float,
    unit: Floats,
    multipliers: Floats,
    memory: WithinRoom,
) -> tuple[int, float]:
    """List the coefficients that are over the bound or held on it. Returns the worst miss, too."""
    short_loops()
    first, last, count, worst = 0, basis.ordered - 1, 0, 0.0
    newest, furthest = -1, 0.0
    while first < last and basis.mass[first] == 0.0:
        first += 1
    while first < last and basis.mass[last] == 0.0:
        last -= 1
    for j in range(first, last + 1, max(last - first, 1) if ends_only else 1):
        side = math.copysign(1.0, multipliers[j] if multipliers[j] else unit[j])
        over = side * unit[j] - bound
        if basis.mass[j] > 0.0 and (multipliers[j] or (over > 0.0 and basis.width == 1)):
            memory.binding[count], memory.steps[0, count], memory.steps[1, count] = j, side, over
            count, worst = count + 1, max(worst, abs(over))
        elif basis.mass[j] > 0.0 and over > furthest:
            newest, furthest = j, over
    # A spline's coefficients pull on one another, so they join one by one, as the rest settle.
    if furthest > 10.0 * worst or (newest >= 0 and worst < _ROUNDING):
        memory.binding[count], memory.steps[1, count] = newest, furthest
        memory.steps[0, count] = math.copysign(1.0, unit[newest])
        count += 1
    return count, max(worst, furthest)


@subroutine
def well_conditioned(basis: Basis, memory: WithinRoom) -> Basis:
    """An ill-conditioned spline with a trace of roughness added, which a bound keeps negligible."""
    short_loops()
    if not len(basis.reduced):
        return basis
    size, largest = len(basis.mass), 0.0
    band, factors = memory.bands[0, :size], memory.bands[1, :size]
    for j in range(size):
        largest = max(largest, basis.band[j, 0])
        for d in range(basis.width):
            band[j, d] = basis.band[j, d]
    for j in range(basis.ordered - 1):
        band[j, 0] += _ROUGHNESS * largest
        band[j + 1, 0] += _ROUGHNESS * largest
        band[j, 1] -= _ROUGHNESS * largest
    factors[0, 0] = -1.0
    return Basis(
        band, basis.mass, basis.linear, factors, basis.reduced[:0], basis.width, basis.ordered
    )


@subroutine
def _moved(multiplier: float, change: float) -> float:
    moved = multiplier + change
    return moved if moved > 1e-12 * multiplier else 0.0


@inlined
def _fit_bounded(
    basis: Basis,
    rules: Rules,
    bound: float,
    whole: Floats,
    multipliers: Floats,
    out: Floats,
    room: Room,
    memory: WithinRoom,
) -> float:
    """Newton's method on the multipliers. Returns the standard deviation, or 0 if it vanishes."""
    size, binding, hessian = len(out), memory.binding, memory.hessian
    target, nudged, guess = (
        memory.functions[0, :size],
        memory.functions[1, :size],
        memory.functions[2, :size],
    )
    sides, step, before = memory.steps[0], memory.steps[1], memory.steps[2]
    # A monotone function has its extremes at its ends.
    ends_only = rules.kind == MONOTONE and max(rules.up, rules.down) == math.inf
    scale = math.sqrt(_mean_square(basis, whole))
    share = _FINE_NUDGE if ends_only and basis.width > 1 else _NUDGE
    count = halvings = vanishings = int(np.int64(0))
    least, length, missed = math.inf, 0.0, math.inf
    for _ in range(_MOST_STEPS + 20 * size * (basis.width > 1)):
        for a in range(count):
            multipliers[binding[a]] = sides[a] * _moved(before[a], length * step[a])
        total = _take_out(basis, whole, multipliers, target)
        deviation = fit_priced(basis, rules, target, guess, out, room, memory)
        vanished = deviation <= 1e-6 * scale
        vanishings += vanished
        if vanishings > _MOST_VANISHINGS or halvings > _MOST_HALVINGS or (vanished and not total):
            break
        if vanished and least == math.inf:
            assign(multipliers, 0.0, multipliers)  # the last update's were too large
            continue
        if vanished or (deviation + bound * total > least + 1e-14 * scale and missed > _ROUNDING):
            length, halvings = length / 3, halvings + 1
            continue
        least, halvings = deviation + bound * total, 0
        assign(guess, 1.0, out)
        assign(out, 1.0 / deviation, guess)
        count, worst = _list_binding(basis, ends_only, bound, out, multipliers, memory)
        if worst <= _ON_BOUND * scale / deviation or missed / 2 < worst < _ROUNDING:
            return deviation
        missed = worst
        # The fit is piecewise linear in the multipliers, so a nudge gives its derivative exactly.
        for a in range(count):
            j = binding[a]
            before[a], nudge = abs(multipliers[j]), share * deviation * math.sqrt(basis.band[j, 0])
            multipliers[j] += sides[a] * nudge
            _take_out(basis, whole, multipliers, target)
            fit_priced(basis, rules, target, guess, nudged, room, memory)
            multipliers[j] = sides[a] * before[a]
            for b in range(a, count):
                i = binding[b]
                slope = (guess[i] - nudged[i]) / nudge - sides[a] * out[i] * out[j]
                hessian[a, b - a] = sides[b] * slope / deviation
            hessian[a, 0] = max(hessian[a, 0], 0.0) + 1e-7 / deviation / basis.band[j, 0]
        factorize(hessian, count, count, memory.steps[3])
        substitute(hessian, count, count, step)
        length = 1.0
        for a in range(count):
            length = min(length, 2 * scale * math.sqrt(basis.band[binding[a], 0]) / abs(step[a]))
            if basis.width > 1 and 0.0 < before[a] < -length * step[a]:
                length = before[a] / -step[a]
    return 0.0


@inlined
def best_bounded(
    basis: Basis,
    rules: Rules,
    bound: float,
    inner: Floats,
    current: Floats,
    fallback: Floats,
    multipliers: Floats,
    out: Floats,
    room: Room,
    memory: WithinRoom,
) -> tuple[float, float]:
    """The best unit function within the bound. Returns its score, and its price.

    A projection with too few distinct values cannot be stretched to variance 1. The target then
    gets a share of a function that can, which makes this a step from there towards the optimum.
    """
    size, last = len(out), basis.ordered - 1
    anchor, whole = memory.functions[2, :size], memory.functions[3, :size]
    # A resample may leave no function within the bound, which then gives way as far as it must.
    assign(anchor, 1.0, fallback)
    spread = centre(basis, anchor)
    for j in range(basis.ordered if spread > 1e-7 else 0):
        bound = max(bound, abs(anchor[j]) / spread * (1.0 + 1e-6) * (basis.mass[j] > 0.0))
    scale = math.sqrt(_mean_square(basis, inner))
    for attempt in range(8):
        assign(anchor, 1.0, current if attempt < 4 else fallback)
        spread = centre(basis, anchor)
        wrong_way = rules.kind == MONOTONE and rules.sign * (anchor[last] - anchor[0]) < 0
        if attempt and (spread <= 1e-12 or (wrong_way and attempt < 4)):
            continue
        assign(whole, 1.0, inner)
        if attempt:
            share = scale * 0.5 * 8.0 ** (attempt - 1 if attempt < 4 else attempt - 4)
            add_band_product(basis.band, basis.width, anchor, share / spread, whole)
        deviation = _fit_bounded(basis, rules, bound, whole, multipliers, out, room, memory)
        if deviation > 0.0:
            half_price = dot(memory.functions[0, :size], out) - deviation
            score = dot(inner, out) - half_price
            for j in range(basis.ordered):
                if abs(abs(out[j]) - bound) < _NEAR_BOUND or (
                    abs(out[j]) > bound and not basis.mass[j]
                ):
                    out[j] = math.copysign(bound, out[j])
            return score, 2.0 * half_price
        assign(multipliers, 0.0, multipliers)
    # No number is better than a wrong one: the last check will report the failure.
    return math.nan if spread > 1e-12 else 0.0, 0.0
