"""Effects in the outcome's units, on one axis that all the terms share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ros._common.options import check_flag, check_share
from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis
from ros._inference.averages.margins import curve_points, saved_points
from ros._inference.effects.effect_cautions import warn_of_effects
from ros._inference.effects.effects import TermEffects, check_scale, estimate_term
from ros._inference.effects.requests import (
    MEAN,
    Asked,
    Request,
    default_terms,
    find_terms,
    is_mean,
    make_request,
    name_points,
    read_options,
    separates,
)
from ros._inference.effects.short_effects import numbers_first
from ros._outcomes.naming import class_texts, class_title, shown_classes
from ros._plots.canvas import (
    MOST_PANELS,
    PLAIN,
    choose_terms,
    colour,
    guide,
    ink,
    series_key,
    shorten,
    thin,
)
from ros._plots.coefficients import why_no_intervals
from ros._plots.effect_panel import OFF, draw_effects
from ros._plots.products import draw_surface, groups_of, is_surface, label_groups
from ros._plots.ratio_axis import runs_off, use_ratio_axis
from ros._plots.variable_axis import VariableAxis, panels_for
from ros._scaling.scaling import titles

_CURVE_POINTS = 60
_MOST_CLASSES = 7
_FEW_CASES = 10
_MOST_APART = 15
_LONGEST_TITLE = 50


def _request(analysis: Analysis, asked: Asked, at: Any, reference: Any, tabulated: bool) -> Request:
    """Every category or the whole curve, unless the user chose the values."""
    k, name, _ = asked
    scaling, support = (request := make_request(analysis, k, name)).scaling, request.support
    joint, separation = name in analysis.interactions, analysis.get_separation()
    if separation and separates(analysis, name) and is_mean(scaling, reference):
        # Its mean is infinite.
        base = (
            np.array([support.reference])
            if joint
            else separation.commonest_finite(k, support.points)
        )
        [reference] = name_points(scaling, base)
    elif asked.others and is_mean(scaling, reference):
        reference = None  # the mean would take in values that a group does not have
    request = make_request(analysis, k, name, at, reference)
    if at is not None and (support.by_category or len(request.points) <= _MOST_APART):
        return request
    if at is not None:  # so many values of a number stand for a stretch of its curve
        return request._replace(points=np.unique(request.points), values=None)
    if tabulated:
        points = curve_points(analysis.interactions, scaling, support)
        return request._replace(points=points, slope=False)
    points = saved_points(scaling, support)
    if not support.by_category:
        grid = scaling.basis.grid() if scaling.is_rating else scaling.grid()
        points = np.union1d(points, grid[thin(len(grid), _CURVE_POINTS)])
        if request.reference is not None:
            points = np.union1d(points, [request.reference])
    return request._replace(points=analysis.interactions.where_defined(name, points), slope=False)


def _chosen(analysis: Analysis, terms: Any, *options: Any) -> tuple[list[Asked], str]:
    """Unless a user turned it round, an interaction has a number on its horizontal axis."""
    fitted = analysis.fitted
    if terms is not None:
        return find_terms(analysis, terms), ""
    chosen, note = choose_terms(fitted.labels, fitted.term_betas, None, MOST_PANELS + 1)
    return default_terms(analysis, [numbers_first(analysis, i + 1) for i in chosen], *options), note


def _label(fitted: Fitted, scale: str, classes: list[int] | None) -> str:
    """``classes`` are those whose probabilities are drawn."""
    outcome = fitted.outcome.scaling
    [title] = titles([outcome], _LONGEST_TITLE)
    if (ratio := fitted.outcome.ratio) and scale != "response":
        ratio = ratio if scale == "ratio" else f"log {ratio}"
        return f"{ratio.capitalize()} for {fitted.outcome.ratio_of(title)}"
    if fitted.outcome.has_classes and scale == "response":
        classes = classes or [1]  # the event
    if classes and len(classes) == 1:
        title = class_title(outcome, title, classes[0])
    if scale == "linear":
        return f"Effect on transformed {title}"
    if classes:
        return f"Effect on P({title})"
    return f"Effect on {title}" + " (seconds)" * (outcome.kind in ("date", "duration"))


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
    fitted, alpha = analysis.fitted, check_share("alpha", alpha)
    scale, simultaneous = check_scale(fitted, scale), bool(check_flag("simultaneous", simultaneous))
    (asked, note), outcome = _chosen(analysis, terms, at, reference), fitted.outcome.scaling
    asked, ats, references = read_options(analysis, asked, at, reference)
    tabulated = analysis.margins(scale, None).is_tabulated
    requests = [
        _request(analysis, own, ats.get(own.varied), references.get(own.varied), tabulated)
        for own in asked
    ]
    groups = [groups_of(analysis, own, ats) for own in asked]
    surfaces = [
        is_surface(analysis, own)
        and not (
            tabulated or separates(analysis, own.varied) or {own.varied, *own.others} & ats.keys()
        )
        for own in asked
    ]
    intervals = analysis.intervals(None if all(surfaces) else analysis.uncertainty_for(se))
    margins = analysis.margins(scale, intervals.uncertainty)
    drawn = [
        request._replace(given=own[0]) for request, (own, _) in zip(requests, groups, strict=True)
    ]
    warn_of_effects(analysis, drawn, scale, margins.draws is not None)
    found = [
        []
        if surface
        else estimate_term(
            analysis,
            margins,
            intervals,
            [request._replace(given=given) for given in own],
            alpha,
            simultaneous,
        )
        for request, (own, _), surface in zip(requests, groups, surfaces, strict=True)
    ]
    by_class, every = margins.estimate.has_classes, [own for each in found for own in each]
    classes = shown_classes(outcome, _MOST_CLASSES) if by_class else [0]
    label, one_class = (_label(fitted, scale, own * by_class) for own in (classes, classes[-1:]))
    axes = [VariableAxis([request.scaling]) for request in requests]
    panels, limits = panels_for(ax, axes), _shared_limits(every, classes, margins.ratios)
    for own, effects, group, axis, panel in zip(
        asked, found, groups, axes, panels.axes, strict=True
    ):
        if not effects:
            heights = _heights(analysis, scale, own, references, classes[-1])
            draw_surface(panel, axis, analysis, own, heights, one_class, ratios=margins.ratios)
            panel.set_title("beyond the effect of each alone", fontsize="medium")
            continue
        if margins.ratios:
            use_ratio_axis(panel, limits)
        series = [(each, j) for each in effects for j in (classes[-1:] if own.others else classes)]
        draw_effects(panel, axis, analysis, series, limits)
        guide(panel, y=float(margins.ratios))
        panel.set_ylim(limits)
        if own.others:
            label_groups(panel, *group)
        if own.others and classes[1:]:
            panel.set_title(
                f"{panel.get_title()}\n{shorten(one_class, 40)}", fontsize="medium", **PLAIN
            )

    names = [class_texts(outcome)[j] for j in classes] if classes[1:] else []
    interval = f"{100 * (1 - alpha):g}% {'simultaneous' if simultaneous else 'pointwise'} interval"
    panels.label_y(shorten(label, 30, lines=3), **PLAIN)
    panels.legend(_keys(every, names, interval * (margins.draws is not None), margins.ratios))
    panels.note(
        note,
        f"The {len(classes)} commonest of {outcome.size} classes"
        * (1 < len(classes) < outcome.size),
        why_no_intervals(analysis, se) if every and margins.draws is None else "",
    )
    return panels.figure


def _keys(
    drawn: list[TermEffects], classes: list[str], interval: str, ratios: bool
) -> list[tuple[Any, object]]:
    keys: list[tuple[Any, object]] = [(series_key(i), name) for i, name in enumerate(classes)]
    if interval:
        keys.append(
            (Patch(color=ink() if classes else colour(0), alpha=0.2, linewidth=0), interval)
        )
    if any(runs_off(own.effect, ratios).any() for own in drawn):
        keys.append((Line2D([], [], color=colour(0), marker="^", **OFF), "no finite estimate"))
    if any(own.request.support.by_category for own in drawn):
        letter = Line2D([], [], color=ink(), marker="$n$", linestyle="none", alpha=0.6)
        keys.append((letter, "cases, along the bottom"))
    return keys


def _heights(
    analysis: Analysis, scale: str, asked: Asked, references: Mapping[str, Any], j: int
) -> Callable[[list[dict[str, float]]], Floats]:
    """What setting two variables adds to setting each alone, whose effects would hide it."""
    margins, base = analysis.margins(scale, None), {}
    for name in (asked.varied, *asked.others):
        reference = references.get(name, None if references.get(asked.varied) is None else MEAN)
        if (
            point := make_request(analysis, asked.block, name, None, reference).reference
        ) is not None:
            base[name] = point

    def heights(settings: list[dict[str, float]]) -> Floats:
        both = [{**base, **setting} for setting in settings]
        alone = [{**base, name: x} for setting in settings for name, x in setting.items()]
        effects = margins.under_each([*both, *alone, base])[:, 0, j]
        each_alone = effects[len(both) : -1].reshape(-1, 2).sum(axis=1)
        return np.asarray(effects[: len(both)] - each_alone + effects[-1])

    return heights


def _among_cases(found: TermEffects) -> Bools:
    """Which points are not in a number's outer tenths, nor in a category of a few cases."""
    support, points = found.request.support, found.request.points
    if support.by_category:
        return found.cases >= _FEW_CASES
    return np.asarray((support.points[0] <= points) & (points <= support.points[-1]))


