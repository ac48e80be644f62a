"""Effects and adjusted means are averages over every row, and draws depart from them smoothly."""

import tracemalloc
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import ros
from ros._outcomes.fits import Fits


def exposed(n_rows):
    """Simulated counts, in which a few rows have most of the exposure."""
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"g": rng.choice(["a", "b"], n_rows), "x": rng.normal(size=n_rows)})
    rows["e"] = np.exp(3 * rng.normal(size=n_rows))
    rate = np.exp(0.3 * rows["x"] + (rows["g"] == "b") * (0.3 + 0.4 * rows["x"]))
    return rows.assign(y=rng.poisson(rows["e"] * rate))


@pytest.mark.parametrize(("terms", "n_rows"), [("g * x", 30_000), ("g + x", 210_000)])
def test_unequal_exposures_are_averaged_exactly(terms, n_rows):
    rows = exposed(n_rows)
    res = ros.fit(f"y ~ {terms}", rows, family="poisson", exposure="e")
    res.bootstrap(5)
    means = [res.predict(rows.assign(g=level)).mean() for level in "ab"]
    effect = res.effects("g", reference={"g": "a"}, scale="response")["effect"].iloc[-1]
    assert effect == pytest.approx(means[1] - means[0], rel=1e-10)
    assert res.adjusted_means("g")["mean"].tolist() == pytest.approx(means, rel=1e-10)
    half = np.ptp(rows["x"]) / 200
    low, high = (res.predict(rows.assign(x=rows["x"] + by)).mean() for by in (-half, half))
    slope = res.effects("x", scale="response")["effect"].iloc[0]
    assert slope == pytest.approx((high - low) / (2 * half), rel=1e-9)


@pytest.mark.parametrize("terms", ["spl(x) * spl(z)", "g * x", "x * z * h", "spl(x) * h"])
def test_a_product_is_averaged_over_its_other_variables(terms):
    rng, n_rows = np.random.default_rng(1), 3000
    rows = pd.DataFrame(rng.uniform(-1, 1, (n_rows, 2)), columns=["x", "z"])
    rows["g"], rows["h"] = (rng.choice(list(ascii_lowercase[:size]), n_rows) for size in (25, 3))
    rows["y"] = rows["x"] * (1 + rows["z"]) + rng.logistic(size=n_rows) > 0
    rows.loc[::10, "z"] = np.nan
    res = ros.fit(f"y ~ {terms}", rows, family="binomial", missing="category")
    res.bootstrap(5)
    means = res.adjusted_means("x", at={"x": [-0.5, 0.2]})["mean"]
    expected = [res.predict(rows.assign(x=x), "mean").mean() for x in (-0.5, 0.2)]
    assert means.tolist() == pytest.approx(expected, rel=1e-10)


def test_many_classes_are_averaged_exactly_in_little_memory():
    rng, n_rows, n_classes = np.random.default_rng(0), 40_000, 25
    rows = pd.DataFrame({"x": rng.normal(size=n_rows), "g": rng.choice(["a", "b"], n_rows)})
    latent = rows["x"] + (rows["g"] == "b") + rng.logistic(size=n_rows)
    rows["y"] = pd.qcut(latent, n_classes, labels=False)
    res = ros.fit("y ~ x + g", rows, family="ordinal")
    margins = res._analysis.margins("response", None, levels=True)
    tracemalloc.start()
    means = margins.means(2, "g", np.arange(2.0), {})[:, 0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n_rows * n_classes
    expected = [res.predict(rows.assign(g=level), "probability").mean() for level in "ab"]
    np.testing.assert_allclose(means, expected, rtol=1e-10)


def departures(rows, n_fits, steps):
    """How far the effect of g moves in fits whose intercept has moved by ``steps``."""
    analysis = ros.fit("y ~ g * x", rows, family="poisson", exposure="e")._analysis
    link = analysis.get_link()
    given = link.fits.given.repeat(n_fits, axis=0)
    given[: len(steps), 0] += steps
    moved = Fits(link.fits.scalings, given, link.fits.ranges.repeat(n_fits, axis=0))
    low, high = analysis.margins_of(link, link.of(moved)).under_each([{"g": 0.0}, {"g": 1.0}])
    effects = (high - low)[: 1 + len(steps), 0]
    return effects[1:] - effects[0]


def test_a_few_tiny_steps_are_averaged_over_all_the_rows():
    """A step in the intercept multiplies every mean by its exponential."""
    rows, steps = exposed(5000), np.array([1e-5, -1e-5, 0.0])
    peer = smf.glm("y ~ g * x", rows, family=sm.families.Poisson(), exposure=rows["e"]).fit()
    a, b = (peer.predict(rows.assign(g=level), exposure=rows["e"]).mean() for level in "ab")
    expected = (b - a) * np.expm1(steps)
    np.testing.assert_allclose(departures(rows, 3, steps), expected, rtol=1e-7, atol=1e-12)


def test_many_tiny_steps_share_their_rows_with_the_estimate():
    """A selection of rows has sampling error, but it is the same factor in every departure."""
    steps = np.array([1e-5, -1e-5, 0.1, 0.0])
    moved = departures(exposed(5000), 1000, steps)
    expected = np.expm1(steps) / np.expm1(steps[2])
    np.testing.assert_allclose(moved / moved[2], expected, rtol=1e-8, atol=1e-13)
