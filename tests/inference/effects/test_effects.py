"""Effects equal statsmodels' coefficients, or differences of the model's own predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import ros
from ros._validation.splits import Draws
from tests.support import ALL_LEVELS, close, simulate

RIGHT = ALL_LEVELS[1:]


@pytest.mark.parametrize("weights", [None, "w"])
def test_linear_and_nominal_effects_are_statsmodels_coefficients(weights, data_path):
    data = simulate(400).assign(flag=lambda d: d["c"] > 0, w=lambda d: 1 + d["d"] / 2)
    data["y"] += np.random.default_rng(1).normal(size=400) * data["a"]
    table = ros.fit("y ~ e + lin(flag) + a + b", data, weights=weights).effects()
    peer = smf.wls("y ~ e + flag + a + b", data, weights=data["w"] ** bool(weights)).fit(
        cov_type="HC2"
    )
    assert list(table) == [
        "term", "value", "reference", "effect", "se", "lower", "upper", "n", "pvalue",
    ]  # fmt: skip
    assert table["value"].tolist() == [*"pqrs", True, "per unit", "per unit"]
    assert table["n"].tolist() == [*data.groupby("e").size(), data["flag"].sum(), 400, 400]
    close(table.loc[0, "effect":"upper"], 0, 0)
    close(table["effect"][1:], peer.params[1:])
    close(table["se"][1:].to_numpy() / peer.bse[1:], 1, 1e-6)
    close(table.iloc[1:][["lower", "upper"]], peer.conf_int()[1:], 0.04)


def test_cluster_samples_give_cluster_errors():
    data = simulate(600).assign(g=np.arange(600) // 6)
    data[["a", "y"]] += np.random.default_rng(2).normal(size=(100, 2))[data["g"]] * 2
    res = ros.fit("y ~ a", data)
    res.bootstrap(groups="g")
    peer = smf.ols("y ~ a", data).fit(cov_type="cluster", cov_kwds={"groups": data["g"]})
    close(res.effects()["se"] / peer.bse["a"], 1, 0.08)


@pytest.mark.parametrize("options", [{}, {"lasso": 0.2, "ridge": 0.5}])
@pytest.mark.parametrize("outcome", ["y", "mono(y)", "ord(grade)", "nom(grade)"])
def test_an_effect_is_the_average_change_in_the_predictions(frame, outcome, options):
    frame["w"] = 1 + frame.index % 3
    res = ros.fit(outcome + RIGHT, frame, weights="w", **options)
    res.bootstrap(10)

    def average(**values):
        which = "probability" if "grade" in outcome else "mean"
        return np.average(res.predict(frame.assign(**values), which), 0, frame["w"])

    for name, value, base in [("b", 1.0, -0.5), ("c", 0.3, 1), ("d", 5, 2), ("e", "q", "s")]:
        table = res.effects(name, at={name: value}, reference={name: base})
        close(table["effect"], average(**{name: value}) - average(**{name: base}))
        assert ("outcome" in table) == ("grade" in outcome)
    slope = (average(a=frame["a"] + 0.01) - average(a=frame["a"] - 0.01)) / 0.02
    close(res.effects("a")["effect"], slope, 1e-3)


@pytest.mark.parametrize("options", [{}, {"lasso": 0.1, "ridge": 0.5}])
def test_draws_are_refits_to_the_rows_drawn(options):
    """With a rare category, a term of noise whose sign turns, and a range that is cut short."""
    data = simulate(60).assign(noise=np.arange(60) % 2)
    data.loc[:1, "e"] = "rare"
    formula = "y ~ spl(b, 1, [0.0]) + e + nom(noise) + ord(d, direction='increasing')"
    res, row = ros.fit(formula, data, **options), data.iloc[[5]]
    res.bootstrap(40, seed=1)
    pairs = {"b": (data["b"].max(), 0.0), "e": ("rare", "p"), "noise": (1, 0), "d": (5, 1)}
    drawn = {name: [] for name in pairs}
    for counts in Draws(res.model._sample, 40, None, 1).fitted_each(range(40)):
        again = ros.fit(formula, data.loc[data.index.repeat(counts.astype(int))], **options)
        for name, values in pairs.items():
            new = pd.concat([row.assign(**{name: value}) for value in values])
            drawn[name].append(-np.diff(again.predict(new, unseen="nan"))[0])
    assert np.isnan(drawn["e"]).any() and min(drawn["noise"]) < 0 < max(drawn["noise"])
    at, reference = ({name: pair[i] for name, pair in pairs.items()} for i in (0, 1))
    inflation = 1 if options else np.sqrt(60 / res.df_resid)
    expected = [np.nanstd(values, ddof=1) * inflation for values in drawn.values()]
    close(res.effects(at=at, reference=reference)["se"], expected, 1e-6)


def test_part_worths_and_the_linear_scale(frame):
    res = ros.fit("spl(y)" + RIGHT, frame)
    res.bootstrap(10)
    table = res.effects(["e", "b"], reference="mean", scale="linear")
    close(table["effect"][:4], res.quantifications["e"] * res.params["e"])
    close(table["effect"][:4] @ table["n"][:4], 0)
    close(
        table["value"][4:],
        np.quantile(frame["b"], [0.1, 0.25, 0.5, 0.75, 0.9], method="inverted_cdf"),
    )
    for call in (res.effects, res.plot_effects, res.get_prediction):
        with pytest.raises(ros.ROSError, match=r"no inverse.*'linear'"):
            call()


def test_simultaneous_intervals_of_independent_means_are_sidaks():
    rng = np.random.default_rng(0)
    res = ros.fit("y ~ nom(g)", {"g": np.arange(4000) % 20, "y": rng.normal(size=4000)})
    one, joint = (res.effects(reference="mean", simultaneous=own) for own in (False, True))
    # Satterthwaite's, for 19/20 of one group's mean less 1/20 of each other's.
    df = 199 * (19**2 + 19) ** 2 / (19**4 + 19)
    close((one["upper"] - one["effect"]) / one["se"], stats.t.ppf(0.975, df), 1e-5)
    close(
        (joint["upper"] - joint["effect"]) / joint["se"],
        stats.t.isf((1 - 0.95**0.05) / 2, df),
        0.1,
    )


def test_small_groups_among_many_rows_have_welchs_degrees_of_freedom():
    rng = np.random.default_rng(0)
    table = ros.fit(
        "y ~ nom(g)", {"g": np.arange(2000) // 20, "y": rng.normal(size=2000)}
    ).effects()
    close(((table["upper"] - table["effect"]) / table["se"])[1:], stats.t.ppf(0.975, 38), 1e-6)


def test_frequency_weights_are_repeated_rows(frame):
    counted = ros.fit("mono(y)" + RIGHT, frame, freq_weights="d").effects()
    repeated = ros.fit("mono(y)" + RIGHT, frame.loc[frame.index.repeat(frame["d"])]).effects()
    close(counted[["effect", "n"]], repeated[["effect", "n"]], 1e-6)
    close((counted["se"] + 1e-9) / (repeated["se"] + 1e-9), 1, 0.2)


def test_dates_expressions_crossings_and_missing_categories(frame):
    frame["when"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(frame.index, "D")
    frame["flag"], frame["gappy"] = frame["c"] > 0, frame["a"].where(frame.index % 7 > 0)
    res = ros.fit("y ~ when + np.exp(b) + e:flag + lin(gappy, missing='category')", frame)
    table = res.effects().set_index("term")
    frame["day"], frame["cell"] = frame.index, frame["e"] + frame["flag"].astype(str)
    frame["gone"] = frame["gappy"].isna()
    frame["filled"] = (frame["gappy"] - table.loc["gappy", "reference"].iloc[1]).fillna(0)
    peer = smf.ols("y ~ day + np.exp(b) + cell + filled + gone", frame).fit().params
    assert table.loc["when", "value"] == "per day"
    close(table.loc[["when", "np.exp(b)"], "effect"], peer[["day", "np.exp(b)"]])
    close(table.loc["gappy", "effect"], peer[["filled", "gone[T.True]"]])
    at = {"e:flag": ("q", True), "when": frame["when"][10]}
    table = res.effects(list(at), at=at, reference={"when": frame["when"][0]})
    close(table["effect"], [peer["cell[T.qTrue]"], 10 * peer["day"]])


@pytest.mark.parametrize("discretize", ["multiply", "rank", 5])
def test_discretised_variables_answer_in_their_own_units(frame, discretize):
    frame["y"], frame["a"] = 100 * frame["y"], 10 * frame["a"]
    res = ros.fit("y ~ a + e", frame, discretize=discretize)
    res.bootstrap(10)
    low, high = (res.predict(frame.assign(a=value), "mean").mean() for value in (-10, 10))
    close(res.effects("a", at={"a": 10}, reference={"a": -10})["effect"], high - low)
    if discretize == "multiply":
        close(res.effects("a")["effect"] / smf.ols("y ~ a + e", frame).fit().params["a"], 1, 0.01)


def test_what_the_rows_do_not_determine_has_no_interval(frame):
    frame.loc[0, "e"] = "single"
    with pytest.warns(ros.ROSWarning, match="not identified"):
        res = ros.fit("y ~ a + I(2 * a) + e", frame)
    table = res.effects(["I(2 * a)", "e"]).set_index("value")
    assert np.isnan(table.loc["per unit", "effect"])
    # The column's own effect, through both terms, is determined.
    peer = smf.ols("y ~ a + e", frame).fit()
    robust = smf.ols("y ~ a + e", frame[1:]).fit(cov_type="HC2").bse["a"]
    close(res.effects("a", at=1, reference=0)[["effect", "se"]], [[peer.params["a"], robust]], 1e-6)
    # A single case has no residual, so it takes the pooled variance.
    close(table.loc["single", "se"] / peer.bse["e[T.single]"], 1, 0.02)
    res.bootstrap(30)
    assert res.effects("e").iloc[-1]["effect":"upper"].isna().tolist() == [False, True, True, True]


def test_failed_samples_and_constant_terms_are_left_out():
    data = {"y": [1.0] + [0.0] * 19, "x": np.arange(20.0), "same": [1.0] * 20}
    with pytest.warns(ros.ROSWarning):
        res = ros.fit("y ~ x + same", data)
        boot, table = res.bootstrap(), res.effects()
    assert boot.n_failed > 200
    close(table["effect"], [np.polyfit(data["x"], data["y"], 1)[0], 0])
    assert table["se"][0] > 0 and "per unit" in str(res.summary())


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_effects_follow_the_outcomes_unit(frame, unit):
    tables = [ros.fit("y ~ a + e", frame.assign(y=frame["y"] * u)).effects() for u in (1, unit)]
    close(tables[1].loc[:, "effect":"upper"] / unit, tables[0].loc[:, "effect":"upper"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "y"}, "is the outcome"),
        ({"terms": []}, "empty"),
        ({"at": {"ee": 1}}, "Did you mean 'e'"),
        ({"at": [1]}, "must map terms"),
        ({"at": {"e": "z"}}, "never saw: 'z'. Choose from 'p'"),
        ({"at": {"b": [np.nan]}}, "never saw"),
        ({"at": {"b": []}}, "no value"),
        ({"terms": "a", "at": {"b": 1}}, "leaves out"),
        ({"reference": {"b": [1, 2]}}, "Give one"),
        ({"reference": "median"}, "or be 'mean'"),
        ({"scale": "ratio"}, "least squares"),
        ({"alpha": 95}, "between 0 and 1"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(ALL_LEVELS, frame).effects(**options)


def test_values_beyond_the_fitted_range_are_flagged(frame):
    with pytest.warns(ros.ROSWarning, match="beyond those fitted"):
        ros.fit(ALL_LEVELS, frame).effects("b", at={"b": 50})


def test_one_term_needs_no_dict(frame):
    res = ros.fit("y ~ spl(b) + e", frame)
    res.bootstrap(10)
    whole = res.effects("b", at={"b": [0, 1]}, reference={"b": -1})
    assert res.effects("b", at=[0, 1], reference=-1).equals(whole)
    assert res.effects("e", reference="q").equals(res.effects("e", reference={"e": "q"}))


def test_knots_that_all_lie_in_a_tail_bring_a_warning():
    rng = np.random.default_rng(0)
    x = np.append(rng.integers(5, 15, 950), rng.integers(15, 200, 50))
    data = {"x": x, "y": np.sin(x / 2) + rng.normal(size=1000)}
    res = ros.fit("y ~ spl(x)", data)
    res.bootstrap(5)
    assert res.knots["x"].min() > np.quantile(x, 0.9)
    for ask in (res.effects, res.plot_effects, res.adjusted_means):
        with pytest.warns(ros.ROSWarning, match="All the knots of 'x'"):
            ask()
    assert "All the knots" in str(res.summary(se=False))
    assert "All the knots" not in str(ros.fit("y ~ spl(x, knots=[9, 50])", data).summary(se=False))


def test_one_of_a_columns_two_terms_brings_a_warning(frame):
    res = ros.fit("y ~ b + I(b**2) + a", frame)
    res.bootstrap(5), res.effects("a")
    for ask in (res.effects, res.plot_effects, res.adjusted_means):
        with pytest.warns(ros.ROSWarning, match="'b' is in several terms"):
            ask("I(b**2)")


@pytest.mark.parametrize(
    "options", [{"family": f, "ridge": 0.001} for f in ("binomial", "poisson")] + [{}]
)
def test_a_category_with_no_events_brings_a_warning_of_short_intervals(options):
    data = {"g": ["a"] * 100 + ["b"] * 10, "y": [1] * 30 + [0] * 80}
    res = ros.fit("y ~ g", data, **options)
    res.bootstrap(5)
    with pytest.warns(ros.ROSWarning, match="category of 'g', every case has the same outcome"):
        res.effects()
    data["y"][-1] = 1
    res = ros.fit("y ~ g", data, **options)
    res.bootstrap(5)
    assert "same outcome" not in str(res.summary())


def test_a_grouped_outcome_s_interval_for_a_new_row_brings_a_warning(frame):
    res = ros.fit("lin(y, discretize=3) ~ a", frame)
    res.bootstrap(5)
    with pytest.warns(ros.ROSWarning, match="interval is for its group's mean"):
        res.get_prediction(frame)
