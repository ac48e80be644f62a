"""Prediction error over partitions: one pass sums each fold, and one scores a whole grid."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import check_count, check_flag
from ros._common.typing import Floats
from ros._fit.counts import FitCounts
from ros._formula.source import columns_of
from ros._formula.terms import Nominal
from ros._kernels.structures import NO_GRAM, Weighting
from ros._partitions.scoring import Scored, Scoring, Trained
from ros._sample.observations import as_shares
from ros._sample.partitions.census import values_of
from ros._sample.partitions.design import PartitionedRows, with_margins
from ros._sample.partitions.groups import Groups, LabelledGroups, RandomGroups
from ros._sample.partitions.sample import FOR_FOLDS, LocalSample, PartitionedSample, refuse_groups
from ros._sample.partitions.values import ROWS
from ros._sample.sample import Sample
from ros._scaling.learning import learn
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.problem import Settings
from ros._solver.problems import model_problem
from ros._solver.search.path import Grid, walk
from ros._tables.dask_frames import Partitions, is_dask
from ros._validation.assessment import Assessment, ValidationOptions, assess
from ros._validation.averaging import ErrorSums
from ros._validation.deviance import hit_rates
from ros._validation.shared_folds import share_with, warn_of_different_rows
from ros._validation.test_set import TestSet
from ros._validation.validation import Validated

MOST_FOLDS = 50


def _labelled_folds(sample: PartitionedSample, name: str) -> tuple[PartitionedSample, Groups]:
    """With the sample that also reads that column."""
    if sample.census.clusters:
        raise ROSError("With clusters, folds on Dask must be a number, so that they stay whole.")
    partitions = sample.rows.partitions
    rows = PartitionedRows(
        Partitions(partitions.whole, {*partitions.names, name}), sample.rows.reader
    )
    values = rows.total(partial(values_of, source=name), "Folds")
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


def _score_folds(sample: LocalSample, scoring: Scoring, *arguments: Any) -> Any:
    return scoring.folds(sample, *arguments)


class PartitionedAssessment(Assessment):
    _sample: PartitionedSample

    def _split(self, options: ValidationOptions, blocks: list[int] | None) -> None:
        sample, self._test_data = self._sample, options.test
        self._progress = check_flag("progress", options.progress)
        self._blocks = blocks or list(range(len(sample.scalings)))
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

    def __enter__(self) -> "PartitionedAssessment":
        self._exits.enter_context(self.workers)
        self._exits.enter_context(self._sample.rows.showing(self._progress))
        return self

    def _scoring(self, grid: Grid) -> Scoring:
        return Scoring(self._sample.outline, grid, self.in_units)

    def _trained(
        self, coefs: Iterable[Floats], separated: set[int], data: Weighting, cases: float
    ) -> Trained:
        sample, outcomes = self._sample, None
        if response := sample.design.response:
            classes = data.mass[sample.design.span(0)]
            outcomes = response._replace(y=np.arange(len(classes)), offset=None), classes * cases
            if separated and not sample.outcome.has_classes:
                # They only set the limits of a rate that would otherwise be zero or infinite.
                outcomes = sample.excerpt.design.response or response, sample.excerpt.shares * cases
        ranges = np.tile([-np.inf, np.inf], (len(with_margins(sample.design.blocks)), 1))
        return Trained(list(coefs), separated, data._replace(gram=NO_GRAM), ranges, outcomes)

    def _train(self, fold: int, grid: Grid, settings: Settings) -> tuple[FitCounts, Trained | None]:
        design, counts = self._by_fold, FitCounts(samples=1)
        others = np.arange(self._folds.count) != fold
        try:
            if not (weights := design.mass * others).any():
                raise ConstantOutcomeError
            data = design.weigh(weights)
            solutions = dict(walk(model_problem(design, weights, data), grid, settings))
        except ConstantOutcomeError:
            return FitCounts(samples=1, failed=1), None
        for solution in solutions.values():
            counts.count(solution.converged)
        coefs = [solutions[i].state.coef for i in range(len(solutions))]
        separated = {i for i, solution in solutions.items() if len(solution.separated)}
        trained = self._trained(coefs, separated, data, weights.sum())
        seen = np.fmin.reduce(design.products.ranges[others]) * [1, -1]
        return counts, trained._replace(ranges=np.where(np.isnan(seen), trained.ranges, seen))

    def score(
        self,
        grid: Grid,
        settings: Settings,
        solutions: Callable[[], Iterable[Floats]],
        is_separated: Callable[[int], bool],
    ) -> tuple[Validated, dict[str, Floats]]:
        if self.method != "cv":
            return super().score(grid, settings, solutions, is_separated)
        sample, counts, trained = self._sample, FitCounts(), dict[int, Trained]()
        folds = np.flatnonzero(self._by_fold.mass).tolist()
        fits = self.workers.here([partial(self._train, fold, grid, settings) for fold in folds])
        for fold, (counted, own) in zip(folds, fits, strict=True):
            counts.add(counted)
            trained |= {fold: own} if own else {}
        counts.require(1, sample.outcome.label)
        scored = sample.total(
            _score_folds, self._scoring(grid), self._folds, trained, in_order=True
        )
        found = self._validated(scored, trained.values(), counts)
        missed = np.full(len(grid.lasso), np.nan)
        found.by_split = np.array([own.sums.mean if own else missed for own in scored])
        return found, {}

    def _validated(
        self, scored: Iterable[Scored | None], trained: Iterable[Trained], counts: FitCounts
    ) -> Validated:
        first, *others = parts = [own for own in scored if own]
        sums = by_unit = sum((own.sums for own in others), first.sums)
        if first.by_cluster is not None:
            table = np.hstack([own.by_cluster for own in parts if own.by_cluster is not None])
            weights, *errors = table[:, table[0] > 0]
            by_unit = ErrorSums.of(np.array(errors) / weights, weights, np.ones(len(weights)), None)
        rates, separated = {}, np.zeros(len(sums.e), np.intp)
        for fits in trained:
            separated[list(fits.separated)] += 1
        if first.hits is not None:
            hits = np.sum([own.hits for own in parts if own.hits is not None], axis=0)
            if first.ranks is not None:
                pairs = [_ranked_pairs(*own.ranks) for own in parts if own.ranks is not None]
                hits[:, 0] = np.sum(pairs, axis=0)
            rates = hit_rates(self._sample.outcome, hits)
        unseen, by_split = round(sum(own.unseen for own in parts)), np.empty((0, len(sums.e)))
        nobs = round(sums.units)
        return Validated(sums.mean, by_unit.se, by_split, nobs, unseen, counts, separated, rates)

    def _score_test_set(
        self, grid: Grid, coefs: Iterable[Floats], is_separated: Callable[[int], bool]
    ) -> Validated:
        sample, scoring = self._sample, self._scoring(grid)
        separated = set(filter(is_separated, range(len(grid.lasso))))
        trained = self._trained(coefs, separated, sample.data, sample.nobs)
        if not is_dask(self._test_data):
            return self._validated([scoring.test_set(self._test, trained)], [trained], FitCounts())
        names = [name for k in self._blocks for name in columns_of(sample.scalings[k].source)]
        names += filter(None, [*sample.weight_options.values(), *sample.offsets.values()])
        task = partial(scoring.test_partition, self._blocks, trained)
        scored = Partitions(self._test_data, names).total(task, "Test set", self._progress)
        if scored is None:
            raise ROSError("test has no complete row to score. Check it for missing values.")
        return self._validated([scored], [trained], FitCounts())

    def _own_sums(self, grid: Grid, coefs: Iterable[Floats]) -> ErrorSums:
        sample = self._sample
        trained = {0: self._trained(coefs, set(), sample.data, sample.nobs)}
        scored: Scored = sample.total(_score_folds, self._scoring(grid), None, trained)[0]
        return scored.sums


def _ranked_pairs(events: Floats, others: Floats) -> Floats:
    """The weight of the pairs in which the event is in a higher bin, and of all pairs."""
    right = (events * (others.cumsum(axis=1) - others / 2)).sum(axis=1)
    return np.column_stack([right, events.sum(axis=1) * others.sum(axis=1)])


assess.register(PartitionedSample, PartitionedAssessment)


@share_with.register
def _share_folds(
    first: PartitionedSample, options: ValidationOptions, samples: list[Sample]
) -> ValidationOptions:
    """A row's fold follows from its position, or its cluster, whichever rows a model drops."""
    if not all(first.has_table_of(sample) for sample in samples):
        raise ROSError(
            "The models were fitted to different tables, or with different clusters, so they "
            "cannot share folds. Fit them alike, or compare them on a test set with test=."
        )
    if len({(sample.nobs, sample.design.n_rows) for sample in samples}) > 1:
        warn_of_different_rows(samples)
    return options
