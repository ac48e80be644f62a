"""The tests of terms, from the cross-products of groups of rows, whose signs are flipped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.cases import Cases, minority
from ros._inference.tests.free_model import FreeModel, open_model, ranked_outcome
from ros._inference.tests.nested_tests import row_differences
from ros._inference.tests.null_draws import standard_axes
from ros._inference.tests.partialling import Contribution, Partialling
from ros._inference.tests.sign_flips import normal_scores
from ros._sample.partitions.design import DesignPlan, PartitionedDesign, local_blocks
from ros._sample.partitions.reading import Partition, PartitionedArray
from ros._sample.partitions.sample import PartitionedSample
from ros._sample.partitions.values import CASES
from ros._sample.sample import Sample
from ros._solver.design.block import Block
from ros._solver.design.design import Design

_MOST_POWERS = 40
_BATCH = 200
_RANKED_POINTS = 1_000


def _by_row(
    plan: DesignPlan, work: Callable[[Design, Floats], Floats], coef: Floats, part: Partition
) -> Floats:
    return work(plan.local(part), coef)


class _GroupScores:
    """Each group's part in a term's scores, from its cross-products alone."""

    def __init__(self, design: PartitionedDesign, whole: Partialling) -> None:
        from scipy.linalg import block_diag

        self._design, face, m = design, whole.face, len(whole.residual)
        each = zip(face.spans, face.whiteners, strict=True)
        centred = block_diag(*(own - face.mass[span] @ own for span, own in each))
        # Any one block's basis adds up to the constant.
        constant = 1.0 * (np.arange(design.size) < design.layout.start[1])
        # As coefficients: the constant and the predictors' orthonormal functions; the residuals.
        self._basis = np.column_stack([constant, centred[:, m:] @ whole.basis])
        self._residuals = centred[:, :m] - self._basis[:, 1:] @ whole.explained

    def without(self, term: Contribution) -> Floats:
        """Groups by (q · m), with Bell and McCaffrey's adjustment for each group's leverage."""
        grams, own = self._design.grams, self._basis[:, 1:] @ term.directions
        null = self._basis @ self._basis.T - own @ own.T
        step = grams @ (self._residuals + own @ term.scores)
        total = step.copy()
        for power in range(1, _MOST_POWERS):
            step = (1 - 0.5 / power) * (grams @ (null @ step))
            total += step
            if np.square(step).sum() <= 1e-8 * np.square(total).sum():
                break
        return np.asarray((own.T @ total).reshape(len(grams), -1))


class GroupedModel(FreeModel):
    """Nonrobust tests of an outcome of one function need only the cross-products of all rows."""

    design: PartitionedDesign

    def __init__(
        self,
        sample: PartitionedSample,
        blocks: Sequence[Block],
        visit: Sequence[int] = (),
        dispersion: float = 1.0,
        curvature: Any = None,
    ) -> None:
        order, nobs = np.array([*visit, *range(len(visit) + 1, len(blocks))]), sample.nobs
        robust = sample.cov_type == "robust"
        groups = sample.groups if robust or sample.design.layout.start[1] > 2 else None
        self._sample, self._curvature = sample, curvature
        self.design = PartitionedDesign(
            sample.rows, DesignPlan(blocks, order, groups, curvature and curvature.find)
        )
        self.data = self.design.weigh(self.design.mass)
        self.whole = Partialling(self.design, self.data)
        self.df_resid = nobs - 1 - self.whole.rank
        self.cases = Cases(
            np.ones(1), np.array([float(nobs)]), nobs, sample.sampling, robust,
            sample.may_be_curved, minority(sample) < nobs / 2, dispersion, in_groups=True,
        )  # fmt: skip

    @cached_property
    def rows(self) -> _GroupScores:  # type: ignore[override]
        return _GroupScores(self.design.by(self._sample.groups), self.whole)

    def like(
        self, blocks: Sequence[Block], visit: Sequence[int] = (), curvature: Floats | None = None
    ) -> "GroupedModel":
        return GroupedModel(
            self._sample, blocks, visit, self.cases.dispersion, curvature or self._curvature
        )

    def design_of(self, blocks: Sequence[Block]) -> Design:
        return PartitionedDesign(
            self.design.rows, self.design.plan._replace(blocks=blocks, groups=None)
        )

    def by_row(self, work: Callable[[Design, Floats], Floats], coef: Floats) -> Any:
        return PartitionedArray(self.design.n_rows, partial(_by_row, self.design.plan, work, coef))

    def block_of(self, values: Any, make: Callable[[Floats], Block | None]) -> Block | None:
        """The excerpt places the knots. A line goes on beyond them, and a curve is held."""
        block = make(values.find(self._sample.drawn[0]))
        if block and block.knots is not None and block.ordered > 2:
            values = values.then(partial(np.clip, a_min=block.knots[0], a_max=block.knots[-1]))
        return block and replace(block, points=values)

    @property
    def excerpt(self) -> FreeModel:
        blocks = local_blocks(self.design.blocks, self._sample.drawn[0])
        return open_model(self._sample.excerpt, blocks)

    def draws(
        self,
        term: Contribution,
        plain: FreeModel,
        pooled_by: Floats | None,
        samples: int,
        rng: np.random.Generator,
    ) -> list[Iterator[Floats]]:
        """The pooled draws give every case the same variance."""
        scores, sizes = self.rows.without(term), np.diff([*range(0, samples, _BATCH), samples])
        ways: list[Iterator[Floats]] = [
            (rng.choice([-1.0, 1.0], (size, len(scores))) @ scores for size in sizes)
        ]
        if pooled_by is not None:
            left = self.whole.residual + term.scores.T @ term.scores
            covariance = np.kron(np.eye(len(term.scores)), left / self._sample.nobs)
            axes = np.kron(standard_axes(term.loadings), standard_axes(self.whole.loadings(0)))
            ways.append(normal_scores(covariance, axes, samples, rng))
        return ways


open_model.register(PartitionedSample, GroupedModel)


@minority.register
def _minority(sample: PartitionedSample) -> int:
    outcome = sample.census.values[sample.outcome.label]
    commonest = max(outcome.at_ends) if outcome.sums is None else outcome.sums[CASES].max()
    return sample.nobs - int(commonest)


@ranked_outcome.register
def _ranked_outcome(sample: PartitionedSample, block: Block) -> Block:
    """The ranks are the excerpt's. Any scores in the outcome's order give a valid test."""
    ranked = ranked_outcome(sample.excerpt, block)
    if ranked is block:
        return block
    values, first = np.unique(sample.excerpt.design.outcome.points, return_index=True)
    some = np.unique(np.linspace(0, len(values) - 1, _RANKED_POINTS).astype(np.intp))
    scores = partial(np.interp, xp=values[some], fp=ranked.points[first[some]])
    points: Any = sample.design.outcome.points
    return replace(ranked, points=points.then(scores))


@row_differences.register
def _row_differences(smaller: PartitionedSample, larger: Sample) -> dict[str, bool] | None:
    """A model that reads all of another's columns can only drop more rows."""
    if not (
        isinstance(larger, PartitionedSample)
        and smaller.has_table_of(larger)
        and (smaller.nobs, smaller.design.n_rows) == (larger.nobs, larger.design.n_rows)
    ):
        return None
    return {
        "offset or exposure": smaller.offsets != larger.offsets,
        "weights": smaller.weight_options != larger.weight_options,
        "columns, some of which the larger lacks": not (
            smaller.rows.partitions.names <= larger.rows.partitions.names
        ),
    }
