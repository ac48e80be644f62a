"""Testing each term by what the fit loses without it, or with only a line for it."""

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
from ros._inference.tests.cone_gain import generators
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.marginality import containing, without_containing
from ros._inference.tests.methods import Hypothesis, judge
from ros._inference.tests.nested_tests import has_ranks, linearity_test
from ros._inference.tests.partitioned_cases import cases_of
from ros._inference.tests.refit_tests import Refits
from ros._inference.tests.unequal_variances import unequal_variances
from ros._inference.tests.verdicts import (
    DEFAULT_DRAWS,
    PERMUTATION,
    ROTATION,
    UNTESTED,
    Drawing,
    F,
    Verdict,
)
from ros._notices.notice import Notice
from ros._notices.rows import too_few_clusters
from ros._notices.tests import penalised_fit_untested, too_large_to_test
from ros._sample.sample import Sample
from ros._sample.sampling import LEAST_DF
from ros._scaling.products import ProductScaling
from ros._scaling.scaling import Scaling
from ros._solver.descent.face import MAX_FACE_SIZE

NULLS = ("absent", "linear")


@dataclass
class TermTests:
    """One value for each term. A saved model holds this."""

    pvalues: Floats
    methods: list[str]
    draws: list[int]
    smoothed: list[str]  # the variables for which a broken line stood in
    samples: int
    seed: int
    statistics: Floats
    df: Floats  # the functions that were tested
    unequal: list[str] = field(default_factory=list)  # terms with which the variance changes


def why_untestable(fitted: Fitted, sample: Sample | None) -> Notice | None:
    if fitted.has_lasso_or_ridge:
        return penalised_fit_untested()
    if sample is None:
        return None
    sampling = sample.sampling
    if sample.cov_type == "robust" and sampling.has_too_few_clusters:
        return too_few_clusters(sampling.describe(), LEAST_DF)
    if sample.design.size <= MAX_FACE_SIZE:
        return None
    size = sum(len(block.linear) for block in tested_blocks(fitted, sample)[0])
    if size > MAX_FACE_SIZE:
        return too_large_to_test(size, MAX_FACE_SIZE)
    return None


def check_draws(samples: int) -> tuple[int, bool]:
    """The number of draws, and whether a doubtful p-value may take more."""
    return check_count("samples", samples, 19, MAX_SAMPLES), samples is DEFAULT_DRAWS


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
    tester = Tester(fitted, sample, null, samples, seed)
    verdicts = tester.test_each(fitted.term_blocks, n_jobs, progress)
    methods = [verdict.method for verdict in verdicts]
    tests = TermTests(
        np.array([verdict.pvalue for verdict in verdicts]), methods,
        [verdict.draws for verdict in verdicts], tester.smoothed, tester.samples, tester.seed,
        np.array([verdict.statistic for verdict in verdicts]),
        np.array([verdict.df or np.nan for verdict in verdicts], np.float64),
    )  # fmt: skip
    if {F, ROTATION, PERMUTATION} & set(methods):
        tests.unequal = unequal_variances(fitted, sample.excerpt, tester.model)
    return tests


def was_found(scaling: Scaling) -> bool:
    return isinstance(scaling, ProductScaling) and scaling.found


def _is_exempt(scaling: Scaling, null: str) -> bool:
    has_no_line = scaling.margins or (scaling.traits.unordered and scaling.labels is not None)
    return bool(scaling.options.shrinks or was_found(scaling) or (null == "linear" and has_no_line))


class Tester:
    """What the tests of one fit's terms share. A worker is sent this."""

    def __init__(self, fitted: Fitted, sample: Sample, null: str, samples: int, seed: Any) -> None:
        (self.samples, self._may_go_on), self.seed = check_draws(samples), check_seed(seed)
        if reason := why_untestable(fitted, sample):
            raise ROSError(reason.text)
        design, cases = sample.design, cases_of(sample, fitted.dispersion)
        blocks, self.smoothed = tested_blocks(fitted, sample)
        if null == "absent" and (cases.robust or design.needs_gram) and has_ranks(blocks[0]):
            blocks[0] = cases.ranked(blocks[0])
            self.smoothed = [label for label in self.smoothed if label != sample.outcome.label]
        same_rows = all(a.points is b.points for a, b in zip(blocks, design.blocks, strict=True))
        # The fit's cross-products serve, unless the groups' are needed or some basis is special.
        shared = same_rows and design.use_gram and not (cases.in_groups or design.is_smoothed)
        self.model = FreeModel(
            cases, blocks, design.layout.visit[:-1], sample.data if shared else None
        )
        # With one ordered term and a linear outcome, refits would only give the same gain.
        n_ordered = sum(bool(generators(block)) for block in blocks[1:])
        self._refits = (
            design.is_plain and not cases.nominal and (cases.transformed or n_ordered > 1)
        )
        self._scalings, self._null, self._maxiter = fitted.scalings, null, fitted.settings.maxiter
        # A discretised variable's line is in its own units.
        self._lines = {
            k: scaling.to_units(sample.points(k))
            for k, scaling in enumerate(fitted.scalings)
            if k and null == "linear" and scaling.grouping
        }

    def test_each(
        self, terms: Sequence[int], n_jobs: int | None = 1, progress: bool | None = False
    ) -> list[Verdict]:
        verdicts, fit_counts = [], FitCounts()
        with Workers(self, n_jobs, progress) as workers:
            for verdict, counted in workers.map(Tester._test, terms, "Tests"):
                verdicts.append(verdict)
                fit_counts.add(counted)
        fit_counts.report(self._maxiter)
        return verdicts

    def _test(self, k: int) -> tuple[Verdict, FitCounts]:
        model, scalings, fit_counts = self.model, self._scalings, FitCounts()
        if _is_exempt(scalings[k], self._null) or not (
            model.design.response or model.has_residuals
        ):
            return UNTESTED, fit_counts
        # Seeding by name keeps a p-value the same whatever the order of the terms.
        name = zlib.crc32(scalings[k].label.encode(errors="replace"))
        drawing = Drawing(self.samples, np.random.default_rng([self.seed, name]), self._may_go_on)
        line = self._lines.get(k)
        if containing(scalings, k):
            kept, k = without_containing(model.design.blocks, scalings, k)
            model = FreeModel(model.cases, kept)
        if self._null == "linear":
            return linearity_test(model, k, line, drawing), fit_counts
        refits = Refits(self._maxiter, fit_counts) if self._refits else None
        return judge(Hypothesis(model, [k], error=self.model, refits=refits), drawing), fit_counts
