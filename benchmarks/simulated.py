"""The simulated data of the speed benchmarks. The peers' environments import this too."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

MONO, SPL, ORD, NOM = ([f"{prefix}{i}" for i in range(5)] for prefix in "msog")
PATH_POINTS = 100


def mixed(n, seed=0):
    """Twenty predictors correlated at 0.4, five of each of four levels, all with real effects."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=n)
    columns, y = {}, 2 * rng.normal(size=n)
    for name in MONO + SPL + ORD + NOM:
        z = np.sqrt(0.4) * shared + np.sqrt(0.6) * rng.normal(size=n)
        sign = (-1) ** int(name[1])
        if name in MONO:
            columns[name], effect = z, sign * np.tanh(z)
        elif name in SPL:
            columns[name], effect = z, np.cos(1.5 * z)
        elif name in ORD:
            columns[name] = (7 * ndtr(z)).astype(np.int64)
            effect = sign * np.sqrt(columns[name])
        else:
            columns[name] = (10 * ndtr(z)).astype(np.int64)
            effect = 0.5 * rng.normal(size=10)[columns[name]]
        y += effect
    return pd.DataFrame({"y": y, **columns})


def in_classes(frame, count):
    """The same rows, with the outcome cut at its quantiles."""
    return frame.assign(y=pd.qcut(frame["y"], count, labels=False))


def mixed_formula(monotone=True):
    curve, steps = ("mono", "ord") if monotone else ("spl", "nom")
    terms = [f"{curve}({x}, 3, 3)" for x in MONO] + [f"spl({x}, 3, 3)" for x in SPL]
    return "y ~ " + " + ".join(terms + [f"{steps}({x})" for x in ORD] + [f"nom({x})" for x in NOM])


def wide(n_terms, n=200, seed=0):
    """Factors of five levels, of which the first ten have real effects."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(5, size=(n_terms, n))
    y = rng.normal(size=n) + sum(rng.normal(size=5)[line] for line in codes[:10])
    return pd.DataFrame({"y": y, **{f"x{i}": line for i, line in enumerate(codes)}})


def knots(x):
    """The knots of spl(x, 3, 3)."""
    inner = np.quantile(np.unique(x), [0.25, 0.5, 0.75])
    return np.concatenate([[x.min()] * 4, inner, [x.max()] * 4])
