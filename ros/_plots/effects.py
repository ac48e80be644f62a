"""Effects in the outcome's units, on one axis that all the terms share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ros._common.options import check_flag, check_share
from ros._common.typing import Floats
from ros._fit.prediction import value_text
from ros._fit.response import shown_classes
from ros._inference.analysis import Analysis
from ros._inference.effects import (
    Request,
    TermEffects,
    by_block,
    check_scale,
    estimate_effects,
    make_request,
    name_points,
    name_rows,
    predictor_blocks,
    warn_of_probabilities,
)
from ros._inference.margins import saved_points
from ros._plots.canvas import DASHES, MARKERS, PLAIN, choose_terms, colour, guide, ink, shorten
from ros._plots.transformations import MOST_PANELS, draw_rug, panels_for, thin
from ros._plots.variable_axis import VariableAxis
from ros._scaling.scaling import Scaling, titles

_CURVE_POINTS = 60
_MOST_CLASSES = 7
_MOST_COUNTS = 60
_LONGEST_TITLE = 50


def _request(analysis: Analysis, k: int, at: Any, reference: Any, tabulated: bool) -> Request:
    """Every category or the whole curve, unless the user chose the values."""
    request = make_request(analysis, k, at, reference)
    if at is not None:
        return request
    scaling, support = analysis.fitted.scalings[k], analysis.get_support(k)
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
    fitted, scale, alpha = analysis.fitted, check_scale(scale), check_share("alpha", alpha)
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
    panels, limits = panels_for(ax, axes), _shared_limits(found, classes)
    for effects, axis, panel in zip(found, axes, panels.axes, strict=True):
        _draw_term(panel, axis, analysis, effects, classes)
        panel.set_ylim(limits)

    [title] = titles([outcome], _LONGEST_TITLE)
    label, entries = f"Effect on {title}", list[tuple[Any, object]]()
    if scale == "linear":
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


def _shared_limits(found: list[TermEffects], classes: list[int]) -> tuple[float, float]:
    """Room for every estimate, and for the intervals unless a few would flatten all the rest."""

    def ends(*names: str) -> Floats:
        values = [getattr(own, name)[:, classes].ravel() for own in found for name in names]
        every = np.concatenate([[0.0], *values])
        return np.array([np.nanmin(every), np.nanmax(every)])

    estimates = ends("effect")
    widths = np.concatenate([(own.upper - own.lower)[:, classes].ravel() for own in found])
    reach = max(np.ptp(estimates), 3 * np.median(widths[widths > 0]) if (widths > 0).any() else 0)
    low, high = ends("effect", "lower", "upper").clip(estimates[0] - reach, estimates[1] + reach)
    span = high - low or 1.0
    return low - 0.16 * span, high + 0.05 * span


def _draw_term(
    ax: Axes, axis: VariableAxis, analysis: Analysis, found: TermEffects, classes: list[int]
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
    guide(ax, y=0.0)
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


def _title(scaling: Scaling, request: Request, analysis: Analysis) -> str:
    if scaling.label in analysis.fitted.unidentified:
        return f"{scaling.describe()}, not identified"
    if analysis.fitted.betas[request.block] == 0:
        return f"{scaling.describe()}, not in the model"
    reference = shorten(value_text(name_rows(scaling, request)[1][0]), 18)
    return f"{scaling.describe()}, against {'its mean' if request.reference is None else reference}"
