"""Numbers and labels as strict JSON, and back. Reading checks every type."""

import base64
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


def write_array(values: Floats) -> dict[str, Any]:
    """In single precision, a quarter of the size of a list. The unit keeps any size in range."""
    largest = float(np.abs(np.nan_to_num(values)).max(initial=0.0))
    unit = 2.0 ** (math.frexp(largest)[1] - 1)
    scaled = np.where(np.isnan(values), np.nan, values / unit).astype("<f4")
    if np.abs(np.nan_to_num(scaled)).max(initial=0.0) == 2:  # rounded up to the next unit
        unit, scaled = 2 * unit, scaled / np.float32(2)
    text = base64.b64encode(scaled.tobytes()).decode("ascii")
    return {"shape": list(values.shape), "unit": unit, "float32": text}


def read_array(entry: Any, what: str, *shape: int | None) -> Floats:
    """None in ``shape`` allows any length."""
    found = [read_count(size, what) for size in typed(entry["shape"], list, what)]
    require(len(found) == len(shape), f"the shape of {what}")
    require(all(s in (None, f) for s, f in zip(shape, found, strict=True)), f"the shape of {what}")
    content = base64.b64decode(typed(entry["float32"], str, what), validate=True)
    require(len(content) == 4 * math.prod(found), f"the length of {what}")
    values = np.frombuffer(content, "<f4").reshape(found)
    require(not (np.abs(values) > 2).any(), what)
    return np.asarray(values.astype(np.float64) * read_number(entry["unit"], what))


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
