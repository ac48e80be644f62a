"""Effects: contrasts between a term's values, slopes and part-worths, with their intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing, warn
from ros._common.options import check_choice, check_flag, check_share
from ros._common.typing import Floats
from ros._fit.classes import Discriminant, is_plain_discriminant
from ros._fit.family_links import Log, Logit
from ros._fit.fitted import Fitted
from ros._formula.source import Crossing
from ros._inference.analysis import Analysis
from ros._inference.bootstrap import Bootstrap
from ros._inference.infinite_effects import open_intervals
from ros._inference.intervals import draw_limits
from ros._inference.margins import Margins
from ros._inference.support import Support, has_slope, own_cases
from ros._scaling.scaling import Scaling, titles
from ros._tables.column import read_column

SCALES = ("response", "linear", "ratio")
MEAN = "mean"
# Where its order flattens a spline, the estimate is biased and its standard error is erratic,
# however many rows there are. A t distribution with these degrees of freedom covers in simulation.
_DF_WHEN_FLAT = 7
# Times the largest count.
_ENDLESS = 1e5


class Request(NamedTuple):
    """What is asked of one term."""

    block: int
    points: Floats
    reference: float | None  # a point, or None for the term's mean
    slope: bool = False  # whether a slope comes before the points
    values: list[Any] | None = None  # the points as the user gave them
    reference_value: Any = None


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
        return "ratio" if fitted.family else "response"
    if check_choice("scale", scale, SCALES) == "ratio" and not fitted.family:
        raise ROSError(
            "scale='ratio' gives odds or rate ratios, which a least squares fit does not have. "
            "Use 'response' or 'linear', or fit with family=."
        )
    return str(scale)


def why_probabilities_mislead(analysis: Analysis) -> str | None:
    """Plain discriminant analysis takes even a two-valued predictor to be normal."""
    fitted, link = analysis.fitted, analysis.link
    if not (isinstance(link, Discriminant) and is_plain_discriminant(fitted.scalings)):
        return None
    names = [
        fitted.labels[k - 1] for k in link.fits.active() if analysis.get_support(k).by_category
    ]
    if not names:
        return None
    return (
        "With only lin terms, the probabilities are those of discriminant analysis, which can be "
        f"far too extreme for a two-valued predictor: {listing(names)}. "
        "Enter each as nom(), which changes nothing else in the fit."
    )


def warn_of_probabilities(analysis: Analysis, scale: str = "response") -> None:
    if scale == "response" and (reason := why_probabilities_mislead(analysis)):
        warn(reason)


def predictor_blocks(fitted: Fitted, terms: Any) -> list[int]:
    if terms is None:
        return list(range(1, len(fitted.scalings)))
    blocks = [fitted.position(name) for name in ([terms] if np.isscalar(terms) else terms)]
    if 0 in blocks:
        raise ROSError(f"{fitted.scalings[0].label!r} is the outcome. Name predictors only.")
    if not blocks:
        raise ROSError("terms is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(blocks))


def by_block(fitted: Fitted, option: str, given: Any, blocks: list[int]) -> dict[int, Any]:
    """``at`` or ``reference``, checked and keyed by block."""
    if option == "reference" and isinstance(given, str) and given == MEAN:
        return dict.fromkeys(blocks, _EVERY_MEAN)
    if given is not None and not isinstance(given, Mapping):
        example = "[1, 2]}" if option == "at" else "1}, or be 'mean'"
        raise ROSError(
            f"{option} must map terms to values, as in {{{fitted.labels[0]!r}: {example}."
        )
    found = {predictor_blocks(fitted, [name])[0]: own for name, own in (given or {}).items()}
    if unused := [fitted.scalings[k].label for k in found if k not in blocks]:
        raise ROSError(f"{option} names {listing(unused)}, which terms leaves out. Add it there.")
    return found


# Stands for ``reference="mean"``, which no category of that name can be mistaken for.
_EVERY_MEAN = object()


def _as_points(scaling: Scaling, option: str, values: list[Any]) -> Floats:
    if not values:
        raise ROSError(f"{option} has no value for {scaling.label!r}. Give at least one.")
    if scaling.kind in ("date", "duration") and any(isinstance(own, str) for own in values):
        raise ROSError(
            f"{option} gives {scaling.label!r} as text. Use pd.Timestamp or pd.Timedelta."
        )
    points, unseen = scaling.locate(
        read_column(scaling.label, pd.Series(values, dtype=object).array)
    )
    unseen |= np.isnan(points) & (not scaling.has_missing_category)
    if unseen.any():
        known = scaling.to_values(scaling.grid())
        listed = scaling.traits.by_category or scaling.is_rating
        raise ROSError(
            f"{option} has values of {scaling.label!r} that the fit never saw: "
            f"{listing(values[i] for i in np.flatnonzero(unseen))}. "
            + (f"Choose from {listing(known, 10)}." if listed else "Drop them.")
        )
    ends = scaling.basis.grid()[[0, -1]]
    if not scaling.traits.straight and ((points < ends[0]) | (points > ends[1])).any():
        warn(
            f"{option} has values of {scaling.label!r} beyond those fitted "
            f"({' to '.join(map(str, scaling.to_values(ends)))}), where its effect is constant."
        )
    return points


def is_mean(scaling: Scaling, reference: Any) -> bool:
    return reference is _EVERY_MEAN or (
        isinstance(reference, str) and reference == MEAN and MEAN not in (scaling.labels or ())
    )


def make_request(analysis: Analysis, k: int, at: Any = None, reference: Any = None) -> Request:
    """``at`` and ``reference`` are the user's for this term, or None."""
    scaling, support = analysis.fitted.scalings[k], analysis.get_support(k)
    at_mean = is_mean(scaling, reference)
    if at_mean and scaling.label in analysis.fitted.separated:
        raise ROSError(
            f"{scaling.label!r} separates the outcome, so its mean is infinite and it has no "
            "part-worths. Give it one of its values as the reference."
        )
    chosen = reference is not None and not at_mean
    base = None if at_mean else support.reference
    if chosen:
        if pd.api.types.is_list_like(reference) and not isinstance(reference, tuple):
            raise ROSError(f"reference has several values of {scaling.label!r}. Give one.")
        base = float(_as_points(scaling, "reference", [reference])[0])
    named = reference if chosen else None
    if at is not None:
        cell = isinstance(scaling.source, Crossing) and isinstance(at, tuple)
        single = not pd.api.types.is_list_like(at) or (cell and not isinstance(at[0], tuple))
        values = [at] if single else list(at)
        return Request(k, _as_points(scaling, "at", values), base, False, values, named)
    missing = [np.nan] * scaling.has_missing_category
    if has_slope(scaling) and not chosen:
        if not support.by_category:
            return Request(k, np.array(missing), base, slope=True)
        if not at_mean:
            return Request(k, np.append(support.points[1:], missing), base)
    return Request(k, np.append(np.unique(support.points), missing), base, False, None, named)


