"""Figures show what the tables hold, and say which way the outcome goes."""

import numpy as np
import pandas as pd
import pytest

import ros
from ros._plots.canvas import shorten_apart
from tests.plots.test_plots import texts
from tests.support import ALL_LEVELS, close


def test_effects_share_an_axis_fall_when_they_fall_and_are_sorted(frame):
    res = ros.fit(ALL_LEVELS, frame)
    axes = dict(zip("abcde", res.plot_effects().axes, strict=True))
    assert len({ax.get_ylim() for ax in axes.values()}) == 1
    x, y = axes["c"].lines[0].get_xydata().T
    close(y, res.transformations["c"](x) * res.params["c"] * frame["y"].std(ddof=0))
    assert y[-1] < y[0]
    table = res.effects("e", reference="mean").sort_values("effect")
    assert [tick.get_text() for tick in axes["e"].get_xticklabels()] == table["value"].tolist()
    x, y = axes["e"].lines[0].get_xydata().T
    close(y[np.argsort(x)], table["effect"])
    counts = sorted((text.get_position()[0], int(text.get_text())) for text in axes["e"].texts)
    assert [count for _, count in counts] == table["n"].tolist()


def test_classes_have_a_line_each_and_labels_stay_text(frame):
    data = frame.replace({"e": {"p": r"$\frac$"}}).rename(columns={"e": "$e^$"})
    res = ros.ROS("$e^$", ["a", ros.Nominal("d")], data).fit()
    assert {r"$\frac$", "q", "Effect on P($e^$)"} <= set(texts(res.plot_effects(se=False)))


@pytest.mark.parametrize("outcome", ["y", "mono(y)", "mono(y, direction='decreasing')"])
def test_transformations_say_which_way_the_outcome_goes(frame, outcome):
    figure = ros.fit(outcome + ALL_LEVELS[1:], frame).plot_transformations()
    assert "higher a: higher y" in figure.axes[1].get_title()
    assert "higher c: lower y" in figure.axes[3].get_title()
    assert "knot of a spline" in texts(figure)


def test_no_line_joins_categories_and_a_linear_outcome_has_no_band(frame):
    outcome, factor = ros.fit("y ~ e", frame).plot_transformations(bands=True).axes
    assert not outcome.collections and factor.collections
    assert [line.get_linestyle() for line in factor.lines if len(line.get_xdata()) == 4] == ["None"]


def test_labels_that_differ_stay_different(frame):
    names = {e: f"How satisfied are you with {e} in the place where you live now?" for e in "pqrs"}
    res = ros.fit("y ~ e", frame.replace({"e": names}))
    for figure in (res.plot_transformations("e"), res.plot_effects(se=False)):
        assert len({tick.get_text() for tick in figure.axes[0].get_xticklabels()}) == 4
    awkward = ["a b", "a  b", "x" * 50, "x" * 51, "x" * 52, *names.values()]
    assert len(set(shorten_apart(awkward, 20))) == len(awkward)


def test_groups_of_a_number_keep_their_order():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(0, 5, 100)})
    data["y"] = rng.normal(size=100) - 2 * data["x"]
    [ax] = ros.fit("y ~ nom(x, discretize=4)", data).plot_effects(se=False).axes
    shown = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert len(shown) == 4
    assert shown == sorted(shown)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("span", ["950D", "80D", "62h", "160min", "160s"])
def test_any_span_of_dates_has_ticks(span):
    rng = np.random.default_rng(0)
    when = pd.Timestamp("2020-01-01") + pd.Timedelta(span) * np.linspace(0, 1, 30)
    res = ros.fit("y ~ when", pd.DataFrame({"when": when, "y": rng.normal(size=30)}))
    assert 2 <= len(res.plot_effects(se=False).axes[0].get_xticks()) <= 8


def test_a_sparse_tail_does_not_flatten_the_other_panels(frame):
    frame.loc[:2, "b"] = [8, 14, 20]
    res = ros.fit("y ~ a + spl(b, 3, knots=[0, 1, 5])", frame)
    res.bootstrap(50)
    axes = res.plot_effects().axes
    estimates = np.hstack([ax.lines[0].get_ydata() for ax in axes])
    low, high = axes[0].get_ylim()
    assert low < estimates.min() and estimates.max() < high < low + 2 * np.ptp(estimates)


def test_many_values_are_a_stretch_of_the_curve(frame):
    res, at = ros.fit("y ~ spl(b)", frame), np.linspace(1, 0, 21)
    res.bootstrap(5)
    [ax] = res.plot_effects("b", at=at, reference=0).axes
    expected = res.predict({"b": at[::-1]})
    close(ax.lines[0].get_ydata(), expected - expected[0])
    assert ax.lines[0].get_linestyle() == "-" and np.ptp(ax.get_xlim()) < 1.2


def test_predictions_are_drawn_with_the_count_of_those_that_hold(frame):
    res, test = ros.fit("y ~ a + e", frame[:100], na_values={"y": [99]}), frame[100:].copy()
    test.loc[100, "y"], test.loc[101, "a"] = 99, np.nan
    res.bootstrap(20)
    figure, rows = res.plot_predictions(test, alpha=0.2), test[2:]
    limits = res.get_prediction(rows).conf_int(True, 0.2)
    expected = np.column_stack([res.predict(rows), rows["y"]])
    close(figure.axes[0].lines[0].get_xydata(), expected[np.argsort(expected[:, 0])])
    held = rows["y"].between(limits[0], limits[1]).sum()
    assert {f"80% interval: holds {held} of 48", "Rows left out for a missing value: 2"} <= {
        *texts(figure)
    }
    with pytest.raises(ros.ROSError, match="a number or a count"):
        ros.fit("ord(grade) ~ a", frame).plot_predictions(frame)
