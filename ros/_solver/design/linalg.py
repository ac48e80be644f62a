"""Dense algebra on covariance matrices that may be singular."""

import numpy as np

from ros._common.typing import Bools, Floats

# An eigenvalue of a correlation matrix below this is rounding error.
SINGULAR = 1e-11
_LEAST_PIVOT = 1e-13
_ROUNDING = 1e-12


def _reciprocal(scale: Floats) -> Floats:
    return np.asarray(np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0))


def whitener(covariance: Floats, scale: Floats) -> Floats:
    """Columns that make uncorrelated unit variables of all that ``covariance`` spans.

    ``scale`` is each variable's root mean square before centring, which rounding error follows.
    """
    inverse = _reciprocal(scale)
    values, vectors = np.linalg.eigh(covariance * np.outer(inverse, inverse))
    kept = values > SINGULAR
    return np.asarray(inverse[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


def is_regular(correlation: Floats) -> bool:
    """Of one matrix, or of all in a batch. Only the lower triangle is read."""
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
    """Solve by a Cholesky factorisation that pivots, and so reveals the rank.

    Where the matrix is singular, the solution is zero if ``rhs`` is only rounding error there.
    Otherwise the quadratic falls without end, and the solution is a long step that way.
    """
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpstrf

    inverse = _reciprocal(scale)
    factor, order, rank, _ = dpstrf(matrix * np.outer(inverse, inverse), _LEAST_PIVOT, lower=1)
    order, solved = order - 1, np.empty(len(rhs))
    factor[rank:, rank:] = np.eye(len(rhs) - rank)
    half = solve_triangular(factor, (rhs * inverse)[order], lower=True, check_finite=False)
    half[rank:] *= (np.abs(half[rank:]) > _ROUNDING) / _LEAST_PIVOT
    solved[order] = solve_triangular(factor, half, "T", lower=True, check_finite=False)
    return solved * inverse
