"""What the fit gains from a term, worked from the term's scores alone, with no refit."""

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.small_cones import project_each
from ros._kernels.structures import MONOTONE
from ros._solver.design.block import Block

_TIE = 1e-9
# A draw is cheap while it is projected on no more generators than this, in all.
_CHEAP_GENERATORS = 60


def generators(block: Block) -> list[Floats]:
    """The convex cones that a block may lie in; none if it is free.

    Each is a matrix. Its columns are coefficients, and the cone is their nonnegative combinations.
    """
    shape, monotone = (
        block.restriction.shape if block.restriction else 0,
        block.cone.kind == MONOTONE,
    )
    if not (shape or monotone):
        return []
    index = np.arange(len(block.linear))[:, None]
    missing = 1.0 * (index == np.arange(block.ordered, len(index)))

    def ramps(sign: int) -> Floats:
        """The functions that go this way and bend once."""
        steps = np.arange(block.ordered - 1)
        if block.restriction is None or not shape:
            return np.asarray(sign * (index > steps), float)
        positions = block.restriction.positions
        at = positions[index.clip(max=block.ordered - 1)]
        runs = (
            (at - positions[steps]).clip(min=0)
            if shape * sign > 0
            else (at - positions[1:]).clip(max=0)
        )
        return np.asarray(sign * runs)

    if not monotone:
        return [np.hstack([ramps(1), ramps(-1), missing, -missing])]
    directions = [block.cone.direction] if block.cone.direction else [1, -1]
    return [np.hstack([ramps(direction), missing, -missing]) for direction in directions]


class Gain:
    """The rise in r² when a term joins the others, which are free, within the term's own cones.

    An outcome of several functions takes the one that the larger model predicts best.
    """

    batch = 200

    def __init__(
        self, cones: list[Floats], others: Floats, trend: Floats, functions: Floats | None = None
    ) -> None:
        """``cones`` are generators' covariances with the term's q orthonormal functions.

        ``others`` is the (m, m) covariance of what the other terms explain of the outcome's
        functions, and ``trend`` is their covariance with the outcome as it is oriented. Both are of
        the columns of ``functions``, if those are given in place of the outcome's own.
        """
        self._cones, self._others, self._trend = [], others, trend
        self._functions = np.eye(len(others)) if functions is None else functions
        for cone in cones:
            lengths = np.linalg.norm(cone, axis=0)
            seen = lengths > 1e-7 * lengths.max()
            self._cones.append(cone[:, seen] / lengths[seen])
        self._grams = [cone.T @ cone for cone in self._cones]
        self.is_cheap = sum(map(len, self._grams)) + len(others) ** 2 <= _CHEAP_GENERATORS

    def _best_functions(self, scores: Floats) -> tuple[Floats, Floats]:
        """For each draw, the outcome's function as a combination, and the others' r² for it."""
        if len(self._others) == 1:
            best, base = np.ones((len(scores), 1)), np.zeros(len(scores))
        else:
            scores = scores @ self._functions
            best = np.linalg.eigh(self._others + scores.swapaxes(1, 2) @ scores)[1][..., -1]
            base = np.sum(best @ self._others * best, axis=1)
        return best * np.where(best @ self._trend < 0, -1, 1)[:, None] @ self._functions.T, base

    def _reduce(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each draw's scores on one function of the outcome, and the others' r² for it."""
        best, base = self._best_functions(scores)
        return np.einsum("dqm,dm->dq", scores, best), base

    def _project(self, scores: Floats, enough: Floats) -> Floats:
        """The squared lengths of the projections on the nearest cone, or at least ``enough``."""
        if not self._cones:
            return np.asarray(np.sum(scores**2, axis=1))
        squares = np.empty((len(self._cones), len(scores)))
        for cone, gram, out in zip(self._cones, self._grams, squares, strict=True):
            active, room = np.empty(len(gram), np.int64), np.empty((len(gram) + 2, len(gram)))
            project_each(gram, scores @ cone, enough, active, room, out)
        return np.asarray(squares.max(axis=0))

    def reached(self, scores: Floats) -> float:
        """The r² with the (q, m) ``scores``, but for a constant."""
        reduced, [base] = self._reduce(scores[None])
        [gain] = self._project(reduced, np.full(1, np.inf))
        return float(base + gain - _TIE * np.sum(reduced**2) - 1e-15)

    def matches(self, scores: Floats, observed: float) -> Bools:
        reduced, base = self._reduce(scores)
        # No projection is longer than its vector, which spares most of them.
        matched: Bools = base + np.sum(reduced**2, axis=1) >= observed
        if self._cones and matched.any():
            needed = observed - base[matched]
            matched[matched] = self._project(reduced[matched], needed) >= needed
        return matched

    def reported(self, scores: Floats, variance: Floats) -> float:
        """The gain for each of the term's functions, over the variance of one score."""
        [best], _ = self._best_functions(scores[None])
        [gain] = self._project((scores @ best)[None], np.full(1, np.inf))
        return float(gain) / len(scores) / max(float(best @ variance @ best), 1e-300)
