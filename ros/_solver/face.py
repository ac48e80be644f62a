"""The linear model that a solution is locally: its active blocks, with tied coefficients pooled."""

from functools import cached_property

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.structures import MONOTONE_CONES, Layout, Rows, Weighting
from ros._solver.cross_products import Packing

# Dense algebra on more parameters than this takes too long to do unasked.
MAX_FACE_SIZE = 2_500
# An eigenvalue of a correlation matrix below this is rounding error.
SINGULAR = 1e-11


def whitener(covariance: Floats, scale: Floats) -> Floats:
    """Columns that make uncorrelated unit variables of all that ``covariance`` spans.

    ``scale`` is each variable's root mean square before centring, which rounding error follows.
    """
    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh(covariance * np.outer(inverse, inverse))
    kept = values > SINGULAR
    return np.asarray(inverse[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


def is_regular(correlation: Floats) -> bool:
    """Of one matrix, or of all in a stack. Only the lower triangle is read."""
    try:
        np.linalg.cholesky(correlation - SINGULAR * np.eye(correlation.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def dependent_variables(correlation: Floats) -> Bools:
    """Which variables are linear functions of the others. Constants are not counted."""
    correlation = correlation + np.diag(np.diag(correlation) < 0.5)
    if is_regular(correlation):
        return np.zeros(len(correlation), bool)
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray((vectors[:, values < SINGULAR] ** 2).sum(axis=1) > 1e-8)


def solve_semidefinite(matrix: Floats, rhs: Floats, scale: Floats) -> Floats:
    """Solve with the least damping that lets a Cholesky factorisation through."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve

    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    scaled = matrix * np.outer(inverse, inverse)
    for damping in 10.0 ** np.arange(-13, 2, 2):
        try:
            factor = cho_factor(scaled + damping * np.eye(len(scale)), check_finite=False)
        except LinAlgError:
            continue
        solved = cho_solve(factor, (rhs.T * inverse).T, check_finite=False)
        return np.asarray((solved.T * inverse).T)
    return np.zeros_like(rhs)


class Face:
    """The listed blocks of ``coef``, one parameter for each pool of tied coefficients."""

    def __init__(
        self, layout: Layout, data: Weighting, cones: Ints, coef: Floats, blocks: Ints
    ) -> None:
        self._layout, self._data, self.blocks = layout, data, blocks
        self._sizes = sizes = np.diff(layout.start)[blocks]
        self._offsets = np.cumsum(sizes) - sizes
        self.members = (layout.start[blocks] - self._offsets).repeat(sizes)
        self.members += np.arange(len(self.members))
        own, ordered = coef[self.members], layout.ordered[blocks]
        bound = np.isin(cones[blocks], MONOTONE_CONES).repeat(sizes)
        bound[self._offsets] = bound[(self._offsets + ordered)[ordered < sizes]] = False
        self._leads = ~bound
        self._leads[1:] |= own[1:] != own[:-1]
        self._firsts = np.flatnonzero(self._leads)
        self.values = own[self._firsts]
        self.bound = bound[self._firsts]  # whether an order binds a pool to the one before it
        self.size = len(self.values)
        edges = np.append(np.searchsorted(self._firsts, self._offsets), self.size).tolist()
        self.spans = [slice(*edges[i : i + 2]) for i in range(len(blocks))]

    @cached_property
    def pool(self) -> Ints:
        return np.cumsum(self._leads) - 1

    @cached_property
    def mass(self) -> Floats:
        return np.add.reduceat(self._data.mass[self.members], self._firsts)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the pooled basis functions."""
        if len(self._data.gram):
            gram, leads = self._data.gram[np.ix_(self.members, self.members)], self._leads
        else:
            gram, leads = self._gram_from_rows()
        starts = np.flatnonzero(leads)
        pooled = np.add.reduceat(np.add.reduceat(gram, starts, axis=0), starts, axis=1)
        return np.asarray(pooled - np.outer(self.mass, self.mass))

    @cached_property
    def scale(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance) + self.mass**2, 0.0))

    def _gram_from_rows(self) -> tuple[Floats, np.ndarray]:
        """Cross-products with categories pooled beforehand, since they may be very many."""
        layout, rows = self._layout, self._data.rows
        width = layout.width[self.blocks]
        kept = np.flatnonzero(self._leads | (width > 1).repeat(self._sizes))
        start = np.append(np.searchsorted(kept, self._offsets), len(kept))
        first = rows.first[self.blocks]
        for i in np.flatnonzero(np.diff(start) < self._sizes):
            own = kept[start[i] : start[i + 1]] - self._offsets[i]
            pools = np.arange(len(own), dtype=first.dtype)
            first[i] = pools.repeat(np.diff(own, append=self._sizes[i]))[first[i]]
        packing = Packing(start, width, layout.slot[self.blocks])
        packed = packing.accumulate([(Rows(first, rows.values), self._data.weights)])
        return packing.unpack(packed, 1.0), self._leads[kept]

    def penalty_derivatives(self, lasso: float, ridge: float) -> tuple[Floats, Floats]:
        """Half the gradient and half the Hessian of the penalty."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        for k, span in zip(self.blocks, self.spans, strict=True):
            own = self.covariance[span, span]
            product = own @ self.values[span]
            variance = float(product @ self.values[span])
            if k == 0 or variance <= 0.0:
                continue
            pull = lasso / 2 / np.sqrt(variance)
            gradient[span] = (ridge + pull) * product
            hessian[span, span] = (ridge + pull) * own - pull * np.outer(
                product, product
            ) / variance
        return gradient, hessian

    @cached_property
    def whiteners(self) -> list[Floats]:
        """For each block, the coefficients of an orthonormal basis of its centred functions."""
        return [whitener(self.covariance[span, span], self.scale[span]) for span in self.spans]

    def correlation(self) -> tuple[Floats, Ints]:
        """Correlations after making each block orthonormal, and the block of each line."""
        parts = list(zip(self.whiteners, self.spans, strict=True))
        half = np.vstack([basis.T @ self.covariance[span] for basis, span in parts])
        whole = np.hstack([half[:, span] @ basis for basis, span in parts])
        return whole, np.repeat(self.blocks, [basis.shape[1] for basis in self.whiteners])

    def aliased_blocks(self) -> Ints:
        """The blocks that share some function with the others."""
        # Nearly always there are none, which one Cholesky factorisation can show.
        kept = self.scale > 0
        kept[[span.start + np.argmax(self.mass[span]) for span in self.spans]] = False
        scaled = self.covariance[np.ix_(kept, kept)] / np.outer(self.scale[kept], self.scale[kept])
        if is_regular(scaled):
            return self.blocks[:0]
        correlation, owner = self.correlation()
        return np.unique(owner[dependent_variables(correlation)])

    def effective_df(self, lasso: float, ridge: float) -> float:
        """The trace of the derivative of the fitted values with respect to the outcome."""
        hessian = self.covariance + self.penalty_derivatives(lasso, ridge)[1]
        basis = whitener(hessian, self.scale)
        return float(np.sum(basis * (self.covariance @ basis)))
