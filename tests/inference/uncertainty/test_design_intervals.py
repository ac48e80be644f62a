import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import ros
from ros.sklearn import ROSRegressor, ROSRegressorCV
from tests.support import close, survey

DESIGN = {"weights": "w", "cluster": "psu", "strata": "stratum"}


def notes(res):
    return " ".join(str(res.summary()).split())


def test_an_effect_has_the_linearised_error_and_the_designs_degrees_of_freedom():
    data = survey(strata=20)
    wls = smf.wls("y ~ x", data, weights=data["w"]).fit()
    parts = wls.model.exog * (data["w"] * wls.resid).to_numpy()[:, None] @ wls.normalized_cov_params
    totals = pd.Series(np.asarray(parts)[:, 1]).groupby([data["stratum"], data["psu"]]).sum()
    effect = ros.fit("y ~ x", data, **DESIGN).effects().iloc[0]
    close(effect["effect"], wls.params["x"])
    np.testing.assert_allclose(effect["se"], np.sqrt(2 * totals.groupby(level=0).var().sum()), 0.1)
    close((effect["upper"] - effect["effect"]) / effect["se"], stats.t.ppf(0.975, 20))


def test_intervals_for_coefficients_take_t_quantiles():
    res = ros.fit("y ~ x", survey(strata=1, clusters=8), cluster="psu")
    t, draws = stats.t.ppf(0.975, 7), res.bootstrap().params["x"]
    close(
        res.conf_int(method="normal").loc["x"], res.params["x"] + res.bse["x"] * np.array([-t, t])
    )
    close(res.conf_int(method="percentile").loc["x"], draws.quantile(stats.norm.cdf([-t, t])))
    assert "7 degrees of freedom, so few" in notes(res)


def test_a_category_in_one_cluster_gets_no_interval_and_no_small_pvalue(tmp_path):
    data = survey(strata=1, clusters=20, rows=30).assign(treated=lambda d: d["psu"] == 0)
    res = ros.fit("y ~ x + treated", data.assign(y=data["y"] + data["treated"]), cluster="psu")
    res.save(tmp_path / "model.json")
    for own in (res, ros.load(tmp_path / "model.json")):
        assert np.isnan(own.effects("treated")["lower"].iloc[-1]) and own.pvalues["treated"] > 0.1


def test_a_slope_within_a_group_has_the_degrees_of_freedom_of_the_group_s_clusters():
    data = survey(strata=1, clusters=20, rows=30)
    res = ros.fit("y ~ x * g", data.assign(g=np.where(data["psu"] < 4, "a", "b")), cluster="psu")
    res.bootstrap(30)
    found = res.effects("x:g")
    close((found["upper"] - found["effect"]) / found["se"], stats.t.ppf(0.975, [3, 15]))


def test_a_saved_model_keeps_its_design(tmp_path):
    res = ros.fit("y ~ x + ord(z)", survey(), **DESIGN)
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert loaded.cov_type == "robust" and loaded.pvalues.equals(res.pvalues)
    close(loaded.conf_int(), res.conf_int())
    assert notes(loaded) == notes(res) and "weights and the 24 clusters in 12 strata" in notes(res)


def test_the_summary_names_the_remedy_for_unequal_variances_and_weights():
    data = survey(strata=1, clusters=400, rows=1)
    unequal = data.assign(y=data["y"] * np.where(data["z"] == 3, 3, 1))
    assert "cov_type" not in notes(ros.fit("y ~ x + nom(z)", data))
    assert "variance clearly changes with 'z'" in notes(ros.fit("y ~ x + nom(z)", unequal))
    assert "fit with cov_type='robust'" in notes(ros.fit("y ~ x", data, weights="w"))
    assert "cov_type" not in notes(ros.fit("y ~ nom(z)", unequal, weights="w", cov_type="robust"))


def test_tests_that_were_told_to_ignore_the_design_say_so():
    res = ros.fit("y ~ x", survey(), cluster="stratum", cov_type="nonrobust")
    with pytest.warns(ros.ROSWarning, match="no account of the 12 clusters"):
        assert res.test_terms()["method"]["x"] == "F"
    assert "no account of the 12 clusters" in notes(res)


def test_the_estimators_take_the_design():
    data = survey(strata=1, clusters=8)
    x, y, res = data[["x", "z"]], data["y"], ros.fit("y ~ x + z", data, cluster="psu")
    assert ROSRegressor().fit(x, y, cluster=data["psu"]).results_.pvalues.equals(res.pvalues)
    assert ROSRegressor(cov_type="robust").fit(x, y).results_.cov_type == "robust"
    chosen = ROSRegressorCV().fit(x, y, cluster=data["psu"])
    close(chosen.selection_.table["epe"], res.model.select(folds=8).table["epe"])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_cell_has_the_degrees_of_freedom_of_its_own_clusters(lazy, tmp_path):
    data = survey(strata=1, clusters=20)
    cell = np.digitize(data["psu"], [1, 4, 12])
    data = data.assign(g=np.array(list("abab"))[cell], h=np.array(list("ppqq"))[cell])
    table = dd.from_pandas(data, 2) if lazy else data
    res = ros.fit("y ~ g * h", table, cluster="psu")
    res.bootstrap(30)
    res.save(tmp_path / "model.json", se=True)
    for own in (res, ros.load(tmp_path / "model.json")):
        found = own.get_prediction(data[::10][:5]).summary_frame()
        reach = (found["mean_ci_upper"] - found["mean"]) / found["mean_se"]
        close(reach, stats.t.ppf(0.975, [0, 2, 2, 2, 7]))
        assert own.effects("g:h")["se"].isna().tolist() == [False, True, False, False]
