"""What is reported under separation. The data are counts, whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from scipy.special import expit, log_expit

import ros
from ros._validation.splits import Draws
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


@pytest.mark.parametrize("events", [1, 3])
def test_a_few_events_have_the_logits_own_interval(events):
    data = {"x": np.random.default_rng(1).normal(size=90), "y": 1 * (np.arange(90) < events)}
    row = ros.fit("y ~ x", data, family="binomial").effects(scale="linear").iloc[0]
    peer = smf.logit("y ~ x", pd.DataFrame(data)).fit(disp=False)
    close(row[NUMBERS], [peer.params["x"], peer.bse["x"], *peer.conf_int().loc["x"]], 1e-5)


def test_a_group_that_is_all_in_the_top_grade():
    data = {"g": ["a"] * 30 + ["b"] * 7, "y": [1, 2, 3] * 10 + [3] * 7}
    res = ros.fit("y ~ g", data, family="ordinal")
    res.bootstrap(50)

    def rise(own):
        """In the profile deviance, if group b has these log odds of the lowest grade."""

        def deviance(cuts):
            shares = np.diff([0, *expit(np.cumsum(cuts)), 1])
            return -20 * np.log(3 * shares).sum() - 14 * log_expit(-own - cuts[1])

        return optimize.minimize(deviance, [-0.7, 1.4], bounds=[(-3, 3), (0.1, 4)]).fun

    # At the lowest grade's limit, with the fitted thresholds, which are log 4 apart.
    end = optimize.brentq(lambda own: rise(own) - RISE, -6, 0)
    lowest, not_top = expit([end, end + np.log(4)])
    limits = res.get_prediction({"g": ["b"]}).conf_int()
    close(limits, [[0, lowest], [0, not_top - lowest], [1 - not_top, 1]], 2e-3)
    assert limits.iloc[2, 0] < np.exp(-RISE / 14)  # the top grade's own profile limit
    assert np.isinf(res.thresholds).all() and res.effects().loc[1, "effect"] == np.inf


@pytest.mark.parametrize("events", [1, 3])
def test_samples_that_separate_by_chance_are_counted_and_give_percentiles(events):
    data = table(a=(40, 60), b=(events, 30))
    res = ros.fit("y ~ g", data, family="binomial")
    wald = np.sqrt(1 / 40 + 1 / 60 + 1 / events + 1 / 30)
    close(res.effects(scale="linear").loc[1, "se"], wald, 1e-5)
    with pytest.warns(ros.ROSWarning, match=r"separation in \d+ of 100"):
        boot = res.bootstrap(100)
    drawn = Draws(res.model._sample, 100, None, 0).fitted_each(range(100))
    a, not_a, b, not_b = np.add.reduceat(drawn, [0, 40, 100, 100 + events], axis=1).T
    assert boot.n_separated == (b == 0).sum() > 0
    row = res.effects(scale="linear").loc[1]
    close(row["upper"], np.quantile(np.log(b.clip(1e-9) / not_b * not_a / a), 0.975), 1e-3)
    assert (row["lower"] < -10) == (boot.n_separated > 3)
