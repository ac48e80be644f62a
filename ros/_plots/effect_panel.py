"""One panel of effects: a variable's, in one or several series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ros._common.typing import Floats
from ros._inference.analysis import Analysis
from ros._inference.effects.effects import TermEffects
from ros._inference.effects.requests import Request, name_points, name_rows
from ros._outcomes.naming import value_text
from ros._plots.canvas import PLAIN, colour, dashes, marker, shorten
from ros._plots.products import has_rows
from ros._plots.ratio_axis import runs_off
from ros._plots.variable_axis import VariableAxis, draw_rug

_MOST_COUNTS = 60
OFF: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 6}


def draw_effects(
    ax: Axes,
    axis: VariableAxis,
    analysis: Analysis,
    series: list[tuple[TermEffects, int]],
    limits: tuple[float, float],
) -> None:
    """Each of ``series`` is some effects and a class. They share their points."""
    last, request = series[-1][0].effect[:, series[-1][1]], series[0][0].request
    scaling, support = request.scaling, request.support
    points, missing = request.points, np.isnan(request.points)
    # Groups of a number keep their order, or a falling effect would be drawn rising.
    if scaling.traits.unordered and scaling.grouping is None:
        by_effect = np.argsort(last[~missing], kind="stable")
        axis.arrange(list(scaling.to_values(points[~missing][by_effect])))
    x = axis.place(scaling, points)
    apart = missing | support.by_category | (request.values is not None)
    gap = np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1.0
    for i, (found, j) in enumerate(series):
        drawn = np.array([found.effect[:, j], found.lower[:, j], found.upper[:, j]])
        if request.values is None:
            drawn[:, ~has_rows(analysis, scaling.label, found.request.given, points)] = np.nan
        at = x + apart * gap * 0.6 * ((i + 0.5) / len(series) - 0.5)
        if analysis.fitted.separated:
            drawn = _draw_infinite(ax, at, drawn, limits, i)
        effect, lower, upper = drawn
        style: dict[str, Any] = {"color": colour(i), "zorder": 3}
        if not apart.all():
            ax.plot(x[~apart], effect[~apart], linestyle=dashes(i), **style)
            ax.fill_between(
                x[~apart], lower[~apart], upper[~apart], color=colour(i), alpha=0.2, linewidth=0
            )
        elif scaling.traits.signed and request.values is None:
            ax.plot(at[~missing], effect[~missing], linewidth=0.8, alpha=0.5, **style)
        if apart.any():
            crowded = apart.sum() * len(series) > 16
            size = 1.5 if apart.sum() > _MOST_COUNTS else 3.5 if crowded else 4.5
            ax.plot(at[apart], effect[apart], marker(i), markersize=size, **style)
            ax.vlines(
                at[apart], lower[apart], upper[apart], color=colour(i), alpha=0.3, linewidth=size
            )
    counted = missing | support.by_category
    if counted.sum() <= _MOST_COUNTS:
        for place, cases in zip(x[counted], support.cases(points[counted]), strict=True):
            ax.text(
                place, 0.02, f"{cases:,.0f}", transform=ax.get_xaxis_transform(), ha="center",
                va="bottom", fontsize="x-small", alpha=0.6, rotation=90 * (counted.sum() > 6),
            )  # fmt: skip
    if not support.by_category:
        drawn_over = ax.get_xlim()
        draw_rug(ax, axis, analysis, request.block, scaling)
        if len(x) > 1:  # the user may have chosen a part of the range
            ax.set_xlim(drawn_over)
    elif not axis.categories:
        ax.set_xlim(x.min() - 0.6 * gap, x.max() + 0.6 * gap)
    ax.set_title(_title(request, analysis), fontsize="medium", **PLAIN)
    axis.decorate(ax)
    if support.by_category and scaling.traits.straight and not (axis.has_missing or axis.ticks):
        ax.set_xticks(x, [value_text(name) for name in name_points(scaling, points)], **PLAIN)


def _draw_infinite(
    ax: Axes, x: Floats, found: Floats, limits: tuple[float, float], i: int
) -> Floats:
    """Mark the estimates that run off, at the edge. What is left to draw."""
    off = runs_off(found[0], ax.get_yscale() == "log")
    for arrow, height, side in (("^", 0.97, found[0] > 0), ("v", 0.11, found[0] <= 0)):
        ax.plot(
            x[off & side], np.full((off & side).sum(), height), marker=arrow, color=colour(i),
            transform=ax.get_xaxis_transform(), **OFF,
        )  # fmt: skip
    return np.vstack([np.where(off, np.nan, found[0]), found[1:].clip(*limits)])


def _title(request: Request, analysis: Analysis) -> str:
    fitted, name = analysis.fitted, request.scaling.label
    interactions, term = analysis.interactions, fitted.scalings[request.block]
    level = shorten(term.describe(), 24)
    if interactions.partners(name) and not request.given:
        level = "averaged"
    elif expressions := interactions.expressions(name):
        alone = len({use.scaling.label for use in interactions.readers(name)}) == 1
        level = shorten(f"as {expressions[0]}", 24) if alone else "all its terms"
    if term.label in fitted.unidentified:
        return f"{level}, not identified"
    if not fitted.betas[interactions.blocks([name]) or request.block].any():
        return f"{level}, not in the model"
    reference = shorten(value_text(name_rows(request)[1][0]), 18)
    return f"{level}, against {'its mean' if request.reference is None else reference}"
