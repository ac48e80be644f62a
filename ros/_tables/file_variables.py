"""One variable of an SPSS, Stata or SAS file, as a pandas column."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ros._notices.notice import warn
from ros._notices.tables import impossible_dates
from ros._tables.column import restore_units

# The display formats of dates and times. The group that matches says which of the three it is.
_SPSS_TIME = re.compile(
    r"(?:(?P<day>[AEJS]?DATE|QYR|MOYR|WKYR)|(?P<instant>DATETIME|YMDHMS)|(?P<duration>[DM]?TIME))"
    r"[\d.]*"
)
_SAS_TIME = re.compile(
    r"""(?: (?P<day> DATE | (DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]? | MONYY | YYMON
        | (WEEK|WORD)DAT[EX] | JULIAN | JULDAY | (IS|[BE])8601DA | NLDATE(?!M)[A-Z]* | NLDATEM[DN]
        | EURDF(DD|DE|MY|WDX|WKX) | WEEK[UVW] | DAY | WEEKDAY | DOWNAME | MONTH | MONNAME | QTRR?
        | YEAR )
    | (?P<instant> DATETIME | DATEAMPM | MDYAMPM | DT(DATE|MONYY|WKDATX|YEAR|YYQC) | EURDFDT
        | (IS|[BE])8601D[NTXZ] | NLDATM[A-Z]* )
    | (?P<duration> TIME | TIMEAMPM | TOD | HHMM | HOUR | MMSS | (IS|[BE])8601(TM|TZ|LZ)
        | NLTIM(E|AP) )
    ) [\d.]*""",
    re.VERBOSE,
)
_STATA_TIME = re.compile(r"%-?(?:t([cCdwmqh])|(d)).*")
_DAY = 86_400
_MONTHS = {"m": 1, "q": 3, "h": 6}
# In seconds from 1970: the days from which the programs count, and the span of Python's dates.
_SPSS_EPOCH, _YEAR_1960, _YEAR_1, _YEAR_10000 = (
    np.array(["1582-10-14", "1960", "0001", "10000"], "M8[s]").astype(np.int64).tolist()
)
# The months that began just after a leap second, from the IANA time zone database.
_AFTER_LEAP_SECONDS = """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01
    1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07
    1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"""


def as_times(program: str, name: str, values: pd.Series, display_format: str) -> Any:
    """Dates or durations, or None if the format is not one of theirs."""
    pattern = {"SPSS": _SPSS_TIME, "Stata": _STATA_TIME, "SAS": _SAS_TIME}[program]
    match = pattern.fullmatch(display_format.upper() if program == "SAS" else display_format)
    if match is None or values.dtype.kind == "O":
        return None
    form, count = match.lastgroup, values.to_numpy(np.float64)
    if program == "Stata":
        form, seconds = "instant", _stata_seconds(count, match[1] or "d")
    elif form == "duration":
        seconds = count
    elif program == "SAS":
        seconds = _YEAR_1960 + count * (_DAY if form == "day" else 1)
    else:
        seconds = _SPSS_EPOCH + count
    impossible = (seconds < _YEAR_1) | (seconds >= _YEAR_10000)
    if impossible.any():
        warn(impossible_dates(name, values[impossible].unique().tolist(), display_format))
        return values
    times = restore_units(seconds, "duration" if form == "duration" else "date", None)
    return times.date if form == "day" else times


def _stata_seconds(count: Any, unit: str) -> Any:
    """When each millisecond, day, week, month, quarter or half-year from 1960 begins."""
    if unit in "cCd":
        seconds = _YEAR_1960 + (count * _DAY if unit == "d" else count / 1000)
        return _without_leap_seconds(seconds) if unit == "C" else seconds
    whole = np.floor(np.nan_to_num(count).clip(-1e7, 1e7)).astype(np.int64)
    # Stata's year has 52 weeks, the last of them longer.
    months, days = (whole // 52 * 12, whole % 52 * 7) if unit == "w" else (whole * _MONTHS[unit], 0)
    starts = (np.datetime64("1960-01") + months.astype("m8[M]")).astype("M8[s]").astype(np.int64)
    return np.where(np.isnan(count), np.nan, starts + days * _DAY)


def _without_leap_seconds(seconds: Any) -> Any:
    """Stata's %tC counts leap seconds, and pandas does not. 23:59:60 becomes 23:59:59."""
    midnights = np.array(_AFTER_LEAP_SECONDS.split(), "M8[s]").astype(np.int64)
    return seconds - np.searchsorted(midnights + np.arange(len(midnights)), seconds, "right")


def without_missing(
    values: pd.Series, labels: dict[Any, str], ranges: list[dict[str, Any]]
) -> tuple[pd.Series, dict[Any, str], list[Any]]:
    """The values and labels that are left, and the codes and labels that are missing.

    Blank text is missing unless it has a label, since these files have no empty text cell.
    """
    is_text = values.dtype.kind == "O"

    def is_missing(code: Any) -> bool:
        if isinstance(code, str) != is_text:
            return True  # the special missing values of Stata and SAS, .a to .z
        alike = (span for span in ranges if isinstance(span["lo"], str) == is_text)
        # Before 1.3.7, pyreadstat gives NaN for LOWEST, and no code is below that.
        return any(not code < span["lo"] and code <= span["hi"] for span in alike) or (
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
