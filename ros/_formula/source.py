"""Where a term's values come from: a column, an expression, or crossed columns."""

import copy
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Bools, Ints
from ros._formula.expression import Expression
from ros._tables.codebook import Codebook, as_text, is_number
from ros._tables.column import Column, as_numbers, read_column
from ros._tables.na_values import conform
from ros._tables.table import Table


class Crossing(str):
    """Crossed factors, labelled ``a:b``."""

    parts: tuple[str, ...]
    codebooks: Mapping[str, Codebook] = MappingProxyType({})  # of its columns, in the fit

    def __new__(cls, parts: Sequence[str]) -> "Crossing":
        crossing = super().__new__(cls, ":".join(parts))
        crossing.parts = tuple(parts)
        return crossing

    def __getnewargs__(self) -> tuple[tuple[str, ...]]:  # type: ignore[override]
        return (self.parts,)


class Joint(str):
    """The label of a term in several variables, each of which is read by itself."""

    sources: tuple["Source", ...]

    def __new__(cls, label: str, sources: Sequence["Source"]) -> "Joint":
        joint = super().__new__(cls, label)
        joint.sources = tuple(sources)
        return joint

    def __getnewargs__(self) -> tuple[str, tuple["Source", ...]]:  # type: ignore[override]
        return str.__str__(self), self.sources


@dataclass(slots=True)
class JointColumn(Column):
    """The columns of a ``Joint``, by their labels. It has no values of its own."""

    parts: dict[str, Column] = field(default_factory=dict)


class Compound(str):
    """A call of several variables, such as ``Surv(time, event)``, as the user wrote it.

    ``strata`` are the variables of any ``strata()`` on the right, which belong to the outcome.
    """

    function: str
    arguments: tuple["Source", ...]
    strata: tuple["Source", ...]

    def __new__(
        cls, function: str, arguments: Sequence["Source"], strata: Sequence["Source"] = ()
    ) -> "Compound":
        call = super().__new__(cls, f"{function}({', '.join(map(str, arguments))})")
        call.function, call.arguments, call.strata = function, tuple(arguments), tuple(strata)
        return call

    def __getnewargs__(self) -> tuple[object, ...]:  # type: ignore[override]
        return self.function, self.arguments, self.strata

    @property
    def sources(self) -> tuple["Source", ...]:
        return self.arguments + self.strata


@dataclass(slots=True)
class CompoundColumn(Column):
    """A column for each of a ``Compound``'s sources. Its own values are 0, or NaN if any is."""

    parts: tuple[Column, ...] = ()

    def take(self, rows: Bools | Ints | None) -> "CompoundColumn":
        if rows is None:
            return self
        parts = tuple(part.take(rows) for part in self.parts)
        return replace(self, values=self.values[rows], parts=parts)


class Implied(str):
    """A column that the formula's ``.`` brought in, perhaps unawares."""


class ImpliedMargin(Implied):
    """One that is also in an interaction. If that is of factors alone, it has them already."""


Source = str | Expression


def columns_of(source: Source) -> list[str]:
    if isinstance(source, Expression):
        return source.columns
    if isinstance(source, Joint | Compound):
        return list(dict.fromkeys(name for own in source.sources for name in columns_of(own)))
    return list(source.parts) if isinstance(source, Crossing) else [source]


def interpret(source: Source, columns: Collection[str]) -> Source:
    """What the text given to a term object stands for. A column of that name comes first."""
    if isinstance(source, Crossing | Expression | Compound) or source in columns:
        return source
    parts = [part.strip() for part in source.split(":")]
    if len(parts) > 1 and all(part in columns for part in parts):
        return Crossing(parts)
    if re.search(r"[-+*/(`]", source):
        try:
            expression = Expression(source, columns)
        except ROSError:
            return source
        if source.startswith("Q(") and [expression.text.strip("`")] == expression.columns:
            return expression.columns[0]
        if "(" in source or all(name in columns for name in expression.columns):
            return expression
    return source


def with_codebooks(source: Source, table: Table) -> Source:
    """One that reads new rows as it does ``table``. A plain column leaves that to its scaling."""
    if isinstance(source, Compound):
        arguments, strata = (
            [with_codebooks(part, table) for part in parts]
            for parts in (source.arguments, source.strata)
        )
        return Compound(source.function, arguments, strata)
    if not isinstance(source, Expression | Crossing):
        return source
    source = copy.copy(source)
    books = {name: table.read(name).codebook for name in columns_of(source)}
    source.codebooks = {name: book for name, book in books.items() if book}
    return source


def _read_input(source: Expression | Crossing, name: str, table: Table, fitting: bool) -> Column:
    column = table.read(name)
    return column if fitting else conform(name, column, source.codebooks.get(name))


def read_source(source: Source, table: Table, *, fitting: bool = False) -> Column:
    """When ``fitting``, more is checked, and the column has yet to be ``settled``."""
    if isinstance(source, Expression):
        return _evaluate(source, table, fitting)
    if isinstance(source, Crossing):
        return _cross(source, table, fitting)
    if isinstance(source, Joint):
        parts = {str(own): read_source(own, table) for own in source.sources}
        return JointColumn(np.empty(0), "joint", parts=parts)
    if isinstance(source, Compound):
        columns = [read_source(part, table, fitting=fitting).settled() for part in source.sources]
        absent = np.any([column.missing() for column in columns], axis=0)
        return CompoundColumn(np.where(absent, np.nan, 0.0), "number", parts=tuple(columns))
    return table.read(source, defer=fitting)


