"""How the rows were sampled: independently, or in clusters, and perhaps within strata.

The *units* that were drawn independently are the clusters or, where there are none, the cases.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice
from ros._common.typing import Bools, Floats, Ints
from ros._notices.notice import warn
from ros._notices.rows import too_few_clusters
from ros._sample.model_options import option_name
from ros._tables.column import Column
from ros._tables.table import Table
from ros._tables.weights import read_per_row

COV_TYPES = ("robust", "nonrobust")
# With fewer degrees of freedom than this, a design gives no p-values.
LEAST_DF = 5
# With fewer than this, standard errors are themselves rough.
FEW_DF = 15


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Codes run from 0, over the rows of the fit. A cluster lies within one stratum."""

    clusters: Ints | None = None
    strata: Ints | None = None
    # Each stratum's units in the table as given. One whose rows were all dropped was still drawn.
    sizes: Ints | None = None
    columns: dict[str, str | None] = field(default_factory=dict)  # of the options that were given

    @property
    def independent(self) -> bool:
        return self.clusters is None and self.strata is None

    @property
    def n_clusters(self) -> int:
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def n_strata(self) -> int:
        return 0 if self.strata is None else int(self.strata.max()) + 1

    @property
    def has_too_few_clusters(self) -> bool:
        return 0 < self.n_clusters < max(self.n_strata, 1) + LEAST_DF

    def df(self, nobs: int) -> float:
        """The units less the strata, as in survey software. Infinite for independent rows."""
        units = self.n_clusters or nobs
        return np.inf if self.independent else max(units - max(self.n_strata, 1), 1)

    def unit_strata(self, n_rows: int) -> Ints:
        """The stratum of each cluster or, where there are none, of each row."""
        strata = np.zeros(n_rows, np.intp) if self.strata is None else self.strata
        if self.clusters is None:
            return strata
        by_cluster = np.empty(self.n_clusters, np.intp)
        by_cluster[self.clusters] = strata
        return by_cluster

    def describe(self) -> str:
        """Such as "31 clusters in 15 strata"; empty for independent rows."""
        counts = {"clusters": self.n_clusters, "strata": self.n_strata}
        return " in ".join(f"{count:,} {name}" for name, count in counts.items() if count)

    def same_as(self, other: "SamplingDesign") -> bool:
        pairs = (self.clusters, other.clusters), (self.strata, other.strata)
        return all(
            a is b if a is None or b is None else _nested(a, b) and _nested(b, a) for a, b in pairs
        )

    def grouped(self, groups: Ints) -> "SamplingDesign":
        """The design with ``groups=`` for its clusters. They may join clusters, but split none."""
        if self.clusters is not None and not _nested(self.clusters, groups):
            raise ROSError(
                "groups splits some of the model's clusters, which must stay whole. Leave groups "
                "out: resampling already keeps to cluster=."
            )
        if self.clusters is not None and _nested(groups, self.clusters):
            return self
        if self.strata is None:
            return replace(self, clusters=groups, sizes=np.array([groups.max() + 1]))
        sizes = np.bincount(replace(self, clusters=groups).unit_strata(len(groups)))
        if not _nested(groups, self.strata) or sizes.min() < 2:
            raise ROSError(
                "With strata, each of groups must lie within one stratum, and each stratum needs "
                "two. Leave groups out, and give the model cluster= instead."
            )
        return replace(self, clusters=groups, sizes=sizes)


def _nested(inner: Ints, outer: Ints) -> bool:
    """Whether rows with the same ``inner`` code have the same ``outer`` one."""
    of_inner = np.empty(inner.max() + 1, outer.dtype)
    of_inner[inner] = outer
    return bool((of_inner[inner] == outer).all())


def read_sampling(
    table: Table, cluster: Any, strata: Any, kept: Bools | None, counts: Floats | None
) -> SamplingDesign:
    """``counts`` are the frequency weights of the whole table."""
    given = {"cluster": cluster, "strata": strata}
    given = {option: values for option, values in given.items() if values is not None}
    if not given:
        return SamplingDesign()
    used = np.ones(len(table), bool) if kept is None else kept
    read = {option: _read_labels(option, values, table, used) for option, values in given.items()}
    drawn = np.logical_and.reduce([column.values >= 0 for column in read.values()])
    stratum = np.zeros(len(table), np.int64)
    if strata is not None:
        stratum = read["strata"].values.astype(np.int64)
    if cluster is None:
        clusters = None
        sizes = np.bincount(stratum[drawn], None if counts is None else counts[drawn])
    else:
        # Clusters are nested in strata, so their labels may repeat from one stratum to the next.
        width = int(read["cluster"].values.max()) + 1
        nested = stratum * width + read["cluster"].values
        clusters = np.unique(nested[used], return_inverse=True)[1]
        sizes = np.bincount(np.unique(nested[used if strata is None else drawn]) // width)
    present, codes = np.unique(stratum[used], return_inverse=True)
    design = SamplingDesign(
        clusters,
        None if strata is None else codes,
        sizes[present].astype(np.int64),
        {option: values if isinstance(values, str) else None for option, values in given.items()},
    )
    labels = read["strata"].labels if strata is not None else None
    check_units(design, [labels[h] for h in present[sizes[present] < 2]] if labels else [])
    return design


def _read_labels(option: str, values: Any, table: Table, used: Bools) -> Column:
    named = isinstance(values, str)
    column = (
        table.read(values) if named else read_per_row(option, values, table.index)
    ).as_labels()
    if n_missing := int((column.missing() & used).sum()):
        raise ROSError(
            f"{option_name(option, values)} is missing in {n_missing:,} rows of the fit. Give "
            "every row a label, or drop those rows."
        )
    return column


def check_units(design: SamplingDesign, lonely: list[Any]) -> None:
    cluster, strata = (
        option_name(name, design.columns.get(name)) for name in ("cluster", "strata")
    )
    if design.n_clusters == 1:
        raise ROSError(
            f"{cluster} puts every row of the fit in one cluster, from which no error can be "
            "estimated. Name the units that were sampled, or leave cluster out."
        )
    if lonely:
        unit = "cluster" if design.n_clusters else "case"
        raise ROSError(
            f"These levels of {strata} have only one {unit}, from which no error can be "
            f"estimated: {listing(lonely)}. Merge each with a similar stratum. To study a "
            "subpopulation, keep the whole table and give the other rows a weight of 0."
        )
    if design.has_too_few_clusters:
        warn(too_few_clusters(design.describe(), LEAST_DF))


def choose_cov_type(cov_type: object, sampling: SamplingDesign, robust_outcome: bool) -> str:
    if cov_type is not None:
        return check_choice("cov_type", cov_type, COV_TYPES)
    return "robust" if robust_outcome or not sampling.independent else "nonrobust"


def deal(units: int, folds: int, rng: np.random.Generator) -> Ints:
    """Random fold labels, as nearly equal in number as can be."""
    return rng.permutation(np.arange(units, dtype=np.int32) % folds)
