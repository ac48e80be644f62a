"""Refitting a penalty grid on each split of the rows in memory, and pooling the splits' errors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ros._common.typing import Floats, Ints
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._kernels.counting import add_by_row
from ros._sample.sample import Sample
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.problem import Settings
from ros._solver.problems import model_problem
from ros._validation.averaging import ErrorSums
from ros._validation.scoring import BATCH_VALUES, Scorer, Scores, Validated, fit_grid
from ros._validation.split_cache import SplitCache
from ros._validation.splits import Splits


def _score_split(
    cache: SplitCache, i: int, scorer: Scorer, settings: Settings
) -> tuple[FitCounts, tuple[Scores, Ints, Floats] | None]:
    """Any scores come with the rows that were held out, and the cases of each."""
    fit_counts = FitCounts(samples=1)
    try:
        if (split := cache.split(i)) is None:
            return fit_counts, None
        training, data, held = split
        problem = model_problem(training.sample.design, training.weights, data)
        scores = scorer.score(held, training, fit_grid(problem, scorer.grid, settings, fit_counts))
    except ConstantOutcomeError:
        return FitCounts(samples=1, failed=1), None
    return fit_counts, (scores, held.rows, held.cases)


def _sum_row_means(
    sample: Sample, clusters: Ints | None, totals: Floats, times: Floats, apparent: Floats | None
) -> ErrorSums:
    """Each row's mean error over the splits that held it out counts as one observation."""
    rows = np.flatnonzero(times)
    units = sample.weights[rows], sample.counts[rows], None if clusters is None else clusters[rows]
    step, times, batches = max(BATCH_VALUES // len(rows), 1), times[rows], []
    for low in range(0, len(totals), step):
        errors = totals[low : low + step].take(rows, axis=1) / times
        if apparent is not None:
            errors = 0.368 * apparent[low : low + step].take(rows, axis=1) + 0.632 * errors
        batches.append(ErrorSums.of(errors, *units))
    return ErrorSums.stack(batches)


def validate(
    sample: Sample,
    workers: Workers,
    splits: Splits,
    scorer: Scorer,
    settings: Settings,
    find_apparent: Callable[[], Floats | None] | None = None,
) -> Validated:
    """Held-out error or, given a way to the apparent errors (points by rows), the .632 estimate."""
    n_rows, scorer = sample.design.n_rows, replace(scorer, by_row=splits.times_held > 1)
    totals, times = np.zeros((len(scorer.grid.lasso), n_rows * scorer.by_row)), np.zeros(n_rows)
    fit_counts, n_scored = FitCounts(), 0
    by_split: list[Scores | None] = [None] * splits.size
    results = workers.map(_score_split, range(splits.size), "Prediction error", scorer, settings)
    for i, (counted, scored) in enumerate(results):
        fit_counts.add(counted)
        if scored is not None:
            scores, rows, cases = scored
            by_split[i], n_scored = scores._replace(by_row=None), n_scored + 1
            times[rows] += cases
            if scores.by_row is not None:
                add_by_row(scores.by_row, rows, cases, totals)
    # A split that holds nothing out has not failed, but at least one must have been scored.
    fit_counts.require(fit_counts.samples - fit_counts.failed - n_scored + 1, sample.outcome.label)

    validated = scorer.estimate(by_split, fit_counts)
    validated.nobs = int(sample.counts[times > 0].sum())
    apparent = find_apparent() if find_apparent else None
    if scorer.by_row:
        sums = _sum_row_means(sample, splits.clusters, totals, times, apparent)
        validated.epe, validated.se = sums.mean, sums.se
    if apparent is not None and not times.all():
        # Rows that were never out of the bag still count in the apparent error.
        shares = sample.shares
        scored_shares = np.where(times > 0, shares, 0.0)
        validated.epe += 0.368 * (apparent @ (shares - scored_shares / scored_shares.sum()))
    return validated
