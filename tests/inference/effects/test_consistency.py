"""Default intervals depend on the model alone, and their p-values agree with them."""

import numpy as np
import pandas as pd
import pytest

import ros
from tests.family_support import outcomes
from tests.support import close

NUMBERS = ["effect", "se", "lower", "upper", "pvalue"]
TERMS = ["a", "spl(b)", "mono(c)", "ord(d)", "e"]
KINDS = {
    "independent": ("y", {}),
    "clustered": ("y", {"cluster": "school"}),
    "logistic": ("event", {"family": "binomial"}),
}


def fit(kind, terms):
    data, (outcome, options) = outcomes(), KINDS[kind]
    data["y"] += np.random.default_rng(3).normal(size=len(data))
    data["school"] = data.index // 8
    return ros.fit(f"{outcome} ~ {' + '.join(terms)}", data, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_effects_do_not_depend_on_what_was_asked_first(kind):
    first, second, third = (fit(kind, TERMS) for _ in range(3))
    effects = first.effects()
    errors, _ = second.bse, third.summary()
    assert second.effects().equals(effects) and third.effects().equals(effects)
    assert first.bse.equals(errors)


@pytest.mark.parametrize("terms", [TERMS, ["a", "spl(b)", "e"]], ids=["ordered", "free"])
@pytest.mark.parametrize("kind", KINDS)
def test_effects_do_not_depend_on_the_order_of_terms(kind, terms):
    fits = fit(kind, terms), fit(kind, terms[::-1])
    for options in ({"scale": "linear"}, {"scale": "response", "simultaneous": True}):
        tables = [own.effects(list(fits[0].params.index), **options) for own in fits]
        close(tables[0][NUMBERS], tables[1][NUMBERS], 1e-4)
    close(fits[0].bse, fits[1].bse[::-1], 1e-4)


@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_an_interval_at_the_level_of_the_pvalue_just_reaches_no_effect(kind, simultaneous):
    res, nothing = fit(kind, TERMS), float(kind == "logistic")
    table = res.effects(["a", "b", "e"], simultaneous=simultaneous).dropna(subset="pvalue")
    assert len(table) == 1 + 4 + 3
    for i, pvalue in table["pvalue"][table["pvalue"].between(1e-12, 0.99)].items():
        row = res.effects(["a", "b", "e"], alpha=pvalue, simultaneous=simultaneous).loc[i]
        close(min(abs(row["lower"] - nothing), abs(row["upper"] - nothing)), 0, 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_ordered_term_and_a_reference_have_no_pvalue(kind):
    table = fit(kind, TERMS).effects()
    none = table["term"].isin(["c", "d"]) | (table["value"] == table["reference"])
    pd.testing.assert_series_equal(table["pvalue"].isna(), none, check_names=False)
    assert table[["lower", "upper"]].notna().all(axis=None)
