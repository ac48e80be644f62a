"""The scaling of a term in several variables: an interaction, or one transformation by groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Bools, Floats, Ints
from ros._formula.levels import Traits
from ros._formula.source import Joint, JointColumn
from ros._formula.term_options import PLAIN, TermOptions
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.design.block import strides
from ros._tables.column import Column

_CHUNK_VALUES = 1_000_000
# The points of a curve in a table of a product, if it is the only curve and if it is not.
_FINE_GRID, _COARSE_GRID = 50, 15


@dataclass(slots=True)
class ProductScaling(Scaling):
    """Its points have a column for each margin. The coefficients run fastest over the last."""

    grouped: bool = False  # whether the first margin is the groups of by=
    found: bool = False  # by a search of the outcome
    empty: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # cells that had no rows

    @classmethod
    def of(
        cls,
        margins: Sequence[Scaling],
        source: Joint,
        *,
        grouped: bool = False,
        found: bool = False,
        empty: Sequence[int] | Ints = (),
        options: TermOptions = PLAIN,
    ) -> "ProductScaling":
        size, last = math.prod(margin.size for margin in margins), margins[-1]
        return cls(
            source, last.level, Steps(np.arange(float(size)), np.zeros(size)), "joint",
            direction=last.direction, options=options, margins=tuple(margins), grouped=grouped,
            found=found, empty=np.array(empty, np.intp),
        )  # fmt: skip

    @property
    def variables(self) -> tuple[str, ...]:
        assert isinstance(self.source, Joint)
        return tuple(map(str, self.source.sources))

    @property
    def traits(self) -> Traits:
        return Traits(product=True, order_restricted=self.margins[-1].traits.order_restricted)

    def describe(self) -> str:
        if self.grouped:
            return f"{self.margins[1].describe()} by {self.margins[0].label}"
        by_label = {margin.label: margin.describe() for margin in self.margins}
        return "auto" if self.options.automatic else ":".join(by_label[v] for v in self.variables)

    def df(self, effect: Floats) -> int:
        """At most. What the other terms take of it is in a fit's ``edf``."""
        return self.size - 1

    def locate(self, column: Column) -> tuple[Floats, Bools]:
        assert isinstance(column, JointColumn)
        each = [margin.locate(column.parts[margin.label]) for margin in self.margins]
        points = np.column_stack([own for own, _ in each])
        unknown = np.column_stack([own for _, own in each])
        absent = (
            np.isnan(points) & ~unknown & [not own.has_missing_category for own in self.margins]
        )
        # An unseen level does not make up for a missing value beside it.
        unseen = unknown.any(axis=1) & ~absent.any(axis=1)
        if len(self.empty):
            unseen |= np.isin(self.evaluate(points, np.arange(float(self.size))), self.empty)
        points[unseen] = np.nan
        return points, np.asarray(unseen)

    def evaluate(self, points: Floats, coef: Floats) -> Floats:
        result, flat = np.empty((len(points), *coef.shape[1:])), coef.reshape(self.size, -1)
        step = max(_CHUNK_VALUES // self.size, 1)
        for low in range(0, len(points), step):
            rows = result[low : low + step]
            rows[:] = self._evaluate_some(points[low : low + step], flat).reshape(rows.shape)
        return result

    def _evaluate_some(self, points: Floats, coef: Floats) -> Floats:
        """Unordered margins pick a run of coefficients, in which the others have their basis."""
        steps, first = strides([margin.size for margin in self.margins]), np.zeros(len(points))
        basis, offsets = np.ones((len(points), 1)), np.zeros(1, np.intp)
        for margin, step, own in zip(self.margins, steps, points.T, strict=True):
            if margin.traits.unordered:
                first += step * margin.evaluate(own, np.arange(float(margin.size))).round()
                continue
            values = margin.evaluate(own, np.eye(margin.size))
            basis = (basis[:, :, None] * values[:, None, :]).reshape(len(points), -1)
            offsets = (offsets[:, None] + step * np.arange(margin.size)).ravel()
        result = np.full((len(points), coef.shape[1]), np.nan)
        if len(offsets) == 1:
            known = ~np.isnan(first)
            result[known] = basis[known] * coef[first[known].astype(np.intp)]
            return result
        for start in np.unique(first[~np.isnan(first)]).astype(np.intp).tolist():
            result[first == start] = basis[first == start] @ coef[start + offsets]
        return result

    def transform(self, column: Column, coef: Floats, unseen: str) -> Floats:
        assert isinstance(column, JointColumn)
        points, unknown = self.locate(column)
        if unknown.any() and unseen == "raise":
            for margin in self.margins:
                margin.transform(column.parts[margin.label], np.zeros(margin.size), unseen)
            cells = zip(
                *(own.take(unknown).to_series() for own in column.parts.values()), strict=True
            )
            raise ROSError(
                f"{self.label!r} has combinations that the fit never saw: "
                f"{listing(dict.fromkeys(cells))}. Drop those rows, or pass unseen='mean' to give "
                "them no interaction or unseen='nan'."
            )
        result = self.evaluate(points, coef)
        result[unknown] = 0.0 if unseen == "mean" else np.nan
        return result

    def to_values(self, points: Floats, *, labelled: bool | None = None) -> pd.Index:
        each = zip(self.margins, points.T, strict=True)
        values = {margin.label: margin.to_values(own, labelled=labelled) for margin, own in each}
        return pd.MultiIndex.from_arrays(
            [values[name] for name in self.variables], names=self.variables
        )

    def grid(self) -> Floats:
        """Every combination but the empty cells."""
        curves, grids = sum(not isinstance(m.basis, Steps) for m in self.margins), []
        for margin in self.margins:
            grid = margin.grid()
            if not isinstance(margin.basis, Steps):
                ordered = len(grid) - margin.has_missing_category
                picks = np.linspace(0, ordered - 1, _FINE_GRID if curves == 1 else _COARSE_GRID)
                grid = np.append(grid[np.unique(picks.round().astype(np.intp))], grid[ordered:])
            grids.append(grid)
        every = np.column_stack([axis.ravel() for axis in np.meshgrid(*grids, indexing="ij")])
        return np.delete(every, self.empty, axis=0)
