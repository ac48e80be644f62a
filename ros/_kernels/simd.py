"""Sums over rows that stay in vector registers, which the compiler does not reliably arrange.

The loops are written in LLVM's own language, with vectors as wide as suits the processor.
Each has a plain twin that says what it does, and that runs when nothing is compiled.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ros._common.typing import Floats, Ints
from ros._kernels.jit import instead_of

VECTOR_WIDTH = 8
END = -1  # marks the end of a chain of rows
FEW_CODES = 6

_INT = ir.IntType(32)


def padded(size: int) -> int:
    """The size rounded up to a multiple of ``VECTOR_WIDTH``."""
    return -(-size // VECTOR_WIDTH) * VECTOR_WIDTH


def aligned(rows: int, columns: int) -> Floats:
    """An unfilled matrix whose rows, whole vectors long, each start on a cache line."""
    buffer = np.empty(rows * columns + VECTOR_WIDTH)
    skip = -buffer.ctypes.data // buffer.itemsize % VECTOR_WIDTH
    return buffer[skip : skip + rows * columns].reshape(rows, columns)


def _clear_vector(matrix: Floats, row: Any, at: int) -> None:
    matrix[row, at : at + VECTOR_WIDTH] = 0.0


def _add_chain(
    target: Floats,
    top: int,
    reach: int,
    source: Floats,
    scales: tuple[Floats, ...],
    links: Ints,
    head: Any,
) -> None:
    """Add the rows ``head``, ``links[head]`` and so on of ``source``, scaled, to ``target``'s."""
    while head != END:
        for d, scale in enumerate([each[head] for each in scales] or [1.0]):
            target[top + d, :reach] += scale * source[head, :reach]
        head = links[head]


def _sums_by_code(codes: Ints, weights: Floats, values: Floats, stop: int) -> Any:
    return np.bincount(codes[:stop], (weights * values)[:stop], FEW_CODES)


@instead_of(_clear_vector)
def clear_vector(typing: Any, matrix: Any, row: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        vector = ir.VectorType(ir.DoubleType(), VECTOR_WIDTH)
        [place] = _vectors(builder, array, arguments[1], arguments[2], vector, 1)
        builder.store(vector(None), place, align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp), generate


@instead_of(_add_chain)
def add_chain(
    typing: Any, target: Any, top: Any, reach: Any, source: Any, scales: Any, links: Any, head: Any
) -> Any:
    """The arrays are contiguous. The last vector may sum columns past ``reach`` too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, most = _panel_shape(context, len(scales))
        chain, length = _Chain(context, builder, signature.args, arguments, width), arguments[2]
        panels = length.type(0), length, length.type(most * width)
        with cgutils.for_range_slice(builder, *panels) as (at, _):
            *cases, after = (builder.append_basic_block() for _ in range(most + 1))
            left = builder.add(builder.sub(length, at), at.type(width - 1))
            switch = builder.switch(builder.udiv(left, at.type(width)), cases[-1])
            for count, case in enumerate(cases, 1):
                switch.add_case(count, case)
                builder.position_at_end(case)
                chain.emit_panel(at, count)
                builder.branch(after)
            builder.position_at_end(after)
        return context.get_dummy_value()

    return types.void(target, types.intp, types.intp, source, scales, links, types.intp), generate


@instead_of(_sums_by_code)
def sums_by_code(typing: Any, codes: Any, weights: Any, values: Any, stop: Any) -> Any:
    """The arrays are contiguous, ``stop`` is whole vectors, and codes are below ``FEW_CODES``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, end = _panel_shape(context, 0)[0], arguments[3]
        floats, halves = ir.VectorType(ir.DoubleType(), width), ir.VectorType(_INT, 2 * width)
        kinds = ir.VectorType(_INT, width), floats, floats
        arrays = [
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in range(3)
        ]
        sums = [cgutils.alloca_once_value(builder, floats(None)) for _ in range(FEW_CODES)]
        with cgutils.for_range_slice(builder, end.type(0), end, end.type(width)) as (at, _):
            code, weight, value = (
                builder.load(builder.bitcast(builder.gep(array, [at]), kind.as_pointer()), align=4)
                for array, kind in zip(arrays, kinds, strict=True)
            )
            # A code for each half of a float makes masks that need no widening.
            code = builder.shuffle_vector(code, code, halves([j // 2 for j in range(2 * width)]))
            product = builder.bitcast(builder.fmul(weight, value), halves)
            for j, total in enumerate(sums):
                matches = builder.icmp_signed("==", code, halves([j] * (2 * width)))
                selected = builder.bitcast(builder.select(matches, product, halves(None)), floats)
                builder.store(builder.fadd(builder.load(total), selected), total)
        totals = [_across(builder, builder.load(total)) for total in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    if codes.dtype != types.uint32:
        return None
    return types.UniTuple(types.float64, FEW_CODES)(codes, weights, values, types.intp), generate


def _splat(builder: Any, number: Any, width: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, width)(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, width)(None))


def _across(builder: Any, vector: Any) -> Any:
    """The sum of a vector's elements."""
    while half := vector.type.count // 2:
        picks = (ir.VectorType(_INT, half)(list(range(at, at + half))) for at in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
    return builder.extract_element(vector, _INT(0))


def _has_avx512(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2]


def _panel_shape(context: Any, n_scales: int) -> tuple[int, int]:
    """The width of a vector, and how many of each row fit the registers: 32 on AVX-512, or 16."""
    if _has_avx512(context):
        return 8, 5 if n_scales > 1 else 10
    return 4, 3 if n_scales > 1 else 10


def _vectors(builder: Any, matrix: Any, row: Any, at: Any, vector: Any, count: int) -> list[Any]:
    """The addresses of ``count`` vectors in a row, from element ``at``."""
    offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), at)
    first = builder.bitcast(builder.gep(matrix.data, [offset]), vector.as_pointer())
    return [builder.gep(first, [at.type(j)]) for j in range(count)]


class _Chain:
    """The arguments of one ``add_chain``, as LLVM sees them."""

    def __init__(self, context: Any, builder: Any, kinds: Any, arguments: Any, width: int) -> None:
        self._vector = ir.VectorType(ir.DoubleType(), width)
        self._builder, self._top, self._head = builder, arguments[1], arguments[6]
        self._target, self._source, self._links = (
            context.make_array(kinds[i])(context, builder, arguments[i]) for i in (0, 3, 5)
        )
        self._scales = [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[4], d))
            for d, kind in enumerate(kinds[4])
        ]

    def emit_panel(self, at: Any, count: int) -> None:
        """Load ``count`` vectors of each target row, add the whole chain, and store them."""
        builder, places = self._builder, []
        for d in range(len(self._scales) or 1):
            row = builder.add(self._top, at.type(d))
            places += _vectors(builder, self._target, row, at, self._vector, count)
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
        builder, terms = self._builder, []
        places = _vectors(builder, self._source, row, at, self._vector, count)
        values = [builder.load(place, align=8) for place in places]
        for scales in self._scales:
            number = builder.load(builder.gep(scales.data, [row]))
            scale = _splat(builder, number, self._vector.count)
            terms += [builder.fmul(scale, value, flags=["contract"]) for value in values]
        return terms or values
