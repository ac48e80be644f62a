"""The tests of terms as users get them, with warnings where their assumptions fail."""

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._fit.relaxed import CHOSEN_BY_PENALTY
from ros._inference.analysis import CLUSTERED, Analysis
from ros._inference.averages.support import has_slope
from ros._inference.tests.term_tests import TermTests
from ros._inference.tests.working import clear_overdispersion
from ros._notices.notice import warn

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
    return pd.DataFrame(columns, analysis.fitted.labels, copy=True)


def _why_tests_are_weak(analysis: Analysis) -> list[str]:
    """A robust test can hardly give a small p to a line that is nearly all one row."""
    fitted, tests = analysis.fitted, analysis.tests
    names = [
        own.label
        for k, own in enumerate(fitted.terms, 1)
        if has_slope(own)
        and np.square(fitted.coef(k)[:2]).max() > max(fitted.nobs / 2, _FAR_OUT**2)
        and (tests is None or tests.pvalues[k - 1] > _CLEAR)
    ]
    reason = (
        f"One outlying row holds most of the variance of {listing(names)}, so its robust p-value "
        "can be large however clear the effect. Check that value, or use the logarithm or mono()."
    )
    return [reason] * bool(names)


def broken_assumptions(analysis: Analysis) -> list[str]:
    """What is known of the rows, but the tests do not allow for."""
    if analysis.cov_type == "robust":
        return _why_tests_are_weak(analysis)
    found, sample = [], analysis.sample
    if analysis.sampling:
        found.append(
            f"With cov_type='nonrobust' the p-values take no account of the {analysis.sampling}. "
            "Leave cov_type out for tests that do."
        )
    if "weights" in analysis.fitted.weight_kinds and (
        sample is None or sample.largest_share > (1 + 1e-12) / sample.nobs
    ):
        found.append(
            "The p-values read weights as precisions, and do not hold for sampling weights. With "
            "those, fit with cov_type='robust'."
        )
    if analysis.fitted.separated:
        found.append(
            "With separation the likelihood ratio's p-values can be far too small. Leave cov_type "
            "out for tests that hold there."
        )
    if sample and (dispersion := clear_overdispersion(analysis.fitted, sample)):
        found.append(
            f"The counts vary {dispersion:.3g} times as much as Poisson counts, so the likelihood "
            "ratio's p-values are too small. Leave cov_type out for tests that allow for it."
        )
    return found


def warn_of_assumptions(*nested: Analysis) -> None:
    """The last fit is the largest, by whose residuals the tests judge."""
    largest = nested[-1]
    chosen = any(CHOSEN_BY_PENALTY in own.fitted.cautions for own in nested)
    found = [CHOSEN_BY_PENALTY] * chosen + [CLUSTERED] * largest.clustered
    for message in found + broken_assumptions(largest):
        warn(message)
