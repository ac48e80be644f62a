"""Dividing the cases into groups, the same however the rows are partitioned.

Folds are such groups, and so are the units that the bootstrap draws and the tests flip.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ros._common.options import MAX_DISTINCT_ON_DASK
from ros._common.typing import Floats, Ints
from ros._sample.partitions.reading import Partition
from ros._sample.sampling import deal
from ros._scaling.scaling import Scaling
from ros._tables.column import Column

# A group, the rows that have cases in it, and how many.
Members = Iterator[tuple[int, Ints, Floats]]


def uniform(keys: Ints, *salt: int) -> Floats:
    """Numbers between 0 and 1 that seem random, but depend only on each key and the ``salt``."""
    mask = np.random.SeedSequence(salt).generate_state(1, np.uint64)
    mixed = pd.util.hash_array(pd.util.hash_array(keys.astype(np.uint64)) ^ mask)
    return np.asarray(((mixed >> np.uint64(12)) + 0.5) / 2.0**52)


def unit_keys(n_rows: int, *columns: Column) -> Floats:
    """A number for each row's labels in the ``columns``, which every partition gives it alike."""
    keys = np.zeros(n_rows, np.uint64)
    for i, column in enumerate(columns):
        names = np.array([*map(str, column.labels or ()), ""], object)
        keys = (pd.util.hash_array(keys) if i else keys) ^ pd.util.hash_array(names)[column.values]
    return np.asarray((keys >> np.uint64(11)).astype(np.float64))


def cluster_keys(part: Partition) -> Floats:
    """Clusters are nested in strata, so their labels may repeat from one stratum to the next."""
    names = part.reader.options.given("cluster", "strata").values()
    return unit_keys(part.n_rows, *(part.column(name).as_labels() for name in names))


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters that have rows in the fit."""

    keys: Floats | None  # of them all, increasing, unless they are too many to list
    strata: Ints | None = None  # the stratum of each

    @property
    def least_count(self) -> int:
        return MAX_DISTINCT_ON_DASK if self.keys is None else len(self.keys)

    def codes(self, part: Partition) -> Ints:
        """Each row's cluster. Clusters too many to list are joined at random."""
        if self.keys is None:
            return cluster_keys(part).astype(np.int64) % MAX_DISTINCT_ON_DASK
        return np.searchsorted(self.keys, cluster_keys(part))


class Groups(ABC):
    count: int

    @abstractmethod
    def codes(self, part: Partition) -> Ints:
        """Each row's group."""

    def members(self, part: Partition) -> Members:
        codes = self.codes(part).astype(np.min_scalar_type(self.count))
        ends = np.bincount(codes).cumsum()[:-1]
        for group, rows in enumerate(np.split(np.argsort(codes, kind="stable"), ends)):
            if len(rows):
                yield group, rows, part.counts[rows]


@dataclass(frozen=True)
class RandomGroups(Groups):
    """Of the cases, or of whole clusters."""

    count: int
    salt: tuple[int, ...]
    clusters: Clusters | None

    def codes(self, part: Partition) -> Ints:
        clusters = self.clusters
        if clusters is None:
            return (uniform(part.positions, *self.salt) * self.count).astype(np.intp)
        if clusters.keys is None:
            keys = cluster_keys(part).astype(np.int64)
            return (uniform(keys, *self.salt) * self.count).astype(np.intp)
        return np.asarray(self.of_clusters()[clusters.codes(part)])

    def of_clusters(self) -> Ints:
        """The group of each listed cluster. Every stratum is spread evenly over the groups."""
        assert self.clusters is not None
        count, rng = self.clusters.least_count, np.random.default_rng(self.salt)
        if self.clusters.strata is None:
            return deal(count, self.count, rng)
        order = np.lexsort([rng.random(count), self.clusters.strata])
        return np.asarray(np.argsort(order) % self.count)

    def members(self, part: Partition) -> Members:
        if self.clusters or part.reader.options.freq_weights is None:
            return super().members(part)
        rows = np.arange(part.n_rows)
        return self._share_out(range(self.count), rows, part.counts, part.positions)

    def _share_out(self, groups: range, rows: Ints, cases: Floats, positions: Ints) -> Members:
        """A row's cases are independent, so each half of the groups gets a binomial number."""
        from scipy.stats import binom

        if len(groups) == 1:
            yield groups[0], rows, cases
            return
        half = len(groups) // 2
        chances = uniform(positions[rows], *self.salt, groups[half])
        first = binom.ppf(chances, cases, half / len(groups))
        for own, some in ((first, groups[:half]), (cases - first, groups[half:])):
            if own.any():
                yield from self._share_out(some, rows[own > 0], own[own > 0], positions)


class LabelledGroups(Groups):
    """By the values of a column."""

    def __init__(self, scaling: Scaling) -> None:
        self._scaling, self.count = scaling, scaling.size

    def codes(self, part: Partition) -> Ints:
        return part.points(self._scaling)
