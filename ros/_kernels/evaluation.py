"""The sum of some blocks' functions, row by row, for many fits at once."""

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel
from ros._kernels.simd import END, VECTOR_WIDTH, add_chain, clear_vector
from ros._kernels.structures import Layout, Rows


@kernel
def sum_coefficients(
    layout: Layout,
    rows: Rows,
    blocks: Ints,
    coefs: Floats,
    scales: Floats,
    links: Ints,
    sums: Floats,
) -> None:
    """Chain each row's nonzero basis functions, and add up their ``coefs`` in registers."""
    for i in range(len(sums)):
        head = np.intp(END)
        for k in blocks:
            width, slot, low = layout.width[k], layout.slot[k], layout.start[k] + rows.first[k, i]
            for j in range(width):
                member = np.uint64(low + j)
                scales[member] = rows.values[np.uint64(slot + j), i] if width > 1 else 1.0
                links[member], head = head, low + j
        for at in range(0, sums.shape[1], VECTOR_WIDTH):
            clear_vector(sums, i, at)
        if head != END:
            add_chain(sums, i, sums.shape[1], coefs, (scales,), links, head)
