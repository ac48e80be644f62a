"""Effects: contrasts between a variable's values, slopes and part-worths, with their intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ros._common.options import check_choice, check_flag, check_share
from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import variable_titles
from ros._inference.analysis import Analysis
from ros._inference.averages.margins import Margins
from ros._inference.averages.support import own_cases
from ros._inference.effects.effect_cautions import warn_of_effects
from ros._inference.effects.infinite_effects import open_intervals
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
from ros._inference.uncertainty.bootstrap import Bootstrap
from ros._inference.uncertainty.intervals import draw_limits
from ros._notices.effects import no_slope_under_separation
from ros._notices.notice import warn
from ros._outcomes.capabilities import Capability
from ros._outcomes.fits import Fits
from ros._outcomes.kinds import require_capability
from ros._outcomes.scales import LOG
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling

SCALES = ("response", "linear", "ratio")
# Where its order flattens a spline, the estimate is biased and its standard error is erratic,
# however many rows there are. A t distribution with these degrees of freedom covers in simulation.
_DF_WHEN_FLAT = 7
# Times the largest count.
_ENDLESS = 1e5


@dataclass
class TermEffects:
    """Each array is the slope and the points, by classes."""

    request: Request
    effect: Floats
    se: Floats
    lower: Floats
    upper: Floats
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
            worths = np.concatenate([margins.under({**setting, name: x}) for x in points.tolist()])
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


def _share_flat(draws: Fits, k: int, name: str) -> float:
    """Of the draws, in which a monotone spline of the variable has a flat part."""
    scaling = (draws.scalings[k].margins or [draws.scalings[k]])[-1]
    if not (scaling.label == name and scaling.traits.order_restricted and scaling.traits.spline):
        return 0.0
    curves = draws.coef(k).reshape(-1, scaling.size, len(draws))[:, : scaling.basis.size]
    return float((np.diff(curves, axis=1) == 0).any(axis=1).mean())


def _blocks_of(analysis: Analysis, request: Request) -> list[int]:
    name, interactions = request.scaling.label, analysis.interactions
    return interactions.blocks([name]) if name in interactions else [request.block]


def terms_of(analysis: Analysis, request: Request) -> list[Scaling]:
    return [analysis.fitted.scalings[k] for k in _blocks_of(analysis, request)]


def term_limits(
    analysis: Analysis,
    margins: Margins,
    bootstrap: Bootstrap | None,
    request: Request,
    found: Floats,
    alpha: float,
    simultaneous: bool = False,
) -> Floats:
    """The errors, lower limits and upper limits of what was ``found``: rows by fits by classes."""
    fitted, estimates = analysis.fitted, found[:, 0]
    if margins.draws is None or bootstrap is None:
        return np.full((3, *estimates.shape), np.nan)
    variables = variable_requests(analysis, request)
    df = np.min([_degrees_of_freedom(analysis, variable) for variable in variables], axis=0)
    df = np.where(_same(request), np.inf, df)
    if not fitted.penalised:
        names, blocks = [part.scaling.label for part in variables], _blocks_of(analysis, request)
        flat = max(_share_flat(margins.draws.fits, k, name) for k in blocks for name in names)
        df = np.minimum(df, _DF_WHEN_FLAT / flat if flat else np.inf)
    terms = terms_of(analysis, request)
    return draw_limits(
        fitted, estimates.ravel(), found[:, 1:].transpose(0, 2, 1).reshape(estimates.size, -1),
        alpha, np.minimum(df, bootstrap._replicates.df).repeat(estimates.shape[1]),
        simultaneous=simultaneous,
        restricted=any(own.traits.order_restricted or own.options.shape for own in terms),
    ).reshape(3, *estimates.shape)  # fmt: skip


def estimate_effects(
    analysis: Analysis,
    margins: Margins,
    bootstrap: Bootstrap | None,
    request: Request,
    alpha: float = 0.05,
    simultaneous: bool = False,
) -> TermEffects:
    fitted, name, slope = analysis.fitted, request.scaling.label, int(request.slope)
    found, same = differences(request, margins), _same(request)
    effect = found[:, 0]
    spread = term_limits(analysis, margins, bootstrap, request, found, alpha, simultaneous)
    if margins.draws is not None and bootstrap is not None:
        spread[:, same] = 0.0
        most = margins.estimate.largest_change
        spread[1:, slope:] = spread[1:, slope:].clip(-most, most)
    table = np.where(np.isnan(effect), np.nan, np.concatenate([effect[None], spread]))
    if separation := analysis.get_separation():
        if separates(analysis, name):
            each = alpha / max(int((~same).sum()), 1) if simultaneous else alpha
            level = None if margins.draws is None else each
            open_intervals(
                separation, margins, request, partial(differences, request), table, level
            )
        if margins.estimate.scale is LOG:
            # Terms that run off against each other give a combination with no rows an endless rate.
            huge = np.abs(table) > _ENDLESS * np.abs(fitted.outcome.scaling.basis.grid()).max()
            table[huge] = np.copysign(np.inf, table[huge])
    if any(own.label in fitted.unidentified for own in terms_of(analysis, request)):
        table[:, ~same] = np.nan
    if margins.ratios:
        table = _as_ratios(table)
    cases = cases_at(
        analysis, request, np.append([request.support.reference] * slope, request.points)
    )
    return TermEffects(request, table[0], table[1], table[2], table[3], cases)


def estimate_term(
    analysis: Analysis,
    margins: Margins,
    bootstrap: Bootstrap | None,
    requests: list[Request],
    alpha: float,
    simultaneous: bool,
) -> list[TermEffects]:
    """One variable at several values of others, which share the level if it is simultaneous."""
    level = alpha / len(requests) if simultaneous else alpha
    return [
        estimate_effects(analysis, margins, bootstrap, own, level, simultaneous) for own in requests
    ]


def _as_ratios(table: Floats) -> Floats:
    """The standard error is the ratio's own, by the delta method."""
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = np.exp(table)
        ratios[1] = np.where(np.isinf(table[1]), np.inf, ratios[0] * table[1])
    return np.asarray(ratios)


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
    bootstrap = analysis.bootstrap_for_intervals()
    margins = analysis.margins(scale, bootstrap)
    found = [
        effects
        for own in by_term
        for effects in estimate_term(analysis, margins, bootstrap, own, alpha, simultaneous)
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
    return labelled_rows(analysis, margins, requests, numbers, [own.cases for own in found])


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
