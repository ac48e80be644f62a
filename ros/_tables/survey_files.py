"""Reading SPSS, Stata and SAS files, so that each variable's type gives its scaling level."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, suggestion
from ros._notices.notice import warn
from ros._notices.tables import file_design_not_applied, measurement_level_guessed
from ros._tables.file_headers import (
    file_kind,
    has_several_tables,
    is_sound_sas,
    is_sound_spss,
    is_sound_stata,
    is_transport,
    spss_weight,
    stata_design,
)
from ros._tables.file_variables import as_categorical, as_times, distinct_labels, without_missing
from ros._tables.metadata import CODEBOOK, DESCRIPTIONS, record

# For each program: its name with an article, the endings of its files, and their check for damage.
_FORMATS = {
    "SPSS": ("an SPSS", ".sav", is_sound_spss),
    "Stata": ("a Stata", ".dta", is_sound_stata),
    "SAS": ("a SAS", ".sas7bdat or .xpt (not by PROC CPORT)", is_sound_sas),
}
# A Stata or SAS variable with more unlabelled values than this is a number with a few notes on it.
_MOST_UNLABELLED = 20


def read_spss(
    path: str | os.PathLike[str], *, columns: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a .sav or .zsav file, so that ``y ~ .`` picks each variable's level.

    Ordinal variables become ordered categoricals, in the order of their codes, and nominal ones
    unordered categoricals; both show their value labels. Scale variables stay numeric. Values that
    the file declares missing are missing. A code with no label stands for itself, and a label that
    several codes share gets the code added. A variable of unknown level is nominal if it is text or
    every value has a label, and scale otherwise.

    A labelled variable keeps its codes too, so it can take any level; see :doc:`data`.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : list of str, optional
        The variables to read. The others are never loaded. By default, all.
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
        If the file is not an SPSS data file, is damaged or cut short, or lacks one of ``columns``.
    FileNotFoundError
        If there is no such file.
    ImportError
        If pyreadstat, which the ``spss`` extra installs, is absent.

    Warns
    -----
    ROSWarning
        If the level of a labelled variable had to be guessed, a date is impossible, or the file
        has a WEIGHT BY variable, which no fit applies unasked.

    See Also
    --------
    read_stata, read_sas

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
    return _read("SPSS", path, columns, encoding)


def read_stata(
    path: str | os.PathLike[str], *, columns: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a .dta file, keeping both the codes and the labels of its variables.

    Stata states no measurement level, so a labelled variable is an unordered categorical, which
    is nominal until the formula says otherwise. One with more than 20 values that have no label,
    such as an age with "89 or older", stays numeric. Blank text, ``.`` and ``.a`` to ``.z`` are
    missing. Labels are treated as in :func:`read_spss`.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : list of str, optional
        The variables to read. The others are never loaded. By default, all.
    encoding : str, optional
        The encoding of the text, which files from before Stata 14 do not state.

    Returns
    -------
    pandas.DataFrame
        One column for each variable. A week, month, quarter or half-year is the date of its first
        day. ``attrs["variable_labels"]`` describes the variables.

    Raises
    ------
    ROSError
        If the file is not a Stata data file, is damaged or cut short, or lacks one of ``columns``.
    FileNotFoundError
        If there is no such file.
    ImportError
        If pyreadstat, which the ``spss`` extra installs, is absent.

    Warns
    -----
    ROSWarning
        If a date is impossible, or the file has a design from ``svyset``, which no fit applies
        unasked.

    Examples
    --------
    >>> import pandas as pd
    >>> import ros
    >>> pd.DataFrame({"health": [1, 3, 2, 3], "visits": [9, 1, 4, 2]}).to_stata(
    ...     "simulated.dta", value_labels={"health": {1: "poor", 2: "fair", 3: "good"}}
    ... )
    >>> res = ros.fit("visits ~ ord(health)", ros.read_stata("simulated.dta"))
    >>> res.predict({"health": ["poor", 3]}).round(1).tolist()
    [9.0, 1.5]
    """
    return _read("Stata", path, columns, encoding)


