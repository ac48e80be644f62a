"""Variables that several parts of a model read. Setting one changes everything that reads it.

There are two kinds: a variable of a product, and a column that expressions or an offset read.
A *setting* maps some of their names to points. The other variables stay as they were observed.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._formula.expression import Expression
from ros._formula.source import columns_of, read_source
from ros._inference.averages.scenarios import OffsetChange, Placement, Scenario
from ros._inference.averages.support import ColumnUnits, JointSupport, Support, has_slope
from ros._outcomes.fits import Fits
from ros._scaling.scaling import Scaling
from ros._tables.column import read_column
from ros._tables.table import Table

Setting = Mapping[str, float]


class Use(NamedTuple):
    """A variable in one term."""

    block: int
    margin: int | None  # None if it is the whole term
    scaling: Scaling


def convert(points: Floats, own: Scaling, other: Scaling) -> Floats:
    """One scaling's points of a variable, as another's or as those of an expression of it."""
    return _locate(points, own, other)[0]


def _locate(points: Floats, own: Scaling, other: Scaling) -> tuple[Floats, Bools]:
    """The converted points, and which of them ``other`` never saw."""
    if own.label != other.label:
        table = Table({own.label: own.to_values(points, labelled=False)})
        return other.locate(read_source(other.source, table))
    alike = own.labels == other.labels and own.has_missing_category == other.has_missing_category
    plain = own.grouping is None and other.grouping is None
    if own is other or (alike and plain and own.traits.unordered >= other.traits.unordered):
        return points, np.zeros(len(points), bool)
    values = pd.Series(own.to_values(points).tolist(), dtype=object)
    return other.locate(read_column(own.label, values.array))


def _distance(scaling: Scaling, shift: Setting) -> float:
    """How far ``shift`` moves a variable's points."""
    share = shift.get(scaling.label)
    return float(share * np.ptp(scaling.basis.grid())) if share else 0.0


def _all_uses(fitted: Fitted) -> list[Use]:
    """Every variable of every term, with the main effects first."""
    terms = list(enumerate(fitted.terms, 1))
    mains = [Use(k, None, term) for k, term in terms if not term.margins]
    return mains + [Use(k, j, part) for k, term in terms for j, part in enumerate(term.margins)]


def _shared_columns(fitted: Fitted, uses: list[Use]) -> dict[str, list[Use]]:
    """The columns that an expression or an offset reads, each with the terms that read it.

    A column is left out if some variable reads it together with another, as ``I(a / b)`` does.
    That variable would have a different value in every row.
    """
    by_column: dict[str, list[Use]] = {}
    for use in uses:
        for name in columns_of(use.scaling.source):
            by_column.setdefault(str(name), []).append(use)
    return {
        name: readers
        for name, readers in by_column.items()
        if all(len(columns_of(use.scaling.source)) == 1 for use in readers)
        and (
            name in fitted.offsets.values()
            or any(isinstance(use.scaling.source, Expression) for use in readers)
        )
    }


