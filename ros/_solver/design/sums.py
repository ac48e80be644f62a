"""A likelihood's sums over the rows, at some coefficients. Those of disjoint rows add."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats
from ros._kernels.products import add_basis_sums
from ros._kernels.structures import NO_VECTOR, Layout, Rows
from ros._solver.design.cross_products import Packing
from ros._solver.design.evaluation import sum_functions
from ros._solver.design.family import Derivatives, Family, InterceptPart, Response

# A row with less curvature than this is all but certain of its outcome.
_CERTAIN = 1e-4
_NO_GROUPS = np.empty(0, np.intp)


class Depth(IntEnum):
    """How much a pass over the rows sums."""

    INTERCEPTS = 0  # of the model with no terms
    DEVIANCE = 1
    SCORES = 2
    CURVATURE = 3


class Sums(NamedTuple):
    """The deviance and the log-likelihood's derivatives. For A intercepts and M coefficients."""

    deviance: float
    n_certain: int
    intercept_score: Floats  # (A,)
    intercept_curvature: Floats  # (A, A)
    score: Floats = NO_VECTOR  # (M,)
    mixed_curvature: Floats = NO_VECTOR  # (A, M)
    curvature: Floats = NO_VECTOR  # (M, M), on the path of cross-products
    # (M, M) what a baseline hazard took from the cross-products to leave that curvature
    absorbed: Floats = NO_VECTOR
    by_row: Derivatives | None = None  # on the path of rows, which is one chunk

    def plus(self, other: "Sums") -> "Sums":
        return Sums._make([*(a + b for a, b in zip(self[:-1], other[:-1], strict=True)), None])  # type: ignore[operator]


class Chunk(NamedTuple):
    """Some rows. Their ``shares`` are of the weight of all rows."""

    response: Response
    shares: Floats
    basis: Callable[[], Rows]


def _by_intercept(part: InterceptPart, values: Floats, shares: Floats, count: int) -> Floats:
    if part.intercept is None:
        return np.array([shares @ values])
    return np.asarray(np.bincount(part.intercept, shares * values, count), np.float64)


def sum_chunk(
    layout: Layout, chunk: Chunk, coef: Floats, depth: Depth, packing: Packing | None
) -> Sums:
    """With no ``packing``, the rows' own derivatives are kept in place of the curvature."""
    (family, y, offset, count, _), shares = chunk.response, chunk.shares
    intercepts = chunk.response.intercepts(coef)
    eta: Floats = np.zeros(len(y))
    if depth > Depth.INTERCEPTS:
        rows = chunk.basis()
        eta = sum_functions(layout, rows, layout.visit[:-1], coef[:, None])[:, 0]
    found = family.derivatives(y, eta if offset is None else eta + offset, intercepts)
    deviance = float(shares @ found.deviance)
    if depth == Depth.DEVIANCE:
        return Sums(deviance, 0, NO_VECTOR, NO_VECTOR)
    score, curvature = family.between_intercepts(y, shares, intercepts)
    for part in found.parts:
        score += _by_intercept(part, part.score, shares, count)
        curvature += np.diag(_by_intercept(part, part.curvature, shares, count))
    # An outer class has one part that is always zero.
    certain = sum(
        np.count_nonzero((p.curvature < _CERTAIN) & (p.curvature > 0)) for p in found.parts
    )
    certain += np.count_nonzero(found.curvature == 0)
    sums = Sums(deviance, int(certain) * family.can_separate, score, curvature)
    if depth == Depth.INTERCEPTS:
        return sums
    scores = np.zeros((2, len(coef)))
    add_basis_sums(layout, rows, shares, found.score, _NO_GROUPS, scores)
    sums = sums._replace(score=scores[0], by_row=None if packing else found)
    if depth == Depth.SCORES:
        return sums
    if packing is not None:
        packed = packing.accumulate([(rows, shares * found.curvature)])
        sums = sums._replace(curvature=packing.unpack(packed, 1.0))
        if count == 1:
            # Any one block's basis adds up to the constant.
            mixed = sums.curvature[: layout.start[1]].sum(axis=0, keepdims=True)
            mixed[:, : layout.start[1]] = 0.0
            return sums._replace(mixed_curvature=mixed)
    mixed = np.zeros((count + 1, len(coef)))
    for part in found.parts:
        groups = _NO_GROUPS if part.intercept is None else part.intercept
        add_basis_sums(layout, rows, shares, part.curvature, groups, mixed)
    return sums._replace(mixed_curvature=mixed[:-1])


class Likelihood(ABC):
    """Wherever the rows are, this is all that the solver asks of them."""

    family: Family
    cases: float
    #: Whether the family's parameter can be estimated, which takes the rows themselves.
    has_rows = False

    @abstractmethod
    def sums(self, coef: Floats, depth: Depth) -> Sums:
        """Means over the weight of the rows."""

    def with_parameter(self, value: float) -> "Likelihood":
        raise NotImplementedError

    def parameter_sums(self, coef: Floats, values: Sequence[float]) -> Floats:
        """The means of the family's ``ParameterTerms``, with a column for each of the values."""
        raise NotImplementedError


class LocalLikelihood(Likelihood):
    """Rows in memory."""

    has_rows = True

    def __init__(
        self, layout: Layout, chunks: Iterable[Chunk], packing: Packing | None, cases: float
    ) -> None:
        self._layout, self._chunks, self.packing = layout, list(chunks), packing
        self.family, self.cases = self._chunks[0].response.family, cases

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        total = None
        for chunk in self._chunks:
            check_cancelled()
            found = sum_chunk(self._layout, chunk, coef, depth, self.packing)
            total = found if total is None else total.plus(found)
        assert total is not None
        return total

    def with_parameter(self, value: float) -> Likelihood:
        chunks = (c._replace(response=c.response.with_parameter(value)) for c in self._chunks)
        return LocalLikelihood(self._layout, chunks, self.packing, self.cases)

    def parameter_sums(self, coef: Floats, values: Sequence[float]) -> Floats:
        layout, total = self._layout, np.zeros((3, len(values)))
        for response, shares, basis in self._chunks:
            check_cancelled()
            eta = sum_functions(layout, basis(), layout.visit[:-1], coef[:, None])[:, 0]
            eta += 0.0 if response.offset is None else response.offset
            for j, family in enumerate(map(self.family.with_parameter, values)):
                terms = family.parameter_terms(response.y, eta, response.intercepts(coef))
                total[:, j] += np.array(terms) @ shares
        return total
