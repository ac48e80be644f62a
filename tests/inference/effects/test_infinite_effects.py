"""What is reported under separation. The data are counts, whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, log_expit

import ros
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore:Separation")
RISE = stats.chi2.ppf(0.95, 1)
NUMBERS = ["effect", "se", "lower", "upper"]


def table(**groups):
    """Each group has so many events, and so many others."""
    rows = [
        (g, y)
        for g, counts in groups.items()
        for y, n in zip((1, 0), counts, strict=True)
        for _ in range(n)
    ]
    return pd.DataFrame(rows, columns=["g", "y"])


@pytest.fixture(scope="module")
def res():
    fit = ros.fit("y ~ g", table(a=(20, 30), b=(30, 15), c=(8, 0), d=(0, 6)), family="binomial")
    fit.bootstrap(200)
    return fit


def profile_limit(events, others):
    """Of the log odds ratio against group a, for a group with only one outcome."""

    def deviance(base, effect):
        logits = np.array([base, -base, base + effect, -base - effect])
        return -2 * log_expit(logits) @ [20, 30, events, others]

    def profile(effect):
        return optimize.minimize_scalar(deviance, (-1, 0), args=(effect,)).fun

    far = 40 if events else -40
    return optimize.brentq(lambda effect: profile(effect) - profile(far) - RISE, -8, 8)


def test_ratios_that_run_off_have_the_profile_likelihoods_interval(res):
    found = res.effects().set_index("value")[NUMBERS]
    close(found.loc["c"], [np.inf, np.inf, np.exp(profile_limit(8, 0)), np.inf], 2e-3)
    close(found.loc["d"], [0, np.inf, 0, np.exp(profile_limit(0, 6))], 2e-3)
    assert res.params["g"] == res.bse["g"] == res.conf_int().loc["g", 1] == np.inf
    assert 0 < res.conf_int().loc["g", 0] < 5
    assert np.isinf(res.intercept) and np.isinf(res.model.fit_path([0.0]).params).all(axis=None)


def test_the_other_contrasts_of_the_term_stay_right(res):
    row = res.effects(scale="linear").iloc[1]
    close(row["effect"], np.log(3))
    close(row["se"] / np.sqrt(1 / 20 + 1 / 30 + 1 / 30 + 1 / 15), 1, 0.2)


def test_certain_predictions_are_finite_and_admit_their_doubt(res):
    frame = res.get_prediction({"g": list("acd")}).summary_frame()
    close(frame["mean"], [0.4, 1, 0], 1e-6)
    close(frame.iloc[1, 2:], [np.exp(-RISE / 16), 1], 1e-3)
    close(frame.iloc[2, 2:], [0, 1 - np.exp(-RISE / 12)], 1e-3)
    row = res.effects(scale="response").iloc[2]
    close(row["effect"], 0.6, 1e-6)
    assert row["lower"] < expit(np.log(2 / 3) + profile_limit(8, 0)) - 0.4 < 0.45


def test_what_would_depend_on_how_far_the_solver_went_is_refused(res):
    with pytest.raises(ros.ROSError, match="no part-worths"):
        res.effects(reference="mean")
    with pytest.raises(ros.ROSError, match="infinite effect"):
        res.relative_importance()
    figure = res.plot_effects()
    assert figure.axes[0].get_title() == "nom, against a" and figure.axes[0].get_ylim()[1] < 1e3
    assert res.plot_coefficients().axes[0].get_xlim()[1] < 10


def test_a_saved_model_keeps_the_usual_limits_and_opens_the_rest(res, tmp_path):
    res.test_terms(99)
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert loaded.summary().as_text() == res.summary().as_text()
    for scale in ("ratio", "response"):
        close(loaded.effects(scale=scale)[NUMBERS], res.effects(scale=scale)[NUMBERS], 1e-4)
    with pytest.warns(ros.ROSWarning, match="open at both ends"):
        assert loaded.effects(alpha=0.2).loc[2, NUMBERS].tolist() == [np.inf, np.inf, 0, np.inf]
    with pytest.warns(ros.ROSWarning, match="open at both ends"):
        assert loaded.get_prediction({"g": ["c"]}).conf_int().loc[0].tolist() == [0, 1]


def test_two_groups_that_ran_off_together_are_not_told_apart():
    res = ros.fit("y ~ g", table(a=(9, 0), b=(4, 0), c=(10, 10)), family="binomial")
    res.bootstrap(20)
    close(res.effects().loc[1, NUMBERS], [np.nan, np.inf, 0, np.inf])


def test_a_slope_that_separates_completely():
    x = np.linspace(-3, 3, 20)
    res = ros.fit("y ~ x", {"x": x, "y": x < 0}, family="binomial")
    res.bootstrap(20)
    # By symmetry the intercept is 0.
    end = optimize.brentq(lambda slope: -2 * log_expit(slope * abs(x)).sum() - RISE, 0.1, 50)
    close(res.effects(scale="linear").loc[0, NUMBERS], [-np.inf, np.inf, -np.inf, -end], 1e-2)
    close(res.conf_int().loc["x"], [-np.inf, -end * x.std()], 2e-2)


def test_counts_that_are_all_zero(tmp_path):
    data = {"g": list("aaaabbbb"), "y": [3, 4, 3, 4, 0, 0, 0, 0]}
    res = ros.fit("y ~ g", data, family="poisson")
    res.bootstrap(10)
    close(res.effects().loc[1, NUMBERS], [0, np.inf, 0, np.exp(RISE / 28) - 1], 1e-3)
    close(res.get_prediction({"g": ["b"]}).conf_int().loc[0], [0, RISE / 8], 1e-3)
    res.save(tmp_path / "model.json")
    with pytest.warns(ros.ROSWarning, match="open at both ends"):
        frame = ros.load(tmp_path / "model.json").get_prediction({"g": ["b"]}).summary_frame()
    assert frame.iloc[0, 2:].tolist() == [0, np.inf, 0, np.inf]


def test_complete_separation_gives_no_slope_in_risk_and_says_nothing_of_noise():
    x, z = np.arange(40.0), np.random.default_rng(0).normal(size=40)
    res = ros.fit("y ~ x + z", {"x": x, "z": z, "y": x > 19}, family="binomial")
    res.bootstrap(5)
    assert res.effects().loc[0, "effect"] == np.inf
    close(res.effects().loc[1, NUMBERS], [np.nan, np.inf, 0, np.inf])
    with pytest.warns(ros.ROSWarning, match="no change per unit"):
        assert res.effects("x", scale="response")[NUMBERS].isna().all(axis=None)


@pytest.mark.filterwarnings("ignore:.*resamples")
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_few_events_leave_few_degrees_of_freedom_and_one_leaves_no_interval(family):
    x = np.random.default_rng(1).normal(size=90)
    one, three = (
        ros.fit("y ~ x", {"x": x, "y": 1 * (np.arange(90) < k)}, family=family) for k in (1, 3)
    )
    with pytest.warns(ros.ROSWarning, match="all cases but one"):
        assert one.effects().loc[0, NUMBERS].isna().tolist() == [False, True, True, True]
    assert "all cases but one" in " ".join(one.summary().as_text().split())
    three.bootstrap(30)
    row = three.effects(scale="linear").iloc[0]
    close((row["upper"] - row["effect"]) / row["se"], stats.t.ppf(0.975, 2))


@pytest.mark.filterwarnings("ignore:.*resamples")
def test_bands_and_shares_have_the_degrees_of_freedom_of_a_few_events_too():
    x, z = np.random.default_rng(1).normal(size=(2, 90))
    data = {"x": x, "z": z + 2 * (np.arange(90) < 4), "y": 3 * (np.arange(90) < 4)}
    res = ros.fit("y ~ x + z", data, family="poisson")
    boot = res.bootstrap(30)
    found = boot.bands("x", 0.5), res.relative_importance("range", alpha=0.5)
    # The same quantiles, by the normal level that equals t's with 3 degrees of freedom.
    boot._replicates.df, alpha = np.inf, 2 * stats.norm.sf(stats.t.ppf(0.75, 3))
    close(found[0], boot.bands("x", alpha))
    close(found[1], res.relative_importance("range", alpha=alpha))


def test_a_group_that_is_all_in_the_top_grade():
    data = {"g": ["a"] * 30 + ["b"] * 7, "y": [1, 2, 3] * 10 + [3] * 7}
    res = ros.fit("y ~ g", data, family="ordinal")
    res.bootstrap(50)
    least = np.exp(-RISE / 14)
    limits = res.get_prediction({"g": ["b"]}).conf_int()
    close(limits.iloc[1:], [[0, 1 - least], [least, 1]], 2e-3)
    assert np.isinf(res.thresholds).all() and res.effects().loc[1, "effect"] == np.inf


@pytest.mark.parametrize("events", [1, 2, 3])
def test_samples_that_separate_by_chance_are_counted_and_leave_a_sensible_error(events):
    data = table(a=(40, 60), b=(events, 30))
    res = ros.fit("y ~ g", data, family="binomial")
    with pytest.warns(ros.ROSWarning, match=r"separation in \d+ of 200"):
        boot = res.bootstrap(200)
    drawn = boot._resampled._draws.fitted_each(range(200))[:, 100 : 100 + events]
    assert boot.n_separated == (drawn.sum(axis=1) == 0).sum() > 0
    wald = np.sqrt(1 / 40 + 1 / 60 + 1 / events + 1 / 30)
    close(res.effects(scale="linear").loc[1, "se"] / wald, 1, 0.2)
