"""The update of one block, and one pass of such updates."""

import math

from ros._common.typing import Floats, Ints
from ros._kernels.banded import add_band_product, squared_norm
from ros._kernels.jit import inlined, kernel, short_loops
from ros._kernels.products import inner_products, subtract_gram_rows, subtract_rows
from ros._kernels.projection import category_means, project
from ros._kernels.structures import (
    HELD,
    UNCONSTRAINED,
    WELL_CONDITIONED,
    Cones,
    Layout,
    Penalty,
    Scratch,
    State,
    Weighting,
)

# A projection with a smaller standard deviation is rounding error.
VANISHED = 1e-11
# Past this, rounding error in the moves grows with β, and so must the tolerance.
_HUGE_BETA = 1e3


@inlined
def _subtract(layout: Layout, data: Weighting, k: int, coef: Floats, residual: Floats) -> None:
    if len(data.gram):
        subtract_gram_rows(data.gram, layout.start[k], coef, residual)
    else:
        subtract_rows(data.rows, k, layout.width[k], layout.slot[k], coef, residual)


@inlined
def _project_block(
    layout: Layout, data: Weighting, k: int, cones: Cones, own: Floats, scratch: Scratch
) -> tuple[float, int]:
    """Project block ``k``'s partial residual. Returns the standard deviation and the direction."""
    low, high, width = layout.start[k], layout.start[k + 1], layout.width[k]
    inner, residual = scratch.inner[: high - low], scratch.residual
    if len(data.gram):
        for j in range(high - low):
            inner[j] = residual[low + j]
    else:
        inner_products(data.rows, k, width, layout.slot[k], data.weights, residual, inner)
    if width == 1 and cones.kind[k] == UNCONSTRAINED:
        # The commonest block of a wide model, for which the general call costs most.
        mass = data.mass[low:high]
        for j in range(high - low):
            inner[j] += mass[j] * own[j]
        return category_means(inner, mass, scratch.projected[low:high]), 1
    add_band_product(data.band[low:high], width, own, 1.0, inner)
    return project(layout, data, k, cones.kind[k], cones.direction[k], inner, own, scratch)


@inlined
def _move_block(
    layout: Layout, data: Weighting, k: int, shrink: float, own: Floats, scratch: Scratch
) -> float:
    """Move block ``k`` to its projection times ``shrink``. Returns the move's mean square."""
    low, size = layout.start[k], len(own)
    move, moved = scratch.inner[:size], False
    for j in range(size):
        updated = shrink * scratch.projected[low + j]
        move[j] = updated - own[j]
        moved |= move[j] != 0.0
        own[j] = updated
    if not moved:
        return 0.0
    _subtract(layout, data, k, move, scratch.residual)
    return squared_norm(data.band[low : low + size], layout.width[k], move)


@kernel
def sweep(
    layout: Layout,
    data: Weighting,
    blocks: Ints,
    cones: Cones,
    penalty: Penalty,
    moves: bool,
    state: State,
    scratch: Scratch,
) -> tuple[float, float, int]:
    """Project each listed block's partial residual and, if it ``moves``, go there, shrunken.

    Returns the largest move, which is zero only at an optimum; the penalty's value; and the
    predictor whose score most exceeds its threshold.
    """
    short_loops()
    largest_move = largest_norm = paid = 0.0
    leader, lead, cancelled = blocks[0], -math.inf, 1.0
    for k in blocks:
        if cones.kind[k] == HELD:
            continue
        own = state.coef[layout.start[k] : layout.start[k + 1]]
        # With no linear predictor to follow, the outcome follows the term nearest to entering.
        # That spoils the residual, which the caller must make afresh.
        if k == 0 and largest_norm == 0.0 and moves:
            followed = scratch.projected[layout.start[leader] : layout.start[leader + 1]]
            _subtract(layout, data, leader, followed, scratch.residual)
        score, state.sign[k] = _project_block(layout, data, k, cones, own, scratch)
        state.score[k], excess = score, score - penalty.lasso[k] / 2
        if k > 0 and excess > lead:
            leader, lead = k, excess
        if not moves or (k == 0 and score <= VANISHED):
            continue
        norm = 1.0
        if k > 0:
            norm = excess / (1.0 + penalty.ridge[k]) if excess > VANISHED else 0.0
            paid += norm * (penalty.lasso[k] + penalty.ridge[k] * norm)
            largest_norm = max(largest_norm, norm)
        state.norm[k] = norm
        move = _move_block(layout, data, k, norm / score if norm > 0.0 else 0.0, own, scratch)
        largest_move = max(largest_move, move)
        if data.reduced_at[k] != WELL_CONDITIONED:
            # Rounding error also grows with what cancels within an ill-conditioned spline.
            for j in range(layout.start[k], layout.start[k + 1]):
                cancelled = max(cancelled, state.coef[j] ** 2 * data.band[j, 0])
    rounding = max(largest_norm / _HUGE_BETA, math.sqrt(cancelled))
    return math.sqrt(largest_move) / rounding, paid, leader
