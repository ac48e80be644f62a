"""Smoothed terms, against mgcv, a direct REML and a conic solver. Simulated data."""

import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import ros
from ros._fit.findings import findings
from tests.support import REFERENCE, bsplines, close, dummies, simulate, standardize

DATA = pd.read_csv(REFERENCE / "outcomes.csv")
MGCV = json.loads((REFERENCE / "mgcv_reml.json").read_text())


def bends(x, knots):
    """Changes of slope between a quadratic spline's coefficients, times the pieces' mean length."""
    inner = np.quantile(np.unique(x), np.arange(1, knots + 1) / (knots + 1))
    sequence = np.r_[[x.min()] * 3, inner, [x.max()] * 3]
    runs = np.diff(sequence[1:-2] + sequence[2:-1])[:, None]
    return (
        np.diff(np.diff(np.eye(knots + 3), axis=0) / runs, axis=0)
        * 2
        / (1 / runs[1:] + 1 / runs[:-1])
    )


@pytest.mark.parametrize("case", MGCV, ids=lambda case: case["family"])
def test_amounts_agree_with_mgcv(case):
    terms = (
        " ~ a + spl(b, 2, 10, smooth='auto') + spl(c, 2, 10, smooth='auto') + nom(e, smooth='auto')"
    )
    options = {"exposure": "time"} if case["family"] == "poisson" else {}
    res = ros.fit(case["outcome"] + terms, DATA, family=case["family"], **options)
    close(res._fitted.edf[2:], case["edf"], 0.01 if case["family"] == "gaussian" else 0.1)
    assert res.global_optimum


def test_smoothed_categories_are_a_random_effect():
    rng = np.random.default_rng(0)
    g = (30 * rng.random(200) ** 2).astype(int)
    y, z = standardize(rng.normal(size=30)[g] / 2 + rng.normal(size=200)), dummies(g)

    def fit(ratio):
        inverse = np.linalg.inv(np.eye(200) + ratio * z @ z.T)
        left = y - inverse.sum(axis=0) @ y / inverse.sum()
        criterion = (
            199 * np.log(left @ inverse @ left)
            - np.linalg.slogdet(inverse)[1]
            + np.log(inverse.sum())
        )
        return criterion, y - inverse @ left

    best = minimize_scalar(lambda r: fit(r)[0], bounds=(0, 5), method="bounded").x
    for term in ("nom(g, smooth='auto')", "auto(g)"):
        res = ros.fit(f"y ~ {term}", {"y": y, "g": pd.Categorical(g)})
        close(res.transform()["g"] * res.params["g"], fit(best)[1], 1e-3)


@pytest.mark.parametrize(
    ("lasso", "family"), [(0.0, "gaussian"), (0.1, "gaussian"), (0.0, "binomial")]
)
def test_a_smooth_monotone_curve_is_the_optimum_for_its_amount(lasso, family):
    outcome = "y" if family == "gaussian" else "event"
    res = ros.fit(f"{outcome} ~ a + mono(b, 2, 8, smooth=5)", DATA, lasso=lasso, family=family)
    basis, rough, n = bsplines(DATA["b"], 2, 8), bends(DATA["b"], 8), len(DATA)
    basis -= basis.mean(axis=0)
    chosen = res._analysis.sample.problem().smoothing.roughness[2]
    rough *= np.sqrt(chosen.trace() / np.sum(rough**2))
    close(rough.T @ rough, chosen, 1e-9)
    slope, coef, constant, found = cp.Variable(), cp.Variable(11), cp.Variable(), []
    eta = constant + slope * standardize(DATA["a"]) + basis @ coef
    loss = cp.sum_squares(standardize(DATA["y"]) - eta)
    if family == "binomial":
        loss = 2 * cp.sum(cp.logistic(eta) - cp.multiply(DATA["event"].to_numpy(), eta))
    length = cp.abs(slope) + cp.norm(np.vstack([basis / n**0.5, rough]) @ coef)
    goal = cp.Minimize(loss / n + cp.sum_squares(rough @ coef) + lasso * length)
    for sign in (1, -1):
        found.append(
            cp.Problem(goal, [sign * cp.diff(coef) >= 0, coef[0] == 0]).solve(solver="CLARABEL")
        )
    close(res.objective, min(found), 1e-6)
    close(res.transform()["b"].std(ddof=0), 1.0)
    assert res.global_optimum


