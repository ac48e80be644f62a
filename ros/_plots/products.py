"""Panels for a product: a curve for each group, or a surface over two numbers."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import FuncFormatter

from ros._common.typing import Bools, Floats
from ros._inference.analysis import Analysis
from ros._inference.averages.interactions import convert
from ros._inference.averages.support import bin_edges
from ros._inference.effects.requests import Asked, Given, given_values
from ros._inference.effects.short_effects import commonest_values, numbers_first
from ros._outcomes.fits import Fits
from ros._outcomes.naming import value_text
from ros._plots.canvas import (
    PLAIN,
    colour,
    dashes,
    guide,
    marker,
    series_key,
    shorten,
    shorten_apart,
)
from ros._plots.variable_axis import VariableAxis

_MOST_GROUPS = 7


def is_surface(analysis: Analysis, asked: Asked) -> bool:
    margins = analysis.fitted.scalings[asked.block].margins
    if len(margins) != 2 or {margin.label for margin in margins} != {asked.varied, *asked.others}:
        return False
    own = analysis.interactions.joint_support(asked.block).margins
    named = any(analysis.interactions.scaling(margin.label).labels for margin in margins)
    return not (named or any(support.by_category for support in own))


def groups_of(
    analysis: Analysis, asked: Asked, ats: Mapping[str, Any]
) -> tuple[list[tuple[Given, ...]], bool]:
    """The values of the other variables to draw, and whether that is all of them."""
    every = [given_values(analysis, name, ats.get(name)) for name in asked.others]
    kept = [
        own if name in ats else commonest_values(analysis, name, _MOST_GROUPS)
        for name, own in zip(asked.others, every, strict=True)
    ]
    groups = list(product(*kept))
    groups = groups if set(asked.others) <= ats.keys() else groups[:_MOST_GROUPS]
    return groups, len(groups) == np.prod([len(own) for own in every])


def has_rows(analysis: Analysis, name: str, given: Sequence[Given], points: Floats) -> Bools:
    """False beyond the range that a number has in one group."""
    interactions = analysis.interactions
    k = interactions.product_of([name, *(own.name for own in given)]) if given else None
    if k is None or len(margins := analysis.fitted.scalings[k].margins) != 2:
        return np.ones(len(points), bool)
    support = interactions.joint_support(k)
    j = int(interactions.setters(k, {name: 0.0})[0] is None)  # the margin that is varied
    if support.margins[j].by_category or not support.margins[1 - j].by_category:
        return np.ones(len(points), bool)
    point = convert(np.array([given[0].point]), interactions.scaling(given[0].name), margins[1 - j])
    group = np.searchsorted(support.margins[1 - j].points, point[0])
    used, edges = np.flatnonzero(support.counts.take(group, 1 - j)[:-1]), bin_edges(margins[j])
    own = convert(points, interactions.scaling(name), margins[j])
    low, high = edges[used.min(initial=len(edges) - 1)], edges[used.max(initial=-1) + 1]
    return np.asarray(~((own < low) | (own > high)))


def label_groups(ax: Axes, groups: Sequence[Sequence[Given]], complete: bool) -> None:
    names = [", ".join(value_text(own.value, 4) for own in group) for group in groups]
    handles = [series_key(i, 3) for i in range(len(groups))]
    legend = ax.legend(
        handles, ["label"] * len(names), fontsize="x-small", title_fontsize="x-small",
        framealpha=0.5, edgecolor="none", ncols=1 + (len(names) > 4), columnspacing=0.8,
    )  # fmt: skip
    legend.set_title(
        shorten(", ".join(own.name for own in groups[0]), 24) + " (some)" * (not complete)
    )
    legend.get_title().set(**PLAIN)
    for text, name in zip(legend.get_texts(), shorten_apart(names, 14), strict=True):
        text.set(text=name, **PLAIN)


def draw_surface(
    ax: Axes,
    axis: VariableAxis,
    analysis: Analysis,
    asked: Asked,
    heights_of: Callable[[list[dict[str, float]]], Floats],
    label: str,
    *,
    ratios: bool = False,
) -> None:
    """Each bin that has rows is a setting, and ``heights_of`` gives what is drawn there."""
    interactions, margins = analysis.interactions, analysis.fitted.scalings[asked.block].margins
    counts = interactions.joint_support(asked.block).counts[:-1, :-1]
    if margins[0].label != asked.varied:
        margins, counts = margins[::-1], counts.T
    edges, heights = [bin_edges(own) for own in margins], np.full(counts.shape, np.nan)
    x, y = (
        convert((cuts[1:] + cuts[:-1]) / 2, own, interactions.scaling(own.label))
        for cuts, own in zip(edges, margins, strict=True)
    )
    bins = zip(*counts.nonzero(), strict=True)
    settings = [{margins[0].label: x[i], margins[1].label: y[j]} for i, j in bins]
    heights[counts.nonzero()] = heights_of(settings) if settings else []
    upright = VariableAxis([margins[1]])
    mesh = ax.pcolormesh(
        axis.place(margins[0], edges[0]), upright.place(margins[1], edges[1]),
        np.ma.masked_invalid(heights.T), cmap="coolwarm", norm=CenteredNorm(),
    )  # fmt: skip
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.06, pad=0.03)
    bar.set_label(shorten(label, 34, lines=2), fontsize="small", **PLAIN)
    if ratios:
        bar.ax.yaxis.set_major_formatter(FuncFormatter(_ratio_tick))
    axis.has_missing = False
    axis.decorate(ax)
    upright.label_upright(ax)


def _ratio_tick(log_ratio: float, position: int) -> str:
    """This is a named function because a figure that holds a lambda cannot be pickled."""
    return f"{np.exp(log_ratio):.3g}"


def product_axis(analysis: Analysis, k: int) -> VariableAxis:
    return VariableAxis([analysis.interactions.scaling(numbers_first(analysis, k).varied)])


def draw_product(ax: Axes, axis: VariableAxis, analysis: Analysis, k: int) -> None:
    """Its φ."""
    fitted, interactions, asked = analysis.fitted, analysis.interactions, numbers_first(analysis, k)
    fits = Fits.unrestricted(fitted.scalings, fitted.shapes[None])

    def heights(settings: list[dict[str, float]]) -> Floats:
        points = np.array([interactions.placement(k, setting, {}).points for setting in settings])
        return np.where(fits.knows(k, points), fits.values(k, points), np.nan)[:, 0]

    if is_surface(analysis, asked):
        draw_surface(ax, axis, analysis, asked, heights, "Transformed value")
        return
    scaling, support = interactions.scaling(asked.varied), interactions.support(asked.varied)
    points = support.points if support.by_category else bin_edges(scaling, 60)
    points = np.append(points, [np.nan] * scaling.has_missing_category)
    x, apart = axis.place(scaling, points), np.isnan(points) | support.by_category
    groups, complete = groups_of(analysis, asked, {})
    for i, group in enumerate(groups):
        setting = {own.name: own.point for own in group}
        y = heights([{**setting, asked.varied: point} for point in points.tolist()])
        y[~has_rows(analysis, asked.varied, group, points)] = np.nan
        ax.plot(x[apart], y[apart], marker(i), color=colour(i), markersize=4.5)
        if not scaling.traits.unordered:
            ax.plot(
                x[~np.isnan(points)], y[~np.isnan(points)], color=colour(i), linestyle=dashes(i)
            )
    guide(ax, y=0.0)
    label_groups(ax, groups, complete)
    axis.decorate(ax)
