"""Special cases that other libraries compute."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import ElasticNet, Lasso, Ridge

import ros
from tests.support import (
    FREE_LEVELS,
    bsplines,
    close,
    dummies,
    free_bases,
    orthonormal,
    standardize,
)

pytestmark = pytest.mark.usefixtures("data_path")
NUMERIC = ["a", "b", "c", "d"]


def test_linear_terms_are_ols(frame):
    res, ols = (
        ros.fit("y ~ a + b + c + d", frame),
        sm.OLS(frame["y"], sm.add_constant(frame[NUMERIC])).fit(),
    )
    close(res.params, ols.params[NUMERIC] * frame[NUMERIC].std() / frame["y"].std())
    close([res.rsquared, res.rsquared_adj], [ols.rsquared, ols.rsquared_adj])
    close(res.fittedvalues, ols.fittedvalues)
    close(res.resid, ols.resid)
    assert (res.df_model, res.df_resid, res.nobs) == (ols.df_model, ols.df_resid, ols.nobs)


def test_weights_are_wls(frame):
    weights = np.random.default_rng(0).uniform(0.1, 3, len(frame))
    wls = sm.WLS(frame["y"], sm.add_constant(np.hstack(free_bases(frame))), weights).fit()
    res = ros.fit(FREE_LEVELS, frame, weights=weights)
    close(res.fittedvalues, wls.fittedvalues)
    close(res.rsquared, wls.rsquared)


@pytest.mark.parametrize(("lasso", "ridge"), [(0.2, 0), (0, 0.7), (0.2, 0.7)])
def test_penalties_are_scikit_learns(frame, lasso, ridge):
    exact = {"tol": 1e-13, "max_iter": 100_000}
    if not ridge:
        peer = Lasso(lasso / 2, **exact)
    elif not lasso:
        peer = Ridge(ridge * len(frame))
    else:
        peer = ElasticNet(lasso / 2 + ridge, l1_ratio=lasso / (lasso + 2 * ridge), **exact)
    expected = peer.fit(standardize(frame[NUMERIC]), standardize(frame["y"])).coef_
    model = ros.ROS("y", NUMERIC, frame)
    close(model.fit(lasso, ridge, rescale=False).params, expected)
    close(model.fit(lasso, ridge).params, expected * (1 + ridge if lasso else 1))
    close(model.fit(lasso, ridge, rescale=True).params, expected * (1 + ridge))


def test_free_terms_are_ols_on_dummies_and_bsplines(frame):
    ols = sm.OLS(frame["y"], np.hstack(free_bases(frame))).fit()
    res = ros.fit(FREE_LEVELS, frame)
    close(res.fittedvalues, ols.fittedvalues)
    assert res.df_resid == ols.df_resid


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("knots", [0, 3, [-0.5, 0.2, 0.2]])
def test_every_degree_is_scipys_spline(frame, degree, knots):
    ols = sm.OLS(frame["y"], bsplines(frame["b"], degree, knots)).fit()
    res = ros.ROS("y", [ros.Spline("b", degree, knots)], frame).fit()
    close(res.fittedvalues, ols.fittedvalues)


def test_lasso_is_a_group_lasso_on_orthonormal_blocks(frame):
    blocks, y = [orthonormal(basis) for basis in free_bases(frame)], standardize(frame["y"])
    coefs = [cp.Variable(block.shape[1]) for block in blocks]
    fitted = sum(block @ coef for block, coef in zip(blocks, coefs, strict=True))
    loss = cp.sum_squares(y - fitted) / len(y) + 0.3 * sum(cp.norm(coef) for coef in coefs)
    optimum = cp.Problem(cp.Minimize(loss)).solve(solver="CLARABEL")
    res = ros.fit(FREE_LEVELS, frame, lasso=0.3)
    close(res.objective, optimum)
    close(res.predict(which="linear"), fitted.value, 1e-3)


def test_one_ordinal_term_is_isotonic_regression(frame):
    peer = IsotonicRegression(increasing=False, out_of_bounds="clip").fit(frame["c"], frame["y"])
    res, new = ros.fit("y ~ ord(c)", frame), np.linspace(-6, 6, 500)
    close(res.fittedvalues, peer.predict(frame["c"]))
    close(res.predict({"c": new}), peer.predict(new))
    assert res.params["c"] < 0


def test_nominal_outcome_is_the_first_linear_discriminant(frame):
    scores = LinearDiscriminantAnalysis().fit_transform(frame[[*NUMERIC, "y"]], frame["e"])[:, 0]
    res = ros.fit("nom(e) ~ a + b + c + d + y", frame)
    linear = standardize(res.predict(which="linear"))
    close(linear * np.sign(linear @ scores), standardize(scores), 1e-6)
    assert res.global_optimum


def test_spline_outcome_is_the_first_canonical_pair(frame):
    left, right = orthonormal(bsplines(frame["y"], 3, 2)), orthonormal(dummies(frame["d"]))
    largest = np.linalg.svd(left.T @ right / len(frame), compute_uv=False)[0]
    close(ros.fit("spl(y, 3, 2) ~ nom(d)", frame).rsquared, largest**2)
