"""The start of each point of a lasso path: on the polynomial through the last few solutions."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel
from ros._kernels.structures import State

_LENGTH = 5
_NEWEST, _KNOWN, _ACTIVE = range(3)


class RecentSolutions(NamedTuple):
    """The last few solutions, in a ring."""

    lassos: Floats
    coefs: Floats
    weights: Floats  # each solution's weight in the next start
    counts: Ints  # the newest one's position; how many are usable; the active blocks of the newest

    @classmethod
    def empty(cls, size: int) -> "RecentSolutions":
        lassos, weights = np.empty((2, _LENGTH))
        return cls(lassos, np.empty((_LENGTH, size)), weights, np.zeros(3, np.int64))


@kernel
def extrapolate_path(recent: RecentSolutions, solved: float, state: State, wanted: float) -> None:
    """Record ``state``, the solution at penalty ``solved``, and make it a start for ``wanted``."""
    lassos, coefs, weights, counts = recent
    newest, active, coef = (counts[_NEWEST] + 1) % _LENGTH, 0, state.coef
    for norm in state.norm:
        active += norm != 0.0
    # The path is smooth only for as long as the same terms are active.
    known = min(counts[_KNOWN] + 1, _LENGTH if active == counts[_ACTIVE] else 2)
    counts[_NEWEST], counts[_KNOWN], counts[_ACTIVE], lassos[newest] = newest, known, active, solved
    for j in range(len(coef)):
        coefs[newest, j] = coef[j]
    # Negative positions count from the end, which closes the ring.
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
