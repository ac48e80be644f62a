"""Tests of nested fits."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.options import check_seed
from ros._inference.pvalues import warn_of_assumptions
from ros._inference.tests.nested_tests import NestedFits
from ros._inference.tests.term_tests import (
    Tester,
    check_draws,
    was_found,
    why_untestable,
)
from ros._inference.tests.verdicts import DEFAULT_DRAWS, UNTESTED, Drawing
from ros._outcomes.capabilities import Capability
from ros._results.results import ROSResults


def anova(
    smaller: ROSResults,
    larger: ROSResults,
    *more: ROSResults,
    samples: int = DEFAULT_DRAWS,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Test whether each of some nested fits improves on the one before.

    The larger fit may add terms, or give a term more freedom. One added term gets the test of
    :meth:`ROSResults.test_terms`. Anything more is tested free of any order restriction. The test
    is robust if the fits' ``cov_type`` is, or their outcome is transformed.

    Parameters
    ----------
    smaller, larger : ROSResults
        Fits with no penalty, to the same rows, outcome, family, weights and sampling design.
    more : ROSResults
        Any further fits, each larger than the last.
    samples : int, default 999
        The most random draws for a test. A simulated p-value is at least ``1 / (samples + 1)``.
        If it is left out, a doubtful p-value takes more draws, as in :meth:`ROSResults.test_terms`.
    seed : int, numpy.random.Generator or None, default 0
        Decides the result. None takes a fresh seed.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, with its ``rsquared`` (under a family, its ``deviance``, or the
        negative binomial's ``llf``) and
        ``df_model``. From the second row on, ``df_diff`` counts the functions tested, and
        ``method``, ``draws``, ``pvalue`` and ``statistic`` are as in
        :meth:`ROSResults.test_terms`.

    See Also
    --------
    compare : The prediction errors of models that need not be nested.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> smaller = ros.fit("accel ~ weight", cars)
    >>> larger = ros.fit("accel ~ spl(weight) + origin", cars)
    >>> ros.anova(smaller, larger)[["df_diff", "method"]].iloc[-1].to_dict()
    {'df_diff': 5.0, 'method': 'F'}
    """
    results = [smaller, larger, *more]
    if not all(isinstance(result, ROSResults) for result in results):
        raise ROSError("anova takes fitted models, the smallest first: anova(smaller, larger).")
    (draws, may_go_on), seed = check_draws(samples), check_seed(seed)
    fits = [(result._fitted, result._sample("anova()")) for result in results]
    for fit in fits:
        if reason := why_untestable(*fit):
            raise ROSError(reason.text)
        if fit[0].shrunken:
            raise ROSError(
                f"sparse= or soft= shrinks {listing(fit[0].shrunken)}, so these fits have no valid "
                "test. Fit them without that option, or use ros.compare()."
            )
        if found := [own.label for own in fit[0].scalings if was_found(own)]:
            raise ROSError(
                f"A search of these rows found {listing(found)}, so these fits have no valid test. "
                "Write the pairs in the formula of a fit to other rows, or use ros.compare()."
            )
    verdicts = [UNTESTED]
    for nested, fit in [(NestedFits(*pair), pair[1]) for pair in pairwise(fits)]:
        if nested.adds_one_term:
            verdicts += Tester(*fit, "absent", samples, seed).test_each(nested.added)
        else:
            verdicts.append(nested.test(Drawing(draws, np.random.default_rng(seed), may_go_on)))
    warn_of_assumptions(*(result._analysis for result in results))
    measure = (
        "rsquared" if smaller._fitted.outcome.offers(Capability.SUMS_OF_SQUARES) else "deviance"
    )
    if smaller._fitted.outcome.parameter is not None:
        measure = "llf"  # deviances at different values of the parameter cannot be compared
    columns = {
        measure: [getattr(fitted, measure) for fitted, _ in fits],
        "df_model": [result.df_model for result in results],
        "df_diff": [np.nan, *(verdict.df for verdict in verdicts[1:])],
        "method": [verdict.method for verdict in verdicts],
        "draws": [verdict.draws for verdict in verdicts],
        "pvalue": [verdict.pvalue for verdict in verdicts],
        "statistic": [verdict.statistic for verdict in verdicts],
    }
    return pd.DataFrame(columns, pd.RangeIndex(len(results), name="model"))
