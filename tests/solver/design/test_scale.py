"""Large simulated problems, each checked by its optimality conditions or a peer."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.isotonic import IsotonicRegression

import ros
from ros._solver.design import design
from tests.support import ALL_LEVELS, close, simulate


def wide(n, p, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.integers(4, size=(n, p))).add_prefix("x")
    return data.assign(y=(data.iloc[:, :10] % 3).sum(axis=1) + rng.normal(size=n))


def assert_optimal(res, data, level):
    """Each term's projection of its partial residual, shrunken, is the term itself."""
    betas, transformed = res.params / (1 + res.ridge), res.transform()
    residual = (transformed["y"] - transformed[betas.index] @ betas).to_numpy()
    for name, beta in betas.items():
        x, term = data[name].to_numpy(), beta * transformed[name].to_numpy()
        if level == "nom":
            projection = (np.bincount(x, residual + term) / np.bincount(x))[x]
        else:
            fits = (
                IsotonicRegression(increasing=up).fit_transform(x, residual + term)
                for up in (True, False)
            )
            projection = max(fits, key=np.std)
        size = max(projection.std(), 1e-300)
        close(term, projection * max(1 - res.lasso / 2 / size, 0) / (1 + res.ridge), 1e-6)


@pytest.mark.parametrize("level", ["nom", "ord"])
def test_elastic_net_selects_more_terms_than_rows(level):
    data = wide(40, 200)
    res = ros.fit("y ~ .", data, default=level, lasso=0.05, ridge=3, search="local")
    assert np.count_nonzero(res.params) > len(data)
    assert_optimal(res, data, level)


def test_screening_loses_no_term_of_5000():
    data = wide(200, 5000)
    path = ros.ROS.from_formula("y ~ .", data, default="nom").fit_path()
    for position in (20, 70):
        assert_optimal(path[position], data, "nom")


def test_selection_among_5000_terms_needs_memory_in_proportion_to_the_data():
    data = wide(200, 5000)
    ros.ROS.from_formula("y ~ x0 + x1", data).select()  # so that compilation is not measured
    tracemalloc.start()
    choice = ros.ROS.from_formula("y ~ .", data, default="nom").select(folds=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Cross-products would take 400 times the table's size.
    assert peak < 8 * data.memory_usage().sum()
    assert choice.optimal.params.nlargest(5).index.isin(data.columns[:10]).all()


def test_a_million_rows():
    data = simulate(1_000_000)
    res = ros.fit(ALL_LEVELS, data)
    close(res.resid_working.groupby(data["e"]).mean(), 0)
    close(res.resid_working @ data["a"] / len(data), 0)
    assert res.global_optimum


def test_a_factor_of_10000_levels_gives_the_within_estimator():
    data = simulate(60_000).assign(g=np.arange(60_000) % 10_000)
    within = data[["y", "a"]] - data.groupby("g")[["y", "a"]].transform("mean")
    slope = within["a"] @ within["y"] / (within["a"] @ within["a"])
    res = ros.fit("y ~ a + nom(g)", data)
    close(res.params["a"], slope * data["a"].std() / data["y"].std())
    assert "summary(se=True)" in str(res.summary())


def test_ordinal_on_100000_distinct_values():
    data = simulate(100_000)
    res = ros.fit("y ~ ord(c) + a", data)
    expected = IsotonicRegression(increasing=False).fit_transform(
        data["c"], res.partial_residuals["c"]
    )
    close(res.params["c"] * res.transform()["c"], expected, 1e-6)
    assert res.global_optimum


def test_rows_sorted_for_a_huge_factor_keep_their_own_weights(monkeypatch):
    data = simulate(400).assign(w=np.arange(400) % 5 + 1.0)
    data["c"] = data["c"].round(2).where(data.index % 11 > 0)
    monkeypatch.setattr(design.Design, "_gram_is_cheaper", lambda _: False)

    def results():
        res = ros.fit("y ~ ord(c) + spl(b) + e", data, weights="w", missing="category", ridge=0.1)
        parts = [res.params, res.bootstrap(5).params, res.prediction_error().by_split]
        return np.concatenate([np.ravel(part) for part in [*parts, res.diagnostics]])

    unsorted = results()
    monkeypatch.setattr(design, "_CATEGORIES_IN_CACHE", 0)
    close(results(), unsorted, 1e-6)
