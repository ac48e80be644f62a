"""Data at the edge of what can be fitted."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import ALL_LEVELS, close, simulate

pytestmark = pytest.mark.usefixtures("data_path")


def show(res):
    """The summary's text, once every plot has been drawn."""
    res.bootstrap(10)
    for plot in (
        res.plot_transformations,
        res.plot_partial_residuals,
        res.plot_fit,
        res.plot_coefficients,
        res.plot_tolerance,
    ):
        assert plot().axes
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize("term", ["mono(x, 3, 12)", "ord(x)"])
def test_a_wiggly_outcome_gives_a_monotone_fit(term):
    x = np.linspace(0, 20, 400)
    res = ros.fit(f"y ~ {term}", {"x": x, "y": np.sin(2 * x) + 0.05 * x})
    assert (np.diff(res.predict({"x": np.linspace(-10, 30, 40_001)})) >= 0).all()


@pytest.mark.parametrize("level", ["spl", "mono"])
@pytest.mark.parametrize("shape", ["piled", "outlier"])
def test_lopsided_predictors(level, shape):
    x = np.random.default_rng(0).uniform(0, 1, 500)
    x = np.where(np.arange(500) < 400, 0, x) if shape == "piled" else np.r_[1e6, x[1:]]
    y = np.tanh(2 * x)
    res = ros.fit(f"y ~ {level}(x, 3, 5)", {"x": x, "y": y})
    assert res.converged and res.rsquared > (0.9 if (level, shape) == ("mono", "outlier") else 0.99)
    assert res.prediction_error().epe < 0.1 and np.isfinite(res.bootstrap(20).bse).all()


@pytest.mark.parametrize(
    "term", ["spl(d, 3, 8)", "spl(d, 9, 0)", "spl(d, 2, [1.2, 1.4, 1.6, 3.5, 4.5])"]
)
def test_a_spline_is_reduced_to_what_the_data_support(frame, term):
    with pytest.warns(ros.ROSWarning, match="5 distinct values of 'd'"):
        res = ros.fit(f"y ~ {term}", frame)
    close(res.fittedvalues, frame.groupby("d")["y"].transform("mean"))
    assert res.df_model == 4


def test_knots_outside_the_range_are_left_out(frame):
    with pytest.warns(ros.ROSWarning, match="1 of the knots of 'b'"):
        res = ros.fit("y ~ spl(b, 2, [0, 50])", frame)
    close(res.params, ros.fit("y ~ spl(b, 2, [0])", frame).params)


@pytest.mark.parametrize("level", ["lin", "nom", "ord", "spl", "mono"])
def test_a_constant_predictor(frame, level):
    with pytest.warns(ros.ROSWarning, match="Constant.*'k'"):
        res = ros.fit(f"y ~ a + {level}(k)", frame.assign(k=3.3))
    close(res.params, [ros.fit("y ~ a", frame).params["a"], 0])
    assert res.transform().notna().all(axis=None) and "nan" not in show(res)


@pytest.mark.parametrize("term", ["k", "nom(k)", "ord(k)", "mono(k, 1, 0)"])
def test_a_predictor_that_is_constant_in_a_fold(frame, term):
    frame["k"] = (frame.index < 2) * 1.0
    found = ros.fit(f"y ~ a + {term}", frame).prediction_error(folds=frame.index // 30)
    close(
        found.by_split[0],
        ros.fit("y ~ a", frame).prediction_error(folds=frame.index // 30).by_split[0],
    )


def test_a_constant_outcome(frame):
    with pytest.raises(ros.ROSError, match="'y' is constant"):
        ros.fit("y ~ a", frame.assign(y=2))


def test_a_noiseless_outcome(frame):
    res = ros.fit(
        "y ~ a + spl(b) + ord(d)", frame.assign(y=frame["a"] + frame["b"] ** 2 + frame["d"] ** 2)
    )
    assert res.converged and res.global_optimum and res.pvalues.isna().all()
    close([res.rsquared, res.ape], [1, 0], 1e-12)
    assert "No term can be tested" in show(res)


@pytest.mark.parametrize("level", ["lin", "nom", "ord", "spl", "mono"])
@pytest.mark.parametrize("lasso", [0, 0.05])
def test_identical_predictors(frame, level, lasso):
    formula, data = f"y ~ {level}(d) + {level}(twin) + a", frame.assign(twin=frame["d"])
    with pytest.warns(ros.ROSWarning, match="not identified: the terms 'd', 'twin'"):
        res = ros.fit(formula, data, lasso=lasso)
    # Twins in opposite directions can make any shape, which pays only without the lasso.
    single = level if lasso else {"mono": "spl", "ord": "nom"}.get(level, level)
    close(res.objective, ros.fit(f"y ~ {single}(d) + a", frame, lasso=lasso).objective)
    assert res.converged and "not identified" in show(res)
    assert res.bse.isna().tolist() == [True, True, False] and res.importance[:2].isna().all()
    close(*ros.fit(formula, data, ridge=0.1).params[:2])


def test_more_parameters_than_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 31))).add_prefix("x")
    with pytest.warns(ros.ROSWarning, match="use up all 15 rows"):
        res = ros.fit("x0 ~ .", data)
    assert res.converged and res.tolerance.isna().all() and np.isnan(res.rsquared_adj)
    assert (res.smev, res.dld) == (0, np.inf) and "std err" not in str(res.summary())


