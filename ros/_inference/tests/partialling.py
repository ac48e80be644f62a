"""What each term adds to all the others, with every transformation left free.

All is worked from cross-products, in coordinates that make each block orthonormal.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import Weighting
from ros._solver.descent.face import Face
from ros._solver.design.design import Design
from ros._solver.design.linalg import SINGULAR
from ros._solver.design.smoothness import orthonormal


class Contribution(NamedTuple):
    """A term's q functions that the other terms cannot imitate, made orthonormal."""

    directions: Floats  # (rank, q) those functions, in the orthonormal basis of all predictors
    loadings: Floats  # (the term's coefficients, q) its basis functions' covariances with them
    scores: Floats  # (q, m) their covariances with the outcome's m orthonormal functions


class Partialling:
    """A block with a ``smoothness`` has only the functions that are free in it."""

    def __init__(self, design: Design, data: Weighting) -> None:
        blocks = np.arange(len(design.blocks))
        self.face = face = Face(design.layout, data, None, np.zeros(design.size), blocks)
        for k, block in enumerate(design.blocks):
            if block.smoothness or block.excluded is not None:
                products = data.gram[design.span(k), design.span(k)]
                free = block.smoothness.free if block.smoothness else None
                face.whiteners[k] = orthonormal(products, block.excluded, free)
        correlation, owner = face.correlation()
        m = int(np.count_nonzero(owner == 0))
        self._owner, self._m = owner[m:], m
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

    def contribution(self, *blocks: int) -> Contribution:
        """Of one block, or of several together, which are given in increasing order."""
        inside = np.isin(self._owner, blocks)
        shared, axes = np.linalg.eigh(self._null[inside] @ self._null[inside].T)
        estimable = axes[:, shared < 1e-8]
        duals = self.basis[inside].T @ estimable
        variances, axes = np.linalg.eigh(duals.T @ duals)
        root = axes / np.sqrt(variances)
        directions = duals @ root
        owner = self._owner[inside]
        loadings = np.vstack([self.loadings(k) @ estimable[owner == k] @ root for k in blocks])
        return Contribution(directions, loadings, directions.T @ self.explained)

    @cached_property
    def _centred(self) -> Floats:
        """Every block's orthonormal functions, as columns of coefficients."""
        face, done = self.face, 0
        centred = np.zeros((face.size, self._m + len(self._owner)))
        for span, whitener in zip(face.spans, face.whiteners, strict=True):
            centred[span, done : done + whitener.shape[1]] = whitener - face.mass[span] @ whitener
            done += whitener.shape[1]
        return centred

    @cached_property
    def functions(self) -> Floats:
        """The constant and ``basis``, as columns of coefficients."""
        # Any one block's basis adds up to the constant.
        constant = 1.0 * (np.arange(self.face.size) < self.face.spans[0].stop)
        return np.column_stack([constant, self._centred[:, self._m :] @ self.basis])

    @cached_property
    def residuals(self) -> Floats:
        """The residuals of the outcome's orthonormal functions, as columns of coefficients."""
        return np.asarray(self._centred[:, : self._m] - self.functions[:, 1:] @ self.explained)

    def residuals_without(self, term: Contribution) -> Floats:
        return np.asarray(self.residuals + self.functions[:, 1:] @ (term.directions @ term.scores))
