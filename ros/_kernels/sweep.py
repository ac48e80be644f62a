"""One pass of block updates."""

import math

from ros._common.typing import Ints
from ros._kernels.banded import add_band_product, squared_norm
from ros._kernels.jit import kernel, short_loops
from ros._kernels.products import inner_products, subtract_gram_rows, subtract_rows
from ros._kernels.projection import category_means, project
from ros._kernels.structures import FIXED, FREE, Layout, Scratch, State, Weighting

# A projection with a smaller standard deviation is rounding error.
VANISHED = 1e-11
# As a lasso penalty, this asks for projections only.
LOOK_ONLY = -1.0
# Past this, rounding error in the moves grows with β, and so must the tolerance.
_HUGE_BETA = 1e3


@kernel
def sweep(
    layout: Layout,
    data: Weighting,
    blocks: Ints,
    cones: Ints,
    lasso: float,
    ridge: float,
    state: State,
    scratch: Scratch,
) -> tuple[float, float, int]:
    """Project each listed block's partial residual, and move the block there, shrunken.

    Returns the largest move, which is zero only at an optimum; the penalty; and the predictor with
    the highest score.
    """
    short_loops()
    residual, by_gram = scratch.residual, len(data.gram) > 0
    largest_move, largest_norm, penalty, leader = 0.0, 0.0, 0.0, blocks[0]
    for k in blocks:
        if cones[k] == FIXED:
            continue
        low, high, width = layout.start[k], layout.start[k + 1], layout.width[k]
        own, inner = state.coef[low:high], scratch.floats[4, : high - low]
        # With no linear predictor to follow, the outcome follows the term nearest to entering.
        # That spoils the residual, which the caller must make afresh.
        if k == 0 and largest_norm == 0.0 and lasso != LOOK_ONLY:
            lead = scratch.projected[layout.start[leader] : layout.start[leader + 1]]
            if by_gram:
                subtract_gram_rows(data.gram, layout.start[leader], lead, residual)
            else:
                subtract_rows(
                    data.rows, leader, layout.width[leader], layout.slot[leader], lead, residual
                )
        if by_gram:
            for j in range(high - low):
                inner[j] = residual[low + j]
        else:
            inner_products(data.rows, k, width, layout.slot[k], data.weights, residual, inner)
        if width == 1 and cones[k] == FREE:
            # The commonest block of a wide model, for which the general call costs most.
            mass = data.mass[low:high]
            for j in range(high - low):
                inner[j] += mass[j] * own[j]
            score, state.sign[k] = category_means(inner, mass, scratch.projected[low:high]), 1
        else:
            add_band_product(data.band[low:high], width, own, 1.0, inner)
            score, state.sign[k] = project(layout, data, k, cones[k], inner, own, scratch)
        state.score[k] = score
        if k > 0 and score > state.score[leader]:
            leader = k
        if lasso == LOOK_ONLY or (k == 0 and score <= VANISHED):
            continue
        norm = 1.0
        if k > 0:
            excess = score - lasso / 2
            norm = excess / (1.0 + ridge) if excess > VANISHED else 0.0
            penalty += norm * (lasso + ridge * norm)
            largest_norm = max(largest_norm, norm)
        state.norm[k] = norm
        shrink, move, moved = norm / score if norm > 0.0 else 0.0, inner, False
        for j in range(high - low):
            updated = shrink * scratch.projected[low + j]
            move[j] = updated - own[j]
            moved |= move[j] != 0.0
            own[j] = updated
        if moved:
            if by_gram:
                subtract_gram_rows(data.gram, low, move, residual)
            else:
                subtract_rows(data.rows, k, width, layout.slot[k], move, residual)
            largest_move = max(largest_move, squared_norm(data.band[low:high], width, move))
    return math.sqrt(largest_move) / max(largest_norm / _HUGE_BETA, 1.0), penalty, leader
