"""A family's calibration plot: what was observed against what was expected."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ros._common.typing import Floats
from ros._fit.row_scores import design_effect, expected_rows
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.critical_values import critical_value
from ros._outcomes.likelihood import LikelihoodOutcome
from ros._outcomes.naming import class_texts
from ros._plots.canvas import PLAIN, Panels, colour, ink, marker, shorten, thin
from ros._plots.smoother import group_means
from ros._sample.sample import Sample

_GROUPS = 10
_FEWEST_IN_GROUP = 15
_MOST_CUTS = 6


def plot_calibration(analysis: Analysis, ax: Any) -> Figure:
    fitted, sample = analysis.fitted, analysis.rows("This plot").sample
    assert isinstance(fitted.outcome, LikelihoodOutcome)
    y, outcome = sample.design.outcome.points, fitted.outcome.scaling
    expected, panels = expected_rows(fitted, sample), Panels(ax, 1, (4.8, 4.2))
    panel, variance = (
        panels.axes[0],
        design_effect(fitted, sample) * np.array(fitted.outcome.variance),
    )
    entries: list[tuple[Any, object]] = []
    if fitted.outcome.has_classes:
        names, cuts = class_texts(outcome), thin(outcome.size - 1, _MOST_CUTS) + 1
        for i, j in enumerate(cuts.tolist()):
            chances = expected[:, j:].sum(axis=1)
            marks = _draw_groups(panel, sample, chances, 1.0 * (y >= j), variance, i)
            entries.append((marks, f"{outcome.label} {'≥' if len(cuts) > 1 else '='} {names[j]}"))
        labels = "Predicted probability", "Observed share"
    else:
        _draw_groups(panel, sample, expected[:, 0], y, variance, 0)
        labels = f"Predicted {outcome.label}", f"Observed mean of {outcome.label}"
    top = max(panel.get_xlim()[1], panel.get_ylim()[1])
    panel.plot([0, top], [0, top], color=ink(), alpha=0.3, linewidth=0.7, zorder=1)
    panel.set(xlim=(-0.03 * top, top), ylim=(-0.03 * top, top))
    panel.set_xlabel(shorten(labels[0], 50), **PLAIN)
    panel.set_ylabel(shorten(labels[1], 50), **PLAIN)
    panel.set_title("Calibration on the fitted rows", fontsize="medium")
    bar = Line2D([], [], color=ink(), alpha=0.4, marker="|", markersize=10, linestyle="none")
    panels.legend([*entries, (bar, "95% interval of a group")])
    if analysis.drawn_from:
        panels.note(f"A random {sample.design.n_rows:,} of {analysis.drawn_from:,} rows")
    return panels.figure


def _draw_groups(
    ax: Axes, sample: Sample, expected: Floats, y: Floats, variance: Floats, i: int
) -> Line2D:
    """A case's ``variance`` is aμ + bμ². The limits invert the score test, as Wilson's do."""
    count, order = int(np.clip(sample.nobs // _FEWEST_IN_GROUP, 2, _GROUPS)), np.argsort(expected)
    below = sample.shares[order].cumsum()
    edges = expected[order][np.searchsorted(below, np.arange(1, count) / count)]
    x, means, shares = group_means(expected, y, sample.shares, np.searchsorted(edges, expected))
    a, b = np.outer(variance, critical_value(0.05) ** 2 / (shares * sample.nobs))
    half = np.sqrt(np.maximum(a * means + b * means**2, 0.0) + a**2 / 4)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The product of the two roots gives the lower one even where there is no upper.
        lower = np.nan_to_num(means**2 / (means + a / 2 + half))
        upper = np.where(b < 1, (means + a / 2 + half) / (1 - b), np.nan)
    ax.vlines(x, lower, upper, color=colour(i), alpha=0.4)
    return ax.plot(x, means, marker(i), color=colour(i), markersize=4.5)[0]
