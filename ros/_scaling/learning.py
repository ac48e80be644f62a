"""Learning a term's scaling from its column, and the block that the solver gets for it."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Array, Floats
from ros._formula.source import Source
from ros._formula.term_options import PLAIN
from ros._formula.terms import Discretize, SomeKnots, SplineTerm, Term
from ros._notices.notice import warn
from ros._notices.variables import labels_are_other_numbers, ordered_by_codes
from ros._scaling.basis import Curve, Steps
from ros._scaling.blocks import make_block
from ros._scaling.categories import centred, count_categories, sum_by
from ros._scaling.grouping import learn_grouping
from ros._scaling.inspection import check_spelling
from ros._scaling.knots import clamped, curve_at, curve_by_count, distinct_values
from ros._scaling.label_order import stated_order
from ros._scaling.restrictions import restrict
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._tables.codebook import Codebook
from ros._tables.column import Column, as_numbers, looks_numeric, read_column, require_finite_range
from ros._tables.rounding import match_labels

_UNLEARNED = Steps(np.empty(0), np.empty(0))


def learn(
    term: Term,
    source: Source,
    column: Column,
    weights: Floats,
    missing: str,
    discretize: Discretize,
    smooth_knots: int = 0,
) -> tuple[Scaling, Block]:
    """``column`` holds the rows of the fit, whose ``weights`` are positive and sum to 1.

    A spline's block may share the column's memory. If it is smoothed and the term gives no knots,
    it has up to ``smooth_knots``.
    """
    label = str(source)
    codebook = column.codebook
    if codebook and codebook.unconfirmed:
        # Labels that may be out of date are worth a warning only where they name categories.
        if term._traits.by_category and np.isin(column.values, list(codebook.answers)).any():
            codebook.warn_if_unconfirmed(label)
        else:
            codebook = codebook.without_labels()
    column = _in_working_form(term, label, column, discretize)
    scaling = Scaling(
        source, term.level, _UNLEARNED, column.kind, column.timezone,
        missing=missing, direction=getattr(term, "direction", None), options=term._own_options,
        codebook=codebook,
    )  # fmt: skip
    absent = column.missing() if missing in ("mode", "category") else None
    if absent is not None and absent.all():
        raise ROSError(
            f"{label!r} is missing in every row of the fit. Check its values, or leave it out."
        )
    if absent is not None and not absent.any():
        absent = None
    present = column.values if absent is None else column.values[~absent]
    observed = weights if absent is None else weights[~absent]
    if column.labels is None:
        if not column.whole:
            require_finite_range(label, present)
        if discretize is not None:
            scaling.grouping = learn_grouping(label, discretize, present, observed)
            present = scaling.grouping.apply(present) if scaling.grouping else present
    scaling.has_missing_category = missing == "category" and absent is not None
    scaling.n_missing = 0 if absent is None else int(absent.sum())

    curve = None if term._traits.by_category else _learn_curve(term, scaling, present, smooth_knots)
    if curve is None:
        block = _learn_steps(scaling, column.labels, present, observed, absent, weights)
    else:
        block = _curve_block(scaling, curve, present, observed, absent)
    return scaling, block if scaling.options is PLAIN else restrict(block, scaling, weights)


def _curve_block(
    scaling: Scaling, curve: Curve, present: Floats, observed: Floats, absent: Array | None
) -> Block:
    scaling.basis = curve
    if scaling.missing == "mode":
        found = count_categories(present, observed)
        scaling.fill = float(found.values[_smallest_mode(found.shares)])
    points = _spread(present, absent, np.nan if scaling.fill is None else scaling.fill)
    linear = curve.identity() - _relative_mean(present, observed, curve)
    return make_block(scaling, points, linear)


def _relative_mean(x: Floats, weights: Floats, curve: Curve) -> float:
    """The mean of ``x``, on a scale from 0 to 1 over the curve's range."""
    low, high = curve.knots.item(0), curve.knots.item(-1)
    # The quick way loses a range that is subnormal, or tiny beside the values.
    if max(1e-6 * abs(low), 1e-280) < high - low < 1e280:
        return float((weights @ x / weights.sum() - low) / (high - low))
    return float(weights @ ((x - low) / (high - low)) / weights.sum())


def _in_working_form(term: Term, label: str, column: Column, discretize: Discretize) -> Column:
    """``column`` as numbers or, where the level takes them, as labels in their order."""
    order, book = getattr(term, "order", None), column.codebook
    if order is not None:
        if book and book.labels:
            order = book.numbers(order) if book.holds_codes else map(book.label, order)
        column = _in_given_order(label, column, list(order))
    if column.labels is None:
        return column
    if term._traits.by_category and discretize is None:
        if term._traits.unordered or column.kind in ("ordered", "integer"):
            return column
        levels = column.observed_labels()
        if book and book.is_numbered:
            by_code = sorted(column.labels, key=book.number)
            if column.kind == "category" and by_code != column.labels:
                warn(ordered_by_codes(label, by_code))
            return _in_given_order(label, column, by_code)
        if any(isinstance(level, str | bytes) for level in levels):
            if (stated := stated_order(levels)) is None:
                raise _order_needed(label, levels)
            return _in_given_order(label, column, stated)
    if order is not None and book and book.is_numbered:
        raise ROSError(f"{label!r} has order=, but discretize= goes by its codes. Leave one out.")
    if book and book.is_numbered:
        _check_numerals(label, book)
    if not term._traits.by_category:
        return as_numbers(label, column)
    numbers = as_numbers(label, column, "If these are categories, leave out discretize.")
    if column.kind == "ordered" and not term._traits.unordered:
        positions, first = np.unique(column.values, return_index=True)
        if (np.diff(numbers.values[first[positions >= 0]]) < 0).any():
            raise ROSError(
                f"{label!r} is in the order {listing(column.observed_labels())}, but discretize= "
                "goes by the size of its values. Leave that out, or recode them in their order."
            )
    return numbers


