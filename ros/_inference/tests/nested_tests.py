"""Tests of a smaller model within a larger: of a line within a curve, and of two whole fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, singledispatch

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.tests.broken_lines import tested_blocks
from ros._inference.tests.family_tests import family_test
from ros._inference.tests.free_model import (
    FreeModel,
    fixed_outcome,
    open_model,
    ranked_outcome,
    unsmoothed_problem,
)
from ros._inference.tests.marginality import containing
from ros._inference.tests.verdicts import UNTESTED, Verdict
from ros._notices.notice import warn
from ros._notices.tests import order_not_tested
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import FIXED, FREE
from ros._solver.design.design import Design
from ros._solver.search.search import solve


def _outcome(design: Design, coef: Floats) -> Floats:
    return design.on_rows(coef).response


def _test_added(
    make: Callable[[list[Block]], FreeModel],
    null: list[Block],
    added: list[Block],
    samples: int,
    rng: np.random.Generator,
) -> Verdict:
    """Whether ``added``, which give the ``null`` model's variables more freedom, improve on it.

    A transformed outcome stays as the null model would have it. A single term keeps its shape.
    """
    shape = added[0].restriction if len(added) == 1 else None
    blocks = [*null, *(replace(block, cone=FREE, restriction=shape) for block in added)]
    tested, transformed = range(len(null), len(blocks)), len(null[0].linear) > 2
    model = make(blocks)
    if null[0].response:
        return family_test(model, tested, samples, rng)
    if transformed:
        problem = unsmoothed_problem(model.design, model.cases, model.data, tested)
        values = model.by_row(_outcome, solve(problem, Settings()).state.coef)
        model = make([model.block_of(values, fixed_outcome) or blocks[0], *blocks[1:]])
    if model.cases.robust or transformed or shape or (len(added) == 1 and added[0].smoothness):
        return model.robust_test(tested, False, samples, rng)
    return model.f_test(tested)


def linearity_test(
    model: FreeModel, k: int, values: Floats | None, samples: int, rng: np.random.Generator
) -> Verdict:
    """Whether block ``k`` improves on a line in its variable. A missing category stays in both.

    ``values`` are the variable's, row by row, if the block holds only their groups or ranks.
    """
    blocks = list(model.design.blocks)
    if (block := blocks[k]).ordered <= 2:
        return UNTESTED
    if values is None:
        values = block.points
        if block.knots is None:
            values = np.take(np.append(block.linear[: block.ordered], np.nan), block.points)

    def line(points: Floats) -> Block:
        ends = np.array([np.nanmin(points), np.nanmax(points)])
        return Block(
            points, np.append(ends, block.linear[block.ordered :]), 2, FREE, ends.repeat(2)
        )

    blocks[k] = model.block_of(values, line) or block
    return _test_added(model.like, blocks, [block], samples, rng)


def _same_basis(one: Block, other: Block) -> bool:
    knots = [() if block.knots is None else block.knots for block in (one, other)]
    return (
        np.array_equal(knots[0], knots[1])
        and np.array_equal(one.points, other.points, equal_nan=True)
        and all(map(_same_basis, one.margins, other.margins))
    )


@singledispatch
def row_differences(smaller: Sample, larger: Sample) -> dict[str, bool] | None:
    """Whether each option that has a value for every row differs; None if the rows do."""
    if not (smaller.index.equals(larger.index) and np.array_equal(smaller.counts, larger.counts)):
        return None
    return {
        "offset or exposure": not np.allclose(smaller.offset, larger.offset, rtol=0, atol=1e-9),
        "weights": not np.allclose(smaller.weights, larger.weights, rtol=1e-9, atol=0),
        "cluster or strata": not smaller.sampling.same_as(larger.sampling),
    }


def check_comparable(smaller: Sample, larger: Sample) -> None:
    if (by_row := row_differences(smaller, larger)) is None:
        raise ROSError(
            f"The fits use different rows ({smaller.nobs:,} and {larger.nobs:,} cases). Fit both "
            "to one table, having dropped the rows that either lacks a value in."
        )
    one, other = smaller.design.outcome, larger.design.outcome
    differences = {
        "family": smaller.outcome.name != larger.outcome.name,
        "outcome, or its level": not _same_basis(one, other)
        or (one.cone != other.cone and larger.scalings[0].traits.order_restricted)
        or smaller.scalings[0].traits.order_restricted
        != larger.scalings[0].traits.order_restricted,
        **by_row,
        "cov_type": smaller.cov_type != larger.cov_type,
    }
    for what, differs in differences.items():
        if differs:
            raise ROSError(
                f"The fits differ in their {what}. Fit them alike but for their terms, or compare "
                "them with ros.compare()."
            )


def _not_nested(labels: list[str]) -> ROSError:
    return ROSError(
        f"The fits are not nested: the larger cannot express {listing(labels)} as the smaller has "
        "it. Give the smaller fit first, and keep its knots among the larger's; or compare them "
        "with ros.compare()."
    )


class NestedFits:
    """Two fits to the same rows, of which the larger can express all that the smaller can."""

    def __init__(self, smaller: tuple[Fitted, Sample], larger: tuple[Fitted, Sample]) -> None:
        (_, small), (fitted, large) = smaller, larger
        check_comparable(small, large)
        self._sample, (self._blocks, smoothed) = large, tested_blocks(*larger)
        own_blocks, self._model = (
            tested_blocks(*smaller)[0],
            partial(open_model, large, dispersion=fitted.dispersion),
        )
        shared, self._replaced = [], {}
        for j, label in enumerate(small.labels, 1):
            k, block = fitted.positions.get(label), small.design.blocks[j]
            if k and _restricts_more(large.design.blocks[k], block):
                raise _not_nested([label])
            if k and _same_basis(block, large.design.blocks[k]):
                shared.append(k)
            else:
                self._replaced[label] = own_blocks[j]
        self._shared = [0, *shared]
        #: The larger's blocks that the smaller lacks.
        self.added = [k for k in range(1, len(self._blocks)) if k not in shared]
        # A broken line stands in for categories, which can express any function of the variable.
        checked = {name: own for name, own in self._replaced.items() if name not in smoothed}
        for label, block in checked.items():
            whole = self._model([*self._blocks, block]).whole
            if len(whole.contribution(len(self._blocks)).scores):
                raise _not_nested([label])
        if not self.added:
            raise ROSError(
                "The larger fit adds no function to the smaller, so there is nothing to test. To "
                "judge an order restriction, use ros.compare()."
            )
        freed = [
            large.scalings[k].label
            for k in shared
            if _restricts_more(
                small.design.blocks[smaller[0].positions[large.scalings[k].label]],
                large.design.blocks[k],
            )
        ]
        if freed:
            warn(order_not_tested(freed))

    @property
    def adds_one_term(self) -> bool:
        alone = len(self.added) == 1 and not self._replaced
        return alone and not containing(self._sample.scalings, self.added[0])

    def test(self, samples: int, rng: np.random.Generator) -> Verdict:
        """Of all that the larger adds, left free of any order."""
        sample, blocks = self._sample, self._blocks
        by_flips = not blocks[0].response and (
            sample.cov_type == "robust" or blocks[0].cone != FIXED
        )
        if by_flips and not self._replaced:
            model = self._model([ranked_outcome(sample, blocks[0]), *blocks[1:]])
            return model.robust_test(self.added, model.cases.curved, samples, rng)
        null = [*(blocks[k] for k in self._shared), *self._replaced.values()]
        return _test_added(self._model, null, [blocks[k] for k in self.added], samples, rng)


def _restricts_more(larger: Block, smaller: Block) -> bool:
    shapes = [block.restriction.shape if block.restriction else 0 for block in (larger, smaller)]
    if shapes[0] not in (0, shapes[1]) and smaller.ordered > 2:
        return True
    if larger.cone in (FREE, smaller.cone):
        return False
    return bool(larger.cone.direction) or (smaller.cone == FREE and smaller.ordered > 2)
