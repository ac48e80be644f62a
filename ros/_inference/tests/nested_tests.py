"""Tests of a smaller model within a larger: of a line within a curve, and of two whole fits."""

from dataclasses import replace
from functools import partial

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.tests.broken_lines import tested_blocks
from ros._inference.tests.cases import Cases, fixed_outcome
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.marginality import containing
from ros._inference.tests.methods import Hypothesis, judge
from ros._inference.tests.partitioned_cases import cases_of
from ros._inference.tests.verdicts import UNTESTED, Drawing, Verdict
from ros._kernels.structures import MONOTONE
from ros._notices.notice import warn
from ros._notices.tests import order_not_tested
from ros._sample.partitions.sample import PartitionedSample
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE
from ros._solver.design.design import Design
from ros._solver.search.search import solve


def has_ranks(outcome: Block) -> bool:
    """Whether all the outcome's values are in one order."""
    return outcome.cone.kind == MONOTONE and outcome.ordered == len(outcome.linear)


def _outcome(coef: Floats, design: Design) -> list[Floats]:
    return [design.on_rows(coef).response]


def _test_added(cases: Cases, null: list[Block], added: list[Block], drawing: Drawing) -> Verdict:
    """Whether ``added``, which give the ``null`` model's variables more freedom, improve on it.

    A transformed outcome stays as the null model would have it. A single term keeps its shape.
    """
    shape = added[0].restriction if len(added) == 1 else None
    blocks = [*null, *(replace(block, cone=FREE, restriction=shape) for block in added)]
    model, tested = FreeModel(cases, blocks), range(len(null), len(blocks))
    if cases.transformed:
        coef = solve(model.problem(tested), Settings()).state.coef
        [values] = cases.by_row(partial(_outcome, coef), model.design)
        model = FreeModel(cases, [cases.block_of(values, fixed_outcome) or blocks[0], *blocks[1:]])
    return judge(Hypothesis(model, tested, nested=True, may_curve=False), drawing)


def linearity_test(model: FreeModel, k: int, values: Floats | None, drawing: Drawing) -> Verdict:
    """Whether block ``k`` improves on a line in its variable. A missing category stays in both.

    ``values`` are the variable's, row by row, if the block holds only their groups or ranks.
    """
    blocks = list(model.design.blocks)
    if (block := blocks[k]).ordered <= 2 or not len(model.whole.contribution(k).scores):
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

    blocks[k] = model.cases.block_of(values, line) or block
    return _test_added(model.cases, blocks, [block], drawing)


def _same_basis(one: Block, other: Block) -> bool:
    knots = [() if block.knots is None else block.knots for block in (one, other)]
    return (
        np.array_equal(knots[0], knots[1])
        and np.array_equal(one.points, other.points, equal_nan=True)
        and all(map(_same_basis, one.margins, other.margins))
    )


def _same_risk_sets(one: Design, other: Design) -> bool:
    if not (one.spells and other.spells):
        return True
    return all(map(np.array_equal, one.spells.index.members, other.spells.index.members))


def _row_differences(smaller: Sample, larger: Sample) -> dict[str, bool] | None:
    """Whether each option that has a value for every row differs; None if the rows do."""
    if isinstance(smaller, PartitionedSample) or isinstance(larger, PartitionedSample):
        return _partitions_differences(smaller, larger)
    if not (smaller.index.equals(larger.index) and np.array_equal(smaller.counts, larger.counts)):
        return None
    return {
        "offset or exposure": not np.allclose(smaller.offset, larger.offset, rtol=0, atol=1e-9),
        "weights": not np.allclose(smaller.weights, larger.weights, rtol=1e-9, atol=0),
        "cluster or strata": not smaller.sampling.same_as(larger.sampling),
    }


def _partitions_differences(smaller: Sample, larger: Sample) -> dict[str, bool] | None:
    """A model that reads all of another's columns can only drop more rows."""
    if not (
        isinstance(smaller, PartitionedSample)
        and isinstance(larger, PartitionedSample)
        and smaller.has_table_of(larger)
        and (smaller.nobs, smaller.design.n_rows) == (larger.nobs, larger.design.n_rows)
    ):
        return None
    return {
        "offset or exposure": smaller.offsets != larger.offsets,
        "weights": smaller.weight_options != larger.weight_options,
        "subset": smaller.rows.reader.options.subset != larger.rows.reader.options.subset,
        "columns, some of which the larger lacks": not (
            smaller.rows.partitions.names <= larger.rows.partitions.names
        ),
    }


def check_comparable(smaller: Sample, larger: Sample) -> None:
    if (by_row := _row_differences(smaller, larger)) is None:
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
        "times or strata()": not _same_risk_sets(smaller.design, larger.design),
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
        small_blocks, self._cases = tested_blocks(*smaller)[0], cases_of(large, fitted.dispersion)
        shared, self._replaced = [], {}
        for j, label in enumerate(small.labels, 1):
            k, block = fitted.positions.get(label), small.design.blocks[j]
            if k and _restricts_more(large.design.blocks[k], block):
                raise _not_nested([label])
            if k and _same_basis(block, large.design.blocks[k]):
                shared.append(k)
            else:
                self._replaced[label] = small_blocks[j]
        self._shared = [0, *shared]
        #: The larger's blocks that the smaller lacks.
        self.added = [k for k in range(1, len(self._blocks)) if k not in shared]
        # A broken line stands in for categories, which can express any function of the variable.
        checked = {name: block for name, block in self._replaced.items() if name not in smoothed}
        for label, block in checked.items():
            whole = FreeModel(self._cases, [*self._blocks, block]).whole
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

    def test(self, drawing: Drawing) -> Verdict:
        """The test of all that the larger fit adds, left free of any order."""
        cases, (outcome, *terms) = self._cases, self._blocks
        if not (outcome.response or self._replaced) and (cases.robust or cases.transformed):
            model = FreeModel(
                cases, [cases.ranked(outcome) if has_ranks(outcome) else outcome, *terms]
            )
            return judge(Hypothesis(model, self.added, nested=True), drawing)
        null = [*(self._blocks[k] for k in self._shared), *self._replaced.values()]
        return _test_added(cases, null, [self._blocks[k] for k in self.added], drawing)


def _restricts_more(larger: Block, smaller: Block) -> bool:
    shapes = [block.restriction.shape if block.restriction else 0 for block in (larger, smaller)]
    if shapes[0] not in (0, shapes[1]) and smaller.ordered > 2:
        return True
    if larger.cone in (FREE, smaller.cone):
        return False
    return bool(larger.cone.direction) or (smaller.cone == FREE and smaller.ordered > 2)
