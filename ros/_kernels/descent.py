"""Block coordinate descent on a working set, with a check of every other term."""

import math

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.anderson import begin, extrapolate, retreat
from ros._kernels.jit import inlined, subroutine
from ros._kernels.products import compute_residual
from ros._kernels.structures import (
    Cones,
    History,
    Layout,
    Penalty,
    Scratch,
    Screen,
    State,
    Weighting,
)
from ros._kernels.sweep import VANISHED, sweep

# A term at zero stays in the working set while its score is this close to the threshold.
_NEARLY_ACTIVE = 0.98
# The terms outside the working set are first checked once moves are this small.
_EARLY_CHECK = 1e-4
_ROUNDING = 4e-15
# The residual is made afresh before extrapolation can magnify its rounding error more than this.
_MOST_MAGNIFIED = 300.0


@subroutine
def _choose_working_set(visit: Ints, state: State, lasso: Floats, working: Ints) -> int:
    """List the blocks that are active or nearly so, and return how many."""
    shortfall, count = math.inf, 0
    for k in range(1, len(lasso)):
        shortfall = min(shortfall, max(lasso[k] / 2 - state.score[k], 0.0))
    for k in visit:
        nearly = _NEARLY_ACTIVE * (lasso[k] / 2 - shortfall)
        if k == 0 or state.norm[k] > 0.0 or state.score[k] >= nearly:
            working[count] = k
            count += 1
    return count


@subroutine
def _list_doubtful(
    visit: Ints,
    weights: Floats,
    residual: Floats,
    lasso: Floats,
    margin: float,
    score: Floats,
    screen: Screen,
) -> int:
    """List the blocks outside the working set that may enter, and return how many.

    Those are the ones whose score may exceed their threshold by ``margin``. A projection scales
    with its target and moves no further than it does. So a score is at most the old one, scaled as
    the residual was, plus the length of what is new in the residual.
    """
    old = cross = new = 0.0
    for i in range(len(weights)):
        old += weights[i] * screen.anchor[i] * screen.anchor[i]
        cross += weights[i] * screen.anchor[i] * residual[i]
    # With prices within a term, a score can grow faster than its target, though not shrink slower.
    scale = min(cross / old, 1.0) if cross > 0.0 else 1.0
    for i in range(len(weights)):
        change = residual[i] - scale * screen.anchor[i]
        new += weights[i] * change * change
        screen.anchor[i] = residual[i]
    drift = math.sqrt(new) if len(weights) else math.inf
    count = passed = 0
    for k in visit:
        if k == screen.working[passed]:
            screen.bound[k] = math.inf
            passed += 1
            continue
        screen.bound[k] = scale * screen.bound[k] + drift
        score[k] = min(scale * score[k], screen.bound[k])
        if screen.bound[k] > lasso[k] / 2 + margin:
            screen.doubtful[count] = k
            count += 1
    return count


@subroutine
def _mean_square(weights: Floats, centres: bool, coef: Floats, residual: Floats) -> float:
    total = mean = weight = 0.0
    if len(weights):
        for i in range(len(residual)):
            total += weights[i] * residual[i] * residual[i]
            mean += weights[i] * residual[i]
            weight += weights[i]
        total -= centres * mean * mean / weight
    else:
        for j in range(len(residual)):
            total -= coef[j] * residual[j]
    return max(total, 0.0)


@inlined
def descend(
    layout: Layout,
    data: Weighting,
    cones: Cones,
    penalty: Penalty,
    tol: float,
    maxiter: int,
    state: State,
    scratch: Scratch,
    screen: Screen,
    history: History,
) -> tuple[float, bool, int, int]:
    """Improve ``state`` until no block's update would move it by more than ``tol``.

    Returns the objective, whether it converged, the sweeps made and the blocks updated.
    """
    coef, residual, working, lasso = state.coef, scratch.residual, screen.working, penalty.lasso
    # With a literal, numba would compile each subroutine a second time for that constant.
    zero = int(np.int64(0))
    moving, looking = zero == 0, zero != 0
    sweeps = updates = count = size = remembered = zero
    accepted, magnified, goal, objective = math.inf, math.inf, tol, 1.0
    choose, uninformed = True, state.score[layout.visit[0]] == 0.0
    while True:
        if choose:
            count = _choose_working_set(layout.visit, state, lasso, working)
            size = begin(layout.start, data.band, working[:count], coef, history)
            choose, remembered, goal = False, zero, max(tol, _EARLY_CHECK)
        blocks = working[:count]
        if magnified > _MOST_MAGNIFIED:
            compute_residual(layout, data, blocks, coef, residual)
            magnified = 0.0
        move, paid, leader = sweep(layout, data, blocks, cones, penalty, moving, state, scratch)
        sweeps += 1
        updates += count
        if math.isnan(paid):
            return paid, False, sweeps, updates
        # No sweep raises the merit: the objective plus, for an empty model, how far its best
        # term is from entering.
        shortfall = max(lasso[leader] / 2 - state.score[leader], 0.0)
        if state.norm[leader] == 0.0:
            compute_residual(layout, data, blocks, coef, residual)
            objective = 1.0
        else:
            objective = _mean_square(data.weights, len(data.centring) > 0, coef, residual) + paid
        if remembered > 1 and not objective + shortfall <= accepted + _ROUNDING:
            retreat(coef, size, history)
            remembered, magnified = zero, math.inf
            continue
        if move <= goal and count < len(layout.visit):
            margin = VANISHED - shortfall
            n_doubtful = _list_doubtful(
                layout.visit, data.weights, residual, lasso, margin, state.score, screen
            )
            doubtful = screen.doubtful[:n_doubtful]
            if len(doubtful):
                sweep(layout, data, doubtful, cones, penalty, looking, state, scratch)
            for k in doubtful:
                screen.bound[k] = state.score[k]
                choose |= state.score[k] > lasso[k] / 2 + margin
            updates += len(doubtful)
            goal = tol
        converged = move <= tol and not choose
        if converged or sweeps >= maxiter:
            return objective, converged, sweeps, updates
        # From a cold start, the first sweep tells which blocks are worth working on.
        choose |= uninformed and sweeps == 1 and lasso[leader] > 0.0
        if not choose:
            magnified += extrapolate(coef, residual, size, remembered, history)
            remembered, accepted = remembered + 1, objective + shortfall
