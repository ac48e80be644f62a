"""What a fit under a family reports, against statsmodels."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit
from statsmodels.iolib.summary2 import summary_col
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from ros._validation.splits import Draws
from tests.family_support import with_an_outlier
from tests.support import close

NUMBERS = ["effect", "se", "lower", "upper"]
OPTIONS = {
    "binomial": ("event ~ x + g", {"offset": "shift"}),
    "poisson": ("count ~ x + g", {"exposure": "time"}),
    "ordinal": ("grade ~ x + g", {}),
}


@pytest.fixture(scope="module")
def data():
    """Simulated, with overdispersed counts."""
    rng, n = np.random.default_rng(1), 600
    x, g, time = rng.normal(size=n), rng.integers(3, size=n), rng.lognormal(size=n)
    eta, shift = 0.6 * x + np.array([0, 0.7, -0.4])[g], rng.normal(size=n) / 2
    columns = {
        "event": 1 * (eta + shift + rng.logistic(size=n) > 0.5),
        "count": rng.poisson(time * np.exp(eta) * rng.gamma(3, 1 / 3, n)),
        "grade": np.digitize(eta + rng.logistic(size=n), [-1, 0, 1.5]),
    }
    return pd.DataFrame(columns).assign(x=x, g=np.array(list("abc"))[g], time=time, shift=shift)


@pytest.fixture(scope="module")
def fits(data):
    found = {name: ros.fit(f, data, family=name, **own) for name, (f, own) in OPTIONS.items()}
    for res in found.values():
        res.bootstrap(200)
    return found


def glm(family, data):
    if family == "binomial":
        model = smf.glm("event ~ x + g", data, family=sm.families.Binomial(), offset=data["shift"])
    else:
        model = smf.glm("count ~ x + g", data, family=sm.families.Poisson(), exposure=data["time"])
    return model.fit(cov_type="HC0", tol=1e-12)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_statistics_predictions_and_residuals_are_the_glms(family, data, fits):
    res, theirs = fits[family], glm(family, data)
    ours = res.deviance, res.null_deviance, res.llf, res.aic, res.bic
    close(ours, [theirs.deviance, theirs.null_deviance, theirs.llf, theirs.aic, theirs.bic_llf])
    close(res.intercept, (theirs.model.exog @ theirs.params).mean())
    for found in (res.fittedvalues, res.predict(data), res.predict(data, "mean")):
        close(found, theirs.fittedvalues, 1e-6)
    close(res.predict(data, "linear"), theirs.family.link(theirs.fittedvalues))
    close(res.resid, theirs.resid_response, 1e-6)
    for name in ("resid_working", "resid_deviance", "resid_pearson"):
        close(getattr(res, name), getattr(theirs, name), 1e-6)
    term = theirs.params["x"] * (data["x"] - data["x"].mean())
    close(res.partial_residuals["x"], theirs.resid_working + term, 1e-6)
    assert res.family == family


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_ratios_and_their_errors_are_the_robust_glms(family, data, fits):
    theirs, names = glm(family, data), ["x", "g[T.b]", "g[T.c]"]
    linear, ratios = (fits[family].effects(scale=scale).drop(1) for scale in ("linear", None))
    close(linear["effect"], theirs.params[names])
    close(linear["se"] / theirs.bse[names].to_numpy(), 1, 0.2)
    close(ratios[["effect", "lower", "upper"]], np.exp(linear[["effect", "lower", "upper"]]))
    close(ratios["se"], ratios["effect"] * linear["se"])
    assert fits[family].effects().loc[1, NUMBERS].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_differences_are_averaged_over_the_rows_with_their_offsets(family, data, fits):
    theirs = glm(family, data)
    offset = data["shift"] if family == "binomial" else np.log(data["time"])
    rest = offset + theirs.params["Intercept"] + theirs.params["x"] * data["x"]
    own, other = (theirs.family.link.inverse(rest + by) for by in (theirs.params["g[T.b]"], 0))
    slopes = [theirs.family.variance(means) for means in (own, other)]
    both = slopes[0] - slopes[1]
    gradient = np.array([both.mean(), slopes[0].mean(), 0, (both * data["x"]).mean()])
    row = fits[family].effects("g", scale="response").iloc[1]
    close(row["effect"], (own - other).mean(), 1e-6)
    close(row["se"] / np.sqrt(gradient @ theirs.cov_params() @ gradient), 1, 0.2)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_intervals_of_means_are_the_glms(family, data, fits):
    ours = fits[family].get_prediction(data).summary_frame()
    given = {option: data[name] for option, name in OPTIONS[family][1].items()}
    theirs = glm(family, data).get_prediction(data, **given).summary_frame()
    close(ours["mean"], theirs["mean"], 1e-6)
    close(ours["mean_se"] / theirs["mean_se"], 1, 0.25)
    for name in ("mean_ci_lower", "mean_ci_upper"):
        close((ours[name] - theirs[name]) / theirs["mean_se"], 0, 0.6)
    assert ("obs_ci_lower" in ours) == (family == "poisson")


def test_a_new_counts_interval_allows_for_overdispersion(data, fits):
    limits, means = fits["poisson"].get_prediction(data).conf_int(obs=True), data["time"] * 1.0
    means *= np.exp(0.6 * data["x"] + data["g"].map({"a": 0, "b": 0.7, "c": -0.4}))
    truth = stats.nbinom(3, 3 / (3 + means))
    inside = truth.cdf(limits[1]) - truth.cdf(limits[0] - 1)
    assert 0.94 < inside[means > 5].mean() < 0.98


def test_an_ordinal_fit_is_the_ordered_model(data, fits):
    res, exog = fits["ordinal"], pd.get_dummies(data[["x", "g"]], drop_first=True, dtype=float)
    model = OrderedModel(data["grade"], exog - exog.mean(), distr="logit")
    theirs = model.fit(method="newton", disp=False)
    chances = theirs.predict()
    close(res.thresholds, model.transform_threshold_params(theirs.params)[1:-1], 1e-5)
    assert res.thresholds.index.tolist() == ["0/1", "1/2", "2/3"]
    close([res.llf, res.aic, res.bic], [theirs.llf, theirs.aic, theirs.bic], 1e-6)
    close(res.predict(data, "probability"), chances, 1e-5)
    close(res.predict(data, "mean"), chances @ np.arange(4), 1e-5)
    assert res.predict(data).tolist() == chances.argmax(axis=1).tolist()
    close(res.resid, data["grade"] - chances.argmax(axis=1))
    close((res.resid_deviance**2).sum(), -2 * theirs.llf, 1e-6)
    linear = res.effects(scale="linear").drop(1)
    close(linear["effect"], theirs.params.iloc[:3], 1e-5)
    close(linear["se"] / theirs.bse.iloc[:3].to_numpy(), 1, 0.2)
    at = [res.predict(data.assign(g=value), "probability").mean() for value in "ab"]
    close(res.effects("g", scale="response")["effect"][4:8], at[1] - at[0])
    frame = res.get_prediction(data.head()).summary_frame()
    close(frame["mean"], chances[:5].ravel(), 1e-5)
    assert frame["mean"].between(frame["mean_ci_lower"], frame["mean_ci_upper"]).all()


def test_each_bootstrap_sample_is_the_glm_of_its_rows(data):
    res = ros.fit("event ~ x + g", data, family="binomial", offset="shift")
    boot = res.bootstrap(3)
    for i, counts in enumerate(Draws(res.model._sample, 3, None, 0).fitted_each(range(3))):
        rows = data.loc[data.index.repeat(counts.astype(int))]
        slope = glm("binomial", rows).params["x"]
        close(boot.params.loc[i, "x"], slope * rows["x"].std(ddof=0), 1e-4)


def test_labels_name_the_event_and_the_classes(data):
    named = data.assign(event=np.array(["no", "yes"])[data["event"]])
    res = ros.fit("event ~ x", named, family="binomial")
    chances = res.predict(named, "probability")
    assert chances.columns.tolist() == ["no", "yes"]
    close(chances["yes"], expit(res.predict(named, "linear")))
    text = res.summary(se=False).as_text()
    assert "The event is event = yes" in text and "Odds ratios for event = yes" in text
    assert f"{res.deviance:.2f}" in text and f"{res.intercept:.4f}" in text
    assert "R-squared" not in text and "importance" not in text


@pytest.mark.parametrize("family", OPTIONS)
def test_a_row_that_lacks_a_value_is_nan(family, data, fits):
    rows = data.head(3).assign(x=[0.0, np.nan, 1.0])
    assert fits[family].predict(rows).isna().tolist() == [False, True, False]
    frame = fits[family].get_prediction(rows).summary_frame()
    assert frame.loc[[1]].isna().all(axis=None) and frame.drop(1).notna().all(axis=None)
    assert fits[family].get_prediction(rows.head(0)).summary_frame().empty


def test_an_exposure_is_read_again_unless_it_was_an_array(data, fits):
    close(
        fits["poisson"].predict(data.assign(time=2 * data["time"])), 2 * fits["poisson"].predict()
    )
    res = ros.fit("count ~ x + g", data, family="poisson", exposure=data["time"].to_numpy())
    close(res.predict(), fits["poisson"].predict())
    for ask in (res.predict, res.get_prediction):
        with pytest.raises(ros.ROSError, match="exposure was given as an array"):
            ask(data)


def test_a_statistic_with_no_meaning_says_so(data, fits):
    res, plain = fits["binomial"], ros.fit("event ~ x", data)
    for name in ("rsquared", "rsquared_adj", "rsquared_corrected", "importance", "correlations"):
        with pytest.raises(ros.ROSError, match=f"{name} belongs to least squares"):
            getattr(res, name)
    for name in [
        "deviance",
        "null_deviance",
        "llf",
        "aic",
        "bic",
        "intercept",
        "thresholds",
        "resid_pearson",
    ]:
        with pytest.raises(ros.ROSError, match=f"{name} belongs to a fit with family"):
            getattr(plain, name)
    assert not hasattr(res, "thresholds") and not hasattr(fits["ordinal"], "intercept")
    assert list(res.quantifications) == res.transform().columns.tolist() == ["x", "g"]
    for ask in (res.quantifications.__getitem__, res.model.fit().bootstrap(2).bands):
        with pytest.raises(ros.ROSError, match="has no transformation"):
            ask("event")
    with pytest.raises(ros.ROSError, match="no quantifications"):
        res.predict(which="nearest")
    with pytest.raises(ros.ROSError, match="no classes"):
        fits["poisson"].predict(which="probability")
    assert "rsquared" not in res.model.fit_path([0.1, 0.0]).table
    assert "R-squared" not in str(summary_col([res]))
    assert "family='binomial' gives" in " ".join(plain.summary(se=False).as_text().split())
    assert "binomial" not in ros.fit("grade ~ x", data).summary(se=False).as_text()


def test_importance_shares_the_variance_of_the_linear_predictor(fits):
    res = fits["ordinal"]
    variances = res.predict(which="terms").var()
    for method in ("shapley", "pratt"):
        close(res.relative_importance(method)["share"], variances / variances.sum(), 0.04)


def test_a_penalty_is_charged_its_effective_parameters(data):
    res = ros.fit("event ~ x", data, family="binomial", ridge=0.3)
    chances, x = res.predict(), res.transform()["x"]
    weights = chances * (1 - chances)
    curvature = (weights * (x - np.average(x, weights=weights)) ** 2).mean()
    close((res.aic + 2 * res.llf) / 2, 1 + curvature / (curvature + 0.3), 1e-6)


@pytest.mark.parametrize("family", OPTIONS)
def test_a_saved_model_gives_the_same_answers(family, data, fits, tmp_path):
    res = fits[family]
    res.test_terms(99)
    res.save(tmp_path / "once.json")
    ros.load(tmp_path / "once.json").save(tmp_path / "twice.json")
    for loaded in (ros.load(tmp_path / "twice.json"), pickle.loads(pickle.dumps(res))):
        assert loaded.summary().as_text() == res.summary().as_text()
        assert loaded.predict(data).equals(res.predict(data))
        for scale in ("ratio", "response"):
            close(loaded.effects(scale=scale)[NUMBERS], res.effects(scale=scale)[NUMBERS], 1e-5)
        close(*(own.get_prediction(data.head()).summary_frame() for own in (loaded, res)), 1e-4)


@pytest.mark.parametrize(
    "damage", [{"name": "gamma"}, {"name": "ordinal"}, {"offsets": {"scale": "x"}}, {"llf": "nan"}]
)
def test_a_damaged_family_is_refused(damage, fits, tmp_path):
    path = tmp_path / "model.json"
    fits["poisson"].save(path, se=False)
    document = json.loads(path.read_text())
    document["family"] |= damage
    path.write_text(json.dumps(document))
    with pytest.raises(ros.ROSError, match="damaged"):
        ros.load(path)


@pytest.mark.parametrize("family", OPTIONS)
def test_plots_show_ratios_and_calibration(family, data, fits):
    res = fits[family]
    [panel] = res.plot_effects("g", reference=None).axes
    drawn = next(line for line in panel.lines if line.get_marker() == "o")
    assert panel.get_yscale() == "log" and " ratio for " in panel.get_ylabel()
    close(drawn.get_ydata(), res.effects("g")["effect"])
    expected, observed = res.plot_fit().axes[0].lines[0].get_data()
    outcome = data[OPTIONS[family][0].split()[0]]
    close(observed.mean(), (outcome if family == "poisson" else outcome > 0).mean(), 0.02)
    assert np.corrcoef(expected, observed)[0, 1] > 0.9
    assert len(res.plot_transformations(bands=True).axes) == 2
    assert len(res.plot_partial_residuals().axes) == 2


def test_one_unlikely_count_does_not_set_the_overdispersion():
    data = with_an_outlier("poisson")
    res, rows = ros.fit("y ~ x + z", data, family="poisson"), data[1:300]
    res.bootstrap(20)
    limits = res.get_prediction(rows).conf_int(obs=True)
    close(limits[1], stats.poisson.ppf(0.975, np.exp(-0.7 * rows["x"] + 0.15 * rows["z"])), 1)
