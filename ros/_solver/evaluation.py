"""The sum of some blocks' functions, row by row, for many fits at once."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel
from ros._kernels.products import compute_residual
from ros._kernels.simd import END, VECTOR_WIDTH, add_chain, aligned, clear_vector, padded
from ros._kernels.structures import NO_GRAM, NO_VECTOR, Layout, Rows, Weighting

# Fewer fits are quicker one by one.
_FEWEST_TOGETHER = 7


def sum_functions(layout: Layout, rows: Rows, blocks: Ints, coefs: Floats) -> Floats:
    """(N, G) for G fits, whose ``coefs`` are (M, G)."""
    (size, count), n_rows = coefs.shape, rows.first.shape[1]
    if count < _FEWEST_TOGETHER:
        data, each = (
            Weighting(NO_GRAM, rows, NO_VECTOR, NO_VECTOR, NO_GRAM),
            np.empty((count, n_rows)),
        )
        for coef, line in zip(coefs.T, each, strict=True):
            compute_residual(layout, data, blocks, -coef, line)
        return each.T
    lines, sums = (aligned(n, padded(count)) for n in (size, n_rows))
    lines[:, :count], lines[:, count:] = coefs, 0.0
    _sum_lines(layout, rows, blocks, lines, np.empty(size), np.empty(size, np.intp), sums)
    return sums[:, :count]


@kernel
def _sum_lines(
    layout: Layout,
    rows: Rows,
    blocks: Ints,
    lines: Floats,
    scales: Floats,
    links: Ints,
    sums: Floats,
) -> None:
    """Chain each row's nonzero basis functions, and add up their ``lines`` in registers."""
    for i in range(len(sums)):
        head = np.intp(END)
        for k in blocks:
            width, slot, low = layout.width[k], layout.slot[k], layout.start[k] + rows.first[k, i]
            for j in range(width):
                at = np.uint64(low + j)
                scales[at] = rows.values[np.uint64(slot + j), i] if width > 1 else 1.0
                links[at], head = head, low + j
        for lane in range(0, sums.shape[1], VECTOR_WIDTH):
            clear_vector(sums, i, lane)
        if head != END:
            add_chain(sums, i, sums.shape[1], lines, (scales,), links, head)
