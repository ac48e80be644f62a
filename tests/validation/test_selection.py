import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

import ros
from ros._results.comparison import Comparison
from tests.support import (
    ALL_LEVELS,
    FREE_LEVELS,
    close,
    free_bases,
    orthonormal,
    simulate,
    standardize,
)


@pytest.mark.parametrize("method", ["cv", "632", "test", "gcv"])
def test_the_table_holds_each_fits_own_prediction_error(frame, method):
    options = {"test": simulate(seed=9)} if method == "test" else {}
    model = ros.ROS.from_formula(FREE_LEVELS, frame)
    table = model.select("enet", [0.3, 0.0], ridge=[0, 1], method=method, **options).table
    assert list(table)[:6] == ["lasso", "ridge", "epe", "se", "ape", "n_terms"] and len(table) == 4
    for row in table.itertuples():
        res = model.fit(row.lasso, row.ridge, rescale=True)
        error = res.prediction_error(method, **options)
        close(
            [row.epe, row.se, row.ape, row.n_terms],
            [error.epe, error.se, res.ape, np.count_nonzero(res.params)],
        )


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "enet"])
def test_rules(penalty):
    model = ros.ROS.from_formula(ALL_LEVELS, simulate(80, noise=1.5))
    choice = model.select(penalty)
    table = choice.table
    best = table.loc[table["epe"].idxmin()]
    within = table[table["epe"] <= best["epe"] + best["se"]]
    simplest = within.sort_values(
        ["n_terms", "lasso", "ridge"], ascending=[True, False, False]
    ).iloc[0]
    assert (choice.optimal.lasso, choice.optimal.ridge) == (best["lasso"], best["ridge"])
    assert (choice.selected.lasso, choice.selected.ridge) == (simplest["lasso"], simplest["ridge"])
    assert choice.selected.global_optimum and not table.duplicated(["lasso", "ridge"]).any()
    by_minimum = model.select(penalty, rule="min")
    assert by_minimum.selected is by_minimum.optimal


def test_coarse_then_fine_finds_the_minimum_of_a_dense_grid():
    model = ros.ROS.from_formula(FREE_LEVELS, simulate(80, noise=1.5))
    table, dense = model.select().table, model.select(lasso=np.geomspace(1e-3, 1, 500)).table
    assert len(table) < 40
    close(table["epe"].min(), dense["epe"].min(), 2e-4)


def test_linear_terms_choose_as_lassocv_does():
    data, grid = simulate(2000, noise=6), np.geomspace(0.3, 0.01, 12)
    x, y = standardize(data[list("abcd")]), standardize(data["y"])
    peer = LassoCV(alphas=grid / 2, cv=KFold(10)).fit(x, y)
    choice = ros.ROS("y", list("abcd"), data).select(lasso=grid, folds=KFold(10))
    # Ours standardises within each training part, which rescales every error a little.
    ratio = choice.table["epe"] / peer.mse_path_.mean(axis=1)
    assert np.ptp(ratio) < 1e-3 and abs(ratio.mean() - 1) < 0.01


def test_criteria_without_a_penalty_are_statsmodels(frame):
    ols = sm.OLS(standardize(frame["y"]), np.hstack(free_bases(frame))).fit()
    model, n = ros.ROS.from_formula(FREE_LEVELS, frame), len(frame)
    constant = n * (1 + np.log(2 * np.pi))
    for method in ("aic", "bic"):
        close(
            model.select(lasso=[0], method=method).table[method],
            getattr(ols, method) - constant,
            1e-6,
        )
    close(model.select(lasso=[0], method="gcv").table["epe"], n * ols.ssr / ols.df_resid**2)


def test_ridge_degrees_of_freedom_are_the_trace_of_the_hat_matrix(frame, data_path):
    x = np.hstack([orthonormal(basis) for basis in free_bases(frame)])
    values = np.linalg.eigvalsh(x.T @ x / len(x))
    table = (
        ros.ROS.from_formula(FREE_LEVELS, frame).select("ridge", ridge=[0.6], method="gcv").table
    )
    close(table["df"], 1 + np.sum(values / (values + 0.6)))


def test_lasso_degrees_of_freedom_are_the_divergence_of_the_fit():
    data = simulate(40)
    penalty = 0.15 * data["y"].std(ddof=0)

    def fitted(y):
        return ros.fit(
            ALL_LEVELS, data.assign(y=y), lasso=penalty / y.std(ddof=0), tol=1e-12
        ).fittedvalues

    base = fitted(data["y"])
    divergence = (
        sum((fitted(data["y"] + 1e-6 * (data.index == i)) - base)[i] for i in data.index) / 1e-6
    )
    close(
        ros.ROS.from_formula(ALL_LEVELS, data).select(lasso=[0.15], method="aic").table["df"],
        divergence,
        1e-3,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ridge": [1.0]}, "penalty='enet'"),
        ({"method": "test"}, "test="),
        ({"samples": 100}, "method='632'"),
        ({"method": "aic", "groups": "e"}, "no effect"),
        ({"rule": "2se"}, "'1se'"),
        ({"folds": 1000}, "only 150 rows"),
        ({"groups": "f"}, "no column 'f'"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_options_that_cannot_apply_are_refused(frame, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.ROS.from_formula("y ~ a", frame).select(**options)


def test_compare_shares_its_folds(frame):
    fits = {"small": ros.fit("y ~ a", frame), "full": ros.fit(ALL_LEVELS, frame)}
    test = simulate(seed=3)
    table = ros.compare(fits, "cv", test=test, seed=4)
    assert isinstance(table, Comparison) and type(table.round(2)) is pd.DataFrame
    for name, res in fits.items():
        expected = [
            res.rsquared,
            res.prediction_error(seed=4).epe,
            res.prediction_error(test=test).epe,
            res.dld,
        ]
        close(table.loc[name, ["rsquared", "epe", "test_epe", "dld"]], expected, 0)


def test_compare_is_wary_of_other_rows(frame):
    frame.loc[:4, "b"] = np.nan
    whole = ros.fit("y ~ a", frame)
    with pytest.warns(ros.ROSWarning, match="145 to 150"):
        by_split = ros.compare([whole, ros.fit("y ~ a + lin(b)", frame)]).by_split
    assert by_split.corr().iloc[0, 1] > 0.8
    with pytest.raises(ros.ROSError, match="different tables"):
        ros.compare([whole, ros.fit("y ~ a", frame.head(99))])


def test_every_result_leads_back_to_its_model(frame):
    model = ros.fit("y ~ a + c", frame).model
    assert model.select().selected.model is model.fit_path()[3].model is model
