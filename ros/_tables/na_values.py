"""The option ``na_values``, and bringing new values to the form that a column had in the fit."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing, quoted, suggestion
from ros._notices.notice import warn
from ros._notices.tables import codes_differ_from_fit, na_value_unmatched
from ros._tables.codebook import Codebook, as_text, is_number, plain_code
from ros._tables.column import AS_IN_FIT, Column, as_numbers, fold_text
from ros._tables.rounding import match_labels, match_levels

DESIGN_OPTIONS = (
    "weights", "freq_weights", "offset", "exposure", "cluster", "strata", "subset", "fpc",
)  # fmt: skip


class DesignColumn(str):
    """The name that one of the ``DESIGN_OPTIONS`` gives, with its ``na_values`` in any table."""

    na_values: tuple[Any, ...] = ()

    @classmethod
    def of(cls, name: str, na_values: Any) -> "DesignColumn":
        column = cls(name)
        column.na_values = _as_values(na_values)
        return column

    @classmethod
    def among(cls, name: str, option: Any) -> "DesignColumn":
        """With its entry in the ``option`` na_values. Only a dict of them reaches such a column."""
        entries = option.items() if isinstance(option, Mapping) else ()
        return cls.of(name, {str(key): values for key, values in entries}.get(name, ()))


def with_design_columns(options: Mapping[str, Any]) -> dict[str, Any]:
    """A model's options, with the columns that they name marked."""
    marked = dict(options)
    for option in DESIGN_OPTIONS:
        if isinstance(name := options[option], str):
            marked[option] = DesignColumn.among(name, options["na_values"])
    return marked


def check_na_values(option: Any, columns: Collection[str]) -> dict[str | None, tuple[Any, ...]]:
    """The values by column, or under None those for every variable."""
    if not isinstance(option, Mapping):
        return {} if option is None else {None: _as_values(option)}
    for name in map(str, option):
        if name not in columns:
            raise ROSError(
                f"na_values names {quoted(name)}, which is not a column of the data. "
                f"{suggestion(name, columns)}"
            )
    return {str(name): _as_values(values) for name, values in option.items()}


def _as_values(given: Any) -> tuple[Any, ...]:
    values = list(map(as_text, given if pd.api.types.is_list_like(given) else [given]))
    for value in values:
        too_large = isinstance(value, int) and abs(value) > 1e308
        if too_large or not (isinstance(value, str) or is_number(value)):
            raise ROSError(
                f"na_values holds the {type(value).__name__} {str(value)[:60]}. Give numbers or "
                "labels, as in [99, 'Refused'] or {'income': [-9, -8]}."
            )
    return tuple(dict.fromkeys(plain_code(value) for value in values if not pd.isna(value)))


def declare_missing(name: str, column: Column, values: tuple[Any, ...], *, own: bool) -> Column:
    """A column of the fit, without ``values``, which may have been given as its ``own``."""
    if own:
        _report_unmatched(name, column, values)
    book = column.codebook or Codebook(holds_codes=column.labels is None)
    if not book.codes.keys().isdisjoint(values):
        book.warn_if_unconfirmed(name)
    book = replace(book, na_values=tuple(dict.fromkeys(book.na_values + values)))
    cleaned = _without_missing(column, book)
    # A word among numbers made text of them all.
    had_word = column.kind == "text" and not book.labels and cleaned.labels != column.labels
    if had_word and all(map(is_number, book.numbers(cleaned.labels or ()))):
        return conform(name, cleaned, replace(book, holds_codes=True))
    return cleaned


def _report_unmatched(name: str, column: Column, values: tuple[Any, ...]) -> None:
    """A value may simply not occur. But one that cannot, or nearly does, is a mistake."""
    book = column.codebook or Codebook()
    known = [*map(as_text, column.labels or ()), *book.codes, *book.labels]
    numbers = column.kind == "number" or any(map(is_number, book.numbers(known)))
    spellings = {fold_text(label): label for label in known if isinstance(label, str)}
    for value in values:
        if value in known or (numbers and is_number(book.number(value))):
            continue
        if isinstance(value, str) and fold_text(value) in spellings:
            advice = f"Did you mean {spellings[fold_text(value)]!r}?"
        elif not isinstance(value, str) and known:
            advice = (
                f"It holds labels with no codes: name some of {listing(column.labels or known)}."
            )
        elif column.kind == "text":
            continue
        elif spellings:
            advice = suggestion(str(value), spellings.values())
        else:
            advice = (
                f"It holds {column.kind if column.labels is None else 'number'}s, with no labels."
            )
        warn(na_value_unmatched(name, value, advice))


def _without_missing(column: Column, book: Codebook) -> Column:
    column = replace(column, codebook=book)
    if not book.na_values:
        return column
    numbers = [number for number in book.numbers(book.na_values) if is_number(number)]
    if column.labels is None:
        if column.kind != "number" or not numbers:
            return column
        values = column.settled().values
        with np.errstate(invalid="ignore"):
            absent = ~np.isnan(match_levels(values, np.unique(np.array(numbers, np.float64))))
        if not absent.any():
            return column
        return replace(column, values=np.where(absent, np.nan, values), whole=False)
    words = {book.label(value) for value in book.na_values}
    absent = np.array([as_text(label) in words for label in column.labels], bool)
    if numbers:
        absent |= match_labels(book.numbers(column.labels), numbers) >= 0
    lookup = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)
    labels = [label for label, gone in zip(column.labels, absent, strict=True) if not gone]
    return replace(column, values=lookup[column.values], labels=labels)


def conform(name: str, column: Column, book: Codebook | None) -> Column:
    """New values, given as codes or labels, as the fit's column held them."""
    if book is None or not (book.labels or book.na_values):
        return replace(column, codebook=None)
    theirs = column.codebook.labels if column.codebook and column.labels is None else {}
    if recoded := [text for code, text in theirs.items() if book.codes.get(text, code) != code]:
        warn(codes_differ_from_fit(name, recoded))
    column = _without_missing(column, book)
    if book.holds_codes:
        return as_numbers(name, column, AS_IN_FIT)
    if not book.labels:
        return column
    column = column.as_labels()
    names = pd.Series([book.label(value) for value in column.labels or ()], dtype=object)
    positions, labels = pd.factorize(names)
    values = np.append(positions, -1)[column.values]
    return replace(column, values=values, labels=labels.tolist(), codebook=book)
