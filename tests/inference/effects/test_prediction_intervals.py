"""Means, classes and intervals for new rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from tests.support import ALL_LEVELS, close, simulate

RIGHT = ALL_LEVELS[1:]


def test_a_linear_model_has_statsmodels_intervals():
    data, new = simulate(3000), simulate(20, seed=1)
    data["y"] = data["a"] + (data["e"] == "q") + np.random.default_rng(5).normal(size=3000)
    prediction = ros.fit("y ~ a + e", data).get_prediction(new)
    found = prediction.summary_frame(0.1)
    peer = smf.ols("y ~ a + e", data).fit().get_prediction(new).summary_frame(0.1)
    assert list(found) == list(peer)
    close(prediction.predicted_mean, peer["mean"])
    close(prediction.se_mean / peer["mean_se"], 1, 0.15)
    close(prediction.conf_int(alpha=0.1), peer.iloc[:, 2:4], 0.015)
    close(prediction.conf_int(True, 0.1), peer.iloc[:, 4:], 0.08)


@pytest.mark.parametrize("options", [{}, {"lasso": 0.1, "ridge": 0.2}])
@pytest.mark.parametrize("outcome", ["y", "mono(y)", "mono(y, direction='decreasing')", "ord(y)"])
def test_intervals_hold_new_rows_of_a_skewed_outcome(outcome, options):
    inside = []
    for seed in range(6):
        data = simulate(1400, seed).assign(y=lambda d: np.exp(d["y"] / 2))
        res, new = ros.fit(outcome + RIGHT, data[:400], **options), data[400:]
        res.bootstrap(20)
        limits = res.get_prediction(new).conf_int(obs=True)
        inside.append(new["y"].between(limits[0], limits[1]).mean())
    close(np.mean(inside), 0.95, 0.02)


def test_the_mean_of_a_monotone_outcome_is_a_line_in_duans(frame):
    frame["y"] = np.exp(frame["y"] / 2)
    res = ros.fit("mono(y)" + RIGHT, frame)
    grid = np.linspace(frame["y"].min(), frame["y"].max(), 20_000)
    shifted = res.predict(which="linear").to_numpy()[:, None] + res.resid_working.to_numpy()
    smeared = np.interp(shifted, res.transformations["y"](grid), grid).mean(axis=1)
    line = np.polyfit(smeared, res.predict(which="mean"), 1, w=1 / smeared)
    close(res.predict(which="mean") / np.polyval(line, smeared), 1, 2e-3)
    assert line[0] == pytest.approx(1, abs=0.1)
    assert res.predict(which="mean").mean() > res.predict().mean()


@pytest.mark.parametrize("level", ["mono", "ord"])
@pytest.mark.parametrize("seed", range(3))
def test_a_flat_transformation_does_not_inflate_a_difference_of_means(level, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"s": np.arange(200) % 2})
    data["y"] = 1e9 + 0.4 * data["s"] + rng.normal(size=200)
    res, groups = ros.fit(f"{level}(y) ~ s", data), data.groupby("s")["y"]
    close(res.predict(which="mean") - groups.transform("mean"), 0, 1e-4)
    res.bootstrap(200)
    assert res.effects()["se"].item() == pytest.approx(np.hypot(*groups.sem()), rel=0.2)


@pytest.mark.parametrize("outcome", ["e", "grade"])
def test_nominal_classes_are_discriminant_analysis(outcome, data_path):
    data, new, columns = simulate(300), simulate(500, seed=1), ["a", "b", "c"]
    res = ros.fit(f"nom({outcome}) ~ a + b + c", data)
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(data[columns], data[outcome])
    assert res.predict(new).tolist() == peer.predict(new[columns]).tolist()
    close(res.predict(new, "probability"), peer.predict_proba(new[columns]), 1e-6)
    assert res.predict(new, "probability").columns.tolist() == peer.classes_.tolist()


def test_a_penalised_discriminant_follows_the_fit(frame):
    res = ros.fit("nom(flag)" + RIGHT, frame.assign(flag=frame["y"] > 2), lasso=0.1, ridge=0.5)
    chances = res.predict(which="probability").to_numpy()
    odds = np.log(chances[:, 1] / chances[:, 0])
    close(np.corrcoef(odds, res.predict(which="linear"))[0, 1], 1, 1e-4)


def test_two_ordered_classes_are_a_logistic_regression_on_the_linear_predictor(frame):
    frame["high"] = 1 * (frame["y"] > 2)
    res = ros.fit("ord(high) ~ a + c", frame)
    peer = sm.Logit(frame["high"], sm.add_constant(res.predict(which="linear"))).fit(disp=0)
    close(res.predict(which="probability")[1], peer.predict(), 1e-3)
    close(res.predict(which="mean"), peer.predict(), 1e-3)


def test_ordered_classes_are_as_accurate_as_proportional_odds():
    data = simulate(3000).assign(grade=lambda d: np.digitize(d["y"], [0.2, 1, 1.6]))
    res = ros.fit("ord(grade) ~ a + c", data)
    peer = OrderedModel(data["grade"], data[["a", "c"]], distr="logit").fit(method="bfgs", disp=0)
    best = np.mean(peer.predict().argmax(axis=1) == data["grade"])
    close(np.mean(res.predict() == data["grade"]), best, 0.02)
    assert np.mean(res.predict(which="nearest") == data["grade"]) < best - 0.1
    shares = data["grade"].value_counts(normalize=True).sort_index()
    close(res.predict(which="probability").mean(), shares, 1e-4)
    close(res.resid, data["grade"] - res.predict())


@pytest.mark.parametrize("level", ["ord", "nom"])
def test_separated_rare_and_unpredicted_classes(level):
    data = pd.DataFrame({"y": [0] * 30 + [1] * 28 + [2] * 2, "x": [0] * 30 + [1] * 28 + [2] * 2})
    res = ros.fit(f"{level}(y) ~ nom(x)", data)
    assert res.predict().tolist() == data["y"].tolist()
    assert np.isfinite(res.get_prediction().summary_frame()).all(axis=None)
    empty = ros.fit(f"{level}(y) ~ x", data, lasso=3)
    close(empty.predict(which="probability").iloc[0], np.array([30, 28, 2]) / 60, 1e-3)


@pytest.mark.parametrize("outcome", ["y", "mono(y)", "ord(grade)", "nom(grade)"])
def test_missing_unseen_and_no_rows(frame, outcome):
    frame.loc[:9, "e"] = None
    res = ros.fit(f"{outcome} ~ a + nom(e, missing='category')", frame)
    res.bootstrap(20)
    new = pd.DataFrame({"a": [0, np.nan, 0, 0], "e": ["p", "p", "new", None]}, list("wxyz"))
    with pytest.raises(ros.ROSError, match="never saw"):
        res.get_prediction(new)
    for unseen, lost in (("nan", "xy"), ("mean", "x")):
        table = res.get_prediction(new, unseen=unseen).summary_frame()
        assert table.isna().all(axis=1).equals(table.isna().any(axis=1))
        assert set(table.index.get_level_values(0)[table["mean"].isna()]) == set(lost)
        assert res.predict(new, unseen=unseen).isna().tolist() == [i in lost for i in "wxyz"]
    assert res.get_prediction(new[:0]).summary_frame().empty


def test_terms_at_zero_count_in_the_intervals(frame):
    res = ros.fit(ALL_LEVELS, frame, lasso=0.6)
    needed = frame[res.params.index[res.params != 0]]
    close(res.predict(needed, "terms").sum(axis=1), res.predict(which="linear"))
    with pytest.warns(ros.ROSWarning, match="too narrow"):
        close(res.get_prediction(needed).predicted_mean, res.fittedvalues)


def test_a_date_is_predicted_as_a_date(frame):
    frame["when"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["y"], "D")
    dates, days = (
        ros.fit(f"{y} ~ a", frame).get_prediction().summary_frame() for y in ("when", "y")
    )
    close(dates["mean_se"] / pd.Timedelta(days=1), days["mean_se"], 1e-6)
    since = dates["obs_ci_upper"] - pd.Timestamp("2020-01-01")
    close(since / pd.Timedelta(days=1), days["obs_ci_upper"], 1e-6)


def test_what_has_no_meaning_is_refused(frame):
    with pytest.raises(ros.ROSError, match="no classes"):
        ros.fit("y ~ a", frame).predict(which="probability")
    with pytest.raises(ros.ROSError, match="no mean"):
        ros.fit("e ~ a", frame).predict(which="mean")
    with pytest.raises(ros.ROSError, match="no interval"):
        ros.fit("e ~ a", frame).get_prediction().conf_int(obs=True)
    frame.loc[:9, "y"] = np.nan
    with pytest.raises(ros.ROSError, match="missing category"):
        ros.fit("mono(y, missing='category') ~ a", frame).predict(which="mean")


def test_memory_does_not_grow_with_rows_times_samples(frame):
    res, new = ros.fit("y ~ a + e", frame), simulate(50_000)
    res.get_prediction(frame).summary_frame()
    tracemalloc.start()
    res.get_prediction(new).summary_frame()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 * 400 * 8 / 5


def test_refit_is_the_fit_of_the_terms_that_are_left(frame):
    res = ros.fit(ALL_LEVELS, frame, lasso=0.6, ridge=0.5, weights="grade")
    terms = [t for t, beta in zip(RIGHT[3:].split(" + "), res.params, strict=True) if beta]
    again, direct = res.refit(), ros.fit("y ~ " + " + ".join(terms), frame, weights="grade")
    assert 0 < len(terms) < 5 and again.model.exog_names == direct.model.exog_names
    close(again.predict(frame), direct.predict(frame))
    close(again.bse, direct.bse, 1e-6)
    assert "chosen by a penalty" in str(again.summary(se=False)) and len(res.model.exog_names) == 5
    with pytest.raises(ros.ROSError, match="nothing to refit"):
        ros.fit(ALL_LEVELS, frame, lasso=3).refit()


def test_knots_are_in_the_variables_units(frame):
    knots = ros.fit("y ~ spl(a, 2, [-1, 0.5]) + mono(b, 2, 1) + c + e", frame).knots
    close([*knots["a"], *knots["b"]], [-1, 0.5, frame["b"].median()])
    assert knots["c"].empty and knots["e"].empty
