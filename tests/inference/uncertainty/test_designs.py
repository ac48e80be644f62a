"""Errors without refits: alike in memory and on Dask, and near the bootstrap's in large samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ros
from ros._fit.row_scores import design_effect
from tests.support import REFERENCE, simulate

NESTED = {"weights": "w", "cluster": "psu", "strata": "stratum"}
DESIGNS = {
    "model-based": {"cov_type": "nonrobust"},
    "rows": {"cov_type": "robust"},
    "weighted rows": {"weights": "w", "cov_type": "robust"},
    "clusters": {"cluster": "unit"},
    "weighted clusters": {"weights": "w", "cluster": "unit"},
    "strata": {"weights": "w", "strata": "stratum", "fpc": "stratum_rows"},
    "subset": NESTED | {"fpc": "stratum_psus", "subset": "domain"},
}


@pytest.fixture
def survey():
    """Shuffled, so that every cluster spans the partitions."""
    table = pd.read_csv(REFERENCE / "survey" / "survey.csv").sample(frac=1, random_state=0)
    return table.assign(rating=np.digitize(table["x"], [-1, 0, 1])).reset_index(drop=True)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ x + z + kind", "gaussian"), ("event ~ ord(rating) + z + kind", "binomial")],
)
def test_dask_gives_the_intervals_of_memory(survey, formula, family, design):
    dd = pytest.importorskip("dask.dataframe")
    whole, parted = (
        ros.fit(formula, table, family=family, **DESIGNS[design])
        for table in (survey, dd.from_pandas(survey, npartitions=3))
    )
    columns = ["effect", "se", "lower", "upper"]
    assert_allclose(parted.effects()[columns], whole.effects()[columns], 1e-3, 1e-5)
    if family != "gaussian" or "cluster" in DESIGNS[design]:
        assert_allclose(parted.bse, whole.bse, 1e-3)


@pytest.fixture(scope="module")
def large():
    data, rng = simulate(2000, noise=1.0), np.random.default_rng(1)
    data["school"] = data.index // 5
    y = data["y"] + 0.5 * rng.normal(size=400)[data["school"]]
    data = data.assign(y=y, event=y + rng.logistic(size=2000) > 2, count=rng.poisson(np.exp(y / 3)))
    return data.assign(w=rng.lognormal(sigma=0.5, size=2000))


TERMS = " ~ a + spl(b) + mono(c) + ord(d) + e"
SCHOOLS = {"cluster": "school"}
MODELS = {
    "clusters": ("y" + TERMS, SCHOOLS),
    "weights": ("y" + TERMS, SCHOOLS | {"weights": "w"}),
    "smoothing": ("y ~ a + auto(b) + auto(c) + ord(d) + e", {}),
    "binomial": ("event" + TERMS, {"family": "binomial"}),
    "poisson": ("count" + TERMS, {"family": "poisson"}),
    "ordinal": ("grade" + TERMS, {"family": "ordinal"}),
    "ridge": ("y" + TERMS, SCHOOLS | {"ridge": 0.5, "rescale": False}),
    "rescaled ridge": ("y" + TERMS, SCHOOLS | {"ridge": 0.5, "rescale": True}),
}


@pytest.mark.parametrize("model", MODELS)
def test_draws_vary_as_refits_do(large, model):
    """From 400 samples, a standard deviation has an error of 3.5%."""
    formula, options = MODELS[model]
    res = ros.fit(formula, large, **options)

    def spreads():
        bands = res._analysis.get_errors().bands
        widths = [np.median(np.diff(bands.band(k, 0.05)[1:], axis=0)) for k in range(2, 6)]
        effects = res.effects(scale="linear").groupby("term")["se"].mean()
        return np.concatenate([res.bse, widths, effects])

    drawn = spreads()
    res.bootstrap(400)
    assert_allclose(drawn, spreads(), 0.12)


@pytest.mark.parametrize("given", ["strata", "replicates"])
def test_the_design_effect_is_that_of_the_whole_design(given):
    """With two clusters to a stratum, a total's variance sums their squared differences."""
    data = pd.read_csv(REFERENCE / "survey" / "replicates.csv")
    design = {"cluster": "unit", "strata": "stratum"}
    if given == "replicates":
        design = {"replicates": ros.Replicates([f"brr_{r}" for r in range(1, 13)], "brr")}
    res = ros.fit("count ~ x", data, family="poisson", weights="w", **design)
    weights, means = data["w"] / data["w"].mean(), res.predict(data)
    totals = (weights * (data["count"] - means)).groupby(data["unit"]).sum().to_numpy()
    expected = np.sum((totals[::2] - totals[1::2]) ** 2) / (weights @ means)
    assert_allclose(design_effect(res._analysis.fitted, res._analysis.sample), expected, 1e-4)


def test_a_curve_that_is_smoothed_to_a_line_is_less_certain_than_a_line():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 200)
    data = {"x": x, "y": x / 2 + rng.normal(size=200)}
    line, curve = ros.fit("y ~ x", data), ros.fit("y ~ auto(x)", data)
    errors = [res.effects("x", at=[0.9], reference=0)["se"].item() for res in (line, curve)]
    assert curve.edf["x"] < 1 and 1.15 < errors[1] / errors[0] < 1.5
