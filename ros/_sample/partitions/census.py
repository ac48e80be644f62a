"""The first pass: the rows that are used, their weight, and the values of every variable."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_CASES, MAX_DISTINCT_ON_DASK
from ros._common.typing import Floats
from ros._formula.source import Crossing, Source, columns_of, with_codebooks
from ros._sample.observations import NO_ROWS, check_rows
from ros._sample.partitions.design import PartitionedRows
from ros._sample.partitions.groups import Clusters, cluster_keys
from ros._sample.partitions.reading import Partition, PartitionedArray, Reader
from ros._sample.partitions.sampling import PartitionedSampling, UnitTally, partitioned_sampling
from ros._sample.partitions.values import CASES, WEIGHT, DistinctValues
from ros._sample.subset import empty_subset
from ros._tables.column import Column
from ros._tables.dask_frames import add
from ros._tables.na_values import check_na_values, declare_missing
from ros._tables.table import Table


@dataclass
class _Labels:
    """A column's labels before any are taken for missing. The column has no rows."""

    column: Column
    na_values: tuple[Any, ...]

    def __add__(self, other: "_Labels") -> "_Labels":
        if self.column.labels is None or other.column.labels is None:
            return other if self.column.labels is None else self
        labels = list(dict.fromkeys(self.column.labels + other.column.labels))
        if self.column.kind == "text":
            labels.sort(key=str)
        # Numbers with a word among them are text, and may be too many to send.
        rest = [label for label in labels[MAX_DISTINCT_ON_DASK:] if label in self.na_values]
        column = replace(self.column, labels=labels[:MAX_DISTINCT_ON_DASK] + rest)
        return _Labels(column, self.na_values)


@dataclass
class Census:
    n_table: int
    n_outside: int  # of the subset
    n_weighted: int
    n_rows: int
    lost: Counter[str]
    strict: list[str]
    labels: dict[str, _Labels]  # of the columns that have their own ``na_values``
    index_ends: list[tuple[Any, Any] | None]  # of each partition; None unless its index rises
    # These are of the rows that are used, and empty if there are none.
    values: dict[str, DistinctValues]  # of the variables, and of the columns behind them
    sources: list[Source]
    weights: Floats  # the least and the greatest of any case
    cluster_keys: DistinctValues | None = None
    units: UnitTally | None = None  # of all the rows, whether they are used or not
    sampling: PartitionedSampling = field(default_factory=PartitionedSampling)

    def __add__(self, other: "Census") -> "Census":
        names = self.values or other.values
        return Census(
            self.n_table + other.n_table,
            self.n_outside + other.n_outside,
            self.n_weighted + other.n_weighted,
            self.n_rows + other.n_rows,
            self.lost + other.lost,
            list(dict.fromkeys(self.strict + other.strict)),
            {name: labels + other.labels[name] for name, labels in self.labels.items()},
            self.index_ends + other.index_ends,
            {name: add(self.values.get(name), other.values.get(name)) for name in names},
            max(self.sources, other.sources, key=_numbered_codebooks),
            np.sort(np.append(self.weights, other.weights))[[0, -1][: 2 * bool(names)]],
            add(self.cluster_keys, other.cluster_keys),
            add(self.units, other.units),
        )

    @property
    def clusters(self) -> Clusters | None:
        return self.sampling.listed

    @property
    def index_rises(self) -> bool:
        """Whether the index increases through the whole table, so that it tells the rows apart."""
        ends = [pair for pair in self.index_ends if pair]
        try:
            return ends == self.index_ends and all(a[1] < b[0] for a, b in pairwise(ends))
        except TypeError:
            return False


def _numbered_codebooks(sources: list[Source]) -> int:
    """A partition in which ``na_values`` took a word from among numbers knows them for numbers."""
    books = [book for own in sources for book in getattr(own, "codebooks", {}).values()]
    return len(sources) + sum(book.holds_codes for book in books)


def values_of(part: Partition, source: Source, column: Column | None = None) -> DistinctValues:
    options = part.reader.options
    cases = None if options.freq_weights is None else part.counts
    mass = cases if options.weights is None else part.weights * part.counts
    return DistinctValues.of(str(source), column or part.deferred(source), cases, mass)


def _labels_with_na_values(frame: pd.DataFrame, option: Any) -> dict[str, _Labels]:
    table = Table(frame)
    return {
        name: _Labels(table.read(name).take(np.arange(0)), na_values)
        for name, na_values in check_na_values(option, table.positions).items()
        if name is not None
    }


