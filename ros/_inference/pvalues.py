"""The tests of terms as users get them, with warnings where their assumptions fail."""

import numpy as np
import pandas as pd

from ros._common.errors import warn
from ros._inference.analysis import CLUSTERED, Analysis
from ros._inference.term_tests import WEIGHTED


def pvalues(analysis: Analysis) -> pd.Series:
    fitted = analysis.fitted
    if reason := analysis.why_no_tests():
        warn(reason)
        return fitted.by_term(np.full(len(fitted.labels), np.nan), "pvalues")
    _warn_of_assumptions(analysis)
    return fitted.by_term(analysis.get_tests().pvalues, "pvalues")


def tests_table(analysis: Analysis) -> pd.DataFrame:
    tests = analysis.get_tests()
    _warn_of_assumptions(analysis)
    columns = {"pvalue": tests.pvalues, "method": tests.methods, "draws": tests.draws}
    return pd.DataFrame(columns, analysis.fitted.labels, copy=True)


def _warn_of_assumptions(analysis: Analysis) -> None:
    if analysis.clustered:
        warn(CLUSTERED)
    sample = analysis.sample
    if "weights" in analysis.fitted.weight_kinds and (sample is None or np.ptp(sample.weights)):
        warn(WEIGHTED)
