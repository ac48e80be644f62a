"""The gamma family against statsmodels' GLM, on simulated costs."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import ros

FORMULA = "cost ~ x + z + g"


@pytest.fixture(scope="module")
def costs():
    rng, n = np.random.default_rng(0), 400
    table = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    table["g"], table["r"] = rng.choice(list("abc"), n), rng.integers(1, 6, n)
    table["days"], table["f"] = rng.uniform(1, 5, n), rng.integers(1, 4, n)
    means = np.exp(6 + 0.6 * table["x"] + 0.2 * (table["g"] == "b") + 0.2 * (table["r"] > 2))
    return table.assign(cost=means * rng.gamma(3, 1 / 3, n))


def glm(formula, table, **options):
    family = sm.families.Gamma(sm.families.links.Log())
    return smf.glm(formula, table, family=family, **options).fit(tol=1e-13)


@pytest.mark.parametrize("option", [None, "exposure", "freq_weights"])
def test_fit_equals_statsmodels(costs, data_path, option):
    column = {"exposure": "days", "freq_weights": "f"}.get(option)
    res = ros.fit(FORMULA, costs, family="gamma", **({option: column} if option else {}))
    right = glm(FORMULA, costs, **({option: costs[column]} if option else {}))
    for ours, theirs in {
        "deviance": "deviance", "null_deviance": "null_deviance", "dispersion": "scale",
        "llf": "llf", "aic": "aic", "fittedvalues": "fittedvalues", "resid": "resid_response",
        "resid_pearson": "resid_pearson", "resid_deviance": "resid_deviance",
        "resid_working": "resid_working",
    }.items():  # fmt: skip
        np.testing.assert_allclose(getattr(res, ours), getattr(right, theirs), 1e-5, 1e-4)
    res.bootstrap(20)
    assert res.effects("x")["effect"].item() == pytest.approx(np.exp(right.params["x"]))


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_moves_only_the_intercept(costs, unit):
    res = ros.fit("cost ~ mono(x) + ord(r)", costs, family="gamma")
    other = ros.fit(
        "cost ~ mono(x) + ord(r)", costs.assign(cost=costs["cost"] * unit), family="gamma"
    )
    np.testing.assert_allclose(other.params, res.params, atol=1e-7)
    assert other.intercept == pytest.approx(res.intercept + np.log(unit))
    np.testing.assert_allclose(other.pvalues, res.pvalues)


def test_an_ordered_term_reaches_the_constrained_optimum(costs):
    steps = np.column_stack([costs["r"] > k for k in range(1, 5)])

    def deviance(coef, sign):
        ratio = costs["cost"] / np.exp(coef[0] + coef[1] * costs["x"] + sign * steps @ coef[2:])
        return 2 * np.sum(ratio - 1 - np.log(ratio))

    bounds = [(None, None)] * 2 + [(0, None)] * 4
    least = min(
        optimize.minimize(deviance, [6, 0, 0, 0, 0, 0], (sign,), bounds=bounds, tol=1e-12).fun
        for sign in (1, -1)
    )
    res = ros.fit("cost ~ x + ord(r)", costs, family="gamma")
    assert res.deviance == pytest.approx(least, rel=1e-7) and res.global_optimum


def test_the_likelihood_ratio_is_divided_by_the_dispersion(costs):
    res, larger = ros.fit(FORMULA, costs, family="gamma", cov_type="nonrobust"), glm(FORMULA, costs)
    for term, smaller, df in (("z", "cost ~ x + g", 1), ("g", "cost ~ x + z", 2)):
        ratio = (glm(smaller, costs).deviance - larger.deviance) / df / larger.scale
        right = stats.f.sf(ratio, df, larger.df_resid)
        assert res.pvalues[term] == pytest.approx(right, rel=1e-4)
    smaller = ros.fit("cost ~ x + z", costs, family="gamma", cov_type="nonrobust")
    assert ros.anova(smaller, res)["pvalue"].iloc[-1] == pytest.approx(right, rel=1e-4)


def test_the_robust_test_is_near_the_sandwich(costs):
    res = ros.fit(FORMULA, costs, family="gamma")
    right = glm(FORMULA, costs).model.fit(cov_type="HC0").pvalues["z"]
    assert res.test_terms(9999)["pvalue"]["z"] == pytest.approx(right, abs=0.04)


def test_intervals_for_means_and_new_rows(costs):
    res, right = ros.fit(FORMULA, costs, family="gamma"), glm(FORMULA, costs)
    res.bootstrap(200)
    found = res.get_prediction(costs).summary_frame()
    theirs = right.get_prediction(costs).summary_frame()
    np.testing.assert_allclose(found["mean_se"], theirs["mean_se"], rtol=0.3)
    upper = stats.gamma.ppf(0.975, 1 / right.scale, scale=theirs["mean"] * right.scale)
    np.testing.assert_allclose(found["obs_ci_upper"], upper, rtol=0.03)
    assert 0.92 < costs["cost"].between(found["obs_ci_lower"], found["obs_ci_upper"]).mean() < 0.98


def test_held_out_deviance_and_selection(costs):
    train, test = costs[:300], costs[300:]
    right = glm(FORMULA, train)
    deviance = right.family.deviance(test["cost"], right.predict(test)) / len(test)
    res = ros.fit(FORMULA, train, family="gamma")
    assert res.prediction_error(test=test).epe == pytest.approx(deviance)
    for method in ("cv", "bic"):
        chosen = res.model.select(method=method).selected.params
        assert chosen["x"] > 0.4 and chosen["z"] == 0


def test_plots_and_saving(costs, tmp_path):
    res = ros.fit("cost ~ mono(x) + g", costs, family="gamma")
    res.bootstrap(100)
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert str(loaded.summary()) == str(res.summary())
    assert "Ratios of means for cost" in str(res.summary())
    assert (loaded.family, loaded.dispersion) == ("gamma", res.dispersion)
    pd.testing.assert_frame_equal(
        *(fit.get_prediction(costs[:5]).summary_frame() for fit in (loaded, res)), rtol=1e-4
    )
    assert loaded.plot_effects().axes[0].get_yscale() == "log"
    [points] = [line for line in res.plot_fit().axes[0].lines if line.get_linestyle() == "None"]
    np.testing.assert_allclose(points.get_ydata(), points.get_xdata(), rtol=0.3)


def test_dask_gives_the_fit_in_memory(costs):
    options = {"family": "gamma", "cov_type": "nonrobust", "exposure": "days"}
    res = ros.fit(FORMULA, costs, **options)
    lazy = ros.fit(FORMULA, dd.from_pandas(costs, npartitions=3), **options)
    for name in ("params", "deviance", "llf", "dispersion", "pvalues"):
        np.testing.assert_allclose(getattr(lazy, name), getattr(res, name), 1e-6, 1e-10)


def test_amounts_must_be_positive(costs):
    zeros = costs.assign(cost=costs["cost"].where(costs.index > 2, 0))
    with pytest.raises(ros.ROSError, match=r"'cost' is zero or negative in 3 rows.*'poisson'"):
        ros.fit(FORMULA, zeros, family="gamma")
    with pytest.raises(ros.ROSError, match="positive amount"):
        ros.fit(FORMULA, costs, family="gamma").prediction_error(test=zeros)
