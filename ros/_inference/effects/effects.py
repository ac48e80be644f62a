"""Effects: contrasts between a variable's values, slopes and part-worths, with their intervals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ros._common.options import check_choice, check_flag, check_share
from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import variable_titles
from ros._inference.analysis import Analysis
from ros._inference.averages.margins import Margins, per_unit
from ros._inference.averages.support import own_cases
from ros._inference.effects.effect_cautions import warn_of_effects
from ros._inference.effects.requests import (
    Given,
    Request,
    find_terms,
    name_points,
    name_rows,
    read_options,
    separates,
    term_requests,
    variable_requests,
)
from ros._inference.uncertainty.estimands import USUAL_LEVEL, Contrasts, Estimand, Level, Limits
from ros._inference.uncertainty.intervals import Intervals
from ros._inference.uncertainty.linearised import Linearised
from ros._notices.effects import no_slope_under_separation
from ros._notices.notice import warn
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import Fits
from ros._outcomes.kinds import require_capability
from ros._outcomes.links import Identity
from ros._outcomes.scales import LOG
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling

SCALES = ("response", "linear", "ratio")


@dataclass
class TermEffects:
    """Each array is the slope and the points, by classes."""

    request: Request
    effect: Floats
    se: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats
    cases: Floats


def check_scale(fitted: Fitted, scale: object) -> str:
    if scale is None:
        return "ratio" if fitted.outcome.offers(Capability.RATIOS) else "response"
    if check_choice("scale", scale, SCALES) == "ratio":
        require_capability(fitted.outcome, Capability.RATIOS)
    return str(scale)


def _same(request: Request) -> Bools:
    """Which rows compare the reference with itself."""
    points, reference = request.points, np.inf if request.reference is None else request.reference
    same = np.isnan(points) if np.isnan(reference) else points == reference
    return np.append(np.zeros(int(request.slope), bool), same)


def differences(request: Request, margins: Margins) -> Floats:
    """The slope and the points, by fits, by classes."""
    k, name, setting = request.block, request.scaling.label, request.setting
    points = np.append(request.points, [] if request.reference is None else request.reference)
    joint, parts = name in margins.interactions, []
    if request.slope:
        parts.append(margins.slope_under(name, setting) if joint else margins.slope(k))
    if len(request.points):
        if joint:
            worths = margins.under_each([{**setting, name: x} for x in points.tolist()])
        else:
            worths = margins.part_worths(k, points)
        if request.reference is not None:
            worths = worths[:-1] - worths[-1]
        parts.append(
            worths - margins.under(setting) if joint and request.reference is None else worths
        )
    found = np.concatenate(parts) + 0.0
    return np.where(_same(request)[:, None, None] & ~np.isnan(found[:, :1]), 0.0, found)


def cases_at(
    analysis: Analysis, request: Request, points: Floats, *, independent: bool = False
) -> Floats:
    if not request.given:
        return request.support.cases(points)
    name, cases = request.scaling.label, analysis.interactions.cases
    settings = ({**request.setting, name: x} for x in points.tolist())
    return np.array([cases(setting, name, independent=independent) for setting in settings])


def _clusters_less_one(analysis: Analysis, given: Given) -> float:
    """An effect within one category varies only as that category's clusters differ."""
    interactions = analysis.interactions
    scaling, support = interactions.scaling(given.name), interactions.support(given.name)
    if support.clusters is None:
        return np.inf
    return float(own_cases(analysis.fitted, scaling, support, np.array([given.point]))[0] - 1)


