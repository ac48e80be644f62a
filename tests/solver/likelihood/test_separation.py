"""Separation is found, and named, and only where there is some. Simulated data."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq, linprog

import ros
from tests.support import close, dummies


def with_pure_category(family, n=120):
    """The top rating has only events, only zero counts, or only the top grade."""
    rng = np.random.default_rng(0)
    x, rating = rng.normal(size=n), rng.integers(1, 5, size=n)
    latent = x + rating / 2 + rng.logistic(size=n)
    y, extreme = {
        "binomial": (1 * (latent > 1), 1),
        "poisson": (rng.poisson(np.exp(1 + x / 2 - rating / 4)), 0),
        "ordinal": (np.digitize(latent, [0, 2]), 2),
    }[family]
    return pd.DataFrame({"y": np.where(rating == 4, extreme, y), "x": x, "rating": rating})


@pytest.mark.parametrize("family", ["binomial", "poisson", "ordinal"])
@pytest.mark.parametrize("level", ["nom", "ord"])
def test_the_other_rows_are_fitted_as_if_alone(family, level, data_path):
    data, formula = with_pure_category(family), f"y ~ x + {level}(rating)"
    with pytest.warns(ros.ROSWarning, match="Separation: some values of 'rating' predict 'y'"):
        res = ros.fit(formula, data, family=family)
    rest = ros.fit(formula, data[data["rating"] < 4], family=family)
    assert res.converged
    close(res._fitted.deviance, rest._fitted.deviance, 1e-7)
    assert not ros.fit(formula, data, family=family, ridge=0.001)._fitted.separated


@pytest.mark.filterwarnings("ignore::ros.ROSWarning")
@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_a_linear_programme(seed, data_path):
    rng = np.random.default_rng(seed)
    x, g = rng.standard_t(2, size=(24, 2)), np.arange(24) % 3
    y = rng.logistic(size=24) < x @ [2.0, 1.0] + g - 1
    signed = np.column_stack([x, dummies(g)]) * np.where(y, 1, -1)[:, None]
    best = linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(24), bounds=(-1, 1))
    res = ros.fit(
        "y ~ a + b + nom(g)", {"y": y, "a": x[:, 0], "b": x[:, 1], "g": g}, family="binomial"
    )
    assert res.converged
    assert bool(res._fitted.separated) == (best.fun < -1e-7)


def test_an_outlier_that_is_predicted_without_error_is_no_separation():
    data = with_pure_category("binomial")
    data.loc[0, ["x", "y"]] = 1e4, 1
    ours = ros.fit("y ~ x", data, family="binomial")
    close(ours._fitted.deviance, ros.fit("y ~ x", data[1:], family="binomial")._fitted.deviance)


@pytest.mark.filterwarnings("ignore::ros.ROSWarning")
@pytest.mark.parametrize("rows", [1, 2, 100])
def test_the_profile_limit(rows, data_path):
    data = with_pure_category("binomial")
    data = data[(data["rating"] == 4).cumsum().le(rows) | (data["rating"] < 4)]
    res = ros.fit("y ~ x + nom(rating)", data, family="binomial")
    (sample, state), columns = res._analysis.training, dummies(data["rating"])
    others = np.column_stack([np.ones(len(data)), data["x"], columns[:, 1:3]])

    def rise(t):
        fit = sm.GLM(data["y"], others, sm.families.Binomial(), offset=t * columns[:, 3]).fit()
        return fit.deviance - res._fitted.deviance - 3.84

    contrast = np.zeros(len(state.coef))
    contrast[[-4, -1]] = -1, 1
    found = sample.problem().profile_limit(state, res._fitted.settings, contrast, 3.84)
    close(found, brentq(rise, -5, 4), 1e-5)


@pytest.mark.filterwarnings("ignore::ros.ROSWarning", "ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", [0, 1])
def test_profile_limits_along_a_curve_that_fits_perfectly(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": np.sort(rng.normal(size=32)), "g": rng.integers(4, size=32)})
    data["y"] = 1 * (data["x"] + 0.4 * data["g"] > 0.6)
    res = ros.fit("y ~ spl(x) + nom(g)", data, family="binomial")
    sample, state = res._analysis.training
    basis = sample.design.term_values(np.arange(32), np.eye(len(state.coef)))
    coef, contrast = cp.Variable(len(state.coef)), cp.Parameter(len(state.coef))
    deviance = 2 * cp.sum(cp.logistic(cp.multiply(1 - 2 * data["y"].to_numpy(), basis @ coef)))
    oracle = cp.Problem(cp.Minimize(contrast @ coef), [deviance <= 3.84])
    for row in (10, 16, 19, 22, 28):
        contrast.value = basis[row] - basis[7]
        limit = sample.problem().profile_limit(state, res._fitted.settings, contrast.value, 3.84)
        close(limit, oracle.solve(solver="CLARABEL"), 1e-3)
