"""What is expected of a smoothed block, as a prior distribution of its coefficients."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._solver.design.linalg import SINGULAR, whitener


class Smoothness(NamedTuple):
    """A block is any mix of the ``free`` columns, plus normal amounts of those of its ``parts``.

    The columns of one part share a variance. With ``differences``, there is one part, and the same
    prior is a penalty on their squares, which leaves every function possible.
    """

    free: Floats
    parts: list[Floats]
    differences: Floats | None = None
    df: float | None = None  # to be left, if the data are not to choose


def apart_from(products: Floats, columns: Floats, excluded: Floats | None) -> Floats:
    """``columns``, less their regression on the constant and on the ``excluded`` functions."""
    known = np.ones((len(products), 1))
    if excluded is not None:
        known = np.hstack([known, excluded])
        squares = known.T @ products @ known
        known = known @ whitener(squares, np.sqrt(np.abs(np.diag(squares))))
    return np.asarray(columns - known @ (known.T @ products @ columns))


def principal(products: Floats, columns: Floats, least: float) -> tuple[Floats, Floats]:
    """``columns``, turned to be uncorrelated, and their variances, where those exceed ``least``."""
    variances, axes = np.linalg.eigh(columns.T @ products @ columns)
    return columns @ axes[:, variances > least], variances[variances > least]


def orthonormal(products: Floats, excluded: Floats | None, columns: Floats | None = None) -> Floats:
    """A basis of what the rows determine of ``columns``, or of the whole block, beyond that."""
    columns = np.eye(len(products)) if columns is None else columns
    squares = np.sum(columns * (products @ columns), axis=0)
    scaled = columns[:, squares > 0] / np.sqrt(squares[squares > 0])
    functions, variances = principal(products, apart_from(products, scaled, excluded), SINGULAR)
    return np.asarray(functions / np.sqrt(variances))


class Smoothing(NamedTuple):
    """The smoothing parameters that were chosen for one weighting of the rows."""

    roughness: dict[int, Floats]  # by block, the matrix of its penalty
    spans: dict[int, Floats]  # the functions that are left to a block, unless all are
    edf: Floats  # by block
    coef: Floats  # the fit with every order lifted
    cut_short: bool
    work: float
