"""The errors of one partition's rows, under the fits of a grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ros._common.typing import Array, Bools, Floats, Ints
from ros._kernels.structures import Rows, Weighting
from ros._outcomes.fits import Fits
from ros._outcomes.links import NumericLink
from ros._sample.partitions.design import with_margins
from ros._sample.partitions.groups import Groups
from ros._sample.partitions.sample import LocalSample
from ros._sample.sample import Sample
from ros._solver.design.design import Design
from ros._solver.design.family import Response
from ros._solver.search.path import Grid
from ros._tables.dask_frames import add
from ros._validation.averaging import ErrorSums
from ros._validation.deviance import DevianceScorer
from ros._validation.response_error import observed_outcome
from ros._validation.scoring import HeldOut, Scorer
from ros._validation.test_set import NoCompleteRowError, TestSet

# For the AUC, scores are told apart to within so many bins.
_BINS = 2**12


class Trained(NamedTuple):
    """The fits to some of the rows, and what their scoring needs to know of those rows."""

    coefs: list[Floats]
    separated: set[int]
    data: Weighting  # only its ``mass``
    ranges: Floats  # as in ``Fits``, and then those of the products' margins
    outcomes: tuple[Response, Floats] | None  # under a family: rows that stand in, and weights


class Scored(NamedTuple):
    sums: ErrorSums
    unseen: float
    by_cluster: Floats | None  # the weight and then each point's errors, by groups of clusters
    hits: Floats | None
    ranks: Floats | None  # the events' weight and the others', by points by bins of the score

    def plus(self, other: "Scored") -> "Scored":
        return Scored._make(map(add, self, other))


class _BinnedScorer(DevianceScorer):
    """Pairs of rows lie in different partitions, so the scores are counted, and ranked later."""

    spreads: Floats  # of each point's score
    ranks: Floats | None = None

    def _rank(self, point: int, linear: Floats, events: Floats, others: Floats) -> float:
        if self.ranks is None:
            self.ranks = np.zeros((2, len(self.hits), _BINS + 1))
        places = linear / (2 * self.spreads[point] + np.abs(linear) + 1e-300)
        bins = ((places + 1) * (_BINS / 2)).astype(np.intp)
        self.ranks[:, point] = [np.bincount(bins, own, _BINS + 1) for own in (events, others)]
        return 0.0


class Held(NamedTuple):
    """The rows to be scored."""

    scorer: Scorer
    weights: Floats
    cases: Floats
    unseen: Bools
    response: Response | None
    observed: Floats | None  # the outcome, if the errors are to be in its units
    clusters: tuple[Ints, int] | None = None  # each one's group of clusters, and their number


def _basis_within(design: Design, rows: Ints, ranges: Floats) -> Rows:
    """A curve is constant beyond the rows that it was fitted to."""
    held = {
        id(block): block.points[rows].clip(*ends)
        if block.knots is not None and not block.extrapolates
        else block.points[rows]
        for block, ends in zip(with_margins(design.blocks), ranges, strict=True)
    }
    blocks = [
        replace(block, points=np.column_stack([held[id(own)] for own in block.margins]))
        if block.margins
        else replace(block, points=held[id(block)])
        for block in design.blocks
    ]
    return Design(blocks, design.layout.visit[:-1], use_gram=True).expand(slice(None))


@dataclass
class Scoring:
    outline: Sample
    grid: Grid
    in_units: bool

    def _errors_in_units(self, held: Held, trained: Trained) -> Iterator[tuple[list[int], Floats]]:
        scalings = self.outline.scalings
        assert held.observed is not None
        for points, coefs in held.scorer.batches(self.grid, enumerate(trained.coefs)):
            fits = Fits(
                scalings,
                self.outline.design.signed(coefs.T),
                np.repeat(trained.ranges[None], len(points), 0),
            )
            for i, linear in enumerate(held.scorer.add_up(coefs, first=1).T):
                link = self.outline.outcome.link(fits.take(slice(i, i + 1)))
                assert isinstance(link, NumericLink)
                yield [points[i]], (link.typical(linear) - held.observed)[None] ** 2

    def _score(self, held: Held, trained: Trained) -> Scored:
        mass, unseen, judge = held.weights * held.cases, held.unseen, None
        if held.response and trained.outcomes:
            judge = _BinnedScorer(
                self.outline.outcome, held.scorer, held.response, mass, *trained.outcomes,
                self.in_units, trained.separated.__contains__,
            )  # fmt: skip
            terms = slice(self.outline.scalings[0].size, None)
            squares = np.square(trained.coefs)[:, terms] @ trained.data.mass[terms]
            judge.spreads = np.sqrt(squares) + bool(self.outline.offsets)
            unseen = unseen | judge.unseen
        if self.in_units and not judge:
            batches = self._errors_in_units(held, trained)
        else:
            batches = (judge or held.scorer).errors(self.grid, enumerate(trained.coefs))
        by_cluster: list[Array] = []

        def noted() -> Iterator[tuple[list[int], Floats]]:
            for points, errors in batches:
                if held.clusters:
                    codes, count = held.clusters
                    each = errors if by_cluster else [1.0, *errors]
                    by_cluster.extend(np.bincount(codes, mass * own, count) for own in each)
                yield points, errors

        return Scored(
            ErrorSums.of_batches(noted(), held.weights, held.cases),
            float(held.cases @ unseen),
            np.array(by_cluster) if by_cluster else None,
            judge.hits if judge else None,
            judge.ranks if judge else None,
        )

    def folds(
        self, sample: LocalSample, folds: Groups | None, trained: dict[int, Trained]
    ) -> tuple[Scored | None, ...]:
        """Each fold's rows, by the fits to the others. With no ``folds``, all rows by one fit."""
        design, response, clusters = sample.design, sample.design.response, sample.sampling.clusters
        every = [(0, np.arange(design.n_rows), sample.counts)]
        found: list[Scored | None] = [None] * (folds.count if folds else 1)
        observed = None
        if self.in_units and not response:
            observed = observed_outcome(sample.outcome, sample.points(0), sample.units(0))
        for fold, rows, cases in folds.members(sample.part) if folds else every:
            if (own := trained.get(fold)) is None:
                continue
            scorer = HeldOut(design, own.data, rows, _basis_within(design, rows, own.ranges))
            held = Held(
                scorer, sample.weights[rows], cases, scorer.unseen,
                response and response.take(rows), None if observed is None else observed[rows],
                None if clusters is None else (clusters[rows], sample.sampling.n_clusters),
            )  # fmt: skip
            found[fold] = self._score(held, own)
        return tuple(found)

    def test_set(self, test: TestSet, trained: Trained, scale: float = 1.0) -> Scored:
        observed = test.in_units().observed if self.in_units and not test.response else None
        held = Held(test, test.weights * scale, test.counts, test.unseen, test.response, observed)
        return self._score(held, trained)

    def test_partition(
        self, blocks: list[int], trained: Trained, frame: pd.DataFrame, start: int
    ) -> Scored | None:
        try:
            test = TestSet(self.outline, frame, blocks)
        except NoCompleteRowError:
            return None
        return self.test_set(test, trained, test.heaviest)
