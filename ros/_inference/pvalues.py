"""The tests of terms as users get them, with warnings where their assumptions fail."""

import numpy as np
import pandas as pd

from ros._inference.analysis import Analysis
from ros._inference.averages.support import has_slope
from ros._inference.tests.term_tests import TermTests
from ros._inference.tests.working import clear_overdispersion
from ros._notices.inference import chosen_by_penalty
from ros._notices.notice import Notice, warn
from ros._notices.tests import (
    design_ignored,
    few_rows_of_counts,
    groups_not_in_tests,
    outlier_weakens_test,
    overdispersed_counts,
    separated_likelihood_ratio,
    weights_as_precisions,
)
from ros._sample.sampling import FEW_DF
from ros._solver.design.family import Dispersion

# In standard deviations; and a p-value that needs no warning of being too large.
_FAR_OUT, _CLEAR = 4.0, 0.01


def pvalues(analysis: Analysis) -> pd.Series:
    fitted = analysis.fitted
    if reason := analysis.why_no_tests():
        warn(reason)
        return fitted.by_term(np.full(len(fitted.labels), np.nan), "pvalues")
    tests = analysis.get_tests()
    warn_of_assumptions(analysis)
    return fitted.by_term(tests.pvalues, "pvalues")


def tests_table(analysis: Analysis, tests: TermTests) -> pd.DataFrame:
    warn_of_assumptions(analysis)
    columns = {"pvalue": tests.pvalues, "method": tests.methods, "draws": tests.draws}
    columns |= {"statistic": tests.statistics, "df": tests.df}
    return pd.DataFrame(columns, analysis.fitted.labels, copy=True)


def _why_tests_are_weak(analysis: Analysis) -> list[Notice]:
    """A robust test can hardly give a small p from a few rows, or to a line that is one row."""
    fitted, tests, notices = analysis.fitted, analysis.tests, []
    outlying = [
        term.label
        for k, term in enumerate(fitted.terms, 1)
        if has_slope(term)
        and np.square(fitted.coef(k)[:2]).max() > max(fitted.nobs / 2, _FAR_OUT**2)
        and (tests is None or tests.pvalues[k - 1] > _CLEAR)
    ]
    if outlying:
        notices.append(outlier_weakens_test(outlying))
    family = fitted.outcome.family
    counts = family is not None and family.dispersion is Dispersion.AT_LEAST_ONE
    if counts and not analysis.sampling and fitted.df_resid < FEW_DF:
        notices.append(few_rows_of_counts(fitted.nobs, max(fitted.df_resid, 0)))
    return notices


def broken_assumptions(analysis: Analysis) -> list[Notice]:
    """What is known of the rows, but the tests do not allow for."""
    if analysis.cov_type == "robust":
        return _why_tests_are_weak(analysis)
    notices, sample = [], analysis.sample
    if analysis.sampling:
        notices.append(design_ignored(analysis.sampling))
    if "weights" in analysis.fitted.weight_kinds and (
        sample is None or sample.largest_share > (1 + 1e-12) / sample.nobs
    ):
        notices.append(weights_as_precisions())
    if analysis.fitted.separated:
        notices.append(separated_likelihood_ratio())
    if sample and (dispersion := clear_overdispersion(analysis.fitted, sample)):
        notices.append(overdispersed_counts(dispersion))
    return notices


def warn_of_assumptions(*nested: Analysis) -> None:
    """The last fit is the largest, by whose residuals the tests judge."""
    largest = nested[-1]
    chosen = any(analysis.fitted.has_caution("chosen_by_penalty") for analysis in nested)
    notices = [chosen_by_penalty()] * chosen + [groups_not_in_tests()] * largest.clustered
    for notice in notices + broken_assumptions(largest):
        warn(notice)
