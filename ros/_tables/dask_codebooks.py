"""One codebook for each column of a table whose partitions may each bring their own, or none.

Dask drops ``attrs`` when it joins files, and one partition cannot show whether a column has been
recoded. So what the partitions show is added up, and the verdict is sent to all of them.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._tables import metadata
from ros._tables.column import Column, read_column

_REMEDY = (
    "Recode the files alike, or read only those that agree. To use the values without their "
    "labels, copy the column under a new name."
)


def entries_in(frame: pd.DataFrame) -> dict[str, str]:
    """The codebook entry of each labelled column, as JSON text."""
    texts = {
        str(name): metadata.entry_text(str(name), series.array, frame.attrs)
        for name, series in frame.items()
    }
    return {name: text for name, text in texts.items() if metadata.read_entry(text)}


@dataclass
class Evidence:
    """What some partitions show of their columns' labels."""

    # By column and entry: the values that the entry kept of its file, beside today's values.
    pairs: dict[tuple[str, str], Floats] = field(default_factory=dict)
    forms: set[tuple[str, str, Any]] = field(default_factory=set)  # a column, its kind, its labels
    descriptions: dict[str, str] = field(default_factory=dict)
    bare: set[str] = field(default_factory=set)  # the columns that have no entry in some partition
    # The pairs of the first partition's bare columns, by the entries of the table's heading.
    leading: dict[tuple[str, str], Floats] = field(default_factory=dict)

    def __add__(self, other: "Evidence") -> "Evidence":
        pairs = self.pairs | other.pairs
        for key in self.pairs.keys() & other.pairs.keys():
            pairs[key] = np.vstack([self.pairs[key], other.pairs[key]])
        descriptions = other.descriptions | self.descriptions
        forms, bare = self.forms | other.forms, self.bare | other.bare
        return Evidence(pairs, forms, descriptions, bare, self.leading)

    def verdicts(self) -> dict[tuple[str, str], bool | None]:
        """Whether each entry's column is as it was in its file. None if that is not known."""
        return {
            (name, text): metadata.is_unchanged(pairs) if "sample" in json.loads(text) else True
            for (name, text), pairs in (self.leading | self.pairs).items()
        }


def gather(
    heading: Mapping[str, str], by_position: bool, frame: pd.DataFrame, start: int
) -> Evidence:
    """Rows are traced by their index, or ``by_position`` in the table if the index restarts."""
    evidence, entries = Evidence(), entries_in(frame)
    index = pd.RangeIndex(start, start + len(frame)) if by_position else frame.index
    for label, series in frame.items():
        name = str(label)
        if description := metadata.description(name, frame.attrs):
            evidence.descriptions[name] = description
        if name not in entries:
            evidence.bare.add(name)
        if not (text := entries.get(name, heading.get(name))):
            continue
        column = read_column(name, series.array)
        evidence.forms.add((name, column.kind, column.labels and tuple(column.labels)))
        if name in entries:
            evidence.pairs[name, text] = metadata.trace(json.loads(text), column.values, index)
        else:
            rows = _first_file(index)  # which the heading came from
            pairs = metadata.trace(json.loads(text), column.values[rows], index[rows])
            evidence.leading[name, text] = pairs
    return evidence


def _first_file(index: pd.Index) -> slice:
    """The rows before the index restarts."""
    if index.dtype.kind not in "iu" or index.hasnans or index.is_monotonic_increasing:
        return slice(None)
    return slice(np.argmax(index[1:] < index[:-1]) + 1)


def settle(
    name: str, texts: Collection[str], verdicts: Collection[bool | None], evidence: Evidence
) -> str:
    """The one entry for a column, from all its files' entries and the ``verdicts`` on them."""
    entry = _merged(name, [json.loads(text) for text in sorted(texts)])
    if True in verdicts and False in verdicts:
        raise ROSError(f"{name!r} has been recoded in some of the files, but not in all. {_REMEDY}")
    text, no_rows = json.dumps(entry | {"unchanged": True}), pd.RangeIndex(0)
    columns = [
        Column(np.empty(0), kind, None if labels is None else list(labels))
        for column, kind, labels in evidence.forms
        if column == name
    ]
    if False in verdicts or not all(metadata.still_fitting(text, c, no_rows) for c in columns):
        return json.dumps(entry | {"unchanged": False})
    confirmed = bool(verdicts) and all(verdicts)
    return text if confirmed else json.dumps(entry | {"unchanged": None})


def _merged(name: str, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """A file may label more codes than another, but none differently."""

    def disagreement(detail: str) -> ROSError:
        return ROSError(
            f"The files disagree about the value labels of {name!r}: {detail}. {_REMEDY}"
        )

    if len({"sample" in entry for entry in entries}) > 1:
        raise disagreement("it holds the codes in some and their labels in others")
    missing = list(dict.fromkeys(code for entry in entries for code in entry.get("missing", ())))
    labels: dict[Any, str] = {}
    codes: dict[str, Any] = {}
    for code, label in (pair for entry in entries for pair in entry["labels"]):
        if labels.setdefault(code, label) != label:
            raise disagreement(f"{code!r} is {labels[code]!r} in one and {label!r} in another")
        if codes.setdefault(label, code) != code:
            raise disagreement(f"{label!r} is {codes[label]!r} in one and {code!r} in another")
        if code in missing or label in missing:
            raise disagreement(f"{label!r} is an answer in one and declared missing in another")
    in_order = sorted(labels.items(), key=lambda pair: (isinstance(pair[0], str), pair[0]))
    merged = {"labels": in_order, "missing": missing}
    return merged | {"sample": []} if "sample" in entries[0] else merged


def with_attrs(frame: pd.DataFrame, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """The partition with the settled ``attrs``. It may be the user's own, so it is not changed."""
    if attrs:
        frame = frame.copy(deep=False)
        frame.attrs = attrs
    return frame
