"""Following a lasso path, each point started on the polynomial through the last few."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.descent import descend
from ros._kernels.jit import copy_into, kernel
from ros._kernels.structures import History, Layout, Scratch, Screen, State, Weighting
from ros._solver.problem import Points

_LENGTH = 5
_NEWEST, _KNOWN, _ACTIVE = range(3)


class Trail(NamedTuple):
    """The last few solutions, in a ring."""

    lassos: Floats
    coefs: Floats
    weights: Floats  # of each in the next start
    counts: Ints  # the newest one's line; how many are usable; the active blocks of the newest

    @classmethod
    def empty(cls, size: int) -> "Trail":
        lassos, weights = np.empty((2, _LENGTH))
        return cls(lassos, np.empty((_LENGTH, size)), weights, np.zeros(3, np.int64))


@kernel
def advance(trail: Trail, solved: float, state: State, wanted: float) -> None:
    """Record ``state``, the solution at penalty ``solved``, and make it a start for ``wanted``."""
    lassos, coefs, weights, counts = trail
    newest, active, coef = (counts[_NEWEST] + 1) % _LENGTH, 0, state.coef
    for norm in state.norm:
        active += norm != 0.0
    # The path is smooth only for as long as the same terms are active.
    known = min(counts[_KNOWN] + 1, _LENGTH if active == counts[_ACTIVE] else 2)
    counts[_NEWEST], counts[_KNOWN], counts[_ACTIVE], lassos[newest] = newest, known, active, solved
    copy_into(coefs[newest], coef)
    # Negative lines count from the end, which closes the ring.
    oldest = newest - known + 1
    for a in range(oldest, newest):
        gap = lassos[a] - lassos[a + 1]
        if gap == 0.0 or solved - wanted > 2 * gap:
            return
    for a in range(oldest, newest):
        weights[a] = 1.0
        for b in range(oldest, newest + 1):
            if b != a:
                weights[a] *= (wanted - lassos[b]) / (lassos[a] - lassos[b])
    for j in range(len(coef)):
        last = coef[j]
        if last != 0.0:
            # Differences leave a fixed outcome exactly as it is.
            for a in range(oldest, newest):
                coef[j] += weights[a] * (coefs[a, j] - last)


@kernel
def follow(
    layout: Layout,
    data: Weighting,
    cones: Ints,
    lassos: Floats,
    ridge: float,
    tol: float,
    maxiter: int,
    allowance: int,
    trail: Trail,
    points: Points,
    working: Ints,
    scratch: Scratch,
    screen: Screen,
    history: History,
) -> tuple[int, int]:
    """From the solution in line 0 of ``points``, fill a line for each further one of ``lassos``.

    Stops at a descent that does not converge, or when ``allowance`` sweeps are spent. Returns the
    last line filled, and its sweeps.
    """
    coef, norm, score, sign = points.state
    i = sweeps = 0
    for i in range(1, len(lassos)):
        state = State(coef[i], norm[i], score[i], sign[i])
        copy_into(state.coef, coef[i - 1])
        copy_into(state.norm, norm[i - 1])
        copy_into(state.score, score[i - 1])
        copy_into(state.sign, sign[i - 1])
        advance(trail, lassos[i - 1], state, lassos[i])
        points.objective[i], points.converged[i], sweeps, _ = descend(
            layout, data, cones, lassos[i], ridge, tol, maxiter,
            state, working, scratch, screen, history,
        )  # fmt: skip
        allowance -= sweeps
        if allowance <= 0 or not points.converged[i]:
            break
    return i, sweeps
