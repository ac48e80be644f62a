"""The columns of ``Surv()`` and ``strata()``, checked and turned into spells."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ros._common.errors import ROSError, in_formula, listing
from ros._common.typing import Bools, Floats, Ints
from ros._formula.source import Compound, CompoundColumn, Source, read_source
from ros._formula.terms import Nominal
from ros._outcomes.naming import value_text
from ros._scaling.learning import learn
from ros._scaling.scaling import Scaling
from ros._tables.codebook import is_number
from ros._tables.column import Column, as_numbers, require_finite
from ros._tables.rounding import unique_levels
from ros._tables.table import Table


class EventCoding(NamedTuple):
    """The values of an event's column."""

    event: Any
    censored: Any

    def read(self, name: Source, column: Column) -> Bools:
        values = _event_values(name, column).to_series()
        if (unknown := ~values.isin(self)).any():
            raise ROSError(
                f"{str(name)!r} has values that the fit did not: "
                f"{listing(values[unknown].unique())}. Recode each as {listing(self)}, or drop "
                "those rows."
            )
        return np.array(values == self.event, bool)


def _event_values(name: Source, column: Column) -> Column:
    if column.labels is None or not all(map(is_number, column.observed_labels())):
        return column
    return as_numbers(str(name), column)


def learn_coding(call: Compound, columns: CompoundColumn) -> EventCoding:
    *times, name = call.arguments
    column = _event_values(name, columns.parts[len(times)])
    values: list[Any] = (
        np.unique(column.values).tolist() if column.labels is None else column.observed_labels()
    )
    if column.labels is None and values == [0]:
        raise ROSError(
            f"{call} has no events: {str(name)!r} is 0 or False in every row of the fit. Check its "
            "coding, and any subset."
        )
    if column.labels is None and (set(values) <= {0, 1} or set(values) <= {1, 2}):
        coding = int(values[-1]), int(values[-1]) - 1
        return EventCoding(*(map(bool, coding) if column.kind == "bool" else coding))
    if column.labels is not None and len(values) == 2:
        return EventCoding(values[1], values[0])
    example = value_text(values[-1]) if column.labels is None else repr(values[-1])
    raise ROSError(
        f"The event {str(name)!r} has the value{'s' * (len(values) > 1)} {listing(values)}, but it "
        "must be True and False, 1 and 0, 2 and 1, or two labels. Say which value is the event, as "
        f"in Surv({', '.join(map(in_formula, times))}, {in_formula(name)} == {example})."
    )


def _read_time(name: str, column: Column) -> Floats:
    column = as_numbers(name, column, "Surv() takes the times first, and the event last.")
    if column.kind != "number":
        raise ROSError(
            f"The time {name!r} holds {column.kind}s. Surv() takes numbers, and then the event. "
            "Give the time since the start in one unit, as (end - begin).dt.days does."
        )
    require_finite(name, column.values)
    if (negative := column.values < 0).any():
        raise ROSError(
            f"The time {name!r} is negative in {negative.sum():,} rows "
            f"({listing(np.unique(column.values[negative]))}). Correct those or, if they are codes "
            "for no answer, pass them as na_values=."
        )
    return column.values


def read_times(call: Compound, columns: CompoundColumn) -> tuple[Floats, Floats]:
    """Each row's start and stop. Times that differ only by rounding error are made equal."""
    names = [str(name) for name in call.arguments[:-1]]
    levels, codes = unique_levels(np.concatenate(list(map(_read_time, names, columns.parts))))
    *start, stop = np.split(levels[codes], len(names))
    if not start:
        return np.full(len(stop), -np.inf), stop
    if (empty := stop <= start[0]).any():
        raise ROSError(
            f"The stop {names[1]!r} is not after the start {names[0]!r} in {empty.sum():,} rows. "
            "Correct or drop those rows. For an event on the day of entry, add part of a day."
        )
    return start[0], stop


@dataclass
class Strata:
    """The groups that have their own baseline hazards. Without ``strata()`` there is one."""

    variables: list[Scaling]
    cells: Floats  # groups by variables: the point of each

    @classmethod
    def learn(cls, call: Compound, columns: CompoundColumn) -> "Strata":
        parts, shares = columns.parts[len(call.arguments) :], np.ones(len(columns.values))
        variables = [
            learn(Nominal(source), source, column, shares / len(shares), "drop", None)[0]
            for source, column in zip(call.strata, parts, strict=True)
        ]
        points = [own.locate(column)[0] for own, column in zip(variables, parts, strict=True)]
        cells = np.unique(np.column_stack(points), axis=0) if points else np.empty((1, 0))
        return cls(variables, cells)

    def __len__(self) -> int:
        return len(self.cells)

    def codes(self, columns: tuple[Column, ...] | list[Column], n_rows: int) -> Ints:
        """Each row's group, or −1 where it is missing or is none of the fit's."""
        if not self.variables:
            return np.zeros(n_rows, np.intp)
        located = [own.locate(column) for own, column in zip(self.variables, columns, strict=True)]
        points = np.column_stack([np.where(unseen, np.nan, x) for x, unseen in located])
        both = np.vstack([self.cells, np.nan_to_num(points, nan=np.inf)])
        which = np.unique(both, axis=0, return_inverse=True)[1].ravel()
        groups = np.full(len(both), -1)
        groups[which[: len(self)]] = np.arange(len(self))
        return groups[which[len(self) :]]

    def read(self, table: Table, unseen: str) -> Ints:
        """The ``codes`` of new rows. A new group has no baseline, so no mean can stand in."""
        columns = [read_source(own.source, table) for own in self.variables]
        codes = self.codes(columns, len(table))
        new = (codes < 0) & ~np.any([column.missing() for column in columns], axis=0)
        if new.any() and unseen != "nan":
            shown = zip(*(column.take(new).to_series() for column in columns), strict=True)
            raise ROSError(
                f"The strata ({listing(own.label for own in self.variables)}) have groups that the "
                f"fit did not, and so no baseline hazard: "
                f"{listing(dict.fromkeys(map(value_text, shown)))}. Drop those rows, or pass "
                "unseen='nan'."
            )
        return codes
