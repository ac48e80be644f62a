"""What each term adds to all the others, with every transformation left free.

All is worked from cross-products, in coordinates that make each block orthonormal.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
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

    def contribution(self, *blocks: int) -> Contribution:
        """Of one block, or of several together, which are given in increasing order."""
        own = np.isin(self._owner, blocks)
        shared, axes = np.linalg.eigh(self._null[own] @ self._null[own].T)
        estimable = axes[:, shared < 1e-8]
        duals = self.basis[own].T @ estimable
        variances, axes = np.linalg.eigh(duals.T @ duals)
        root = axes / np.sqrt(variances)
        directions = duals @ root
        owner = self._owner[own]
        loadings = np.vstack([self.loadings(k) @ estimable[owner == k] @ root for k in blocks])
        return Contribution(directions, loadings, directions.T @ self.explained)

    def evaluate(self, design: Design, rows: Ints, roots: Floats) -> tuple[Floats, Floats]:
        """At some rows, times ``roots``: the constant and ``basis``; the outcome's residuals."""
        found, layout, face, root = design.expand(rows), design.layout, self.face, roots[:, None]
        blocks = []
        for k, span in enumerate(face.spans):
            basis = face.whiteners[k] - face.mass[span] @ face.whiteners[k]
            width, slot = layout.width[k], layout.slot[k]
            values = found.values[slot : slot + width] if width > 1 else np.ones((1, len(rows)))
            blocks.append(
                root * sum(values[j, :, None] * basis[found.first[k] + j] for j in range(width))
            )
        functions = np.hstack([root, np.hstack(blocks[1:]) @ self.basis])
        return functions, blocks[0] - functions[:, 1:] @ self.explained
