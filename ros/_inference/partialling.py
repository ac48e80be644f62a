"""What each term adds to all the others, with every transformation left free.

All is worked from cross-products, in coordinates that make each block orthonormal.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._solver.face import Face
from ros._solver.linalg import SINGULAR
from ros._solver.problem import Problem


class Contribution(NamedTuple):
    """A term's q functions that the other terms cannot imitate, made orthonormal."""

    directions: Floats  # (rank, q) those functions, in the orthonormal basis of all predictors
    loadings: Floats  # (the term's coefficients, q) its basis functions' covariances with them
    scores: Floats  # (q, m) their covariances with the outcome's m orthonormal functions


class Partialling:
    def __init__(self, problem: Problem) -> None:
        blocks, size = np.arange(len(problem.sizes)), len(problem.data.mass)
        self.face = face = Face(problem.layout, problem.data, None, np.zeros(size), blocks)
        correlation, owner = face.correlation()
        m = int(np.count_nonzero(owner == 0))
        self._owner = owner[m:]
        values, vectors = np.linalg.eigh(correlation[m:, m:])
        null = values < SINGULAR
        self._null = vectors[:, null]
        self.basis = vectors[:, ~null] / np.sqrt(values[~null])  # of all predictors, orthonormal
        self.rank = self.basis.shape[1]
        self.explained = self.basis.T @ correlation[m:, :m]
        self.residual = correlation[:m, :m] - self.explained.T @ self.explained

    def loadings(self, k: int) -> Floats:
        """The covariances of block ``k``'s basis functions with its orthonormal ones."""
        span = self.face.spans[k]
        return np.asarray(self.face.covariance[span, span] @ self.face.whiteners[k])

    def contribution(self, k: int) -> Contribution:
        own = self._owner == k
        shared, axes = np.linalg.eigh(self._null[own] @ self._null[own].T)
        estimable = axes[:, shared < 1e-8]
        duals = self.basis[own].T @ estimable
        variances, axes = np.linalg.eigh(duals.T @ duals)
        root = axes / np.sqrt(variances)
        directions = duals @ root
        return Contribution(
            directions, self.loadings(k) @ estimable @ root, directions.T @ self.explained
        )
