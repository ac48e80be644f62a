"""Sums of the weighted cross-products of all the basis functions.

While they accumulate they are *packed*: a lower triangle with the splines first. The spline values
of a tile of rows are spread out densely. For each block, the rows of one category or knot interval
are then chained, and summed in registers before the matrix is touched.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel
from ros._kernels.simd import END, VECTOR_WIDTH, add_chain, clear_vector
from ros._kernels.structures import Layout, Rows

# A spline's values are taken this many at a time, padded with zeros.
VALUES_PER_PASS = 4
# Unsigned indices spare numba's check for negative ones.
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


class Tile(NamedTuple):
    """Working memory for T rows."""

    spread: Floats  # (T, spline columns and padding) the weighted values
    columns: Ints  # (K + 1, T) each factor's packed column; last, the rows that have weight
    heads: Ints  # (packed size,) the first row of each column's chain
    links: Ints  # (T,) the next row of a chain
    zeros: Floats  # (T,)


@kernel
def add_rows(passes: Ints, rows: Rows, weights: Floats, tile: Tile, packed: Floats) -> None:
    """Add the rows' weighted cross-products to ``packed``, one tile of rows at a time.

    Each row of ``passes`` holds a block; the packed columns where its rows' values may start and
    end; the spread columns that it needs; and the first and the number of its rows of
    ``rows.values``, which for a factor is 0.
    """
    spread, columns, heads, links, zeros = tile
    for base in range(0, len(weights), len(links)):
        tile_weights, live, used = weights[base : base + len(links)], columns[-1], 0
        for t in range(len(tile_weights)):
            live[used] = t
            used += tile_weights[t] != 0.0
        factors, reach = 0, passes[-1, 3]
        for i in range(used):
            for at in range(0, reach, VECTOR_WIDTH):
                clear_vector(spread, live[i], at)
        for task in passes:
            first, low, high, reach = rows.first[task[0], base:], task[1], task[2], task[3]
            slot, height = task[4], task[5]
            if height:
                p = rows.values[slot, base:]
                q = rows.values[slot + 1, base:] if height > 1 else zeros
                r = rows.values[slot + 2, base:] if height > 2 else zeros
                s = rows.values[slot + 3, base:] if height > 3 else zeros
                for i in range(used):
                    t = live[i]
                    weight, j = tile_weights[t], np.uint64(low + first[t])
                    links[t], heads[j] = heads[j], t
                    # The padding falls on columns that later blocks have yet to fill.
                    spread[t, j], spread[t, j + _ONE] = weight * p[t], weight * q[t]
                    spread[t, j + _TWO], spread[t, j + _THREE] = weight * r[t], weight * s[t]
                for top in range(low, high):
                    if heads[top] != END:
                        add_chain(packed, top, reach, spread, (p, q, r, s), links, heads[top])
                        heads[top] = END
                continue
            codes = columns[factors]
            for i in range(used):
                t = live[i]
                codes[t] = code = np.uint32(low + first[t])
                links[t], heads[code] = heads[code], t
                packed[code, code] += tile_weights[t]
            for top in range(low, high):
                if heads[top] != END:
                    add_chain(packed, top, reach, spread, (), links, heads[top])
                    heads[top] = END
            for other in range(factors % 3):
                x = columns[other]
                for i in range(used):
                    t = live[i]
                    packed[codes[t], x[t]] += tile_weights[t]
            for other in range(factors % 3, factors, 3):
                x, y, z = columns[other], columns[other + 1], columns[other + 2]
                for i in range(used):
                    t = live[i]
                    weight, target = tile_weights[t], packed[codes[t]]
                    target[x[t]] += weight
                    target[y[t]] += weight
                    target[z[t]] += weight
            factors += 1


@kernel
def unpack(packed: Floats, position: Ints, scale: float, gram: Floats) -> None:
    for a in range(len(gram)):
        for b in range(len(gram)):
            gram[a, b] = (
                scale * packed[max(position[a], position[b]), min(position[a], position[b])]
            )


@kernel
def read_band(layout: Layout, gram: Floats, mass: Floats, band: Floats) -> None:
    """Each block's band and means, from the cross-products."""
    for k in range(len(layout.width)):
        low, high = layout.start[k], layout.start[k + 1]
        for a in range(low, high):
            for b in range(max(low, a - layout.width[k] + 1), min(high, a + layout.width[k])):
                mass[a] += gram[a, b]
                if b >= a:
                    band[a, b - a] = gram[a, b]


@kernel
def fill_batch(
    layout: Layout,
    passes: Ints,
    position: Ints,
    rows: Rows,
    weights: Floats,
    scales: Floats,
    tile: Tile,
    packed: Floats,
    grams: Floats,
    masses: Floats,
    bands: Floats,
) -> None:
    for i in range(len(weights)):
        for a in range(len(packed)):
            for b in range(len(packed)):
                packed[a, b] = 0.0
        add_rows(passes, rows, weights[i], tile, packed)
        unpack(packed, position, scales[i], grams[i])
        read_band(layout, grams[i], masses[i], bands[i])