def read_sas(
    path: str | os.PathLike[str],
    *,
    columns: list[str] | None = None,
    encoding: str | None = None,
    catalog: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Read a SAS transport file (.xpt) or data set (.sas7bdat).

    Zeros are exact, and text is decoded. Blank text, ``.``, ``._`` and ``.A`` to ``.Z`` are
    missing. SAS keeps value labels in a separate ``catalog``; with it, variables are treated as in
    :func:`read_stata`.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : list of str, optional
        The variables to read. The others are never loaded. By default, all.
    encoding : str, optional
        The encoding of the text. A transport file states none, and is taken as UTF-8.
    catalog : str or path-like, optional
        A .sas7bcat file with the formats that label the variables' values.

    Returns
    -------
    pandas.DataFrame
        One column for each variable. Those with one of SAS's formats for dates are dates, and
        times are durations. ``attrs["variable_labels"]`` describes the variables.

    Raises
    ------
    ROSError
        If a file is not of its kind, is damaged or cut short, holds several tables, or lacks one
        of ``columns``.
    FileNotFoundError
        If there is no such file.
    ImportError
        If pyreadstat, which the ``spss`` extra installs, is absent.

    Warns
    -----
    ROSWarning
        If a date is impossible.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyreadstat
    >>> import ros
    >>> pyreadstat.write_xport(pd.DataFrame({"visits": [0.0, 2.0, None]}), "simulated.xpt")
    >>> ros.read_sas("simulated.xpt")["visits"].tolist()
    [0.0, 2.0, nan]
    """
    return _read("SAS", path, columns, encoding, catalog)


def _read(
    kind: str, path: Any, columns: Any, encoding: str | None, catalog: Any = None
) -> pd.DataFrame:
    source = Path(path).expanduser()
    _, whole = _load(kind, source, encoding, metadataonly=True)
    known: list[str] = whole.column_names
    names = known if columns is None else [columns] if isinstance(columns, str) else list(columns)
    if not names:
        raise ROSError("columns is empty. Name at least one variable, or leave it out for all.")
    if absent := [name for name in names if name not in whole.readstat_variable_types]:
        raise ROSError(
            f"There is no variable {absent[0]!r} in the file. {suggestion(str(absent[0]), known)}"
        )
    frame, meta = _load(kind, source, encoding, usecols=None if columns is None else names)
    value_labels = meta.variable_value_labels
    if catalog is not None:
        value_labels = _catalog_labels(Path(catalog).expanduser(), encoding, meta)
    converted, entries, guessed = {}, {}, {}
    for name in dict.fromkeys(names):
        is_text = meta.readstat_variable_types[name] == "string"
        values = frame.pop(name)
        if not len(values) or is_text != (values.dtype.kind == "O"):
            values = values.astype(object if is_text else np.float64)
        values, labels, declared = without_missing(
            values, value_labels.get(name, {}), meta.missing_ranges.get(name, [])
        )
        times = as_times(kind, name, values, meta.original_variable_types.get(name) or "")
        if times is not None:
            converted[name] = times
            continue
        measure = meta.variable_measure.get(name)
        if measure not in ("nominal", "ordinal", "scale"):
            measure = _guess_measure(kind, values, labels)
            if kind == "SPSS" and labels and not is_text:
                guessed[name] = measure
        if measure == "scale" and (not is_text or kind != "SPSS"):
            converted[name], labels = values, distinct_labels(sorted(labels), labels)
        else:
            converted[name], labels = as_categorical(values, labels, measure == "ordinal")
        if labels:
            entries[name] = record(converted[name], labels, declared)
    if guessed:
        warn(measurement_level_guessed(list(guessed), list(guessed.values())))
    result = pd.DataFrame(converted, frame.index)
    result.attrs[DESCRIPTIONS] = {name: meta.column_names_to_labels.get(name) for name in names}
    if entries:
        result.attrs[CODEBOOK] = entries
    if kind != "SAS":
        _report_design(kind, source, whole, result)
    return result


def _load(kind: str, source: Path, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise ImportError(
            f"ros.read_{kind.lower()} needs pyreadstat. Install it with: pip install pyreadstat "
            "(the extra ros-regression[spss])."
        ) from None
    if not source.is_file():
        raise FileNotFoundError(f"There is no file {str(source)!r}.")
    written_by, (article, suffix, is_sound) = file_kind(source), _FORMATS[kind]
    refusal = f"{str(source)!r} cannot be read as {article} data file"
    damaged = "It is damaged or was cut short: copy or download it again."
    if written_by not in (kind, None):
        raise ROSError(
            f"{refusal}, since it is {written_by}'s. Use ros.read_{str(written_by).lower()}."
        )
    if written_by and is_transport(source) and has_several_tables(source):
        raise ROSError(f"{refusal}, since it holds several tables. Export each to its own file.")
    if written_by and not is_sound(source):
        raise ROSError(f"{refusal}. {damaged}")
    readers: dict[str, Any] = {
        "SPSS": partial(pyreadstat.read_sav, user_missing=True),
        "Stata": pyreadstat.read_dta,
        "SAS": pyreadstat.read_xport if is_transport(source) else pyreadstat.read_sas7bdat,
    }
    try:
        # pyreadstat's own conversion wraps durations at 24 hours, and hides missing codes.
        frame, meta = readers[kind](
            str(source), encoding=encoding, disable_datetime_conversion=True, **options
        )
    except Exception as error:  # the classes that pyreadstat raises differ between its versions
        remedy = damaged
        if written_by is None:
            remedy = (
                f"It is {'of another kind' if source.stat().st_size else 'empty'}. Unpack it if it "
                f"is an archive, read text with pd.read_csv, or save it from {kind} as {suffix}."
            )
        elif isinstance(error, UnicodeError) or any(
            word in str(error) for word in ("encoding", "character set")
        ):
            remedy = "Unless it is damaged, give the right encoding=, such as 'latin1' or 'utf-8'."
        raise ROSError(f"{refusal} ({error}). {remedy}") from None
    return frame, meta


def _catalog_labels(catalog: Path, encoding: str | None, meta: Any) -> dict[str, dict[Any, str]]:
    """The value labels of each variable whose format is in a SAS catalog."""
    import pyreadstat

    if not catalog.is_file():
        raise FileNotFoundError(f"There is no file {str(catalog)!r}.")
    try:
        formats = pyreadstat.read_sas7bcat(str(catalog), encoding=encoding)[1].value_labels
    except Exception as error:  # the classes that pyreadstat raises differ between its versions
        raise ROSError(
            f"{str(catalog)!r} cannot be read as a SAS catalog ({error}). Give the .sas7bcat file "
            "that PROC FORMAT wrote, and its encoding= if that differs."
        ) from None
    # A variable names its format in either case, and may add a width.
    by_name = {name.upper(): labels for name, labels in formats.items()}
    return {
        name: by_name.get(re.sub(r"[\d.]+$", "", display_format or "").upper(), {})
        for name, display_format in meta.original_variable_types.items()
    }


def _guess_measure(kind: str, values: pd.Series, labels: dict[Any, str]) -> str:
    if values.dtype.kind == "O":
        return "nominal" if kind == "SPSS" or labels else "scale"
    if not labels:
        return "scale"
    n_unlabelled = values[~values.isin(list(labels))].nunique()
    return "nominal" if n_unlabelled <= _MOST_UNLABELLED * (kind != "SPSS") else "scale"


def _report_design(kind: str, source: Path, meta: Any, data: pd.DataFrame) -> None:
    types = meta.readstat_variable_types
    if kind == "Stata":
        design = stata_design(source, meta.column_names)
    elif weight := spss_weight(source, [x for x in meta.column_names if types[x] != "string"]):
        design = {"weights": weight}
    else:
        return
    if design:
        warn(
            file_design_not_applied(
                kind, design, [name for name in design.values() if name not in data]
            )
        )
