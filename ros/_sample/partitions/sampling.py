"""The sampling design on Dask: counted in the first pass, and numbered alike in every partition."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_DISTINCT_ON_DASK
from ros._common.typing import Ints
from ros._sample.model_options import ModelOptions, option_name
from ros._sample.partitions.groups import Clusters, unit_keys
from ros._sample.partitions.reading import Partition
from ros._sample.read_sampling import (
    UNIT_OPTIONS,
    check_units,
    read_labels,
    read_populations,
    sampling_fractions,
)
from ros._sample.sampling import SamplingDesign

# How each column of a tally merges. The least and the most are of ``fpc``.
_MERGES = {"stratum": "first", "cases": "sum", "used": "max", "least": "min", "most": "max"}


@dataclass(frozen=True)
class UnitTally:
    """A row for each cluster or, without any, each stratum, by its key; None if they are many."""

    table: pd.DataFrame | None

    @classmethod
    def of(cls, part: Partition) -> "UnitTally | None":
        """Rows that the fit leaves out are counted too, since they were drawn."""
        options, used = part.reader.options, part.used
        if not options.given(*UNIT_OPTIONS):
            return None
        labelled = options.given("cluster", "strata").items()
        read = {
            option: read_labels(option, name, part.whole_table, used) for option, name in labelled
        }
        drawn = np.logical_and.reduce([used | True, *(~each.missing() for each in read.values())])
        populations = np.full(len(used), np.nan)
        if options.fpc is not None:
            populations[used] = read_populations(options.fpc, part.table, used)
        strata = read.get("strata")
        rows = pd.DataFrame(
            {
                "stratum": 0 if strata is None else strata.values,
                "cases": 1.0 if part.given_counts is None else part.given_counts,
                "used": used, "least": populations, "most": populations,
            },
            unit_keys(len(used), *read.values()),
        )  # fmt: skip
        table = rows[drawn].groupby(level=0).agg(_MERGES)
        labels = np.array([str(label) for label in (strata and strata.labels) or [""]], object)
        return cls._within_limit(table.assign(stratum=labels[table["stratum"].to_numpy()]))

    @classmethod
    def _within_limit(cls, table: pd.DataFrame) -> "UnitTally":
        return cls(table if len(table) <= MAX_DISTINCT_ON_DASK else None)

    def __add__(self, other: "UnitTally") -> "UnitTally":
        if self.table is None or other.table is None:
            return UnitTally(None)
        both = pd.concat([self.table, other.table])
        return self._within_limit(both.groupby(level=0).agg(_MERGES))


@dataclass(frozen=True, eq=False)
class PartitionedSampling(SamplingDesign):
    """Its counts are the whole table's. Its codes are one partition's, or else are not at hand."""

    listed: Clusters | None = field(default=None, kw_only=True)
    stratum_labels: tuple[str, ...] = field(default=(), kw_only=True)

    has_whole_clusters = False

    @property
    def n_clusters(self) -> int:
        return 0 if self.listed is None else self.listed.least_count

    def unit_strata(self, n_rows: int) -> Ints:
        if self.listed is None:
            return super().unit_strata(n_rows)
        strata = self.listed.strata
        return np.zeros(self.n_clusters, np.intp) if strata is None else strata

    def describe(self) -> str:
        return "more than " * bool(self.listed and self.listed.keys is None) + super().describe()

    def same_as(self, other: SamplingDesign) -> bool:
        """On Dask the options are all columns, so their names tell designs of one table apart."""
        alike = isinstance(other, PartitionedSampling) and self.columns == other.columns
        return (alike and self.lonely == other.lonely) or (self.independent and other.independent)

    def of_partition(self, part: Partition) -> "PartitionedSampling":
        strata = None
        if self.strata is not None:
            column = part.column(part.reader.options.strata).as_labels()
            labels = [str(label) for label in column.labels or ()]
            strata = pd.Index(self.stratum_labels).get_indexer(labels)[column.values]
        clusters = self.listed.codes(part) if self.listed else None
        return replace(self, clusters=clusters, strata=strata)


def partitioned_sampling(
    options: ModelOptions, tally: UnitTally | None, clusters: Clusters | None, nowhere: Any
) -> PartitionedSampling:
    """``nowhere`` stands in for the codes of all the rows."""
    design = PartitionedSampling(
        nowhere if clusters else None, None if options.strata is None else nowhere,
        columns=options.columns(*UNIT_OPTIONS), lonely=options.lonely, listed=clusters,
    )  # fmt: skip
    if tally is None:
        return design
    if tally.table is None:
        if design.is_linearised:
            option = "cluster" if clusters else "strata"
            raise ROSError(
                f"{option_name(option, design.columns[option])} has more than "
                f"{MAX_DISTINCT_ON_DASK:,} levels, the limit on Dask with strata= or fpc=. Leave "
                "those two out, which errs towards wider intervals, and give any clusters labels "
                "that do not recur in other strata."
            )
        design = replace(design, sizes=np.array([design.n_clusters]))
        check_units(design, [])
        return design
    units = tally.table.assign(cases=1.0) if clusters else tally.table
    strata = units.groupby("stratum").agg({n: how for n, how in _MERGES.items() if n != "stratum"})
    strata = strata[strata["used"]]
    labels = [] if options.strata is None else strata.index.tolist()
    if clusters and labels:
        codes = strata.index.get_indexer(units["stratum"][units["used"]])
        clusters = replace(clusters, strata=codes)
    sizes = strata["cases"].to_numpy(np.int64)
    design = replace(design, sizes=sizes, listed=clusters, stratum_labels=tuple(labels))
    if options.fpc is not None:
        least, most = strata[["least", "most"]].to_numpy().T
        design = replace(design, fractions=sampling_fractions(design, least, most, labels))
    check_units(design, labels)
    return design
