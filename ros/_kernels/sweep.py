"""The update of one block, and one pass of such updates."""

import math

from ros._common.typing import Floats, Ints
from ros._kernels.banded import add_band_product, squared_norm
from ros._kernels.jit import kernel, short_loops, subroutine
from ros._kernels.products import inner_products, subtract
from ros._kernels.projection import category_means, project
from ros._kernels.structures import (
    HELD,
    UNCONSTRAINED,
    WELL_CONDITIONED,
    Basis,
    Cones,
    Layout,
    Penalty,
    Scratch,
    State,
    Weighting,
)
from ros._kernels.within import has_rules, project_within

# A projection with a smaller standard deviation is rounding error.
VANISHED = 1e-11
# Past this, rounding error in the moves grows with β, and so must the tolerance.
_HUGE_BETA = 1e3


@subroutine
def _shrink(projected: Floats, factor: float, current: Floats, move: Floats) -> bool:
    """Update a block to its shrunken projection. Returns whether that is a ``move`` at all."""
    short_loops()
    moved = False
    for j in range(len(current)):
        updated = factor * projected[j]
        move[j] = updated - current[j]
        moved |= move[j] != 0.0
        current[j] = updated
    return moved


@subroutine
def _centre_target(centring: Floats, inner: Floats) -> None:
    """A basis sums to one, so its inner products add up to the target's weighted sum."""
    short_loops()
    total = root = 0.0
    for j in range(len(centring)):
        total += inner[j]
        root += centring[j]
    for j in range(len(centring)):
        inner[j] -= centring[j] * total / root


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
    start, widths, slots, ordered, linear, _, _ = layout
    gram, rows, weights, mass, band, reduced_at, reduced, centring = data
    residual, projected, products, factors, room, within_room = scratch
    (kinds, directions, within), (lasso, ridge), (coef, norms, scores, signs) = (
        cones,
        penalty,
        state,
    )
    largest_move = largest_norm = paid = 0.0
    leader, lead, cancelled = blocks[0], -math.inf, 1.0
    for k in blocks:
        if kinds[k] == HELD:
            continue
        low, high, width = start[k], start[k + 1], widths[k]
        current, inner, out, block_band = (
            coef[low:high],
            products[: high - low],
            projected[low:high],
            band[low:high],
        )
        # With no linear predictor to follow, the outcome follows the term nearest to entering.
        # That spoils the residual, which the caller must make afresh.
        if k == 0 and largest_norm == 0.0 and moves:
            followed = projected[start[leader] : start[leader + 1]]
            subtract(
                gram, rows, leader, start[leader], widths[leader], slots[leader], followed, residual
            )
        if len(gram):
            for j in range(high - low):
                inner[j] = residual[low + j]
        else:
            inner_products(rows, k, width, slots[k], weights, residual, inner)
            _centre_target(centring[low:high], inner)
        restricted, price = has_rules(within, k, kinds[k]), 0.0
        if width == 1 and kinds[k] == UNCONSTRAINED and not restricted:
            # The commonest block of a wide model, for which the general call costs most.
            score, signs[k] = category_means(inner, mass[low:high], current, out), 1
        else:
            add_band_product(block_band, width, current, 1.0, inner)
            at = len(reduced) if reduced_at[k] == WELL_CONDITIONED else reduced_at[k]
            basis = Basis(
                block_band,
                mass[low:high],
                linear[low:high],
                factors[low:high],
                reduced[at:],
                width,
                ordered[k],
            )
            if restricted:
                score, signs[k], price = project_within(
                    within,
                    k,
                    low,
                    basis,
                    kinds[k],
                    directions[k],
                    inner,
                    current,
                    out,
                    room,
                    within_room,
                )
            else:
                score, signs[k] = project(basis, kinds[k], directions[k], inner, current, out, room)
        if math.isnan(score):
            return math.inf, score, k
        scores[k], excess = score, score - lasso[k] / 2
        if k > 0 and excess > lead:
            leader, lead = k, excess
        if not moves or (k == 0 and score <= VANISHED):
            continue
        norm = 1.0
        if k > 0:
            norm = excess / (1.0 + ridge[k]) if excess > VANISHED else 0.0
            paid += norm * (price + lasso[k] + ridge[k] * norm)
            largest_norm = max(largest_norm, norm)
        norms[k] = norm
        if _shrink(out, norm / score if norm > 0.0 else 0.0, current, inner):
            subtract(gram, rows, k, low, width, slots[k], inner, residual)
            largest_move = max(largest_move, squared_norm(block_band, width, inner))
        if reduced_at[k] != WELL_CONDITIONED:
            # Rounding error also grows with what cancels within an ill-conditioned spline.
            for j in range(high - low):
                cancelled = max(cancelled, current[j] * current[j] * block_band[j, 0])
    rounding = max(largest_norm / _HUGE_BETA, math.sqrt(cancelled))
    return math.sqrt(largest_move) / rounding, paid, leader
