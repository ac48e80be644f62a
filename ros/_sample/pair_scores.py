"""How strongly a fit's residuals depend on each pair of its variables, by a score statistic."""

from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._solver.design.linalg import whitener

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
    statistic: float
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


def _rough_pvalues(directions: list[Floats], rows: Residuals) -> Floats:
    """For all pairs at once, as if their products were uncorrelated."""
    from scipy.special import chdtrc

    every, pulls = np.hstack(directions), rows.weights * rows.score
    sums, squares = every.T * pulls @ every, every**2
    variances = squares.T * (pulls**2 / rows.counts) @ squares
    shape = (len(directions), directions[0].shape[1]) * 2
    used = (variances > 0).reshape(shape).sum(axis=(1, 3))
    each = (sums**2 / np.where(variances > 0, variances, np.inf)).reshape(shape)
    return np.asarray(chdtrc(np.maximum(used, 1), each.sum(axis=(1, 3))))


def _exact_score(
    one: Floats, other: Floats, mains: Floats, rows: Residuals, noise: float
) -> tuple[float, int]:
    """With its degrees of freedom. Its variance is halfway between the usual and the robust."""
    working = rows.weights * rows.curvature
    products = (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)
    scale = np.sqrt(working @ products**2)
    products -= (
        mains @ np.linalg.lstsq(mains.T * working @ mains, mains.T * working @ products, 1e-10)[0]
    )
    products = products @ whitener(products.T * working @ products, scale)
    if not products.shape[1]:
        return 0.0, 0
    parts = products * (rows.weights * rows.score)[:, None]
    usual = products.T * (noise * working * rows.weights / rows.counts) @ products
    if rows.clusters is None:
        robust = parts.T / rows.counts @ parts
    else:
        sums = np.array([np.bincount(rows.clusters, own) for own in parts.T])
        robust = sums @ sums.T
    total = parts.sum(axis=0)
    precision = np.linalg.pinv((usual + robust) / 2, 1e-10, hermitian=True)
    return float(total @ precision @ total), len(total)


def score_pairs(
    variables: list[Floats], effects: list[Floats], rows: Residuals, allowed: Floats, df: float
) -> list[PairScore]:
    """The best of the ``allowed`` pairs, in order. The fit has used ``df`` per case.

    Each is scored on the product of its two effects, and on its smoothest surfaces.
    """
    from scipy.special import chdtrc

    ways = [
        [smoothest(x, rows.weights) for x in variables],
        [effect[:, None] for effect in effects],
    ]
    rough = np.minimum(*(_rough_pvalues(way, rows) for way in ways))
    order = np.argsort(np.where(np.triu(allowed, 1), rough, np.inf), axis=None, kind="stable")
    noise = float(rows.weights @ rows.score**2 / (rows.weights @ rows.curvature)) / max(1 - df, 0.1)
    found = []
    for at in order[: min(_SHORTLIST, np.count_nonzero(np.triu(allowed, 1)))]:
        check_cancelled()
        a, b = divmod(int(at), len(variables))
        mains = np.column_stack(
            [np.ones(len(rows.score)), *(way[k] for way in ways for k in (a, b))]
        )
        scores = [_exact_score(way[a], way[b], mains, rows, noise) for way in ways]
        if tests := [(float(chdtrc(count, own)), own) for own, count in scores if count]:
            found.append(PairScore(min(tests)[0] * len(tests), min(tests)[1], a, b))
    return sorted(found, key=lambda pair: (pair.pvalue, -pair.statistic))
