"""How a term's covariances with the outcome would fall if it had no effect.

Given all that the other terms explain, the residual of a model without the term may point in any
direction. Each draw is q by m: the projection on the term's q functions of m orthonormal residuals.
"""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.partialling import Contribution, Partialling
from ros._scaling.knots import clamped, distinct_values, quantile_knots
from ros._solver.design.block import Block
from ros._solver.design.cones import FIXED, FREE
from ros._solver.design.design import Design
from ros._solver.design.linalg import SINGULAR

MAX_PERMUTED_CASES = 10_000
_BATCH = 50
_MOST_KNOTS = 30
# So many shuffled residuals stay in cache until they are projected.
_SHUFFLED_VALUES = 100_000


class Null:
    """The linear model of the outcome's functions on the predictors' that the draws keep fixed."""

    def __init__(self, design: Design, whole: Partialling, weights: Floats, counts: Floats) -> None:
        self._design, self._weights, self._counts = design, weights, counts
        self._nobs = int(counts.sum())
        self.whole = whole
        self.df_resid = self._nobs - 1 - self.whole.rank
        shuffles = design.outcome.cone != FIXED and self._nobs <= MAX_PERMUTED_CASES
        self.method = "permutation" if shuffles else "rotation"

    def given_curve_of(self, coef: Floats) -> "Null":
        """The same, with a spline in the linear predictor of ``coef`` as one more predictor."""
        design = self._design
        curve = curve_block(design.linear_predictor(coef), self._nobs, self.df_resid)
        if curve is None:
            return self
        blocks = [*design.blocks, curve]
        wider = Design(blocks, np.arange(1, len(blocks)), use_gram=True)
        whole = Partialling(wider, wider.weigh(self._weights * self._counts))
        return Null(wider, whole, self._weights, self._counts)

    def scores(self, term: Contribution, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """``count`` draws of ``term.scores``, a batch of them at a time."""
        values, vectors = np.linalg.eigh(self.whole.residual + term.scores.T @ term.scores)
        kept = values > SINGULAR / 100
        vectors, deviations = vectors[:, kept], np.sqrt(values[kept])
        if self.method == "permutation":
            shuffler = _Permutations(self._design, self.whole, self._weights, self._counts)
            residuals = shuffler.reduced_residuals(term, vectors / deviations)
        else:
            own = standard_axes(term.loadings)
            outcome = standard_axes(self.whole.loadings(0) @ (vectors * deviations))
        for done in range(0, count, _BATCH):
            size = min(_BATCH, count - done)
            if self.method == "permutation":
                unit = shuffler.draw(rng, size, term, residuals)
            else:
                unit = _rotations(rng, size, len(term.scores), len(deviations), self.df_resid)
                unit = own @ unit @ outcome.T
            yield unit @ (vectors * deviations).T


def curve_block(linear: Floats, nobs: int, df_resid: int) -> Block | None:
    """A spline in a linear predictor, unless there is no room for one.

    If one function of the outcome is linear in that predictor, its other functions are curved in
    it. A term that only imitates those curves would otherwise seem to have an effect.
    """
    distinct = distinct_values(linear)
    room = min(len(distinct), df_resid // 4) - 3
    if room < 0:
        return None
    count = min(round(nobs ** (1 / 3)), _MOST_KNOTS, room)
    knots = clamped(distinct, 2, quantile_knots(distinct, count))
    return Block(linear, np.zeros(count + 3), count + 3, FREE, knots)


def _inverse_root(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    scaled = vectors / np.sqrt(np.maximum(values, 1e-12 * values[..., -1:] + 1e-300))[..., None, :]
    return np.asarray(scaled @ vectors.swapaxes(-1, -2))


def standard_axes(loadings: Floats) -> Floats:
    """A turn of some orthonormal functions to axes that depend only on their span.

    Rounding error decides the axes that ``eigh`` gives, and so would decide a seed's draws.
    """
    fixed = np.random.default_rng(0).normal(size=loadings.shape)
    left, _, right = np.linalg.svd(loadings.T @ fixed)
    return np.asarray(left @ right)


def _rotations(rng: np.random.Generator, count: int, q: int, m: int, df_resid: int) -> Floats:
    """Residuals that point uniformly in all directions, as normal errors do."""
    inside = rng.normal(size=(count, q, m))
    if df_resid < m:
        outside = rng.normal(size=(count, df_resid, m))
    else:
        # Bartlett's factor stands in for the df_resid further rows.
        outside = np.triu(rng.normal(size=(count, m, m)), 1)
        outside[:, range(m), range(m)] = np.sqrt(rng.chisquare(df_resid - np.arange(m), (count, m)))
    squares = inside.swapaxes(1, 2) @ inside + outside.swapaxes(1, 2) @ outside
    return np.asarray(inside @ _inverse_root(squares))


class _Permutations:
    """The residuals themselves, shuffled (Freedman and Lane's method). They keep their tails."""

    def __init__(self, design: Design, whole: Partialling, weights: Floats, counts: Floats) -> None:
        cases = np.repeat(np.arange(design.n_rows), counts.astype(np.intp))
        roots = np.sqrt(weights[cases] / weights[cases].sum())
        self._basis, self._residual = whole.evaluate(design, cases, roots)
        self._predictors = self._basis[:, 1:]

    def reduced_residuals(self, term: Contribution, whitener: Floats) -> Floats:
        return np.asarray(
            (self._residual + self._predictors @ (term.directions @ term.scores)) @ whitener
        )

    def draw(
        self, rng: np.random.Generator, count: int, term: Contribution, residuals: Floats
    ) -> Floats:
        n, m = residuals.shape
        orders = np.tile(np.arange(n), (count, 1))
        rng.permuted(orders, axis=1, out=orders)
        # A wide basis is itself too large for the cache, so it is read less often instead.
        step = max(_SHUFFLED_VALUES // residuals.size, self._basis.shape[1] // m, 1)
        shuffled = (residuals.take(orders[i : i + step].T, axis=0) for i in range(0, count, step))
        fitted = np.hstack([self._basis.T @ part.reshape(n, -1) for part in shuffled])
        fitted = fitted.reshape(-1, count, m).swapaxes(0, 1)
        inside = term.directions.T @ fitted[:, 1:]
        squares = np.eye(m) + inside.swapaxes(1, 2) @ inside - fitted.swapaxes(1, 2) @ fitted
        return np.asarray(inside @ _inverse_root(squares))
