"""Prediction error on Dask: one pass sums each fold, and one scores a whole grid.

No other module of this layer asks whether the rows are in partitions.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_count, check_flag
from ros._common.typing import Floats
from ros._fit.counts import FitCounts
from ros._formula.source import columns_of
from ros._formula.terms import Nominal
from ros._notices.notice import warn
from ros._notices.validation import different_rows
from ros._outcomes.held_out import GridFit, Ranges, Training
from ros._sample.observations import as_shares
from ros._sample.partitions.census import values_of
from ros._sample.partitions.design import PartitionedRows
from ros._sample.partitions.groups import Groups, LabelledGroups, RandomGroups
from ros._sample.partitions.sample import FOR_FOLDS, LocalSample, PartitionedSample, refuse_groups
from ros._sample.partitions.values import ROWS
from ros._sample.sample import Sample
from ros._scaling.learning import learn
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.problem import Settings
from ros._solver.problems import model_problem
from ros._solver.search.path import Grid
from ros._tables.dask_frames import Partitions, heading, is_dask
from ros._validation.assessment import Assessment, Solutions, ValidationOptions
from ros._validation.held_out import HeldOutOfSample, spline_ranges, without_table
from ros._validation.scoring import Scorer, Scores, Validated, fit_grid
from ros._validation.test_set import NoCompleteRowError, TestSet

MOST_FOLDS = 50

# One fold's training rows, and the fits to them.
_Trained = tuple[Training, list[GridFit]]


def assess(
    sample: Sample, options: ValidationOptions, blocks: list[int] | None = None
) -> Assessment:
    """The assessment that suits where the sample's rows are."""
    kind = _PartitionedAssessment if isinstance(sample, PartitionedSample) else Assessment
    return kind(sample, options, blocks)


def folds_follow_rows(samples: list[Sample]) -> bool:
    """Whether the models share folds as they are. Those on Dask must, or they are refused.

    There a row's fold follows from its position or its cluster, whichever rows a model drops.
    """
    if not isinstance(first := samples[0], PartitionedSample):
        return False
    if not all(first.has_table_of(sample) for sample in samples):
        raise ROSError(
            "The models were fitted to different tables, or with different designs, so they "
            "cannot share folds. Fit them alike, or compare them on a test set with test=."
        )
    if len({(sample.nobs, sample.design.n_rows) for sample in samples}) > 1:
        warn(different_rows([sample.nobs for sample in samples]))
    return True


def _labelled_folds(sample: PartitionedSample, name: str) -> tuple[PartitionedSample, Groups]:
    """The folds in the column ``name``, and a sample that also reads that column."""
    if sample.census.clusters:
        raise ROSError("With clusters, folds on Dask must be a number, so that they stay whole.")
    partitions = sample.rows.partitions
    rows = PartitionedRows(
        Partitions(partitions.whole, {*partitions.names, name}), sample.rows.reader
    )
    values = rows.total(partial(values_of, source=name), "Folds")
    # The new reader has no earlier checksum, so the model's own tells if a file was rewritten.
    sample.rows.total(attrgetter("n_rows"), "Values")
    if values.absent[ROWS]:
        raise ROSError(
            f"folds ({name!r}) is missing in {values.absent[ROWS]:,.0f} rows of the fit. Give "
            "every row a label."
        )
    column, sums = values.short
    scaling, _ = learn(Nominal(name), name, column, as_shares(sums[ROWS]), "drop", None)
    check_count(f"The number of folds in {name!r}", scaling.size, 2, MOST_FOLDS)
    return replace(sample, rows=rows), LabelledGroups(scaling)


def _make_folds(
    sample: PartitionedSample, folds: Any, seed: int
) -> tuple[PartitionedSample, Groups]:
    if isinstance(folds, str):
        return _labelled_folds(sample, folds)
    if not isinstance(folds, Real):
        raise ROSError(
            "On Dask, folds must be a number or the name of a column. Put each row's fold in one."
        )
    units = sample.sampling.n_clusters or sample.nobs
    count = check_count("folds", folds, 2, min(MOST_FOLDS, units))
    return sample, RandomGroups(count, (FOR_FOLDS, seed), sample.census.clusters)


def _score_folds(
    sample: LocalSample, scorer: Scorer, folds: Groups, trained: dict[int, _Trained | None]
) -> tuple[Scores | None, ...]:
    """Score one partition's rows of each fold, by the fits to the other folds."""
    scores: list[Scores | None] = [None] * folds.count
    for fold, rows, cases in folds.members(sample.part):
        if fitted := trained.get(fold):
            (training, fits), basis = fitted, sample.design.expand(rows)
            held = HeldOutOfSample(sample, training, rows, cases, basis, sample.sampling.clusters)
            scores[fold] = scorer.score(held, training, fits)
    return tuple(scores)


