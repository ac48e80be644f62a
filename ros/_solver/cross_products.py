"""Weighted cross-products of all the basis functions, built from codes and spline values.

While they accumulate they are *packed*: a lower triangle with the splines first. The splines of a
tile of rows are spread out into lines. For each block, the rows of one category or knot interval
are then chained, and their lines summed in registers before the matrix is touched.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.jit import kernel
from ros._kernels.simd import END, VECTOR_WIDTH, add_chain, aligned, clear_vector, padded
from ros._kernels.structures import Layout, Rows, Weighting

# A tile's lines should stay in a core's own cache while every block passes over them.
_TILE_VALUES = 20_000
_FEWEST_ROWS, _MOST_ROWS = 100, 1_000
# A spline's values are taken this many at a time, padded with zeros.
_HEIGHT = 4
# Unsigned indices spare numba's check for negative ones.
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


class Tile(NamedTuple):
    """Working memory for T rows."""

    spread: Floats  # (T, spline columns and padding) the weighted values
    columns: Ints  # (K + 1, T) each factor's packed column; last, the rows that have weight
    heads: Ints  # (packed size,) the first row of each column's chain
    links: Ints  # (T,) the next row of a chain
    zeros: Floats  # (T,)


class Packing:
    """The packed order of a layout's coefficients."""

    def __init__(self, start: Ints, width: Ints, slot: Ints) -> None:
        sizes, order = np.diff(start), np.argsort(width == 1, kind="stable")
        n_spread = int(sizes[width > 1].sum())
        self._spread = padded(n_spread)
        first = np.empty_like(sizes)
        first[order] = np.cumsum(sizes[order]) - sizes[order]
        first[width == 1] += self._spread - n_spread
        self._size = padded(int(start[-1]) + self._spread - n_spread + _HEIGHT)
        self._position = np.arange(start[-1]) + (first - start[:-1]).repeat(sizes)
        reach = np.minimum(first + sizes, n_spread)
        passes = []
        for k in order:
            for done in range(0, width[k], _HEIGHT):
                left = width[k] - done if width[k] > 1 else 0
                end = first[k] + sizes[k]
                passes.append((k, first[k] + done, end, reach[k], slot[k] + done, left))
        self._passes = np.array(passes, np.int64)

    def _tile(self) -> Tile:
        columns = self._spread + VECTOR_WIDTH
        n = min(max(_TILE_VALUES // columns, _FEWEST_ROWS), _MOST_ROWS)
        return Tile(
            spread=aligned(n, columns),
            columns=np.empty((len(self._passes) + 1, n), np.uint32),
            heads=np.full(self._size, END, np.intp),
            links=np.empty(n, np.intp),
            zeros=np.zeros(n),
        )

    def empty(self, count: int) -> Floats:
        """Room for ``count`` packed matrices."""
        return aligned(count * self._size, self._size).reshape(count, self._size, self._size)

    def accumulate(
        self, chunks: Iterable[tuple[Rows, Floats]], out: Floats | None = None
    ) -> Floats:
        """The packed cross-products of some rows and their weights. Those of disjoint rows add."""
        packed, tile = self.empty(1)[0] if out is None else out, self._tile()
        packed.fill(0.0)
        for rows, weights in chunks:
            _add_rows(self._passes, rows, weights, tile, packed)
        return packed

    def unpack(self, packed: Floats, total: float) -> Floats:
        """The whole symmetric matrix in the layout's order, as means over the ``total`` weight."""
        gram = np.empty((len(self._position), len(self._position)))
        _unpack(packed, self._position, 1.0 / total, gram)
        return gram

    def fill_stack(self, layout: Layout, rows: Rows, weights: Floats, stack: Weighting) -> None:
        """Accumulate, unpack and read the band for each line of ``weights``, in one call."""
        packed, scales = aligned(self._size, self._size), 1.0 / weights.sum(axis=1)
        _fill_stack(
            layout, self._passes, self._position, rows, weights, scales, self._tile(), packed, stack
        )


@kernel
def _add_rows(passes: Ints, rows: Rows, weights: Floats, tile: Tile, packed: Floats) -> None:
    """Each line of ``passes`` is a block; the packed columns where its rows' values may start and
    end; the spread columns that it needs; and the first and the number of its lines of
    ``rows.values``, which for a factor is 0.
    """
    spread, columns, heads, links, zeros = tile
    for base in range(0, len(weights), len(links)):
        own, live, used = weights[base : base + len(links)], columns[-1], 0
        for t in range(len(own)):
            live[used] = t
            used += own[t] != 0.0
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
                    weight, j = own[t], np.uint64(low + first[t])
                    links[t], heads[j] = heads[j], t
                    # The padding falls on columns that later blocks have yet to fill.
                    spread[t, j], spread[t, j + _ONE] = weight * p[t], weight * q[t]
                    spread[t, j + _TWO], spread[t, j + _THREE] = weight * r[t], weight * s[t]
                for top in range(low, high):
                    if heads[top] != END:
                        add_chain(packed, top, reach, spread, (p, q, r, s), links, heads[top])
                        heads[top] = END
                continue
            mine = columns[factors]
            for i in range(used):
                t = live[i]
                mine[t] = code = np.uint32(low + first[t])
                links[t], heads[code] = heads[code], t
                packed[code, code] += own[t]
            for top in range(low, high):
                if heads[top] != END:
                    add_chain(packed, top, reach, spread, (), links, heads[top])
                    heads[top] = END
            for other in range(factors % 3):
                x = columns[other]
                for i in range(used):
                    t = live[i]
                    packed[mine[t], x[t]] += own[t]
            for other in range(factors % 3, factors, 3):
                x, y, z = columns[other], columns[other + 1], columns[other + 2]
                for i in range(used):
                    t = live[i]
                    weight, line = own[t], packed[mine[t]]
                    line[x[t]] += weight
                    line[y[t]] += weight
                    line[z[t]] += weight
            factors += 1


@kernel
def _unpack(packed: Floats, position: Ints, scale: float, gram: Floats) -> None:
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
def _fill_stack(
    layout: Layout,
    passes: Ints,
    position: Ints,
    rows: Rows,
    weights: Floats,
    scales: Floats,
    tile: Tile,
    packed: Floats,
    stack: Weighting,
) -> None:
    for i in range(len(weights)):
        for a in range(len(packed)):
            for b in range(len(packed)):
                packed[a, b] = 0.0
        _add_rows(passes, rows, weights[i], tile, packed)
        _unpack(packed, position, scales[i], stack.gram[i])
        read_band(layout, stack.gram[i], stack.mass[i], stack.band[i])
