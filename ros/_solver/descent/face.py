"""The linear model that a solution is locally: its active blocks, each in the basis of its face."""

from functools import cached_property

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.structures import (
    UNCONSTRAINED,
    WELL_CONDITIONED,
    Cones,
    Layout,
    Penalty,
    Rows,
    Weighting,
)
from ros._solver.design.conditioning import dense_blocks, reduced_basis
from ros._solver.design.cones import is_monotone
from ros._solver.design.cross_products import Packing
from ros._solver.design.linalg import SINGULAR, dependent_variables, is_regular, whitener
from ros._solver.design.within import parts_of

# Dense algebra on more parameters than this takes too long to do unasked.
MAX_FACE_SIZE = 2_500


class Face:
    """The listed blocks of ``coef``, with a parameter for each function in a basis of their face.

    Coefficients that an order ties are pooled, and the pools are the usual basis. A block whose
    face has another, a spline's reduced basis or the parts of a restricted block, gives it as a
    square matrix over its pools, with zero rows to spare.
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
        values, ordered = coef[self._members], layout.ordered[blocks]
        monotone = np.zeros(len(blocks), bool) if cones is None else is_monotone(cones)[blocks]
        restricted = bounded = np.zeros(len(blocks), bool)
        if cones is not None and cones.within is not None:
            bounded = np.isfinite(cones.within.bound[blocks])
            restricted = cones.within.applies[blocks]
            monotone |= restricted & ~cones.within.unordered[blocks]
        bound = monotone.repeat(sizes)
        runs = np.ones(len(blocks), np.int64)
        if cones is not None and cones.within is not None:
            runs = np.where(monotone, cones.within.groups[blocks], 1)
            bounded = bounded | (runs > 1)
        place = (np.arange(len(values)) - self._offsets.repeat(sizes)) % (sizes // runs).repeat(
            sizes
        )
        bound &= (place > 0) & (place < ordered.repeat(sizes))
        self._leads = ~bound
        self._leads[1:] |= values[1:] != values[:-1]
        self._firsts = np.flatnonzero(self._leads)
        self._pool_values = values[self._firsts]
        self.size = len(self._firsts)
        edges = np.append(np.searchsorted(self._firsts, self._offsets), self.size).tolist()
        self.spans = [slice(*edges[i : i + 2]) for i in range(len(blocks))]
        self.bound = bound[self._firsts]  # whether an order binds a parameter to the one before
        self.positive = np.zeros(self.size, bool)  # whether a parameter must stay so
        self.held = bounded.repeat(np.diff(edges))  # whether it is beyond a Newton step's reach
        self.prices = np.zeros(self.size)
        self.values = self._pool_values.copy()
        self.constant = np.ones(self.size)  # the parameters of the function that is 1
        self._bases: list[tuple[slice, Floats]] = []
        if cones is not None and self.size <= MAX_FACE_SIZE:
            reduced = (data.reduced_at != WELL_CONDITIONED) & (cones.kind == UNCONSTRAINED)
            for i in np.flatnonzero(restricted).tolist():
                self._use_parts(i, cones, coef)
            for i in np.flatnonzero(reduced[blocks] & ~restricted).tolist():
                self._use_reduced_basis(i)
            for i in np.flatnonzero(runs > 1).tolist():
                self._centre_runs(i, place[self._firsts[self.spans[i]]] == 0)

    def _use_reduced_basis(self, i: int) -> None:
        span, basis = self.spans[i], reduced_basis(self._layout, self._data, self.blocks[i])
        [products] = dense_blocks(self._data.band[None, self._members[self._firsts[span]]])
        self.values[span], self.constant[span] = (
            basis @ products @ self.values[span],
            basis @ products.sum(axis=1),
        )
        self._bases.append((span, basis))

    def _centre_runs(self, i: int, opens: Bools) -> None:
        """Use as a basis the constant, and each pool that opens no run, centred within its run."""
        span, run = self.spans[i], np.cumsum(opens) - 1
        mass = np.add.reduceat(self._data.mass[self._members], self._firsts)[span]
        shares = mass / np.maximum(np.bincount(run, mass), 1e-300)[run]
        basis = np.eye(len(run)) - shares[:, None] * (run[:, None] == run)
        basis[opens] = 0.0
        basis[0] = 1.0
        self.values[span] -= self.values[span][opens][run]
        self.constant[span], self.bound[span] = np.arange(len(run)) == 0, False
        self._bases.append((span, basis))

    def _use_parts(self, i: int, cones: Cones, coef: Floats) -> None:
        """Use as a basis the constant, a restricted block's parts, and any missing category."""
        k, span = int(self.blocks[i]), self.spans[i]
        parts, pools = parts_of(self._layout, cones, k, coef), self._firsts[span] - self._offsets[i]
        seen, count = pools < self._layout.ordered[k], len(parts.amounts)
        basis, values = np.diag(~seen * 1.0), np.where(seen, 0.0, self.values[span])
        basis[0], basis[1 : count + 1, seen] = seen, parts.at(pools[seen])
        values[1 : count + 1] = parts.amounts
        values[0] = self.values[span.start] - values[1:] @ basis[1:, 0]
        of_parts = slice(span.start + 1, span.start + 1 + count)
        self.values[span], self.constant[span] = values, ~seen | (pools == 0)
        self.bound[span], self.positive[of_parts], self.prices[of_parts] = False, True, parts.prices
        self._bases.append((span, basis))

    def _in_basis(self, by_pool: Floats) -> Floats:
        """Turn inner products with the pools, along the first axis, into those with the basis."""
        for span, basis in self._bases:
            by_pool[span] = basis @ by_pool[span]
        return by_pool

    def inner(self, by_coefficient: Floats) -> Floats:
        """Turn inner products with all basis functions, along the first axis, into the face's."""
        return self._in_basis(np.add.reduceat(by_coefficient[self._members], self._firsts))

    def coefficients(self, steps: Floats) -> Floats:
        """The changes to all coefficients that the columns of ``steps`` stand for."""
        by_pool, coefs = steps.copy(), np.zeros((len(self._data.mass), steps.shape[1]))
        for span, basis in self._bases:
            by_pool[span] = basis.T @ steps[span]
        coefs[self._members] = by_pool[np.cumsum(self._leads) - 1]
        return coefs

    def move(self, coef: Floats, values: Floats) -> None:
        """Give ``coef`` these parameters."""
        by_pool = values.copy()
        for span, basis in self._bases:
            by_pool[span] = self._pool_values[span] + (values - self.values)[span] @ basis
        coef[self._members] = by_pool[np.cumsum(self._leads) - 1]

    @cached_property
    def mass(self) -> Floats:
        return self.inner(self._data.mass)

    @cached_property
    def _pool_products(self) -> Floats:
        return self._pooled(self._data)

    def _pooled(self, data: Weighting) -> Floats:
        if len(data.gram):
            gram, leads = data.gram[np.ix_(self._members, self._members)], self._leads
        else:
            gram, leads = self._gram_from_rows(data.weights)
        starts = np.flatnonzero(leads)
        return np.asarray(np.add.reduceat(np.add.reduceat(gram, starts, axis=0), starts, axis=1))

    def products(self, data: Weighting | None = None) -> Floats:
        """The mean products of the basis functions, perhaps under other weights for the rows."""
        pooled = self._pool_products.copy() if data is None else self._pooled(data)
        return self._in_basis(self._in_basis(pooled).T)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of the basis functions."""
        return np.asarray(self.products() - np.outer(self.mass, self.mass))

    @cached_property
    def metrics(self) -> list[Floats]:
        """For each block, the matrix that gives its β²."""
        return [self.covariance[span, span] for span in self.spans]

    @cached_property
    def scale(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance) + self.mass**2, 0.0))

    def _gram_from_rows(self, weights: Floats) -> tuple[Floats, np.ndarray]:
        """Cross-products with categories pooled beforehand, since they may be very many."""
        layout, rows = self._layout, self._data.rows
        width = layout.width[self.blocks]
        kept = np.flatnonzero(self._leads | (width > 1).repeat(self._sizes))
        start = np.append(np.searchsorted(kept, self._offsets), len(kept))
        first = rows.first[self.blocks]
        for i in np.flatnonzero(np.diff(start) < self._sizes):
            leaders = kept[start[i] : start[i + 1]] - self._offsets[i]
            pools = np.arange(len(leaders), dtype=first.dtype)
            first[i] = pools.repeat(np.diff(leaders, append=self._sizes[i]))[first[i]]
        packing = Packing(start, width, layout.slot[self.blocks])
        packed = packing.accumulate([(Rows(first, rows.values), weights)])
        return packing.unpack(packed, 1.0), self._leads[kept]

    def penalty_derivatives(self, penalty: Penalty) -> tuple[Floats, Floats]:
        """Half the gradient and half the Hessian of the penalty."""
        gradient, hessian = self.prices / 2, np.zeros((self.size, self.size))
        for k, span, metric in zip(self.blocks, self.spans, self.metrics, strict=True):
            product = metric @ self.values[span]
            variance = float(product @ self.values[span])
            if k == 0 or variance <= 0.0:
                continue
            ridge, pull = penalty.ridge[k], penalty.lasso[k] / 2 / np.sqrt(variance)
            gradient[span] += (ridge + pull) * product
            hessian[span, span] = (ridge + pull) * metric - pull * np.outer(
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
        kept, carriers = self.scale > 0, np.abs(self.mass * self.constant)
        kept[[span.start + np.argmax(carriers[span]) for span in self.spans]] = False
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

    def effective_df(
        self, penalty: Penalty, curvature: Floats, roughness: Floats | float, typical: float
    ) -> Floats:
        """By block, the trace of the derivative of the fitted values with respect to the outcome.

        ``curvature`` is the loss's, which is about ``typical`` times that of least squares.
        """
        hessian = curvature + roughness + self.penalty_derivatives(penalty)[1]
        starts = [span.start for span in self.spans]
        # Rounding error grows with the Hessian, and must not pass for a parameter.
        sizes = (typical + penalty.ridge[self.blocks]).repeat(np.diff(starts, append=self.size))
        basis = whitener(hessian, self.scale * np.sqrt(sizes))
        return np.asarray(np.add.reduceat(np.sum(basis * (curvature @ basis), axis=1), starts))


class FaceInBandMetric(Face):
    """A face whose loss is a likelihood's curvature, while the band still measures β."""

    @cached_property
    def covariance(self) -> Floats:
        centring = self.inner(self._data.centring)
        return np.asarray(self.products() - np.outer(centring, centring))

    @cached_property
    def metrics(self) -> list[Floats]:
        metrics, bases = [], {span.start: basis for span, basis in self._bases}
        for low, size, span in zip(self._offsets, self._sizes, self.spans, strict=True):
            band, pools = self._data.band[self._members[low : low + size]], self._firsts[span] - low
            if band[:, 1:].any():
                products = np.add.reduceat(
                    np.add.reduceat(dense_blocks(band[None])[0], pools), pools, axis=1
                )
            else:
                products = np.diag(np.add.reduceat(band[:, 0], pools))
            if span.start in bases:
                products = bases[span.start] @ products @ bases[span.start].T
            metrics.append(products - np.outer(self.mass[span], self.mass[span]))
        return metrics
