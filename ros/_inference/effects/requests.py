"""From what a user asks of effects to the points at which each variable is compared."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing, suggestion
from ros._common.typing import Floats
from ros._formula.source import Crossing, columns_of
from ros._inference.analysis import Analysis
from ros._inference.averages.interactions import convert
from ros._inference.averages.support import Support, has_slope
from ros._notices.effects import beyond_fitted_range, far_outside_fitted_range
from ros._notices.notice import warn
from ros._scaling.scaling import Scaling
from ros._tables.column import read_column

MEAN = "mean"
# Stands for ``reference="mean"``, which no category of that name can be mistaken for.
_EVERY_MEAN = object()
# A line may be followed past its fitted range by so many widths of that range, with no warning.
# That reaches an age of 0 from ages 50 to 60, but not an income from the logarithms of incomes.
_MOST_WIDTHS_BEYOND = 5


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


def in_columns(analysis: Analysis, asked: Asked, labels: Collection[str] | None = None) -> Asked:
    """The same term, with each expression replaced by its column; or only those in ``labels``."""
    varied, *others = dict.fromkeys(
        analysis.interactions.column(name) if labels is None or name in labels else name
        for name in (asked.varied, *asked.others)
    )
    return Asked(asked.block, varied, tuple(others))


def default_terms(analysis: Analysis, terms: Iterable[Asked], *options: Any) -> list[Asked]:
    """The terms to show when the user names none. ``options`` are ``at`` and ``reference``.

    A column stands in for its terms if it has several, each of which has only part of its effect.
    An option that names a column or an expression decides which of the two is shown.
    """
    named = {str(name) for option in options if isinstance(option, Mapping) for name in option}
    replaced = set()
    for column, uses in analysis.interactions.column_uses.items():
        variables = {use.scaling.label for use in uses}
        if len(variables) > 1 or column in named:
            replaced |= variables - named
    shown: dict[object, Asked] = {}
    for term in terms:
        asked = in_columns(analysis, term, replaced)
        shown.setdefault((asked.varied, frozenset(asked.others)), asked)
    return list(shown.values())


def _refuse_column(analysis: Analysis, name: str) -> None:
    """Say why a column that some terms read has no effects of its own."""
    terms = analysis.fitted.terms
    if readers := [term.label for term in terms if name in columns_of(term.source)]:
        raise ROSError(
            f"The model has no term {name!r}, and reads that column in {listing(readers)}. A "
            "column has effects of its own only if it holds numbers, no term combines it with "
            "another, refit() did not drop its own term, and the model was not saved by an earlier "
            "release. Name one of those terms, or average predict() over data in which you have "
            f"set {name!r}."
        )


def _find_term(analysis: Analysis, name: Any) -> Asked:
    """An interaction may be named in any order. So may a variable that is not itself a term."""
    fitted, interactions = analysis.fitted, analysis.interactions
    varied, *others = names = [str(name)] if str(name) in interactions else str(name).split(":")
    if str(name) not in fitted.positions:
        k = interactions.product_of(names) if all(n in interactions for n in names) else None
        expressions = interactions.expressions(varied)
        if k is not None and not others and fitted.scalings[k].label in expressions:
            # The column stands in for the term, so one with by= still has an effect in each group.
            return in_columns(analysis, asked_of(analysis, k), expressions)
        if k is not None and len(set(names)) == len(names):
            return Asked(k, varied, tuple(others))
        _refuse_column(analysis, str(name))
    if (k := fitted.position(name)) == 0:
        raise ROSError(f"{fitted.outcome.label!r} is the outcome. Name predictors only.")
    return asked_of(analysis, k)


def find_terms(analysis: Analysis, terms: Any, *options: Any) -> list[Asked]:
    """``options`` are the user's ``at`` and ``reference``."""
    if not analysis.fitted.terms:
        raise ROSError("The model has no terms, and so no effects. get_prediction() has its mean.")
    if terms is None:
        every = (asked_of(analysis, k) for k in analysis.fitted.term_blocks)
        return default_terms(analysis, every, *options)
    found = [_find_term(analysis, name) for name in ([terms] if np.isscalar(terms) else terms)]
    if not found:
        raise ROSError("terms is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(found))


def _refuse_setting_twice(analysis: Analysis, asked: Asked) -> None:
    """An expression that is given values of its own would override those of its column."""
    names = asked.varied, *asked.others
    for column in names:
        twice = [name for name in analysis.interactions.expressions(column) if name in names]
        if twice and column not in analysis.interactions.uses:
            raise ROSError(
                f"Setting {column!r} also sets {listing(twice)}. Name only one of them, in terms "
                "and in at."
            )


def _by_variable(analysis: Analysis, option: str, given: Any, usable: list[str]) -> dict[str, Any]:
    fitted = analysis.fitted
    if option == "reference" and isinstance(given, str) and given == MEAN:
        return dict.fromkeys(usable, _EVERY_MEAN)
    if given is not None and not isinstance(given, Mapping):
        example = "[1, 2]}" if option == "at" else "1}, or be 'mean'"
        raise ROSError(f"{option} must map terms to values, as in {{{usable[0]!r}: {example}.")
    found = {str(name): own for name, own in (given or {}).items()}
    for name in [name for name in found if name not in analysis.interactions]:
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
    partners = {name: interactions.partners(name) for name in varied}
    ats = _by_variable(analysis, "at", at, varied + [n for own in partners.values() for n in own])
    spare = [name for name in ats if all(name not in (own.varied, *own.others) for own in asked)]
    asked = [
        own._replace(
            others=own.others + tuple(n for n in spare if n in partners.get(own.varied, ()))
        )
        for own in asked
    ]
    for term in asked:
        _refuse_setting_twice(analysis, term)
    return asked, ats, _by_variable(analysis, "reference", reference, varied)


def _as_points(analysis: Analysis, scaling: Scaling, option: str, values: list[Any]) -> Floats:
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
    for value, point in zip(values, points.tolist(), strict=True):
        if term := analysis.interactions.term_without_value(scaling.label, point):
            raise ROSError(
                f"{option} sets {scaling.label!r} to {value!r}, where {term!r} is undefined or has "
                "a level that the fit never saw. Give another value."
            )
    _warn_of_range(analysis, scaling, option, points)
    return points


def _is_beyond(scaling: Scaling, points: Floats, widths: float = 0.0) -> bool:
    """Whether any point lies outside the fitted range by more than so many widths of it."""
    low, high = scaling.basis.grid()[[0, -1]]
    margin = widths * (high - low)
    return bool(((points < low - margin) | (points > high + margin)).any())


def _warn_of_range(analysis: Analysis, scaling: Scaling, option: str, points: Floats) -> None:
    """A column's values are judged in the units of each term that reads it."""
    if not _is_beyond(scaling, points):
        return
    interactions, name = analysis.interactions, scaling.label
    ends = scaling.to_values(scaling.basis.grid()[[0, -1]])
    terms = [use.scaling for use in interactions.readers(name)] if interactions.units(name) else []
    for term in terms or [scaling]:
        converted = convert(points, scaling, term)
        if not term.traits.straight and _is_beyond(term, converted):
            return warn(beyond_fitted_range(option, name, ends, term.label))
        if term.basis.size > 1 and _is_beyond(term, converted, _MOST_WIDTHS_BEYOND):
            return warn(far_outside_fitted_range(option, name, ends, interactions.column(name)))


def is_mean(scaling: Scaling, reference: Any) -> bool:
    return reference is _EVERY_MEAN or (
        isinstance(reference, str) and reference == MEAN and MEAN not in (scaling.labels or ())
    )


def separates(analysis: Analysis, name: str) -> bool:
    fitted = analysis.fitted
    blocks = analysis.interactions.blocks([name])
    return any(label == name or fitted.position(label) in blocks for label in fitted.separated)


def usual_points(scaling: Scaling, support: Support) -> Floats:
    """Every category or the distinct percentiles, and then any missing category."""
    return np.append(np.unique(support.points), [np.nan] * scaling.has_missing_category)


def make_request(
    analysis: Analysis, k: int, name: str, at: Any = None, reference: Any = None
) -> Request:
    """Of the variable ``name`` in term ``k``. ``at`` and ``reference`` are the user's, or None."""
    interactions = analysis.interactions
    if name in interactions:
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
        base = float(_as_points(analysis, scaling, "reference", [reference])[0])
    named = reference if chosen else None
    if at is not None:
        cell = isinstance(scaling.source, Crossing) and isinstance(at, tuple)
        single = not pd.api.types.is_list_like(at) or (cell and not isinstance(at[0], tuple))
        values = [at] if single else list(at)
        return request(_as_points(analysis, scaling, "at", values), base, False, values, named)
    missing = [np.nan] * scaling.has_missing_category
    if straight and not chosen:
        if not support.by_category:
            return request(np.array(missing), base, slope=True)
        if not at_mean:
            return request(np.append(support.points[1:], missing), base)
    return request(usual_points(scaling, support), base, False, None, named)


def variable_requests(analysis: Analysis, request: Request) -> list[Request]:
    """A request of a column, as one of each variable that reads it. Any other is left as it is."""
    interactions, column = analysis.interactions, request.scaling
    if not interactions.units(column.label):
        return [request]
    requests: dict[str, Request] = {}
    for use in interactions.readers(column.label):
        label, reference = use.scaling.label, request.reference
        if reference is not None:
            reference = float(convert(np.array([reference]), column, use.scaling)[0])
        converted = Request(
            use.block, use.scaling, interactions.support_in(use),
            convert(request.points, column, use.scaling), reference, request.slope,
            given=request.given if label in interactions.uses else (),
        )  # fmt: skip
        # Cells are counted at the points of a setting, which under this name are the column's.
        requests.setdefault(
            label, request if converted.given and label == column.label else converted
        )
    return list(requests.values())


def given_values(analysis: Analysis, name: str, at: Any = None) -> list[Given]:
    """The user's, or every category, or a number's 10th, 50th and 90th percentiles."""
    scaling, support = analysis.interactions.scaling(name), analysis.interactions.support(name)
    if at is None:
        points = support.points if support.by_category else np.unique(support.points[::2])
        points = np.append(points, [np.nan] * scaling.has_missing_category)
        values = name_points(scaling, points)
    else:
        values = list(at) if pd.api.types.is_list_like(at) else [at]
        points = _as_points(analysis, scaling, "at", values)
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
