"""What is added to a family's linear predictor: an offset, and the logarithm of an exposure."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Bools, Floats
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import require_capability
from ros._outcomes.outcome import Outcome
from ros._sample.model_options import option_name
from ros._tables.column import as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_per_row

# Its exponential is still far from overflowing.
_LARGEST_OFFSET = 300.0


def check_offsets(given: Mapping[str, Any], kind: type[Outcome]) -> None:
    for option, capability in (("exposure", Capability.EXPOSURE), ("offset", Capability.OFFSET)):
        if option in given:
            require_capability(kind, capability)


def read_values(option: str, given: Any, table: Table, rows: Bools | bool = True) -> Floats:
    """A column, which may have missing values, or an array, which may not in ``rows``."""
    named = isinstance(given, str)
    if named and "(" in given and given not in table.positions:
        raise ROSError(
            f"{option} is {given!r}, but it takes a column's name and no expression. For the "
            "logarithm of a time or a size, pass that column as exposure=. Otherwise compute it."
        )
    column = table.read(given) if named else read_per_row(option, given, table.index)
    column = as_numbers(given if named else option, column, f"{option} takes only numbers.")
    if column.kind not in ("number", "bool"):
        raise ROSError(
            f"{option_name(option, given)} holds {column.kind}s, whose unit is not known. "
            "Give numbers, such as years."
        )
    if not named and (absent := column.missing() & rows).any():
        raise ROSError(
            f"{option} is missing in {absent.sum():,} rows. Fill those in, or pass the name of a "
            "column, whose incomplete rows are dropped."
        )
    return column.values


def total_offset(
    given: Mapping[str, Any], values: Mapping[str, Floats], rows: Bools | None = None
) -> Floats | None:
    """Of some ``rows``, from what ``read_values`` gave for each option. NaN stays NaN."""
    total = None
    for option, own in values.items():
        own, name = own if rows is None else own[rows], option_name(option, given[option])
        if option == "exposure":
            if count := np.count_nonzero((own <= 0) | np.isinf(own)):
                raise ROSError(
                    f"{name} is zero, negative or infinite in {count:,} rows. Give each row a "
                    "positive exposure, or drop those that had none."
                )
            own = np.log(own)
        if count := np.count_nonzero(np.abs(own) > _LARGEST_OFFSET):
            raise ROSError(
                f"{name} adds more than ±{_LARGEST_OFFSET:g} to the linear predictor in {count:,} "
                "rows. An offset is on the log or logit scale: pass a time or a size as exposure=."
            )
        total = own + (0.0 if total is None else total)
    return total


def read_offset(given: Mapping[str, Any], table: Table) -> Floats | None:
    """For new rows. ``given`` maps each option to its column, or to None if it was an array."""
    for option, own in given.items():
        if own is None:
            raise ROSError(
                f"The model's {option} was given as an array, so new rows have none. Put it in a "
                f"column of both tables, and fit with {option}='its name'."
            )
    return total_offset(given, {o: read_values(o, own, table) for o, own in given.items()})
