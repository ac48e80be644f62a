"""How strongly a fit's residuals depend on each pair of its variables, by a score statistic."""

from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._solver.linalg import whitener

DIRECTIONS = 3
# So many pairs, the best by a rough score, get the exact one.
_SHORTLIST = 60


class Residuals(NamedTuple):
    """Of some rows. Under least squares the curvature is 1."""

    score: Floats
    curvature: Floats
    weights: Floats  # of a row's cases together
    counts: Floats
    clusters: Ints | None


class PairScore(NamedTuple):
    pvalue: float
    z: float  # the statistic, less its mean under noise, in standard deviations
    one: int
    other: int


def smoothest(values: Floats, weights: Floats) -> Floats:
    """Orthonormal polynomials in the ranks of ``values``, as columns; spare ones are zero."""
    _, codes = np.unique(values, return_inverse=True)
    mass = np.bincount(codes, weights) / weights.sum()
    ranks, found = np.cumsum(mass) - mass / 2 - 0.5, np.zeros((len(mass), DIRECTIONS))
    powers = np.vander(ranks, min(len(mass), DIRECTIONS + 1), increasing=True)
    root = np.sqrt(mass)[:, None]
    found[:, : powers.shape[1] - 1] = (np.linalg.qr(root * powers)[0] / root)[:, 1:]
    return found[codes]


def _rough_scores(directions: Floats, rows: Residuals) -> Floats:
    """For all pairs at once, as if their products were uncorrelated."""
    count, pulls = directions.shape[1] // DIRECTIONS, rows.weights * rows.score
    sums, squares = directions.T * pulls @ directions, directions**2
    variances = squares.T * (pulls**2 / rows.counts) @ squares
    used = (variances > 0).reshape(count, DIRECTIONS, count, DIRECTIONS).sum(axis=(1, 3))
    each = (sums**2 / np.where(variances > 0, variances, np.inf)).reshape(
        count, DIRECTIONS, count, -1
    )
    return np.asarray((each.sum(axis=(1, 3)) - used) / np.sqrt(2 * np.maximum(used, 1)))


def _exact_score(one: Floats, other: Floats, rows: Residuals, noise: float) -> tuple[float, int]:
    """The lesser of the usual statistic and the robust one, and their degrees of freedom."""
    mains, working = np.column_stack([np.ones(len(one)), one, other]), rows.weights * rows.curvature
    products = (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)
    scale = np.sqrt(working @ products**2)
    products -= (
        mains @ np.linalg.lstsq(mains.T * working @ mains, mains.T * working @ products, 1e-10)[0]
    )
    products = products @ whitener(products.T * working @ products, scale)
    if not products.shape[1]:
        return 0.0, 0
    parts = products * (rows.weights * rows.score)[:, None]
    total, usual = (
        parts.sum(axis=0),
        products.T * (noise * working * rows.weights / rows.counts) @ products,
    )
    if rows.clusters is None:
        robust = parts.T / rows.counts @ parts
    else:
        sums = np.array([np.bincount(rows.clusters, own) for own in parts.T])
        robust = sums @ sums.T
    each = (
        total @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ total
        for variance in (usual, robust)
    )
    return float(min(each)), products.shape[1]


def score_pairs(
    variables: list[Floats], rows: Residuals, allowed: Floats, df: float
) -> list[PairScore]:
    """The best of the ``allowed`` pairs, in order. The fit has used ``df`` per case."""
    from scipy.special import chdtrc

    directions = [smoothest(values, rows.weights) for values in variables]
    rough = np.where(np.triu(allowed, 1), _rough_scores(np.hstack(directions), rows), -np.inf)
    noise = float(rows.weights @ rows.score**2 / (rows.weights @ rows.curvature)) / max(1 - df, 0.1)
    found = []
    for at in np.argsort(-rough, axis=None, kind="stable")[
        : min(_SHORTLIST, np.isfinite(rough).sum())
    ]:
        check_cancelled()
        a, b = divmod(int(at), len(variables))
        statistic, count = _exact_score(directions[a], directions[b], rows, noise)
        if count:
            found.append(
                PairScore(
                    float(chdtrc(count, statistic)), (statistic - count) / (2 * count) ** 0.5, a, b
                )
            )
    return sorted(found, key=lambda pair: -pair.z)
