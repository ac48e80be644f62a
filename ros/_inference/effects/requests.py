"""From what a user asks of effects to the points at which each variable is compared."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing, suggestion
from ros._common.typing import Floats
from ros._formula.source import Crossing
from ros._inference.analysis import Analysis
from ros._inference.averages.support import Support, has_slope
from ros._notices.effects import beyond_fitted_range
from ros._notices.notice import warn
from ros._scaling.scaling import Scaling
from ros._tables.column import read_column

MEAN = "mean"
# Stands for ``reference="mean"``, which no category of that name can be mistaken for.
_EVERY_MEAN = object()


class Given(NamedTuple):
    """Another variable's value, at which an effect is taken."""

    name: str
    point: float
    value: Any


class Request(NamedTuple):
    """What is asked of one variable."""

    block: int  # the term that it is shown under
    scaling: Scaling
    support: Support
    points: Floats
    reference: float | None  # a point, or None for the term's mean
    slope: bool = False  # whether a slope comes before the points
    values: list[Any] | None = None  # the points as the user gave them
    reference_value: Any = None
    given: tuple[Given, ...] = ()

    @property
    def setting(self) -> dict[str, float]:
        return {own.name: own.point for own in self.given}


class Asked(NamedTuple):
    """A term, with its variables: the one that is varied, and those at whose values."""

    block: int
    varied: str
    others: tuple[str, ...]


def asked_of(analysis: Analysis, k: int) -> Asked:
    varied, *others = analysis.fitted.scalings[k].variables
    return Asked(k, varied, tuple(others))


def _find_term(analysis: Analysis, name: Any) -> Asked:
    """An interaction may be named in any order. So may a variable that is only in interactions."""
    fitted, interactions = analysis.fitted, analysis.interactions
    varied, *others = names = str(name).split(":")
    if str(name) not in fitted.positions and set(names) <= interactions.uses.keys():
        k = interactions.product_of(names)
        if k is not None and len(set(names)) == len(names):
            return Asked(k, varied, tuple(others))
    if (k := fitted.position(name)) == 0:
        raise ROSError(f"{fitted.outcome.label!r} is the outcome. Name predictors only.")
    return asked_of(analysis, k)


