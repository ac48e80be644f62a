"""Least squares projections of one block on its cone.

All take ``inner``, the inner products of the block's basis with a centred target, and the block's
cross-products in band storage. A block may have lost rank; that is routine under resampling.
"""

import math

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.banded import add_band_product, factorize, squared_norm, substitute
from ros._kernels.jit import short_loops, subroutine
from ros._kernels.structures import (
    MONOTONE,
    OPEN,
    STRAIGHT,
    TRENDING,
    Basis,
    Room,
)

# A tie between coefficients is released only for a gain above rounding error.
_NEGLIGIBLE_GAIN = 1e-13
_TIED, _SPLIT, _STUCK = 0, 1, 2
# Added to the diagonal, relatively, so that a step is downhill however ill-conditioned the spline.
_DAMPING = 1e-11


@subroutine
def _pool_adjacent_violators(
    inner: Floats, mass: Floats, ordered: int, sign: int, out: Floats, room: Room
) -> None:
    """Weighted isotonic regression of the category means. An empty category joins a neighbour."""
    sums, masses, ends = room.vectors[0], room.vectors[1], room.indices[0]
    pools = 0
    for j in range(ordered):
        if mass[j] > 0.0:
            total, weight = sign * inner[j], mass[j]
            while pools and sums[pools - 1] * weight >= total * masses[pools - 1]:
                pools -= 1
                total += sums[pools]
                weight += masses[pools]
            sums[pools], masses[pools], ends[pools] = total, weight, j
            pools += 1
    pool = 0
    for j in range(len(out)):
        if j >= ordered or pools == 0:
            out[j] = inner[j] / mass[j] if mass[j] > 0.0 else 0.0
            continue
        if j > ends[pool] and pool + 1 < pools:
            pool += 1
        out[j] = sign * sums[pool] / masses[pool]


@subroutine
def _best_split(slope: Floats, band: Floats, pool: Ints, status: Ints, ordered: int) -> int:
    """The tie whose release gains most, or 0 if none gains.

    A tie's multiplier is the sum of the slope on either side of it within its pool. The lighter
    side gives it accurately even when an outlier makes basis functions differ by many magnitudes.
    """
    best, best_gain = 0, _NEGLIGIBLE_GAIN
    for j in range(1, ordered):
        if status[j] != _TIED:
            continue
        left = right = left_mass = right_mass = 0.0
        i = j - 1
        while i >= 0 and pool[i] == pool[j]:
            left -= slope[i]
            left_mass += band[i, 0]
            i -= 1
        i = j
        while i < ordered and pool[i] == pool[j]:
            right += slope[i]
            right_mass += band[i, 0]
            i += 1
        lighter = min(left_mass, right_mass)
        if lighter > 0.0:
            gain = (left if left_mass < right_mass else right) / math.sqrt(lighter)
            if gain > best_gain:
                best, best_gain = j, gain
    return best


@subroutine
def _fit_spline(
    inner: Floats,
    band: Floats,
    width: int,
    ordered: int,
    sign: int,
    damping: float,
    guess: Floats,
    out: Floats,
    room: Room,
) -> None:
    """Least squares with the first ``ordered`` coefficients monotone, by an active set method.

    This is nonnegative least squares on I-splines, done on pools of tied B-splines because their
    cross-products stay banded and well scaled. The ties of ``guess`` are tried first.
    """
    short_loops()
    size = len(out)
    slope, step, diagonal = room.vectors[0], room.vectors[1], room.vectors[2]
    pool, status, factor = room.indices[0], room.indices[1], room.factor
    for j in range(size):
        out[j] = sign * guess[j] if j < ordered else 0.0
        status[j] = _SPLIT
        if 0 < j < ordered and out[j] <= out[j - 1]:
            out[j], status[j] = out[j - 1], _TIED
    released, solved = 0, False
    for _ in range(20 * size):
        for j in range(size):
            slope[j] = sign * inner[j]
        add_band_product(band, width, out, -1.0, slope)
        if solved:
            released = _best_split(slope, band, pool, status, ordered)
            if released == 0:
                break
            status[released] = _SPLIT
        pools = int(np.int64(0))  # a literal would have the callees compiled twice
        for j in range(size):
            if status[j] == _SPLIT:
                step[pools] = 0.0
                for d in range(width):
                    factor[pools, d] = 0.0
                pools += 1
            pool[j] = pools - 1
        for j in range(size):
            step[pool[j]] += slope[j]
            factor[pool[j], 0] += (1.0 + damping) * band[j, 0]
            for d in range(1, min(width, size - j)):
                apart = pool[j + d] - pool[j]
                factor[pool[j], apart] += band[j, d] if apart else 2.0 * band[j, d]
        factorize(factor, pools, width, diagonal)
        substitute(factor, pools, width, step)
        length, blocking = 1.0, 0
        for j in range(1, ordered):
            closing = step[pool[j - 1]] - step[pool[j]]
            if closing > 0.0 and out[j] - out[j - 1] < length * closing:
                length, blocking = (out[j] - out[j - 1]) / closing, j
        if blocking:
            # A tie that closes again at once was released by rounding error: leave it shut.
            status[blocking] = _STUCK if solved and blocking == released else _TIED
        for j in range(size):
            out[j] += length * step[pool[j]]
            if 0 < j < ordered and (status[j] != _SPLIT or out[j] < out[j - 1]):
                out[j] = out[j - 1]
        solved = blocking == 0
        if solved and pools == size:
            break
    for j in range(size):
        out[j] *= sign


