"""The prepared variables, and their basis values row by row."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._kernels.counting import sort_by_counting
from ros._kernels.gram import read_band
from ros._kernels.products import accumulate_band
from ros._kernels.splines import evaluate_splines, knot_table
from ros._kernels.structures import NO_GRAM, NO_ROWS, NO_VECTOR, Layout, Rows, Weighting
from ros._solver.design.block import Block
from ros._solver.design.conditioning import reduce_bases
from ros._solver.design.cones import collect
from ros._solver.design.cross_products import Packing
from ros._solver.design.evaluation import sum_functions
from ros._solver.design.family import Response
from ros._solver.design.partial_likelihood import PartialLikelihood
from ros._solver.design.sums import Chunk, Likelihood, LocalLikelihood
from ros._solver.design.tensor import fill_tensor
from ros._solver.design.within import collect_restrictions

_CHUNK_ROWS = 4_000
_LIKELIHOOD_ROWS = 12_000
MAX_GRAM_SIZE = 3_000
# Resampling keeps the basis values of all rows if they number no more than this.
_MAX_KEPT_VALUES = 8_000_000
# So few stay in cache, where picking some rows' values is quicker than working them out.
_FEW_VALUES = 1_000_000
_TYPICAL_SWEEPS = 300
_CATEGORIES_IN_CACHE = 50_000


class Parts(NamedTuple):
    """The solver's coefficients by name, and with their true signs."""

    transformation: Floats  # the coefficients of ϑ; none under a family
    intercepts: Floats  # none under least squares
    terms: Floats  # the coefficients of every βφ, end to end


class RowFit(NamedTuple):
    """A solution on some rows."""

    response: Array  # what is predicted: ϑ(y), or a family's y
    predictor: Floats  # Σβφ, with any offset
    intercepts: Floats

    def take(self, rows: Ints) -> "RowFit":
        return RowFit(self.response[rows], self.predictor[rows], self.intercepts)


