"""Each block has a penalty of its own, against scikit-learn on rescaled simulated columns."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import ros
from ros._solver.descent.problem import Settings
from ros._solver.problems import least_squares_problem
from ros._solver.search.search import largest_lasso, solve
from tests.support import close, standardize


def problem_with(frame, factors):
    design = ros.ROS.from_formula("y ~ a + b + c", frame)._sample.design
    design.layout.penalty_factor[1:] = factors
    return least_squares_problem(design, design.weigh(np.ones(len(frame))))


def test_factors_multiply_the_lasso(frame, data_path):
    factors, x = np.array([0.5, 2.0, 1.0]), standardize(frame[["a", "b", "c"]])
    lasso = Lasso(0.05, tol=1e-12).fit(x / factors, standardize(frame["y"]))
    found = solve(problem_with(frame, factors), Settings(lasso=0.1)).state.norm[1:]
    close(found, np.abs(lasso.coef_) / factors)


def test_the_largest_lasso_first_fits_the_unpenalised_terms(frame, data_path):
    x, y = standardize(frame[["a", "b", "c"]]), standardize(frame["y"])
    residual = y - x[:, 0] * (x[:, 0] @ y) / len(y)
    expected = np.max(2 * np.abs(residual @ x[:, 1:]) / len(y) / [2.0, 0.5])
    close(largest_lasso(problem_with(frame, [0.0, 2.0, 0.5]), Settings()), expected)


@pytest.mark.parametrize("ridge", [1e7, 1e30])
def test_a_huge_rescaled_ridge_leaves_each_term_its_own_parameters(ridge, frame):
    """In the limit each term is regressed on alone."""
    close(ros.fit("y ~ a + e + b", frame, ridge=ridge, rescale=True).edf, [1, 3, 1], 1e-5)


@pytest.mark.parametrize("options", [{}, {"family": "poisson"}])
def test_a_factor_that_overflows_leaves_its_term_out(options, frame):
    options = {"lasso": 0.1, "ridge": 10, **options}
    res = ros.fit("grade ~ lin(a, penalty=1e308) + d", frame, **options)
    without = ros.fit("grade ~ d", frame, **options)
    close([*res.params, res.objective], [0, *without.params, without.objective])
