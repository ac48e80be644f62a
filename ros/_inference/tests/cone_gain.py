"""What the fit gains from a term, worked from the term's scores alone, with no refit."""

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import MONOTONE
from ros._solver.design.block import Block

_TIE = 1e-9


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

    def __init__(self, cones: list[Floats], others: Floats, trend: Floats) -> None:
        """``cones`` are generators' covariances with the term's q orthonormal functions.

        ``others`` is the (m, m) covariance of what the other terms explain of the outcome's
        functions, and ``trend`` is their covariance with the outcome as it is oriented.
        """
        self._cones, self._others, self._trend = [], others, trend
        for cone in cones:
            lengths = np.linalg.norm(cone, axis=0)
            seen = lengths > 1e-7 * lengths.max()
            self._cones.append(cone[:, seen] / lengths[seen])

    def _reduce(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each draw's scores on one function of the outcome, and what the others explain of it."""
        if scores.shape[2] == 1:
            return scores[..., 0] * (-1 if self._trend[0] < 0 else 1), np.zeros(len(scores))
        best = np.linalg.eigh(self._others + scores.swapaxes(1, 2) @ scores)[1][..., -1]
        best *= np.where(best @ self._trend < 0, -1, 1)[:, None]
        return (scores @ best[..., None])[..., 0], np.sum(best @ self._others * best, axis=1)

    def _project(self, scores: Floats) -> float:
        """The squared length of the projection on the nearest cone."""
        from scipy.optimize import nnls

        length = float(np.linalg.norm(scores))
        if not self._cones or not length:
            return length**2
        # A slight ridge keeps the problem regular where generators coincide.
        left = min(
            nnls(
                np.vstack([cone, 1e-6 * np.eye(cone.shape[1])]),
                np.append(scores / length, np.zeros(cone.shape[1])),
                maxiter=100 * cone.shape[1],
            )[1]
            for cone in self._cones
        )
        return length**2 * max(1.0 - float(left) ** 2, 0.0)

    def reached(self, scores: Floats) -> float:
        """The r² with the (q, m) ``scores``, but for a constant."""
        [own], [base] = self._reduce(scores[None])
        return float(base + self._project(own) - _TIE * (own @ own) - 1e-15)

    def matches(self, scores: Floats, observed: float) -> Bools:
        """Which of a batch of draws reach ``observed``. Bounds spare most of the projections."""
        own, base = self._reduce(scores)
        matched: Bools = base + np.sum(own**2, axis=1) >= observed
        if self._cones:
            along_one = np.max(own @ np.hstack(self._cones), axis=1, initial=0.0) ** 2
            for i in np.flatnonzero(matched & (base + along_one < observed)):
                matched[i] = base[i] + self._project(own[i]) >= observed
        return matched
