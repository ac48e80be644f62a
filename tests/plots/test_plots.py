import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ros
from tests.support import ALL_LEVELS, close, simulate


@pytest.fixture
def model(frame):
    frame.loc[:9, "b"] = np.nan
    return ros.ROS.from_formula("mono(y)" + ALL_LEVELS[1:], frame, missing="category")


def texts(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(mpl.text.Text) if text.get_visible()]


def every_plot(model, name="other"):
    res = model.fit()
    res.bootstrap(10)
    comparison = ros.compare({name: res, "ridge": model.fit(ridge=1)})
    return [
        res.plot_transformations(bands=True, others={name: res}),
        res.plot_partial_residuals(),
        res.plot_partial_residuals(against="transformed"),
        res.plot_fit(),
        res.plot_coefficients(),
        res.plot_tolerance(others={name: res}),
        model.fit_path([0.5, 0.1, 0], [0, 1]).plot(),
        model.select("enet", [0.5, 0.1], ridge=[0, 1], folds=3).plot(which="both"),
        model.select("ridge", folds=3).plot(),
        comparison.plot(),
        comparison.plot(which="diagnostics"),
    ]


def test_plots_change_no_global_state_and_never_show(model, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show() was called"))
    before = dict(mpl.rcParams)
    assert all(isinstance(figure, Figure) and texts(figure) for figure in every_plot(model))
    assert dict(mpl.rcParams) == before


def test_labels_stay_text(frame):
    names = {"y": "$y^$", "a": "<script>", "b": "_50% & more_", "e": "$x^$"}
    data = frame.replace({"e": {"p": r"$\frac$"}}).rename(columns=names)
    figures = every_plot(ros.ROS("$y^$", list(names.values())[1:], data), name="$z^$")
    assert {*names.values(), r"$\frac$", "$z^$"} <= set(texts(figures[0]))
    assert "_50% & more_" in texts(figures[6])
    assert all(map(texts, figures))


def test_transformation_panels_show_the_quantifications(model):
    res = model.fit()
    axes = dict(zip("yabcde", res.plot_transformations().axes, strict=True))
    table, (curve, missing, *_) = res.quantifications["b"], axes["b"].lines
    close(curve.get_xydata(), table.reset_index()[:-1])
    close(missing.get_ydata(), table.iloc[-1])
    assert missing.get_xdata()[0] > table.index.max()
    close(axes["e"].lines[0].get_ydata(), res.quantifications["e"])
    assert [tick.get_text() for tick in axes["e"].get_xticklabels()] == list("pqrs")


def test_a_discretised_curve_is_drawn_in_the_original_units(cars):
    ax = (
        ros.fit("accel ~ spl(weight)", cars, discretize="multiply")
        .plot_transformations("weight")
        .axes[0]
    )
    close(ax.lines[0].get_xdata()[[0, -1]], [cars["weight"].min(), cars["weight"].max()], 45)


def test_terms_at_zero_are_marked(model):
    res = model.fit(lasso=0.8)
    marked = ["not in the model" in ax.get_title() for ax in res.plot_transformations().axes[1:]]
    assert marked == (res.params == 0).tolist() and any(marked)


def test_the_smoother_finds_what_the_term_missed():
    data = simulate(2000, noise=0.2)
    res = ros.fit("y ~ a + b + mono(c) + ord(d) + e", data)
    ax = res.plot_partial_residuals("b").axes[0]
    close(ax.collections[0].get_offsets(), np.column_stack([data["b"], res.partial_residuals["b"]]))
    x, y = ax.lines[0].get_xydata().T
    assert np.corrcoef(y[abs(x) < 2], np.cos(1.5 * x[abs(x) < 2]))[0, 1] > 0.98


def test_users_axes_and_style(model):
    res = model.fit()
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color=["purple", "olive"])}):
        figure, axes = plt.subplots(1, 2)
        assert res.plot_transformations(["c", "d"], axes) is figure
    assert axes[0].lines[0].get_color() == "purple" and plt.get_fignums() == [figure.number]
    assert res.plot_fit(axes[0]) is figure
    with pytest.raises(ros.ROSError, match="6 panels"):
        res.plot_transformations(ax=axes)
    with pytest.raises(ros.ROSError, match="no term 'cc'"):
        res.plot_coefficients("cc")


def test_large_problems_say_what_is_left_out():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 400))).add_prefix("x")
    model = ros.ROS.from_formula("x0 ~ .", data)
    res = model.fit(0.02, 1)
    for figure in (res.plot_transformations(), res.plot_coefficients(), model.fit_path().plot()):
        assert any("largest of 399 terms" in text for text in texts(figure))
    figure = ros.fit("y ~ a", simulate(20_000)).plot_fit()
    assert len(figure.axes[0].collections[0].get_offsets()) == 4000
    assert any("4,000 of 20,000 rows" in text for text in texts(figure))


def test_fifty_categories_are_labelled_without_overlap():
    data = simulate(500).assign(e=[f"State number {i % 50}" for i in range(500)])
    figure = ros.fit("y ~ e", data).plot_transformations()
    figure.canvas.draw()
    boxes = [tick.get_window_extent() for tick in figure.axes[1].get_xticklabels()]
    assert len(boxes) == 50 and not any(boxes[i].overlaps(boxes[i + 1]) for i in range(49))


def test_a_figure_appears_once_in_a_notebook():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [
        "import ros; res = ros.fit('accel ~ mono(weight)', ros.datasets.load_cars())",
        "res.plot_transformations()",
        "figure = res.plot_fit()",
        "res.plot_fit(); res.plot_tolerance()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook, kernel_name="python3")
    images = [
        sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in notebook.cells
    ]
    assert images == [0, 1, 1, 2]


def test_an_option_that_needs_another_is_not_passed_over(frame):
    res = ros.fit("y ~ spl(b)", frame)
    with pytest.warns(ros.ROSWarning, match="bands=True"):
        res.plot_transformations(alpha=0.1)
    for plot in (res.plot_transformations, res.plot_tolerance):
        with pytest.warns(ros.ROSWarning, match="others="):
            plot(label="mine")
    with pytest.raises(ros.ROSError, match="alpha"):
        res.plot_coefficients(se=False, alpha=95)


@pytest.mark.parametrize("plot", ["plot_effects", "plot_coefficients"])
def test_a_plot_says_how_to_get_the_intervals_that_it_skipped(frame, monkeypatch, plot):
    monkeypatch.setattr("ros._inference.size.MOST_ROWS", 1)
    res = ros.fit("mono(y) ~ spl(b)", frame)
    assert "se=True" in getattr(res, plot)().get_suptitle()
    assert not getattr(res, plot)(se=False).get_suptitle()
    assert not getattr(res, plot)(se=True).get_suptitle()
