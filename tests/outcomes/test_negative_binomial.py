"""The negative binomial against R's glm.nb, statsmodels and a general optimiser. Simulated data."""

import json
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ros
from ros.sklearn import ROSRegressor, ROSRegressorCV

REFERENCE = Path(__file__).parents[1] / "reference" / "counts"
R = json.loads((REFERENCE / "glm.json").read_text())
FORMULA, FAMILY = "y ~ x + group", {"family": "negative_binomial"}


@pytest.fixture(scope="module")
def counts():
    return pd.read_csv(REFERENCE / "counts.csv")


def log_chances(y, means, alpha):
    return stats.nbinom.logpmf(y, 1 / alpha, 1 / (1 + alpha * np.asarray(means)))


def likeliest_alpha(y, means):
    best = optimize.minimize_scalar(lambda t: -log_chances(y, means, np.exp(t)).sum(), (-1, 0))
    return np.exp(best.x)


def loss(y, means, alpha):
    return 2 * (stats.poisson.logpmf(y, y) - log_chances(y, means, alpha))


@pytest.mark.parametrize(
    ("case", "options"), [("exposure", {"exposure": "years"}), ("weighted", {"freq_weights": "w"})]
)
def test_free_terms_equal_glm_nb(counts, case, options):
    res, expected = ros.fit(FORMULA, counts, **FAMILY, cov_type="nonrobust", **options), R[case]
    assert res.dispersion == pytest.approx(expected["alpha"][0], rel=1e-6)
    for name in ("llf", "aic", "deviance", "null_deviance"):
        assert getattr(res, name) == pytest.approx(expected[name][0], rel=1e-6)
    effects = res.effects(scale="linear", reference={"group": "a"}).query("se > 0")
    np.testing.assert_allclose(effects["effect"], expected["coef"][1:], rtol=1e-6)
    np.testing.assert_allclose(effects["se"], expected["se"][1:], rtol=1e-5)
    np.testing.assert_allclose(res.fittedvalues[:12], expected["fitted"], rtol=1e-6)
    np.testing.assert_allclose(res.pvalues, expected["pvalues"], rtol=1e-4)
    if case == "exposure":
        for name in ("resid", "resid_working", "resid_pearson", "resid_deviance"):
            np.testing.assert_allclose(getattr(res, name)[:12], expected[name], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_ordered_terms_match_a_general_optimiser_over_all_directions(seed):
    rng, n = np.random.default_rng(seed), 120
    table = pd.DataFrame(rng.integers(4, size=(n, 3)), columns=list("abc"))
    means = np.exp(1 + 0.4 * (table["a"] == 1) - 0.3 * (table["b"] > 1))
    table["y"] = y = rng.poisson(means * rng.gamma(2, 0.5, n))
    steps = np.column_stack([table[name] >= j for name in "abc" for j in (1, 2, 3)])

    def minus_llf(p, signs):
        return -log_chances(y, np.exp(p[1] + steps @ (p[2:] * signs)), p[0]).sum()

    bounds = [(0.01, 5), (-3, 3), *[(0, 2)] * 9]
    each = (
        optimize.minimize(
            minus_llf, np.full(11, 0.3), (np.repeat(signs, 3),), bounds=bounds, tol=1e-13
        )
        for signs in product((-1, 1), repeat=3)
    )
    best = min(each, key=lambda result: result.fun)
    res = ros.fit("y ~ ord(a) + ord(b) + ord(c)", table, **FAMILY)
    assert res.global_optimum
    assert res.llf == pytest.approx(-best.fun, abs=1e-6)
    assert res.dispersion == pytest.approx(best.x[0], abs=1e-4)


@pytest.mark.parametrize("terms", ["x + ord(grade)", "spl(x, smooth='auto')"])
def test_counts_with_no_overdispersion_give_the_poisson_fit(counts, terms):
    table = counts.assign(y=np.random.default_rng(0).binomial(8, stats.norm.cdf(counts["x"] / 2)))
    res, poisson = (ros.fit(f"y ~ {terms}", table, family=f) for f in (FAMILY["family"], "poisson"))
    assert res.dispersion == 0
    assert res.llf == pytest.approx(poisson.llf, rel=1e-10)
    np.testing.assert_allclose(res.fittedvalues, poisson.fittedvalues, rtol=1e-7)
    np.testing.assert_allclose(res.bse, poisson.bse, rtol=1e-6)
    assert "this is the Poisson fit" in " ".join(str(res.summary()).split())
    assert "clearly above" not in " ".join(str(poisson.summary()).split())


def test_a_huge_count_that_is_fitted_exactly_does_not_hide_the_overdispersion(counts):
    """The likelihood then has a second, lower, maximum at α = 0."""
    table = counts.copy()
    table.loc[0, ["y", "group"]] = 100_000, "alone"
    res = ros.fit(FORMULA, table, **FAMILY)
    assert res.dispersion == pytest.approx(likeliest_alpha(table["y"], res.fittedvalues), rel=1e-5)
    assert res.dispersion > 0.5


def test_a_maximum_at_zero_does_not_hide_a_higher_one():
    """For the Poisson fit's own means, the likeliest α is 0."""
    rng = np.random.default_rng(130)
    n, alpha = rng.choice([8, 15, 40]), rng.choice([0.02, 0.3, 3])
    a, b = rng.standard_t(3, size=(n, 2)).clip(-6, 6).T
    y = rng.poisson(np.exp(rng.choice([0, 2, 5]) + 0.8 * a) * rng.gamma(1 / alpha, alpha, n))
    best = optimize.minimize(
        lambda p: -log_chances(y, np.exp(p[1] + p[2] * a + p[3] * b), np.exp(p[0])).sum(), [0] * 4
    )
    res = ros.fit("y ~ a + b", {"y": y, "a": a, "b": b}, **FAMILY)
    assert res.llf == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize(("mean", "alpha"), [(1e9, 0.3), (1e5, 1e-4), (0.05, 8.0), (50.0, 30.0)])
def test_extreme_means_and_dispersions(mean, alpha):
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    y = rng.poisson(mean * np.exp(0.3 * x) * rng.gamma(1 / alpha, alpha, 2000))
    res = ros.fit("y ~ x", {"y": y, "x": x}, **FAMILY)
    assert res.converged
    assert res.dispersion == pytest.approx(likeliest_alpha(y, res.fittedvalues), rel=1e-3)
    assert res.llf == pytest.approx(
        log_chances(y, res.fittedvalues, res.dispersion).sum(), rel=1e-6
    )


def test_a_poisson_summary_gives_its_dispersion_and_points_here(counts):
    res = ros.fit(FORMULA, counts, family="poisson")
    pearson = ((counts["y"] - res.fittedvalues) ** 2 / res.fittedvalues).sum() / 196
    text = " ".join(str(res.summary()).split())
    assert f"is {pearson:.4g}. That is clearly above" in text
    assert "family='negative_binomial'" in text


def test_a_path_minimises_the_penalised_likelihood_over_alpha_too(counts):
    model, y = ros.ROS.from_formula("y ~ x + grade", counts, **FAMILY), counts["y"].to_numpy()
    z = stats.zscore(counts[["x", "grade"]].to_numpy())
    path = model.fit_path([0.2, 0.05], ridge=0.1)
    for res, row in zip(path, path.table.itertuples(), strict=True):

        def objective(p, lasso=row.lasso):
            mean = loss(y, np.exp(p[1] + z @ p[2:]), p[0]).mean()
            return mean + lasso * p[2:].sum() + 0.1 * p[2:] @ p[2:]

        best = optimize.minimize(
            objective, [1, 1, 0, 0], bounds=[(0.1, 5)] + [(0, 3)] * 3, tol=1e-14
        )
        for fit in (res, row, model.fit(row.lasso, 0.1)):
            assert fit.objective == pytest.approx(best.fun, abs=1e-8)
            assert fit.dispersion == pytest.approx(best.x[0], abs=1e-4)
            assert fit.deviance == pytest.approx(res.deviance, rel=1e-6)
    assert model.fit_path().table["n_terms"][:2].tolist() == [0, 1]


def test_held_out_rows_are_scored_at_the_alpha_of_their_training_rows(counts):
    folds, expected = np.arange(len(counts)) % 2, {0.3: [], 0.0: []}
    for lasso, fold in product(expected, (0, 1)):
        held = counts[folds == fold]
        res = ros.fit(FORMULA, counts[folds != fold], **FAMILY, lasso=lasso)
        expected[lasso].append(loss(held["y"], res.predict(held), res.dispersion).mean())
        assert res.prediction_error(test=held).epe == pytest.approx(expected[lasso][-1])
    model = ros.ROS.from_formula(FORMULA, counts, **FAMILY)
    table = model.select(lasso=list(expected), folds=folds).table
    np.testing.assert_allclose(table["epe"], np.mean(list(expected.values()), axis=1), rtol=1e-6)
    table = model.select(lasso=list(expected), method="aic").table
    np.testing.assert_allclose(table["aic"], [model.fit(at).aic for at in expected], rtol=1e-6)
    fits = {"nb": model.fit(), "poisson": ros.fit(FORMULA, counts, family="poisson")}
    errors = ros.compare(fits, folds=folds)["epe"]
    assert errors["poisson"] > errors["nb"] == pytest.approx(np.mean(expected[0.0]))


def test_a_smoothed_fit_has_the_likeliest_alpha_for_its_means(counts):
    res = ros.fit("y ~ spl(x, smooth='auto') + group", counts, **FAMILY)
    assert res.dispersion == pytest.approx(likeliest_alpha(counts["y"], res.fittedvalues), rel=1e-5)
    assert res.edf["x"] < 2.5  # the truth is a line


def test_the_bootstrap_agrees_with_the_sandwich(counts):
    res = ros.fit(FORMULA, counts, **FAMILY)
    sandwich = res.bse["x"]
    assert res.bootstrap(100).bse["x"] == pytest.approx(sandwich, rel=0.25)


def test_a_new_count_has_the_models_own_quantiles_and_survives_saving(counts, tmp_path):
    res = ros.fit(FORMULA, counts, **FAMILY, exposure="years")
    frame = res.get_prediction(counts.head()).summary_frame()
    size = 1 / (res.dispersion + (frame["mean_se"] / frame["mean"]) ** 2)
    upper = stats.nbinom.ppf(0.975, size, size / (size + frame["mean"]))
    np.testing.assert_array_equal(frame["obs_ci_upper"], upper)
    res.save(tmp_path / "model.json")
    for other in (ros.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(res))):
        assert (other.dispersion, other.deviance, other.aic) == (
            res.dispersion,
            res.deviance,
            res.aic,
        )
        assert str(other.summary()) == str(res.summary())
        pd.testing.assert_frame_equal(other.get_prediction(counts.head()).summary_frame(), frame)


def test_anova_shows_likelihoods_and_holds_alpha_at_the_larger_fits(counts):
    options = FAMILY | {"exposure": "years", "cov_type": "nonrobust"}
    fits = [ros.fit(formula, counts, **options) for formula in ("y ~ x", FORMULA)]
    last = ros.anova(*fits).iloc[-1]
    assert last["llf"] == pytest.approx(R["exposure"]["llf"][0])
    assert last["pvalue"] == pytest.approx(R["exposure"]["pvalues"][1], rel=1e-4)


def test_the_estimators_take_the_family(counts):
    X, options = counts[["x", "group", "years"]], FAMILY | {"exposure": "years"}
    for estimator in (ROSRegressor(**options), ROSRegressorCV(lasso=[0.0], **options)):
        predicted = estimator.fit(X, counts["y"]).predict(X.head(12))
        np.testing.assert_allclose(predicted, R["exposure"]["fitted"], rtol=1e-6)


def test_negative_counts_are_refused(counts):
    with pytest.raises(ros.ROSError, match="family='negative_binomial' needs counts"):
        ros.fit(FORMULA, counts.assign(y=counts["y"] - 1), **FAMILY)
