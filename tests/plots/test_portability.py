"""Every kind of figure can be pickled, and drawn under text.usetex."""

import pickle
import re

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib.markers import MarkerStyle

import ros
from tests.family_support import outcomes
from tests.plots.test_plots import every_plot, texts


def every_figure():
    data = outcomes().rename(columns={"a": "a_1"}).replace({"e": {"p": "≥5%"}})
    data["day"] = pd.date_range("2020-01-01", periods=len(data), tz="UTC")
    model = ros.ROS.from_formula("mono(time) ~ a_1 + spl(day) + e", data)
    logistic = ros.fit("event ~ a_1 * c + e", data, family="binomial")
    counts = ros.fit("count ~ a_1 * e", data, family="poisson")
    for res in (logistic, counts):
        res.bootstrap(20)
    path = model.fit_path()
    return [
        *every_plot(model, "50%"),
        path.plot(),
        path.plot(against="constraint"),
        logistic.plot_effects(),
        logistic.plot_transformations(),
        logistic.plot_fit(),
        logistic.model.select(folds=3).plot(),
        counts.plot_effects(),
        counts.plot_predictions(data),
        ros.fit("grade ~ c", data, family="ordinal").plot_fit(),
    ]


pytestmark = pytest.mark.filterwarnings("ignore:More than 20 figures")


def test_every_figure_can_be_pickled():
    for figure in every_figure():
        copy = pickle.loads(pickle.dumps(figure))
        assert texts(copy) == texts(figure)


def test_no_text_that_goes_to_latex_has_a_sign_that_it_trips_over(monkeypatch):
    # A marker that is a letter would run LaTeX at once, and the tests do not need it installed.
    monkeypatch.setattr(MarkerStyle, "_set_mathtext_path", MarkerStyle._set_circle)
    with mpl.rc_context({"text.usetex": True}):
        labels = [text for figure in every_figure() for text in figure.findobj(mpl.text.Text)]
    sent = {text.get_text() for text in labels if text.get_usetex()}
    words = {re.sub(r"\$.*\$", "", text) for text in sent}  # matplotlib's ticks are mathematics
    assert "Tolerance" in words
    assert [text for text in words if re.search(r"[^ -~\n]|[%_&#^<>|\\]", text)] == []
