"""One variable of an SPSS or Stata file, as a pandas column."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ros._notices.notice import warn
from ros._notices.tables import impossible_dates
from ros._tables.column import restore_units

_SPSS_TIME = re.compile(
    r"(?:(?P<day>[AEJS]?DATE)|(?P<instant>DATETIME|YMDHMS)|(?P<duration>[DM]?TIME))[\d.]*"
)
_STATA_TIME = re.compile(r"%-?(?:t([cCdwmqh])|(d)).*")
_DAY = 86_400
_MONTHS = {"m": 1, "q": 3, "h": 6}
# In seconds from 1970: the days from which SPSS and Stata count, and the span of Python's dates.
_SPSS_EPOCH, _STATA_EPOCH, _YEAR_1, _YEAR_10000 = (
    np.array(["1582-10-14", "1960", "0001", "10000"], "M8[s]").astype(np.int64).tolist()
)


def as_times(name: str, values: pd.Series, display_format: str) -> Any:
    """Dates or durations, or None if the format is not one of theirs."""
    if spss := _SPSS_TIME.fullmatch(display_format):
        form = spss.lastgroup
        seconds = values.to_numpy(np.float64) + (0 if form == "duration" else _SPSS_EPOCH)
    elif (stata := _STATA_TIME.fullmatch(display_format)) and values.dtype.kind != "O":
        form, seconds = "instant", _stata_seconds(values.to_numpy(np.float64), stata[1] or "d")
    else:
        return None
    impossible = (seconds < _YEAR_1) | (seconds >= _YEAR_10000)
    if impossible.any():
        warn(impossible_dates(name, values[impossible].unique().tolist(), display_format))
        return values
    times = restore_units(seconds, "duration" if form == "duration" else "date", None)
    return times.date if form == "day" else times


def _stata_seconds(count: Any, unit: str) -> Any:
    """When each millisecond, day, week, month, quarter or half-year from 1960 begins."""
    if unit in "cCd":
        return _STATA_EPOCH + (count * _DAY if unit == "d" else count / 1000)
    whole = np.floor(np.nan_to_num(count).clip(-1e7, 1e7)).astype(np.int64)
    # Stata's year has 52 weeks, the last of them longer.
    months, days = (whole // 52 * 12, whole % 52 * 7) if unit == "w" else (whole * _MONTHS[unit], 0)
    starts = (np.datetime64("1960-01") + months.astype("m8[M]")).astype("M8[s]").astype(np.int64)
    return np.where(np.isnan(count), np.nan, starts + days * _DAY)


def without_missing(
    values: pd.Series, labels: dict[Any, str], ranges: list[dict[str, Any]]
) -> tuple[pd.Series, dict[Any, str], list[Any]]:
    """The values and labels that are left, and the codes and labels that are missing.

    Blank text is missing unless it has a label, since these files have no empty text cell.
    """
    is_text = values.dtype.kind == "O"

    def is_missing(code: Any) -> bool:
        if isinstance(code, str) != is_text:
            return True  # Stata's .a to .z
        alike = (span for span in ranges if isinstance(span["lo"], str) == is_text)
        return any(span["lo"] <= code <= span["hi"] for span in alike) or (
            code == "" and code not in labels
        )

    seen = values.dropna().unique() if ranges or is_text else ()
    codes = [code for code in dict.fromkeys([*labels, *seen]) if is_missing(code)]
    kept = {code: label for code, label in labels.items() if not is_missing(code)}
    declared = [code for code in codes if isinstance(code, str) == is_text]
    declared += [labels[code] for code in codes if code in labels]
    values = values.mask(values.isin(codes)) if codes and len(seen) else values
    return values, kept, [value for value in declared if value not in kept.values()]


def distinct_labels(codes: list[Any], labels: dict[Any, str]) -> dict[Any, str]:
    """A code with no label stands for itself, and a label that codes share gets the code added."""
    plain = [code if isinstance(code, str) else str(code).removesuffix(".0") for code in codes]
    names = [labels.get(code) or own for code, own in zip(codes, plain, strict=True)]
    while len(set(names)) < len(names):
        uses = Counter(names)
        pairs = zip(names, plain, strict=True)
        names = [f"{name} ({own})" if uses[name] > 1 else name for name, own in pairs]
    return dict(zip(codes, names, strict=True))


def as_categorical(
    values: pd.Series, labels: dict[Any, str], ordered: bool
) -> tuple[pd.Categorical, dict[Any, str]]:
    """With the name of every code, if any has a label."""
    codes = sorted({*values.dropna().unique(), *labels})
    whole = all(not isinstance(code, str) and float(code).is_integer() for code in codes)
    codes_shown = [int(code) for code in codes] if whole else codes
    named = distinct_labels(codes_shown, labels) if labels else {}
    positions = pd.Index(codes).get_indexer(values)
    categories = list(named.values()) or codes_shown
    return pd.Categorical.from_codes(positions, categories, ordered=ordered), named
