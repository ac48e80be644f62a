"""Users' tables of every supported kind, read by column name."""

import copy
import re
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from ros._common.errors import ROSError, quoted, suggestion
from ros._tables.column import Column, read_column
from ros._tables.foreign import ForeignTable, as_foreign
from ros._tables.metadata import find_codebook
from ros._tables.na_values import DesignColumn, check_na_values, declare_missing


def as_frame(data: object) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if (
        isinstance(data, Mapping)
        and data
        and not any(map(pd.api.types.is_list_like, data.values()))
    ):
        data = [data]
    records = isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data)
    if records or isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise ROSError(
                f"The data do not form a table ({error}). Give every column as a flat list or "
                "array, all of one length."
            ) from None
    if (foreign := as_foreign(data)) is not None:
        return foreign.to_frame()
    library = "Dask " * type(data).__module__.startswith("dask")
    raise ROSError(
        f"The data are a {library}{type(data).__name__}. Pass a pandas, polars or PyArrow table, "
        "or a dict of columns. For one row use data.iloc[[i]]; for a lazy frame call collect() or "
        "compute()."
    )


class Table:
    """Columns by name, from any supported kind of table."""

    def __init__(self, data: object) -> None:
        foreign = data if isinstance(data, ForeignTable) else as_foreign(data)
        self._frame: Any
        if foreign is None:
            self._frame = frame = as_frame(data)
            index, names = frame.index, frame.columns.tolist()
        else:
            self._frame, index, names = foreign, foreign.row_labels, foreign.names
        self.index: pd.Index = index
        self._names = [str(name) for name in names]
        self.positions = {name: position for position, name in enumerate(self._names)}
        # The public route builds a Series, which is most of the time spent on thousands of columns.
        direct = getattr(type(self._frame), "_get_column_array", None)
        self._direct = ForeignTable.array if foreign else direct
        self._attrs = {} if foreign else self._frame.attrs
        self._na_values: dict[str | None, tuple[Any, ...]] = {}

    def with_na_values(self, option: Any) -> "Table":
        table = copy.copy(self)
        table._na_values = check_na_values(option, self.positions)
        return table

    def has_no_na_values(self, name: str) -> bool:
        """Whether the user gave the column an empty list, to say that its values are all real."""
        return self._na_values.get(name) == ()

    def na_values_by_column(self, names: Collection[str]) -> dict[str, list[Any]]:
        """The option as a dict. Of a list, each of ``names`` gets the values that it holds."""
        if None not in self._na_values:
            return {str(name): list(values) for name, values in self._na_values.items()}
        plain, found = self.with_na_values(None), {}
        for name in names:
            column = plain.read(name)
            found[name] = [
                value
                for value in self._na_values[None]
                if declare_missing(name, column, (value,), own=False).missing().sum()
                > column.missing().sum()
            ]
        return {name: values for name, values in found.items() if values}

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def _repeated(self) -> set[str]:
        return {name for i, name in enumerate(self._names) if self.positions[name] != i}

    def without(self, names: Collection[str]) -> "Table":
        """The other columns, safe from later changes to the user's table."""
        kept = [i for i, name in enumerate(self._names) if name not in names]
        if not kept:
            return Table(pd.DataFrame(index=self.index.copy()))
        if isinstance(self._frame, ForeignTable):
            return Table(self._frame.take(kept))
        copy_on_write = int(pd.__version__.partition(".")[0]) >= 3
        return Table(self._frame.iloc[:, kept].copy(deep=not copy_on_write))

    def require(self, name: str, also: Collection[str] = ()) -> None:
        """Refuse a name that is not one column's. ``also`` are further names to suggest."""
        if name in self._repeated:
            raise ROSError(f"The data have two columns named {name!r}. Rename or drop one.")
        if name in self.positions:
            return
        if len(self._names) == 1 and re.search("[;\t|,]", self._names[0]):
            raise ROSError(
                f"There is no column {quoted(name)}: the only one is {self._names[0][:60]!r}. "
                "Read the file with the right sep= (and decimal=)."
            )
        if not self._names and not also:
            raise ROSError(
                f"There is no column {quoted(name)}: the data have none. Pass the right table."
            )
        remedy = suggestion(name, [*self._names, *also])
        if self._names and self._names[0].startswith(("\ufeff", "ï»¿")):
            remedy += " The file starts with a byte order mark: read it with encoding='utf-8-sig'."
        if sum(known.startswith("Unnamed: ") for known in self._names) * 2 >= max(
            len(self._names), 1
        ):
            remedy += " If the file has a title above its header, read it with skiprows=."
        raise ROSError(f"There is no column {quoted(name)} in the data. {remedy}")

    def read(self, name: str, *, defer: bool = False) -> Column:
        self.require(name)
        position, direct = self.positions[name], self._direct
        array = direct(self._frame, position) if direct else self._frame.iloc[:, position].array
        column = read_column(name, array, defer=defer)
        if column.labels is not None:
            _refuse_header_rows(name, column)
        if self._attrs or column.labels is not None:
            column.codebook = find_codebook(name, array, column, self._attrs, self.index)
        if isinstance(name, DesignColumn):
            values = name.na_values
        else:
            values = self._na_values.get(name, self._na_values.get(None, ()))
        if values:
            return declare_missing(name, column, values, own=name in self._na_values)
        return column


def _refuse_header_rows(name: str, column: Column) -> None:
    """Qualtrics puts each question's text, and then its identifier, below the names."""
    for code in column.values[:2].tolist():
        if code >= 0 and re.match(r"""\{["']ImportId["']""", str((column.labels or [])[code])):
            raise ROSError(
                f"{name!r} starts with the further header rows of a Qualtrics export, which are "
                "not answers. Read the file with skiprows=[1, 2]."
            )
