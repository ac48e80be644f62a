"""What a column's type and contents say about its level, and signs that it was misread."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Array, Floats
from ros._formula.levels import TRAITS
from ros._notices.notice import warn
from ros._notices.variables import (
    alphabetical_order,
    blank_level,
    dot_includes_row_number,
    labelled_codes_as_numbers,
    levels_spelled_alike,
)
from ros._scaling.label_order import is_merely_alphabetical
from ros._tables.column import Column, fold_text, look_like_dates, looks_numeric, text_for_numbers

# What R and pandas call the row labels that they write to a file.
_INDEX_NAME = re.compile(r"rownames|Unnamed: \d+")


def infer_level(label: str, column: Column, default: str, cases: Floats | None) -> str:
    """The level of a column that was given none. ``cases`` are the frequency weights."""
    if column.kind == "ordered":
        if is_merely_alphabetical(column.labels or []):
            warn(alphabetical_order(label, column.labels or []))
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
        if 2 * counts[numeric].sum() > n_rows or numeric.sum() > max(n_levels / 2, 10):
            raise text_for_numbers(label, column.observed_labels())
        if n_levels > 20 and look_like_dates(column.labels):
            raise text_for_numbers(label, column.observed_labels())
    if n_levels > max(n_rows / 2, 20) or n_levels > max(0.9 * n_rows, 4):
        raise ROSError(
            f"{label!r} has {n_levels:,} different values in {n_rows:,} rows "
            f"({listing(column.observed_labels(), 3)}), so it looks like an identifier. Leave it "
            f"out (after a '.', with '- {in_formula(label)}'), convert it if it holds numbers or "
            "dates, or give it the level nom if it really is a factor."
        )
    return "nom"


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
    texts = [level for level in levels if isinstance(level, str)]
    folded = set(map(fold_text, texts))
    if len(folded) < len(texts):
        alike = defaultdict(list)
        for text in texts:
            alike[fold_text(text)].append(text)
        twins = [text for group in alike.values() if len(group) > 1 for text in group]
        warn(levels_spelled_alike(label, twins))
    if "" in folded:
        warn(blank_level(label, [text for text in texts if not fold_text(text)]))
