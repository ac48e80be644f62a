"""Variables that are in products. Setting one changes every term that has it.

A *setting* maps some of their names to points. The other variables stay as they were observed.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._inference.averages.support import JointSupport, Support, has_slope
from ros._outcomes.fits import Fits
from ros._scaling.scaling import Scaling
from ros._tables.column import read_column

Setting = Mapping[str, float]


class Use(NamedTuple):
    """A variable in one term."""

    block: int
    margin: int | None  # None if it is the whole term
    scaling: Scaling


def convert(points: Floats, own: Scaling, other: Scaling) -> Floats:
    """One scaling's points of a variable, as another's."""
    alike = own.labels == other.labels and own.has_missing_category == other.has_missing_category
    plain = own.grouping is None and other.grouping is None
    if own is other or (alike and plain and own.traits.unordered >= other.traits.unordered):
        return points
    values = pd.Series(own.to_values(points).tolist(), dtype=object)
    return other.locate(read_column(own.label, values.array))[0]


class Interactions:
    def __init__(self, fitted: Fitted, support_of: Callable[[int], Support]) -> None:
        self._fitted, self._support_of = fitted, support_of
        self.uses: dict[str, list[Use]] = {}
        for k, scaling in enumerate(fitted.scalings):
            for j, margin in enumerate(scaling.margins):
                self.uses.setdefault(margin.label, []).append(Use(k, j, margin))
        for name, uses in self.uses.items():
            main = fitted.positions.get(name)
            if main and not fitted.scalings[main].margins:
                uses.insert(0, Use(main, None, fitted.scalings[main]))
            # The first gives the variable its points, so it should lose nothing of the values.
            uses.sort(key=lambda use: use.scaling.grouping is not None)

    def scaling(self, name: str) -> Scaling:
        return self.uses[name][0].scaling

    def support(self, name: str) -> Support:
        k, j, _ = self.uses[name][0]
        return self._support_of(k) if j is None else self.joint_support(k).margins[j]

    def joint_support(self, k: int) -> JointSupport:
        support = self._support_of(k)
        assert isinstance(support, JointSupport)
        return support

    def blocks(self, names: Iterable[str]) -> list[int]:
        return sorted({use.block for name in names for use in self.uses[name]})

    def partners(self, name: str) -> list[str]:
        together = (self._fitted.scalings[k].variables for k in self.blocks([name]))
        return [own for own in dict.fromkeys(sum(together, ())) if own != name]

    def has_slope(self, name: str) -> bool:
        return all(has_slope(use.scaling) for use in self.uses[name])

    def _parts(self, k: int) -> tuple[Scaling, ...]:
        return self._fitted.scalings[k].margins or (self._fitted.scalings[k],)

    def _points(self, k: int, setting: Setting) -> list[Floats | None]:
        """For each of block ``k``'s variables: its one point, or None if it is not set."""
        return [
            convert(np.array([setting[own.label]]), self.scaling(own.label), own)
            if own.label in setting
            else None
            for own in self._parts(k)
        ]

    def place(self, k: int, setting: Setting, observed: Floats, shift: Setting) -> Floats:
        """Block ``k``'s ``observed`` points under a setting; only one, if all of it is set."""
        parts, points = self._parts(k), self._points(k, setting)
        count = len(observed) if any(point is None for point in points) else 1
        placed = observed[:count].reshape(count, -1).copy()
        for column, own, point in zip(placed.T, parts, points, strict=True):
            column[:] = column if point is None else point
            if own.label in shift:
                column += shift[own.label] * np.ptp(own.basis.grid())
        return placed if observed.ndim > 1 else placed[:, 0]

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
        """The smallest that has all these variables."""
        scalings, wanted = self._fitted.scalings, set(names)
        found = [k for k in self.blocks(wanted) if wanted <= set(scalings[k].variables)]
        return min(found, key=lambda k: len(scalings[k].variables), default=None)

    def cases(self, setting: Setting, varied: str, *, independent: bool = False) -> float:
        """Those in the categories that are set. A number, or what is ``varied``, has any value."""
        k = self.product_of([*setting, varied])
        if k is None or not self._fitted.scalings[k].margins:
            point = setting.get(varied, self.support(varied).reference)
            return float(self.support(varied).cases(np.array([point]))[0])
        return self.joint_support(k).cases_at(self._points(k, setting), independent=independent)
