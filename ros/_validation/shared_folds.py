"""Giving several models of one table the same folds."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import check_count
from ros._notices.notice import warn
from ros._notices.validation import different_rows
from ros._sample.sample import Sample
from ros._sample.sampling import deal
from ros._validation.assessment import ValidationOptions
from ros._validation.partitions import folds_follow_rows
from ros._validation.random_folds import deal_strata
from ros._validation.splits import classes_of
from ros._validation.splitters import read_folds


def share_folds(options: ValidationOptions, samples: list[Sample]) -> ValidationOptions:
    """Options that give all the models the same splits, even if they drop different rows."""
    if options.checked_method() == "test" or folds_follow_rows(samples):
        return options
    first = samples[0]
    if not all(sample.unused.index.equals(first.unused.index) for sample in samples):
        raise ROSError(
            "The models were fitted to different tables, so they cannot share folds. Fit them to "
            "one table, or compare them on a test set with test=."
        )
    same_rows = [sample for sample in samples if sample.has_rows_of(first)]
    if any(s.sampling.columns.keys() != first.sampling.columns.keys() for s in samples) or not all(
        sample.sampling.same_as(first.sampling) for sample in same_rows
    ):
        raise ROSError(
            "The models have different clusters or strata, or other options of the sampling "
            "design, so they cannot share folds. Give them all the same cluster=, strata=, fpc=, "
            "lonely= and replicates=."
        )
    # A splitter that shuffles would give each model other folds, and a generator the first only.
    options = replace(options, folds=read_folds(options.folds, samples, options.groups))
    stratified = next((sample for sample in samples if classes_of(sample) is not None), first)
    classes = classes_of(stratified)
    if len(same_rows) == len(samples):
        return replace(options, classes=classes)
    warn(different_rows([sample.nobs for sample in samples]))
    plain = (
        options.groups is None
        and first.sampling.independent
        and options.repeats == 1
        and all(s.nobs == s.design.n_rows for s in samples)
    )
    if options.checked_method() == "cv" and isinstance(options.folds, Integral) and plain:
        count, rng = check_count("folds", options.folds, 2), np.random.default_rng(options.seed)
        if classes is None:
            return replace(options, folds=deal(len(first.unused), count, rng))
        in_table = np.full(len(first.unused), -1)
        in_table[slice(None) if stratified.kept is None else stratified.kept] = classes
        return replace(options, folds=deal_strata(0 * in_table, in_table, None, count, rng))
    return options
