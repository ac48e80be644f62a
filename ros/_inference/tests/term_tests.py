"""Testing each term by what the fit loses without it, or with only a line for it.

The null hypothesis leaves the other terms' transformations free, so it is a linear model. With
equal variances, a free term of a linear outcome then has the nested F test.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_SAMPLES, check_choice, check_count, check_seed
from ros._common.typing import Floats
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._inference.tests.broken_lines import tested_blocks
from ros._inference.tests.family_tests import family_test
from ros._inference.tests.free_model import FreeModel, open_model, ranked_outcome
from ros._inference.tests.marginality import containing, without_containing
from ros._inference.tests.nested_tests import linearity_test
from ros._inference.tests.refit_tests import RefitTest
from ros._inference.tests.unequal_variances import unequal_variances
from ros._inference.tests.verdicts import UNTESTED, Verdict
from ros._notices.notice import Notice
from ros._notices.rows import too_few_clusters
from ros._notices.tests import penalised_fit_untested, too_large_to_test
from ros._sample.sample import Sample
from ros._sample.sampling import LEAST_DF
from ros._scaling.products import ProductScaling
from ros._scaling.scaling import Scaling
from ros._solver.descent.face import MAX_FACE_SIZE
from ros._solver.design.cones import FIXED, FREE

DEFAULT_DRAWS = 999
NULLS = ("absent", "linear")


@dataclass
class TermTests:
    """One value for each term. A saved model holds this."""

    pvalues: Floats
    methods: list[str]  # F, rotation, permutation, sign flip, likelihood ratio, or none
    draws: list[int]
    smoothed: list[str]  # the variables for which a broken line stood in
    samples: int
    seed: int
    unequal: list[str] = field(default_factory=list)  # terms with which the variance changes


@dataclass
class _Shared:
    model: FreeModel
    scalings: list[Scaling]
    exempt: list[bool]  # by block
    null: str
    samples: int
    seed: int
    maxiter: int
    lines: dict[int, Floats]  # against a line: each discretised block's rows, in its own units
    ranked: bool  # whether the outcome is taken by its ranks


def why_untestable(fitted: Fitted, sample: Sample | None) -> Notice | None:
    if fitted.has_lasso_or_ridge:
        return penalised_fit_untested()
    if sample is None:
        return None
    sampling = sample.sampling
    if sample.cov_type == "robust" and sampling.has_too_few_clusters:
        return too_few_clusters(sampling.describe(), LEAST_DF)
    size = sum(len(block.linear) for block in tested_blocks(fitted, sample)[0])
    if size > MAX_FACE_SIZE:
        return too_large_to_test(size, MAX_FACE_SIZE)
    return None


def check_draws(samples: int) -> int:
    return check_count("samples", samples, 19, MAX_SAMPLES)


def run_term_tests(
    fitted: Fitted,
    sample: Sample,
    samples: int,
    seed: Any,
    n_jobs: int | None,
    progress: bool | None,
    *,
    null: str = "absent",
) -> TermTests:
    check_choice("null", null, NULLS)
    samples, seed, terms = check_draws(samples), check_seed(seed), fitted.term_blocks
    shared, smoothed = _prepare(fitted, sample, null, samples, seed)
    verdicts = _test_each(shared, terms, n_jobs, progress)
    methods, draws = [test.method for test in verdicts], [test.draws for test in verdicts]
    pvalues = np.array([test.pvalue for test in verdicts])
    tests = TermTests(pvalues, methods, draws, smoothed, samples, seed)
    if {"F", "rotation", "permutation"} & set(methods):
        tests.unequal = unequal_variances(fitted, sample.excerpt, shared.model.excerpt)
    return tests


def judge_one_term(fitted: Fitted, sample: Sample, k: int, samples: int, seed: int) -> Verdict:
    """The test that ``run_term_tests`` gives block ``k``."""
    shared, _ = _prepare(fitted, sample, "absent", samples, seed)
    return _test_each(shared, [k], 1, False)[0]


def _prepare(
    fitted: Fitted, sample: Sample, null: str, samples: int, seed: int
) -> tuple[_Shared, list[str]]:
    if reason := why_untestable(fitted, sample):
        raise ROSError(reason.text)
    (blocks, smoothed), visit = tested_blocks(fitted, sample), sample.design.layout.visit[:-1]
    by_flips, ranked = sample.cov_type == "robust" or sample.design.needs_gram, False
    if by_flips and null == "absent" and 0 in fitted.transformed:
        outcome, blocks[0] = blocks[0], ranked_outcome(sample, blocks[0])
        if ranked := blocks[0] is not outcome:
            smoothed = [label for label in smoothed if label != sample.outcome.label]
    model, maxiter = (
        open_model(sample, blocks, visit.tolist(), fitted.dispersion),
        fitted.settings.maxiter,
    )
    exempt = [_is_exempt(own, null) for own in fitted.scalings]
    lines = {
        k: own.to_units(sample.points(k))
        for k, own in enumerate(fitted.scalings)
        if k and null == "linear" and own.grouping
    }
    shared = _Shared(model, fitted.scalings, exempt, null, samples, seed, maxiter, lines, ranked)
    return shared, smoothed


def was_found(scaling: Scaling) -> bool:
    return isinstance(scaling, ProductScaling) and scaling.found


def _is_exempt(scaling: Scaling, null: str) -> bool:
    has_no_line = scaling.margins or (scaling.traits.unordered and scaling.labels is not None)
    return bool(scaling.options.shrinks or was_found(scaling) or (null == "linear" and has_no_line))


def _test_each(
    shared: _Shared, terms: Sequence[int], n_jobs: int | None, progress: bool | None
) -> list[Verdict]:
    verdicts, fit_counts = [], FitCounts()
    with Workers(shared, n_jobs, progress) as workers:
        for verdict, counted in workers.map(_test, terms, "Tests"):
            verdicts.append(verdict)
            fit_counts.add(counted)
    fit_counts.report(shared.maxiter)
    return verdicts


def _test(shared: _Shared, k: int) -> tuple[Verdict, FitCounts]:
    largest, cases, fit_counts = shared.model, shared.model.cases, FitCounts()
    # Seeding by name keeps a p-value the same whatever the order of the terms.
    label = shared.scalings[k].label.encode(errors="replace")
    rng, line = np.random.default_rng([shared.seed, zlib.crc32(label)]), shared.lines.get(k)
    family, model = largest.design.response is not None, largest
    if shared.exempt[k] or not (family or largest.has_residuals):
        return UNTESTED, fit_counts
    if containing(shared.scalings, k):
        kept, k = without_containing(largest.design.blocks, shared.scalings, k)
        model = largest.like(kept)
    outcome, block = model.design.outcome, model.design.blocks[k]
    is_free = block.cone == FREE and not (block.restriction or block.smoothness)
    if not len(model.whole.contribution(k).scores):
        verdict = UNTESTED
    elif shared.null == "linear":
        verdict = linearity_test(model, k, line, shared.samples, rng)
    elif family:
        verdict = family_test(model, [k], shared.samples, rng)
    elif is_free and outcome.cone == FIXED and not (cases.robust or shared.ranked):
        verdict = model.f_test([k], largest)
    elif cases.robust or largest.design.needs_gram or (cases.in_groups and outcome.cone != FIXED):
        verdict = model.robust_test([k], cases.curved, shared.samples, rng)
    else:
        test = RefitTest(model, k, shared.maxiter)
        verdict, fit_counts = test.run(shared.samples, rng), test.fit_counts
    return verdict, fit_counts
