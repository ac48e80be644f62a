"""A term's prices, shape and bound, put in the form that the solver takes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_RESTRICTED_CATEGORIES
from ros._common.typing import Floats
from ros._formula.term_options import SHAPES
from ros._notices.notice import warn
from ros._notices.variables import bound_fixes_direction
from ros._scaling.scaling import Scaling
from ros._scaling.smoothness import smoothness_of
from ros._solver.design.block import Block
from ros._solver.design.cones import DECREASING, EITHER, FREE, INCREASING
from ros._solver.design.design import Design
from ros._solver.design.within import Restriction
from ros._solver.problems import least_squares_problem

# The solver needs this much room between the bound and the least that can be met.
_SLACK = 1.0 + 2e-6


def restrict(block: Block, scaling: Scaling, weights: Floats) -> Block:
    """``block`` with the options of its term. ``weights`` are those of its rows."""
    options = scaling.options
    block = replace(block, penalty_factor=options.penalty, smoothness=smoothness_of(scaling))
    restricted = options.sparse or options.soft is not None or options.shape
    if len(block.linear) < 2 or not (options.bound or (restricted and block.ordered > 1)):
        return block
    ends_only = scaling.traits.order_restricted and options.soft is None
    limited = "shape" if options.shape else "bound" if options.bound and not ends_only else None
    if limited and block.knots is None and block.ordered > MAX_RESTRICTED_CATEGORIES:
        raise ROSError(
            f"{scaling.label!r} has {block.ordered:,} categories, above the limit of "
            f"{MAX_RESTRICTED_CATEGORIES:,} for {limited}=. Merge categories or, "
            "if they are numbers, use a spline."
        )
    own = Restriction(
        sparse=options.sparse or 0.0,
        soft=math.inf if options.soft is None else options.soft,
        shape=SHAPES.get(options.shape or "", 0),
        bound=math.inf,
        unordered=scaling.traits.unordered,
        positions=scaling.positions(),
        fallback=np.zeros((2, len(block.linear))),
    )
    if options.bound is not None:
        block, own = _with_bound(block, own, options.bound, scaling.label, weights)
    return replace(block, restriction=own)


def _with_bound(
    block: Block, own: Restriction, bound: float, label: str, weights: Floats
) -> tuple[Block, Restriction]:
    design = Design([block], np.empty(0, np.int64), use_gram=False)
    moments = least_squares_problem(design, design.weigh(weights))
    mass, fallback, least = moments.data.mass[: block.ordered], own.fallback.copy(), []
    for row, sign in enumerate((1, -1)):
        functions = list(_compact_functions(mass, own, sign))
        if own.shape and block.cone == FREE:
            functions += [own.shape * np.abs(own.positions - bend) for bend in own.positions]
        missing = np.zeros(len(block.linear) - block.ordered)
        found = [np.append(values - mass @ values / mass.sum(), missing) for values in functions]
        # A missing category can carry the variance that the others may not.
        found += [np.append(np.zeros(block.ordered), 1.0)] * len(missing)
        units = [unit for unit in map(moments.standardize, found) if unit.any()]
        extents = [np.abs(unit[: block.ordered]).max() for unit in units]
        fallback[row] = units[int(np.argmin(extents))]
        least.append(min(extents))
    needed = least[block.cone.direction < 0] if block.cone.direction else min(least)
    two_valued = len(block.linear) == 2
    if bound < needed * (1 - 1e-12 if two_valued else _SLACK):
        raise ROSError(
            f"bound of {label!r} is {bound:g}, but to have variance 1 its transformation needs "
            f"{math.ceil(needed * _SLACK * 100) / 100:g}. Raise it, or merge rare categories."
        )
    if block.cone == EITHER and bound < max(least) * _SLACK:
        block = replace(block, cone=INCREASING if least[0] < least[1] else DECREASING)
        warn(bound_fixes_direction(label, bound, bool(least[0] < least[1]), float(max(least))))
    elif block.cone == FREE and bound < max(least) * _SLACK:
        fallback[:] = fallback[int(np.argmin(least))]
    # Two values have only one transformation, which is now known to be within the bound.
    return block, own if two_valued else own._replace(bound=bound, fallback=fallback)


def _compact_functions(mass: Floats, own: Restriction, sign: int) -> Iterator[Floats]:
    """Functions in this direction whose extremes are small beside their standard deviation."""
    if own.shape:
        for bend in own.positions:
            run = own.positions - bend
            yield sign * (run.clip(min=0) if own.shape * sign > 0 else run.clip(max=0))
        return
    orders = [np.arange(len(mass))]
    if own.unordered:
        heaviest = np.argsort(-mass, kind="stable")
        orders += [heaviest, np.append(heaviest[::2], heaviest[1::2][::-1])]
    for order in orders:
        # Half the weight is at -1 and half at 1, but for the category that holds the median.
        above = np.cumsum(mass[order]) - mass.sum() / 2
        values = np.empty(len(mass))
        values[order] = sign * (2 * (above / np.maximum(mass[order], 1e-300)).clip(0, 1) - 1)
        yield values
