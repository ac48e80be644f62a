"""What a column's type and contents say about its level, and signs that it was misread."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Array, Floats
from ros._formula.levels import TRAITS
from ros._formula.terms import Term
from ros._notices.notice import warn
from ros._notices.variables import (
    alphabetical_order,
    alphabetical_outcome,
    blank_level,
    by_measurement,
    dot_includes_row_number,
    labelled_codes_as_numbers,
    levels_spelled_alike,
)
from ros._scaling.label_order import are_bands, is_merely_alphabetical
from ros._tables.codebook import as_text
from ros._tables.column import Column, fold_text, look_like_dates, looks_numeric, text_for_numbers

# What R and pandas call the row labels that they write to a file.
_INDEX_NAME = re.compile(r"rownames|Unnamed: \d+")
# No column with so few values is taken for an identifier or a measurement.
_FEW_VALUES = 20


def infer_level(label: str, column: Column, default: str, cases: Floats | None) -> str:
    """The level of a column that was given none. ``cases`` are the frequency weights."""
    if column.kind == "ordered":
        return "ord"
    if column.labels is None or column.kind == "integer":
        if column.kind == "bool":
            return "nom"
        if column.codebook and column.codebook.labels and not TRAITS[default].unordered:
            _check_fully_labelled(label, column, column.codebook.labels, default)
        return "lin" if TRAITS[default].spline and _is_binary(column.values) else default
    n_rows, n_levels = len(column.values), len(column.labels)
    if column.kind == "category" and 2 * n_levels <= n_rows:
        return "nom"
    present = column.values >= 0
    counts = np.bincount(
        column.values[present], None if cases is None else cases[present], n_levels
    )
    n_rows, n_levels = int(counts.sum()), int(np.count_nonzero(counts))
    if column.kind == "text":
        numeric = np.array([looks_numeric(text) for text in column.labels], bool) & (counts > 0)
        mostly = 2 * counts[numeric].sum() > n_rows or numeric.sum() > max(n_levels / 2, 10)
        if mostly and not are_bands(column.observed_labels()):
            raise text_for_numbers(label, column.observed_labels())
        if n_levels > _FEW_VALUES and look_like_dates(column.labels):
            raise text_for_numbers(label, column.observed_labels())
    if n_levels > max(n_rows / 2, _FEW_VALUES) or n_levels > max(0.9 * n_rows, 4):
        raise ROSError(
            f"{label!r} has {n_levels:,} different values in {n_rows:,} rows "
            f"({listing(column.observed_labels(), 3)}), so it looks like an identifier. Leave it "
            f"out (after a '.', with '- {in_formula(label)}'), convert it if it holds numbers or "
            "dates, or give it the level nom if it really is a factor."
        )
    return "nom"


def check_inferred_order(label: str, column: Column) -> None:
    """Warn of a predictor that is ordinal only because its type has the alphabet's order."""
    labels = column.labels or []
    if column.kind == "ordered" and len(labels) > 2 and is_merely_alphabetical(labels):
        warn(alphabetical_order(label, labels))


def check_outcome_order(label: str, column: Column, term: Term) -> None:
    """Warn of an outcome in the alphabet's order, which can reverse every effect.

    The order of two classes matters at every level, since it says which is the event.
    """
    labels, book = column.labels or [], column.codebook
    if getattr(term, "order", None) or not term._traits.by_category:
        return
    if len(labels) > 2 and term._traits.unordered:
        return
    if book and book.is_numbered:
        # The codes give the order. Stata's encode assigns them by the alphabet, but two codes
        # usually put the event last on purpose, as in 0 "Good" and 1 "Poor".
        labels = sorted(labels, key=book.number) if len(labels) > 2 else []
    elif column.kind != "ordered":
        return
    if is_merely_alphabetical(labels):
        warn(alphabetical_outcome(label, labels))


def check_groups(label: str, column: Column, cases: Floats | None, term: Term, of: str) -> None:
    """Question a column of ``by=`` that looks like a measurement. ``of`` is the term's variable."""
    if column.labels is not None:
        return
    present = ~column.missing()
    values = pd.unique(column.values[present])
    if len(values) <= _FEW_VALUES:
        return
    n_rows = present.sum() if cases is None else cases[present].sum()
    traits = term._traits
    level = "nom" if traits.by_category else "spl" if traits.spline else "lin"
    remark = by_measurement(label, len(values), f"{level}({of})")
    if 2 * len(values) > n_rows:
        raise ROSError(remark.text)
    if (values != np.round(values)).any():
        warn(remark)


def _check_fully_labelled(label: str, column: Column, labels: dict[Any, str], level: str) -> None:
    values = pd.unique(column.values[~column.missing()])
    if len(values) > 2 and np.isin(values, list(labels)).all():
        warn(labelled_codes_as_numbers(label, [labels[code] for code in np.sort(values)], level))


def _is_binary(values: Array) -> bool:
    """Whether there are no values between the extremes, for a curve to bend through."""
    if not len(values):
        return True
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return not ((values > low) & (values < high)).any()


def check_row_numbers(label: str, column: Column) -> None:
    """Warn of a column that came in through ``.`` and only counts the rows."""
    values, n = column.values, len(column.values)
    if column.kind != "number" or n < 10:
        return
    counts_rows = values.item(-1) - values.item(0) == n - 1 and values.item(0) in (0, 1)
    if (counts_rows and (np.diff(values) == 1).all()) or (
        _INDEX_NAME.fullmatch(label) and (np.diff(values) > 0).all()
    ):
        warn(dot_includes_row_number(label))


def check_spelling(label: str, levels: list[Any]) -> None:
    """Warn of levels that are probably one level, or no level."""
    texts = [as_text(level) for level in levels if isinstance(level, str | bytes)]
    folded = set(map(fold_text, texts))
    if len(folded) < len(texts):
        alike = defaultdict(list)
        for text in texts:
            alike[fold_text(text)].append(text)
        twins = [text for group in alike.values() if len(group) > 1 for text in group]
        warn(levels_spelled_alike(label, twins))
    if "" in folded:
        warn(blank_level(label, [text for text in texts if not fold_text(text)]))
