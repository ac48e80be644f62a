"""The sum of some blocks' functions on some rows, for one fit or many."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.evaluation import sum_coefficients
from ros._kernels.products import compute_residual
from ros._kernels.simd import aligned, padded
from ros._kernels.structures import NO_GRAM, NO_VECTOR, Layout, Rows, Weighting

# Fewer fits are quicker one by one.
_FEWEST_TOGETHER = 7


def sum_functions(layout: Layout, rows: Rows, blocks: Ints, coefs: Floats) -> Floats:
    """(N, G) for G fits, whose ``coefs`` are (M, G)."""
    (size, count), n_rows = coefs.shape, rows.first.shape[1]
    if count < _FEWEST_TOGETHER:
        data = Weighting(NO_GRAM, rows, NO_VECTOR, NO_VECTOR, NO_GRAM, blocks[:0], NO_VECTOR)
        each = np.empty((count, n_rows))
        for coef, total in zip(coefs.T, each, strict=True):
            compute_residual(layout, data, blocks, -coef, total)
        return each.T
    padded_coefs, sums = (aligned(n, padded(count)) for n in (size, n_rows))
    padded_coefs[:, :count], padded_coefs[:, count:] = coefs, 0.0
    sum_coefficients(
        layout, rows, blocks, padded_coefs, np.empty(size), np.empty(size, np.intp), sums
    )
    return sums[:, :count]
