"""Plots of the rows: partial residuals, and the fit as a whole."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._fit.row_scores import unit_scores
from ros._inference.analysis import Analysis
from ros._plots.canvas import MOST_PANELS, PLAIN, Panels, choose_terms, colour, guide, ink, shorten
from ros._plots.products import product_axis
from ros._plots.smoother import group_means, smooth
from ros._plots.transformations import draw_transformation, panel_title
from ros._plots.variable_axis import VariableAxis, panels_for
from ros._sample.sample import Sample

_MOST_ROWS = 4_000


class _Scatter:
    """Draws the same rows in every panel, a sample of them if they are many."""

    def __init__(self, sample: Sample, drawn_from: int, precisions: Floats | float = 1.0) -> None:
        n, rng = sample.design.n_rows, np.random.default_rng(0)
        self._rows = rng.choice(n, _MOST_ROWS, replace=False) if n > _MOST_ROWS else np.arange(n)
        self._jitter = rng.uniform(-0.22, 0.22, len(self._rows))
        self._weights = sample.shares * precisions
        self.note = f"Points: a random {_MOST_ROWS:,} of {n:,} rows. Lines use all." * (
            n > _MOST_ROWS
        )
        if drawn_from:
            self.note = (
                f"Points: a random {len(self._rows):,} of {drawn_from:,} rows. Lines use {n:,}."
            )

    def points(self, ax: Axes, x: Floats, y: Floats, *, jitter: bool = False) -> None:
        count = len(self._rows)
        ax.scatter(
            x[self._rows] + self._jitter * jitter, y[self._rows], s=10 if count < 600 else 4,
            color=ink(), alpha=float(np.clip(5 / np.sqrt(count), 0.12, 0.5)), linewidths=0,
            rasterized=count > 1000,
        )  # fmt: skip

    def smoother(self, ax: Axes, x: Floats, y: Floats, where: Any = slice(None)) -> None:
        ax.plot(
            *smooth(x[where], y[where], self._weights[where]),
            color=colour(1),
            linestyle="--",
            zorder=4,
        )

    def means(self, ax: Axes, x: Floats, y: Floats) -> None:
        at, means, _ = group_means(x, y, self._weights, np.unique(x, return_inverse=True)[1])
        size = 12 if len(at) <= 16 else 5 if len(at) <= 60 else 1
        ax.plot(at, means, "_", color=colour(1), markersize=size, markeredgewidth=1.6, zorder=2.5)


def _legend(panels: Panels, fitted: str, smoother: str = "smoother") -> None:
    lines = Line2D([], [], color=colour(0)), Line2D([], [], color=colour(1), linestyle="--")
    panels.legend(list(zip(lines, (fitted, smoother), strict=True)))


def plot_partial_residuals(
    analysis: Analysis, residuals: Floats, terms: Any, ax: Any, against: str
) -> Figure:
    original = check_choice("against", against, ("original", "transformed")) == "original"
    fitted, sample = analysis.fitted, analysis.rows("This plot").sample.unsplit()
    chosen, note = choose_terms(fitted.labels, fitted.term_betas, terms, MOST_PANELS + 1)
    # A family's working residuals are far from equally precise.
    precisions = unit_scores(fitted, sample).weight
    blocks, scatter = [i + 1 for i in chosen], _Scatter(sample, analysis.drawn_from, precisions)
    reach = np.quantile(np.abs(residuals), 0.95) * 1.5 if fitted.outcome.is_discrete else np.inf
    axes = [
        product_axis(analysis, k)
        if fitted.scalings[k].margins
        else VariableAxis([fitted.scalings[k]], with_missing=bool(np.isnan(sample.units(k)).any()))
        for k in blocks
    ]
    panels = panels_for(ax, axes) if original else Panels(ax, len(blocks))
    for k, axis, panel in zip(blocks, axes, panels.axes, strict=True):
        scaling, beta, transformed = (
            fitted.scalings[k],
            fitted.betas[k],
            sample.evaluate(k, fitted.shapes),
        )
        partial = residuals + beta * transformed
        if original and not scaling.margins:
            x = axis.place(scaling, sample.points(k), sample.units(k))
            scatter.points(panel, x, partial, jitter=bool(axis.categories))
            if axis.categories:
                scatter.means(panel, x, partial)
            else:
                scatter.smoother(panel, x, partial, ~np.isnan(sample.units(k)))
            draw_transformation(panel, axis, scaling, beta * fitted.coef(k))
            axis.decorate(panel)
        else:
            ends = np.array([transformed.min(), transformed.max()])
            scatter.points(panel, transformed, partial)
            scatter.smoother(panel, transformed, partial)
            panel.plot(ends, beta * ends, color=colour(0), zorder=3)
            panel.set_xlabel(shorten(f"Transformed {scaling.label}", 34, lines=2), **PLAIN)
        panel.set_title(panel_title(fitted, k), fontsize="medium", **PLAIN)
        if np.abs(residuals).max() > reach:
            panel.set_ylim((beta * transformed).min() - reach, (beta * transformed).max() + reach)
    panels.label_y("Partial residual")
    by_category = original and any(axis.categories for axis in axes)
    _legend(panels, "fitted term", "smoother, or category means" if by_category else "smoother")
    arbitrary = "An infinite term is drawn at an arbitrary height" * bool(fitted.separated)
    cut = "The largest residuals lie beyond the axes" * bool(np.abs(residuals).max() > reach)
    panels.note(note, cut, arbitrary, scatter.note)
    return panels.figure


def plot_fit(analysis: Analysis, residuals: Floats, ax: Any) -> Figure:
    fitted, sample = analysis.fitted, analysis.rows("This plot").sample
    outcome, scatter = fitted.outcome.scaling, _Scatter(sample, analysis.drawn_from)
    transformed = sample.evaluate(0, fitted.shapes)
    linear = (transformed - residuals).round(12)
    curved, single = not outcome.traits.straight, isinstance(ax, Axes)
    panels = Panels(ax, 1 if single else 4 if curved else 2, (3.4, 3.0), 2)
    remaining = iter(panels.axes)

    def against_predictor(values: Floats, label: str) -> Axes:
        panel: Axes = next(remaining)
        scatter.points(panel, linear, values)
        scatter.smoother(panel, linear, values)
        panel.set_xlabel("Linear predictor")
        panel.set_ylabel(shorten(label, 30, lines=2), **PLAIN)
        return panel

    if curved and not single:
        untransformed = sample.evaluate(
            0, sample.problem().standardize(sample.design.layout.linear)
        )
        codes = "codes of " * (outcome.labels is not None)
        against_predictor(untransformed, f"Standardised {codes}{outcome.label}")
        panel, axis = next(remaining), VariableAxis([outcome])
        draw_transformation(panel, axis, outcome, fitted.coef(0))
        panel.set_ylabel("Transformed value")
        axis.decorate(panel)
    panel = against_predictor(
        transformed, f"{'Transformed' if curved else 'Standardised'} {outcome.label}"
    )
    ends = np.array([linear.min(), linear.max()])
    panel.plot(ends, ends, color=colour(0), zorder=3)
    panel.text(
        0.04, 0.96, f"r² = {fitted.rsquared:.3f}", transform=panel.transAxes, va="top", **PLAIN
    )
    if not single:
        guide(against_predictor(residuals, "Residual"), y=0.0)
    _legend(panels, "fit")
    panels.note(scatter.note)
    return panels.figure