def _evaluate(expression: Expression, table: Table, fitting: bool) -> Column:
    label = expression.text
    inputs = {name: _read_input(expression, name, table, fitting) for name in expression.columns}
    if not inputs:
        raise ROSError(f"The expression {label!r} uses no column. Remove it, or name a column.")
    absent = np.any([column.missing() for column in inputs.values()], axis=0)
    if expression.portable:
        advice = f"In {label!r}, a label can only be compared with quoted text."
        arrays = {name: as_numbers(name, column, advice).values for name, column in inputs.items()}
        result = Column(expression.evaluate(arrays), "number")
    else:
        inputs = {name: _as_compared(expression, name, own) for name, own in inputs.items()}
        result = _execute(expression, inputs, len(table))
        # Such code may turn a missing value into an ordinary one, as `x == "a"` does.
        for name in expression.required_columns():
            if (lacking := inputs[name].missing()).any():
                values = np.where(lacking, np.nan if result.labels is None else -1, result.values)
                result = replace(result, values=values, whole=False)
    undefined = result.missing() & ~absent
    if result.labels is None and undefined.any():
        causes = [
            f"{name!r} is {listing(column.take(undefined).to_series().unique())}"
            for name, column in inputs.items()
        ]
        raise ROSError(
            f"{label!r} is undefined in {undefined.sum():,} rows, where {' and '.join(causes[:4])}"
            ". Change the expression or, if those values mean missing, fit with na_values=."
        )
    return result


def _as_compared(expression: Expression, name: str, column: Column) -> Column:
    """A labelled variable as its codes or its labels, whichever the expression speaks of."""
    book, kinds = column.codebook, expression.compared_with(name)
    if str in kinds and column.labels:
        column = replace(column, labels=list(map(as_text, column.labels)))
    if not (book and book.is_numbered and kinds):
        _check_comparable(expression, name, column, kinds)
        return column
    if len(kinds) > 1:
        raise ROSError(
            f"The expression {expression.text!r} takes {name!r} both as codes and as labels. Use "
            "one or the other."
        )
    if str in kinds:
        book.warn_if_unconfirmed(name)
    return conform(name, column, replace(book, holds_codes=float in kinds))


def _check_comparable(expression: Expression, name: str, column: Column, kinds: set[type]) -> None:
    """Text never equals a number, so such a comparison would be false in every row."""
    if len(kinds) != 1 or column.kind in ("date", "duration") or column.missing().all():
        return
    labels = None if column.labels is None else column.observed_labels()
    if str in kinds and (labels is None or all(map(is_number, labels))):
        met, held = "text", "numbers"
    elif float in kinds and labels and all(isinstance(label, str | bytes) for label in labels):
        met, held = "a number", f"text ({listing(labels, 3)})"
    else:
        return
    raise ROSError(
        f"The expression {expression.text!r} sets {name!r} against {met}, but it holds {held}. "
        "Convert the column, or correct the quotes in the expression."
    )


def _trial_rows(inputs: Iterable[Column], n: int) -> Iterator[Ints]:
    """Sets of rows in which a column's mean, range or order is unlike that in all the rows."""
    yield from (np.arange(n)[::-2], np.arange(1), np.arange(n - 1, n))
    for column in inputs:
        absent = column.missing()
        if len(present := np.flatnonzero(~absent)):
            values = column.values[present]
            # With a missing value, if there is one, since fillna(x.mean()) changes no other.
            for extreme in present[[values.argmin(), values.argmax()]]:
                yield np.append(extreme, np.flatnonzero(absent)[:1])


def _execute(expression: Expression, inputs: dict[str, Column], n: int) -> Column:
    """Run the user's own code, making sure that each row's result depends on that row alone."""
    # Truth values with gaps are otherwise floats, which pandas will not fill with True or False.
    truths = [
        name
        for name, column in inputs.items()
        if column.kind == "bool" and expression.is_filled_with_truth(name)
    ]

    def run(rows: Ints) -> pd.Series:
        series = {name: column.take(rows).to_series() for name, column in inputs.items()}
        series |= {name: series[name].astype("boolean") for name in truths}
        result = expression.evaluate(series)
        if np.shape(result) != (len(rows),):
            raise ROSError(
                f"The expression {expression.text!r} does not give one value for each row. "
                "Use spl() for a flexible curve, or compute it as a column of the data."
            )
        return pd.Series(result).reset_index(drop=True)

    whole = run(np.arange(n))
    for rows in _trial_rows(inputs.values(), n) if n > 1 else ():
        part, expected = run(rows), whole.iloc[rows].reset_index(drop=True)
        if whole.dtype.kind == "f":
            same = np.allclose(part.astype(float), expected.astype(float), 1e-9, 0, equal_nan=True)
        else:
            same = part.astype(object).equals(expected.astype(object))
        if not same:
            raise ROSError(
                f"The expression {expression.text!r} depends on other rows, so it would give "
                "different values when predicting. Compute it as a column of the data. "
                "(There is no need to centre or scale.)"
            )
    return read_column(expression.text, whole.array)


def _cross(crossing: Crossing, table: Table, fitting: bool) -> Column:
    codes, absent = np.zeros(len(table), np.int64), np.zeros(len(table), bool)
    cells: list[tuple[object, ...]] = [()]
    for name in crossing.parts:
        column = _read_input(crossing, name, table, fitting)
        column = column.as_labels()
        own, labels = column.values, column.labels or []
        absent |= own < 0
        pairs, codes[~absent] = np.unique((codes * len(labels) + own)[~absent], return_inverse=True)
        cells = [(*cells[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    return Column(np.where(absent, -1, codes), "category", list(cells))
