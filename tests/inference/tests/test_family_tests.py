import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ros
from tests.family_support import OUTCOMES, model, outcomes, peer, with_an_outlier
from tests.support import close

DATA = outcomes()


def ratio_pvalue(family, smaller, larger):
    small, large = (peer(family, terms, DATA) for terms in (smaller, larger))
    return stats.chi2.sf(2 * (large.llf - small.llf), len(large.params) - len(small.params))


@pytest.mark.parametrize("family", OUTCOMES)
def test_likelihood_ratios_equal_statsmodels(family):
    def fit(terms):
        return model(family, terms, DATA, cov_type="nonrobust").fit()

    res, whole = fit("b + ord(d) + e"), "b + C(d) + e"
    tests = res.test_terms()
    expected = [ratio_pvalue(family, terms, whole) for terms in ("C(d) + e", "b + C(d)")]
    close(tests["pvalue"][["b", "e"]], expected, 1e-6)
    assert set(tests["method"]) == {"likelihood ratio"}
    curved = res.test_terms(null="linear")["pvalue"]
    close(curved["d"], ratio_pvalue(family, "b + d + e", whole), 1e-6)
    table = ros.anova(fit("d"), fit("b + nom(d) + e"))
    close(table["pvalue"][1], ratio_pvalue(family, "d", whole), 1e-6)
    assert table["df_diff"][1] == 7 and table["deviance"].is_monotonic_decreasing


def test_an_order_of_two_values_halves_the_p_value():
    data = DATA.assign(high=(DATA["b"] > 0.5) * 1)
    free, *ordered = (
        model("binomial", f"a + {term}", data, cov_type="nonrobust").fit().test_terms(9999)
        for term in ("high", *(f"ord(high, direction='{d}')" for d in ("decreasing", "increasing")))
    )
    pvalues = sorted(tests["pvalue"]["high"] for tests in ordered)
    assert pvalues == [pytest.approx(free["pvalue"]["high"] / 2, rel=0.2), 1.0]


def test_a_table_of_counts_gets_the_g_test():
    counts = np.array([[20, 31, 12], [25, 18, 22]])
    rows, columns = np.indices(counts.shape).reshape(2, -1)
    data = pd.DataFrame({"event": rows, "g": columns, "n": counts.ravel()})
    res = model("binomial", "nom(g)", data, freq_weights="n", cov_type="nonrobust").fit()
    close(res.pvalues, stats.chi2_contingency(counts, lambda_="log-likelihood").pvalue)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_robust_test_is_near_the_generalised_score_test(family):
    data = outcomes(3000).assign(z=np.random.default_rng(5).normal(size=3000))
    data["z"] += 0.02 * data["y"]
    null = peer(family, "a + e", data)
    x, weights = null.model.exog, null.model.family.variance(null.mu)
    z = data["z"] - x @ np.linalg.solve(x.T * weights @ x, x.T * weights @ data["z"])
    parts = z * null.resid_response
    expected = stats.chi2.sf(parts.sum() ** 2 / (parts**2).sum(), 1)
    found = model(family, "a + e + z", data).fit().test_terms(19_999)["pvalue"]["z"]
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected / 20_000) + 0.05 * expected)


def test_overdispersion_is_no_trap():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(40):
        count, x = rng.poisson(10 * rng.exponential(size=100)), rng.integers(4, size=100)
        data = {"count": count, "x": x, "time": np.ones(100)}
        rejected.append(model("poisson", "nom(x)", data).fit().pvalues["x"] <= 0.05)
    assert sum(rejected) <= 5
    with pytest.warns(ros.ROSWarning, match="times as much as the family allows"):
        model("poisson", "nom(x)", data, cov_type="nonrobust").fit().test_terms()


@pytest.mark.filterwarnings("ignore:With separation the likelihood ratio")
@pytest.mark.parametrize("cov_type", ["robust", "nonrobust"])
def test_rows_that_another_term_separates_take_no_part(cov_type):
    data = DATA.assign(top=DATA.index < 30, event=DATA["event"] | (DATA.index < 30))
    with pytest.warns(ros.ROSWarning, match="epar"):
        res = model("binomial", "top + b", data, cov_type=cov_type).fit()
    rest = model("binomial", "b", data[30:], cov_type=cov_type).fit()
    found, expected = (fit.test_terms(9999)["pvalue"] for fit in (res, rest))
    assert found["top"] < 0.001
    assert found["b"] == pytest.approx(expected["b"], rel=0.15 if cov_type == "robust" else 1e-5)


def test_other_terms_keep_their_orders_if_they_would_otherwise_separate_every_row():
    # Left free, the rating tells every outcome. In its order, it leaves the middle ones to z.
    rating = np.repeat(np.arange(6), 20)
    event = np.array([0, 0, 1, 0, 1, 1])[rating]
    z = event + np.random.default_rng(0).normal(size=len(event))
    data = {"event": event, "rating": rating, "z": z}
    with pytest.warns(ros.ROSWarning, match="Separation"):
        robust, by_ratio = (
            model("binomial", "ord(rating) + z", data, cov_type=cov_type).fit()
            for cov_type in ("robust", "nonrobust")
        )
    middle = pd.DataFrame(data).query("rating in (2, 3)")
    expected = model("binomial", "z", middle, cov_type="nonrobust").fit().pvalues["z"]
    with pytest.warns(ros.ROSWarning, match="far too small"):
        close(by_ratio.pvalues["z"], expected, 1e-6)
    assert robust.pvalues["z"] < 0.05


def test_fits_of_other_families_or_exposures_are_not_nested():
    larger = model("poisson", "a + b", DATA).fit()
    with pytest.raises(ros.ROSError, match="family"):
        ros.anova(ros.fit("count ~ a", DATA, cov_type="robust"), larger)
    with pytest.raises(ros.ROSError, match="exposure"):
        ros.anova(model("poisson", "a", DATA, exposure=None).fit(), larger)


def test_oversampled_events_keep_their_power():
    # Every event is sampled, but one in 100 of the others. The odds ratio is 3.
    rows = pd.DataFrame({"event": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": [75, 25, 100, 100]})
    rows["w"] = np.where(rows["event"], 1, 100)
    assert model("binomial", "x", rows, weights="w", freq_weights="n").fit().pvalues["x"] < 0.01


@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize("term", ["z", "auto(z)"])
def test_a_row_that_the_model_rules_out_does_not_hide_other_effects(family, term):
    data = with_an_outlier(family)
    whole, rest = (ros.fit(f"y ~ x + {term} + u", own, family=family) for own in (data, data[1:]))
    assert whole.pvalues["z"] < 0.01
    close(whole.pvalues, rest.pvalues, 0.15)


def test_a_line_that_is_all_one_row_brings_a_warning():
    data = with_an_outlier("binomial")[:300].copy()
    data.loc[0, ["x", "y"]] = 9999, 0
    res = ros.fit("y ~ x + z", data, family="binomial")
    with pytest.warns(ros.ROSWarning, match="most of the variance of 'x', so"):
        assert res.pvalues["x"] > 0.05
