"""One column of any dtype, reduced to numbers, or to codes and labels."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Array, Bools, Floats, Ints
from ros._tables.codebook import Codebook, as_text, is_number
from ros._tables.rounding import SAS_ZERO, merge_close
from ros._tables.timezones import timezone_name

AS_CATEGORIES = "If these are categories, use nom() or ord()."
AS_IN_FIT = "The fit had no categories here."
_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_EXACT_IN_FLOAT = 2**53
_SQUARE_OF_EXACT = 2.0**106
_LONG = 10_000
_SECOND = np.timedelta64(1, "s")
# Digits with any common decimal or thousands mark, sign, currency or percent sign.
_NUMBER_LIKE = re.compile(
    r"\s*[(<>]?[-+−]?\s*[$€£]?\s*[.,]?\d[\d\s.,'’]*([eE][-+]?\d+)?\s*[%$€£]?[)-]?\s*"
)
# Terminal colour codes, control characters other than spaces, and marks of no width.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b-\u200f\u2060\ufeff]")
_DATE_LIKE = re.compile(
    r"\s*\d{1,4}([-/. ])(\d{1,2}|[A-Za-z]{3,9})\1(\d{4}|\d\d)([ T]\d\d?:.*)?\s*"
)


@dataclass(slots=True)
class Column:
    """One variable. ``values`` may share memory with the user's table and is never written to."""

    values: Array  # floats with NaN for missing; with `labels`, their codes with -1 for missing
    kind: str  # number, bool, date or duration; with `labels`: text, integer, category, ordered
    labels: list[Any] | None = None
    timezone: str | None = None
    whole: bool = False  # known to hold only whole numbers, with none missing
    codebook: Codebook | None = None

    def missing(self) -> Bools:
        return np.isnan(self.values) if self.labels is None else self.values < 0

    def take(self, rows: Bools | Ints | None) -> "Column":
        return self if rows is None else replace(self, values=self.values[rows])

    def settled(self) -> "Column":
        """The floats of a column that was read with ``defer``."""
        if self.whole and self.values.dtype.kind == "i":
            return replace(self, values=self.values.astype(np.float64))
        return self

    def observed_labels(self) -> list[Any]:
        assert self.labels is not None
        return [self.labels[code] for code in np.unique(self.values[self.values >= 0])]

    def as_labels(self) -> "Column":
        """The same values as codes and labels."""
        if self.labels is not None:
            return self
        codes, numbers = pd.factorize(self.values, sort=True)
        numbers, level = merge_close(numbers)
        codes = codes if level is None else np.append(level, -1)[codes]
        shown = restore_units(numbers, self.kind, self.timezone).tolist()
        labels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in shown]
        return Column(codes, "category", labels)

    def to_series(self) -> pd.Series:
        if self.labels is None:
            return pd.Series(restore_units(self.values, self.kind, self.timezone))
        categories = pd.Index(self.labels, dtype=object, tupleize_cols=False)
        coded = pd.Series(
            pd.Categorical.from_codes(self.values, categories, self.kind == "ordered")
        )
        return coded.astype(object) if self.kind == "text" else coded


def restore_units(values: Floats, kind: str, timezone: str | None) -> pd.Index:
    """Numbers as the dates, durations or truth values that they stand for."""
    if kind in ("date", "duration"):
        ticks = np.where(np.isnan(values), np.iinfo(np.int64).min, np.round(values * 1e6))
        if kind == "duration":
            return pd.Index(ticks.astype(np.int64).view("m8[us]"))
        dates = pd.Index(ticks.astype(np.int64).view("M8[us]"))
        return dates.tz_localize("UTC").tz_convert(timezone) if timezone else dates
    if kind == "bool" and np.isin(values, (0.0, 1.0)).all():
        return pd.Index(values.astype(bool))
    return pd.Index(values)


def require_finite(name: str, values: Floats) -> None:
    if np.isinf(values).any():
        raise ROSError(
            f"{name!r} is infinite in {np.isinf(values).sum():,} rows. Correct those values, or "
            "replace them with NaN to treat them as missing."
            + " The logarithm of 0 is infinite, and so is a division by 0."
            * ("(" in name)
        )


def require_finite_range(name: str, values: Floats) -> None:
    """``values`` has no missing value."""
    # The sum of squares is the quickest way to clear most columns.
    if np.vdot(values, values) < np.inf:
        return
    require_finite(name, values)
    low, high = float(values.min()), float(values.max())
    if high - low == np.inf:
        raise ROSError(
            f"{name!r} runs from {low:.3g} to {high:.3g}, a range too wide to compute with. Divide "
            "it by a power of ten or, if those are codes for missing values, replace them with NaN."
        )