def _degrees_of_freedom(analysis: Analysis, request: Request) -> Floats:
    """Welch's, as for a difference of two categories' means. A single case leaves none."""
    fitted, mean = analysis.fitted, request.reference is None
    base = request.support.reference if request.reference is None else request.reference
    points = np.append(request.points, base)
    alone = own_cases(fitted, request.scaling, request.support, points)
    most = np.inf
    if request.given and not fitted.scalings[request.block].options.smooth:
        in_group = cases_at(analysis, request, points, independent=True)
        alone = np.where(np.isinf(alone), np.inf, np.minimum(alone, in_group))
        if not isinstance(request.scaling.basis, Steps):
            most = max(in_group.max() - 2, 0)  # a group's own line takes two
        most = min(most, *(_clusters_less_one(analysis, own) for own in request.given))
    cases = np.array([alone[:-1], np.full(len(points), np.inf if mean else alone[-1])[1:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        df = (1 / cases).sum(axis=0) ** 2 / (1 / (cases**2 * (cases - 1))).sum(axis=0)
    return np.asarray(np.fmin(np.append([np.inf] * request.slope, df), most))


def _blocks_of(analysis: Analysis, request: Request) -> list[int]:
    name, interactions = request.scaling.label, analysis.interactions
    return interactions.blocks([name]) if name in interactions else [request.block]


def terms_of(analysis: Analysis, request: Request) -> list[Scaling]:
    return [analysis.fitted.scalings[k] for k in _blocks_of(analysis, request)]


def _against_finite(analysis: Analysis, request: Request) -> Request:
    """Separation makes a term's mean infinite, so a level is judged against a usual value."""
    separation = analysis.get_separation()
    if request.reference is not None or separation is None:
        return request
    if analysis.fitted.scalings[request.block].margins:
        return request._replace(reference=request.support.reference)
    [point] = separation.commonest_finite(request.block, request.support.points)
    return request._replace(reference=float(point))


def estimand_of(
    analysis: Analysis,
    request: Request,
    values: Floats,
    evaluate: Callable[[Fits], Floats] | None,
    names: list[list[Any]] | None = None,
) -> Estimand:
    """``evaluate`` gives the request's ``values`` at other fits. It is None if they are linear."""
    terms, contrasts = terms_of(analysis, request), None

    def counted_df() -> Floats:
        each = [_degrees_of_freedom(analysis, own) for own in variable_requests(analysis, request)]
        return np.where(_same(request), np.inf, np.min(each, axis=0))

    def of(fits: Fits) -> Floats:
        return differences(
            _against_finite(analysis, request), analysis.margins_of(Identity(fits), None)
        )

    if separates(analysis, request.scaling.label):
        unit = float(per_unit(request.scaling, np.arange(2.0))) if request.slope else None
        contrasts = Contrasts(of, evaluate, unit, names)
    is_ordered = any(own.traits.order_restricted or own.options.shape for own in terms)
    return Estimand(values, counted_df, contrasts, is_ordered=is_ordered)


def where_determined(
    analysis: Analysis, request: Request, found: Limits, intervals: Intervals
) -> Limits:
    """Of a term that is not identified, only a contrast that the covariance vouches for stands."""
    terms = terms_of(analysis, request)
    if not any(own.label in analysis.fitted.unidentified for own in terms):
        return found
    # An order, a penalty or a product of numbers settles such a contrast, though the rows do not.
    is_free = not any(own.traits.order_restricted or own.options.smooth for own in terms)
    is_free &= all(margin.traits.unordered for own in terms for margin in own.margins)
    vouches = is_free and isinstance(intervals.uncertainty, Linearised)
    return found.where(np.isnan(found.lower[:, 0]) | (not vouches), *[np.nan] * 5)


def estimate_effects(
    analysis: Analysis,
    margins: Margins,
    intervals: Intervals,
    request: Request,
    level: Level = USUAL_LEVEL,
) -> TermEffects:
    link, values, slope = margins.estimate, differences(request, margins), int(request.slope)

    def evaluate(fits: Fits) -> Floats:
        return differences(request, margins.of_fits(link.of(fits)))

    points = ["slope"] * slope + request.points.tolist()
    names = [[request.scaling.label, x, request.reference, request.setting] for x in points]
    is_linear = isinstance(link, Identity)
    estimand = estimand_of(analysis, request, values, None if is_linear else evaluate, names)
    most = np.array([np.inf] * slope + [link.largest_change] * len(request.points))[:, None]
    estimand.bounds, estimand.scale = (-most, most), LOG if margins.ratios else None
    found = where_determined(analysis, request, intervals(estimand, level), intervals)
    nothing, spread = float(margins.ratios), 0.0 if intervals.uncertainty else np.nan
    found = found.where(_same(request), nothing, spread, nothing + spread, nothing + spread, np.nan)
    found = found.where(np.isnan(values[:, 0, 0]), *[np.nan] * 5)
    cases = cases_at(
        analysis, request, np.append([request.support.reference] * slope, request.points)
    )
    return TermEffects(request, *found, cases)


def estimate_term(
    analysis: Analysis,
    margins: Margins,
    intervals: Intervals,
    requests: list[Request],
    alpha: float,
    simultaneous: bool,
) -> list[TermEffects]:
    """One variable at several values of others, which share the level if it is simultaneous."""
    level = Level(alpha, simultaneous, len(requests))
    return [estimate_effects(analysis, margins, intervals, own, level) for own in requests]


def _name_given(request: Request) -> tuple[str | None, Any]:
    values = tuple(own.value for own in request.given)
    return ":".join(request.setting) or None, values if values[1:] else next(iter(values), None)


def effects_table(
    analysis: Analysis,
    terms: Any,
    at: Any,
    reference: Any,
    scale: str | None,
    alpha: float,
    simultaneous: bool,
) -> pd.DataFrame:
    fitted, alpha = analysis.fitted, check_share("alpha", alpha)
    scale, simultaneous = check_scale(fitted, scale), bool(check_flag("simultaneous", simultaneous))
    asked = find_terms(analysis, terms, at, reference)
    asked, ats, references = read_options(analysis, asked, at, reference)
    by_term = [term_requests(analysis, own, ats, references) for own in asked]
    requests = [request for own in by_term for request in own]
    analysis.get_link(scale)  # a refusal does not wait for the bootstrap
    warn_of_effects(analysis, requests, scale)
    intervals = analysis.intervals(analysis.uncertainty_for_intervals())
    margins = analysis.margins(scale, intervals.uncertainty)
    found = [
        effects
        for own in by_term
        for effects in estimate_term(analysis, margins, intervals, own, alpha, simultaneous)
    ]
    jumps = [
        own.request.scaling.label
        for own in found
        if own.request.slope and np.isnan(own.effect[0, 0])
    ]
    if scale == "response" and (jumps := [name for name in jumps if separates(analysis, name)]):
        warn(no_slope_under_separation(dict.fromkeys(jumps)))
    numbers = [
        {name: getattr(own, name) for name in ("effect", "se", "lower", "upper")} for own in found
    ]
    table = labelled_rows(analysis, margins, requests, numbers, [own.cases for own in found])
    return table.assign(pvalue=np.concatenate([own.pvalue.ravel() for own in found]))


def labelled_rows(
    analysis: Analysis,
    margins: Margins,
    requests: list[Request],
    numbers: list[dict[str, Floats]],
    cases: list[Floats],
) -> pd.DataFrame:
    """Each request has its ``numbers`` by column, as rows by classes, and each row's ``cases``."""
    fitted, outcome = analysis.fitted, analysis.fitted.outcome.scaling
    classes = name_points(outcome, outcome.grid()) if margins.estimate.has_classes else [None]
    rows = [
        (_term_name(analysis, request), value, base, *_name_given(request), name)
        for request in requests
        for value, base in zip(*name_rows(request), strict=True)
        for name in classes
    ]
    columns = ["term", "value", "reference", "given", "given_value", "outcome"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    for name in numbers[0]:
        table[name] = np.concatenate([own[name].ravel() for own in numbers])
    table["n"] = np.concatenate(cases).repeat(len(classes)).astype(np.int64)
    table[["term", "outcome"]] = table[["term", "outcome"]].infer_objects()
    if any(own.scaling.description for own in requests):
        shown = variable_titles(fitted)
        titles = [title_of(request, shown) for request in requests]
        table["description"] = np.repeat(
            titles, [len(own) * len(classes) for own in cases]
        ).tolist()
    unused = ["outcome"] * (not margins.estimate.has_classes)
    return table.drop(columns=unused + columns[3:5] * (not any(own.given for own in requests)))


def title_of(request: Request, titles: Mapping[str, str]) -> str:
    """A column that only expressions read is not among the ``titles`` of the model's variables."""
    scaling = request.scaling
    return titles.get(scaling.label) or scaling.description or scaling.label


def _term_name(analysis: Analysis, request: Request) -> str:
    """The variable that is varied comes first."""
    term, name = analysis.fitted.scalings[request.block], request.scaling.label
    if term.label in (name, *analysis.interactions.expressions(name)) or not request.given:
        return name
    given = (
        label if label in request.setting else analysis.interactions.column(label)
        for label in term.variables
    )
    return ":".join([name, *(other for other in dict.fromkeys(given) if other in request.setting)])
