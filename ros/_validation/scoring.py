"""Scoring held-out rows as sums that merge, and turning those sums into estimates.

Folds, bootstrap samples, test sets and apparent errors all come through here, in memory and on
Dask. The outcome gives each row's error, and ``measures.py`` whatever else is reported.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ros._common.typing import Array, Bools, Floats, Ints
from ros._fit.counts import FitCounts
from ros._outcomes.held_out import GridFit, Predictions, Training
from ros._sample.sample import Sample
from ros._solver.descent.problem import Problem, Settings
from ros._solver.search.path import Grid, walk
from ros._tables.dask_frames import add
from ros._validation.averaging import ErrorSums
from ros._validation.held_out import HeldOut, HeldOutOfSample
from ros._validation.measures import MEASURES, MEASURES_IN_PARTS, Measure

# A batch of errors, points by rows, has about this many.
BATCH_VALUES = 500_000
_MOST_FITS_IN_BATCH = 128


class Scores(NamedTuple):
    """Sums over held-out rows of one split. Each array has a row for each point of the grid."""

    errors: ErrorSums
    cases: float
    unseen: float  # the cases with a level that the training rows lack
    separated: Bools
    measures: tuple[Floats, ...]
    by_cluster: Floats | None  # weighted errors of clusters that span partitions
    cluster_weights: Floats | None
    by_row: Floats | None  # the errors themselves, if they were asked for

    def plus(self, other: "Scores") -> "Scores":
        """Join two partitions' rows of one split."""
        return Scores._make(map(add, self, other))


@dataclass
class Validated:
    """The estimates. Each array has a value for each point of the grid."""

    epe: Floats
    se: Floats
    by_split: Floats  # splits by points, NaN where a split failed
    nobs: int
    unseen: int
    fit_counts: FitCounts
    separated: Ints  # how many of the fits that were scored have an infinite effect
    measures: dict[str, Floats]


def fit_grid(
    problem: Problem, grid: Grid, settings: Settings, counts: FitCounts
) -> Iterator[GridFit]:
    """Each fit is added to ``counts`` as it is made."""
    for point, solution in walk(problem, grid, settings):
        counts.count(solution.converged)
        yield GridFit(point, solution.state.coef, len(solution.separated) > 0, solution.parameter)


@dataclass(frozen=True)
class Scorer:
    """How the fits of one grid are scored."""

    grid: Grid
    in_units: bool  # the errors are those of ``predict``, and not the outcome's loss
    measures: tuple[str, ...]
    in_parts: bool  # the rows that are scored together are only one partition of their split
    by_row: bool = False  # every row's errors are kept

    def _measure(self, name: str) -> Measure:
        return (MEASURES_IN_PARTS if self.in_parts else MEASURES)[name]

    def score(self, held: HeldOut, training: Training, fits: Iterable[GridFit]) -> Scores:
        """``fits`` may come in any order. Taken in batches, they are never all in memory."""
        outcome, n_points, n_rows = held.sample.outcome, len(self.grid.lasso), len(held.cases)
        # Clusters that span partitions are summed one by one, since their totals are not yet known.
        whole, spanning = (None, held.clusters) if self.in_parts else (held.clusters, None)
        n_clusters = 0 if spanning is None else held.sample.sampling.n_clusters
        by_cluster = None if spanning is None else np.empty((n_points, n_clusters))
        by_row = np.empty((n_points, n_rows)) if self.by_row else None
        separated, order, sums = np.zeros(n_points, bool), [], []
        measures: dict[str, list[Array]] = {name: [] for name in self.measures}

        size = BATCH_VALUES // max(held.sample.design.size, n_rows)
        remaining, size = iter(fits), min(max(size, 1), _MOST_FITS_IN_BATCH)
        while batch := list(islice(remaining, size)):
            points = [fit.point for fit in batch]
            order += points
            separated[points] = [fit.is_separated for fit in batch]
            predictions = Predictions(held, training, self.grid, batch)
            errors = (outcome.response_errors if self.in_units else outcome.losses)(predictions)
            sums.append(ErrorSums.of(errors, held.weights, held.cases, whole))
            for name, batches in measures.items():
                batches.append(self._measure(name).sums(held, predictions))
            if by_row is not None:
                by_row[points] = errors
            if by_cluster is not None and spanning is not None:
                by_cluster[points] = [
                    np.bincount(spanning, held.masses * row, n_clusters) for row in errors
                ]

        positions = np.argsort(order)
        return Scores(
            ErrorSums.stack(sums, positions),
            float(held.cases.sum()),
            float(held.cases @ (held.unseen | outcome.unseen(held, training))),
            separated,
            tuple(np.concatenate(batches)[positions] for batches in measures.values()),
            by_cluster,
            None
            if spanning is None
            else np.asarray(np.bincount(spanning, held.masses, n_clusters)),
            by_row,
        )

    def estimate(self, splits: Sequence[Scores | None], fit_counts: FitCounts) -> Validated:
        """Pool the splits, of which those that failed or held nothing out are None."""
        scored = [split for split in splits if split is not None]
        errors = by_unit = sum((split.errors for split in scored[1:]), scored[0].errors)
        if scored[0].by_cluster is not None:
            totals = np.hstack([s.by_cluster for s in scored if s.by_cluster is not None])
            weights = np.hstack(
                [s.cluster_weights for s in scored if s.cluster_weights is not None]
            )
            totals, weights = totals[:, weights > 0], weights[weights > 0]
            by_unit = ErrorSums.of(totals / weights, weights, np.ones(len(weights)))
        failed = np.full(len(errors.mean), np.nan)
        return Validated(
            epe=errors.mean,
            se=by_unit.se,
            by_split=np.array([failed if s is None else s.errors.mean for s in splits]),
            nobs=round(sum(split.cases for split in scored)),
            unseen=round(sum(split.unseen for split in scored)),
            fit_counts=fit_counts,
            separated=np.sum([split.separated for split in scored], axis=0, dtype=np.intp),
            measures={
                name: self._measure(name).values([split.measures[i] for split in scored])
                for i, name in enumerate(self.measures)
            },
        )


def score_fitted_rows(
    sample: Sample, scorer: Scorer, training: Training, fits: Iterable[GridFit]
) -> Scores:
    """The apparent errors of a sample, or of one of its partitions."""
    rows, basis = np.arange(sample.design.n_rows), sample.design.expand(slice(None))
    held = HeldOutOfSample(sample, training, rows, sample.counts, basis)
    return scorer.score(held, training, fits)
