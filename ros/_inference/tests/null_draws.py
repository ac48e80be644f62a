"""Samplers of a term's scores for independent rows of equal variance, and for a known covariance.

Given all that the other terms explain, the residual of a model without the term may point in any
direction. Each draw is q by m: the projection on the term's q functions of m orthonormal residuals.
"""

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.cases import evaluate
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.partialling import Contribution
from ros._inference.tests.verdicts import Sampler
from ros._solver.design.linalg import SINGULAR

_ROTATED_TOGETHER = 50
# So many shuffled residuals stay in cache until they are projected.
_SHUFFLED_VALUES = 100_000


def standard_axes(loadings: Floats) -> Floats:
    """A turn of some orthonormal functions to axes that depend only on their span.

    Rounding error decides the axes that ``eigh`` gives, and so would decide a seed's draws.
    """
    fixed = np.random.default_rng(0).normal(size=loadings.shape)
    left, _, right = np.linalg.svd(loadings.T @ fixed)
    return np.asarray(left @ right)


def mean_variance(covariance: Floats, m: int) -> Floats:
    """A sampler's ``variance``, from the covariance of all the q · m scores."""
    q = len(covariance) // m
    return np.asarray(np.einsum("iaib->ab", covariance.reshape(q, m, q, m)) / q)


def normal_scores(
    covariance: Floats, axes: Floats, m: int, rng: np.random.Generator, df: float = np.inf
) -> Sampler:
    """Normal draws or, if the ``covariance`` rests on so many degrees of freedom, draws of t."""
    values, vectors = np.linalg.eigh(covariance)
    # The symmetric root, on fixed axes, keeps a seed's draws free of rounding error.
    root = axes.T @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T

    def draw(count: int) -> Floats:
        scores = rng.normal(size=(count, len(root))) @ root
        if np.isfinite(df):
            scores /= np.sqrt(rng.chisquare(df, (count, 1)) / df)
        return np.asarray(scores)

    return Sampler(draw, mean_variance(covariance, m))


def null_residuals(model: FreeModel, term: Contribution) -> tuple[Floats, Floats]:
    """The principal axes of the residuals without the term, and their standard deviations."""
    values, vectors = np.linalg.eigh(model.whole.residual + term.scores.T @ term.scores)
    kept = values > SINGULAR / 100
    return vectors[:, kept], np.sqrt(values[kept])


def _inverse_root(matrices: Floats) -> Floats:
    if matrices.shape[-1] == 1:
        return np.asarray((matrices.clip(0.0) + 1e-300) ** -0.5)
    values, vectors = np.linalg.eigh(matrices)
    scaled = vectors / np.sqrt(np.maximum(values, 1e-12 * values[..., -1:] + 1e-300))[..., None, :]
    return np.asarray(scaled @ vectors.swapaxes(-1, -2))


def rotations(model: FreeModel, term: Contribution, rng: np.random.Generator) -> Sampler:
    """Residuals that point uniformly in all directions, as normal errors do."""
    (vectors, deviations), df = null_residuals(model, term), model.df_resid
    q, m, spread = len(term.scores), len(deviations), vectors * deviations
    of_term, of_outcome = map(standard_axes, (term.loadings, model.whole.loadings(0) @ spread))

    def parts(count: int) -> tuple[Floats, Floats]:
        """Normal errors within the term's functions, and outside all the model's."""
        inside = rng.normal(size=(count, q, m))
        if df < m:
            return inside, rng.normal(size=(count, df, m))
        # Bartlett's factor stands in for the df further rows.
        outside = rng.normal(size=(count, m, m)) * above
        outside[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (count, m)))
        return inside, outside

    def draw(count: int) -> Floats:
        sizes = np.diff([*range(0, count, _ROTATED_TOGETHER), count])
        inside, outside = map(np.concatenate, zip(*map(parts, sizes), strict=True))
        squares = inside.swapaxes(1, 2) @ inside + outside.swapaxes(1, 2) @ outside
        return np.asarray(of_term @ inside @ _inverse_root(squares) @ (spread @ of_outcome).T)

    diagonal = np.arange(m)
    above = diagonal[:, None] < diagonal
    return Sampler(draw, model.whole.residual / df)


def permutations(model: FreeModel, term: Contribution, rng: np.random.Generator) -> Sampler:
    """The residuals themselves, shuffled (Freedman and Lane's method). They keep their tails."""
    (vectors, deviations), whole = null_residuals(model, term), model.whole
    rows = np.repeat(np.arange(model.design.n_rows), model.cases.counts.astype(np.intp))
    whitened = whole.residuals_without(term) @ (vectors / deviations)
    basis, residuals = (
        evaluate(model.design, rows, functions) * model.cases.roots[rows, None]
        for functions in (whole.functions, whitened)
    )
    n, m = residuals.shape
    # A wide basis is itself too large for the cache, so it is read less often instead.
    step = max(_SHUFFLED_VALUES // residuals.size, basis.shape[1] // m, 1)

    def projected(count: int) -> Floats:
        orders = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
        return np.asarray(basis.T @ residuals.take(orders.T, axis=0).reshape(n, -1))

    def draw(count: int) -> Floats:
        fitted = np.hstack([projected(min(step, count - done)) for done in range(0, count, step)])
        fitted = fitted.reshape(-1, count, m).swapaxes(0, 1)
        inside = term.directions.T @ fitted[:, 1:]
        squares = np.eye(m) + inside.swapaxes(1, 2) @ inside - fitted.swapaxes(1, 2) @ fitted
        return np.asarray(inside @ _inverse_root(squares) @ (vectors * deviations).T)

    return Sampler(draw, whole.residual / model.df_resid)
