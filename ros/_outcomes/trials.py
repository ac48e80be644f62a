"""Successes out of trials: a logistic regression in which each trial is a case."""

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats
from ros._formula.source import Compound, Source, read_source
from ros._outcomes.binomial import Binomial
from ros._tables.column import as_numbers
from ros._tables.table import Table

# A count that was computed, as a share times a total, may be this far from whole.
_ROUNDING = 1e-9
# Floats hold every whole number up to here.
_MOST_TRIALS = 2.0**53


class Trials(Binomial):
    """``cbind(successes, failures)``. Its scaling is that of one trial: 0 or 1."""

    call = "cbind"

    @classmethod
    def class_counts(cls, source: Source, table: Table) -> Floats:
        assert isinstance(source, Compound)
        successes, failures = (_read_count(part, source, table) for part in source.arguments)
        return np.column_stack([failures, successes])

    def ratio_of(self, title: str) -> str:
        return f"a success in {title}"

    def notes(self) -> list[str]:
        return [
            f"The event is a success, the first column of {self.label}. coef is in log odds.",
            "Each trial is a case, but the deviances and the log-likelihood are those of the "
            "table's rows, so Df Residuals is not the deviance's. Trials are taken as independent "
            "unless cluster= groups them.",
        ]


def _read_count(part: Source, whole: Compound, table: Table) -> Floats:
    name, needs = str(part), f"{whole} takes the numbers of successes and of failures"
    column = as_numbers(name, read_source(part, table), f"{needs}.")
    if column.kind not in ("number", "bool"):
        raise ROSError(f"{name!r} holds {column.kind}s, but {needs}. Give counts.")
    values, counts = column.values, np.round(column.values)
    faults = {
        "negative": (counts < 0, "Check the totals, and pass codes for no answer as na_values=."),
        "too large": (counts > _MOST_TRIALS, "Check those rows."),
        "fractional": (
            np.abs(values - counts) > _ROUNDING * (1 + np.abs(counts)),
            "Multiply a proportion by its number of trials, and round it.",
        ),
    }
    for fault, (wrong, remedy) in faults.items():
        if wrong.any():
            raise ROSError(
                f"{name!r} is {fault} in {wrong.sum():,} rows "
                f"({listing(np.unique(values[wrong]))}), but {needs}. {remedy}"
            )
    return np.asarray(counts, np.float64)