class Interactions:
    """``name in interactions`` tells whether a variable's effects are found by settings.

    ``uses`` has the variables of products, and ``column_uses`` the shared columns. Of those
    columns, only the ones for which ``units_of`` has an answer can be set.
    """

    def __init__(
        self,
        fitted: Fitted,
        support_of: Callable[[int], Support],
        units_of: Callable[[str], ColumnUnits | None],
    ) -> None:
        self._fitted, self._support_of, self._units_of = fitted, support_of, units_of
        every = _all_uses(fitted)
        self.uses: dict[str, list[Use]] = {
            use.scaling.label: [] for use in every if use.margin is not None
        }
        # The first gives the variable its points, so it should lose nothing of the values.
        for use in sorted(every, key=lambda use: use.scaling.grouping is not None):
            if use.scaling.label in self.uses:
                self.uses[use.scaling.label].append(use)
        self.column_uses = _shared_columns(fitted, every)
        self._columns = {
            use.scaling.label: name for name, uses in self.column_uses.items() for use in uses
        }

    def __contains__(self, name: str) -> bool:
        return name in self.uses or self.units(name) is not None

    def units(self, name: str) -> ColumnUnits | None:
        """None unless ``name`` is a column that can be set."""
        return self._units_of(name) if name in self.column_uses else None

    def readers(self, name: str) -> list[Use]:
        """Every use that setting ``name`` changes."""
        return self.column_uses[name] if self.units(name) else self.uses.get(name, [])

    def expressions(self, name: str) -> list[str]:
        """The labels of the expressions that setting ``name`` changes."""
        labels = dict.fromkeys(use.scaling.label for use in self.readers(name))
        return [label for label in labels if label != name]

    def offsets(self, name: str) -> list[str]:
        """Which of the options "offset" and "exposure" change when ``name`` is set."""
        options = [option for option, column in self._fitted.offsets.items() if column == name]
        return options if options and self.units(name) else []

    def column(self, label: str) -> str:
        """The column that a variable is a function of, if that can be set; or else the variable."""
        name = self._columns.get(label, label)
        return name if self.units(name) else label

    def scaling(self, name: str) -> Scaling:
        return (self.units(name) or self.uses[name][0]).scaling

    def support(self, name: str) -> Support:
        units = self.units(name)
        return units.support if units else self.support_in(self.uses[name][0])

    def support_in(self, use: Use) -> Support:
        k, j, _ = use
        return self._support_of(k) if j is None else self.joint_support(k).margins[j]

    def supports_alone(self) -> dict[int, Support]:
        """The support of each term whose effects are not found by settings."""
        terms = enumerate(self._fitted.terms, 1)
        return {k: self._support_of(k) for k, term in terms if term.variables[0] not in self}

    def joint_support(self, k: int) -> JointSupport:
        support = self._support_of(k)
        assert isinstance(support, JointSupport)
        return support

    def blocks(self, names: Iterable[str]) -> list[int]:
        return sorted({use.block for name in names for use in self.readers(name)})

    def partners(self, name: str) -> list[str]:
        """The other variables of the products that have this one, and then their columns."""
        together = (self._fitted.scalings[k].variables for k in self.blocks([name]))
        same = {name, *self.expressions(name)}
        labels = [label for label in sum(together, ()) if label not in same]
        columns = [self._columns.get(label, label) for label in labels]
        return [other for other in dict.fromkeys(labels + columns) if other != name]

    def has_slope(self, name: str) -> bool:
        scalings = [self.scaling(name), *(use.scaling for use in self.readers(name))]
        return not self.expressions(name) and all(map(has_slope, scalings))

    def term_without_value(self, name: str, point: float) -> str | None:
        """A term that is undefined at this point of a column, or never saw the level it gives."""
        for use in self.readers(name) if self.units(name) else ():
            try:
                if _locate(np.array([point]), self.scaling(name), use.scaling)[1].any():
                    return use.scaling.label
            except ROSError:
                return use.scaling.label
        return None

    def where_defined(self, name: str, points: Floats) -> Floats:
        """Those of a variable's points at which every term has a value."""
        return points[[self.term_without_value(name, x) is None for x in points.tolist()]]

    def _parts(self, k: int) -> tuple[Scaling, ...]:
        return self._fitted.scalings[k].margins or (self._fitted.scalings[k],)

    def setters(self, k: int, setting: Setting) -> list[str | None]:
        """For each of block ``k``'s variables, the name that sets it: its own, or its column's."""
        names = [
            part.label if part.label in setting else self._columns.get(part.label, part.label)
            for part in self._parts(k)
        ]
        return [
            name if name in setting and (name == part.label or self.units(name)) else None
            for name, part in zip(names, self._parts(k), strict=True)
        ]

    def _points(self, k: int, setting: Setting) -> list[Floats | None]:
        """For each of block ``k``'s variables: its one point, or None if it is not set."""
        return [
            None if name is None else convert(np.array([setting[name]]), self.scaling(name), part)
            for name, part in zip(self.setters(k, setting), self._parts(k), strict=True)
        ]

    def scenario(self, setting: Setting, shift: Setting) -> Scenario:
        """What a setting does to the rows. ``shift`` moves a variable by a share of its range."""
        names = [*setting, *shift]
        blocks = self.blocks(names)
        return Scenario(
            tuple(blocks),
            tuple(self.placement(k, setting, shift) for k in blocks),
            tuple(
                self._offset_change(name, setting, shift) for name in filter(self.offsets, names)
            ),
        )

    def placement(self, k: int, setting: Setting, shift: Setting) -> Placement:
        """Where a setting and a shift put the variables of block ``k``."""
        points = (None if x is None else float(x[0]) for x in self._points(k, setting))
        return Placement(k, tuple(points), tuple(_distance(part, shift) for part in self._parts(k)))

    def _offset_change(self, name: str, setting: Setting, shift: Setting) -> OffsetChange:
        options = tuple(self.offsets(name))
        if name in shift:
            return OffsetChange(name, options, None, _distance(self.scaling(name), shift))
        if setting[name] <= 0 and "exposure" in options:
            raise ROSError(
                f"{name!r} is the exposure, so there is no expected outcome where it is "
                f"{setting[name]:g}. Give it positive values."
            )
        return OffsetChange(name, options, float(setting[name]), 0.0)

    def linear(self, fits: Fits, k: int, setting: Setting) -> Floats:
        """For each fit, what the setting adds to the mean of one βφ. That needs no rows."""
        parts, points = self._parts(k), self._points(k, setting)
        if len(parts) == 1:
            assert points[0] is not None
            return np.asarray(fits.values(k, points[0])[0])
        # Each margin's basis adds up to 1, so summing over one leaves the others' means.
        means = self.joint_support(k).means
        weights = means.reshape([own.size for own in parts])
        for j, (own, point) in enumerate(zip(parts, points, strict=True)):
            if point is not None:
                shape = [-1 if i == j else 1 for i in range(len(parts))]
                basis = own.evaluate(point, np.eye(own.size)).reshape(shape)
                weights = weights.sum(axis=j, keepdims=True) * basis
        return np.asarray((weights.ravel() - means) @ fits.coef(k))

    def knows(self, fits: Fits, setting: Setting) -> Bools:
        """False for a fit whose rows lacked a value, or a combination, that is set."""
        known = [np.ones(len(fits), bool)]
        for k in filter(fits.has_gaps, self.blocks(setting)):
            points = [point for point in self._points(k, setting) if point is not None]
            if len(points) == len(self._parts(k)):
                known += [fits.knows(k, np.column_stack(points) if points[1:] else points[0])[0]]
        return np.asarray(reduce(np.logical_and, known))

    def product_of(self, names: Iterable[str]) -> int | None:
        """The smallest term that has all these variables."""
        common = set.intersection(*(set(self.blocks([name])) for name in names))
        return min(sorted(common), key=lambda k: len(self._parts(k)), default=None)

    def cases(self, setting: Setting, varied: str, *, independent: bool = False) -> float:
        """Those in the categories that are set. A number, or what is ``varied``, has any value."""
        k = self.product_of([*setting, varied])
        if k is None or not self._fitted.scalings[k].margins:
            point = setting.get(varied, self.support(varied).reference)
            return float(self.support(varied).cases(np.array([point]))[0])
        return self.joint_support(k).cases_at(self._points(k, setting), independent=independent)
