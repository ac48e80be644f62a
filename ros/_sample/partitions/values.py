"""A variable's distinct values and their weights, in a form that adds over partitions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_DISTINCT_ON_DASK
from ros._common.typing import Array, Floats, Ints
from ros._kernels.counting import BYTE_CODES, count_whole_numbers
from ros._tables.column import Column, as_numbers, require_finite, text_for_numbers

ROWS, CASES, WEIGHT = range(3)
# Pieces of so many values stay in cache, and need no fresh pages in a worker.
_IN_CACHE = 8_192
_FACTORS = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB  # odd, so that they can be undone


def _keys(x: Floats) -> Ints:
    """Evenly spread numbers of 64 bits, one for each value."""
    keys = (x + 0.0).view(np.uint64)  # -0.0 has other bits than 0.0
    for factor in _FACTORS:
        keys ^= keys >> np.uint64(32)
        keys *= np.uint64(factor)
    return np.asarray(keys)


def _numbers(keys: Array) -> Floats:
    """The values of some keys, increasing."""
    for factor in reversed(_FACTORS):
        keys = keys * np.uint64(pow(factor, -1, 2**64))
        keys ^= keys >> np.uint64(32)
    return np.sort(keys.view(np.float64))


def as_codes(column: Column) -> tuple[Floats, Ints] | None:
    """If it holds ratings or codes: some increasing values, and each row's place among them."""
    x = column.values
    if x.dtype.kind == "i" and len(x) and x.min() >= 0 and (high := x.max()) < BYTE_CODES:
        return np.arange(high + 1.0), x
    if not len(x) or (x[:8] != np.floor(x[:8])).any():
        return None
    table, codes = np.empty((4, BYTE_CODES)), np.empty(len(x), np.uint8)
    size = count_whole_numbers(np.require(x, np.float64, ["C", "W"]), np.ones(len(x)), table, codes)
    return (table[0, :size] + 0.0, codes) if size else None


def _least(pieces: list[Array], kind: Any = None) -> Ints:
    """The least distinct keys, up to one more than the limit.

    So the sample of two samples is that of all their rows, however the rows were divided.
    """
    keys = np.concatenate(pieces)
    keys.sort(kind=kind)
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    return (np.delete(keys, repeats) if len(repeats) else keys)[: MAX_DISTINCT_ON_DASK + 1]


def _sample_of_distinct(x: Floats) -> Ints:
    """Only the keys that are likely to be among the least are sorted."""
    size = MAX_DISTINCT_ON_DASK + 1
    share = 1.02 * size / len(x)
    while True:
        limit = np.uint64(min(int(share * 2**64), 2**64 - 1))
        each = (_keys(x[low : low + _IN_CACHE]) for low in range(0, len(x), _IN_CACHE))
        found = _least([keys.compress(keys <= limit) for keys in each])
        if len(found) == size or share >= 1:
            return found
        share *= 1.1 * size / max(len(found), 1)