class Design:
    """The blocks of a model, the outcome first. Shared, unchanged, by all fits and resamples.

    The solver holds ϑ negated, so that all the blocks add up to minus the residual. Under a family
    it holds the negated intercepts there instead. Code outside the solver knows nothing of this:
    it gives each block its true cone, and reads a solution through ``parts`` or ``on_rows``.
    """

    def __init__(self, blocks: Sequence[Block], visit: Ints, use_gram: bool | None = None) -> None:
        self.blocks = blocks
        self.n_rows, self.response = len(blocks[0].points), blocks[0].response
        width = np.array([block.width for block in blocks], np.int64)
        stored = np.where(width > 1, width, 0)
        self.layout = Layout(
            start=np.cumsum([0] + [len(block.linear) for block in blocks], dtype=np.int64),
            width=width,
            slot=np.cumsum(stored) - stored,
            ordered=np.array([block.ordered for block in blocks], np.int64),
            linear=np.concatenate([block.linear for block in blocks]),
            visit=np.append(visit, 0),
            penalty_factor=np.array([block.penalty_factor for block in blocks], np.float64),
        )
        groups = [block.groups for block in blocks]
        within = collect_restrictions(
            [block.restriction for block in blocks], groups, self.layout.start
        )
        self.cones = collect(
            [blocks[0].cone.negated(), *(block.cone for block in blocks[1:])], within
        )
        self.size = int(self.layout.start[-1])
        self.nonzeros = int(width.sum())
        self.keeps_rows = self.n_rows * self.nonzeros <= _MAX_KEPT_VALUES
        self._n_values = int(stored.sum())
        self._widest = int(width.max())
        self._knot_tables = {
            k: knot_table(block.knots, block.width - 1)
            for k, block in enumerate(blocks)
            if block.knots is not None
        }
        self.is_smoothed = any(block.smoothness for block in blocks)
        self.needs_gram = self.is_smoothed or any(block.margins for block in blocks)
        self.spells = self.response.spells if self.response else None
        if use_gram is None:
            use_gram = self.needs_gram or bool(self.spells) or self._gram_is_cheaper()
        self.use_gram: bool = use_gram

    def __reduce__(self) -> tuple[Any, ...]:
        # Only the blocks travel. The rest is quickly made again, and then is not read-only.
        return Design, (self.blocks, self.layout.visit[:-1], self.use_gram)

    @property
    def is_plain(self) -> bool:
        """Whether the model is least squares on the cross-products as they stand."""
        return self.response is None and not self.needs_gram

    def span(self, k: int) -> slice:
        """Where block ``k``'s coefficients lie."""
        return slice(self.layout.start[k], self.layout.start[k + 1])

    @property
    def outcome(self) -> Block:
        return self.blocks[0]

    def signed(self, coef: Floats) -> Floats:
        """The solver's coefficients, along the last axis, with their true signs; or the reverse."""
        size = self.layout.start[1]
        return np.concatenate([-coef[..., :size], coef[..., size:]], axis=-1)

    def parts(self, coef: Floats) -> Parts:
        outcome, terms = np.split(self.signed(coef), [self.layout.start[1]], axis=-1)
        if self.response is None:
            return Parts(outcome, outcome[..., :0], terms)
        return Parts(outcome[..., :0], outcome[..., : self.response.n_intercepts], terms)

    def on_rows(self, coef: Floats, masses: Floats | None = None) -> RowFit:
        """``masses`` are those that a baseline hazard was fitted to, if not the model's own."""
        predictor, intercepts = self.linear_predictor(coef), self.parts(coef).intercepts
        if self.response is None:
            return RowFit(self._sum_blocks(self.layout.visit[-1:], -coef), predictor, intercepts)
        return RowFit(self.response.y, self.response.predictor(predictor, masses), intercepts)

    def is_small(self, copies: int = 1) -> bool:
        """Whether the basis values of all rows, so many times over, stay in cache."""
        return self.use_gram and copies * self.n_rows * self.nonzeros <= _FEW_VALUES

    def _gram_is_cheaper(self) -> bool:
        by_gram = self.n_rows * self.nonzeros**2 / 6 + _TYPICAL_SWEEPS * self.size**2 / 4
        by_rows = _TYPICAL_SWEEPS * 3 * self.n_rows * self.nonzeros
        return self.size <= MAX_GRAM_SIZE and by_gram < by_rows

    def expand(self, rows: slice | Ints, basis: Rows | None = None) -> Rows:
        """The basis values of some rows, in place of those in ``basis`` if they are as many."""
        n = len(self.blocks[0].points[rows])
        if basis is None or basis.first.shape[1] != n:
            basis = Rows(np.empty((len(self.blocks), n), np.uint32), np.empty((self._n_values, n)))
        for k, block in enumerate(self.blocks):
            points = (
                block.points[rows] if isinstance(rows, slice) else block.points.take(rows, axis=0)
            )
            self.set_points(basis, k, points)
        return basis

    def pick(self, rows: Ints) -> Rows:
        """The same as ``expand``, for rows that are one of many choices."""
        if not self.is_small():
            return self.expand(rows)
        return Rows._make(part.take(rows, axis=1) for part in self._all_rows)

    def set_points(self, basis: Rows, k: int, points: Array) -> None:
        """Put block ``k``'s values at ``points`` in ``basis``."""
        if margins := self.blocks[k].margins:
            slot, width = self.layout.slot[k], self.layout.width[k]
            fill_tensor(
                margins, points, basis.first[k], basis.values[slot : slot + width * (width > 1)]
            )
            return
        if self.blocks[k].knots is None:
            basis.first[k] = points
            return
        slot, table = self.layout.slot[k], self._knot_tables[k]
        values = basis.values[slot : slot + len(table)]
        evaluate_splines(points, table, len(self.blocks[k].linear), basis.first[k], values)

    def linear_predictor(self, coef: Floats) -> Floats:
        """The sum of the predictors' functions, row by row."""
        return self._sum_blocks(self.layout.visit[:-1], coef)

    def term_values(self, rows: Ints, coefs: Floats) -> Floats:
        """Some rows' sums of the predictors' functions, for each column of ``coefs``."""
        return sum_functions(self.layout, self.expand(rows), self.layout.visit[:-1], coefs)

    def _sum_blocks(self, blocks: Ints, coef: Floats) -> Floats:
        starts = range(0, self.n_rows, _CHUNK_ROWS)
        chunks = (self.expand(slice(low, low + _CHUNK_ROWS)) for low in starts)
        return np.concatenate(
            [sum_functions(self.layout, rows, blocks, coef[:, None])[:, 0] for rows in chunks]
        )

    @cached_property
    def extremes(self) -> Ints:
        """Each spline that is constant beyond its range, and a row at either end of that."""
        found = [
            (k, np.nanargmin(block.points), np.nanargmax(block.points))
            for k, block in enumerate(self.blocks)
            if block.knots is not None and not block.extrapolates
        ]
        return np.array(found, np.intp).reshape(-1, 3)

    @cached_property
    def _row_order(self) -> slice | Ints:
        """Rows in the order of a huge block's categories visit its coefficients in sequence."""
        block = max(self.blocks, key=lambda block: len(block.linear))
        if self.use_gram or block.knots is not None or len(block.linear) < _CATEGORIES_IN_CACHE:
            return slice(None)
        order, ends = np.empty(self.n_rows, np.intp), np.cumsum(np.bincount(block.points))
        sort_by_counting(block.points.astype(np.uint32, copy=False), ends, order)
        return order

    @cached_property
    def _all_rows(self) -> Rows:
        return self.expand(self._row_order)

    @cached_property
    def _packing(self) -> Packing:
        return Packing(self.layout.start, self.layout.width, self.layout.slot)

    def _chunks(self, weights: Floats, keep: bool) -> Iterator[tuple[Rows, Floats]]:
        if self.n_rows <= _CHUNK_ROWS or (keep and self.keeps_rows):
            yield self._all_rows, weights
            return
        basis = None  # fresh memory for each chunk would cost a Dask worker as much as the sums
        for rows in self._row_chunks(weights, _CHUNK_ROWS):
            yield (basis := self.expand(rows, basis)), weights[rows]

    def _row_chunks(self, weights: Floats, step: int) -> Iterator[slice | Ints]:
        """The rows that have weight."""
        used = None if weights.all() else np.flatnonzero(weights)
        for low in range(0, self.n_rows if used is None else len(used), step):
            yield slice(low, low + step) if used is None else used[low : low + step]

    def empty_products(self, count: int) -> Floats:
        """Room for ``count`` results of ``cross_products``."""
        return self._packing.empty(count)

    def cross_products(
        self, weights: Floats, basis: Rows | None = None, out: Floats | None = None
    ) -> Floats:
        """The weighted cross-products, packed, of all rows or of those in ``basis``.

        Those of disjoint rows add up.
        """
        chunks = self._chunks(weights, keep=False) if basis is None else [(basis, weights)]
        return self._packing.accumulate(chunks, out)

    def weigh(
        self, weights: Floats, *, resampling: bool = False, packed: Floats | None = None
    ) -> Weighting:
        """What the kernels need of one weighting, whose ``cross_products`` may be at hand."""
        total = weights.sum()
        mass, band = np.zeros(self.size), np.zeros((self.size, self._widest))
        if not self.use_gram:
            weights = weights[self._row_order] / total
            accumulate_band(self.layout, self._all_rows, weights, mass, band)
            return Weighting(
                NO_GRAM, self._all_rows, weights, mass, band, *reduce_bases(self.layout, band)
            )
        if packed is None:
            packed = self._packing.accumulate(self._chunks(weights, keep=resampling))
        gram = self._packing.unpack(packed, total)
        read_band(self.layout, gram, mass, band)
        return Weighting(
            gram, NO_ROWS, NO_VECTOR, mass, band, *reduce_bases(self._solved_as_they_are, band)
        )

    @cached_property
    def _solved_as_they_are(self) -> Layout:
        """Other blocks get their bases from the model's own problem, and pass as categories."""
        others = [block.excluded is not None or bool(block.smoothness) for block in self.blocks]
        return self.layout._replace(width=np.where(others, 1, self.layout.width))

    def weigh_each(self, weights: Floats) -> Weighting:
        """A batch of cross-products, one for each row of ``weights``."""
        mass = np.zeros((len(weights), self.size))
        band = np.zeros((*mass.shape, self._widest))
        gram = self._packing.unpack_each(self.layout, self._all_rows, weights, mass, band)
        return Weighting(gram, NO_ROWS, NO_VECTOR, mass, band, *reduce_bases(self.layout, band))

    def likelihood(self, shares: Floats, cases: float) -> Likelihood:
        assert self.response is not None
        if self.spells:
            masses = shares * cases
            return PartialLikelihood(self.layout, self.response, self.pick, self._packing, masses)
        chunks = self._likelihood_chunks(self.response, shares)
        return LocalLikelihood(self.layout, chunks, self._packing if self.use_gram else None, cases)

    def _likelihood_chunks(self, response: Response, shares: Floats) -> Iterator[Chunk]:
        """Each is passed over many times, so its basis values are kept if there is room."""
        if not self.use_gram:
            yield Chunk(
                response.take(self._row_order), shares[self._row_order], lambda: self._all_rows
            )
            return
        for rows in self._row_chunks(shares, _LIKELIHOOD_ROWS):
            basis = (
                partial(self.pick, rows)
                if isinstance(rows, np.ndarray)
                else partial(self.expand, rows)
            )
            yield Chunk(
                response.take(rows), shares[rows], cache(basis) if self.keeps_rows else basis
            )