def test_a_category_with_one_row(frame):
    frame.loc[0, "e"] = "rare"
    res = ros.fit(ALL_LEVELS, frame)
    found, bootstrap = res.prediction_error(), res.bootstrap(50)
    assert (found.n_unseen, found.n_failed, bootstrap.n_failed) == (1, 0, 0)
    assert res.prediction_error("632").n_unseen > 5
    assert np.isfinite(bootstrap.bands("e")).all(axis=None)


@pytest.mark.parametrize("outcome", ["y", "mono(y)", "spl(y)", "ord(grade)", "nom(grade)"])
def test_the_empty_model(frame, outcome):
    res = ros.fit(outcome + ALL_LEVELS[1:], frame, lasso=5)
    assert not res.params.any() and (res.rsquared, res.ape, res.objective, res.df_model) == (
        0,
        1,
        1,
        0,
    )
    if "grade" in outcome:
        assert set(res.fittedvalues) == {frame["grade"].mode()[0]}
        assert set(res.predict(which="nearest")) == {round(frame["grade"].mean())}
    else:
        close(res.predict(frame), frame["y"].mean())
    assert "nan" not in show(res)


@pytest.mark.parametrize(
    "options", [{}, {"discretize": 6}, {"discretize": "rank", "missing": "mode"}]
)
def test_weights(frame, options):
    counts = np.random.default_rng(0).integers(0, 4, len(frame))
    frame.loc[:3, "c"] = np.nan
    repeated = ros.fit(ALL_LEVELS, frame.loc[frame.index.repeat(counts)], **options)
    counted = ros.fit(ALL_LEVELS, frame, freq_weights=counts, **options)
    close(
        [*counted.params, counted.rsquared_adj, counted.nobs],
        [*repeated.params, repeated.rsquared_adj, repeated.nobs],
    )
    close(counted.pvalues, repeated.pvalues)
    one, thousand = (ros.fit(ALL_LEVELS, frame, weights=counts * k, **options) for k in (1, 1000))
    dropped = ros.fit(ALL_LEVELS, frame[counts > 0], weights=counts[counts > 0], **options)
    close(one.params, counted.params)
    for other in (thousand, dropped):
        close(other.bootstrap(5).params, one.bootstrap(5).params)
        close([other.nobs, other.prediction_error().epe], [one.nobs, one.prediction_error().epe])


def test_one_convergence_warning_with_a_count(frame):
    model = ros.ROS.from_formula(ALL_LEVELS, frame)
    with pytest.warns(ros.ConvergenceWarning, match="The fit did not converge"):
        res = model.fit(maxiter=2)
    assert not res.converged and not res.global_optimum
    calls = [
        res.prediction_error,
        lambda: res.bootstrap(10),
        lambda: model.select(maxiter=2),
        lambda: model.fit_path(maxiter=2),
    ]
    for call in calls:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        assert [w.category for w in caught] == [ros.ConvergenceWarning]
        assert caught[0].filename == __file__ and str(caught[0].message).split()[1] == "of"


@pytest.mark.parametrize("level", ["nom", "ord"])
def test_a_shared_single_row_category_is_flagged(level):
    data = simulate(noise=2)
    data.loc[0, ["grade", "d"]] = 9
    with pytest.warns(ros.ROSWarning, match="degenerate"):
        res = ros.fit(f"{level}(grade) ~ {level}(d) + a", data)
    assert res.rsquared > 0.99 and "degenerate" in str(res.summary(se=False))


def test_a_many_valued_term_at_zero_stands_in_for_nothing(frame):
    data = frame.assign(y=frame["a"] + frame["c"])
    res = ros.fit("y ~ ord(a, direction='decreasing') + c", data)
    assert res.params["a"] == 0 and res.importance["c"] == pytest.approx(1)
