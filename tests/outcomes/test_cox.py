"""Cox regression, against R's survival package and against direct calculation."""

import json
import pickle
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ros

FOLDER = Path(__file__).parents[1] / "reference" / "survival"
TRIAL = pd.read_csv(FOLDER / "trial.csv")
EXPECTED = {
    name: {key: np.array(values, float) for key, values in entry.items()}
    for name, entry in json.loads((FOLDER / "expected.json").read_text()).items()
}
PLAIN = "Surv(time, died) ~ age + grade + treated"
LATE = "Surv(start, time, died) ~ age + grade + treated + strata(centre)"
MODELS = {
    "plain": (PLAIN, {}),
    "strata": (PLAIN + " + strata(centre)", {}),
    "late": (LATE, {}),
    "offset": (PLAIN, {"offset": "shift"}),
    "robust": (PLAIN, {"cov_type": "robust"}),
    "weights": (LATE, {"weights": "w"}),
    "cluster": (LATE, {"cluster": "family"}),
}
NEW = pd.DataFrame(
    {"age": [50, 70], "grade": ["a", "c"], "treated": [1, 0], "centre": ["west", "north"]}
)
TIMES = [5, 12.5, 25]


@cache
def fitted(name):
    formula, options = MODELS[name]
    return ros.fit(formula, TRIAL, **options)


def log_ratios(res):
    table = res.effects(scale="linear")
    return table[table["se"] != 0]


def deviance(data, eta):
    """Efron's, straight from its definition."""
    time, died, total = data["time"].to_numpy(), data["died"].to_numpy() == 1, 0.0
    for t in np.unique(time[died]):
        failing = died & (time == t)
        shares = np.arange(failing.sum()) / failing.sum()
        sizes = np.exp(eta[time >= t]).sum() - shares * np.exp(eta[failing]).sum()
        total += np.log(sizes).sum() - eta[failing].sum()
    return 2 * total


@pytest.mark.parametrize("name", MODELS)
def test_a_free_fit_is_coxph(name):
    res, expected = fitted(name), EXPECTED[name]
    assert_allclose(log_ratios(res)["effect"], expected["coef"], atol=1e-6)
    assert_allclose(log_ratios(res)["se"], expected["se"], rtol=1e-5)
    statistics = [res.llf, res.aic, res.bic, res.concordance]
    wanted = [expected["loglik"][1], *expected["aic"], *expected["bic"], *expected["concordance"]]
    assert_allclose(statistics, wanted, rtol=1e-8)
    assert_allclose(res.null_deviance - res.deviance, 2 * np.diff(expected["loglik"])[0], rtol=1e-7)
    assert_allclose(res.resid[:10], expected["martingale"], atol=1e-5)


@pytest.mark.parametrize("name", ["plain", "strata", "late"])
def test_curves_medians_and_tests_are_those_of_r(name):
    res, expected = fitted(name), EXPECTED[name]
    curves = res.get_prediction(NEW, times=TIMES).summary_frame()
    wanted = np.transpose([expected[key] for key in ("surv", "std.err", "lower", "upper")])
    assert_allclose(curves, wanted, atol=2e-6)
    assert_allclose(res.predict(NEW, "survival", times=TIMES).stack(), curves["mean"])
    medians = res.get_prediction(NEW, which="median").summary_frame().drop(columns="mean_se")
    assert_allclose(medians.to_numpy().ravel(), expected["median"])
    assert_allclose(res.predict(NEW, "median"), medians["mean"])
    assert_allclose(res.test_proportionality().to_numpy().ravel(), expected["zph"], rtol=1e-4)
    tests = res.test_terms()
    assert_allclose(tests["statistic"] - 2 * tests["df"] + res.aic, expected["ratios"], atol=1e-4)


def test_frequency_weights_are_the_rows_repeated():
    data = TRIAL.assign(cases=np.arange(len(TRIAL)) % 3 + 1)
    short = ros.fit(LATE, data, freq_weights="cases")
    long = ros.fit(LATE, data.loc[data.index.repeat(data["cases"])])
    for view in (
        lambda res: [res.llf, res.bic, res.concordance],
        lambda res: log_ratios(res)[["effect", "se"]],
        lambda res: res.test_proportionality(),
        lambda res: res.get_prediction(NEW, times=TIMES).summary_frame(),
    ):
        assert_allclose(view(short), view(long), rtol=1e-5)


