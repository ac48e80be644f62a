"""From some learned variables to the term that is their product."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ros._common.errors import ROSError, in_formula
from ros._common.options import MAX_PRODUCT_SIZE
from ros._common.typing import Floats
from ros._formula.source import Joint
from ros._formula.term_options import TermOptions
from ros._kernels.structures import MONOTONE
from ros._scaling.basis import Steps
from ros._scaling.products import ProductScaling
from ros._scaling.scaling import Scaling
from ros._scaling.smoothness import in_each_group, kron, smooth_product
from ros._solver.design.block import Block, strides
from ros._solver.design.cones import FREE

# Two bases are compared at no more than this many of their variable's values.
_MOST_COMPARED = 2_000


class Learned(NamedTuple):
    scaling: Scaling
    block: Block

    def by_variable(self) -> dict[str, "Learned"]:
        pairs = zip(self.scaling.margins, self.block.margins, strict=True)
        return {own.label: Learned(own, block) for own, block in pairs} or {
            self.scaling.label: self
        }


def _basis_at(scaling: Scaling, points: Floats) -> Floats:
    """``points`` are as a block holds them."""
    if isinstance(scaling.basis, Steps):
        return np.eye(scaling.size)[points.astype(np.intp)]
    return scaling.evaluate(points, np.eye(scaling.size))


def _shared(margin: Learned, other: Learned) -> Floats:
    """As columns, the functions of a margin that another term in its variable can express."""
    own, theirs = margin.scaling, other.scaling
    if theirs.options.smooth and own.options.smooth and not theirs.traits.straight:
        # Their knots differ, but two generous bases are both meant as any smooth function.
        return np.eye(own.size)
    if isinstance(theirs.basis, Steps) and theirs.size > _MOST_COMPARED:
        return np.eye(own.size)
    pairs = np.column_stack([margin.block.points, other.block.points]).astype(np.float64)
    keys = np.nan_to_num(pairs, nan=np.inf)
    rows = np.unique(keys[:, 0], return_index=True)[1], np.unique(keys[:, 1], return_index=True)[1]
    picks = [
        each[np.linspace(0, len(each) - 1, min(len(each), _MOST_COMPARED)).astype(np.intp)]
        for each in rows
    ]
    rows_compared = pairs[np.union1d(*picks)]
    first, second = _basis_at(own, rows_compared[:, 0]), _basis_at(theirs, rows_compared[:, 1])
    left = first - second @ np.linalg.lstsq(second, first, rcond=None)[0]
    _, sizes, axes = np.linalg.svd(np.linalg.qr(left, mode="r"))
    return np.asarray(axes[np.count_nonzero(sizes > 1e-8) :].T)


def _excluded(margins: Sequence[Learned], earlier: Sequence[Learned]) -> Floats:
    """The functions of the tensor basis that any of the ``earlier`` terms can express."""
    found: list[Floats] = [np.empty((math.prod(own.scaling.size for own in margins), 0))]
    for term in earlier:
        theirs = term.by_variable()
        if any(own.scaling.label in theirs for own in margins):
            factors = [
                _shared(own, theirs[own.scaling.label])
                if own.scaling.label in theirs
                else np.ones((own.scaling.size, 1))
                for own in margins
            ]
            found.append(kron(factors))
    return np.hstack(found)


def cross(
    source: Joint,
    margins: Sequence[Learned],
    earlier: Sequence[Learned],
    options: TermOptions,
    *,
    grouped: bool = False,
    found: bool = False,
) -> Learned:
    """If ``grouped``, the margins are the groups and the variable."""
    margins = sorted(margins, key=lambda own: own.block.width)
    scalings, sizes = [own.scaling for own in margins], [own.scaling.size for own in margins]
    if math.prod(sizes) > MAX_PRODUCT_SIZE:
        remedy = "Merge categories, or use fewer knots."
        if grouped and scalings[0].labels is None:
            curve, name = f"spl({in_formula(scalings[1].source)})", in_formula(scalings[0].source)
            remedy += f" If {name} is a measurement, write {curve} + {name} + {curve}:{name}."
        raise ROSError(
            f"{str(source)!r} would have {' × '.join(f'{size:,}' for size in sizes)} = "
            f"{math.prod(sizes):,} coefficients, above the limit of {MAX_PRODUCT_SIZE:,} for an "
            f"interaction or a term by groups. {remedy}"
        )
    points = np.column_stack([own.block.points for own in margins]).astype(np.float64)
    ramps = [
        np.append(np.linspace(-1, 1, s.basis.size), [0.0] * s.has_missing_category)
        for s in scalings
    ]
    block = Block(
        points, kron(ramps), math.prod(sizes), FREE, penalty_factor=options.penalty,
        margins=tuple(own.block for own in margins),
    )  # fmt: skip
    if grouped:
        inner = margins[1].block
        block.linear = np.tile(ramps[1], sizes[0])
        block.excluded = np.kron(np.eye(sizes[0]), np.ones((sizes[1], 1)))
        block.smoothness = in_each_group(sizes[0], inner.smoothness)
        if scalings[1].traits.order_restricted:
            cone = inner.cone._replace(kind=MONOTONE)
            block = replace(block, cone=cone, ordered=inner.ordered, groups=sizes[0])
    else:
        block.excluded = _excluded(margins, earlier)
        block.smoothness = smooth_product(scalings) if options.smooth else None
    empty = np.empty(0, np.intp)
    if all(own.traits.unordered for own in scalings) and not options.smooth:
        empty = np.setdiff1d(
            np.arange(len(block.linear)), (points @ strides(sizes)).astype(np.intp)
        )
    scaling = ProductScaling.of(
        scalings, source, grouped=grouped, found=found, empty=empty, options=options
    )
    return Learned(scaling, block)
