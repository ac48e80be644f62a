"""A variable's scaling: everything needed to place new values in its basis, and to get back."""

from collections import Counter
from collections.abc import Sequence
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
from ros._solver.design.within import ramps_of
from ros._tables.codebook import Codebook
from ros._tables.column import AS_IN_FIT, Column, as_numbers, require_finite, restore_units
from ros._tables.na_values import conform
from ros._tables.rounding import match_labels, match_levels

UNSEEN_RULES = ("raise", "mean", "nan")
_MOST_PARTLY_LABELLED = 20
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
    is_outcome: bool = False  # if so, numbers are predicted as numbers, though they have labels
    margins: tuple["Scaling", ...] = ()  # of a product

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.label,)

    @property
    def label(self) -> str:
        return str(self.source)

    @property
    def description(self) -> str | None:
        return self.codebook.description if self.codebook else None

    @property
    def value_labels(self) -> dict[float, str]:
        """Where the term works on codes: the labels of those in its range, by their points."""
        book, grouping = self.codebook, self.grouping
        if not (book and book.answers) or (grouping and grouping.method == "groups"):
            return {}
        if self.labels is not None:
            codes = enumerate(self.labels if book.holds_codes else ())
            return {float(i): book.answers[code] for i, code in codes if code in book.answers}
        known = list(book.answers)
        if grouping and grouping.method == "rank":
            known = [code for code in known if code in grouping.originals]
        points, (low, high) = np.array(known, np.float64), self.basis.grid()[[0, -1]]
        pairs = zip((grouping.apply(points) if grouping else points).tolist(), known, strict=True)
        return {point: book.answers[code] for point, code in pairs if low <= point <= high}

    @property
    def is_rating(self) -> bool:
        """Whether it is a line or curve through the codes of a categorical."""
        return bool(self.codebook and not self.codebook.holds_codes and self.value_labels)

    @property
    def size(self) -> int:
        return self.basis.size + self.has_missing_category

    @property
    def traits(self) -> Traits:
        traits = TRAITS[self.level]
        return traits._replace(order_restricted=False) if self.options.automatic else traits

    def describe(self) -> str:
        if self.options.automatic:
            return "auto"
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
        if self.codebook and not self.codebook.holds_codes:
            codes = self.to_numbers(values)
            values = codes if codes is not None and (np.diff(codes) > 0).all() else values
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

    def observed_units(self, column: Column) -> Floats:
        """New values as numbers in their own units, neither discretised nor imputed."""
        numbers = as_numbers(self.label, conform(self.label, column, self.codebook))
        return np.asarray(numbers.values, np.float64)

    def _numbers(self, column: Column, absent: Bools) -> Floats:
        if absent.all():
            return np.full(len(absent), np.nan)
        numbers = as_numbers(self.label, column, AS_IN_FIT)
        if _KIND_NAMES[numbers.kind] != _KIND_NAMES[self.kind]:
            raise ROSError(
                f"{self.label!r} held {_KIND_NAMES[self.kind]} in the fit, but holds "
                f"{_KIND_NAMES[numbers.kind]} here. Convert it to {_KIND_NAMES[self.kind]}."
            )
        zones = {self.timezone, numbers.timezone}
        if None in zones and zones - {None, "UTC"}:  # dates with no zone are counted as UTC
            raise ROSError(
                f"The dates of {self.label!r} had {_zone(self.timezone)} in the fit, but have "
                f"{_zone(numbers.timezone)} here. Convert them with tz_localize({self.timezone!r})."
            )
        require_finite(self.label, numbers.values)
        return self.grouping.apply(numbers.values) if self.grouping else numbers.values

    def _positions(self, column: Column) -> Floats:
        assert self.labels is not None
        column = column.as_labels()
        assert column.labels is not None
        found = match_labels(column.labels, self.labels)
        if (found < 0).any():
            self._refuse_other_type(column.take(np.append(found < 0, False)[column.values]))
        lookup = np.append(np.where(found < 0, np.nan, found), np.nan)
        return np.asarray(lookup[column.values], np.float64)

    def _refuse_other_type(self, unmatched: Column) -> None:
        """1 is no new level beside "1", and ``unseen="mean"`` would hide the mistake."""
        known = {str(label): label for label in self.labels or ()}
        for label in unmatched.observed_labels():
            twin = known.get(str(label), label)
            if isinstance(twin, str) != isinstance(label, str):
                raise ROSError(
                    f"{self.label!r} has {label!r} here, but had {twin!r} in the fit. Give it the "
                    "same type in both tables, with astype() or read_csv's dtype=."
                )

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
                known = listing(self.to_values(self.basis.grid()), 10)
                raise ROSError(
                    f"{self.label!r} has levels that the fit never saw: {listing(levels)}. "
                    + (f"It saw {known}. " if self.traits.by_category else "")
                    + f"{'Fill them in' if pd.isna(levels).all() else 'Recode them'}, or pass "
                    "unseen='mean' to give them no effect or unseen='nan'."
                )
            result[unknown] = 0.0 if unseen == "mean" else np.nan
        return result

    def to_units(self, points: Floats) -> Floats:
        """Points on the variable's own numeric scale: before any discretisation."""
        return self.grouping.to_originals(points) if self.grouping else points

    def to_numbers(self, units: Floats) -> Floats | None:
        """Labels' positions as the numbers that they are, or their codes; None if any has none."""
        if self.labels is None:
            return units
        numbers = self.labels
        if self.codebook and self.codebook.is_numbered and not self.traits.unordered:
            numbers = self.codebook.numbers(numbers)
        if not all(isinstance(number, Real) for number in numbers):
            return None
        return np.array([*numbers, np.nan], float)[np.nan_to_num(units, nan=-1).astype(np.intp)]

    def to_values(self, points: Floats, *, labelled: bool | None = None) -> pd.Index:
        """Points as the user knows them: labels, numbers or dates.

        Codes are ``labelled`` by default, but for the outcome's.
        """
        values = self._unlabelled(points)
        labels = (
            self.value_labels if (not self.is_outcome if labelled is None else labelled) else {}
        )
        few = self.basis.size <= max(len(labels), _MOST_PARTLY_LABELLED)
        if not labels or not (self.is_rating or (isinstance(self.basis, Steps) and few)):
            return values
        pairs = zip(points.tolist(), values.tolist(), strict=True)
        return pd.Index([labels.get(point, value) for point, value in pairs])

    def _unlabelled(self, points: Floats) -> pd.Index:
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
        if self.is_rating and not isinstance(self.basis, Steps):
            points = np.array(list(self.value_labels), np.float64)
        elif self.grouping and not isinstance(self.basis, Steps):
            reachable = self.grouping.apply(self.grouping.to_originals(points))
            points = np.unique(reachable)
        return np.append(points, [np.nan] * self.has_missing_category)


def _zone(name: str | None) -> str:
    return f"the time zone {name}" if name else "no time zone"


def titles(scalings: Sequence[Scaling], longest: int = 256) -> list[str]:
    """What to call variables in print: by a description that is theirs alone, or else by name."""
    uses = Counter(scaling.description for scaling in scalings)
    return [
        text
        if (text := own.description) and uses[text] == 1 and len(text) <= longest
        else own.label
        for own in scalings
    ]


def missing_refused(label: str, count: int) -> ROSError:
    return ROSError(
        f"{label!r} is missing in {count:,} rows, and missing='raise'. Fill them in, or fit with "
        "missing='drop', 'mode' or 'category'."
    )
