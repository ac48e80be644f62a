"""Anderson extrapolation: the mix of the last few sweeps' results with the least expected step."""

import math

from ros._common.typing import Floats, Ints
from ros._kernels.banded import factorize, substitute
from ros._kernels.jit import subroutine
from ros._kernels.structures import History


@subroutine
def begin(start: Ints, band: Floats, blocks: Ints, coef: Floats, history: History) -> int:
    """Start a history for the listed blocks. Returns how many coefficients they have."""
    size = 0
    for k in blocks:
        for j in range(start[k], start[k + 1]):
            history.members[size] = j
            history.points[0, size], history.points[1, size] = math.sqrt(band[j, 0]), coef[j]
            size += 1
    return size


@subroutine
def retreat(coef: Floats, size: int, history: History) -> None:
    """Return to the last sweep's own result."""
    for i in range(size):
        coef[history.members[i]] = history.points[1, i] = history.points[2, i]


@subroutine
def extrapolate(
    coef: Floats, residual: Floats, size: int, remembered: int, history: History
) -> float:
    """Record the sweep just made, and move on from it.

    Returns how much that magnified the rounding error in the residual, which is mixed in the same
    way; or infinity, if there is no room to mix it.
    """
    scale, origin = history.points[0], history.points[1]
    result, step = history.points[2], history.points[3]
    depth, carried = len(history.products), len(result) - len(coef)
    newest = (remembered - 1) % depth
    new_results, new_steps = history.results[newest], history.steps[newest]
    for i in range(size):
        value = coef[history.members[i]]
        scaled = (value - origin[i]) * scale[i]
        new_results[i], new_steps[i] = value - result[i], scaled - step[i]
        origin[i], result[i], step[i] = value, value, scaled
    for i in range(size, size + carried):
        new_results[i] = residual[i - size] - result[i]
        origin[i] = result[i] = residual[i - size]
    used, mix = min(remembered, depth), history.mix[0]
    for a in range(used):
        with_newest, with_step, steps = 0.0, 0.0, history.steps[a]
        for i in range(size):
            with_newest += steps[i] * new_steps[i]
            with_step += steps[i] * step[i]
        history.products[a, newest] = history.products[newest, a] = with_newest
        mix[a] = with_step
    for a in range(used):
        for b in range(a, used):
            history.system[a, b - a] = history.products[a, b]
    factorize(history.system, used, used, history.mix[1])
    substitute(history.system, used, used, mix)
    magnified = 0.0
    for a in range(used):
        amount, results = mix[a], history.results[a]
        magnified += abs(amount)
        for i in range(size + carried):
            origin[i] -= amount * results[i]
    for i in range(size):
        coef[history.members[i]] = origin[i]
    for i in range(carried):
        residual[i] = origin[size + i]
    return magnified if carried else math.inf
