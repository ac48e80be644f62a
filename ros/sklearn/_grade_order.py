"""A check on grades that arrive as bare integers, which a wrapper may have made of labels.

Several of scikit-learn's wrappers number the labels by the alphabet, and pass on nothing else.
Only the data can then show that the order was lost.
"""

from itertools import pairwise

import numpy as np
from scipy.stats import mannwhitneyu

from ros._common.typing import Floats, Ints
from ros._notices.estimators import grades_out_of_order
from ros._notices.notice import warn

# The level of the test is strict, since one search makes many fits.
_FALSE_ALARM = 0.001


def check_grade_order(outcome: str, grades: Ints, linear: Floats) -> None:
    """Warn if the linear predictor is clearly lower in some grade than in the grade below.

    Under proportional odds it is stochastically larger in each higher grade, so a one-sided rank
    test of each adjacent pair, with Bonferroni's correction, keeps its level.
    """
    pairs = list(pairwise(np.unique(grades).tolist()))
    for lower, higher in pairs:
        test = mannwhitneyu(linear[grades == higher], linear[grades == lower], alternative="less")
        if test.pvalue * len(pairs) < _FALSE_ALARM:
            warn(grades_out_of_order(outcome, lower, higher))
            return
