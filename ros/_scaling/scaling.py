"""A variable's scaling: everything needed to place new values in its basis, and to get back."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Bools, Floats
from ros._formula.levels import TRAITS, Traits
from ros._formula.source import Source
from ros._formula.term_options import PLAIN, SHAPES, TermOptions
from ros._scaling.basis import Basis, Steps
from ros._scaling.grouping import Grouping
from ros._solver.within import ramps_of
from ros._tables.codebook import Codebook
from ros._tables.column import Column, as_numbers, require_finite, restore_units
from ros._tables.na_values import conform
from ros._tables.rounding import match_labels, match_levels

UNSEEN_RULES = ("raise", "mean", "nan")
_KIND_NAMES = {"number": "numbers", "bool": "numbers", "date": "dates", "duration": "durations"}


@dataclass(slots=True)
class Scaling:
    """A value passes to a *point* (a number, or a label's position), then through the basis."""

    source: Source
    level: str
    basis: Basis
    kind: str  # as in Column
    timezone: str | None = None
    labels: list[Any] | None = None
    grouping: Grouping | None = None
    missing: str = "drop"
    fill: float | None = None  # the point that stands in for a missing value
    has_missing_category: bool = False
    direction: str | None = None
    n_missing: int = 0  # rows that were dropped, filled or given the missing category
    options: TermOptions = PLAIN
    codebook: Codebook | None = None
    is_outcome: bool = False

    @property
    def label(self) -> str:
        return str(self.source)

    @property
    def size(self) -> int:
        return self.basis.size + self.has_missing_category

    @property
    def traits(self) -> Traits:
        return TRAITS[self.level]

    def describe(self) -> str:
        if self.traits.spline and not isinstance(self.basis, Steps):
            return f"{self.level}({self.basis.degree},{len(self.basis.interior)})"
        return self.level

    def positions(self) -> Floats:
        """Where the coefficients lie, from 0 to 1, if the term has a shape; otherwise 0, 1, 2..."""
        if not self.options.shape:
            return np.arange(float(self.basis.size))
        if not isinstance(self.basis, Steps):
            return self.basis.identity()
        values = self.to_units(self.basis.values)
        return np.asarray((values - values[0]) / (np.ptp(values) or 1.0))

    def df(self, effect: Floats) -> int:
        """The parameters that an effect βφ uses. What is tied or merged counts once."""
        options, observed = self.options, effect[: self.basis.size]
        merges = options.shrinks or options.bound is not None
        if options.shape:
            used = len(ramps_of(observed, self.positions(), SHAPES[options.shape]).amount)
        elif merges and self.traits.unordered:
            used = len(np.unique(observed)) - 1
        elif merges or self.traits.order_restricted:
            used = int(np.count_nonzero(np.diff(observed)))
        else:
            used = len(observed) - 1
        return used + self.has_missing_category

    def locate(self, column: Column) -> tuple[Floats, Bools]:
        """New values as points, NaN where missing or unseen; and which are unseen."""
        column = conform(self.label, column, self.codebook)
        absent = column.missing()
        if self.labels is None:
            points = self._numbers(column, absent)
            if self.traits.unordered:
                assert isinstance(self.basis, Steps)
                points = match_levels(points, self.basis.values)
        else:
            points = self._positions(column)
        unseen = np.isnan(points) & ~absent
        if self.missing == "raise" and absent.any():
            raise missing_refused(self.label, int(absent.sum()))
        if self.fill is not None:
            points = np.where(absent, self.fill, points)
        elif self.missing == "category" and not self.has_missing_category:
            unseen |= absent
        return points, unseen

    def _numbers(self, column: Column, absent: Bools) -> Floats:
        if absent.all():
            return np.full(len(absent), np.nan)
        numbers = as_numbers(self.label, column)
        if _KIND_NAMES[numbers.kind] != _KIND_NAMES[self.kind]:
            raise ROSError(
                f"{self.label!r} held {_KIND_NAMES[self.kind]} in the fit, but holds "
                f"{_KIND_NAMES[numbers.kind]} here. Convert it to {_KIND_NAMES[self.kind]}."
            )
        require_finite(self.label, numbers.values)
        return self.grouping.apply(numbers.values) if self.grouping else numbers.values

    def _positions(self, column: Column) -> Floats:
        assert self.labels is not None
        column = column.as_labels()
        assert column.labels is not None
        found = match_labels(column.labels, self.labels)
        lookup = np.append(np.where(found < 0, np.nan, found), np.nan)
        return np.asarray(lookup[column.values], np.float64)

    def evaluate(self, points: Floats, coef: Floats) -> Floats:
        """The function with coefficients ``coef``, or several as its columns, at some points."""
        absent = np.isnan(points)
        if not absent.any():
            return self.basis.evaluate(points, coef)
        result = np.full((len(points), *coef.shape[1:]), np.nan)
        result[~absent] = self.basis.evaluate(points[~absent], coef)
        if self.has_missing_category:
            result[absent] = coef[-1]
        return result

    def transform(self, column: Column, coef: Floats, unseen: str) -> Floats:
        points, unknown = self.locate(column)
        result = self.evaluate(points, coef)
        if unknown.any():
            if unseen == "raise":
                levels = column.take(unknown).to_series().unique()
                raise ROSError(
                    f"{self.label!r} has levels that the fit never saw: {listing(levels)}. Recode "
                    "them, or pass unseen='mean' to give them no effect or unseen='nan'."
                )
            result[unknown] = 0.0 if unseen == "mean" else np.nan
        return result

    def to_units(self, points: Floats) -> Floats:
        """Points on the variable's own numeric scale: before any discretisation."""
        return self.grouping.to_originals(points) if self.grouping else points

    def to_numbers(self, units: Floats) -> Floats | None:
        """Labels' positions as the numbers that the labels are; None unless all are numbers."""
        if self.labels is None:
            return units
        if not all(isinstance(label, Real) for label in self.labels):
            return None
        return np.array([*self.labels, np.nan], float)[np.nan_to_num(units, nan=-1).astype(np.intp)]

    def to_values(self, points: Floats) -> pd.Index:
        """Points as the user knows them: labels, numbers or dates."""
        absent = np.isnan(points)
        if self.labels is not None:
            labels = pd.Index([*self.labels, np.nan], dtype=object, tupleize_cols=False)
            return labels[np.where(absent, -1, points).astype(np.intp)].infer_objects()
        numbers = self.to_units(points)
        if isinstance(self.basis, Steps) and self.kind == "number" and not absent.any():
            whole = self.to_units(self.basis.values)
            if (whole == np.round(whole)).all() and np.abs(whole).max() < 2**53:
                return pd.Index(numbers.astype(np.int64))
        as_truth = isinstance(self.basis, Steps) or self.kind != "bool"
        return restore_units(numbers, self.kind if as_truth else "number", self.timezone)

    def grid(self) -> Floats:
        """The points at which the transformation is tabulated, the missing category last."""
        points = self.basis.grid()
        if self.grouping and not isinstance(self.basis, Steps):
            reachable = self.grouping.apply(self.grouping.to_originals(points))
            points = np.unique(reachable)
        return np.append(points, [np.nan] * self.has_missing_category)


def missing_refused(label: str, count: int) -> ROSError:
    return ROSError(
        f"{label!r} is missing in {count:,} rows, and missing='raise'. Fill them in, or choose "
        "missing='drop', 'mode' or 'category'."
    )