def _count(reader: Reader, frame: pd.DataFrame, start: int) -> Census:
    part, index = Partition(reader, frame, start), frame.index
    found = Census(
        len(frame),
        part.n_outside,
        part.n_weighted,
        part.n_rows,
        Counter(part.lost),
        part.strict,
        _labels_with_na_values(frame, reader.options.na_values),
        [(index[0], index[-1]) if index.is_monotonic_increasing and index.is_unique else None],
        {},
        [],
        np.empty(0),
        units=UnitTally.of(part),
    )
    if not part.n_rows:
        return found
    found.sources = [with_codebooks(source, part.table) for source, _ in reader.variables]
    inputs = [name for source in found.sources for name in columns_of(source)]
    by_label = {str(source): source for source in [*inputs, *found.sources]}
    found.values = {label: values_of(part, source) for label, source in by_label.items()}
    found.weights = np.array([part.weights.min(), part.weights.max()])
    if (name := reader.options.cluster) is not None:
        found.cluster_keys = values_of(part, name, Column(cluster_keys(part), "number"))
    return found


def take_census(rows: PartitionedRows) -> Census:
    """It completes the reader of the ``rows``."""
    reader, options = rows.reader, rows.reader.options
    census: Census | None = rows.partitions.total(partial(_count, reader), "Values")
    if census is None:
        raise ROSError(NO_ROWS)
    for name, labels in census.labels.items():
        # Only the whole table can show that it lacks one of the ``na_values``. This warns of it.
        declare_missing(name, labels.column, labels.na_values, own=True)
    if census.n_outside == census.n_table:
        raise empty_subset(options.subset)
    if not census.n_weighted and len(given := options.given("weights", "freq_weights")) == 1:
        raise ROSError(f"{next(iter(given))} is zero or missing in every row. Give some a weight.")
    check_rows(census.n_weighted, census.n_rows, census.lost, census.strict)
    first = next(iter(census.values.values()))
    cases, weight = (first.present + first.absent)[[CASES, WEIGHT]]
    if cases > MAX_CASES or not 0 < cases / weight < np.inf:
        raise ROSError(
            f"The weights are too large or too small to add up, or count more than {MAX_CASES:,} "
            "cases. Check them for codes that mean missing, or divide them by a power of ten."
        )
    census.weights = census.weights * cases / weight
    variables = [
        (own, rule) for own, (_, rule) in zip(census.sources, reader.variables, strict=True)
    ]
    rows.reader = Reader(options, variables, cases / weight, int(cases))
    for source in census.sources:
        if isinstance(source, Crossing):
            _order_cells(source, census.values)
    keys = census.cluster_keys
    clusters = Clusters(None if keys.sums is None else keys.column.values) if keys else None
    nowhere = PartitionedArray(census.n_rows)
    census.sampling = partitioned_sampling(options, census.units, clusters, nowhere)
    return census


def add_source(rows: PartitionedRows, census: Census, source: Source) -> None:
    """Factors that only their values showed to be crossed. It takes one more pass."""
    assert isinstance(source, Crossing)
    books = {name: census.values[name].column.codebook for name in source.parts}
    source.codebooks = {name: book for name, book in books.items() if book}
    census.values[source] = rows.total(partial(values_of, source=source), "Values")
    census.sources.append(source)
    _order_cells(source, census.values)


def _order_cells(crossing: Crossing, values: dict[str, DistinctValues]) -> None:
    """By the order of each factor's levels, which no one partition need show."""
    levels = [values[name].short[0].as_labels().labels or [] for name in crossing.parts]
    places = [{level: i for i, level in enumerate(own)} for own in levels]
    cells = values[crossing].column.labels or []
    for name, own, seen in zip(crossing.parts, places, zip(*cells, strict=True), strict=False):
        if not own.keys() >= set(seen):
            raise ROSError(
                f"The partitions write the same value of {name!r} in different ways, so it cannot "
                "be crossed. Give it one type with astype(), or round it."
            )
    cells = sorted(
        cells,
        key=lambda cell: [own[level] for own, level in zip(places, cell, strict=True)],
    )
    values[crossing] = replace(values[crossing], orders=frozenset([tuple(cells)]))


def _nearest_values(source: Source, known: Floats, part: Partition) -> DistinctValues:
    column = part.column(source)
    nearest = known[np.searchsorted(known[:-1] / 2 + known[1:] / 2, column.values)]
    rounded = np.where(column.missing(), np.nan, nearest)
    return values_of(part, source, replace(column, values=rounded))


def weigh_sampled(rows: PartitionedRows, source: Source, values: DistinctValues) -> DistinctValues:
    """One more pass, which gives each row's weight to the nearest of the sampled values."""
    # The sample is one over the limit and has both ends added. Three fewer can be tallied exactly.
    known = np.delete(values.short[0].values[~values.short[0].missing()], [1, 2, 3])
    found: DistinctValues = rows.total(partial(_nearest_values, source, known), "Values")
    return found
