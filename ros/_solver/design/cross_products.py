"""Weighted cross-products of all the basis functions, in the packed order that the kernels sum."""

from collections.abc import Iterable

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.gram import VALUES_PER_PASS, Tile, add_rows, fill_batch, unpack
from ros._kernels.simd import END, VECTOR_WIDTH, aligned, padded
from ros._kernels.structures import Layout, Rows

# A tile should stay in a core's own cache while every block passes over them.
_TILE_VALUES = 20_000
_FEWEST_ROWS, _MOST_ROWS = 100, 1_000


class Packing:
    """The packed order of a layout's coefficients."""

    def __init__(self, start: Ints, width: Ints, slot: Ints) -> None:
        sizes, order = np.diff(start), np.argsort(width == 1, kind="stable")
        n_spread = int(sizes[width > 1].sum())
        self._spread = padded(n_spread)
        first = np.empty_like(sizes)
        first[order] = np.cumsum(sizes[order]) - sizes[order]
        first[width == 1] += self._spread - n_spread
        self._size = padded(int(start[-1]) + self._spread - n_spread + VALUES_PER_PASS)
        self._position = np.arange(start[-1]) + (first - start[:-1]).repeat(sizes)
        reach = np.minimum(first + sizes, n_spread)
        passes = []
        for k in order:
            for done in range(0, width[k], VALUES_PER_PASS):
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
            add_rows(self._passes, rows, weights, tile, packed)
        return packed

    def unpack(self, packed: Floats, total: float) -> Floats:
        """The whole symmetric matrix in the layout's order, as means over the ``total`` weight."""
        gram = np.empty((len(self._position), len(self._position)))
        unpack(packed, self._position, 1.0 / total, gram)
        return gram

    def unpack_each(
        self, layout: Layout, rows: Rows, weights: Floats, mass: Floats, band: Floats
    ) -> Floats:
        """The whole matrix for each row of ``weights``, and its means and band, in one call."""
        packed, scales = aligned(self._size, self._size), 1.0 / weights.sum(axis=1)
        grams = np.empty((len(weights), len(self._position), len(self._position)))
        fill_batch(
            layout, self._passes, self._position, rows, weights, scales, self._tile(), packed,
            grams, mass, band,
        )  # fmt: skip
        return grams
