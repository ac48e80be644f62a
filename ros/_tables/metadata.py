"""How a survey file's codebook travels with a pandas table, and when it no longer fits a column.

``attrs`` outlives most steps and pickling, but not ``merge``, and is keyed by names that ``rename``
changes. So a categorical's codes also ride on its categories, which those steps pass on. Entries
are JSON text, since pandas copies ``attrs`` deeply at every step and writes it to Parquet files.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ros._common.typing import Array, Floats
from ros._tables.codebook import Codebook, plain_code
from ros._tables.column import Column

DESCRIPTIONS, CODEBOOK = "variable_labels", "codebook"
# Entries that were checked against all the partitions of a table, and say if it is "unchanged".
SETTLED = "_ros_settled"
_ON_CATEGORIES = "_ros_codebook"
_SAMPLED_ROWS = 200


def record(values: Any, labels: Mapping[Any, str], declared_missing: Iterable[Any]) -> str:
    """The entry of ``attrs["codebook"]`` for a categorical of labels, or a Series of codes."""
    entry: dict[str, Any] = {"labels": [[plain_code(code), own] for code, own in labels.items()]}
    if isinstance(values, pd.Categorical):
        entry["missing"] = [plain_code(code) for code in declared_missing]
        text = json.dumps(entry)
        setattr(values.categories, _ON_CATEGORIES, text)
        return text
    # Recoded numbers look like any others, so some rows are kept to check them against.
    step = max(len(values) // _SAMPLED_ROWS, 1)
    sample = [None if np.isnan(value) else plain_code(value) for value in values.to_numpy()[::step]]
    return json.dumps(entry | {"step": step, "sample": sample})


def find_codebook(
    name: str, array: Any, column: Column, attrs: Mapping[Any, Any], index: pd.Index
) -> Codebook | None:
    title, text = description(name, attrs), entry_text(name, array, attrs)
    book = still_fitting(text, column, index) if text else None
    # A column that its labels no longer fit may be another variable altogether.
    if not title or (text and book is None):
        return book
    return replace(book or Codebook(holds_codes=column.labels is None), description=title)


def description(name: str, attrs: Mapping[Any, Any]) -> str:
    return " ".join(_text(attrs, DESCRIPTIONS, name).split())


def entry_text(name: str, array: Any, attrs: Mapping[Any, Any]) -> str:
    on_categories = getattr(getattr(array, "categories", None), _ON_CATEGORIES, "")
    return _text(attrs, SETTLED, name) or on_categories or _text(attrs, CODEBOOK, name)


def _text(attrs: Mapping[Any, Any], key: str, name: str) -> str:
    entries = attrs.get(key)
    text = entries.get(name) if isinstance(entries, Mapping) else None
    return text if isinstance(text, str) else ""


def read_entry(text: str) -> tuple[dict[str, Any], Codebook] | None:
    try:
        entry = json.loads(text)
        return entry, Codebook(dict(entry["labels"]), tuple(entry.get("missing", ())))
    except (ValueError, TypeError, KeyError):
        return None  # another program's use of the same key


def still_fitting(text: str, column: Column, index: pd.Index) -> Codebook | None:
    if (read := read_entry(text)) is None or read[0].get("unchanged") is False:
        return None
    entry, book = read
    if column.labels is not None:
        if "sample" in entry or not all(label in book.codes for label in column.labels):
            return None
        codes = [book.codes[label] for label in column.labels]
        return book if column.kind != "ordered" or codes == sorted(codes) else None
    if "sample" not in entry or column.kind != "number":
        return None
    same = entry.get("unchanged", is_unchanged(trace(entry, column.values, index)))
    return None if same is False else replace(book, holds_codes=True, unconfirmed=same is None)


def trace(entry: Mapping[str, Any], values: Array, index: pd.Index) -> Floats:
    """For each row that the entry sampled, its value in the file and its value now."""
    if not entry.get("sample") or index.dtype.kind not in "iu" or index.hasnans:
        return np.empty((0, 2))
    sample, step, rows = np.array(entry["sample"], float), entry["step"], index.to_numpy(np.int64)
    traced = (rows % step == 0) & (rows >= 0) & (rows < step * len(sample))
    pairs = np.column_stack([sample[rows[traced] // step], values[traced]])
    return np.asarray(pairs[~np.isnan(pairs).any(axis=1)])


def is_unchanged(pairs: Floats) -> bool | None:
    """Whether the traced rows hold what they did in the file. None if they cannot show it."""
    if (pairs[:, 0] == pairs[:, 1]).all():
        return True if len(np.unique(pairs[:, 0])) > 1 else None
    # A recoding gives each old value one new one. Rows that were numbered afresh do not.
    n_old = len(np.unique(pairs[:, 0]))
    return False if len(np.unique(pairs, axis=0)) == n_old <= len(pairs) - 10 else None
