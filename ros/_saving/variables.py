"""One variable of a saved model: its source, scaling and coefficients."""

import math
import zoneinfo
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_DEGREE, MAX_PRODUCT_SIZE
from ros._common.typing import Floats
from ros._formula.expression import Expression
from ros._formula.levels import TRAITS
from ros._formula.source import Crossing, Joint, Source
from ros._formula.term_options import TermOptions, check_options
from ros._formula.terms import LEVELS, check_missing
from ros._saving.values import (
    UnsavableLabel,
    read_count,
    read_label,
    read_number,
    read_numbers,
    read_texts,
    require,
    typed,
    write_label,
    write_numbers,
)
from ros._scaling.basis import Basis, Curve, Steps
from ros._scaling.grouping import Grouping
from ros._scaling.products import ProductScaling
from ros._scaling.scaling import Scaling
from ros._tables.codebook import Codebook, is_number

_NUMERIC_KINDS = ("number", "bool", "date", "duration")
_LABELLED_KINDS = ("text", "integer", "category", "ordered")


def write_variable(scaling: Scaling, coef: Floats, beta: float) -> dict[str, Any]:
    own = (
        _write_product(scaling) if isinstance(scaling, ProductScaling) else _write_scaling(scaling)
    )
    return {**own, "coefficients": write_numbers(coef), "beta": float(beta)}


def _write_product(scaling: ProductScaling) -> dict[str, Any]:
    return {
        "margins": [_write_scaling(margin) for margin in scaling.margins],
        "order": list(scaling.variables),
        "options": scaling.options.given(),
        "grouped": scaling.grouped,
        "found": scaling.found,
        "empty": scaling.empty.tolist(),
    }


def _read_product(entry: Any) -> ProductScaling:
    margins = [_read_scaling(own) for own in typed(entry["margins"], list, "margins")]
    order, sources = read_texts(entry["order"], "order"), {own.label: own.source for own in margins}
    grouped, size = typed(entry["grouped"], bool, "grouped"), math.prod(m.size for m in margins)
    require(len(sources) == len(margins) > 1 and sorted(order) == sorted(sources), "order")
    require(size <= MAX_PRODUCT_SIZE and (len(margins) == 2 or not grouped), "margins")
    empty = [read_count(cell, "empty") for cell in typed(entry["empty"], list, "empty")]
    require(all(cell < size for cell in empty), "empty")
    return ProductScaling.of(
        margins, Joint(order[0] if grouped else ":".join(order), [sources[name] for name in order]),
        grouped=grouped, found=typed(entry["found"], bool, "found"), empty=empty,
        options=_read_options(entry["options"], "spl"),
    )  # fmt: skip


def _write_scaling(scaling: Scaling) -> dict[str, Any]:
    basis, grouping = scaling.basis, scaling.grouping
    try:
        labels = None if scaling.labels is None else [write_label(x) for x in scaling.labels]
    except UnsavableLabel as error:
        raise ROSError(
            f"{scaling.label!r} has a category of type {type(error.args[0]).__name__}, "
            "which cannot be saved. Convert the column to text and refit, or use pickle."
        ) from None
    book = {
        "codebook": _write_codebook(scaling.codebook or Codebook()),
        "outcome": scaling.is_outcome,
    }
    return {
        "source": _write_source(scaling.source),
        "level": scaling.level,
        "direction": scaling.direction,
        "options": scaling.options.given(),
        "kind": scaling.kind,
        "timezone": scaling.timezone,
        "labels": labels,
        **(book if scaling.codebook else {}),
        "grouping": grouping
        and {
            "method": grouping.method,
            "originals": write_numbers(grouping.originals),
            "scores": write_numbers(grouping.scores),
            "edges": write_numbers(grouping.edges),
        },
        "missing": scaling.missing,
        "n_missing": scaling.n_missing,
        "fill": scaling.fill,
        "missing_category": scaling.has_missing_category,
        "basis": {"values": write_numbers(basis.values), "shares": write_numbers(basis.shares)}
        if isinstance(basis, Steps)
        else {"knots": write_numbers(basis.knots), "degree": basis.degree},
    }


def _write_codebook(book: Codebook) -> dict[str, Any]:
    return {
        "codes": [write_label(code) for code in book.labels],
        "labels": list(book.labels.values()),
        "na_values": [write_label(value) for value in book.na_values],
        "description": book.description,
        "holds_codes": book.holds_codes,
    }


def _read_codebook(entry: Any) -> Codebook:
    codes, na_values = (
        [read_label(value) for value in typed(entry[key], list, key)]
        for key in ("codes", "na_values")
    )
    require(all(isinstance(x, str) or is_number(x) for x in codes + na_values), "a code")
    labels = read_texts(entry["labels"], "value labels")
    require(len(set(labels)) == len(labels) == len(codes), "the length of value labels")
    require(all(one < other for one, other in pairwise(codes)), "the order of codes")
    description = entry["description"]
    return Codebook(
        dict(zip(codes, labels, strict=True)), tuple(na_values),
        None if description is None else typed(description, str, "a description"),
        typed(entry["holds_codes"], bool, "holds_codes"),
    )  # fmt: skip


def _write_source(source: Source) -> dict[str, Any]:
    if not isinstance(source, Crossing | Expression):
        return {"column": source}
    written = {name: _write_codebook(book) for name, book in source.codebooks.items()}
    books = {"codebooks": written} if written else {}
    if isinstance(source, Crossing):
        return {"crossed": list(source.parts), **books}
    if not source.portable:
        raise ROSError(
            f"The expression {source.text!r} cannot be saved: a saved model may use only numeric "
            "columns, arithmetic and the NumPy functions that the manual lists. Compute it as a "
            "column of the data and refit, or use pickle."
        )
    return {"expression": source.text, **books}


