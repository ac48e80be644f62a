"""The linear model that a solution is locally: its active blocks, each in the basis of its face."""

from functools import cached_property

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.structures import (
    UNCONSTRAINED,
    WELL_CONDITIONED,
    Cones,
    Layout,
    Penalty,
    Rows,
    Weighting,
)
from ros._solver.conditioning import reduced_basis
from ros._solver.cones import is_monotone
from ros._solver.cross_products import Packing
from ros._solver.linalg import SINGULAR, dependent_variables, is_regular, whitener

# Dense algebra on more parameters than this takes too long to do unasked.
MAX_FACE_SIZE = 2_500


class Face:
    """The listed blocks of ``coef``, with a parameter for each function in a basis of their face.

    Coefficients that an order ties are pooled, and the pools are the usual basis. A block whose
    face has another, such as a spline's reduced basis, gives it as a matrix over its pools.
    Without ``cones``, every coefficient is a parameter.
    """

    def __init__(
        self, layout: Layout, data: Weighting, cones: Cones | None, coef: Floats, blocks: Ints
    ) -> None:
        self._layout, self._data, self.blocks = layout, data, blocks
        self._sizes = sizes = np.diff(layout.start)[blocks]
        self._offsets = np.cumsum(sizes) - sizes
        self._members = (layout.start[blocks] - self._offsets).repeat(sizes)
        self._members += np.arange(len(self._members))
        own, ordered = coef[self._members], layout.ordered[blocks]
        monotone = np.zeros(len(blocks), bool) if cones is None else is_monotone(cones)[blocks]
        bound = monotone.repeat(sizes)
        bound[self._offsets] = bound[(self._offsets + ordered)[ordered < sizes]] = False
        self._leads = ~bound
        self._leads[1:] |= own[1:] != own[:-1]
        self._firsts = np.flatnonzero(self._leads)
        self._pool_values = own[self._firsts]
        self.bound = bound[self._firsts]  # whether an order binds a parameter to the one before
        self.size = len(self._firsts)
        edges = np.append(np.searchsorted(self._firsts, self._offsets), self.size).tolist()
        self.spans = [slice(*edges[i : i + 2]) for i in range(len(blocks))]
        self._bases: list[tuple[slice, Floats]] = []
        if cones is not None:
            reduced = (data.reduced_at != WELL_CONDITIONED) & (cones.kind == UNCONSTRAINED)
            for i in np.flatnonzero(reduced[blocks]):
                self._bases.append((self.spans[i], reduced_basis(layout, data, blocks[i])))

    def _in_basis(self, by_pool: Floats) -> Floats:
        """Inner products with the pools, along the first axis, as those with the basis."""
        for span, basis in self._bases:
            by_pool[span] = basis @ by_pool[span]
        return by_pool

    @cached_property
    def values(self) -> Floats:
        """The parameters of ``coef``."""
        values: Floats = self._pool_values.copy()
        for span, basis in self._bases:
            values[span] = basis @ (self._pool_products[span, span] @ values[span])
        return values

    def move(self, coef: Floats, values: Floats) -> None:
        """Give ``coef`` these parameters."""
        by_pool = values.copy()
        for span, basis in self._bases:
            by_pool[span] = self._pool_values[span] + (values - self.values)[span] @ basis
        coef[self._members] = by_pool[np.cumsum(self._leads) - 1]

    @cached_property
    def mass(self) -> Floats:
        return self._in_basis(np.add.reduceat(self._data.mass[self._members], self._firsts))

    @cached_property
    def constant(self) -> Floats:
        """The parameters of the function that is 1, in each block."""
        ones = np.ones(self.size)
        for span, _ in self._bases:
            ones[span] = self.mass[span]
        return ones

    @cached_property
    def _pool_products(self) -> Floats:
        if len(self._data.gram):
            gram, leads = self._data.gram[np.ix_(self._members, self._members)], self._leads
        else:
            gram, leads = self._gram_from_rows()
        starts = np.flatnonzero(leads)
        return np.asarray(np.add.reduceat(np.add.reduceat(gram, starts, axis=0), starts, axis=1))

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the basis functions."""
        products = self._in_basis(self._in_basis(self._pool_products.copy()).T)
        return np.asarray(products - np.outer(self.mass, self.mass))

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

    def penalty_derivatives(self, penalty: Penalty) -> tuple[Floats, Floats]:
        """Half the gradient and half the Hessian of the penalty."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        for k, span in zip(self.blocks, self.spans, strict=True):
            own = self.covariance[span, span]
            product = own @ self.values[span]
            variance = float(product @ self.values[span])
            if k == 0 or variance <= 0.0:
                continue
            ridge, pull = penalty.ridge[k], penalty.lasso[k] / 2 / np.sqrt(variance)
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
        """Correlations after making each block orthonormal, and the block of each variable."""
        parts = list(zip(self.whiteners, self.spans, strict=True))
        half = np.vstack([basis.T @ self.covariance[span] for basis, span in parts])
        whole = np.hstack([half[:, span] @ basis for basis, span in parts])
        return whole, np.repeat(self.blocks, [basis.shape[1] for basis in self.whiteners])

    def aliased_blocks(self) -> Ints:
        """The blocks that share some function with the others."""
        # Nearly always there are none, which one Cholesky factorisation can show.
        kept = self.scale > 0
        kept[[span.start + np.argmax(np.abs(self.mass[span])) for span in self.spans]] = False
        scaled = self.covariance[np.ix_(kept, kept)] / np.outer(self.scale[kept], self.scale[kept])
        if is_regular(scaled):
            return self.blocks[:0]
        correlation, owner = self.correlation()
        return np.unique(owner[dependent_variables(correlation)])

    def unreached_slope(self) -> float:
        """The loss's steepest slope along directions too nearly singular for the solver to follow.

        It is rounding error if they are exactly singular. The first block is the outcome.
        """
        correlation, owner = self.correlation()
        gradient = self.covariance @ self.values
        parts = zip(self.whiteners[1:], self.spans[1:], strict=True)
        slopes = np.concatenate([gradient[span] @ basis for basis, span in parts])
        values, vectors = np.linalg.eigh(correlation[np.ix_(owner > 0, owner > 0)])
        return float(np.linalg.norm(slopes @ vectors[:, values < SINGULAR]))

    def effective_df(self, penalty: Penalty) -> float:
        """The trace of the derivative of the fitted values with respect to the outcome."""
        hessian = self.covariance + self.penalty_derivatives(penalty)[1]
        basis = whitener(hessian, self.scale)
        return float(np.sum(basis * (self.covariance @ basis)))
