"""Successes out of trials, against R's glm and against a row for each trial. Simulated data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

import ros

REFERENCE = Path(__file__).parents[1] / "reference" / "counts"
R = json.loads((REFERENCE / "glm.json").read_text())["trials"]
FORMULA = "cbind(dead, alive) ~ dose + group"


@pytest.fixture(scope="module")
def trials():
    table, rows = pd.read_csv(REFERENCE / "trials.csv"), np.arange(40)
    table = table.assign(w=1.0 + rows % 3, tank=rows // 2, site=rows // 20, shift=rows % 4 / 10)
    return table.set_index(pd.Index(rows * 10 + 5))


def one_by_one(table):
    rows = table.loc[table.index.repeat(table["dead"] + table["alive"])]
    return rows.assign(died=rows.groupby(level=0).cumcount() < rows["dead"]).reset_index()


def test_the_fit_and_its_residuals_equal_glms(trials):
    res = ros.fit(FORMULA, trials, cov_type="nonrobust")
    assert (res.family, res.nobs) == ("binomial", trials["size"].sum())
    for name in ("llf", "aic", "deviance", "null_deviance"):
        assert getattr(res, name) == pytest.approx(R[name][0])
    effects = res.effects(scale="linear", reference={"group": "a"}).query("se > 0")
    np.testing.assert_allclose(effects[["effect", "se"]].T, [R["coef"][1:], R["se"][1:]], rtol=1e-5)
    np.testing.assert_allclose(res.pvalues, R["pvalues"], rtol=1e-5)
    for name in ("resid", "resid_working", "resid_pearson", "resid_deviance"):
        np.testing.assert_allclose(getattr(res, name).iloc[:12], R[name], atol=1e-7)
    np.testing.assert_allclose(res.fittedvalues.iloc[:12], R["fitted"])
    assert res.model.fit_path([0.0]).table["deviance"][0] == pytest.approx(R["deviance"][0])
    assert res.model.select(lasso=[0.0], method="aic").table["aic"][0] == pytest.approx(res.aic)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("mono(dose) + group", {"weights": "w", "offset": "shift"}),
        ("dose * group", {"cluster": "tank"}),
        ("spl(dose, smooth='auto') + group", {"strata": "site"}),
        ("np.sqrt(dose) + group", {"lasso": 0.05}),
    ],
)
def test_it_is_the_fit_to_a_row_for_each_trial(trials, terms, options):
    res = ros.fit(f"cbind(dead, size - dead) ~ {terms}", trials, **options)
    long = ros.fit(f"died ~ {terms}", rows := one_by_one(trials), family="binomial", **options)
    np.testing.assert_allclose(res.predict(), long.predict(trials), rtol=1e-6)
    assert res.objective == pytest.approx(long.objective)
    for grouped, single in (
        ({"folds": "tank"},) * 2,
        ({"folds": trials["tank"].to_numpy()}, {"folds": "tank"}),
        ({"test": trials.head(9)}, {"test": rows[rows["index"] < 90]}),
    ):
        errors = res.prediction_error(**grouped), long.prediction_error(**single)
        assert errors[0].epe == pytest.approx(errors[1].epe, rel=1e-5)
        assert errors[0].auc == pytest.approx(errors[1].auc)
    if "lasso" not in options:
        one, other = (
            fit.effects("group", scale="response")[["effect", "se"]] for fit in (res, long)
        )
        np.testing.assert_allclose(one, other, rtol=1e-4 if "mono" not in terms else 0.1)


def test_frequency_weights_repeat_whole_rows(trials):
    res = ros.fit(FORMULA, trials, freq_weights="w")
    repeated = ros.fit(FORMULA, trials.loc[trials.index.repeat(trials["w"])])
    assert (res.llf, res.deviance) == pytest.approx((repeated.llf, repeated.deviance))
    np.testing.assert_allclose(res.resid_pearson, repeated.resid_pearson.groupby(level=0).first())


def test_there_is_one_value_for_each_row_that_has_trials(trials):
    table = trials.astype({"dead": float})
    table.loc[5, ["dead", "alive"]], table.loc[25, "dead"] = 0, np.nan
    res, rest = ros.fit(FORMULA, table), table.drop([5, 25])
    assert res.llf == pytest.approx(ros.fit(FORMULA, rest).llf)
    assert "zero weight: 2." in str(res.summary())
    pd.testing.assert_series_equal(res.fittedvalues, res.predict(table).drop([5, 25]))
    predicted = res.get_prediction().summary_frame()
    pd.testing.assert_frame_equal(predicted, res.get_prediction(rest).summary_frame())
    for values in (res.resid, res.resid_deviance, res.partial_residuals, res.transform()):
        assert values.index.equals(rest.index)
    pairs = list(GroupKFold(2).split(table, groups=table["site"]))
    expected = res.prediction_error(folds="site").epe
    for options in ({"folds": pairs}, {"folds": GroupKFold(2), "groups": "site"}):
        assert res.prediction_error(**options).epe == pytest.approx(expected)
    with pytest.raises(ros.ROSError, match="missing"):
        ros.fit(FORMULA, table, missing="raise")


def test_a_close_smooth_fit_to_many_trials_is_not_taken_for_separation():
    x = np.linspace(-2, 2, 30)
    dead = np.round(10_000 / (1 + np.exp(-x)))
    res = ros.fit("cbind(dead, 10000 - dead) ~ spl(x, smooth='auto')", {"x": x, "dead": dead})
    assert res.deviance < 1e-4 * res.null_deviance


def test_a_saved_model_keeps_its_summary(trials, tmp_path):
    res = ros.fit(FORMULA, trials)
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert str(loaded.summary()) == str(res.summary())
    pd.testing.assert_series_equal(loaded.predict(trials), res.predict())


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        ("cbind(dead, 3 - dead)", {}, "'3 - dead' is negative in"),
        ("cbind(dead / size, alive)", {}, "is fractional in"),
        ("cbind(group, alive)", {}, "numbers of successes"),
        ("cbind(0 * dead, 0 * alive)", {}, "has any trials"),
        ("cbind(dead, 0 * alive)", {}, "is constant"),
        ("cbind(dead, alive)", {"family": "poisson"}, "needs family='binomial'"),
        ("ord(cbind(dead, alive))", {}, "cbind"),
        ("dead", {"family": "binomial"}, r"write cbind\(successes, failures\)"),
    ],
)
def test_bad_trials_are_refused(trials, outcome, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(f"{outcome} ~ dose", trials, **options)
