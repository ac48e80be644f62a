"""Reading SPSS data files so that each variable's type gives its scaling level."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from ros._common.errors import ROSError, listing, suggestion, warn


def read_spss(
    path: str | os.PathLike[str], *, columns: list[str] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a .sav or .zsav file, so that ``y ~ .`` picks each variable's level.

    Ordinal variables become ordered categoricals, in the order of their codes, and nominal ones
    unordered categoricals; both show their value labels. Scale variables stay numeric. Values that
    the file declares missing are missing. A code with no label stands for itself, and a label that
    several codes share gets the code added. A variable of unknown level is nominal if it is text or
    every value has a label, and scale otherwise.

    ``frame.attrs["variable_labels"]`` describes the variables. SPSS's WEIGHT BY is not applied:
    pass that column as ``freq_weights`` or, if it has fractions, as ``weights``. ``columns`` keeps
    only those variables, and ``encoding`` overrides the one that the file states. This needs
    pyreadstat.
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
        frame, meta = pyreadstat.read_sav(str(source), user_missing=True, encoding=encoding)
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
        measure = meta.variable_measure.get(name, "unknown")
        if measure not in ("nominal", "ordinal", "scale"):
            labelled = bool(labels) and values.dropna().isin(list(labels)).all()
            measure = "nominal" if labelled or values.dtype.kind == "O" else "scale"
            if labels and values.dtype.kind == "f":
                guessed.append(f"{name} as {measure}")
        is_time = pd.api.types.infer_dtype(values) in ("date", "datetime", "datetime64", "time")
        numeric = is_time or (measure == "scale" and values.dtype.kind == "f")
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