def test_splitting_a_row_in_time_changes_nothing():
    later = TRIAL[TRIAL["time"] > 8].assign(start=8)
    early = TRIAL.assign(start=0, died=TRIAL["died"] * (TRIAL["time"] <= 8))
    rows = pd.concat([early.assign(time=TRIAL["time"].clip(upper=8)), later])
    res = ros.fit("Surv(start, time, died) ~ age + grade + treated", rows)
    assert_allclose(log_ratios(res)["se"], EXPECTED["plain"]["se"], rtol=1e-5)
    assert res.llf == pytest.approx(EXPECTED["plain"]["loglik"][1])


def test_ordered_terms_reach_the_optimum_over_all_directions():
    rng = np.random.default_rng(1)
    data = TRIAL.assign(**{name: rng.integers(4, size=len(TRIAL)) for name in "abc"})
    steps = np.hstack([data[[name]].to_numpy() > np.arange(3) for name in "abc"])
    least = min(
        minimize(
            lambda rises, signs=signs: deviance(data, steps @ (rises * np.repeat(signs, 3))),
            np.zeros(9),
            bounds=[(0, None)] * 9,
        ).fun
        for signs in product([-1, 1], repeat=3)
    )
    res = ros.fit("Surv(time, died) ~ ord(a) + ord(b) + ord(c)", data)
    assert res.global_optimum
    assert res.deviance == pytest.approx(least, abs=1e-4)
    assert res.deviance == pytest.approx(deviance(data, res.predict(which="linear").to_numpy()))


def test_standardised_survival_is_the_mean_of_the_rows_curves():
    res = fitted("strata")
    means = res.adjusted_means("grade", times=[5, 20])
    for row in means.itertuples():
        curves = res.predict(TRIAL.assign(grade=row.value), times=row.time)
        assert row.mean == pytest.approx(curves.to_numpy().mean())
    changes = res.effects("grade", times=[5, 20])
    assert_allclose(
        changes["effect"], means["mean"] - means.groupby("time")["mean"].transform("first")
    )


def test_with_one_term_standardised_survival_has_the_error_of_one_curve():
    res = ros.fit("Surv(time, died) ~ grade", TRIAL)
    curves = res.get_prediction({"grade": list("abc")}, times=12).summary_frame()
    means = res.adjusted_means(times=12)[["mean", "se", "lower", "upper"]]
    assert_allclose(means, curves, rtol=1e-4)


def test_a_robust_error_of_survival_is_the_infinitesimal_jackknifes():
    # Without ties, a weight enters the estimates smoothly.
    data = TRIAL.assign(
        time=TRIAL["time"] + np.linspace(0, 0.5, len(TRIAL)), unit=TRIAL["family"] % 12
    )

    def survival(res):
        means = res.predict(TRIAL.assign(grade="c"), times=12).to_numpy()
        return np.append(res.predict(NEW, times=12), np.average(means[:, 0], weights=data["w"]))

    res = ros.fit(LATE, data, weights="w", cluster="unit")
    nudged = (data["w"] * (1 + 1e-4 * (data["unit"] == unit)) for unit in range(12))
    moves = [survival(ros.fit(LATE, data, weights=w, tol=1e-11)) - survival(res) for w in nudged]
    errors = [
        *res.get_prediction(NEW, times=12).se_mean,
        res.adjusted_means("grade", times=12)["se"][2],
    ]
    assert_allclose(errors, 1e4 * np.linalg.norm(moves, axis=0), rtol=2e-3)


def test_held_out_deviance_is_verweij_and_van_houwelingens():
    folds, total = np.arange(len(TRIAL)) % 3, 0.0
    for fold in range(3):
        eta = ros.fit(PLAIN, TRIAL[folds != fold]).predict(TRIAL, "linear").to_numpy()
        total += deviance(TRIAL, eta) - deviance(TRIAL[folds != fold], eta[folds != fold])
    res = fitted("plain")
    assert res.prediction_error(folds=folds).epe == pytest.approx(total / len(TRIAL))
    on_itself = res.prediction_error(test=TRIAL)
    assert (on_itself.epe, on_itself.concordance) == pytest.approx((res.ape, res.concordance))
    assert res.prediction_error("aic").epe == pytest.approx(res.aic / res.nobs)