@pytest.mark.parametrize(
    ("term", "df"), [("spl(b", 1), ("spl(b", 3.5), ("spl(b", 12), ("nom(e", 1.5)]
)
def test_a_number_is_the_trace_of_the_hat_matrix(term, df):
    res = ros.fit(f"y ~ a + {term}, smooth={df})", DATA)
    problem = res._analysis.sample.problem()
    size = problem.sizes[0]
    plain, penalised = (own.data.gram[size:, size:] for own in (problem.plain, problem))
    close(np.trace(np.linalg.pinv(penalised, 1e-13) @ plain) - 2, df, 0.02)
    close(res._fitted.edf[2], df, 0.02)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "ordinal"])
def test_auto_finds_each_shape(family):
    rng, n = np.random.default_rng(0), 20_000
    data = pd.DataFrame(rng.uniform(-2, 2, (n, 4)), columns=list("abcd"))
    data["g"] = rng.choice(list("pqr"), n)
    eta = (
        data["a"]
        + np.exp(data["b"]) / 2
        - 2 * np.tanh(2 * data["c"])
        - data["d"] ** 2
        + (data["g"] == "q")
    ) / 2
    latent = eta + rng.logistic(size=n)
    outcomes = {
        "binomial": latent > 0,
        "poisson": rng.poisson(np.exp(eta)),
        "ordinal": np.digitize(latent, [-1, 0, 1]),
    }
    data["y"] = outcomes.get(family, latent)
    res = ros.fit("y ~ .", data, default="auto", family=family)
    assert findings(res._fitted)[1:] == ["rising", "falling", "curved", "varies"]
    assert findings(res._fitted)[0] in ("linear", "rising")
    assert res.global_optimum


def test_auto_can_shrink_to_a_line_or_to_nothing():
    x, z = np.repeat(np.arange(30.0), 4), np.tile([0, 0, 1, 1], 30)
    res = ros.fit("y ~ auto(x) + auto(z)", {"x": x, "z": z, "y": x + np.tile([-3, 3], 60)})
    close(res.transform()["x"], standardize(x))
    assert findings(res._fitted) == ["linear", "none"] and res.params["z"] == 0


def test_frequency_weights_are_copies_of_rows():
    data = simulate().assign(n=np.arange(150) % 3 + 1)
    formula = "y ~ auto(b) + mono(c, smooth='auto') + auto(e)"
    close(
        ros.fit(formula, data, freq_weights="n").params,
        ros.fit(formula, data.loc[data.index.repeat(data["n"])]).params,
        1e-6,
    )


def test_a_transformed_outcome_is_smoothed_on_its_own_scale():
    data = simulate(600)
    straight = ros.fit("y ~ a + auto(b) + auto(c)", data)
    res = ros.fit("mono(np.exp(y / 2), 2, 8) ~ a + auto(b) + auto(c)", data)
    close(res._fitted.edf, straight._fitted.edf, 1.0)


def test_many_curves_get_fewer_knots_and_say_so():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 121))).add_prefix("x")
    with pytest.warns(ros.ROSWarning, match="cut short.*120 curves has at most 9 knots"):
        assert ros.fit("x0 ~ .", data, default="auto").converged


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ lin(a, smooth='auto')", "'a' is lin, which cannot take smooth="),
        ("y ~ spl(a, smooth='yes')", "smooth of 'a'"),
        ("y ~ spl(a, smooth=40)", "only from 1 to 22 degrees of freedom"),
        ("y ~ nom(e, smooth=1, sparse=0.1)", "cannot take both smooth= and sparse="),
        ("y ~ ord(a, smooth='auto')", "'a' has 150 ordered categories"),
        ("y ~ auto(a, shape='convex')", "shape"),
        ("auto(y) ~ a", "'y' is the outcome"),
        ("mono(y, smooth=3) ~ a", "'y' is the outcome"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, simulate())


@pytest.mark.parametrize("noise", [0.0, 1e-5])
def test_an_exact_line_has_one_degree_of_freedom(noise):
    x, z, errors = np.random.default_rng(0).normal(size=(3, 2000))
    res = ros.fit("y ~ x + z", {"y": 2 * x + noise * errors, "x": x, "z": z}, default="auto")
    assert res.edf["x"] < 2


def test_overdispersed_counts_are_smoothed_alike_at_any_scale():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 400))
    counts, options = rng.poisson(10 * np.exp(np.sin(x))), {"family": "poisson", "default": "auto"}
    small, large = (
        ros.fit("y ~ x + z", {"y": counts * scale, "x": x, "z": z}, **options).edf
        for scale in (1e2, 1e13)
    )
    close(large, small, 0.1)
