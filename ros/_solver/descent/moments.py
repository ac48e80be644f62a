"""Each block's means and mean squares under a weighting of the rows, and what follows from them.

All of it holds for a batch of weightings too, whose arrays have one more axis, in front.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import Cones, Layout, State, Weighting
from ros._kernels.sweep import VANISHED
from ros._solver.design.cones import FIXED, INCREASING, cone_of, is_open
from ros._solver.design.within import bounded_blocks


class ConstantOutcomeError(ArithmeticError):
    """The weighted rows leave the outcome no variance, as can happen in a resample."""


def _with_own_mean(layout: Layout, mass: Floats) -> Layout:
    """Put the untransformed outcome's missing category at the mean of these rows, not of all.

    A free outcome is oriented by that variable, so held-out rows would otherwise sway the fit.
    """
    ordered = layout.ordered[0]
    if ordered == layout.start[1]:
        return layout
    linear, seen = np.broadcast_to(layout.linear, mass.shape).copy(), mass[..., :ordered]
    total = np.maximum(seen.sum(axis=-1), np.finfo(float).tiny)
    linear[..., ordered] = (seen * layout.linear[:ordered]).sum(axis=-1) / total
    return layout._replace(linear=linear)


class Moments(ABC):
    def __init__(self, layout: Layout, data: Weighting, cones: Cones, n_rows: int) -> None:
        self.layout, self.data, self.cones = _with_own_mean(layout, data.mass), data, cones
        self.sizes = layout.start[1:] - layout.start[:-1]
        self.n_rows, self.outcome_cone = n_rows, cone_of(cones, 0)
        self.transforms_outcome = self.outcome_cone != FIXED
        self.has_open_directions = bool(is_open(cones).any())

    @abstractmethod
    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        """The ``idle`` blocks' projections of the residual, and their scores."""

    @cached_property
    def diagonal(self) -> Floats:
        """The mean square of each basis function."""
        return self.data.band[..., 0].copy()

    def _by_coefficient(self, by_block: Floats) -> Floats:
        return by_block.repeat(self.sizes[: by_block.shape[-1]], axis=-1)

    def squares(self, coef: Floats) -> Floats:
        """Terms that add up, within each block, to its function's mean square."""
        size = coef.shape[-1]
        band = self.data.band[..., :size, :]
        squares = band[..., 0] * coef**2
        for d in range(1, min(band.shape[-1], size)):
            squares[..., :-d] += 2 * band[..., :-d, d] * coef[..., :-d] * coef[..., d:]
        return squares

    def centre(self, coef: Floats, n_blocks: int | None = None) -> Floats:
        """Centre each of the first ``n_blocks`` blocks."""
        size, starts = coef.shape[-1], self.layout.start[:-1][:n_blocks]
        means = np.add.reduceat(self.data.mass[..., :size] * coef, starts, axis=-1)
        return coef - self._by_coefficient(means)

    def standardize(self, coef: Floats, n_blocks: int | None = None) -> Floats:
        """Also scale them. Constant ones become zero."""
        size, starts = coef.shape[-1], self.layout.start[:-1][:n_blocks]
        centred = self.centre(coef, n_blocks)
        # Constant blocks leave only rounding error, relative to the squares before they cancel.
        gross = np.add.reduceat(self.data.band[..., :size, 0] * centred**2, starts, axis=-1)
        variances = np.add.reduceat(self.squares(centred), starts, axis=-1)
        scales = np.sqrt(np.where(variances > 1e-13 * gross + 1e-26, variances, np.inf))
        return np.asarray(centred / self._by_coefficient(scales))

    def outcome_covariance(self, one: Floats, other: Floats) -> Floats:
        """The covariance of two functions in the outcome's basis."""
        size = self.sizes[0]
        band, mass = self.data.band[..., :size, :], self.data.mass[..., :size]
        terms = band[..., 0] * one * other
        for d in range(1, self.layout.width[0]):
            both = one[..., :-d] * other[..., d:] + one[..., d:] * other[..., :-d]
            terms[..., :-d] += band[..., :-d, d] * both
        return np.asarray(terms.sum(-1) - (mass * one).sum(-1) * (mass * other).sum(-1))

    def trend(self, outcome: Floats) -> Floats:
        """Positive if this function of the outcome correlates positively with it."""
        return self.outcome_covariance(outcome, self.layout.linear[..., : self.sizes[0]])

    def empty_state(self, outcome: Floats | None = None) -> State:
        """Every term at zero, and the outcome untransformed unless its coefficients are given."""
        size, by_block = self.sizes[0], (*self.data.mass.shape[:-1], len(self.sizes))
        if outcome is None:
            outcome = self.layout.linear[..., :size] * (
                -1 if self.outcome_cone == INCREASING else 1
            )
        coef, norm = np.zeros(self.data.mass.shape), np.zeros(by_block)
        coef[..., :size], norm[..., 0] = -self.standardize(outcome, 1), 1.0
        if not coef[..., :size].any(axis=-1).all():
            raise ConstantOutcomeError
        return State(coef, norm, np.zeros(by_block), np.ones(by_block, np.int64))

    def adopt(self, other: State) -> State:
        """A warm start from the solution for another weighting of the rows."""
        batch, size = self.data.mass.shape[:-1], self.sizes[0]
        state = State._make(np.tile(part, (*batch, 1)) for part in other)
        outcome = self.standardize(other.coef[:size], 1)
        varies = outcome.any(axis=-1, keepdims=True)
        if not varies.all():
            outcome = np.where(varies, outcome, self.empty_state().coef[..., :size])
        state.coef[..., :size] = outcome
        return state

    def deviations(self, coef: Floats, norm: Floats) -> Floats:
        """Each block's |β|, which is its ``norm`` unless that includes roughness."""
        return norm

    def _resting(self) -> Floats:
        """The untransformed variables or, for one with a bound, a function that meets it."""
        if self.cones.within is None:
            return self.layout.linear
        rising, falling = self.cones.within.fallback
        within = np.where((self.cones.direction < 0).repeat(self.sizes), falling, rising)
        return np.where(bounded_blocks(self.cones).repeat(self.sizes), within, self.layout.linear)

    def shapes(self, state: State) -> Floats:
        """Every block at unit variance, the outcome with its true sign.

        A term at zero takes its partial residual's projection, or else the untransformed variable.
        """
        idle = state.norm == 0
        shapes = state.coef / self._by_coefficient(np.where(idle, 1.0, state.norm))
        shapes[..., : self.sizes[0]] *= -1
        if idle.any():
            projected, score = self._projections(state, idle)
            at_zero, vanished = (
                marked.repeat(self.sizes, axis=-1) for marked in (idle, score <= VANISHED)
            )
            raw = np.where(vanished, self._resting(), np.where(at_zero, projected, 0.0))
            shapes = np.where(at_zero, self.standardize(raw), shapes)
        return np.asarray(shapes)
