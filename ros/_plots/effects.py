"""Effects in the outcome's units, on one axis that all the terms share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ros._common.options import check_flag, check_share
from ros._common.typing import Floats
from ros._fit.prediction import class_texts, value_text
from ros._fit.response import shown_classes
from ros._inference.analysis import Analysis
from ros._inference.effects import (
    Request,
    TermEffects,
    by_block,
    check_scale,
    estimate_effects,
    is_mean,
    make_request,
    name_points,
    name_rows,
    predictor_blocks,
    warn_of_probabilities,
)
from ros._inference.infinite_effects import commonest_finite
from ros._inference.margins import saved_points
from ros._plots.canvas import DASHES, MARKERS, PLAIN, choose_terms, colour, guide, ink, shorten
from ros._plots.ratio_axis import runs_off, use_ratio_axis
from ros._plots.transformations import MOST_PANELS, draw_rug, panels_for, thin
from ros._plots.variable_axis import VariableAxis
from ros._scaling.scaling import Scaling, titles

_CURVE_POINTS = 60
_MOST_CLASSES = 7
_MOST_COUNTS = 60
_OFF: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 6}
_LONGEST_TITLE = 50


def _request(analysis: Analysis, k: int, at: Any, reference: Any, tabulated: bool) -> Request:
    """Every category or the whole curve, unless the user chose the values."""
    scaling, support = analysis.fitted.scalings[k], analysis.get_support(k)
    if scaling.label in analysis.fitted.separated and is_mean(scaling, reference):
        # Its mean is infinite.
        separation = analysis.get_separation()
        assert separation
        [reference] = name_points(scaling, commonest_finite(separation, k, support.points))
    request = make_request(analysis, k, at, reference)
    if at is not None:
        return request
    points = saved_points(scaling, support)
    if not (support.by_category or tabulated):
        grid = scaling.basis.grid() if scaling.is_rating else scaling.grid()
        points = np.union1d(points, grid[thin(len(grid), _CURVE_POINTS)])
        if request.reference is not None:
            points = np.union1d(points, [request.reference])
    return request._replace(points=points, slope=False)


def plot_effects(
    analysis: Analysis,
    terms: Any,
    ax: Any,
    at: Any,
    reference: Any,
    scale: str | None,
    alpha: float,
    simultaneous: bool,
    se: bool | None,
) -> Figure:
    fitted, scale, alpha = (
        analysis.fitted,
        check_scale(analysis.fitted, scale),
        check_share("alpha", alpha),
    )
    simultaneous, outcome = bool(check_flag("simultaneous", simultaneous)), fitted.scalings[0]
    chosen, note = choose_terms(fitted.labels, fitted.betas[1:], None, MOST_PANELS + 1)
    blocks = [i + 1 for i in chosen]
    if terms is not None:
        blocks, note = predictor_blocks(fitted, terms), ""
    ats = by_block(fitted, "at", at, blocks)
    references = by_block(fitted, "reference", reference, blocks)
    tabulated = analysis.margins(scale, None).is_tabulated
    warn_of_probabilities(analysis, scale)
    requests = [_request(analysis, k, ats.get(k), references.get(k), tabulated) for k in blocks]
    bootstrap = analysis.bootstrap_for(se)
    margins = analysis.margins(scale, bootstrap)
    found = [
        estimate_effects(analysis, margins, bootstrap, own, alpha, simultaneous) for own in requests
    ]
    classes = shown_classes(outcome, _MOST_CLASSES) if margins.estimate.has_classes else [0]
    axes = [VariableAxis([fitted.scalings[k]]) for k in blocks]
    panels, limits = panels_for(ax, axes), _shared_limits(found, classes, margins.ratios)
    for effects, axis, panel in zip(found, axes, panels.axes, strict=True):
        if margins.ratios:
            use_ratio_axis(panel, limits)
        _draw_term(panel, axis, analysis, effects, classes, limits)
        guide(panel, y=float(margins.ratios))
        panel.set_ylim(limits)

    [title] = titles([outcome], _LONGEST_TITLE)
    label, entries = f"Effect on {title}", list[tuple[Any, object]]()
    binomial = fitted.family and fitted.family.name == "binomial"
    event = f"{title} = {class_texts(outcome)[-1]}" if binomial else title
    if fitted.family and scale != "response":
        ratio, higher = fitted.family.ratio, "a higher " * (fitted.family.name == "ordinal")
        label = f"{ratio if margins.ratios else f'log {ratio}'} for {higher}{event}"
        label = label[0].upper() + label[1:]
    elif binomial:
        label = f"Effect on P({event})"
    elif scale == "linear":
        label = f"Effect on transformed {title}"
    elif margins.estimate.has_classes:
        names = [value_text(name) for name in name_points(outcome, outcome.grid()[classes])]
        label = f"Effect on P({title}{f' = {names[0]}' if len(names) == 1 else ''})"
        for i, name in enumerate(names if len(names) > 1 else []):
            style: dict[str, Any] = {"marker": MARKERS[i], "linestyle": DASHES[i % 4]}
            entries.append((Line2D([], [], color=colour(i), markersize=4, **style), name))
        if 1 < len(names) < outcome.size:
            note = (
                f"{note}. " * bool(note) + f"The {len(names)} commonest of {outcome.size} classes"
            )
    elif outcome.kind in ("date", "duration"):
        label += " (seconds)"
    if margins.draws is not None:
        kind = "simultaneous" if simultaneous else "pointwise"
        patch = Patch(color=colour(0) if len(classes) == 1 else ink(), alpha=0.2, linewidth=0)
        entries.append((patch, f"{100 * (1 - alpha):g}% {kind} interval"))
    if any(runs_off(own.effect, margins.ratios).any() for own in found):
        entries.append((Line2D([], [], color=colour(0), marker="^", **_OFF), "no finite estimate"))
    if any(analysis.get_support(k).by_category for k in blocks):
        entries.append(
            (
                Line2D([], [], color=ink(), marker="$n$", linestyle="none", alpha=0.6),
                "cases, along the bottom",
            )
        )
    panels.label_y(shorten(label, 30, lines=3), **PLAIN)
    panels.legend(entries)
    panels.note(note)
    return panels.figure


def _shared_limits(
    found: list[TermEffects], classes: list[int], ratios: bool
) -> tuple[float, float]:
    """Room for every estimate, and for the intervals unless a few would flatten all the rest."""

    every = np.hstack(
        [np.array([e.effect, e.lower, e.upper])[..., classes].reshape(3, -1) for e in found]
    )
    every = np.where(runs_off(every, ratios), np.nan, every)
    every = np.column_stack([np.zeros(3), np.log(every) if ratios else every])
    estimates, widths = np.array([np.nanmin(every[0]), np.nanmax(every[0])]), every[2] - every[1]
    reach = max(np.ptp(estimates), 3 * np.median(widths[widths > 0]) if (widths > 0).any() else 0)
    ends = np.array([np.nanmin(every), np.nanmax(every)])
    low, high = ends.clip(estimates[0] - reach, estimates[1] + reach) if reach else ends
    limits = np.array([low, high]) + (high - low or 1.0) * np.array([-0.16, 0.08])
    low, high = np.exp(limits.clip(-200.0, 200.0)) if ratios else limits
    return low, high


def _draw_term(
    ax: Axes,
    axis: VariableAxis,
    analysis: Analysis,
    found: TermEffects,
    classes: list[int],
    limits: tuple[float, float],
) -> None:
    request, fitted = found.request, analysis.fitted
    scaling, support = fitted.scalings[request.block], analysis.get_support(request.block)
    points, missing = request.points, np.isnan(request.points)
    # Groups of a number keep their order, or a falling effect would be drawn rising.
    if scaling.traits.unordered and scaling.grouping is None:
        by_effect = np.argsort(found.effect[~missing, classes[-1]], kind="stable")
        axis.arrange(list(scaling.to_values(points[~missing][by_effect])))
    x = axis.place(scaling, points)
    apart = missing | support.by_category | (request.values is not None)
    gap = np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1.0
    for i, j in enumerate(classes):
        effect, lower, upper = found.effect[:, j], found.lower[:, j], found.upper[:, j]
        if scaling.label in fitted.separated:
            effect, lower, upper = _draw_infinite(ax, x, np.array([effect, lower, upper]), limits)
        at = x + apart * gap * 0.6 * ((i + 0.5) / len(classes) - 0.5)
        style: dict[str, Any] = {"color": colour(i), "zorder": 3}
        if not apart.all():
            ax.plot(x[~apart], effect[~apart], linestyle=DASHES[i % 4], **style)
            ax.fill_between(
                x[~apart], lower[~apart], upper[~apart], color=colour(i), alpha=0.2, linewidth=0
            )
        elif scaling.traits.signed and request.values is None:
            ax.plot(at[~missing], effect[~missing], linewidth=0.8, alpha=0.5, **style)
        if apart.any():
            crowded = apart.sum() * len(classes) > 16
            size = 1.5 if apart.sum() > _MOST_COUNTS else 3.5 if crowded else 4.5
            ax.plot(at[apart], effect[apart], MARKERS[i], markersize=size, **style)
            ax.vlines(
                at[apart], lower[apart], upper[apart], color=colour(i), alpha=0.3, linewidth=size
            )
    counted = missing | support.by_category
    if counted.sum() <= _MOST_COUNTS:
        for place, cases in zip(x[counted], found.cases[counted], strict=True):
            ax.text(
                place, 0.02, f"{cases:,.0f}", transform=ax.get_xaxis_transform(), ha="center",
                va="bottom", fontsize="x-small", alpha=0.6, rotation=90 * (counted.sum() > 6),
            )  # fmt: skip
    if not support.by_category:
        draw_rug(ax, axis, analysis, request.block)
    elif not axis.categories:
        ax.set_xlim(x.min() - 0.6 * gap, x.max() + 0.6 * gap)
    ax.set_title(_title(scaling, request, analysis), fontsize="medium", **PLAIN)
    axis.decorate(ax)
    if support.by_category and scaling.traits.straight and not (axis.has_missing or axis.ticks):
        ax.set_xticks(x, [value_text(name) for name in name_points(scaling, points)], **PLAIN)


def _draw_infinite(ax: Axes, x: Floats, found: Floats, limits: tuple[float, float]) -> Floats:
    """Mark the estimates that run off, at the edge. What is left to draw."""
    off = runs_off(found[0], ax.get_yscale() == "log")
    for marker, height, side in (("^", 0.97, found[0] > 0), ("v", 0.11, found[0] <= 0)):
        ax.plot(
            x[off & side], np.full((off & side).sum(), height), marker=marker, color=colour(0),
            transform=ax.get_xaxis_transform(), **_OFF,
        )  # fmt: skip
    return np.vstack([np.where(off, np.nan, found[0]), found[1:].clip(*limits)])


def _title(scaling: Scaling, request: Request, analysis: Analysis) -> str:
    if scaling.label in analysis.fitted.unidentified:
        return f"{scaling.describe()}, not identified"
    if analysis.fitted.betas[request.block] == 0:
        return f"{scaling.describe()}, not in the model"
    reference = shorten(value_text(name_rows(scaling, request)[1][0]), 18)
    return f"{scaling.describe()}, against {'its mean' if request.reference is None else reference}"
