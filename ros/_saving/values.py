"""Numbers and labels as strict JSON, and back. Reading checks every type."""

import datetime
import decimal
import math
import sys
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ros._common.typing import Floats

_Value = TypeVar("_Value")
_NOT_FINITE = ("nan", "inf", "-inf")


class UnsavableLabel(Exception):
    """A category of a type that the format does not have."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")


def typed(value: object, kind: type[_Value], what: str) -> _Value:
    if type(value) is not kind:
        raise ValueError(f"{what} is not of type {kind.__name__}")
    return value


def write_number(value: float) -> float | str:
    return float(value) if math.isfinite(value) else str(float(value))


def read_number(value: Any, what: str, *, finite: bool = True) -> float:
    is_number = type(value) in (int, float) and abs(value) <= sys.float_info.max
    require(is_number or (not finite and value in _NOT_FINITE), what)
    return float(value)


def read_count(value: object, what: str) -> int:
    count = typed(value, int, what)
    require(0 <= count < 2**63, what)
    return count


def write_numbers(values: Floats) -> list[Any]:
    return [write_number(value) for value in values.tolist()]


def read_numbers(
    values: object, what: str, size: int | None = None, *, finite: bool = True
) -> Floats:
    items = typed(values, list, what)
    require(size is None or len(items) == size, f"the length of {what}")
    return np.array([read_number(value, what, finite=finite) for value in items], np.float64)


def read_texts(values: object, what: str) -> list[str]:
    return [typed(value, str, what) for value in typed(values, list, what)]


def write_label(label: object) -> Any:
    match label:
        case np.datetime64() | datetime.datetime():
            return {"timestamp": pd.Timestamp(label).isoformat()}
        case np.timedelta64() | datetime.timedelta():
            return {"nanoseconds": pd.Timedelta(label).value}
        case np.generic():
            return write_label(label.item())
        case float() if not math.isfinite(label):
            return {"number": str(label)}
        case str() | int() | float() if type(label) in (str, int, float, bool):
            return label
        case tuple():
            return [write_label(part) for part in label]
        case pd.Interval():
            return {"interval": [write_label(label.left), write_label(label.right), label.closed]}
        case pd.Period():
            return {"period": [label.ordinal, label.freqstr]}
        case datetime.date():
            return {"date": label.isoformat()}
        case decimal.Decimal():
            return {"decimal": str(label)}
    raise UnsavableLabel(label)


def read_label(value: object) -> Any:
    match value:
        case str():
            return value
        case int() | float() if abs(value) <= sys.float_info.max:
            return value
        case list():
            return tuple(read_label(part) for part in value)
        case {"number": str(text)}:
            return float(text)
        case {"timestamp": str(text)}:
            return pd.Timestamp(text)
        case {"nanoseconds": int(count)}:
            return pd.Timedelta(count)
        case {"interval": [left, right, str(closed)]}:
            return pd.Interval(read_label(left), read_label(right), closed)
        case {"period": [int(ordinal), str(frequency)]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case {"date": str(text)}:
            return datetime.date.fromisoformat(text)
        case {"decimal": str(text)}:
            return decimal.Decimal(text)
    raise ValueError("a label is not valid")
