"""Transformation plots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ros._common.options import check_share
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import transformed_block
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.separation import shown_betas
from ros._outcomes.naming import class_texts
from ros._plots.canvas import (
    MOST_PANELS,
    PLAIN,
    choose_terms,
    colour,
    dashes,
    guide,
    ink,
    marker,
    series_key,
    shorten,
    thin,
)
from ros._plots.products import draw_product, product_axis
from ros._plots.variable_axis import VariableAxis, draw_rug, panels_for
from ros._scaling.basis import Curve, Steps
from ros._scaling.scaling import Scaling

_MOST_MARKERS = 60
_MOST_BAND_POINTS = 20_000
_KNOT: dict[str, Any] = {"alpha": 0.5, "linewidth": 0.8, "linestyle": ":"}


def plot_transformations(
    fits: list[tuple[str, Analysis]], terms: Any, ax: Any, alpha: float | None
) -> Figure:
    analysis = fits[0][1]
    fitted = analysis.fitted
    if terms is None:
        chosen, note = choose_terms(fitted.labels, fitted.term_betas, None, MOST_PANELS)
        blocks = [0] * (0 in fitted.transformed) + [i + 1 for i in chosen]
    else:
        blocks, note = choose_terms(list(fitted.positions), fitted.betas, terms, MOST_PANELS)
        blocks = [transformed_block(fitted, fitted.scalings[k].label) for k in blocks]
    level = 0.0 if alpha is None else check_share("alpha", alpha)
    errors = analysis.get_errors() if level else None
    shown = [
        [
            (i, other.fitted, other.fitted.positions[label])
            for i, (_, other) in enumerate(fits)
            if other.fitted.positions.get(label) in other.fitted.transformed
            and not other.fitted.scalings[other.fitted.positions[label]].margins
        ]
        for label in (fitted.scalings[k].label for k in blocks)
    ]
    axes = [
        product_axis(analysis, k)
        if fitted.scalings[k].margins
        else VariableAxis([fit.scalings[own] for _, fit, own in group])
        for k, group in zip(blocks, shown, strict=True)
    ]
    alone = any(fitted.scalings[k].margins for k in blocks) and bool(errors or fits[1:])
    panels, has_knots = panels_for(ax, axes), False
    for k, group, axis, panel in zip(blocks, shown, axes, panels.axes, strict=True):
        if fitted.scalings[k].margins:
            draw_product(panel, axis, analysis, k)
            panel.set_title(panel_title(fitted, k), fontsize="medium", **PLAIN)
            continue
        # A linear outcome is only standardised, so there is nothing to be unsure of.
        if errors and not (k == 0 and fitted.outcome.scaling.traits.straight):
            _draw_band(panel, axis, fitted.scalings[k], errors.bands.band(k, level))
        for i, fit, own in group:
            draw_transformation(
                panel, axis, fit.scalings[own], fit.coef(own), i, faint=fit.betas[own] == 0
            )
        has_knots |= _draw_support(panel, axis, analysis, k)
        title = "\n".join(filter(None, [panel_title(fitted, k), _direction(fitted, k)]))
        panel.set_title(title, fontsize="medium", **PLAIN)
        axis.decorate(panel)
    entries: list[tuple[Any, object]] = []
    if len(fits) > 1:
        entries += [(series_key(i), name) for i, (name, _) in enumerate(fits)]
    if errors:
        entries.append(
            (
                Patch(color=colour(0), alpha=0.2, linewidth=0),
                f"{100 * (1 - level):g}% pointwise {'bootstrap ' * errors.draws.is_refitted}band",
            )
        )
    if has_knots:
        entries.append((Line2D([], [], color=ink(), **_KNOT), "knot of a spline"))
    panels.label_y("Transformed value")
    panels.legend(entries)
    panels.note(note, "An interaction shows this fit alone, with no band" * alone)
    return panels.figure


def panel_title(fitted: Fitted, k: int) -> str:
    level = shorten(fitted.scalings[k].describe(), 24)
    if k == 0:
        return f"{level}, outcome"
    beta = shown_betas(fitted)[k - 1]
    return (
        f"{level}, β = {beta:.3f}".replace("-", "−")
        if beta
        else f"{level}, β = 0 (not in the model)"
    )


def _direction(fitted: Fitted, k: int) -> str:
    """Which way the outcome goes. A curve is drawn rising even where its β is negative."""
    outcome, scaling, beta = fitted.outcome.scaling, fitted.scalings[k], fitted.betas[k]
    if k == 0 or beta == 0 or scaling.label in fitted.unidentified:
        return ""
    name = shorten(outcome.label, 11)
    if 0 not in fitted.transformed:
        if outcome.size == 2 and outcome.labels is not None:
            name = f"P({shorten(class_texts(outcome)[-1], 10)})"
    elif outcome.traits.signed:
        beta *= fitted.coef(0)[outcome.basis.size - 1] - fitted.coef(0)[0]
    else:
        name = f"ϑ({shorten(outcome.label, 8)})"
    cause = f"higher {shorten(scaling.label, 10)}" if scaling.traits.signed else "higher up"
    return f"{cause}: {'higher' if beta > 0 else 'lower'} {name}"


def draw_transformation(
    ax: Axes, axis: VariableAxis, scaling: Scaling, coef: Floats, i: int = 0, *, faint: bool = False
) -> None:
    """A curve, or points and steps, in the style of the ``i``-th fit."""
    points = scaling.basis.grid() if scaling.is_rating else scaling.grid()
    points = points[~np.isnan(points)]
    x, y = axis.place(scaling, points), scaling.evaluate(points, coef)
    order = np.argsort(x)
    x, y = x[order], y[order]
    style: dict[str, Any] = {"color": colour(i), "alpha": 0.45 if faint else 1.0, "zorder": 3}
    marks: dict[str, Any] = {"marker": marker(i), "markersize": 4.5, "linestyle": "none"}
    if isinstance(scaling.basis, Curve):
        ax.plot(x, y, linestyle=dashes(i), **style)
        if (
            scaling.is_rating
            and len(codes := np.array(list(scaling.value_labels))) <= _MOST_MARKERS
        ):
            ax.plot(axis.place(scaling, codes), scaling.evaluate(codes, coef), **marks, **style)
    elif scaling.traits.unordered and len(x) > _MOST_MARKERS:
        ax.plot(x, y, **{**marks, **style, "markersize": 1.5, "rasterized": True})
    elif len(x) > _MOST_MARKERS:
        ax.plot(x, y, linestyle=dashes(i), **style)
    else:
        if not scaling.traits.unordered:
            ax.plot(x, y, drawstyle="steps-mid", linestyle=dashes(i), **style)
        ax.plot(x, y, **marks, **style)
    if scaling.has_missing_category:
        ax.plot(
            axis.place(scaling, np.array([np.nan])),
            coef[-1:],
            markerfacecolor="none",
            **{**marks, "markersize": 6},
            **style,
        )


def _draw_band(ax: Axes, axis: VariableAxis, scaling: Scaling, band: Floats) -> None:
    points, lower, upper = band[:, thin(band.shape[1], _MOST_BAND_POINTS)]
    x = axis.place(scaling, points)
    few = (isinstance(scaling.basis, Steps) or scaling.is_rating) and (
        len(x) <= _MOST_MARKERS or scaling.traits.unordered
    )
    bars = np.isnan(points) | few
    width = 5 if len(x) <= 16 or not few else 2.5
    ax.vlines(x[bars], lower[bars], upper[bars], color=colour(0), alpha=0.25, linewidth=width)
    if not few:
        ax.fill_between(
            x[~bars], lower[~bars], upper[~bars], color=colour(0), alpha=0.2, linewidth=0
        )


def _draw_support(ax: Axes, axis: VariableAxis, analysis: Analysis, k: int) -> bool:
    """The knots, and a rug of where the data lie. Whether there were knots."""
    scaling = analysis.fitted.scalings[k]
    guide(ax, y=0.0)
    if axis.categories:
        return False
    # Where a curve is smoothed, its many knots hardly matter.
    knots = (
        np.empty(0) if scaling.options.smooth else getattr(scaling.basis, "interior", np.empty(0))
    )
    for knot in axis.place(scaling, knots):
        ax.axvline(knot, color=ink(), zorder=1, **_KNOT)
    if (isinstance(scaling.basis, Curve) or scaling.size > _MOST_MARKERS) and not scaling.is_rating:
        draw_rug(ax, axis, analysis, k, scaling)
    return bool(len(knots))