def read_variable(entry: Any) -> tuple[Scaling, Floats, float]:
    scaling = _read_product(entry) if "margins" in entry else _read_scaling(entry)
    coef = read_numbers(entry["coefficients"], "coefficients", scaling.size)
    return scaling, coef, read_number(entry["beta"], "a beta")


def _read_scaling(entry: Any) -> Scaling:
    level, kind = entry["level"], entry["kind"]
    require(level in LEVELS, "a level")
    require(entry["direction"] in (None, "increasing", "decreasing"), "a direction")
    labels = (
        None
        if entry["labels"] is None
        else [read_label(x) for x in typed(entry["labels"], list, "labels")]
    )
    require(kind in (_NUMERIC_KINDS if labels is None else _LABELLED_KINDS), "a kind")
    scaling = Scaling(
        source=_read_source(entry["source"]),
        level=level,
        basis=_read_basis(entry["basis"], level),
        kind=kind,
        timezone=_read_timezone(entry["timezone"]),
        labels=labels,
        grouping=None if entry["grouping"] is None else _read_grouping(entry["grouping"]),
        missing=check_missing(entry["missing"]),
        fill=None if entry["fill"] is None else read_number(entry["fill"], "a fill value"),
        has_missing_category=typed(entry["missing_category"], bool, "missing_category"),
        direction=entry["direction"],
        n_missing=read_count(entry["n_missing"], "n_missing"),
        options=_read_options(entry.get("options", {}), level),  # format 1 has none
        codebook=None if entry.get("codebook") is None else _read_codebook(entry["codebook"]),
        is_outcome=typed(entry.get("outcome", False), bool, "outcome"),
    )
    if isinstance(scaling.source, Crossing | Expression):
        books = typed(entry["source"].get("codebooks", {}), dict, "codebooks")
        scaling.source.codebooks = {name: _read_codebook(book) for name, book in books.items()}
    require((scaling.fill is None) == (scaling.missing != "mode"), "a fill value")
    require(scaling.missing == "category" or not scaling.has_missing_category, "missing_category")
    if labels is not None:
        basis = scaling.basis
        require(
            isinstance(basis, Steps) and np.isin(basis.values, np.arange(len(labels))).all(),
            "labels",
        )
        require(len(set(labels)) == len(labels) and scaling.grouping is None, "labels")
        require(scaling.fill is None or scaling.fill in range(len(labels)), "a fill value")
    if isinstance(scaling.source, Crossing):
        width = len(scaling.source.parts)
        require(
            labels and all(isinstance(cell, tuple) and len(cell) == width for cell in labels),
            "the length of crossed labels",
        )
    return scaling


def _read_options(entry: Any, level: str) -> TermOptions:
    return check_options(TermOptions(**typed(entry, dict, "options")), level, "a variable")


def _read_source(entry: object) -> Source:
    match entry:
        case {"column": str(name)}:
            return name
        case {"crossed": [_, _, *_] as parts}:
            return Crossing(read_texts(parts, "crossed columns"))
        case {"expression": str(text)}:
            expression = Expression(text)
            if not expression.portable:
                raise ValueError(f"the expression {text[:80]!r} is not allowed, and was not run")
            return expression
    raise ValueError("a variable's source is not valid")


def _read_timezone(name: object) -> str | None:
    if name is not None:
        try:
            require("dateutil" not in typed(name, str, "a time zone"), "a time zone")
            pd.Timestamp(0, tz=name)
        except zoneinfo.ZoneInfoNotFoundError:
            raise ValueError(f"the time zone {name!r} is not known") from None
    return None if name is None else str(name)


def _increasing(values: object, what: str, size: int | None = None) -> Floats:
    numbers = read_numbers(values, what, size)
    require((numbers[1:] > numbers[:-1]).all(), f"the order of {what}")
    return numbers


def _read_basis(entry: Any, level: str) -> Basis:
    if "values" in entry:
        values = _increasing(entry["values"], "values")
        require(len(values), "the length of values")
        return Steps(values, read_numbers(entry["shares"], "shares", len(values)))
    degree, knots = typed(entry["degree"], int, "a degree"), read_numbers(entry["knots"], "knots")
    require(not TRAITS[level].by_category and 1 <= degree <= MAX_DEGREE, "a degree")
    # The compiled evaluation trusts these, so a damaged file must not get past them.
    ends = degree + 1
    require(len(knots) >= 2 * ends and (np.diff(knots) >= 0).all(), "the order of knots")
    require(
        np.count_nonzero(knots == knots[0]) == np.count_nonzero(knots == knots[-1]) == ends, "knots"
    )
    require(TRAITS[level].spline or len(knots) == 4, "knots")
    return Curve(knots, degree, extrapolates=TRAITS[level].straight)


def _read_grouping(entry: Any) -> Grouping:
    method, originals = entry["method"], _increasing(entry["originals"], "originals")
    require(
        method in ("multiply", "rank", "groups") and len(originals) > (method == "multiply"),
        "a grouping",
    )
    scores, edges = (
        read_numbers(entry["scores"], "scores", len(originals)),
        read_numbers(entry["edges"], "edges"),
    )
    require((np.diff(scores) >= 0).all() and (np.diff(edges) >= 0).all(), "the order of a grouping")
    grouping = Grouping(method, originals, scores, edges)
    if method == "groups":
        require(np.array_equal(grouping.apply(originals), scores), "the length of edges")
    else:
        require(not len(edges) and (method == "rank" or len(scores) == 2), "a grouping")
    return grouping
