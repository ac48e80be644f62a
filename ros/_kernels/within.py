"""The update of a block that has prices, a shape or a bound within it.

A model with none has None in place of their arrays, so that none of this is compiled for it.
"""

import math

import numpy as np

from ros._common.typing import Floats
from ros._kernels.banded import squared_norm
from ros._kernels.bounds import best_bounded, well_conditioned
from ros._kernels.jit import short_loops, subroutine
from ros._kernels.prices import Rules, assign, dot, fit_priced
from ros._kernels.projection import project
from ros._kernels.structures import MONOTONE, OPEN, STRAIGHT, Basis, Room, Within, WithinRoom


@subroutine
def has_rules(within: Within | None, k: int, kind: int) -> bool:
    if within is None:
        return False
    return bool(
        (within.applies[k] and kind != STRAIGHT) or (within.groups[k] > 1 and kind == MONOTONE)
    )


@subroutine
def forget_multipliers(memory: WithinRoom | None) -> None:
    if memory is None:
        return
    for row in memory.multipliers:
        for j in range(len(row)):
            row[j] = 0.0


@subroutine
def _fit_groups(
    basis: Basis, groups: int, sign: int, inner: Floats, guess: Floats, out: Floats, room: Room
) -> float:
    """Project and centre each group by itself, since they share no rows. Returns the s.d."""
    short_loops()
    band, mass, linear, factors, reduced, width, ordered = basis
    size, monotone = len(out) // groups, int(np.int64(MONOTONE))
    for low in range(0, len(out), size):
        high = low + size
        group = Basis(band[low:high], mass[low:high], linear, factors, reduced, width, ordered)
        project(group, monotone, sign, inner[low:high], guess[low:high], out[low:high], room)
        total = mean = 0.0
        for j in range(low, high):
            total += mass[j]
            mean += mass[j] * out[j]
        for j in range(low, high):
            out[j] = out[j] - mean / total if total > 0.0 else 0.0
    return math.sqrt(squared_norm(band, width, out))


@subroutine
def project_within(
    within: Within | None,
    k: int,
    low: int,
    basis: Basis,
    kind: int,
    direction: int,
    inner: Floats,
    guess: Floats,
    out: Floats,
    room: Room,
    memory: WithinRoom | None,
) -> tuple[float, int, float]:
    """Project a restricted block. Returns its s.d., direction, and price for each unit of size."""
    if within is None or memory is None:
        return 0.0, 1, 0.0
    short_loops()
    size, bound, half = len(out), within.bound[k], within.sparse[k] / 2
    against = half + within.soft[k] / 2 if kind == MONOTONE else half
    candidate, positions = memory.candidate[:size], within.positions[low : low + basis.ordered]
    best, best_sign, best_price = -1.0, 1, 0.0
    for attempt in range(2 if kind == MONOTONE and direction == OPEN else 1):
        sign = -1 if direction < 0 or attempt == 1 else 1
        up, down = (half, against) if sign > 0 else (against, half)
        rules = Rules(kind, sign, up, down, within.shape[k], within.unordered[k], positions)
        if within.groups[k] > 1:
            score = _fit_groups(basis, within.groups[k], sign, inner, guess, candidate, room)
            price, factor = 0.0, 1.0
        elif bound == math.inf:
            score = fit_priced(basis, rules, inner, guess, candidate, room, memory)
            # At the optimum, a homogeneous price is what the covariance has over the variance.
            price, factor = 2.0 * (dot(inner, candidate) / score - score) if score else 0.0, 1.0
        else:
            way = (1 - sign) // 2
            if kind != MONOTONE:
                one, other = (
                    within.fallback[0, low : low + size],
                    within.fallback[1, low : low + size],
                )
                way = int(dot(inner, other) > dot(inner, one))
            fallback, multipliers = within.fallback[way, low:], memory.multipliers[attempt, low:]
            score, price = best_bounded(
                well_conditioned(basis, memory), rules, bound, inner, guess, fallback[:size],
                multipliers[:size], candidate, room, memory,
            )  # fmt: skip
            if math.isnan(score):
                return score, sign, price
            # The outcome has to move within its bound, even to no gain.
            score = factor = max(score, 1e-9 if k == 0 and score != 0.0 else 0.0)
        if score > best:
            best, best_sign, best_price = score, sign, price
            assign(out, factor, candidate)
    return best, best_sign, best_price
