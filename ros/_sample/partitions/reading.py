"""One partition: which of its rows the model uses, and their weights and points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Array, Bools, Floats, Ints
from ros._formula.source import Source, read_source
from ros._outcomes.fits import category_of
from ros._sample.model_options import ModelOptions
from ros._sample.observations import UsedRows
from ros._sample.partitions.values import as_codes
from ros._sample.subset import read_subset
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._tables.column import Column, as_numbers
from ros._tables.table import Table


@dataclass(frozen=True)
class Reader:
    """What a worker needs to find the rows of the fit."""

    options: ModelOptions
    variables: list[tuple[Source, str]]  # each with its rule for missing values
    weight_scale: float = 1.0  # makes the weights average 1 over all the cases
    nobs: int = 0


class Partition(UsedRows):
    """The rows of one partition that the model uses. Its first is at ``start`` in the table."""

    def __init__(self, reader: Reader, frame: pd.DataFrame, start: int) -> None:
        super().__init__(Table(frame), reader.options)
        self.reader, self.frame, self._start = reader, frame, start
        sources = {str(source): source for source, _ in reader.variables}
        self._columns = {
            label: read_source(source, self.table, fitting=True)
            for label, source in sources.items()
        }
        self.keep((str(own), self._columns[str(own)], rule) for own, rule in reader.variables)
        if self.given_weights is not None:
            self.weights = self.weights * reader.weight_scale
        self._points: dict[int, Array] = {}

    def _read_subset(self) -> Bools | None:
        # One partition may have no row of the subset, or no weight, though the whole table may not.
        return read_subset(self.options.subset, self.whole_table, self.options.missing)

    def _weights(self, option: str, subset: Bools | None) -> Floats | None:
        if (name := getattr(self.options, option)) is not None:
            column = as_numbers(name, self.whole_table.read(name), f"{option} takes only numbers.")
            weightless = (column.values == 0) | (
                column.missing() & (self.options.missing == "drop")
            )
            if (weightless if subset is None else weightless[subset]).all():
                return np.zeros(len(weightless))
        return super()._weights(option, subset)

    @property
    def positions(self) -> Ints:
        """In the whole table, however it is divided."""
        own = np.arange(self.n_rows) if self.kept is None else np.flatnonzero(self.kept)
        return np.asarray(own + self._start)

    def deferred(self, source: Source) -> Column:
        """Its integers may not yet be floats."""
        known = self._columns.get(str(source)) or read_source(source, self.table, fitting=True)
        return known.take(self.kept)

    def column(self, source: Source) -> Column:
        return self.deferred(source).settled()

    def points(self, scaling: Scaling) -> Array:
        """As a block holds them: the codes of categories, or a spline's arguments."""
        if scaling.margins:
            return np.column_stack([self.points(own) for own in scaling.margins]).astype(np.float64)
        if id(scaling) not in self._points:
            self._points[id(scaling)] = locate(scaling, self.deferred(scaling.source))
        return self._points[id(scaling)]


def locate(scaling: Scaling, column: Column) -> Array:
    by_category, codes = isinstance(scaling.basis, Steps), None
    if by_category and column.labels is None and (found := as_codes(column)):
        # A value that no row has must not be taken for an unseen or a missing one.
        values, codes = found
        used = np.where(np.bincount(codes), values, values[codes[0]])
        column = Column(used, column.kind, timezone=column.timezone)
    elif by_category:
        codes, values = pd.factorize(column.settled().values, use_na_sentinel=False)
        column = Column(values, column.kind, column.labels, column.timezone)
    points, unseen = scaling.locate(column.settled())
    if unseen.any():
        raise ROSError(
            f"{scaling.label!r} has values that it did not have when the model was made. The Dask "
            "DataFrame must not change: make the model again."
        )
    if codes is None:
        return np.require(points, np.float64, "C")
    grid, places = scaling.basis.grid(), category_of(scaling, points)
    # A value may lie a rounding error above the level that stands for it.
    nearest = np.searchsorted(grid[:-1] / 2 + grid[1:] / 2, points)
    places = np.where(np.isnan(points), places, nearest)
    return places.astype(np.min_scalar_type(scaling.size)).take(codes)


def refuse_rows(*_: Any, **__: Any) -> NoReturn:
    raise ROSError(
        "This needs all the rows in memory, and the model's are in a Dask DataFrame. Fit a sample "
        "of them for it, such as data.sample(frac=0.01).compute()."
    )


def _changed(
    find: Callable[[Partition], Array], change: Callable[[Array], Array], part: Partition
) -> Array:
    return change(find(part))


class PartitionedArray:
    """In place of an array with a value for each row. Any use of the values is refused.

    So code that knows nothing of partitions cannot give a wrong answer for them.
    """

    def __init__(
        self, n_rows: int, find: Callable[[Partition], Array] = refuse_rows, key: object = None
    ) -> None:
        """``find`` gives one partition's values. Those with equal keys are equal."""
        self._n_rows, self.find, self.key = n_rows, find, key

    def then(self, change: Callable[[Array], Array]) -> "PartitionedArray":
        return PartitionedArray(len(self), partial(_changed, self.find, change))

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        if function is np.take and given[1] is self:
            return self.then(given[0].take)
        if function is np.delete and given[0] is self and named == {"axis": 1}:
            return self.then(partial(np.delete, obj=given[1], axis=1))
        if function is np.array_equal and all(getattr(own, "key", None) for own in given):
            return given[0].key == given[1].key
        refuse_rows()

    def __len__(self) -> int:
        return self._n_rows

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse_rows()

    __array__ = __array_ufunc__ = __getitem__ = __iter__ = refuse_rows
    __mul__ = __rmul__ = __truediv__ = __matmul__ = __pow__ = __lt__ = __gt__ = refuse_rows