def _as_floats(name: str, numbers: Any) -> Floats:
    try:
        return np.array(numbers, np.float64)
    except OverflowError:
        raise ROSError(
            f"{name!r} holds numbers above 1e308, too large to compute with. Divide it by a power "
            "of ten, or take its logarithm."
        ) from None


def fold_text(text: str) -> str:
    """Without the differences that a reader would not notice."""
    text = text if text.isprintable() else _INVISIBLE.sub("", text)
    return (
        " ".join(unicodedata.normalize("NFKC", text).split())
        .casefold()
        .rstrip(".")
        .replace("’", "'")
    )


def looks_numeric(label: object) -> bool:
    return isinstance(label, Real) or bool(_NUMBER_LIKE.fullmatch(str(as_text(label))))


def look_like_dates(labels: Collection[object]) -> bool:
    dates = [label for label in labels if _DATE_LIKE.fullmatch(str(as_text(label)))]
    return 2 * len(dates) > len(labels)


def text_for_numbers(name: str, labels: Sequence[Any], advice: str = AS_CATEGORIES) -> ROSError:
    """The error for text where numbers are needed. ``advice`` is for text that is meant as such."""
    texts = [as_text(label) for label in labels if not isinstance(label, Real)]
    if look_like_dates(texts):
        return ROSError(
            f"{name!r} holds dates as text: {listing(texts, 3)}. Convert it with pd.to_datetime. "
            + advice
        )
    offending = [text for text in Codebook().numbers(texts) if not is_number(text)]
    words = [text for text in offending if not looks_numeric(text)]
    if len(words) == len(labels):
        return ROSError(
            f"{name!r} holds labels ({listing(labels, 3)}) with no codes, where numbers are "
            f"needed. Map them to the numbers that you mean. {advice} A column from ros.read_spss "
            "or ros.read_stata loses its codes if its labels are changed or reordered."
        )
    remedy = "Convert it with pd.to_numeric"
    if len(words) < len(offending):
        remedy = "Read the file with read_csv's decimal= or thousands=, or mend signs and units"
    elif 0 < len(words) <= 10 and all(isinstance(word, str) for word in words):
        remedy = f"If that means missing, fit with na_values={ {name: words} }; or correct it"
    return ROSError(
        f"{name!r} holds text where numbers are needed: {listing(offending or texts)}. {remedy}. "
        + advice
    )


def as_numbers(name: str, column: Column, advice: str = AS_CATEGORIES) -> Column:
    """``column`` as numbers. Its labels must have codes, or be numbers or dates."""
    if column.labels is None:
        return column
    seen = np.unique(column.values[column.values >= 0])
    labels = [column.labels[code] for code in seen]
    book = column.codebook
    if book and (book.labels or book.holds_codes):
        labels = book.numbers(labels)
        if book.is_numbered and (unknown := [x for x in labels if isinstance(x, str)]):
            raise ROSError(
                f"{name!r} has labels that have no code: {listing(unknown)}. Give its codes, or "
                f"its labels: {listing(book.codes, 10)}."
            )
    if all(map(is_number, labels)):
        numbers = Column(_as_floats(name, labels), "number")
    else:
        numbers = read_column(name, pd.Series(labels, dtype=object).array)
        if numbers.labels is not None:
            raise text_for_numbers(name, labels, advice)
    lookup = np.full(len(column.labels) + 1, np.nan)
    lookup[seen] = numbers.values
    return replace(numbers, values=lookup[column.values], codebook=book)


