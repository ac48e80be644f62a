"""Notices about the values of an outcome, an offset or an exposure."""

from collections.abc import Iterable

from ros._common.errors import DataWarning, listing
from ros._notices.notice import notice


@notice(DataWarning)
def proportions_as_classes(term: str, values: Iterable[float]) -> str:
    return (
        f"The values of {term!r} ({listing(values)}) were taken as classes, not as proportions. "
        "For counts of successes, write cbind(successes, failures)."
    )


@notice(DataWarning)
def fractional_counts(term: str) -> str:
    return (
        f"{term!r} has fractions, so it is not a count. The rate ratios and robust tests still "
        "hold, but llf, aic and bic do not. If it is a rate, fit the count with exposure=."
    )


@notice(DataWarning)
def offset_not_logged(term: str) -> str:
    return (
        f"The offset {term!r} is added to the logarithm of the mean as it stands, but the model "
        "fits far better with its logarithm. If it is a time or a size, pass it as exposure= "
        "instead. If it is a logarithm already, try it as a term."
    )
