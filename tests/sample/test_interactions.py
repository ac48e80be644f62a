"""Interactions and terms by groups, against statsmodels and a conic solver. Simulated data."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import ros
from tests.support import bsplines, close, dummies, orthonormal, simulate, standardize

DATA = simulate(400).assign(
    g=lambda d: np.where(d["grade"].sample(frac=1, random_state=0) > 1, "m", "f")
)
DATA["y"] += (DATA["g"] == "m") * (DATA["a"] + np.tanh(DATA["c"])) + DATA["a"] * DATA["b"] / 2
DATA["event"] = 1 * (DATA["y"] + np.random.default_rng(0).logistic(0, 2, 400) > 2)
SPLINE = "bs(b, degree=2, df=4)"
SAME = [
    ("a * b", "a * b"),
    ("a:b", "a * b"),
    ("e + g + e:g", "e * g"),
    ("e + e:g", "e * g"),
    ("a * e", "a * e"),
    ("spl(b) * g", f"{SPLINE} * g"),
    ("spl(b) + g + b:g", f"{SPLINE} + g + b:g"),
    ("b + g + spl(b):g", f"{SPLINE} * g"),
    ("spl(b, by='g') + a", f"{SPLINE} * g + a"),
    ("lin(a, by=e)", "a * e"),
    ("spl(b) * a", f"{SPLINE} * a"),
    ("a * e * g", "a * e * g"),
    ("(a + b) * g", "(a + b) * g"),
    ("a:b + a:c", "a * b + a * c"),
    ("a * b * c - a:b:c", "(a + b + c) ** 2"),
    ("nom(d) + a + d:a", "C(d) + a + d:a"),
]


@pytest.mark.parametrize(("ours", "theirs"), SAME)
def test_fits_equal_least_squares(ours, theirs):
    res, expected = ros.fit(f"y ~ {ours}", DATA), smf.ols(f"y ~ {theirs}", DATA).fit()
    close(res.rsquared, expected.rsquared, 1e-10)
    assert res.df_model == expected.df_model and res.global_optimum
    new = DATA.sample(50, random_state=1).assign(a=lambda d: 3 * d["a"].to_numpy()[::-1])
    close(
        res.transform(new).iloc[:, :-1] @ res.params * DATA["y"].std(ddof=0) + DATA["y"].mean(),
        expected.predict(new),
    )


@pytest.mark.parametrize(("ours", "theirs"), SAME[::3])
def test_fits_equal_logistic_regression(ours, theirs):
    res = ros.fit(f"event ~ {ours}", DATA, family="binomial")
    expected = smf.glm(f"event ~ {theirs}", DATA, family=sm.families.Binomial()).fit()
    close(res._fitted.deviance, expected.deviance)


def terms(formula, **options):
    return ros.ROS.from_formula(
        f"y ~ {formula}", DATA[["y", "a", "b", "e", "g"]], **options
    ).exog_names


def test_the_algebra_of_terms():
    assert terms("a * b + a * e") == ["a", "b", "a:b", "e", "a:e"]
    assert terms("spl(a) + a * b") == ["a", "b", "a:b"]
    assert terms("(a + b):g") == ["a:g", "b:g"]
    assert terms(". + a:g") == ["a", "b", "e", "g", "a:g"]
    assert terms(". + e:g") == ["a", "b", "e:g"]
    assert terms("mono(a, by='g')") == ["g", "a"]
    objects = ros.ROS(
        "y", ["e", "g", "e:g", ros.Interaction(ros.Spline("b"), "g"), "b"], DATA
    ).fit()
    close(objects.params, ros.fit("y ~ e * g + spl(b):g + b", DATA).params)


@pytest.mark.parametrize("lasso", [0.05, 0.3])
def test_the_lasso_selects_an_interaction_whole(lasso):
    line, groups = DATA[["a"]].to_numpy(), dummies(DATA["e"])
    mains, product = orthonormal(np.hstack([line, groups])), line * groups
    product = product - product.mean(axis=0) - mains @ (mains.T @ product) / len(DATA)
    bases = [orthonormal(own) for own in (line, groups, product)]
    coefs = [cp.Variable(basis.shape[1]) for basis in bases]
    residual = standardize(DATA["y"]) - sum(
        basis @ coef for basis, coef in zip(bases, coefs, strict=True)
    )
    paid = lasso * sum(w * cp.norm(coef) for w, coef in zip((1, 1, 0.5), coefs, strict=True))
    best = cp.Problem(cp.Minimize(cp.sum_squares(residual) / len(DATA) + paid)).solve()
    res = ros.ROS("y", ["a", "e", ros.Interaction("a", "e", penalty=0.5)], DATA).fit(lasso)
    close(res.objective, best, 1e-6)
    close(res.params.abs(), [np.linalg.norm(coef.value) for coef in coefs], 1e-4)


@pytest.mark.parametrize("level", ["mono(c", "ord(d"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("ridge", [0.0, 0.3])
def test_groups_share_one_direction(level, family, ridge):
    basis = bsplines(DATA["c"], 2, 2) if level == "mono(c" else dummies(DATA["d"])
    groups, n, found = dummies(DATA["e"]), len(DATA), []
    for sign in (1, -1):
        means, coefs = cp.Variable(4), cp.Variable((4, basis.shape[1]))
        curves = sum(cp.multiply(groups[:, j], basis @ coefs[j]) for j in range(4))
        rules = [sign * cp.diff(coefs, axis=1) >= 0, groups.T @ curves == 0]
        eta = groups @ means + curves
        loss = cp.sum_squares(standardize(DATA["y"]) - eta)
        if family == "binomial":
            loss = 2 * cp.sum(cp.logistic(eta) - cp.multiply(DATA["event"].to_numpy(), eta))
        paid = cp.sum_squares(curves) + cp.sum_squares((groups - groups.mean(axis=0)) @ means)
        found.append(
            cp.Problem(cp.Minimize((loss + ridge * paid) / n), rules).solve(solver="CLARABEL")
        )
    outcome = "y" if family == "gaussian" else "event"
    res = ros.fit(f"{outcome} ~ {level}, by='e')", DATA, family=family, ridge=ridge)
    close(res.objective, min(found), 1e-6)
    assert res.global_optimum and np.sign(res.params.iloc[1]) == (1, -1)[np.argmin(found)]


def test_a_combination_without_rows_is_unseen():
    gap = (DATA["e"] == "p") & (DATA["g"] == "m")
    res = ros.fit("y ~ e * g", DATA[~gap])
    assert res.df_model == 6 and len(res.quantifications["e:g"]) == 7
    with pytest.raises(ros.ROSError, match=r"'e:g' has combinations .*\('p', 'm'\)"):
        res.transform(DATA)
    assert (res.transform(DATA, unseen="nan")["e:g"].isna() == gap).all()
    assert res.transformations["e:g"](("q", "f")) == res.quantifications["e:g"]["q", "f"]


def test_a_missing_category_has_its_own_cells():
    data = DATA.assign(a=DATA["a"].mask(DATA.index % 7 == 0))
    filled = data.assign(a=data["a"].fillna(0), absent=data["a"].isna())
    expected = smf.ols("y ~ (a + absent) * e", filled).fit().rsquared
    close(ros.fit("y ~ a * e", data, missing="category").rsquared, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("nom(a) * nom(b)", "400 × 400 = 160,000 coefficients, above the limit of 1,500"),
        ("a:spl(a)", "one variable twice"),
        ("a:y", "'y' is both the outcome and a predictor"),
        ("a:b + b:a", "entered twice"),
        ("a + spl(a, by='g')", "'a' is entered twice"),
        ("spl(a, shape='convex'):g", "'a' has shape="),
        ("spl(a, shape='convex', by='g')", "cannot take both by= and shape="),
        ("spl(a, by='gg')", "'gg'"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(f"y ~ {formula}", DATA)


@pytest.mark.parametrize(("outcome", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_the_search_finds_a_real_pair(outcome, family):
    rng = np.random.default_rng(0)
    data = {name: rng.normal(size=800) for name in "abcd"} | {"g": rng.choice(list("pqr"), 800)}
    data["y"] = (
        data["a"] * data["b"] + data["c"] * (data["g"] == "q") * 2 + rng.logistic(size=800) / 2
    )
    data["event"] = data["y"] > 0
    formula, options = f"{outcome} ~ a + b + c + d + g", {"default": "auto", "family": family}
    assert set(
        ros.ROS.from_formula(formula, data, interactions="auto", **options).exog_names[5:7]
    ) == {"a:b", "c:g"}
    assert len(ros.ROS.from_formula(formula, data, interactions=1, **options).exog_names) == 6


def test_the_search_seldom_adds_a_pair_to_noise():
    added = 0
    for seed in range(60):
        x = np.random.default_rng(seed).standard_t(4, size=(9, 150))
        data = dict(zip("yabcdefgh", x, strict=True))
        added += (
            len(ros.ROS.from_formula("y ~ .", data, default="auto", interactions="auto").exog_names)
            > 8
        )
    assert added <= 6


@pytest.mark.parametrize("size", [1e5, 1e8])
def test_large_counts_add_no_degrees_of_freedom(size):
    data = DATA.assign(count=np.round(size * np.exp(DATA["y"] / 5)))
    res = ros.fit("count ~ a * e + b * g", data, family="poisson")
    expected = smf.glm("count ~ a * e + b * g", data, family=sm.families.Poisson()).fit()
    assert res.df_model == expected.df_model
    close(res.edf, [1, 3, 3, 1, 1, 1], 1e-6)
    assert res.aic == pytest.approx(expected.aic, rel=1e-10)


def test_crossed_factors_that_overlap_another_term_get_a_remedy():
    with pytest.warns(ros.ROSWarning, match=r"not identified.*write e \* g in its place"):
        overlapping = ros.fit("y ~ nom(e:g) + a:e", DATA)
    close(overlapping.rsquared, ros.fit("y ~ e * g + a:e", DATA).rsquared)


@pytest.mark.parametrize("outcome", ["y", "nom(grade)"])
def test_an_unseen_level_does_not_make_up_for_a_missing_value(frame, outcome):
    res = ros.fit(f"{outcome} ~ b + a:e", frame)
    new = frame[:3].assign(e=["new", "new", "p"], a=[np.nan, 0.0, np.nan])
    assert res.predict(new, "mean", unseen="mean").isna().tolist() == [True, False, True]
