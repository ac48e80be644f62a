import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import ros
from tests.family_support import OUTCOMES, model, outcomes, peer
from tests.support import close

DATA = outcomes().assign(
    g=lambda frame: np.where(frame["d"] > 3, "high", "low"),
    y=lambda frame: frame["y"] + 3 * np.random.default_rng(0).normal(size=len(frame)),
)


@pytest.mark.parametrize("terms", ["e + g + e:g", "a * e + b", "a * b + g", "a * g * e"])
def test_interactions_equal_type_two_tests(terms):
    expected = anova_lm(smf.ols(f"y ~ {terms}", DATA).fit(), typ=2)["PR(>F)"].dropna()
    tests = ros.fit(f"y ~ {terms}", DATA).test_terms()
    close(tests["pvalue"][expected.index], expected)
    assert set(tests["method"]) == {"F"}


def test_groups_are_compared_at_equal_values_of_a_term_by_groups():
    expected = anova_lm(smf.ols("y ~ g * a", DATA).fit(), typ=2)["PR(>F)"]
    res = ros.fit("y ~ lin(a, by='g')", DATA)
    close(res.pvalues["g"], expected["g"])
    nested = anova_lm(*(smf.ols(f"y ~ {terms}", DATA).fit() for terms in ("g", "g * a")))
    close(res.pvalues["a"], nested["Pr(>F)"][1])
    for larger in (res, ros.fit("y ~ g * a", DATA)):
        close(ros.anova(ros.fit("y ~ g + a", DATA), larger)["pvalue"][1], expected["g:a"])


@pytest.mark.parametrize("family", OUTCOMES)
def test_interactions_under_a_family(family):
    found = model(family, "b * g", DATA, cov_type="nonrobust").fit().pvalues
    llf = {terms: peer(family, terms, DATA).llf for terms in ("g", "b + g", "b * g")}
    ratios = 2 * np.diff(list(llf.values()))
    close(found[["b", "b:g"]], stats.chi2.sf(ratios, 1), 1e-6)


def noisy(seed, n=150):
    """A sharp curve in x, and a variable z that follows x but has no effect."""
    rng = np.random.default_rng(seed)
    x, z, noise = rng.uniform(-1, 1, n), rng.normal(size=n), rng.normal(size=n)
    return pd.DataFrame({"x": x, "z": x + 0.3 * z, "y": np.cos(4 * x) + noise})


@pytest.mark.parametrize("term", ["auto({})", "mono({}, smooth='auto')"])
def test_a_smoothed_term_holds_its_level_beside_a_curve(term):
    fits = (ros.fit(f"y ~ auto(x) + {term.format('z')}", noisy(seed)) for seed in range(60))
    pvalues = pd.DataFrame([res.test_terms(199)["pvalue"] for res in fits])
    assert stats.kstest(pvalues["z"], "uniform").pvalue > 0.01
    assert (pvalues["x"] <= 0.05).mean() > 0.9


def test_whether_a_smoothed_term_is_curved():
    data = noisy(0, 400).assign(y=lambda frame: frame["y"] + frame["z"])
    res = ros.fit("y ~ .", data, default="auto")
    pvalues = res.test_terms(null="linear")["pvalue"]
    assert pvalues["x"] < 0.01 and pvalues["z"] > 0.05 and res.pvalues["z"] < 0.01
    assert ros.anova(ros.fit("y ~ x + auto(z)", data), res)["pvalue"][1] < 0.01


@pytest.mark.parametrize("family", OUTCOMES)
def test_auto_terms_under_a_family(family):
    data = outcomes(600).assign(z=np.random.default_rng(1).normal(size=600))
    pvalues = model(family, "a + b + e + z", data, default="auto").fit().pvalues
    assert (pvalues[["a", "b"]] < 0.01).all() and pvalues["z"] > 0.05


def test_a_pair_that_was_found_has_no_test():
    data = noisy(0, 500).assign(z=np.random.default_rng(1).normal(size=500))
    data["y"] += data["z"] + 2 * data["x"] * data["z"]
    res = ros.fit("y ~ .", data, default="auto", interactions="auto")
    assert res.test_terms()["method"].to_dict() == {
        "x": "sign flip",
        "z": "sign flip",
        "x:z": "none",
    }
    with pytest.raises(ros.ROSError, match="search of these rows found 'x:z'"):
        ros.anova(ros.fit("y ~ .", data, default="auto"), res)


def test_sign_flips_need_no_warning_of_unequal_variances():
    data = noisy(0, 1000).assign(y=lambda frame: frame["y"] * np.exp(frame["x"]))
    curved, smoothed = (ros.fit(f"y ~ {level}(x)", data) for level in ("spl", "auto"))
    assert curved._analysis.get_tests().unequal == ["x"]
    assert not smoothed._analysis.get_tests().unequal