def find_terms(analysis: Analysis, terms: Any) -> list[Asked]:
    if terms is None:
        return [asked_of(analysis, k) for k in analysis.fitted.term_blocks]
    found = [_find_term(analysis, name) for name in ([terms] if np.isscalar(terms) else terms)]
    if not found:
        raise ROSError("terms is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(found))


def _by_variable(analysis: Analysis, option: str, given: Any, usable: list[str]) -> dict[str, Any]:
    fitted = analysis.fitted
    if option == "reference" and isinstance(given, str) and given == MEAN:
        return dict.fromkeys(usable, _EVERY_MEAN)
    if given is not None and not isinstance(given, Mapping):
        example = "[1, 2]}" if option == "at" else "1}, or be 'mean'"
        raise ROSError(f"{option} must map terms to values, as in {{{usable[0]!r}: {example}.")
    found = {str(name): own for name, own in (given or {}).items()}
    for name in found.keys() - analysis.interactions.uses.keys():
        if fitted.scalings[_find_term(analysis, name).block].margins:
            raise ROSError(
                f"{option} names the interaction {name!r}. Give values for its variables. "
                + suggestion(name.split(":")[0], usable)
            )
    if unused := [name for name in found if name not in usable]:
        raise ROSError(f"{option} names {listing(unused)}, which terms leaves out. Add it there.")
    return found


def _of_one(name: str, given: Any) -> Any:
    """With a single term, its values need not be put in a dict."""
    as_it_is = (
        given is None or isinstance(given, Mapping) or (isinstance(given, str) and given == MEAN)
    )
    return given if as_it_is else {name: given}


def read_options(
    analysis: Analysis, asked: list[Asked], at: Any, reference: Any
) -> tuple[list[Asked], dict[str, Any], dict[str, Any]]:
    """Values in ``at`` for a variable that is not itself asked for are those to take effects at."""
    interactions, varied = analysis.interactions, [own.varied for own in asked]
    if len(asked) == 1:
        at, reference = (_of_one(varied[0], own) for own in (at, reference))
    partners = {name: interactions.partners(name) for name in varied if name in interactions.uses}
    ats = _by_variable(analysis, "at", at, varied + [n for own in partners.values() for n in own])
    spare = [name for name in ats if all(name not in (own.varied, *own.others) for own in asked)]
    asked = [
        own._replace(
            others=own.others + tuple(n for n in spare if n in partners.get(own.varied, ()))
        )
        for own in asked
    ]
    return asked, ats, _by_variable(analysis, "reference", reference, varied)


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
        warn(beyond_fitted_range(option, scaling.label, scaling.to_values(ends)))
    return points


def is_mean(scaling: Scaling, reference: Any) -> bool:
    return reference is _EVERY_MEAN or (
        isinstance(reference, str) and reference == MEAN and MEAN not in (scaling.labels or ())
    )


def separates(analysis: Analysis, name: str) -> bool:
    return any(
        name in analysis.fitted.scalings[analysis.fitted.position(label)].variables
        for label in analysis.fitted.separated
    )


def usual_points(scaling: Scaling, support: Support) -> Floats:
    """Every category or the distinct percentiles, and then any missing category."""
    return np.append(np.unique(support.points), [np.nan] * scaling.has_missing_category)


def make_request(
    analysis: Analysis, k: int, name: str, at: Any = None, reference: Any = None
) -> Request:
    """Of the variable ``name`` in term ``k``. ``at`` and ``reference`` are the user's, or None."""
    interactions = analysis.interactions
    if name in interactions.uses:
        scaling, support = interactions.scaling(name), interactions.support(name)
        straight = interactions.has_slope(name)
    else:
        scaling, support = analysis.fitted.scalings[k], analysis.get_support(k)
        straight = has_slope(scaling)
    request = partial(Request, k, scaling, support)
    at_mean = is_mean(scaling, reference)
    if at_mean and separates(analysis, name):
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
        return request(_as_points(scaling, "at", values), base, False, values, named)
    missing = [np.nan] * scaling.has_missing_category
    if straight and not chosen:
        if not support.by_category:
            return request(np.array(missing), base, slope=True)
        if not at_mean:
            return request(np.append(support.points[1:], missing), base)
    return request(usual_points(scaling, support), base, False, None, named)


def given_values(analysis: Analysis, name: str, at: Any = None) -> list[Given]:
    """The user's, or every category, or a number's 10th, 50th and 90th percentiles."""
    scaling, support = analysis.interactions.scaling(name), analysis.interactions.support(name)
    if at is None:
        points = support.points if support.by_category else np.unique(support.points[::2])
        points = np.append(points, [np.nan] * scaling.has_missing_category)
        values = name_points(scaling, points)
    else:
        values = list(at) if pd.api.types.is_list_like(at) else [at]
        points = _as_points(scaling, "at", values)
    return [Given(name, *pair) for pair in zip(points.tolist(), values, strict=True)]


def at_each(request: Request, values: list[list[Given]]) -> Iterator[Request]:
    return (request._replace(given=given) for given in product(*values))


def term_requests(
    analysis: Analysis, asked: Asked, ats: Mapping[str, Any], references: Mapping[str, Any]
) -> list[Request]:
    k, name, others = asked
    request = make_request(analysis, k, name, ats.get(name), references.get(name))
    return list(at_each(request, [given_values(analysis, own, ats.get(own)) for own in others]))


def name_points(scaling: Scaling, points: Floats) -> list[Any]:
    """As the user knows them. The missing category is apart, so that whole numbers stay whole."""
    known = iter(scaling.to_values(points[~np.isnan(points)]).tolist())
    names = [np.nan if np.isnan(point) else next(known) for point in points]
    if scaling.kind == "bool" and scaling.grouping is None:
        return [bool(name) if name in (0, 1) else name for name in names]
    return names


def name_rows(request: Request) -> tuple[list[Any], list[Any]]:
    """Each row's value and reference."""
    scaling = request.scaling
    values = request.values or name_points(scaling, request.points)
    reference = MEAN if request.reference is None else request.reference_value
    if reference is None:
        [reference] = name_points(scaling, np.array([request.reference]))
    unit = "per day" if scaling.kind in ("date", "duration") else "per unit"
    return [unit] * request.slope + values, [None] * request.slope + [reference] * len(values)
