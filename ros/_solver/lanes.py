"""Sums over rows that stay in vector registers, which the compiler cannot arrange by itself.

The loops are written in LLVM's own language. The vectors are as wide as suits the processor, and
every sum is taken in the same order whatever their width.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ros._typing import Floats

LANES = 8
END = -1  # of a chain of rows


def aligned(lines: int, columns: int) -> Floats:
    """An unfilled matrix whose lines, a multiple of ``LANES`` long, each start on a cache line."""
    buffer = np.empty(lines * columns + LANES)
    skip = -buffer.ctypes.data // buffer.itemsize % LANES
    return buffer[skip : skip + lines * columns].reshape(lines, columns)


@intrinsic  # type: ignore[untyped-decorator]
def clear_lanes(typing: Any, matrix: Any, line: Any, at: Any) -> Any:
    """``matrix[line, at : at + LANES] = 0``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        vector = ir.VectorType(ir.DoubleType(), LANES)
        [place] = _vectors(builder, array, arguments[1], arguments[2], vector, 1)
        builder.store(vector(None), place, align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_chain(
    typing: Any, target: Any, top: Any, reach: Any, source: Any, scales: Any, links: Any, head: Any
) -> Any:
    """``target[top + d, :reach] += scales[d][row] * source[row, :reach]``, for each ``d`` and row.

    The rows are ``head``, ``links[head]`` and so on until ``END``. An empty tuple of ``scales``
    stands for one line of ones. All is contiguous, and columns past ``reach`` may be summed too, up
    to the next multiple of ``LANES``.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, most = _panel_shape(context, len(scales))
        chain, length = _Chain(context, builder, signature.args, arguments, lanes), arguments[2]
        panels = length.type(0), length, length.type(most * lanes)
        with cgutils.for_range_slice(builder, *panels) as (at, _):
            *cases, after = (builder.append_basic_block() for _ in range(most + 1))
            left = builder.add(builder.sub(length, at), at.type(lanes - 1))
            switch = builder.switch(builder.udiv(left, at.type(lanes)), cases[-1])
            for count, case in enumerate(cases, 1):
                switch.add_case(count, case)
                builder.position_at_end(case)
                chain.emit_panel(at, count)
                builder.branch(after)
            builder.position_at_end(after)
        return context.get_dummy_value()

    return types.void(target, types.intp, types.intp, source, scales, links, types.intp), generate


def _panel_shape(context: Any, n_scales: int) -> tuple[int, int]:
    """The width of a vector, and how many of each line fit the registers: 32 on AVX-512, or 16."""
    if "+avx512f" in context.codegen().magic_tuple()[2]:
        return 8, 5 if n_scales else 10
    return 4, 3 if n_scales else 10


def _vectors(builder: Any, matrix: Any, line: Any, at: Any, vector: Any, count: int) -> list[Any]:
    """The addresses of ``count`` vectors in a line, from element ``at``."""
    offset = builder.add(builder.mul(line, builder.extract_value(matrix.shape, 1)), at)
    first = builder.bitcast(builder.gep(matrix.data, [offset]), vector.as_pointer())
    return [builder.gep(first, [at.type(j)]) for j in range(count)]


class _Chain:
    """The arguments of one ``add_chain``, as LLVM sees them."""

    def __init__(self, context: Any, builder: Any, kinds: Any, arguments: Any, lanes: int) -> None:
        self._vector = ir.VectorType(ir.DoubleType(), lanes)
        self._builder, self._top, self._head = builder, arguments[1], arguments[6]
        self._target, self._source, self._links = (
            context.make_array(kinds[i])(context, builder, arguments[i]) for i in (0, 3, 5)
        )
        self._scales = [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[4], d))
            for d, kind in enumerate(kinds[4])
        ]

    def emit_panel(self, at: Any, count: int) -> None:
        """Load ``count`` vectors of each target line, add the whole chain, and store them."""
        builder, places = self._builder, []
        for d in range(len(self._scales) or 1):
            line = builder.add(self._top, at.type(d))
            places += _vectors(builder, self._target, line, at, self._vector, count)
        initial, entry = [builder.load(place, align=8) for place in places], builder.block
        loop, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)

        builder.position_at_end(loop)
        row, sums = builder.phi(at.type), [builder.phi(self._vector) for _ in places]
        updated = [
            builder.fadd(total, term, flags=["contract"])
            for total, term in zip(sums, self._terms(row, at, count), strict=True)
        ]
        following = builder.load(builder.gep(self._links.data, [row]))
        for node, first, later in zip(
            [row, *sums], [self._head, *initial], [following, *updated], strict=True
        ):
            node.add_incoming(first, entry)
            node.add_incoming(later, loop)
        builder.cbranch(builder.icmp_signed("==", following, row.type(END)), done, loop)

        builder.position_at_end(done)
        for total, place in zip(updated, places, strict=True):
            builder.store(total, place, align=8)

    def _terms(self, row: Any, at: Any, count: int) -> list[Any]:
        builder, lane, terms = self._builder, ir.IntType(32), []
        places = _vectors(builder, self._source, row, at, self._vector, count)
        values = [builder.load(place, align=8) for place in places]
        for scales in self._scales:
            number = builder.load(builder.gep(scales.data, [row]))
            one = builder.insert_element(self._vector(ir.Undefined), number, lane(0))
            scale = builder.shuffle_vector(one, one, ir.VectorType(lane, self._vector.count)(None))
            terms += [builder.fmul(scale, value, flags=["contract"]) for value in values]
        return terms or values
