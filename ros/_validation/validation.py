"""Refitting a penalty grid on each split, and scoring the cases that the split held out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._kernels.counting import add_by_row
from ros._sample.sample import Sample
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.problem import Problem, Settings
from ros._solver.problems import model_problem
from ros._solver.search.path import Grid, walk
from ros._validation.averaging import ErrorSums
from ros._validation.deviance import DevianceScorer, hit_rates
from ros._validation.response_error import ResponseScorer
from ros._validation.scoring import BATCH_VALUES, Scorer
from ros._validation.split_cache import SplitCache
from ros._validation.splits import Splits


class _Scored(NamedTuple):
    sums: ErrorSums
    rows: Ints
    cases: Floats
    unseen: float
    errors: Floats | None  # points by rows, if a row's errors in other splits are to follow
    separated: list[int]  # points of the grid
    hits: Floats | None


def _score_split(
    shared: SplitCache,
    i: int,
    grid: Grid,
    settings: Settings,
    by_row: bool,
    in_units: Sample | None,
) -> tuple[FitCounts, _Scored | None]:
    clusters, fit_counts = shared.splits.clusters, FitCounts(samples=1)
    separated: set[int] = set()

    def solutions(problem: Problem) -> Iterator[tuple[int, Floats]]:
        for point, solution in walk(problem, grid, settings):
            fit_counts.count(solution.converged)
            if len(solution.separated):
                separated.add(point)
            yield point, solution.state.coef

    errors = None
    try:
        if (split := shared.split(i)) is None:
            return fit_counts, None
        design, searched, weights, data, rows, cases, scorer = split
        problem, unseen = model_problem(design, weights, data), scorer.unseen
        judge: Scorer | ResponseScorer | DevianceScorer = scorer
        if response := design.response:
            judge = DevianceScorer(
                shared.outcome, scorer, response.take(rows), shared.weights[rows] * cases, response,
                weights,
                bool(in_units), separated.__contains__,
            )  # fmt: skip
            unseen = unseen | judge.unseen
        elif in_units:
            judge = ResponseScorer.of_rows(
                searched or in_units, weights, rows, scorer.in_empty_cells
            )
        batches: Iterable[tuple[list[int], Floats]] = judge.errors(grid, solutions(problem))
        if by_row:
            errors = gather(batches, len(grid.lasso), len(rows))
            batches = [(list(range(len(errors))), errors)]
        own_clusters = None if clusters is None else clusters[rows]
        sums = ErrorSums.of_batches(batches, shared.weights[rows], cases, own_clusters)
    except ConstantOutcomeError:
        return FitCounts(samples=1, failed=1), None
    hits = judge.hits if isinstance(judge, DevianceScorer) else None
    scored = _Scored(sums, rows, cases, float(cases @ unseen), errors, list(separated), hits)
    return fit_counts, scored


def gather(batches: Iterable[tuple[list[int], Floats]], n_points: int, n_rows: int) -> Floats:
    errors = np.empty((n_points, n_rows))
    for points, part in batches:
        errors[points] = part
    return errors


def _mean_errors(
    totals: Floats, times: Floats, rows: Ints, apparent: Floats | None
) -> Iterator[tuple[list[int], Floats]]:
    """Each of ``rows``' error over its splits, for a few points at a time."""
    step, times = max(BATCH_VALUES // len(rows), 1), times[rows]
    for low in range(0, len(totals), step):
        errors = totals[low : low + step].take(rows, axis=1) / times
        if apparent is not None:
            errors = 0.368 * apparent[low : low + step].take(rows, axis=1) + 0.632 * errors
        yield list(range(low, low + len(errors))), errors


@dataclass
class Validated:
    """Each array has a value for each point of the grid."""

    epe: Floats
    se: Floats
    by_split: Floats  # splits by points, NaN where a split failed
    nobs: int
    unseen: int
    fit_counts: FitCounts
    separated: Ints  # how many of the fits that were scored have an infinite effect
    rates: dict[str, Floats] = field(default_factory=dict)  # the AUC and the accuracy


def validate(
    sample: Sample,
    workers: Workers,
    splits: Splits,
    grid: Grid,
    settings: Settings,
    find_apparent: Callable[[], Floats] | None = None,
    in_units: bool = False,
) -> Validated:
    """Held-out error or, given a way to the apparent errors (points by rows), the .632 estimate."""
    n_points, n_rows = len(grid.lasso), sample.design.n_rows
    by_row = splits.times_held > 1
    totals, times = np.zeros((n_points, n_rows * by_row)), np.zeros(n_rows)
    by_split, fit_counts, unseen, parts = (
        np.full((splits.size, n_points), np.nan),
        FitCounts(),
        0.0,
        [],
    )
    separated, hits = np.zeros(n_points, np.intp), None
    scored: _Scored | None
    for i, (counted, scored) in enumerate(
        workers.map(
            _score_split,
            range(splits.size),
            "Prediction error",
            grid,
            settings,
            by_row,
            sample if in_units else None,
        )
    ):
        fit_counts.add(counted)
        if scored is None:
            continue
        by_split[i] = scored.sums.mean
        unseen += scored.unseen
        parts.append(scored.sums)
        separated[scored.separated] += 1
        hits = scored.hits if hits is None else hits + scored.hits
        times[scored.rows] += scored.cases
        if scored.errors is not None:
            add_by_row(scored.errors, scored.rows, scored.cases, totals)
    fit_counts.require(
        fit_counts.samples - fit_counts.failed - len(parts) + 1, sample.outcome.label
    )
    sums = sum(parts[1:], parts[0])
    rows, apparent = np.flatnonzero(times), find_apparent() if find_apparent else None
    if by_row:
        clusters = None if splits.clusters is None else splits.clusters[rows]
        batches = _mean_errors(totals, times, rows, apparent)
        sums = ErrorSums.of_batches(batches, sample.weights[rows], sample.counts[rows], clusters)
    epe = sums.mean
    if apparent is not None and len(rows) < n_rows:
        # Rows that were never out of the bag still count in the apparent error.
        shares = sample.shares
        scored_shares = np.where(times > 0, shares, 0.0)
        epe = epe + 0.368 * (apparent @ (shares - scored_shares / scored_shares.sum()))
    nobs = int(sample.counts[rows].sum())
    rates = {} if hits is None else hit_rates(sample.outcome, hits)
    return Validated(epe, sums.se, by_split, nobs, round(unseen), fit_counts, separated, rates)
