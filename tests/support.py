"""Simulated data and independent building blocks for expected values."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

REFERENCE = Path(__file__).with_name("reference")
ALL_LEVELS = "y ~ lin(a) + spl(b, 3, 2) + mono(c, 2, 2) + ord(d) + nom(e)"
FREE_LEVELS = "y ~ lin(a) + spl(b, 3, 2) + nom(d) + nom(e)"

_FACTORS = " + nom(cylinder) + nom(year) + nom(origin)"
_CURVES = " ~ spl(mpg,3,3) + mono(engine,3,3) + mono(horse,3,3) + mono(weight,3,3)" + _FACTORS
CARS_MODELS = {
    1: "accel ~ mpg + engine + horse + weight" + _FACTORS,
    2: "accel" + _CURVES,
    3: "mono(accel,3,0)" + _CURVES,
    4: "spl(accel,3,3)" + _CURVES,
}
CARS_OPTIONS = {"discretize": "multiply", "missing": "mode"}


def simulate(n=150, seed=0, noise=0.7):
    """Correlated predictors: a, b and c continuous, d a rating and e a text factor."""
    rng = np.random.default_rng(seed)
    a, b, c, d, e = 0.6 * rng.normal(size=n) + rng.normal(size=(5, n))
    d, e = np.digitize(d, [-1, -0.3, 0.3, 1]) + 1, np.digitize(e, [-0.7, 0, 0.7])
    y = 0.5 * a + np.cos(1.5 * b) - np.tanh(c) + np.sqrt(d) + np.array([0, 0.8, -0.5, 0.3])[e]
    y = y + noise * rng.normal(size=n)
    grade = np.digitize(y, np.quantile(y, [0.2, 0.5, 0.75]))
    return pd.DataFrame(
        {"y": y, "grade": grade, "a": a, "b": b, "c": c, "d": d, "e": np.array(list("pqrs"))[e]}
    )


def standardize(x):
    x = np.asarray(x, float)
    return (x - x.mean(axis=0)) / x.std(axis=0)


def dummies(x):
    return pd.get_dummies(x).to_numpy(float)


def bsplines(x, degree, knots):
    x = np.asarray(x, float)
    if isinstance(knots, int):
        knots = np.quantile(np.unique(x), np.arange(1, knots + 1) / (knots + 1))
    sequence = np.r_[[x.min()] * (degree + 1), knots, [x.max()] * (degree + 1)]
    return BSpline.design_matrix(x, sequence, degree).toarray()


def orthonormal(basis):
    """Centred, uncorrelated columns of variance 1 with the same span."""
    u, s, _ = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    return u[:, s > 1e-9 * s[0]] * np.sqrt(len(basis))


def free_bases(frame):
    """The bases of FREE_LEVELS."""
    return [
        frame[["a"]].to_numpy(),
        bsplines(frame["b"], 3, 2),
        dummies(frame["d"]),
        dummies(frame["e"]),
    ]


def close(actual, expected, atol=1e-7):
    np.testing.assert_allclose(
        np.asarray(actual, float), np.asarray(expected, float), rtol=0, atol=atol
    )


def survey(seed=0, strata=12, clusters=2, rows=10):
    """A simulated sample of clusters within strata. Only x has an effect on y."""
    rng, n = np.random.default_rng(seed), strata * clusters * rows
    cluster = np.arange(n) // rows
    x, z, noise = 0.6 * rng.normal(size=(3, strata * clusters))[:, cluster] + rng.normal(
        size=(3, n)
    )
    columns = {"y": 0.5 * x + noise, "x": x, "z": np.digitize(z, [-1, 0, 1])}
    design = {"psu": cluster % clusters, "stratum": [f"s{h:02d}" for h in cluster // clusters]}
    return pd.DataFrame(columns | design).assign(w=rng.lognormal(sigma=0.4, size=n))
