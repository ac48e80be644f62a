"""The knots and categories of long simulated columns."""

import numpy as np
import pandas as pd
import pytest

import ros
from ros._scaling.categories import count_categories
from tests.support import bsplines, close

N = 30_000
COLUMNS = {
    "no ties": lambda rng: rng.normal(size=N),
    "some ties": lambda rng: rng.lognormal(5, 2, N).round(2),
    "ratings": lambda rng: rng.integers(7, size=N) * 1.0,
    "codes with gaps": lambda rng: rng.integers(-4000, 4000, N) * 3.0,
    "an outlier": lambda rng: np.append(rng.normal(size=N - 1), 1e12),
    "sorted": lambda rng: np.arange(N) * 1.0,
    "nearly all zero": lambda rng: rng.normal(size=N) * (rng.random(N) < 0.001),
    "both zeros": lambda rng: rng.normal(size=N).round(),
    "opposites": lambda rng: rng.integers(-5000, 5000, N) / 7,
    "constant": lambda rng: np.full(N, 3.0),
    "last digits": lambda rng: 1 + rng.integers(9000, size=N) * 2.0**-52,
    "tiny": lambda rng: rng.integers(9000, size=N) * 5e-324,
    "strided": lambda rng: rng.normal(size=(N, 2))[:, 0],
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_categories_are_those_of_numpy(kind):
    rng = np.random.default_rng(0)
    x, weights = COLUMNS[kind](rng), rng.uniform(0.5, 1, N)
    found, (values, codes) = count_categories(x, weights), np.unique(x, return_inverse=True)
    assert np.array_equal(found.values, values) and np.array_equal(found.codes, codes)
    close(found.shares, pd.Series(weights).groupby(codes).sum())
    assert np.iinfo(found.codes.dtype).max >= len(values)  # room for a missing category


@pytest.mark.parametrize("knots", [0, 4])
@pytest.mark.parametrize("kind", ["no ties", "opposites", "nearly all zero"])
def test_the_fit_is_least_squares_on_quantile_knots(kind, knots):
    rng = np.random.default_rng(1)
    x = COLUMNS[kind](rng)
    y = np.sin(x) + rng.normal(size=N)
    basis = bsplines(x, 2, knots)
    res = ros.fit(f"y ~ spl(x, 2, {knots})", pd.DataFrame({"y": y, "x": x}))
    close(res.fittedvalues, basis @ np.linalg.lstsq(basis, y, rcond=None)[0])