def _shared_limits(
    found: list[TermEffects], classes: list[int], ratios: bool
) -> tuple[float, float]:
    """Room for every estimate, and for the intervals unless a few would flatten all the rest."""
    if not found:
        return 0.0, 1.0
    every = np.hstack(
        [np.array([e.effect, e.lower, e.upper])[..., classes].reshape(3, -1) for e in found]
    )
    every = np.where(runs_off(every, ratios), np.nan, every)
    every = np.column_stack([np.zeros(3), np.log(every) if ratios else every])
    estimates, widths = np.array([np.nanmin(every[0]), np.nanmax(every[0])]), every[2] - every[1]
    usual = np.hstack([False, *(_among_cases(own).repeat(len(classes)) for own in found)])
    known = widths > 0
    widths = widths[known & usual] if (known & usual).any() else widths[known]
    reach = max(np.ptp(estimates) / 4, 2 * np.median(widths) if len(widths) else 0)
    ends = np.array([np.nanmin(every), np.nanmax(every)])
    low, high = ends.clip(estimates[0] - reach, estimates[1] + reach) if reach else ends
    limits = np.array([low, high]) + (high - low or 1.0) * np.array([-0.16, 0.08])
    low, high = np.exp(limits.clip(-200.0, 200.0)) if ratios else limits
    return low, high
