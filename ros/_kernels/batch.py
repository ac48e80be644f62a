"""Descents on a whole batch of problems, in one call.

A single problem is a batch of one, which spares compiling the descent twice.
"""

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.descent import descend
from ros._kernels.jit import kernel, short_loops
from ros._kernels.structures import (
    Cones,
    History,
    Layout,
    Patch,
    Penalty,
    Scratch,
    Screen,
    State,
    Weighting,
)
from ros._kernels.within import forget_multipliers


@kernel
def apply_patch(patch: Patch, i: int, gram: Floats) -> None:
    short_loops()
    for a in range(patch.products.shape[1]):
        for b in range(patch.products.shape[2]):
            gram[patch.low + a, b] = gram[b, patch.low + a] = patch.products[i, a, b]


@kernel
def descend_each(
    layout: Layout,
    linear: Floats,
    batch: Weighting,
    patch: Patch,
    cones: Cones,
    penalty: Penalty,
    tol: float,
    maxiter: int,
    done: int,
    allowance: int,
    states: State,
    objectives: Floats,
    converged: Bools,
    sweeps: Ints,
    updates: Ints,
    scratch: Scratch,
    screen: Screen,
    history: History,
) -> int:
    """Go on from problem ``done`` until ``allowance`` sweeps are spent; return where it got to."""
    short_loops()
    coef, norm, score, sign = states
    start, width, slot, ordered, _, visit, penalty_factor = layout
    gram, rows, weights, mass, band, reduced_at, reduced, centring = batch
    for i in range(done, len(sweeps)):
        w = i % len(linear)
        single = Layout(start, width, slot, ordered, linear[w], visit, penalty_factor)
        data = Weighting(gram[w], rows, weights, mass[w], band[w], reduced_at[w], reduced, centring)
        state = State(coef[i], norm[i], score[i], sign[i])
        if len(patch.products):
            apply_patch(patch, i, data.gram)
        if len(linear) > 1:
            for j in range(len(scratch.factors)):
                scratch.factors[j, 0] = -1.0
            forget_multipliers(scratch.within)
        objectives[i], converged[i], sweeps[i], updates[i] = descend(
            single, data, cones, penalty, tol, maxiter, state, scratch, screen, history
        )
        allowance -= sweeps[i]
        if allowance <= 0:
            return i + 1
    return len(sweeps)
