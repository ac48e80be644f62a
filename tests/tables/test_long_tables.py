"""Long simulated tables, whose integers are read by another route than short tables' are."""

import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import close

N = 12_000


@pytest.fixture
def integers():
    rng = np.random.default_rng(0)
    x, flag = rng.integers(-20, 20, N), rng.integers(2, size=N)
    y = (x**2 / 100 + x / 5 + flag + rng.normal(size=N)).round().astype(np.int64)
    gappy = np.where(rng.random(N) < 0.1, np.nan, rng.normal(size=N))
    return pd.DataFrame({"y": y, "x": x, "flag": flag, "gappy": gappy})


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + flag", {}),
        ("y ~ spl(x) + gappy", {}),
        ("y ~ .", {"default": "mono", "missing": "mode"}),
        ("ord(y) ~ ord(x) + gappy", {"missing": "category"}),
        ("y ~ nom(x) + ord(flag, order=[1, 0])", {}),
        ("y ~ spl(x) + gappy", {"discretize": "multiply"}),
        ("y ~ I(x**20) + nom(flag)", {}),
    ],
)
def test_integers_fit_as_their_floats_do(integers, formula, options):
    res, expected = (ros.fit(formula, d, **options) for d in (integers, integers.astype(float)))
    close(res.params, expected.params, 0)
    close(res.predict(integers.dropna()), expected.predict(integers.dropna()), 0)


def test_integers_beyond_floats_stay_distinct(integers):
    res = ros.fit("y ~ nom(x)", integers.assign(x=integers["x"] + 2**60))
    close(res.fittedvalues, integers.groupby("x")["y"].transform("mean"))


@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_the_callers_arrays_are_not_relied_on(integers, dtype):
    data = {name: np.array(integers[name], dtype) for name in ("y", "x", "flag")}
    model = ros.ROS.from_formula("y ~ spl(x) + nom(flag)", pd.DataFrame(data, copy=False))
    for column in data.values():
        column[: N // 2] = 1
    res, expected = model.fit(), ros.fit("y ~ spl(x) + nom(flag)", integers)
    close(res.params, expected.params, 0)
    # The coefficients come from cross-products made at the start; residuals read the rows again.
    close(res.partial_residuals, expected.partial_residuals, 0)