def _check_numerals(label: str, book: Codebook) -> None:
    """Stata's encode, for one, labels the codes 1, 2, 3 with whatever numbers it found."""
    shown = pd.to_numeric(pd.Series(book.answers, dtype=object), errors="coerce").dropna()
    if 2 * len(shown) > len(book.answers) and (shown != shown.index).any():
        codes = shown.index.tolist()
        warn(labels_are_other_numbers(label, codes, [book.labels[code] for code in codes]))


def _order_needed(label: str, levels: list[Any]) -> ROSError:
    odd = [level for level in levels if not re.search(r"\d", str(level))]
    others = [level for level in levels if level not in odd]
    numbers = ""
    if odd and len(others) > len(odd) and stated_order(others):
        numbers = f"The numbers give one if you pass na_values={ {label: odd} }. "
    elif any(map(looks_numeric, levels)):
        numbers = "If they are numbers, convert them with pd.to_numeric, or read_csv's decimal=. "
    return ROSError(
        f"{label!r} holds text with no order: {listing(levels)}. {numbers}"
        f"{'Otherwise list' if numbers else 'List'} the levels from "
        f"lowest to highest, as in ord({in_formula(label)}, order=['low', 'medium', 'high']), or "
        "make the column an ordered pd.Categorical."
    )


def _in_given_order(label: str, column: Column, order: list[Any]) -> Column:
    column = column.as_labels()
    assert column.labels is not None
    lookup = np.append(match_labels(column.labels, order), -1)
    positions = lookup[column.values]
    unlisted = column.take(positions < 0).observed_labels()
    if unlisted:
        raise ROSError(
            f"{label!r} has levels that its order does not list: {listing(unlisted)}. "
            "Add them to order= or, if they mean missing, to na_values=."
        )
    return Column(positions, "ordered", order)


def _learn_curve(term: Term, scaling: Scaling, present: Floats, smooth_knots: int) -> Curve | None:
    """None for a constant, which is treated as one category."""
    if not isinstance(term, SplineTerm):
        ends = np.array([present.min(), present.max()])
        line = Curve(clamped(ends, 1, np.empty(0)), 1, extrapolates=True)
        return line if ends[0] < ends[1] else None
    distinct = distinct_values(present)
    if len(distinct) == 1:
        return None
    if isinstance(term.knots, SomeKnots) and scaling.options.smooth:
        degree = (
            min(term.degree, len(distinct) - 1) if term.degree == SplineTerm.degree else term.degree
        )
        count = min(smooth_knots, max(len(distinct) - degree - 1, 0))
        return curve_by_count(scaling.label, distinct, degree, count)
    if isinstance(term.knots, int):
        return curve_by_count(scaling.label, distinct, term.degree, term.knots)
    return curve_at(scaling.label, distinct, term.degree, _knot_positions(term.knots, scaling))


def _knot_positions(knots: Any, scaling: Scaling) -> Floats:
    given = pd.Series(list(knots), dtype=object)
    try:
        if scaling.kind == "date":
            given = pd.to_datetime(given) if all(not isinstance(k, Real) for k in knots) else given
            if scaling.timezone and given.dtype.kind == "M" and given.dt.tz is None:
                given = given.dt.tz_localize(scaling.timezone)
        column = read_column(scaling.label, given.array)
    except (ValueError, TypeError):
        column = None
    kind = "number" if scaling.kind == "bool" else scaling.kind
    if column is None or (len(given) and column.kind != kind) or column.missing().any():
        raise ROSError(
            f"The knots of {scaling.label!r} are {listing(knots)}. Give each as a {kind}, like "
            "the variable's own values."
        )
    return scaling.grouping.to_scores(column.values) if scaling.grouping else column.values


def _learn_steps(
    scaling: Scaling,
    labels: list[Any] | None,
    present: Array,
    observed: Floats,
    absent: Array | None,
    weights: Floats,
) -> Block:
    values, shares, linear, codes = count_categories(present, observed)
    if labels is not None:
        used = labels if len(values) == len(labels) else [labels[int(i)] for i in values]
        check_spelling(scaling.label, used)
        # An ordered variable keeps its unobserved labels, to place them among the others.
        scaling.labels = list(used if scaling.traits.unordered else labels)
        if scaling.traits.unordered:
            values = np.arange(len(used), dtype=np.float64)
            numbers = all(type(level) in (int, float) and abs(level) < 2**53 for level in used)
            if numbers or len(used) < len(labels):
                linear = centred(np.array(used, np.float64) if numbers else values, shares)
    missing_code = len(values)
    if scaling.missing == "mode":
        by_value = np.argsort(linear, kind="stable")
        missing_code = by_value[_smallest_mode(shares[by_value])]
        scaling.fill = float(values[missing_code])
    if absent is not None:
        codes = _spread(codes, absent, missing_code)
        shares = sum_by(codes, weights)[: len(values)]
    scaling.basis = Steps(values, shares)
    return make_block(scaling, codes, linear)


def _smallest_mode(shares: Floats) -> int:
    return int(np.argmax(shares >= shares.max() * (1 - 1e-10)))


def _spread(present: Array, absent: Array | None, fill: float) -> Array:
    """``present``, with ``fill`` in the ``absent`` rows."""
    if absent is None:
        return present
    points = np.full(len(absent), fill, present.dtype)
    points[~absent] = present
    return points
