"""Reading SPSS data files so that each variable's type gives its scaling level."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing, suggestion, warn
from ros._tables.column import restore_units

_TIME_FORMAT = re.compile(
    r"(?:(?P<day>[AEJS]?DATE)|(?P<instant>DATETIME|YMDHMS)|(?P<duration>[DM]?TIME))[\d.]*"
)
# In seconds from 1970: the day from which SPSS counts, and the years that Python's dates span.
_SPSS_EPOCH, _YEAR_1, _YEAR_10000 = (
    np.array(["1582-10-14", "0001-01-01", "10000-01-01"], "M8[s]").astype(np.int64).tolist()
)


def read_spss(
    path: str | os.PathLike[str], *, columns: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a .sav or .zsav file, so that ``y ~ .`` picks each variable's level.

    Ordinal variables become ordered categoricals, in the order of their codes, and nominal ones
    unordered categoricals; both show their value labels. Scale variables stay numeric. Values that
    the file declares missing are missing. A code with no label stands for itself, and a label that
    several codes share gets the code added. A variable of unknown level is nominal if it is text or
    every value has a label, and scale otherwise.

    SPSS's WEIGHT BY is not applied: pass that column as ``freq_weights`` or, if it has fractions,
    as ``weights``.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : list of str, optional
        The variables to keep. By default, all.
    encoding : str, optional
        The encoding of the text, in place of the one that the file states.

    Returns
    -------
    pandas.DataFrame
        One column for each variable. Dates are dates, and times are durations, which may be
        negative or longer than a day. ``attrs["variable_labels"]`` describes the variables.

    Raises
    ------
    ROSError
        If the file is not an SPSS data file, lacks one of ``columns``, or has an impossible date.
    FileNotFoundError
        If there is no such file.
    ImportError
        If pyreadstat, which the ``spss`` extra installs, is absent.

    Warns
    -----
    ROSWarning
        If the level of a labelled variable had to be guessed.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyreadstat
    >>> import ros
    >>> pyreadstat.write_sav(
    ...     pd.DataFrame({"health": [1, 3, 2, 9]}),
    ...     "simulated.sav",
    ...     variable_value_labels={"health": {1: "poor", 2: "fair", 3: "good", 9: "refused"}},
    ...     variable_measure={"health": "ordinal"},
    ...     missing_ranges={"health": [9]},
    ... )
    >>> ros.read_spss("simulated.sav")["health"].tolist()
    ['poor', 'good', 'fair', nan]
    """
    try:
        import pyreadstat
    except ImportError:
        raise ImportError(
            "ros.read_spss needs pyreadstat. Install it with: pip install pyreadstat "
            "(the extra ros-regression[spss])."
        ) from None
    source = Path(path).expanduser()
    if not source.is_file():
        raise FileNotFoundError(f"There is no file {str(source)!r}.")
    try:
        # pyreadstat's own conversion wraps durations at 24 hours, and hides missing codes.
        frame, meta = pyreadstat.read_sav(
            str(source), user_missing=True, encoding=encoding, disable_datetime_conversion=True
        )
    except Exception as error:  # the classes that pyreadstat raises differ between its versions
        raise ROSError(
            f"{str(source)!r} cannot be read as an SPSS data file ({error}). Save it from SPSS as "
            ".sav, or give its encoding=."
        ) from None
    names = (
        list(frame.columns)
        if columns is None
        else [columns]
        if isinstance(columns, str)
        else list(columns)
    )
    for name in names:
        if name not in frame.columns:
            raise ROSError(
                f"There is no variable {name!r} in the file. {suggestion(str(name), frame.columns)}"
            )
    converted, guessed = {}, []
    for name in names:
        values, labels = _without_missing(
            frame[name], meta.variable_value_labels.get(name, {}), meta.missing_ranges.get(name, [])
        )
        if time_format := _TIME_FORMAT.fullmatch(meta.original_variable_types.get(name) or ""):
            converted[name] = _as_times(name, values, str(time_format.lastgroup))
            continue
        measure = meta.variable_measure.get(name, "unknown")
        if measure not in ("nominal", "ordinal", "scale"):
            labelled = bool(labels) and values.dropna().isin(list(labels)).all()
            measure = "nominal" if labelled or values.dtype.kind == "O" else "scale"
            if labels and values.dtype.kind == "f":
                guessed.append(f"{name} as {measure}")
        numeric = measure == "scale" and values.dtype.kind == "f"
        converted[name] = values if numeric else _categorical(values, labels, measure == "ordinal")
    if guessed:
        warn(
            f"The file gives no measurement level for some labelled variables, which were read so: "
            f"{listing(guessed)}. Set the level in SPSS, or name it in the formula; for ord(), "
            "first call .cat.as_ordered() on the column."
        )
    result = pd.DataFrame(converted, frame.index)
    result.attrs["variable_labels"] = {
        name: meta.column_names_to_labels.get(name) for name in names
    }
    return result


def _as_times(name: str, values: pd.Series, form: str) -> Any:
    """SPSS's seconds as the ``form`` day, instant or duration."""
    seconds = values.to_numpy(np.float64) + (0 if form == "duration" else _SPSS_EPOCH)
    impossible = (seconds < _YEAR_1) | (seconds >= _YEAR_10000)
    if impossible.any():
        raise ROSError(
            f"{name!r} has values that are no date or time: {listing(values[impossible].unique())}"
            " seconds. Declare them missing in SPSS, or leave the variable out with columns=."
        )
    times = restore_units(seconds, "duration" if form == "duration" else "date", None)
    return times.date if form == "day" else times


def _without_missing(
    values: pd.Series, labels: dict[Any, str], ranges: list[dict[str, Any]]
) -> tuple[pd.Series, dict[Any, str]]:
    """Blank text counts as missing too, unless it has a label: SPSS has no empty text cell."""

    def is_missing(code: Any) -> bool:
        alike = (span for span in ranges if isinstance(span["lo"], str) == isinstance(code, str))
        return any(span["lo"] <= code <= span["hi"] for span in alike) or (
            code == "" and code not in labels
        )

    if pd.api.types.infer_dtype(values) in ("floating", "string") and (
        ranges or values.dtype.kind == "O"
    ):
        values = values.mask(
            values.isin([code for code in values.dropna().unique() if is_missing(code)])
        )
    return values, {code: label for code, label in labels.items() if not is_missing(code)}


def _categorical(values: pd.Series, labels: dict[Any, str], ordered: bool) -> pd.Categorical:
    codes = sorted({*values.dropna().unique(), *labels})
    whole = all(isinstance(code, float) and code.is_integer() for code in codes)
    names: list[Any] = [int(code) if whole else code for code in codes]
    if labels:
        plain = [
            str(name).removesuffix(".0") if isinstance(name, float) else str(name) for name in names
        ]
        names = [labels.get(code) or own for code, own in zip(codes, plain, strict=True)]
        while len(set(names)) < len(names):
            uses = Counter(names)
            names = [
                f"{name} ({own})" if uses[name] > 1 else name
                for name, own in zip(names, plain, strict=True)
            ]
    return pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), names, ordered=ordered)
