"""The simulated data of the speed benchmarks. The peers' environments import this too."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

MONO, SPL, ORD, NOM = ([f"{prefix}{i}" for i in range(5)] for prefix in "msog")
PATH_POINTS = 100
# The standard deviation of the noise in steep(), at each strength of signal.
NOISE = {"weak": 6.0, "medium": 2.0, "strong": 1.0}


def mixed(n, seed=0, noise=2.0, trend=np.tanh, wave=lambda z: np.cos(1.5 * z), rating=np.sqrt):
    """Twenty predictors correlated at 0.4, five of each of four levels, all with real effects."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=n)
    columns, y = {}, noise * rng.normal(size=n)
    for name in MONO + SPL + ORD + NOM:
        z = np.sqrt(0.4) * shared + np.sqrt(0.6) * rng.normal(size=n)
        sign = (-1) ** int(name[1])
        if name in MONO:
            columns[name], effect = z, sign * trend(z)
        elif name in SPL:
            columns[name], effect = z, wave(z)
        elif name in ORD:
            columns[name] = (7 * ndtr(z)).astype(np.int64)
            effect = sign * rating(columns[name])
        else:
            columns[name] = (10 * ndtr(z)).astype(np.int64)
            effect = 0.5 * rng.normal(size=10)[columns[name]]
        y += effect
    return pd.DataFrame({"y": y, **columns})


def steep(n, signal):
    """The same predictors, with trends so steep that a free spline overshoots them.

    Lifting a term's order then gains much, which makes the directions hard to prove.
    """
    return mixed(
        n,
        noise=NOISE[signal],
        trend=lambda z: 0.5 * np.tanh(2 * z),
        wave=lambda z: 0.4 * np.sin(2 * z),
        rating=lambda k: 0.3 * np.sqrt(k),
    )


def in_classes(frame, count):
    """The same rows, with the outcome cut at its quantiles."""
    return frame.assign(y=pd.qcut(frame["y"], count, labels=False))


def as_counts(frame):
    """The same rows, with counts of variance μ + μ²/2 or more, that follow the outcome."""
    rng, y = np.random.default_rng(1), frame["y"]
    means = np.exp(1 + (y - y.mean()) / y.std())
    return frame.assign(y=rng.poisson(means * rng.gamma(2, 0.5, len(y))))


def as_survival(frame):
    """The same rows, with times whose hazard follows the outcome. About a third are censored."""
    rng, y = np.random.default_rng(1), frame["y"]
    lasts, ends = rng.exponential(np.exp((y.mean() - y) / y.std())), rng.exponential(2, len(y))
    return frame.assign(y=np.minimum(lasts, ends), event=1 * (lasts <= ends))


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
