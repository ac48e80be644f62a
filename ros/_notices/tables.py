"""Notices about a table as it is read: its file, its value labels and its missing values."""

from collections.abc import Mapping, Sequence
from typing import Any

from ros._common.errors import DataWarning, UsageWarning, listing
from ros._notices.notice import notice


@notice(DataWarning)
def measurement_level_guessed(terms: Sequence[str], levels: Sequence[str]) -> str:
    guesses = [f"{name} as {level}" for name, level in zip(terms, levels, strict=True)]
    return (
        "The file gives no measurement level for some labelled variables, which were read so: "
        f"{listing(guesses)}. Name their levels in the formula, or set them in SPSS."
    )


@notice(DataWarning)
def file_design_not_applied(program: str, design: Mapping[str, str], unread: Sequence[str]) -> str:
    """``design`` has the file's variables by option, and ``unread`` those that were left out."""
    options = ", ".join(f"{option}={name!r}" for option, name in design.items())
    advice = f" Add {listing(unread)} to columns= first." if unread else ""
    stated = "has a design (svyset)"
    if program == "SPSS":
        stated = f"is weighted by {design['weights']!r}"
        advice += " If its whole numbers count cases, pass it as freq_weights= instead."
    elif list(design) == ["weights"]:
        options += ", cov_type='robust'"
    return f"The file {stated}, which no fit applies unasked. To apply it, pass {options}.{advice}"


@notice(DataWarning)
def impossible_dates(term: str, values: Sequence[float], display_format: str) -> str:
    return (
        f"{term!r} has values that are no date or time: {listing(values)}. It was read as the "
        f"file's own numbers (format {display_format}). If those values mean missing, declare "
        "them so in the file, or fit with na_values=."
    )


@notice(DataWarning)
def labels_unconfirmed(term: str) -> str:
    return (
        f"The rows of {term!r} cannot be traced to those of its file, as happens after "
        "reset_index, so its value labels were not checked against it. If it has been "
        f"recoded, they are wrong: remove them with del data.attrs['codebook'][{term!r}]."
    )


@notice(DataWarning)
def codes_differ_from_fit(term: str, labels: Sequence[str]) -> str:
    return (
        f"{term!r} has other codes here than in the fit for {listing(labels, 4)}. Its numbers "
        "were read as the fit's codes. Recode it as it was then, or give its labels."
    )


@notice(UsageWarning)
def na_value_unmatched(term: str, value: Any, advice: str) -> str:
    return f"na_values gives {value!r} for {term!r}, which has no such value. {advice}"
