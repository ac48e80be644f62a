"""What is known of a variable beside its values."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ros._notices.notice import warn
from ros._notices.tables import labels_unconfirmed


@dataclass(frozen=True)
class Codebook:
    labels: dict[Any, str] = field(default_factory=dict)  # by code, in the codes' order; all differ
    na_values: tuple[Any, ...] = ()  # codes and labels
    description: str | None = None
    holds_codes: bool = False  # whether the column holds numbers, and not their labels
    unconfirmed: bool = False  # whether it may have been recoded since it got its labels

    @cached_property
    def codes(self) -> dict[str, Any]:
        return {label: code for code, label in self.labels.items()}

    @cached_property
    def is_numbered(self) -> bool:
        return bool(self.labels) and all(map(is_number, self.labels))

    @cached_property
    def answers(self) -> dict[Any, str]:
        """The labels of numeric codes, but for those that mean missing."""
        missing = set(self.numbers(self.na_values))
        labels = self.labels.items() if self.is_numbered else ()
        return {code: label for code, label in labels if code not in missing}

    def warn_if_unconfirmed(self, name: str) -> None:
        """For whatever is about to rely on the labels."""
        if self.unconfirmed:
            warn(labels_unconfirmed(name))

    def without_labels(self) -> "Codebook":
        return replace(self, labels={}, na_values=tuple(self.numbers(self.na_values)))

    def numbers(self, values: Sequence[Any]) -> list[Any]:
        """The numbers that labels or numerals stand for; any other value as it is."""
        decoded = list(map(as_text, values))
        texts = [value for value in decoded if isinstance(value, str) and value not in self.codes]
        read = pd.to_numeric(np.array(texts, object), errors="coerce").tolist() if texts else []
        found = {text: plain_code(x) for text, x in zip(texts, read, strict=True) if x == x}
        found |= self.codes if self.is_numbered else {}
        return [found.get(text, value) for text, value in zip(decoded, values, strict=True)]

    def number(self, value: Any) -> Any:
        return self.numbers([value])[0]

    def label(self, value: Any) -> Any:
        """The label of a code; any other value as it is."""
        value = as_text(value)
        if value in self.codes or isinstance(value, bool):
            return value
        numeral = isinstance(value, str) and self.is_numbered
        return self.labels.get(self.number(value) if numeral else value, value)


def as_text(label: Any) -> Any:
    """Bytes, as ``pd.read_sas`` leaves text, decoded; any other label as it is."""
    if not isinstance(label, bytes):
        return label
    try:
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("latin-1")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def plain_code(code: Any) -> Any:
    """As Python's own type, and whole if it can be."""
    code = code.item() if hasattr(code, "item") else code
    return (
        int(code) if isinstance(code, float) and code.is_integer() and abs(code) < 2**53 else code
    )
