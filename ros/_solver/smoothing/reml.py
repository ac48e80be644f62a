"""Every smoothing parameter at once, by restricted maximum likelihood.

The model is linear in some columns, each free or in a part whose coefficients share a variance. The
updates are Fellner and Schall's (Wood and Fasiolo, 2017), which need only the cross-products.
"""

import math
from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._solver.design.family import Dispersion

FREE = -1
# The updates stop when no part's degrees of freedom move further than this, or the fit, as a χ².
_SETTLED, _UNMOVED = 5e-3, 1e-3
_MOST_UPDATES = 200
# Multiplications for all the updates of one fit: about ten seconds.
_MOST_WORK = 2e11
_FIRST_VARIANCE = 0.05
# With fewer degrees of freedom than this, a part is left out or, if it must stay, held.
_VANISHED, _LEAST_KEPT = 2e-3, 1e-2
# One that is still shrinking when the updates stop is left out below this.
_FADING = 0.05
# A part that rests on a few rows would take any variance that fits them, and cancel other terms
# there. So reach beyond the ordinary has a price, which is an exponential prior on its size.
_ORDINARY_REACH, _REACH_PRICE = 5.0, 5.0
_LEAST_RIDGE = 1e-10
_LONGEST_STEP, _MOST_STRIDE = 2.5, 8.0
# Counts are smoothed as if overdispersed once their deviance is this many times its expectation.
_OVERDISPERSED = 1.5


class VarianceComponent(NamedTuple):
    optional: bool  # whether it may be left out
    df: float | None  # to be left, if the data are not to choose
    reach: float = 0.0  # its largest prior s.d. at any value, if its s.d. over the rows is 1


class SmoothingParameters:
    """``owner`` gives each column's part, whose columns are uncorrelated with total variance 1."""

    def __init__(self, owner: Ints, parts: list[VarianceComponent], cases: float) -> None:
        self._owner, self._cases, self._count = owner, cases, len(parts)
        self._optional = np.array([part.optional for part in parts], bool)
        self._wanted = np.array([np.nan if part.df is None else part.df for part in parts])
        self._reach = np.array([max(part.reach - _ORDINARY_REACH, 0.0) for part in parts])
        #: The penalty on each part's squared coefficients; infinite once it is left out.
        self.ridges = np.full(len(parts), 1 / (_FIRST_VARIANCE * cases))
        self.coef, self.edf = np.zeros((2, len(owner)))
        self.work, self.cut_short = 0.0, False
        self._strides, self._last = np.ones(len(parts)), np.zeros(len(parts))

    def by_column(self) -> Floats:
        return np.asarray(np.append(self.ridges, _LEAST_RIDGE)[self._owner])

    def _by_part(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._owner + 1, values, self._count + 1)[1:], np.float64)

    def solve(self, products: Floats, target: Floats) -> None:
        """Set ``coef`` and ``edf``, for the smoothing parameters as they stand."""
        from scipy.linalg.lapack import dpotrf, dtrtri

        check_cancelled()
        ridges = self.by_column()
        used = np.flatnonzero(np.isfinite(ridges))
        self.coef, self.edf = np.zeros((2, len(ridges)))
        if not len(used):
            return
        ridges, chosen = ridges[used], products.take(used, axis=0).take(used, axis=1)
        # Columns that coincide, or a curvature that has vanished, may need a little more ridge.
        for floor in np.geomspace(1e-13, 1.0, 14) * chosen.diagonal().max():
            matrix, ridges = chosen.copy().T, np.maximum(ridges, floor)
            matrix[np.diag_indices(len(used))] += ridges
            factor, failed = dpotrf(matrix, lower=1, overwrite_a=1)
            if not failed:
                break
        inverse = dtrtri(factor, lower=1, overwrite_c=1)[0]
        self.coef[used] = (inverse @ target[used]) @ inverse
        self.edf[used] = (1.0 - ridges * np.einsum("ij,ij->j", inverse, inverse)).clip(0.0)
        self.work += len(used) ** 3 * 2 / 3

    def choose(
        self,
        products: Floats,
        target: Floats,
        loss: float,
        dispersion: Dispersion,
        most: int = _MOST_UPDATES,
    ) -> bool:
        """Update the parameters for the loss ``loss - 2 target·c + c·products·c``.

        Returns whether they have settled.
        """
        self.solve(products, target)
        for _ in range(most):
            if self.work > _MOST_WORK:
                self.cut_short = True
                return True
            left = loss - float(self.coef @ (2 * target - products @ self.coef))
            scale = (
                max(left, 1e-12) * self._cases / max(self._cases - 1 - float(self.edf.sum()), 1.0)
            )
            mild = dispersion is Dispersion.AT_LEAST_ONE and scale < _OVERDISPERSED
            if mild or dispersion is Dispersion.ONE:
                scale = 1.0
            before, coef = self._by_part(self.edf), self.coef
            # A part's ridge is the noise over its variance. With less noise than this, a line and a
            # curve would both be at the least ridge, and would share a fit that the line has alone.
            variance = coef @ products @ coef / products.diagonal().max(initial=1e-300)
            noise = max(scale / self._cases, _LEAST_RIDGE * float(variance))
            self._update(before, noise)
            self.solve(products, target)
            changes, moved = self._by_part(self.edf) - before, self.coef - coef
            # Parts that stand in for one another can trade for ever, with no change to the fit.
            traded = moved @ products @ moved < _UNMOVED * noise and abs(changes.sum()) < _SETTLED
            is_still = np.abs(changes[~(self._optional & traded)]).max(initial=0.0) < _SETTLED
            # Under very light penalties the parts keep all their freedom, however fast those move.
            far = (np.abs(self._last) > _LONGEST_STEP) & (self.ridges > _LEAST_RIDGE)
            if is_still and not (far & (before > _FADING) & np.isnan(self._wanted)).any():
                if (fading := self._optional & (before < _FADING) & (changes < 0)).any():
                    self.ridges[fading] = np.inf
                    self.solve(products, target)
                return True
        return False

    def _update(self, edf: Floats, noise: float) -> None:
        live = np.isfinite(self.ridges)
        ridges, squares = np.where(live, self.ridges, 1.0), self._by_part(self.coef**2)
        spent = edf + _REACH_PRICE * self._reach * np.sqrt(noise / ridges)
        steps = np.log(noise * (spent + 1e-300) / (squares * ridges + 1e-300) + 1e-300)
        # The plain update creeps, so a run of steps one way lengthens them.
        self._strides = np.where(
            steps * self._last > 0, np.minimum(1.6 * self._strides, _MOST_STRIDE), 1.0
        )
        self._last, steps, fixed = steps, steps * self._strides, ~np.isnan(self._wanted)
        slopes = self._by_part(self.edf * (1 - self.edf)) + 1e-12
        steps[fixed] = ((edf - self._wanted) / slopes)[fixed]
        # A part's degrees of freedom fall no faster than its penalty rises.
        room = np.where(self._optional, math.inf, np.log(np.maximum(edf, 1e-300) / _LEAST_KEPT))
        steps = np.minimum(steps, room).clip(-_LONGEST_STEP, _LONGEST_STEP)
        gone = ~live | (self._optional & (edf < _VANISHED) & (steps > 0))
        self.ridges = np.where(gone, np.inf, np.maximum(ridges * np.exp(steps), _LEAST_RIDGE))