@dataclass
class DistinctValues:
    """Sums have three rows: of the table's rows, their cases and their weight."""

    label: str
    # Each label once; or the distinct numbers, increasing; or a sample of their keys.
    column: Column
    sums: Floats | None  # for each of those; None for a sample
    present: Floats
    absent: Floats
    # Of numbers: the least, the weighted mean and the greatest.
    extent: tuple[float, float, float] = (np.inf, 0.0, -np.inf)
    at_ends: tuple[Any, Any] = (0, 0)  # the rows with the least and with the greatest
    orders: frozenset[tuple[Any, ...]] = frozenset()  # in which categoricals list their labels

    @classmethod
    def of(
        cls, label: str, column: Column, cases: Floats | None, mass: Floats | None
    ) -> "DistinctValues":
        """None stands for 1 in every row."""
        x, each = column.values, [None, cases, mass]

        def sums(codes: Array, size: int) -> Floats:
            rows = np.bincount(codes, minlength=size)
            return np.array(
                [rows if w is None else np.bincount(codes, w, size) for w in each], float
            )

        absent: Floats = np.zeros(3)
        if not column.whole and (missing := column.missing()).any():
            absent, x = sums(missing, 2)[:, 1], x[~missing]
            each = [None if w is None else w[~missing] for w in each]
        present = np.array([len(x) if w is None else w.sum() for w in each], np.float64)
        if column.labels is not None:
            size = len(column.labels)
            orders = [tuple(column.labels)] * (column.kind in ("category", "ordered"))
            own = replace(column, values=np.arange(size))
            return cls(
                label, own, sums(x, size), present, absent, orders=frozenset(orders)
            )._checked()
        if not len(x):
            return cls(label, replace(column, values=x.copy()), np.empty((3, 0)), present, absent)
        values: Array
        totals = None
        if found := as_codes(replace(column, values=x)):
            totals = sums(found[1], len(found[0]))
            values, totals = found[0][totals[ROWS] > 0], totals[:, totals[ROWS] > 0]
        else:
            x = np.asarray(x, np.float64)
            values = _sample_of_distinct(x)
            if len(values) <= MAX_DISTINCT_ON_DASK:
                values = _numbers(values)
                totals = sums(pd.factorize(x + 0.0, sort=True)[0], len(values))
        known, weights = (x, each[WEIGHT]) if totals is None else (values, totals[WEIGHT])
        low, high = float(known.min()), float(known.max())
        if np.isinf([low, high]).any():
            require_finite(label, x)
        with np.errstate(over="ignore", invalid="ignore"):
            extent = low, float(np.average(known, weights=weights)), high
        at_ends = (
            (np.count_nonzero(x == low), np.count_nonzero(x == high))
            if totals is None
            else (totals[ROWS, 0], totals[ROWS, -1])
        )
        return cls(label, replace(column, values=values), totals, present, absent, extent, at_ends)

    def _checked(self) -> "DistinctValues":
        labels = self.column.labels or []
        if len(labels) > MAX_DISTINCT_ON_DASK:
            advice = f"On Dask a factor has at most {MAX_DISTINCT_ON_DASK:,} levels."
            raise text_for_numbers(self.label, labels[:1000], advice)
        return self

    def __add__(self, other: "DistinctValues") -> "DistinctValues":
        present, absent = self.present + other.present, self.absent + other.absent
        # A partition with no value at all cannot show the column's type.
        blank = [own for own in (self, other) if not (own.present[ROWS] or own.orders)]
        if blank:
            own = other if blank[0] is self else self
            return replace(own, present=present, absent=absent)
        one, two = self._like(other), other._like(self)
        join = one._join_numbers if one.column.labels is None else one._join_labels
        return replace(join(two), present=present, absent=absent)

    def _like(self, other: "DistinctValues") -> "DistinctValues":
        kinds = self.column.kind, other.column.kind
        if kinds == ("text", "number"):
            # A stray word makes text of a partition's numbers.
            assert self.sums is not None
            used = self.sums[ROWS] > 0
            text = replace(self.column.take(used), codebook=other.column.codebook)
            numbers = as_numbers(self.label, text)
            found = DistinctValues.of(self.label, numbers, None, self.sums[WEIGHT, used])
            found = found._tally(numbers.values, self.sums[:, used])
            return replace(found, present=self.present)
        if kinds[0] != kinds[1] and kinds != ("number", "text"):
            names = sorted(kind.replace("integer", "very long integer") for kind in kinds)
            raise ROSError(
                f"{self.label!r} is of the kind {names[0]!r} in some partitions and {names[1]!r} "
                "in others. Give it one type, with astype()."
            )
        return self

    def _tally(self, x: Floats, sums: Floats) -> "DistinctValues":
        values, codes = np.unique(x, return_inverse=True)
        totals = np.array([np.bincount(codes, own) for own in sums], np.float64)
        return replace(self, column=replace(self.column, values=values), sums=totals)

    def _join_numbers(self, other: "DistinctValues") -> "DistinctValues":
        (low, mean, high), (least, other_mean, most) = self.extent, other.extent
        share = other.present[WEIGHT] / (self.present[WEIGHT] + other.present[WEIGHT])
        extent = min(low, least), mean + float(share) * (other_mean - mean), max(high, most)
        at_ends = (
            self.at_ends[0] * (low <= least) + other.at_ends[0] * (least <= low),
            self.at_ends[1] * (high >= most) + other.at_ends[1] * (most >= high),
        )
        both = replace(self, extent=extent, at_ends=at_ends)
        if self.sums is not None and other.sums is not None:
            x = np.concatenate([self.column.values, other.column.values])
            exact = both._tally(x, np.hstack([self.sums, other.sums]))
            if len(exact.column.values) <= MAX_DISTINCT_ON_DASK:
                return exact
        keys = [
            own.column.values if own.sums is None else _keys(own.column.values)
            for own in (self, other)
        ]
        # A stable sort merges two sorted runs in one sweep.
        return replace(both, column=replace(self.column, values=_least(keys, "stable")), sums=None)

    def _join_labels(self, other: "DistinctValues") -> "DistinctValues":
        assert self.sums is not None and other.sums is not None
        both = [*(self.column.labels or ()), *(other.column.labels or ())]
        places = {label: i for i, label in enumerate(dict.fromkeys(both))}
        found = self._tally(np.array([places[x] for x in both]), np.hstack([self.sums, other.sums]))
        column = replace(found.column, labels=list(places))
        return replace(found, column=column, orders=self.orders | other.orders)._checked()

    def _labels_in_order(self, labels: list[Any]) -> list[Any]:
        """As one table would have them, whichever partition showed each first."""
        fullest = list(sorted([(), *self.orders], key=len)[-1])
        places = {label: i for i, label in enumerate(fullest)}
        if len(fullest) == len(labels) and all(_rises(own, places) for own in self.orders):
            return fullest
        try:
            labels = sorted(labels, key=str if self.column.kind == "text" else None)
        except TypeError:
            labels = sorted(labels, key=str)
        places = {label: i for i, label in enumerate(labels)}
        if self.column.kind == "ordered" and not all(_rises(own, places) for own in self.orders):
            raise ROSError(
                f"The partitions do not agree on the order of the categories of {self.label!r}. "
                "State it, with .cat.set_categories([...])."
            )
        return labels

    def repeats(self) -> Floats:
        """The rows that each of ``short`` stands for. Of a sample only the ends' are known."""
        rows: Floats = self.short[1][ROWS].copy()
        if self.sums is None:
            rows[:] = 1.0
            rows[[0, len(rows) - 1 - bool(self.absent[ROWS])]] = self.at_ends
        return rows

    @cached_property
    def short(self) -> tuple[Column, Floats]:
        """A short column that can stand in for the long one, and the sums of each of its rows."""
        column, sums, (low, mean, high) = self.column, self.sums, self.extent
        values: Array = column.values
        if sums is None:
            # Only the mean is known of the weights, and the two ends can carry that.
            values = np.union1d(_numbers(values), [low, high])
            sums = np.outer(self.present, np.full(len(values), 1e-30))
            upper = (mean / 2 - low / 2) / (high / 2 - low / 2)
            sums[:, [0, -1]] += np.outer(self.present, [1 - upper, upper])
        elif column.labels is not None:
            labels = self._labels_in_order(column.labels)
            places = {label: i for i, label in enumerate(labels)}
            values = np.array([places[label] for label in column.labels], np.intp)
            values, sums = values[sums[ROWS] > 0], sums[:, sums[ROWS] > 0]
            column = replace(column, labels=labels)
        elif self.present[ROWS] > len(values):
            # Values a rounding error apart are merged only in a column that has ties.
            values, sums = np.append(values, low), np.column_stack([sums, np.zeros(3)])
        if self.absent[ROWS]:
            values = np.append(values, np.nan if column.labels is None else -1)
            sums = np.column_stack([sums, self.absent])
        return replace(column, values=values, whole=False), sums


def _rises(labels: tuple[Any, ...], places: dict[Any, int]) -> bool:
    return bool((np.diff([places[label] for label in labels]) > 0).all())