def test_a_category_without_events_has_the_profile_likelihoods_limit():
    data = TRIAL.assign(spared=1 * ((TRIAL["died"] == 0) & (TRIAL.index % 8 == 0)))
    with pytest.warns(ros.FitWarning, match="Separation"):
        res = ros.fit("Surv(time, died) ~ spared", data)
    [row] = res.effects().itertuples()
    assert (row.effect, row.lower) == (0, 0)
    rise = deviance(data, np.log(row.upper) * data["spared"].to_numpy()) - res.deviance
    assert rise == pytest.approx(3.8415, abs=1e-2)
    with pytest.warns(ros.InferenceWarning, match="no interval"):
        curves = res.get_prediction({"spared": [0, 1]}, times=10).summary_frame()
    assert curves["mean_ci_lower"].isna().tolist() == [False, True]


def test_a_term_that_is_constant_in_each_stratum_has_no_effect():
    with pytest.warns(ros.FitWarning, match="baseline hazard absorbs"):
        res = ros.fit(PLAIN + " + centre + strata(centre)", TRIAL)
    assert_allclose(log_ratios(res)["se"][:4], EXPECTED["strata"]["se"], rtol=1e-5)
    assert res.effects("centre")["effect"][1:].isna().all()
    assert np.isnan(res.pvalues["centre"])
    assert_allclose(
        res.get_prediction(NEW, times=TIMES).se_mean, EXPECTED["strata"]["std.err"], atol=2e-6
    )


def test_a_saved_model_predicts_and_reports_as_before(tmp_path):
    res = fitted("cluster")
    res.save(tmp_path / "cox.json")
    for copy in (ros.load(tmp_path / "cox.json"), pickle.loads(pickle.dumps(res))):
        assert_allclose(copy.predict(NEW, times=TIMES), res.predict(NEW, times=TIMES))
        assert_allclose(copy.effects()["upper"], res.effects()["upper"], rtol=1e-4)
        assert_allclose(copy.test_proportionality(), res.test_proportionality())
        assert str(copy.summary()) == str(res.summary())


def test_nothing_is_predicted_beyond_follow_up_or_for_a_new_stratum():
    res, new = fitted("strata"), NEW.assign(centre=["east", None])
    assert res.predict(NEW, times=[0, 99]).fillna(-1).to_numpy().tolist() == [[1, -1]] * 2
    assert res.predict(new, "median", unseen="nan").isna().all()
    with pytest.raises(ros.ROSError, match="no baseline hazard: 'east'"):
        res.predict(new, times=5)
    with pytest.raises(ros.ROSError, match="follow-up ends"):
        res.adjusted_means(times=99)


@pytest.mark.parametrize(
    ("event", "named"),
    [
        (TRIAL["died"] == 1, "died = True, against False"),
        (TRIAL["died"] + 1, "died = 2, against 1"),
        (TRIAL["died"].map({0: "alive", 1: "dead"}), "died = dead, against alive"),
    ],
)
def test_an_event_may_be_coded_in_several_ways(event, named):
    res = ros.fit(PLAIN, TRIAL.assign(died=event))
    assert res.llf == pytest.approx(EXPECTED["plain"]["loglik"][1])
    assert named in str(res.summary(se=False))


@pytest.mark.parametrize(
    ("formula", "columns", "message"),
    [
        (PLAIN, {"died": TRIAL.index % 3}, r"Surv\(time, died == 2\)"),
        (PLAIN, {"died": 0}, "no events"),
        (PLAIN, {"time": TRIAL["time"] - 3}, "negative"),
        (PLAIN, {"time": pd.to_timedelta(TRIAL["time"], unit="D")}, "takes numbers"),
        (LATE, {"start": 3}, "not after the start"),
        (PLAIN, {"age": np.arange(240), "time": np.arange(240)}, "in their order without error"),
        (PLAIN + " + time", {}, "both the outcome and a predictor"),
        (PLAIN + " + age:strata(centre)", {}, "part of an interaction"),
    ],
)
def test_bad_input_is_refused(formula, columns, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, TRIAL.assign(**columns))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda res: res.get_prediction(), "Pass times="),
        (lambda res: res.adjusted_means(), "Pass times="),
        (lambda res: res.effects(scale="ratio", times=3), "no effect"),
        (lambda res: res.predict(times=-1), "numbers from 0"),
        (lambda res: res.intercept, "no intercept"),
        (lambda res: res.prediction_error("632"), "other rows at risk"),
        (lambda res: ros.anova(res, fitted("strata")), "differ in their times or strata"),
        (lambda _: ros.fit("time ~ age", TRIAL, family="cox"), r"Surv\(time, event\)"),
        (lambda _: ros.fit("time ~ age", TRIAL).predict(times=3), "for a survival model"),
        (lambda _: ros.fit("time ~ age", TRIAL).test_proportionality(), "'ordinal' or 'cox'"),
    ],
)
def test_what_has_no_meaning_is_refused(ask, message):
    with pytest.raises(ros.ROSError, match=message):
        ask(fitted("plain"))


