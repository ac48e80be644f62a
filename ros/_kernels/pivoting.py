"""Least squares with a sign for each variable, solved exactly by principal pivoting.

The *tableau* of x′Qx − 2q′x is [[Q, q], [q′, 0]], swept on the variables that are not held at zero
(Goodnight, 1979). Those have a negative diagonal, and their values in the last row. There each of
the others has its score, and the corner is the objective.
"""

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel, short_loops, subroutine

# A pivot that changes the objective by less than this only chases rounding error.
_NEGLIGIBLE = 1e-10


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]


@subroutine
def _pivot(tableau: Floats, k: int) -> None:
    """Release variable ``k`` from zero, or return it there."""
    inverse = 1.0 / tableau[k, k]
    for i in range(len(tableau)):
        if i != k:
            ratio, entry = tableau[i, k] * inverse, tableau[i, k] * abs(inverse)
            for j in range(len(tableau)):
                tableau[i, j] -= ratio * tableau[k, j]
            tableau[i, k] = entry
    for j in range(len(tableau)):
        tableau[k, j] *= abs(inverse)
    tableau[k, k] = -inverse


@subroutine
def _minimize(tableau: Floats, groups: Ints, signs: Ints) -> None:
    """Pivot until no variable has the wrong sign, and none would gain by leaving zero."""
    short_loops()
    size = len(groups)
    for step in range(100 * size):
        chosen, largest = -1, _NEGLIGIBLE
        for j in range(size):
            change = tableau[size, j] / tableau[j, j]
            if signs[groups[j]] * change > 0.0 and abs(change * tableau[size, j]) > largest:
                chosen, largest = j, abs(change * tableau[size, j])
                # The largest change can cycle, which the first cannot (Murty, 1974).
                if step > 3 * size:
                    break
        if chosen < 0:
            return
        _pivot(tableau, chosen)


@kernel
def minimize_each(
    start: Floats,
    edges: Floats,
    groups: Ints,
    signs: Ints,
    reversible: Ints,
    solutions: Floats,
    losses: Floats,
    room: Floats,
) -> None:
    """Solve the tableau ``start`` with each row of ``edges`` as its last row and column.

    A problem has a row of ``signs``, one for each group of variables; 0 leaves a group free. The
    ``reversible`` groups are reversed in turn, until none gains by it. ``losses`` receives what
    each one's first reversal added to the objective. ``room`` holds two tableaux.
    """
    short_loops()
    size, best, trial = len(groups), room[0], room[1]
    for i in range(len(edges)):
        _copy(start, best)
        for j in range(size + 1):
            best[size, j] = best[j, size] = edges[i, j]
        _minimize(best, groups, signs[i])
        turn, left = 0, len(reversible)
        while left:
            group = reversible[turn % len(reversible)]
            signs[i, group] *= -1
            _copy(best, trial)
            _minimize(trial, groups, signs[i])
            loss = trial[size, size] - best[size, size]
            if turn < len(reversible):
                losses[i, turn] = loss
            if loss < -size * _NEGLIGIBLE:
                best, trial, left = trial, best, len(reversible)
            else:
                signs[i, group] *= -1
            turn, left = turn + 1, left - 1
        for j in range(size):
            solutions[i, j] = best[size, j] if best[j, j] < 0.0 else 0.0
