"""Broken lines that stand in, in the tests, for ``ord`` terms of many values.

The tests leave every transformation free, and such a term would then use up the rows.
"""

import math
from dataclasses import replace

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._inference.tests.partitioned_cases import cases_of
from ros._inference.tests.smooth_terms import smoothest_functions
from ros._inference.tests.working import working_variance
from ros._sample.sample import Sample
from ros._scaling.knots import clamped, quantile_knots
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE

# Terms keep their categories while the model's coefficients stay within this, and half the cases.
_MOST_COEFFICIENTS = 500
# The squared z of a jump that the broken line follows. Noise alone hardly ever reaches it.
_CLEAR_JUMP = 16.0


def tested_blocks(fitted: Fitted, sample: Sample) -> tuple[list[Block], list[str]]:
    """The blocks that the tests use, and the names of those that are broken lines."""
    outcome, *predictors = sample.design.blocks
    blocks = [outcome, *map(_as_tested, predictors, sample.terms)]
    # Under a family it is the rarer outcomes that run out, and several are needed per coefficient.
    cases = cases_of(sample).minority // 2 if fitted.outcome.is_discrete else sample.nobs
    _leave_smoothest(blocks, fitted, sample, cases)
    pieces = min(max(cases // 20, 6), 30)
    many = [
        k
        for k, scaling in enumerate(sample.scalings)
        if scaling.traits.by_category
        and scaling.traits.signed
        and blocks[k].ordered > 2 * pieces
        and k in fitted.transformed
        and not blocks[k].smoothness
    ]
    room = min(cases // 2, _MOST_COEFFICIENTS) - sample.design.size
    room += sum(blocks[k].ordered - pieces for k in many)
    smoothed = []
    for k in sorted(many, key=lambda k: (blocks[k].ordered, sample.scalings[k].label)):
        if k > 0 and blocks[k].ordered - pieces <= room:
            room -= blocks[k].ordered - pieces
            continue
        jumps = _clear_jumps(fitted, sample, k, pieces) if k > 0 else np.empty(0, np.intp)
        blocks[k] = _broken_line(blocks[k], pieces, jumps)
        smoothed.append(sample.scalings[k].label)
    return blocks, smoothed


def _leave_smoothest(blocks: list[Block], fitted: Fitted, sample: Sample, cases: int) -> None:
    """The smoothed terms share a third of the cases, but each gets twice the df that it used."""
    smoothed = [k for k, block in enumerate(blocks) if block.smoothness]
    for k in smoothed:
        assert fitted.edf is not None
        share = min(cases // 3, _MOST_COEFFICIENTS) // len(smoothed)
        count, span = max(share, math.ceil(2 * fitted.edf[k]), 2), sample.design.span(k)
        if sample.scalings[k].traits.unordered:
            count = len(blocks[k].linear)  # no category is smoother than another
        blocks[k] = smoothest_functions(blocks[k], sample.data.gram[span, span], count)


def _as_tested(block: Block, scaling: Scaling) -> Block:
    """A predictor keeps its order and its shape, but no price and no bound. A product is free."""
    if block.margins:
        return replace(block, cone=FREE, restriction=None)
    if block.restriction is None:
        return block
    shaped = block.restriction._replace(sparse=0.0, soft=math.inf, bound=math.inf)
    cone = block.cone if scaling.options.soft is None else FREE
    return replace(
        block, cone=cone, restriction=shaped if shaped.shape and block.ordered > 2 else None
    )


def _clear_jumps(fitted: Fitted, sample: Sample, k: int, pieces: int) -> Ints:
    """The categories after which the term jumps. Smoothed over, other terms would imitate that."""
    ordered = sample.design.blocks[k].ordered
    below = np.cumsum(sample.data.mass[sample.design.span(k)][:ordered])
    nearby = np.minimum(np.minimum(below, below[-1] - below)[:-1], 0.5 / pieces) * sample.nobs
    squared_z: Floats = np.diff(fitted.betas[k] * fitted.coef(k)[:ordered]) ** 2 * nearby
    largest = np.argsort(-squared_z, kind="stable")[: pieces // 2]
    return largest[squared_z[largest] > _CLEAR_JUMP * working_variance(fitted, sample)]


def _broken_line(block: Block, pieces: int, jumps: Ints) -> Block:
    values = block.linear[: block.ordered]
    interior = np.union1d(quantile_knots(values, pieces - 1), values[np.append(jumps, jumps + 1)])
    knots = clamped(values, 1, interior[(interior > values[0]) & (interior < values[-1])])
    restriction = block.restriction
    if restriction:
        fallback = [
            np.append(np.interp(knots[1:-1], values, own[: block.ordered]), own[block.ordered :])
            for own in restriction.fallback
        ]
        positions = np.interp(knots[1:-1], values, restriction.positions)
        restriction = restriction._replace(positions=positions, fallback=np.array(fallback))
    return replace(
        block,
        restriction=restriction,
        points=np.take(np.append(values, np.nan), block.points),
        linear=np.append(knots[1:-1], block.linear[block.ordered :]),
        ordered=len(knots) - 2,
        knots=knots,
        interpolates=False,
    )