@subroutine
def _remove_trend(
    inner: Floats,
    band: Floats,
    mass: Floats,
    width: int,
    linear: Floats,
    direction: int,
    out: Floats,
) -> None:
    """Take the linear part out of a free projection if it goes against ``direction``."""
    short_loops()
    mean = covariance = 0.0
    for j in range(len(out)):
        mean += mass[j] * linear[j]
        covariance += inner[j] * linear[j]
    variance = squared_norm(band, width, linear) - mean * mean
    if direction * covariance < 0.0 and variance > 1e-14:
        for j in range(len(out)):
            out[j] -= covariance / variance * linear[j]


@subroutine
def category_means(inner: Floats, mass: Floats, current: Floats, out: Floats) -> float:
    """Add the ``current`` function back, and take centred category means. Returns their s.d."""
    mean = variance = 0.0
    for j in range(len(out)):
        inner[j] += mass[j] * current[j]
        mean += inner[j]
    for j in range(len(out)):
        out[j] = (inner[j] / mass[j] if mass[j] > 0.0 else 0.0) - mean
        variance += mass[j] * out[j] * out[j]
    return math.sqrt(variance)


@subroutine
def _fit_freely(
    inner: Floats, band: Floats, width: int, factor: Floats, diagonal: Floats, out: Floats
) -> None:
    """Project with no constraint. A spline's ``factor`` is made on first use, and kept."""
    short_loops()
    size = len(out)
    if width == 1:
        for j in range(size):
            out[j] = inner[j] / band[j, 0] if band[j, 0] > 0.0 else 0.0
        return
    if factor[0, 0] < 0.0:
        for j in range(size):
            for d in range(width):
                factor[j, d] = band[j, d]
        factorize(factor, size, width, diagonal)
    for j in range(size):
        out[j] = inner[j]
    substitute(factor, size, width, out)


@subroutine
def _fit_reduced(inner: Floats, basis: Floats, out: Floats) -> None:
    """Least squares on the orthonormal functions that are the rows of the flat ``basis``."""
    short_loops()
    size = len(out)
    for j in range(size):
        out[j] = 0.0
    for first in range(0, size * size, size):
        amount = 0.0
        for j in range(size):
            amount += basis[first + j] * inner[j]
        for j in range(size):
            out[j] += amount * basis[first + j]


@subroutine
def project(
    basis: Basis, kind: int, direction: int, inner: Floats, guess: Floats, out: Floats, room: Room
) -> tuple[float, int]:
    """Put a block's projection, centred, in ``out``. Returns its s.d. and direction."""
    short_loops()
    band, mass, linear, factors, reduced, width, ordered = basis
    size = len(out)
    trial = room.trial[:size]
    best, best_sign = -1.0, 1
    for attempt in range(2 if kind == MONOTONE and direction == OPEN else 1):
        sign = -1 if direction < 0 or attempt == 1 else 1
        if kind == STRAIGHT:
            for j in range(size):
                trial[j] = linear[j]
        elif kind == MONOTONE and width == 1:
            _pool_adjacent_violators(inner, mass, ordered, sign, trial, room)
        elif kind == MONOTONE:
            damping = _DAMPING if len(reduced) else 0.0
            _fit_spline(inner, band, width, ordered, sign, damping, guess, trial, room)
        elif len(reduced):
            _fit_reduced(inner, reduced, trial)
        else:
            _fit_freely(inner, band, width, factors, room.vectors[0], trial)
        if kind == TRENDING:
            _remove_trend(inner, band, mass, width, linear, direction, trial)
        mean = covariance = 0.0
        for j in range(size):
            mean += mass[j] * trial[j]
        for j in range(size):
            trial[j] -= mean
            covariance += trial[j] * inner[j]
        variance = squared_norm(band, width, trial)
        scale = 1.0
        if kind == STRAIGHT:
            scale = covariance / variance if variance > 1e-14 else 0.0
            variance *= scale * scale
        if variance > best:
            best, best_sign = variance, sign
            for j in range(size):
                out[j] = scale * trial[j]
    return math.sqrt(best), best_sign
