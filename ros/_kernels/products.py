"""The two things that the solver asks of the data: inner products, and the residual's update.

Indices are cast to unsigned in the hot loops, which spares numba's check for negative ones.
"""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel, subroutine
from ros._kernels.simd import FEW_CODES, VECTOR_WIDTH, sums_by_code
from ros._kernels.structures import Layout, Rows, Weighting


@kernel
def accumulate_band(
    layout: Layout, rows: Rows, weights: Floats, mass: Floats, band: Floats
) -> None:
    """Each block's band and means, straight from the rows."""
    for k in range(len(layout.width)):
        width, slot = layout.width[k], layout.slot[k]
        for a in range(width):
            for i in range(len(weights)):
                j = np.uint64(layout.start[k] + rows.first[k, i] + a)
                weighted = weights[i] * (rows.values[slot + a, i] if width > 1 else 1.0)
                mass[j] += weighted
                for b in range(a, width):
                    band[j, b - a] += weighted * (rows.values[slot + b, i] if width > 1 else 1.0)


@subroutine
def inner_products(
    rows: Rows, k: int, width: int, slot: int, weights: Floats, residual: Floats, out: Floats
) -> None:
    """The weighted inner products of block ``k``'s basis with the residual of each row."""
    first, size = rows.first[k], len(out)
    done = len(residual) // VECTOR_WIDTH * VECTOR_WIDTH if width == 1 and size <= FEW_CODES else 0
    sums = sums_by_code(first, weights, residual, done)
    for j in range(size):
        out[j] = sums[j] if done else 0.0
    if width == 1:
        for i in range(np.uint64(done), np.uint64(len(residual))):
            out[first[i]] += weights[i] * residual[i]
        return
    for j in range(width):
        shifted, values = out[j:], rows.values[slot + j]
        for i in range(len(residual)):
            shifted[first[i]] += weights[i] * residual[i] * values[i]


@kernel
def add_basis_sums(
    layout: Layout, rows: Rows, weights: Floats, values: Floats, groups: Ints, out: Floats
) -> None:
    """Add each predictor's inner products with ``values`` to the row of ``out`` for their group.

    With no ``groups`` they go in the first row, and the last row is scratch.
    """
    for k in range(1, len(layout.width)):
        low, high, width, slot = (
            layout.start[k],
            layout.start[k + 1],
            layout.width[k],
            layout.slot[k],
        )
        if not len(groups):
            inner_products(rows, k, width, slot, weights, values, out[-1, low:high])
            for j in range(low, high):
                out[0, j] += out[-1, j]
            continue
        for j in range(width):
            for i in range(len(values)):
                basis = rows.values[slot + j, i] if width > 1 else 1.0
                out[groups[i], low + rows.first[k, i] + j] += weights[i] * values[i] * basis


@subroutine
def subtract(
    gram: Floats,
    rows: Rows,
    k: int,
    low: int,
    width: int,
    slot: int,
    coef: Floats,
    residual: Floats,
) -> None:
    """Take block ``k``'s function from the residual: of each row, or as inner products."""
    if not len(gram):
        first = rows.first[k]
        if width == 1:
            for i in range(len(residual)):
                residual[i] -= coef[first[i]]
            return
        for j in range(width):
            shifted, values = coef[j:], rows.values[slot + j]
            for i in range(len(residual)):
                residual[i] -= shifted[first[i]] * values[i]
        return
    # Each pass over the residual takes four basis functions.
    last = len(coef) - 1
    for j in range(0, len(coef), 4):
        a, row_a = coef[j], gram[low + j]
        b, row_b = coef[j + 1] if j < last else 0.0, gram[low + min(j + 1, last)]
        c, row_c = coef[j + 2] if j + 1 < last else 0.0, gram[low + min(j + 2, last)]
        d, row_d = coef[j + 3] if j + 2 < last else 0.0, gram[low + min(j + 3, last)]
        for i in range(len(residual)):
            residual[i] -= a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]


@kernel
def compute_residual(
    layout: Layout, data: Weighting, blocks: Ints, coef: Floats, residual: Floats
) -> None:
    """Compute the residual afresh, from the listed blocks alone."""
    for i in range(len(residual)):
        residual[i] = 0.0
    for k in blocks:
        block_coef = coef[layout.start[k] : layout.start[k + 1]]
        for value in block_coef:
            if value != 0.0:
                subtract(
                    data.gram,
                    data.rows,
                    k,
                    layout.start[k],
                    layout.width[k],
                    layout.slot[k],
                    block_coef,
                    residual,
                )
                break
