"""A term's options, all the way through an analysis. Simulated data."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.linear_model import ElasticNet

import ros
from ros._validation.splits import Draws
from ros.sklearn import ROSRegressor, ROSRegressorCV
from tests.support import close, simulate, standardize

FORMULA = (
    "y ~ lin(a, penalty=0) + spl(b, 2, [0.0], shape='concave') + nom(e, sparse=0.02, penalty=2)"
    " + ord(d, soft=0.01, direction='increasing')"
)


def test_an_unpenalised_term_stays_whole_while_the_lasso_takes_the_rest(frame):
    path = ros.ROS.from_formula("y ~ lin(a, penalty=0) + b + c", frame).fit_path()
    alone = ros.fit("y ~ a", frame).params["a"]
    close(path.params.iloc[0], [alone, 0, 0])
    assert path.table["n_terms"][:2].tolist() == [1, 2]


def test_each_term_is_rescaled_by_its_own_ridge(frame):
    formula, weights = "y ~ lin(a, penalty=0.5) + lin(b, penalty=2) + c", np.array([0.5, 2, 1])
    x, y = standardize(frame[["a", "b", "c"]]), standardize(frame["y"])
    # Further rows give each term its ridge, and rescaled columns its lasso.
    rows = np.vstack([x, np.diag(np.sqrt(len(x) * 0.4 * weights))]) / weights
    net = ElasticNet(0.025 * len(x) / len(rows), l1_ratio=1, fit_intercept=False, tol=1e-12)
    expected = net.fit(rows, np.append(y, [0, 0, 0])).coef_ / weights * (1 + 0.4 * weights)
    model = ros.ROS.from_formula(formula, frame)
    res, path = model.fit(0.05, 0.4), model.fit_path([0.05], 0.4)
    close([res.params, path.params.iloc[0]], [expected] * 2)
    close([res.ape, path.table["ape"][0]], np.mean((y - x @ expected) ** 2))
    close(res.prediction_error(test=frame).epe, res.ape)
    close(res.prediction_error(test=frame, scale="response").epe, res.ape * frame["y"].var(ddof=0))
    shrunken = np.abs(expected) / (1 + 0.4 * weights)
    close(
        path.table.loc[0, ["sum_abs", "sum_squares"]], [weights @ shrunken, weights @ shrunken**2]
    )


@pytest.mark.parametrize("lasso", [0.0, 0.1])
def test_resamples_and_path_points_are_plain_fits(frame, lasso, data_path):
    model = ros.ROS.from_formula(FORMULA, frame)
    res = model.fit(lasso, 0.2 * lasso)
    params = res.bootstrap(6, seed=3).params
    for i, counts in enumerate(Draws(model._sample, 6, None, 3).fitted_each(range(6))):
        drawn = ros.fit(FORMULA, frame, weights=counts + 1e-13, lasso=lasso, ridge=0.2 * lasso)
        close(params.iloc[i], drawn.params, 1e-5)
    for point in model.fit_path([0.6, 0.3, 0.2, 0.1, 0.0]):
        cold = model.fit(point.lasso)
        close([point.objective, *point.params], [cold.objective, *cold.params], 1e-6)


def test_a_wide_model_with_prices_loses_no_term():
    rng = np.random.default_rng(0)
    codes = rng.integers(4, size=(300, 60))
    data = pd.DataFrame(
        {"y": rng.normal(size=60) + codes[0], **{f"x{i}": c for i, c in enumerate(codes)}}
    )
    model = ros.ROS("y", [ros.Nominal(name, sparse=0.03) for name in data.columns[1:]], data)
    for point in model.fit_path(np.geomspace(1.5, 0.2, 6)):
        close(point.objective, model.fit(point.lasso).objective, 1e-9)


def test_newton_steps_finish_collinear_terms_that_have_options(frame):
    frame["twin"] = frame["b"] + 1e-2 * np.random.default_rng(0).normal(size=len(frame))
    frame["y"] += 100 * (frame["twin"] - frame["b"])
    formula = (
        "y ~ spl(b, 3, 2, sparse=1e-6) + spl(twin, 3, 2, shape='convex') + nom(e, sparse=0.01)"
    )
    assert ros.fit(formula, frame, maxiter=3000).global_optimum


def test_options_survive_saving(frame, tmp_path):
    res = ros.fit(FORMULA + " + mono(c, bound=2.2)", frame, lasso=0.02, ridge=0.1)
    res.bootstrap(30)
    res.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    assert str(loaded.summary()) == str(res.summary()) and "shape=concave" in str(res.summary())
    close(loaded.predict(frame), res.predict(frame), 0)
    assert len(loaded.plot_transformations(bands=True).axes) == 6
    assert len(res.plot_effects().axes) == 5


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_a_shrunken_term_has_no_test_and_is_left_free_in_the_others(frame, cov_type):
    res = ros.fit("y ~ a + nom(e, sparse=0.05) + ord(d, soft=0.1)", frame, cov_type=cov_type)
    free = ros.fit("y ~ a + nom(e) + nom(d)", frame, cov_type=cov_type)
    assert res.pvalues.isna().tolist() == [False, True, True]
    close(res.pvalues["a"], free.pvalues["a"], 1e-12)
    assert "There is no p for 'e', 'd'" in res.summary().extra_txt
    with pytest.raises(ros.ROSError, match="shrinks 'e', 'd'"):
        ros.anova(ros.fit("y ~ a", frame), res)


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
@pytest.mark.parametrize("term", ["spl(x, 3, 3, shape='convex')", "ord(x, shape='concave')"])
def test_the_pvalue_of_a_shaped_noise_term_is_uniform(term, cov_type):
    pvalues = []
    for seed in range(60):
        a, x, noise = np.random.default_rng(seed).normal(size=(3, 100))
        data = {"a": a, "x": (x + a).round(1), "y": a + noise}
        res = ros.fit(f"y ~ a + {term}", data, cov_type=cov_type)
        pvalues.append(res.test_terms(99, seed=seed)["pvalue"]["x"])
    # A term that its shape holds at zero has a p of 1, so only the lower part is uniform.
    assert stats.binomtest(int(np.sum(np.array(pvalues) <= 0.3)), 60, 0.3).pvalue > 0.01


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_a_shaped_term_is_tested_for_its_own_shape(cov_type):
    x = np.linspace(-1, 1, 200)
    data = {"x": x, "y": x**2 + 0.5 * np.random.default_rng(0).normal(size=200)}
    found = [
        ros.fit(f"y ~ spl(x, shape={s!r})", data, cov_type=cov_type) for s in ("convex", "concave")
    ]
    assert found[0].pvalues["x"] < 0.002 and found[1].pvalues["x"] > 0.1


def test_criteria_count_what_was_merged(frame):
    frame["many"] = np.arange(len(frame)) % 15
    res = ros.fit("y ~ a + nom(many, sparse=0.03) + spl(b, 3, 6, shape='concave')", frame)
    df = len(frame) * (1 - np.sqrt(res.ape / res.prediction_error("gcv").epe))
    close(df, res.df_model + 1, 1e-6)
    assert res.df_model < 1 + 14 + 9 - 8


def test_the_selected_amount_of_sparse_has_the_error_of_a_plain_fit(frame):
    frame["many"] = np.arange(len(frame)) % 30
    formula = "y ~ a + nom(e, sparse=0.001) + nom(many{0}) + spl(b{0})"
    choice = ros.ROS.from_formula(formula.format(""), frame).select("sparse", rule="min", seed=4)
    plain = ros.fit(formula.format(f", sparse={choice.sparse!r}"), frame)
    close(choice.selected.params, plain.params)
    close(choice.table["epe"].min(), plain.prediction_error(seed=4).epe)
    close(choice.selected.model.fit().params, plain.params)
    assert 0 < choice.sparse < 1 and "sparse" in str(choice.summary())
    assert choice.plot().axes[0].get_xlabel() == "Sparse penalty"


def test_amounts_of_sparse_are_crossed_with_another_penalty(frame):
    model = ros.ROS.from_formula("y ~ a + e + ord(d)", frame)
    choice = model.select("enet", [0.2, 0.1], ridge=[0, 1], sparse=[0, 0.02], seed=None)
    tried = set(map(tuple, choice.table[["lasso", "ridge", "sparse"]].to_numpy()))
    assert tried == set(itertools.product([0.2, 0.1], [0, 1], [0, 0.02]))
    assert choice.plot().axes[0].get_xlabel() == "Lasso penalty"
    with pytest.raises(ros.ROSError, match="no term to choose sparse for"):
        ros.ROS.from_formula("y ~ a", frame).select("sparse")
    with pytest.raises(ros.ROSError, match="Every term has penalty=0"):
        ros.ROS.from_formula("y ~ lin(a, penalty=0)", frame).select()


def test_refit_takes_the_prices_away(frame):
    refitted = ros.fit("y ~ ord(d, soft=0.05) + nom(e, sparse=0.05)", frame).refit()
    close(refitted.fittedvalues, smf.ols("y ~ C(d) + e", frame).fit().fittedvalues)


def test_a_sparse_of_zero_exempts_a_term_from_the_selection(frame):
    choice = ros.ROS.from_formula("y ~ nom(e, sparse=0) + nom(d)", frame).select(
        "sparse", sparse=1.0
    )
    close(choice.selected.fittedvalues, smf.ols("y ~ e", frame).fit().fittedvalues)


def test_a_soft_term_does_not_turn_over_between_samples(frame):
    data = frame.assign(x=frame["b"].round().clip(-2, 2))
    soft, free = (ros.fit(f"y ~ a + {term}", data) for term in ("ord(x, soft=0)", "nom(x)"))
    close(soft.bootstrap(200).params.abs(), free.bootstrap(200).params.abs(), 1e-6)
    close(soft.bse, free.bse, 1e-6)


def test_a_curve_of_the_other_shape_is_no_evidence_against_a_line():
    x = np.linspace(0, 1, 200)
    data = {"x": x, "y": np.exp(2 * x) + 0.3 * np.random.default_rng(0).normal(size=200)}
    for shape, (least, most) in {"convex": (0, 0.002), "concave": (0.1, 1)}.items():
        res = ros.fit(f"y ~ spl(x, shape={shape!r})", data)
        assert least <= res.test_terms(null="linear")["pvalue"]["x"] <= most
        assert least <= ros.anova(ros.fit("y ~ x", data), res)["pvalue"].iloc[-1] <= most


@pytest.mark.filterwarnings("ignore:The rows do not determine")
@pytest.mark.parametrize("size", ["3, 5", "3, 10", "3, 18"])
def test_a_bounded_spline_on_few_skewed_rows_beats_the_monotone_one(size):
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 3, 30)
    data = {"x": x, "y": np.log(x) + rng.normal(size=30)}
    free, monotone = (
        ros.fit(f"y ~ {level}(x, {size}, bound=3)", data).bootstrap(60).params["x"]
        for level in ("spl", "mono")
    )
    assert (free >= monotone - 1e-4).all() and monotone.min() > 0.5


def test_the_estimators_take_the_options(frame):
    X, y = frame[["a", "d", "e"]], frame["y"]
    levels = {"a": "lin(penalty=0)", "d": ros.Ordinal("", shape="concave"), "e": "nom(sparse=0.02)"}
    formula = "y ~ lin(a, penalty=0) + ord(d, shape='concave') + nom(e, sparse=0.02)"
    close(
        ROSRegressor(levels, lasso=0.2).fit(X, y).coef_, ros.fit(formula, frame, lasso=0.2).params
    )
    tuned = ROSRegressorCV({"d": "ord"}, penalty="sparse", sparse=[0.01, 0.5], rule="min").fit(X, y)
    assert tuned.sparse_ == 0.01


def test_a_bound_cures_the_outcome_that_the_warning_names_it_for():
    data = simulate(200, noise=8)
    data.loc[data["y"].nlargest(2).index, "a"] = 7.0
    with pytest.warns(ros.ROSWarning, match="degenerate.*bound=2.5"):
        ros.fit("ord(y) ~ a + e", data)
    res = ros.fit("ord(y, bound=2.5) ~ a + e", data)
    assert res.transform()["y"].abs().max() <= 2.5 and "no proof" in res.summary().extra_txt
    assert res.bootstrap(30).n_unconverged == 0


@pytest.mark.parametrize("shape", ["convex", "concave"])
def test_a_free_outcome_cannot_turn_over_to_escape_a_shape(frame, shape):
    res = ros.fit(f"nom(grade) ~ a + spl(b, 2, 3, shape={shape!r})", frame)
    curve = res.params["b"] * res.transformations["b"](np.linspace(-2, 2, 50))
    assert (np.diff(curve, 2) * (1 if shape == "convex" else -1) > -1e-12).all()
    assert np.corrcoef(res.transform()["grade"], frame["grade"])[0, 1] > 0


@pytest.mark.parametrize("option", ["penalty=0", "sparse=0.1", "soft=0.1", "shape='convex'"])
def test_the_outcome_takes_only_a_bound(frame, option):
    with pytest.raises(ros.ROSError, match="'grade' is the outcome, which cannot take"):
        ros.fit(f"ord(grade, {option}) ~ a", frame)


def test_a_path_can_be_drawn_against_its_constraint(frame):
    path = ros.ROS.from_formula("y ~ a + b + c", frame).fit_path([0.5, 0.2, 0.0])
    ax = path.plot(against="constraint").axes[0]
    close(np.sort(ax.lines[-1].get_xdata()), path.params.abs().sum(axis=1))
    assert ax.get_xlabel() == "Σ|β|"
