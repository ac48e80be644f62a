"""The arrays that the kernels share.

A *block* is one variable's basis: category indicators or B-splines. Block 0 is the outcome. Every
basis sums to one in each row, so centring a block's function shifts its coefficients, and the
function is monotone when its coefficients are. The outcome's coefficients are stored negated, which
makes the residual minus the sum of all blocks.

Shapes use K blocks, M coefficients, N rows and W for the most nonzero basis values in a row. A
*batch* of weightings or states has one more axis, in front.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ros._common.typing import Array, Bools, Floats, Ints

# The kinds of cone that a block is projected on.
UNCONSTRAINED = 0
MONOTONE = 1
STRAIGHT = 2  # multiples of the untransformed variable
HELD = 3  # not updated, as a linear outcome is not
TRENDING = 4  # free, but for the sign of its correlation with the untransformed variable
# As a direction: whichever fits better.
OPEN = 0


class Within(NamedTuple):
    """Prices, shapes and bounds within blocks. The solver's ``Restriction`` describes each."""

    applies: Bools  # (K,)
    sparse: Floats  # (K,)
    soft: Floats  # (K,)
    shape: Ints  # (K,)
    bound: Floats  # (K,)
    unordered: Bools  # (K,)
    positions: Floats  # (M,)
    fallback: Floats  # (2, M)
    groups: Ints  # (K,) equal runs of coefficients, each ordered and centred by itself


class Cones(NamedTuple):
    """The functions that each block may take."""

    kind: Ints  # (K,)
    direction: Ints  # (K,) 1, -1 or OPEN, where the kind has one
    within: Within | None


class Penalty(NamedTuple):
    """Each block's share of the objective is ``lasso * |β| + ridge * β²``."""

    lasso: Floats  # (K,)
    ridge: Floats  # (K,)


class Layout(NamedTuple):
    """Where each block lies. The same for every weighting of the rows."""

    start: Ints  # (K + 1,) first coefficient
    width: Ints  # (K,) nonzero basis values in a row; 1 for categories
    slot: Ints  # (K,) first row of `Rows.values`, for blocks wider than 1
    ordered: Ints  # (K,) leading coefficients that an order binds; the missing category follows
    linear: Floats  # (M,) coefficients of the untransformed variable
    visit: Ints  # (K,) order of a sweep, the outcome last
    penalty_factor: Floats  # (K,) multiplies the model's lasso and ridge


class Rows(NamedTuple):
    """The nonzero basis values of some rows."""

    first: Ints  # (K, N) the first nonzero, counted within its block
    values: Floats  # (total width of the spline blocks, N)


NO_GRAM = np.empty((0, 0))
NO_ROWS = Rows(np.empty((0, 0), np.uint32), np.empty((0, 0)))
NO_VECTOR = np.empty(0)
WELL_CONDITIONED = -1


class Weighting(NamedTuple):
    """One weighting of the rows, as cross-products or, when `gram` is empty, as rows.

    An ill-conditioned spline has a *reduced basis*: a square matrix, each of whose rows is either
    zero or the coefficients of one of the orthonormal functions that the data determine.
    """

    gram: Floats  # (M, M)
    rows: Rows
    weights: Floats  # (N,) summing to 1
    mass: Floats  # (M,) weighted mean of each basis function
    band: Floats  # (M, W) band[j, d] is the cross-product of j and j + d within a block
    reduced_at: Ints  # (K,) where a block's reduced basis starts, or WELL_CONDITIONED
    reduced: Floats  # those bases, flat and end to end; shared by a whole batch
    # Where the loss weighs the rows otherwise than the band does: (M,) its own weighted sums of the
    # basis functions, over the root of its total weight. They profile out its intercept.
    centring: Floats = NO_VECTOR

    def at(self, i: int) -> "Weighting":
        """One of a batch of cross-products."""
        return self._each(lambda part: part[i])

    def batched(self) -> "Weighting":
        """A batch of one, sharing this memory."""
        return self._each(lambda part: part[None])

    def _each(self, change: Callable[[Array], Array]) -> "Weighting":
        gram, mass, band, at = map(change, (self.gram, self.mass, self.band, self.reduced_at))
        return Weighting(gram, self.rows, self.weights, mass, band, at, self.reduced, self.centring)


class State(NamedTuple):
    """A point of the descent, and so also a warm start."""

    coef: Floats  # (M,) each block's function, β times φ
    norm: Floats  # (K,) its standard deviation, |β|
    score: Floats  # (K,) standard deviation of its last projection, before shrinking
    sign: Ints  # (K,) the direction of that projection

    def copy(self) -> "State":
        return State(self.coef.copy(), self.norm.copy(), self.score.copy(), self.sign.copy())

    def batched(self) -> "State":
        """A batch of one, sharing this memory."""
        return State(self.coef[None], self.norm[None], self.score[None], self.sign[None])

    def at(self, i: int) -> "State":
        """One of a batch of states, sharing its memory."""
        return State(self.coef[i], self.norm[i], self.score[i], self.sign[i])


class Basis(NamedTuple):
    """What a projection needs of one block."""

    band: Floats
    mass: Floats
    linear: Floats
    factors: Floats
    reduced: Floats  # empty if the block is well conditioned
    width: int
    ordered: int


class Room(NamedTuple):
    """Working memory of one projection. L is the size of the largest block."""

    trial: Floats  # (L,) the projection in one direction
    vectors: Floats  # (3, L)
    indices: Ints  # (2, L)
    factor: Floats  # (L, W)


class Ramps(NamedTuple):
    """Functions of slope ``sign`` from coefficient ``first`` to ``last``, and an amount of each."""

    first: Ints
    last: Ints
    sign: Ints
    amount: Floats


class WithinRoom(NamedTuple):
    """Working memory for a block with restrictions, of up to R ramps and B binding bounds."""

    candidate: Floats  # (L,)
    vectors: Floats  # (4, 2 L + 2)
    ramps: Ramps  # (R,)
    system: Floats  # (R, R)
    functions: Floats  # (4, L)
    multipliers: Floats  # (2, M) of the bounds in each direction, kept to start the next update
    binding: Ints  # (B,) the coefficients on their bound
    steps: Floats  # (4, B)
    hessian: Floats  # (B, B)
    bands: Floats  # (2, R, W) a spline's, made well conditioned, and its factorisation


class Scratch(NamedTuple):
    """Working memory, so that the kernels allocate none."""

    residual: Floats  # (N,), or its (M,) inner products with the basis
    projected: Floats  # (M,) each block's last projection
    inner: Floats  # (L,) the inner products that are being projected
    factors: Floats  # (M, W) each spline's factorised band; negative until it is first needed
    room: Room
    within: WithinRoom | None


class Screen(NamedTuple):
    """Which blocks a sweep visits, and what spares the check of those far from entering."""

    working: Ints  # (K,) the working set
    anchor: Floats  # (N,) the residual at the last check
    bound: Floats  # (K,) no less than each block's score at that residual
    doubtful: Ints  # (K,) the blocks that are being checked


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


class Patch(NamedTuple):
    """For each problem of a batch, the cross-products of one block's basis with the outcome's."""

    low: int  # the block's first coefficient
    products: Floats  # (problems, its size, the outcome's size)


NO_PATCH = Patch(0, np.empty((0, 0, 0)))