def _degrees_of_freedom(fitted: Fitted, support: Support, request: Request) -> Floats:
    """Welch's, as for a difference of two categories' means. A single case leaves none."""
    own = own_cases(fitted, request.block, support, request.points)
    other = np.full(len(own), np.inf)
    if request.reference is not None:
        other[:] = own_cases(fitted, request.block, support, np.array([request.reference]))
    cases = np.array([own, other])
    with np.errstate(divide="ignore", invalid="ignore"):
        df = (1 / cases).sum(axis=0) ** 2 / (1 / (cases**2 * (cases - 1))).sum(axis=0)
    return np.append([np.inf] * request.slope, np.where(np.isnan(df), np.inf, df))


def estimate_effects(
    analysis: Analysis,
    margins: Margins,
    bootstrap: Bootstrap | None,
    request: Request,
    alpha: float,
    simultaneous: bool,
) -> TermEffects:
    fitted, (k, points, reference, slope, *_) = analysis.fitted, request
    scaling, support = fitted.scalings[k], analysis.get_support(k)
    parts, same = [margins.slope(k)] if slope else [], np.zeros(len(points), bool)
    if len(points) and reference is None:
        parts.append(margins.part_worths(k, points))
    elif len(points) and reference is not None:
        worths = margins.part_worths(k, np.append(points, reference))
        same = np.isnan(points) if np.isnan(reference) else points == reference
        parts.append(np.where(same[:, None, None], 0.0, worths[:-1] - worths[-1]))
    found = np.concatenate(parts) + 0.0
    same = np.append(np.zeros(int(slope), bool), same)
    effect, spread = found[:, 0], np.full((3, len(found), found.shape[2]), np.nan)
    if margins.draws is not None and bootstrap is not None:
        df = np.where(same, np.inf, _degrees_of_freedom(fitted, support, request))
        if scaling.traits.order_restricted and scaling.traits.spline and not fitted.penalised:
            steps = np.diff(margins.draws.fits.coef(k)[: scaling.basis.size], axis=0)
            df = np.minimum(df, _DF_WHEN_FLAT / max((steps == 0).any(axis=0).mean(), 1e-12))
        spread = draw_limits(
            fitted, effect.ravel(), found[:, 1:].transpose(0, 2, 1).reshape(effect.size, -1),
            alpha, np.minimum(df, bootstrap._replicates.df).repeat(effect.shape[1]),
            simultaneous=simultaneous,
            restricted=scaling.traits.order_restricted or bool(scaling.options.shape),
        ).reshape(spread.shape)  # fmt: skip
        spread[:, same] = 0.0
        if margins.estimate.has_classes or isinstance(margins.estimate, Logit):
            spread[1:, int(slope) :] = spread[1:, int(slope) :].clip(-1.0, 1.0)
    table = np.concatenate([effect[None], spread])
    if separation := analysis.get_separation():
        if scaling.label in fitted.separated:
            pairs = [scaling.basis.grid()[[-1, 0]]] * slope + [(own, reference) for own in points]
            each = alpha / max(int((~same).sum()), 1) if simultaneous else alpha
            level = None if margins.draws is None else each
            open_intervals(separation, margins, k, np.array(pairs), slope, table, level)
        if isinstance(margins.estimate, Log):
            # Terms that run off against each other give a combination with no rows an endless rate.
            huge = np.abs(table) > _ENDLESS * np.abs(fitted.scalings[0].basis.grid()).max()
            table[huge] = np.copysign(np.inf, table[huge])
    if scaling.label in fitted.unidentified:
        table[:, ~same] = np.nan
    if margins.ratios:
        table = _as_ratios(table)
    cases = np.append([support.counts[0]] * slope, support.cases(points))
    return TermEffects(request, table[0], table[1], table[2], table[3], cases)