def test_dask_is_refused():
    frame = pytest.importorskip("dask.dataframe").from_pandas(TRIAL, npartitions=2)
    with pytest.raises(ros.ROSError, match="not available on Dask"):
        ros.fit(PLAIN, frame)


def test_the_summary_says_when_hazards_cross():
    rng = np.random.default_rng(2)
    group = np.arange(300) % 2
    data = {"time": rng.weibull(0.7 + 2 * group), "died": np.ones(300), "group": group}
    assert "not proportional for 'group'" in str(
        ros.fit("Surv(time, died) ~ group", data).summary()
    )
    assert "not proportional" not in str(fitted("plain").summary())


def test_calibration_shows_kaplan_and_meiers_estimate():
    from statsmodels.duration.survfunc import SurvfuncRight

    res = ros.fit("Surv(time, died) ~ treated", TRIAL)
    observed = res.plot_fit(times=12).axes[0].lines[0].get_ydata()
    curves = (SurvfuncRight(rows["time"], rows["died"]) for _, rows in TRIAL.groupby("treated"))
    assert_allclose(observed, [curve.surv_prob[curve.surv_times <= 12][-1] for curve in curves])


def test_proportional_odds_are_tested_by_the_score_of_a_slope_for_each_cut():
    x, y = TRIAL["age"].to_numpy() / 10 - 6, np.digitize(TRIAL["time"], [5, 12, 20])
    res = ros.fit("y ~ x", {"x": x, "y": y}, family="ordinal")
    eta, slope = res.predict({"x": [0.0]}, "linear")[0], res.effects(scale="linear")["effect"][0]

    def chances(theta):
        above = 1 / (1 + np.exp(-theta[:3] - x[:, None] * theta[3:]))
        return -np.diff(np.pad(above, ((0, 0), (1, 1)), constant_values=(1, 0)))

    theta = np.append(eta - res.thresholds, [slope] * 3)
    slopes = np.array([chances(theta + h) - chances(theta - h) for h in 1e-5 * np.eye(6)]) / 2e-5
    score = (slopes / chances(theta))[:, np.arange(len(y)), y].sum(axis=1)
    information = np.einsum("aic,bic->ab", slopes, slopes / chances(theta))
    statistic, df, _ = res.test_proportionality().loc["x"]
    assert (statistic, df) == pytest.approx((score @ np.linalg.solve(information, score), 2))


def test_folds_may_divide_the_cases_of_a_row():
    error = ros.fit("Surv(time, died) ~ 1", TRIAL.assign(n=3), freq_weights="n").prediction_error()
    repeated = ros.fit("Surv(time, died) ~ 1", pd.concat([TRIAL] * 3)).prediction_error()
    assert error.epe == pytest.approx(repeated.epe, rel=2e-3)


def test_risks_of_very_different_sizes_may_enter_late():
    # Rows with a vast risk enter, and fail, after all the others have left.
    vast = TRIAL.assign(start=TRIAL["start"] + 100, time=TRIAL["time"] + 100, shift=60.0)
    res = ros.fit(LATE, pd.concat([TRIAL.assign(shift=0.0), vast]), offset="shift")
    assert res.llf == pytest.approx(2 * EXPECTED["late"]["loglik"][1])
    assert_allclose(log_ratios(res)["se"], EXPECTED["late"]["se"] / np.sqrt(2), rtol=1e-5)
