"""Effects, predictions, summaries and files of models with interactions or smoothing."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.collections import QuadMesh

import ros
from tests.support import close

NUMBERS = ["effect", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    """Simulated. The numbers are correlated with each other, and with the groups."""
    rng, n = np.random.default_rng(0), 400
    g, h, x = rng.integers(3, size=n), rng.integers(2, size=n), rng.normal(size=n)
    x, z = x + g, 0.7 * x + rng.normal(size=n)
    eta = np.array([0.2, 0.8, -0.3])[g] * x + 0.4 * x * z + 0.6 * h * (g == 1)
    y, event = eta + rng.normal(size=n), eta + rng.logistic(size=n) > 0.5
    names = {"g": np.array(list("abc"))[g], "h": np.array(["f", "m"])[h]}
    return pd.DataFrame({"y": y, "event": 1 * event, "x": x, "z": z, **names})


def fit(formula, data, samples=40, **options):
    res = ros.fit(formula, data, **options)
    res.bootstrap(samples)
    return res


def change(predict, data, one, other):
    return np.mean(predict(data.assign(**one)) - predict(data.assign(**other)))


def test_simple_slopes_and_their_errors_are_least_squares(data):
    res, theirs = (
        fit("y ~ x * g + z", data, 400),
        smf.ols("y ~ x * g + z", data).fit(cov_type="HC1"),
    )
    table, slopes = res.effects("x:g"), theirs.t_test("x, x + x:g[T.b], x + x:g[T.c]")
    assert table["given_value"].tolist() == list("abc") and set(table["given"]) == {"g"}
    assert table["n"].tolist() == data["g"].value_counts().sort_index().tolist()
    close(table["effect"], slopes.effect)
    close(table["se"] / slopes.sd, 1, 0.15)
    close(res.effects("x")["effect"], table["effect"] @ table["n"] / len(data))
    turned = res.effects("g:x", at={"x": 2.0})
    assert set(turned["term"]) == {"g:x"}
    close(
        turned["effect"][1:], theirs.t_test("g[T.b] + 2 * x:g[T.b], g[T.c] + 2 * x:g[T.c]").effect
    )
    close(res.effects("g", at={"x": 2.0})[NUMBERS], turned[NUMBERS])
    ours, their = (own.get_prediction(data.head(20)).summary_frame() for own in (res, theirs))
    close(ours["mean"], their["mean"])
    close(ours["mean_se"] / their["mean_se"], 1, 0.2)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ spl(x) * g + x:z + z", {}),
        ("y ~ mono(x, by='g') + z", {}),
        ("y ~ x:z + x:g", {}),
        ("y ~ x * g * h", {}),
        ("y ~ ord(x, discretize=4) + g + x:g", {}),
        ("mono(y) ~ x * g + x:z", {}),
        ("y ~ x * g + x:z", {"default": "auto"}),
        ("event ~ x * g + x:z", {"family": "binomial"}),
    ],
)
def test_an_effect_is_the_change_in_the_mean_prediction(formula, options, data, tmp_path):
    res = fit(formula, data, 10, **options)

    def predict(rows):
        return res.predict(rows, "mean")

    ask = {"scale": "response", "reference": {"x": 0.0}}
    table = res.effects("x", at={"x": [1.5], "g": ["b", "c"]}, **ask)
    expected = [change(predict, data, {"x": 1.5, "g": g}, {"x": 0.0, "g": g}) for g in "bc"]
    close(table["effect"], expected, 1e-6)
    row = res.effects("g", scale="response").iloc[1]
    close(row["effect"], change(predict, data, {"g": "b"}, {"g": "a"}), 1e-6)
    row = res.effects("g", scale="response", reference="mean").iloc[1]
    close(row["effect"], change(predict, data, {"g": "b"}, {}), 1e-6)

    res.test_terms(19)
    res.save(tmp_path / "once.json")
    ros.load(tmp_path / "once.json").save(tmp_path / "twice.json")
    loaded = ros.load(tmp_path / "twice.json")
    assert loaded.predict(data).equals(res.predict(data)) and loaded.edf.equals(res.edf)
    assert loaded.summary().as_text() == res.summary().as_text()
    for scale in ("linear", "response"):
        close(*(own.effects(scale=scale)[NUMBERS] for own in (loaded, res)), 1e-3)
    close(*(own.get_prediction(data.head()).summary_frame() for own in (loaded, res)), 1e-3)
    for own in (loaded, res):
        own.plot_effects(scale="response")
        own.plot_transformations(bands=True)


def test_odds_ratios_by_group_are_the_logits(data):
    res, theirs = (
        fit("event ~ g * h", data, 10, family="binomial"),
        smf.logit("event ~ g * h", data),
    )
    contrasts = theirs.fit(disp=False).t_test("h[T.m], h[T.m] + g[T.b]:h[T.m]").effect
    table = res.effects("h:g").query("value == 'm'")
    close(table["effect"][:2], np.exp(contrasts), 1e-6)
    assert table["n"].tolist() == data.query("h == 'm'")["g"].value_counts().sort_index().tolist()


@pytest.mark.filterwarnings("ignore:Separation")
def test_one_cell_that_separates_leaves_the_others_finite(data):
    data = data.assign(event=data["event"] * ((data["g"] != "c") | (data["h"] != "m")))
    res = fit("event ~ g * h", data, 20, family="binomial")
    table = res.effects("h:g").query("value == 'm'")
    counts = pd.crosstab([data["g"], data["h"]], data["event"])
    odds = counts[1] / counts[0]
    close(table["effect"], (odds.xs("m", level=1) / odds.xs("f", level=1)), 1e-6)
    assert table["lower"].iloc[2] == 0 < table["upper"].iloc[2] < 0.2
    risks = res.effects("h:g", scale="response").iloc[-1]
    assert risks["lower"] < risks["effect"] < risks["upper"] < 0


def test_a_combination_with_no_rows_has_no_effect(data):
    data = data.query("g != 'c' or h != 'm'")
    res = fit("y ~ g * h", data)
    last = res.effects("h:g").iloc[-1]
    assert last[NUMBERS].isna().all() and last["n"] == 0
    with pytest.warns(ros.ROSWarning, match="no interaction"):
        res.effects("h")
    new = pd.DataFrame({"g": ["a", "c"], "h": "m"})
    assert res.get_prediction(new, unseen="nan").summary_frame().isna().mean(axis=1).tolist() == [
        0,
        1,
    ]


def test_requests_that_cannot_be_met_are_refused(data):
    res = fit("y ~ x * g + z", data, 5)
    with pytest.raises(ros.ROSError, match="Give values for its variables"):
        res.effects(at={"x:g": [(1, "a")]})
    with pytest.raises(ros.ROSError, match="terms leaves out"):
        res.effects("z", at={"g": "a"})
    with pytest.raises(ros.ROSError, match="never saw"):
        res.effects("x", at={"g": "d"})


def test_the_summary_says_what_was_chosen_and_what_was_chosen_again(data):
    noise = np.random.default_rng(1).normal(size=len(data))
    data = data.assign(y=data["y"] + 3 * np.sin(2 * noise), u=noise)
    res = fit("y ~ x + z + g + u", data, 5, default="auto", interactions="auto")
    frame, text = res.summary_frame(), " ".join(res.summary().as_text().split())
    assert frame.loc["u", "shape"] == "curved" and frame["edf"].equals(res.edf)
    assert "choosing the amounts of smoothing again" in text
    assert "do not repeat the search" in text and "found the interactions" in text
    assert "found by search has no p" in text and "adds no degree" not in text
    close(res.importance.sum(), 1)


def test_edf_is_the_trace_of_the_smoother(data):
    assert ros.fit("y ~ x * g", data).edf.round(6).tolist() == [1, 2, 2]
    close(ros.fit("y ~ x", data, ridge=0.25).edf, [0.8])
    close(ros.fit("y ~ spl(x, smooth=3)", data).edf, [3], 1e-2)


def test_a_smoothed_factor_has_a_value_in_samples_that_lack_its_category(data):
    data = data.assign(g=data["g"].where(data.index > 0, "rare"))
    row = fit("y ~ nom(g, smooth='auto')", data).effects().iloc[-1]
    assert row["n"] == 1 and row["lower"] < row["effect"] < row["upper"]


def test_plots_show_curves_by_group_and_a_surface_only_where_there_are_rows(data):
    res = fit("y ~ spl(x) * g + z + x:z", data, 5)
    curves, surface, _ = res.plot_effects(["x:g", "x:z"]).axes
    assert [text.get_text() for text in curves.get_legend().get_texts()] == list("abc")
    x, y = curves.lines[0].get_data()
    step, own = np.ptp(data["x"]) / 15, data.query("g == 'a'")["x"]
    assert abs(x[~np.isnan(y)].max() - own.max()) < step < data["x"].max() - own.max()
    [mesh] = (drawn for drawn in surface.collections if isinstance(drawn, QuadMesh))
    counts, xs, zs = np.histogram2d(data["x"], data["z"], 15)
    heights = mesh.get_array().reshape(15, 15).T
    assert np.array_equal(heights.mask, counts == 0)
    middle = {"x": xs[7:9].mean(), "z": zs[7:9].mean()}
    alone = sum(change(res.predict, data, {name: at}, {}) for name, at in middle.items())
    close(heights[7, 7], change(res.predict, data, middle, {}) - alone)
    assert len(res.plot_effects("x:z", at={"z": [0, 1]}).axes[0].get_legend().get_texts()) == 2
    assert len(res.plot_partial_residuals().axes) == 5


@pytest.mark.parametrize("damage", [{"order": ["x", "x"]}, {"empty": [99]}, {"margins": []}])
def test_a_damaged_product_is_refused(damage, data, tmp_path):
    path = tmp_path / "model.json"
    ros.fit("y ~ x * g", data).save(path, se=False)
    document = json.loads(path.read_text())
    document["variables"][-1] |= damage
    path.write_text(json.dumps(document))
    with pytest.raises(ros.ROSError, match="damaged"):
        ros.load(path)


def with_group(data, x):
    extra = pd.DataFrame({"g": "new", "x": x, "y": np.arange(len(x), dtype=float)})
    return pd.concat([data[["g", "x", "y"]], extra], ignore_index=True)


@pytest.mark.parametrize("formula", ["y ~ x * g", "y ~ lin(x, by='g')"])
@pytest.mark.parametrize("x", [[0.5], [0.5] * 20])
def test_a_slope_that_no_rows_decide_is_not_reported(data, formula, x):
    with pytest.warns(ros.ROSWarning, match="do not determine every slope"):
        res = ros.fit(formula, with_group(data, x))
    assert not (res.effects("x")["effect"].abs() > 0).any()


def test_a_group_without_missing_values_still_has_its_slope(data):
    gaps = data.assign(x=data["x"].mask((data["g"] == "a") & (data.index % 5 == 0)))
    res = ros.fit("y ~ x * g", gaps, missing="category")
    rows = gaps[gaps["g"] == "b"]
    close(res.predict(rows), smf.ols("y ~ x", rows).fit().fittedvalues)


def test_a_line_through_two_rows_has_the_pooled_variance_and_no_bootstrap_interval(data):
    rows = with_group(data, [0.0, 1.0])
    res = ros.fit("y ~ x * g", rows)
    close(res.effects("x:g")["se"].iloc[-1], np.sqrt(2 * smf.ols("y ~ x * g", rows).fit().scale))
    res.bootstrap(40)
    table = res.effects("x:g")
    in_pair = (table.reset_index() == "new").any(axis=1).to_numpy()
    assert in_pair.any()
    assert not np.isfinite(table["lower"][in_pair & (table["effect"] != 0)]).any()
    assert np.isfinite(table["lower"][~in_pair]).all()


def test_a_missing_number_in_an_unseen_group_has_no_prediction(data):
    res = ros.fit("y ~ lin(x, by='g')", data)
    found = res.predict(pd.DataFrame({"g": "new", "x": [np.nan, 1.0]}), unseen="mean")
    assert np.isnan(found).tolist() == [True, False]


def test_an_interaction_is_removed_in_either_order(data):
    res = ros.fit("y ~ x * g + z - g:x", data)
    close(res.fittedvalues, smf.ols("y ~ x + g + z", data).fit().fittedvalues)


def test_smoothing_does_not_hide_complete_separation(data):
    with pytest.warns(ros.ROSWarning, match="Separation"):
        ros.fit("high ~ auto(x) + auto(z)", data.assign(high=data["x"] > 1), family="binomial")
