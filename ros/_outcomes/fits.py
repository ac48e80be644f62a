"""Several fits of one model, evaluated together: the estimate alone, a fold's, or the bootstrap's.

An array of their values has a row for each point and a column for each fit.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._scaling.basis import Curve, Steps
from ros._scaling.products import ProductScaling
from ros._scaling.scaling import Scaling
from ros._solver.design.design import Design


class SampleRows(Protocol):
    """What fits and links need of the rows of a model."""

    scalings: list[Scaling]
    design: Design

    @property
    def nobs(self) -> int: ...

    @property
    def offset(self) -> Floats: ...

    def points(self, k: int, rows: slice | Ints = slice(None)) -> Floats: ...

    def units(self, k: int) -> Floats: ...


class Fits:
    """``given`` has a row for each fit: the coefficients of ϑ and of every βφ, end to end.

    Under a family the intercepts, and a zero, stand in place of ϑ.

    A category that a fit's rows lacked is NaN there. ``ranges`` is fits by blocks by 2: the least
    and greatest point that a curve was fitted to. The rules for new values apply to the rest.
    """

    def __init__(self, scalings: Sequence[Scaling], given: Floats, ranges: Floats) -> None:
        self.scalings, self.given, self.ranges = scalings, given, ranges
        self._start = np.cumsum([0] + [scaling.size for scaling in scalings])
        self._completed: dict[int, Floats] = {}

    @classmethod
    def unrestricted(cls, scalings: Sequence[Scaling], given: Floats) -> "Fits":
        """Fits whose curves hold over their whole range."""
        return cls(scalings, given, _whole_ranges(len(given), len(scalings)))

    @classmethod
    def of_solution(
        cls, sample: SampleRows, coef: Floats, factors: Floats, weights: Floats
    ) -> "Fits":
        """The fit that has the solver's ``coef`` on the rows that have ``weights``."""
        coefs = sample.design.signed(coef) * factors.repeat(np.diff(sample.design.layout.start))
        for k in range(sample.design.response is not None, len(sample.scalings)):
            scaling = sample.scalings[k]
            if scaling.margins or scaling.options.smooth:
                continue
            own, points = coefs[sample.design.span(k)], sample.design.blocks[k].points[weights > 0]
            if isinstance(scaling.basis, Steps):
                own[np.bincount(points, minlength=len(own)) == 0] = np.nan
            elif scaling.has_missing_category and not np.isnan(points).any():
                own[-1] = np.nan
        return cls(sample.scalings, coefs[None], fitted_ranges(sample, weights[None]))

    def __len__(self) -> int:
        return len(self.given)

    def take(self, which: slice | Ints) -> "Fits":
        return Fits(self.scalings, self.given[which], self.ranges[which])

    def _given(self, k: int) -> Floats:
        return self.given[:, self._start[k] : self._start[k + 1]]

    def active(self) -> list[int]:
        """The predictors that are not zero in every fit."""
        used = np.add.reduceat((np.abs(self.given) > 0).any(axis=0), self._start[:-1])
        return [k for k in np.flatnonzero(used).tolist() if k]

    def coef(self, k: int) -> Floats:
        """Coefficients by fits. An absent category lies between its neighbours, or else at zero."""
        if k not in self._completed:
            scaling, coefs = self.scalings[k], self._given(k).copy()
            if isinstance(scaling, ProductScaling):
                coefs[:, scaling.empty] = 0.0
            elif isinstance(scaling.basis, Steps) and not scaling.traits.unordered:
                values, ordered = scaling.basis.values, coefs[:, : scaling.basis.size]
                known = ~np.isnan(ordered)
                for i in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
                    ordered[i] = np.interp(values, values[known[i]], ordered[i, known[i]])
            self._completed[k] = np.nan_to_num(coefs).T.copy()
        return self._completed[k]

    @property
    def intercepts(self) -> Floats:
        """Fits by intercepts, under a family."""
        return self.coef(0)[:-1].T

    def values(self, k: int, points: Floats) -> Floats:
        """Block ``k``'s function: ϑ, or βφ."""
        scaling, coef = self.scalings[k], self.coef(k)
        if scaling.margins:
            return scaling.evaluate(points, coef)
        if isinstance(scaling.basis, Steps):
            if len(self) == 1 or len(points) <= scaling.size:
                return scaling.evaluate(points, coef)
            distinct, which = np.unique(points, return_inverse=True)
            return scaling.evaluate(distinct, coef)[which]
        units = np.eye(scaling.size)
        values = (
            scaling.evaluate(points, units) @ coef
            if len(self) > scaling.size
            else scaling.evaluate(points, coef)
        )
        if not scaling.basis.extrapolates:
            for end, beyond in zip(self.ranges[:, k].T, (np.less, np.greater), strict=True):
                rows = np.flatnonzero(beyond(points, end.max() if beyond is np.less else end.min()))
                if len(rows):
                    held = (scaling.evaluate(end, units) * coef.T).sum(axis=1)
                    values[rows] = np.where(beyond(points[rows, None], end), held, values[rows])
        return values

    def has_gaps(self, k: int) -> bool:
        """False if every fit ``knows`` every point."""
        constant = self.ranges[:, k, 0] >= self.ranges[:, k, 1]
        empty = isinstance(scaling := self.scalings[k], ProductScaling) and len(scaling.empty)
        return bool(empty or constant.any() or np.isnan(self._given(k)).any())

    def knows(self, k: int, points: Floats) -> Bools:
        """False where a fit's rows say nothing of a point: they lacked it, or did not vary."""
        scaling, present = self.scalings[k], ~np.isnan(self._given(k).T)
        if isinstance(scaling, ProductScaling):
            present[scaling.empty] = False
            return np.asarray(np.abs(scaling.evaluate(points, 1.0 * ~present)) < 1e-9)
        if isinstance(scaling.basis, Steps) and scaling.options.smooth:
            return np.ones((len(points), len(self)), bool)
        if isinstance(scaling.basis, Steps) and scaling.traits.unordered:
            return np.asarray(present[category_of(scaling, points)])
        varies = self.ranges[:, k, 0] < self.ranges[:, k, 1]
        return np.where(np.isnan(points)[:, None], present[-1], varies)

    def linear_predictor(self, sample: SampleRows) -> Floats:
        total = np.zeros((sample.design.n_rows, len(self)))
        for k in self.active():
            total += self.values(k, sample.points(k))
        return total


def category_of(scaling: Scaling, points: Floats) -> Ints:
    """The positions of some categories' coefficients. NaN, the missing category, sorts last."""
    return np.asarray(np.searchsorted(scaling.basis.grid(), points).clip(max=scaling.size - 1))


def _whole_ranges(n_fits: int, n_blocks: int) -> Floats:
    return np.tile([-np.inf, np.inf], (n_fits, n_blocks, 1))


def fitted_ranges(sample: SampleRows, weights: Floats) -> Floats:
    """The ``ranges`` of fits to weighted rows. ``weights`` is fits by rows."""
    ranges, used = _whole_ranges(len(weights), len(sample.scalings)), weights > 0
    for k, scaling in enumerate(sample.scalings):
        if isinstance(scaling.basis, Curve):
            points = sample.points(k)
            order = np.argsort(points)[: np.count_nonzero(~np.isnan(points))]
            seen = used.take(order, axis=1)
            ranges[:, k, 0] = points[order[seen.argmax(axis=1)]]
            ranges[:, k, 1] = points[order[::-1][seen[:, ::-1].argmax(axis=1)]]
    return ranges
