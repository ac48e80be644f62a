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

from ros._tables.codebook import Codebook, plain_code
from ros._tables.column import Column

DESCRIPTIONS, CODEBOOK = "variable_labels", "codebook"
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
    description = " ".join(_text(attrs, DESCRIPTIONS, name).split())
    text = _text(attrs, CODEBOOK, name)
    if column.labels is not None:
        text = getattr(getattr(array, "categories", None), _ON_CATEGORIES, text)
    book = _still_fitting(text, column, index) if text else None
    # A column that its labels no longer fit may be another variable altogether.
    if not description or (text and book is None):
        return book
    return replace(book or Codebook(holds_codes=column.labels is None), description=description)


def _text(attrs: Mapping[Any, Any], key: str, name: str) -> str:
    entries = attrs.get(key)
    text = entries.get(name) if isinstance(entries, Mapping) else None
    return text if isinstance(text, str) else ""


def _still_fitting(text: str, column: Column, index: pd.Index) -> Codebook | None:
    try:
        entry = json.loads(text)
        book = Codebook(dict(entry["labels"]), tuple(entry.get("missing", ())))
    except (ValueError, TypeError, KeyError):
        return None  # another program's use of the same key
    if column.labels is not None:
        if "sample" in entry or not all(label in book.codes for label in column.labels):
            return None
        codes = [book.codes[label] for label in column.labels]
        return book if column.kind != "ordered" or codes == sorted(codes) else None
    if "sample" not in entry or column.kind != "number":
        return None
    same = _is_unchanged(np.array(entry["sample"], float), entry["step"], column, index)
    return None if same is False else replace(book, holds_codes=True, unconfirmed=same is None)


def _is_unchanged(sample: Any, step: int, column: Column, index: pd.Index) -> bool | None:
    """Whether the rows hold what they did in the file. None if they cannot be traced."""
    if index.dtype.kind not in "iu" or index.hasnans:
        return None
    rows = index.to_numpy(np.int64)
    traced = (rows % step == 0) & (rows >= 0) & (rows < step * len(sample))
    pairs = np.column_stack([sample[rows[traced] // step], column.values[traced]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if (pairs[:, 0] == pairs[:, 1]).all():
        return True if len(np.unique(pairs[:, 0])) > 1 else None
    # A recoding gives each old value one new one. Rows that were numbered afresh do not.
    n_old = len(np.unique(pairs[:, 0]))
    return False if len(np.unique(pairs, axis=0)) == n_old <= len(pairs) - 10 else None