def read_column(name: str, array: Any, *, defer: bool = False) -> Column:
    """Reduce a pandas or NumPy array of any dtype.

    ``defer`` leaves a long column of integers as it is until it is ``settled``, so that a table's
    copies as floats need not all exist at once.
    """
    if type(array) is pd.arrays.NumpyExtensionArray:
        array = np.asarray(array)
    dtype, plain = array.dtype, isinstance(array, np.ndarray)
    if not plain and isinstance(array, pd.Categorical):
        return _read_categorical(array)
    if defer and len(array) > _LONG and plain and dtype == np.int64 and not _beyond_float(array):
        return Column(array, "number", whole=True)
    if dtype.kind in "fiub":
        numbers = (
            array.astype(np.float64, copy=False)
            if plain
            else array.to_numpy(dtype=np.float64, na_value=np.nan)
        )
        if dtype.kind == "f":
            return Column(_with_true_zeros(numbers), "number")
        # The sum of squares is the quickest way to clear most columns.
        suspect = dtype.kind in "iu" and not numbers.dot(numbers) < _SQUARE_OF_EXACT
        if suspect and _beyond_float(array if plain else array.dropna().to_numpy()):
            return _read_labels(name, array.astype(object), "integer")
        return Column(numbers, "bool" if dtype.kind == "b" else "number", whole=plain)
    if isinstance(dtype, pd.StringDtype):
        return _read_labels(name, array)
    if isinstance(dtype, pd.PeriodDtype):
        return _read_dates(name, array.to_timestamp())
    if dtype.kind == "M":
        return _read_dates(name, array)
    if dtype.kind == "m":
        return Column(pd.to_timedelta(array).to_numpy() / _SECOND, "duration")
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "ordered"):
        return read_column(name, array.__arrow_array__().to_pandas().array)
    return _read_objects(name, np.asarray(array, dtype=object))


def _with_true_zeros(numbers: Floats) -> Floats:
    zeros = numbers == SAS_ZERO
    return np.where(zeros, 0.0, numbers) if np.count_nonzero(zeros) else numbers


def _read_categorical(array: pd.Categorical) -> Column:
    codes, categories = array.codes, array.categories
    if categories.dtype.kind == "f":
        numbers = _with_true_zeros(categories.to_numpy(np.float64))
        categories = pd.Index(numbers) if SAS_ZERO in categories else categories
        order = np.argsort(numbers)
        levels, level = merge_close(numbers[order])
        if level is not None:
            merged, categories = pd.factorize(levels[level[np.argsort(order)]])
            codes = np.append(merged, -1)[codes]
    return Column(codes, "ordered" if array.ordered else "category", categories.tolist())


def _beyond_float(integers: Any) -> bool:
    """Whether floats would merge some of these integers, as they do long identifiers."""
    return len(integers) > 0 and max(int(integers.max()), -int(integers.min())) > _EXACT_IN_FLOAT


def _read_objects(name: str, objects: Array) -> Column:
    absent = pd.isna(objects)
    present, cleaned = objects[~absent], objects.copy()
    cleaned[absent] = None
    found = pd.api.types.infer_dtype(present)
    if found == "integer" and _beyond_float(present):
        return _read_labels(name, objects, "integer")
    # pandas calls truth values among numbers mixed, as x.fillna(False) leaves them.
    numeric = found.startswith("mixed") and all(isinstance(x, Real | np.bool_) for x in present)
    if numeric or found in (*_NUMERIC_OBJECTS, "boolean"):
        numbers = np.full(len(objects), np.nan)
        numbers[~absent] = _as_floats(name, present)
        return Column(_with_true_zeros(numbers), "bool" if found == "boolean" else "number")
    if found in ("date", "datetime", "datetime64"):
        return _read_dates(name, cleaned)
    if found in ("timedelta", "timedelta64"):
        return read_column(name, pd.to_timedelta(cleaned).array)
    if found == "time":
        since_midnight = [
            datetime.timedelta(0, t.second, t.microsecond, 0, t.minute, t.hour) for t in present
        ]
        seconds = np.full(len(objects), np.nan)
        seconds[~absent] = [duration.total_seconds() for duration in since_midnight]
        return Column(seconds, "duration")
    if found == "complex":
        raise ROSError(f"{name!r} holds complex numbers. Use their real part or their modulus.")
    return _read_labels(name, objects)


def _read_dates(name: str, array: Any) -> Column:
    try:
        dates = pd.DatetimeIndex(array)
    except (ValueError, TypeError) as error:
        raise ROSError(
            f"The dates in {name!r} cannot be put on one scale ({error}). "
            "Convert them with pd.to_datetime(..., utc=True)."
        ) from None
    naive = dates.tz_convert(None) if dates.tz else dates
    seconds = (naive.to_numpy() - np.datetime64(0, "s")) / _SECOND
    return Column(seconds, "date", timezone=timezone_name(dates))


def _read_labels(name: str, array: Any, kind: str = "text") -> Column:
    try:
        codes, uniques = pd.factorize(array)
    except TypeError:
        raise ROSError(
            f"{name!r} holds lists or other containers. Give it one number or label in each row."
        ) from None
    labels = uniques.tolist()
    keys = labels if kind == "integer" else [str(label) for label in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    rank = np.full(len(labels) + 1, -1, np.int32)
    rank[order] = np.arange(len(labels))
    return Column(rank[codes], kind, [labels[i] for i in order])