def _as_ratios(table: Floats) -> Floats:
    """The standard error is the ratio's own, by the delta method."""
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = np.exp(table)
        ratios[1] = np.where(np.isinf(table[1]), np.inf, ratios[0] * table[1])
    return np.asarray(ratios)


def name_points(scaling: Scaling, points: Floats) -> list[Any]:
    """As the user knows them. The missing category is apart, so that whole numbers stay whole."""
    known = iter(scaling.to_values(points[~np.isnan(points)]).tolist())
    names = [np.nan if np.isnan(point) else next(known) for point in points]
    if scaling.kind == "bool" and scaling.grouping is None:
        return [bool(name) if name in (0, 1) else name for name in names]
    return names


def name_rows(scaling: Scaling, request: Request) -> tuple[list[Any], list[Any]]:
    """Each row's value and reference."""
    values = request.values or name_points(scaling, request.points)
    reference = MEAN if request.reference is None else request.reference_value
    if reference is None:
        [reference] = name_points(scaling, np.array([request.reference]))
    unit = "per day" if scaling.kind in ("date", "duration") else "per unit"
    return [unit] * request.slope + values, [None] * request.slope + [reference] * len(values)


def effects_table(
    analysis: Analysis,
    terms: Any,
    at: Any,
    reference: Any,
    scale: str | None,
    alpha: float,
    simultaneous: bool,
) -> pd.DataFrame:
    fitted, scale, alpha = (
        analysis.fitted,
        check_scale(analysis.fitted, scale),
        check_share("alpha", alpha),
    )
    simultaneous = bool(check_flag("simultaneous", simultaneous))
    blocks = predictor_blocks(fitted, terms)
    ats, references = (
        by_block(fitted, "at", at, blocks),
        by_block(fitted, "reference", reference, blocks),
    )
    requests = [make_request(analysis, k, ats.get(k), references.get(k)) for k in blocks]
    analysis.get_link(scale)  # a refusal does not wait for the bootstrap
    warn_of_probabilities(analysis, scale)
    bootstrap = analysis.bootstrap_for_intervals()
    margins, outcome = analysis.margins(scale, bootstrap), fitted.scalings[0]
    classes = name_points(outcome, outcome.grid()) if margins.estimate.has_classes else [None]
    found = [
        estimate_effects(analysis, margins, bootstrap, own, alpha, simultaneous) for own in requests
    ]
    rows = [
        (fitted.scalings[request.block].label, value, base, name)
        for request in requests
        for value, base in zip(*name_rows(fitted.scalings[request.block], request), strict=True)
        for name in classes
    ]
    table = pd.DataFrame(rows, columns=["term", "value", "reference", "outcome"], dtype=object)
    for name in ("effect", "se", "lower", "upper"):
        table[name] = np.concatenate([getattr(own, name).ravel() for own in found])
    table["n"] = np.concatenate([own.cases for own in found]).repeat(len(classes)).astype(np.int64)
    table[["term", "outcome"]] = table[["term", "outcome"]].infer_objects()
    if any(fitted.scalings[k].description for k in blocks):
        shown = dict(zip(fitted.positions, titles(fitted.scalings), strict=True))
        table["description"] = table["term"].map(shown)
    return table if margins.estimate.has_classes else table.drop(columns="outcome")
