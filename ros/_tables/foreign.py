"""Tables of polars, PyArrow and the like, whose columns are converted only when they are used."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class ForeignTable(NamedTuple):
    names: list[str]
    columns: list[Any]  # PyArrow's chunked arrays, or narwhals' series
    row_labels: pd.Index

    def take(self, positions: list[int]) -> "ForeignTable":
        names, columns = [self.names[i] for i in positions], [self.columns[i] for i in positions]
        return ForeignTable(names, columns, self.row_labels)

    def array(self, position: int) -> Any:
        """One column as a NumPy or pandas array."""
        column = self.columns[position]
        if isinstance(column, np.ndarray):
            return column
        return _from_narwhals(column) if hasattr(column, "to_native") else _from_arrow(column)

    def to_frame(self) -> pd.DataFrame:
        arrays = {position: self.array(position) for position in range(len(self.names))}
        return pd.DataFrame(arrays, self.row_labels).set_axis(self.names, axis=1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.names, list(map(_picklable, self.columns)), self.row_labels)


def _picklable(column: Any) -> Any:
    if not hasattr(column, "to_native"):
        return column
    # polars cannot pickle a column of Python objects.
    return _from_narwhals(column) if str(column.dtype) == "Object" else column.to_native()


def _unpickle(names: list[str], columns: list[Any], row_labels: pd.Index) -> ForeignTable:
    import narwhals

    as_stored = narwhals.dependencies.is_pyarrow_chunked_array
    series = [
        column
        if isinstance(column, np.ndarray) or as_stored(column)
        else narwhals.from_native(column, series_only=True)
        for column in columns
    ]
    return ForeignTable(names, series, row_labels)


def as_foreign(data: Any) -> ForeignTable | None:
    """None unless ``data`` is an eager table of another library than pandas."""
    if isinstance(data, pd.DataFrame | dict | list | np.ndarray):
        return None
    import narwhals

    arrow = narwhals.dependencies.get_pyarrow()
    if arrow and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    if arrow and isinstance(data, arrow.Table):
        return _arrow_table(data)
    if narwhals.dependencies.is_into_dataframe(data):
        frame: Any = narwhals.from_native(data, eager_only=True, pass_through=True)
        if isinstance(frame, narwhals.DataFrame):
            columns = list(frame.iter_columns())
            return ForeignTable(list(frame.columns), columns, pd.RangeIndex(len(frame)))
    return None


def _arrow_table(table: Any) -> ForeignTable:
    """A table that came from pandas keeps its index, as a range or in columns."""
    described = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = pd.RangeIndex(len(table))
    if described:
        stored = [name for name in described if name in table.column_names]
        restored = table.select(stored).to_pandas().index
        index = restored if len(restored) == len(table) else index
        table = table.drop_columns(stored)
    return ForeignTable(table.column_names, table.columns, index)


def _from_arrow(column: Any) -> Any:
    if not column.null_count and str(column.type).startswith(("double", "float", "int", "uint")):
        return column.to_numpy()
    # PyArrow's own conversion is the one that keeps a dictionary's order.
    return column.to_pandas(integer_object_nulls=True).array


def _from_narwhals(series: Any) -> Any:
    """Made without PyArrow, which polars users may not have."""
    import narwhals

    dtype = series.dtype
    # NumPy has no integers of 128 bits.
    if dtype.is_float() or (
        dtype.is_integer() and "128" not in str(dtype) and not series.null_count()
    ):
        return series.to_numpy()
    if dtype == narwhals.Enum:
        return pd.Categorical(series.to_list(), dtype.categories, ordered=True)
    if dtype == narwhals.Categorical:
        return pd.Categorical(series.to_list())
    return pd.Series(series.to_list(), dtype=object).to_numpy()
