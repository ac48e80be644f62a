"""adelie's side of the benchmarks. It needs NumPy 1, so it runs in an environment of its own.

Reads a task as JSON, and prints the seconds and the group norms along the path. adelie minimises
half the mean squared error, so its penalty is half of ours.
"""

import json
import sys
from itertools import pairwise

import adelie
import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from benchmarks import simulated
from benchmarks.timing import timed


def standardized(frame):
    y = frame["y"].to_numpy()
    return (y - y.mean()) / y.std()


def raw_basis(frame):
    """B-splines and indicators, less one column of each block, which centring makes redundant."""
    names = simulated.MONO + simulated.SPL + simulated.ORD + simulated.NOM
    sizes = [9 if name in simulated.NOM else 6 for name in names]
    starts, n = np.cumsum([0, *sizes]), len(frame)
    basis = np.empty((n, starts[-1]), order="F")
    for name, low, high in zip(names, starts, starts[1:], strict=False):
        x = frame[name].to_numpy()
        if x.dtype.kind == "f":
            basis[:, low:high] = BSpline(simulated.knots(x), np.eye(7)[:, 1:], 3)(x)
        else:
            np.equal(x[:, None], np.arange(1, high - low + 1), out=basis[:, low:high])
    return basis, starts


def whitened_products(basis, starts):
    """Whitening the cross-products is much cheaper than whitening the rows."""
    mean = basis.mean(axis=0)
    covariance = basis.T @ basis / len(basis) - np.outer(mean, mean)
    blocks = (covariance[a:b, a:b] for a, b in pairwise(starts))
    whitener = block_diag(*(np.linalg.inv(np.linalg.cholesky(block)).T for block in blocks))
    return whitener.T @ covariance @ whitener, whitener, mean


def options(starts, factor=1.0):
    return {
        "groups": starts[:-1],
        "penalty": np.full(len(starts) - 1, factor),
        "progress_bar": False,
    }


def norms(state, starts):
    return np.sqrt(np.add.reduceat(state.betas.toarray() ** 2, starts[:-1], axis=1))


def path(frame, penalties):
    basis, starts = raw_basis(frame)
    products, whitener, _ = whitened_products(basis, starts)
    inner = whitener.T @ (standardized(frame) @ basis) / len(frame)
    state = adelie.solver.gaussian_cov(
        np.asfortranarray(products), inner, lmda_path=penalties, early_exit=False, **options(starts)
    )
    return state, starts


def cross_validation(frame, penalties):
    basis, starts = raw_basis(frame)
    _, whitener, mean = whitened_products(basis, starts)
    basis, y = np.asfortranarray((basis - mean) @ whitener), standardized(frame)
    # cv_grpnet starts its path at the largest penalty of single columns; this factor makes it ours.
    factor = penalties[0] / np.abs(y @ basis / len(y)).max()
    found = adelie.cv_grpnet(
        basis,
        adelie.glm.gaussian(y),
        n_folds=10,
        min_ratio=penalties[-1] / penalties[0],
        lmda_path_size=len(penalties),
        seed=0,
        **options(starts, factor),
    )
    return 2 * found.avg_losses + 1  # its loss leaves out the outcome's own square


def logistic_path(frame, penalties):
    basis, starts = raw_basis(frame)
    _, whitener, mean = whitened_products(basis, starts)
    basis, glm = (
        np.asfortranarray((basis - mean) @ whitener),
        adelie.glm.binomial(1.0 * frame["y"].to_numpy()),
    )
    state = adelie.grpnet(basis, glm, lmda_path=penalties, early_exit=False, **options(starts))
    return state, starts


def wide_path(frame, penalties):
    codes = frame.iloc[:, 1:].to_numpy().T
    dummies = (codes[:, None, :] == np.arange(1, 5)[None, :, None]).astype(float)
    dummies -= dummies.mean(axis=2, keepdims=True)
    roots = np.linalg.cholesky(dummies @ dummies.swapaxes(1, 2) / len(frame))
    basis = (np.linalg.inv(roots) @ dummies).reshape(-1, len(frame)).T
    starts = np.arange(0, basis.shape[1] + 1, 4)
    glm = adelie.glm.gaussian(standardized(frame))
    state = adelie.grpnet(basis, glm, lmda_path=penalties, early_exit=False, **options(starts))
    return state, starts


def main():
    task = json.load(sys.stdin)
    penalties = np.array(task["lasso"]) / 2
    work = {"path": path, "cv": cross_validation, "wide": wide_path, "logistic": logistic_path}[
        task["work"]
    ]
    frame = (simulated.wide if work is wide_path else simulated.mixed)(task["size"])
    frame = simulated.in_classes(frame, 2) if work is logistic_path else frame
    seconds, result = timed(lambda: work(frame, penalties), task["repeats"])
    found = result if work is cross_validation else norms(*result)
    print(json.dumps({"seconds": seconds, "found": found.tolist()}))


if __name__ == "__main__":
    main()