def _score_test_partition(
    outline: Sample, blocks: list[int], scorer: Scorer, trained: _Trained,
    frame: pd.DataFrame, start: int,
) -> Scores | None:  # fmt: skip
    try:
        test = TestSet(outline, frame, blocks, rescale_weights=False)
    except NoCompleteRowError:
        return None
    return scorer.score(test, *trained)


class _PartitionedAssessment(Assessment):
    _sample: PartitionedSample
    _in_parts = True

    def _split(self, options: ValidationOptions) -> None:
        sample, self._test_data = self._sample, options.test
        self._progress = check_flag("progress", options.progress)
        refuse_groups(options.groups)
        if self.method == "632" or options.repeats != 1:
            raise ROSError(
                f"{'repeats' if self.method == 'cv' else 'The .632 estimate'} is not available on "
                "Dask. With so many rows, one round of method='cv' is precise."
            )
        if self.in_units and sample.outcome.learns_link and sample.outcome.has_classes:
            raise ROSError(
                "On Dask, least squares gives no share of wrong classes. Use scale='transformed', "
                "or fit with family='binomial' or 'ordinal'."
            )
        if self.method == "test" and not is_dask(options.test):
            self._test = TestSet(sample, options.test, self._blocks)
        if self.method == "cv":
            self._sample, self._folds = _make_folds(sample, options.folds, self.seed)
            self._by_fold = self._sample.design.by(self._folds)
            self.description = f"{self._folds.count}-fold cross-validation"
            self.description += ", clusters kept together" * bool(sample.census.clusters)

    def __enter__(self) -> "_PartitionedAssessment":
        self._exits.enter_context(self.workers)
        self._exits.enter_context(self._sample.rows.showing(self._progress))
        return self

    def _training(self, weights: Floats, mass: Floats, ranges: Ranges, separated: bool) -> Training:
        sample = self._sample
        if separated and sample.outcome.limits_need_rows:
            rows = without_table(sample.excerpt)
            return Training(rows, rows.shares * weights.sum(), mass, ranges)
        return Training(sample.outline, weights, mass, ranges)

    def _fit_fold(
        self, fold: int, grid: Grid, settings: Settings
    ) -> tuple[FitCounts, _Trained | None]:
        design, counts = self._by_fold, FitCounts(samples=1)
        others = np.arange(self._folds.count) != fold
        try:
            if not (weights := design.mass * others).any():
                raise ConstantOutcomeError
            data = design.weigh(weights)
            fits = list(fit_grid(model_problem(design, weights, data), grid, settings, counts))
        except ConstantOutcomeError:
            return FitCounts(samples=1, failed=1), None
        ranges = spline_ranges(design, range(len(design.blocks)), design.narrowed_ends(others))
        separated = any(fit.is_separated for fit in fits)
        return counts, (self._training(weights, data.mass, ranges, separated), fits)

    def _resample(self, grid: Grid, settings: Settings, solutions: Solutions) -> Validated:
        sample, scorer, counts, trained = self._sample, self._scorer(grid), FitCounts(), {}
        folds = np.flatnonzero(self._by_fold.mass).tolist()
        each = self.workers.here([partial(self._fit_fold, fold, grid, settings) for fold in folds])
        for fold, (counted, fitted) in zip(folds, each, strict=True):
            counts.add(counted)
            trained[fold] = fitted
        counts.require(1, sample.outcome.label)
        scores = sample.total(_score_folds, scorer, self._folds, trained, in_order=True)
        return scorer.estimate(scores, counts)

    def _score_test_set(
        self, scorer: Scorer, training: Training, fits: Iterable[GridFit]
    ) -> Scores:
        if not is_dask(self._test_data):
            return super()._score_test_set(scorer, training, fits)
        sample = self._sample
        names = [name for k in self._blocks for name in columns_of(sample.scalings[k].source)]
        names += filter(None, [*sample.weight_options.values(), *sample.offsets.values()])
        columns = heading(self._test_data).positions
        names += [name for name in sample.subset.values() if name and name in columns]
        trained = training, list(fits)
        task = partial(_score_test_partition, sample.outline, self._blocks, scorer, trained)
        partitions = Partitions(self._test_data, names)
        scores: Scores | None = partitions.total(task, "Test set", self._progress)
        if scores is None:
            raise ROSError("test has no complete row to score. Check it for missing values.")
        return scores
