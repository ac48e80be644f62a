"""The arrays that the kernels share.

A *block* is one variable's basis: category indicators or B-splines. Block 0 is the outcome. Every
basis sums to one in each row, so centring a block's function shifts its coefficients, and the
function is monotone when its coefficients are. The outcome's coefficients are stored negated, which
makes the residual minus the sum of all blocks.

Shapes use K blocks, M coefficients, N rows and W for the most nonzero basis values in a row.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints

# The cone that a block is projected on.
FREE = 0
INCREASING = 1
DECREASING = -1
EITHER = 2  # whichever direction fits better
LINEAR = 3
FIXED = 4  # not updated: a linear outcome
ORIENTED = 5  # an outcome that is free, but may not correlate negatively with its variable
MONOTONE_CONES = (INCREASING, DECREASING, EITHER)


class Layout(NamedTuple):
    """Where each block lies. The same for every weighting of the rows."""

    start: Ints  # (K + 1,) first coefficient
    width: Ints  # (K,) nonzero basis values in a row; 1 for categories
    slot: Ints  # (K,) first line of `Rows.values`, for blocks wider than 1
    ordered: Ints  # (K,) leading coefficients that an order binds; the missing category follows
    linear: Floats  # (M,) coefficients of the untransformed variable
    visit: Ints  # (K,) order of a sweep, the outcome last


class Rows(NamedTuple):
    """The nonzero basis values of some rows."""

    first: Ints  # (K, N) the first nonzero, counted within its block
    values: Floats  # (total width of the spline blocks, N)


NO_GRAM = np.empty((0, 0))
NO_ROWS = Rows(np.empty((0, 0), np.uint32), np.empty((0, 0)))
NO_VECTOR = np.empty(0)


class Weighting(NamedTuple):
    """One weighting of the rows, as cross-products or, when `gram` is empty, as rows."""

    gram: Floats  # (M, M)
    rows: Rows
    weights: Floats  # (N,) summing to 1
    mass: Floats  # (M,) weighted mean of each basis function
    band: Floats  # (M, W) band[j, d] is the cross-product of j and j + d within a block

    def line(self, i: int) -> "Weighting":
        """One of a stack of cross-products."""
        return Weighting(self.gram[i], self.rows, self.weights, self.mass[i], self.band[i])

    def stacked(self) -> "Weighting":
        """A stack of one copy of these cross-products."""
        gram, mass, band = (np.array([part]) for part in (self.gram, self.mass, self.band))
        return Weighting(gram, self.rows, self.weights, mass, band)


class State(NamedTuple):
    """A point of the descent, and so also a warm start."""

    coef: Floats  # (M,) each block's function, β times φ
    norm: Floats  # (K,) its standard deviation, |β|
    score: Floats  # (K,) standard deviation of its last projection, before shrinking
    sign: Ints  # (K,) the direction of that projection

    def copy(self) -> "State":
        return State(self.coef.copy(), self.norm.copy(), self.score.copy(), self.sign.copy())

    def line(self, i: int) -> "State":
        """One of a stack of states, sharing its memory."""
        return State(self.coef[i], self.norm[i], self.score[i], self.sign[i])


class Scratch(NamedTuple):
    """Working memory, so that the kernels allocate none."""

    residual: Floats  # (N,), or its (M,) inner products with the basis
    projected: Floats  # (M,) each block's last projection
    floats: Floats  # (5, largest block)
    ints: Ints  # (2, largest block)
    factor: Floats  # (largest block, W)
    factors: Floats  # (M, W) each spline's factorised band; negative until it is first needed


class Screen(NamedTuple):
    """What spares the check of a term that is far from entering, on the rows path."""

    anchor: Floats  # (N,) the residual at the last check
    bound: Floats  # (K,) no less than each block's score at that residual
    blocks: Ints  # (K,) those that are being checked


class History(NamedTuple):
    """Working memory of the Anderson extrapolation, which remembers D sweeps.

    A point is the working blocks' coefficients and then, if there is room, the residual.
    """

    members: Ints  # (M,) where those coefficients are
    points: Floats  # (4, M + R) scale, start of this sweep, last result, last step
    results: Floats  # (D, M + R) differences of successive results
    steps: Floats  # (D, M) differences of successive steps
    products: Floats  # (D, D) inner products of `steps`
    system: Floats  # (D, D) the normal equations, in band storage
    mix: Floats  # (2, D) their solution, and working space
