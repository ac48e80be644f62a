"""Prices, shapes and bounds within a term, against a conic solver and others. Simulated data."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import Lasso

import ros
from tests.support import REFERENCE, bsplines, close, dummies, simulate, standardize

CASES = json.loads((REFERENCE / "extended_optima.json").read_text())
CASES = [case for case in CASES if "family" not in case["options"]]
TERMS = {"b": ("spl", 3, 2), "c": ("mono", 2, 3), "d": ("ord",), "e": ("nom",)}


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_stored_optima(case, data_path):
    res = ros.fit(case["formula"], pd.read_csv(REFERENCE / case["data"]), **case["options"])
    close(res.objective, case["objective"], 1e-6)
    close(res.params, pd.Series(case["params"])[res.params.index], 1e-3)
    assert res.global_optimum


def random_model(seed):
    rng = np.random.default_rng(seed)
    data = simulate(int(rng.integers(50, 150)), seed, noise=rng.choice([0.5, 3.0]))
    data = data.assign(d=data["d"] ** 2, w=rng.lognormal(0, rng.choice([0, 1]), len(data)))
    options = {}
    for name, (level, *_) in TERMS.items():
        data[name] = data[name].mask(rng.random(len(data)) < rng.choice([0, 0, 0.1]))
        choices = {"penalty": [0, 2.5], "sparse": [0.002, 0.03]}
        choices |= {"shape": ["convex", "concave"]} if level != "nom" else {}
        if level in ("mono", "ord"):
            choices |= {"soft": [0, 0.003, 0.05]}
            choices |= {"direction": ["increasing", "decreasing"]} if seed % 3 == 0 else {}
        options[name] = {
            k: v[rng.integers(len(v))] for k, v in choices.items() if rng.random() < 0.5
        }
    return data, options, rng.choice([0.0, 0.05, 0.2]), rng.choice([0.0, 0.3])


def formula_of(options):
    calls = []
    for name, (level, *size) in TERMS.items():
        named = [f"{option}={value!r}" for option, value in options[name].items()]
        calls.append(f"{level}({', '.join([name, *map(str, size), *named])})")
    return "y ~ " + " + ".join(calls)


def basis_of(x, size):
    """With a last column for the missing rows; and the positions of the others."""
    seen = x.dropna()
    own = bsplines(seen, *size) if size else dummies(seen)
    basis = np.zeros((len(x), own.shape[1] + 1))
    basis[x.notna(), :-1], basis[x.isna(), -1] = own, 1
    # The coefficients of the variable itself are its categories' values, or Greville's points.
    numbers = seen.dtype.kind in "if"
    return basis, np.linalg.lstsq(own, seen, rcond=None)[0] if numbers else None


def conic_optimum(data, options, lasso, ridge):
    w = data["w"].to_numpy() / data["w"].sum()
    y, signs = data["y"].to_numpy() - w @ data["y"], {"increasing": [1], "decreasing": [-1]}
    ways = [signs.get(options[name].get("direction"), [1, -1]) for name in "cd"]
    best = np.inf
    for directions in itertools.product(*ways):
        residual, paid, rules = np.sqrt(w / (w @ y**2)) * y, 0, []
        for name, (level, *size) in TERMS.items():
            (basis, positions), own = basis_of(data[name], size), options[name]
            coef = cp.Variable(basis.shape[1])
            effect = np.sqrt(w)[:, None] * (basis - w @ basis) @ coef
            residual = residual - effect
            paid += own.get("penalty", 1) * (
                lasso * cp.norm(effect) + ridge * cp.sum_squares(effect)
            )
            steps = cp.diff(coef[:-1])
            paid += own.get("sparse", 0) * cp.norm1(coef[:-1] if level == "nom" else steps)
            if "shape" in own:
                bends = cp.diff(cp.multiply(steps, 1 / np.diff(positions)))
                rules.append(bends >= 0 if own["shape"] == "convex" else bends <= 0)
            if level in ("mono", "ord"):
                rises = directions["cd".index(name)] * steps
                paid += own["soft"] * cp.sum(cp.neg(rises)) if "soft" in own else 0
                rules += [] if "soft" in own else [rises >= 0]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(residual) + paid), rules)
        best = min(best, problem.solve(solver="CLARABEL"))
    return best


@pytest.mark.parametrize("seed", range(24))
def test_random_combinations_match_cvxpy(seed, data_path):
    data, options, lasso, ridge = random_model(seed)
    res = ros.fit(
        formula_of(options), data, weights="w", missing="category", lasso=lasso, ridge=ridge
    )
    close(res.objective, conic_optimum(data, options, lasso, ridge), 1e-6)
    assert res.global_optimum


@pytest.mark.parametrize("levels", [2, 7, 400])
@pytest.mark.parametrize("amount", [0.001, 0.02])
def test_a_sparse_factor_is_the_lasso_on_its_dummies(levels, amount, data_path):
    rng = np.random.default_rng(levels)
    x = rng.zipf(1.3, 2000) % levels
    y = rng.normal(size=levels)[x] + rng.normal(size=2000)
    lasso = Lasso(amount / 2, tol=1e-12, max_iter=10**6).fit(dummies(x), standardize(y))
    res = ros.fit(f"y ~ nom(x, sparse={amount})", {"x": x, "y": y})
    close(res.predict(which="linear"), lasso.predict(dummies(x)), 1e-6)
    distinct = len(np.unique(lasso.coef_.round(8)))
    assert res.df_model + 1 == (res.params["x"] * res.quantifications["x"]).nunique() == distinct


@pytest.mark.parametrize(
    ("free", "monotone"), [("nom(x{})", "ord(x{})"), ("spl(x, 2, 4{})", "mono(x, 2, 4{})")]
)
def test_soft_runs_from_the_free_fit_to_the_monotone_one(frame, free, monotone):
    data = frame.assign(x=frame["b"].round().clip(-2, 2) if "nom" in free else frame["b"])
    amounts = [0, 0.003, 0.03, 1e6]
    fits = [ros.fit("y ~ a + " + monotone.format(f", soft={a}"), data) for a in amounts]
    close(fits[0].fittedvalues, ros.fit("y ~ a + " + free.format(""), data).fittedvalues, 1e-6)
    close(fits[-1].fittedvalues, ros.fit("y ~ a + " + monotone.format(""), data).fittedvalues, 1e-6)
    assert (np.diff([fit.rsquared for fit in fits]) < -1e-6).all()


def test_a_long_chain_of_categories_matches_cvxpy():
    data = simulate(1500)
    res = ros.fit("y ~ ord(b, soft=0.004, sparse=0.001)", data)
    y, f = standardize(data.sort_values("b")["y"]), cp.Variable(1500)
    loss = cp.sum_squares(y - f) / 1500 + 0.001 * cp.norm1(cp.diff(f))
    each = (cp.Problem(cp.Minimize(loss + 0.004 * cp.sum(cp.neg(s * cp.diff(f))))) for s in (1, -1))
    close(res.objective, min(problem.solve(solver="CLARABEL") for problem in each), 1e-6)


@pytest.mark.parametrize("shape", ["convex", "concave"])
@pytest.mark.parametrize("term", ["spl(b, 3, 6{})", "mono(c, 2, 4{})", "ord(a{})"])
@pytest.mark.parametrize("bound", [None, 3.7])
def test_shapes_and_bounds_hold_on_a_dense_grid(frame, term, shape, bound, data_path):
    res = ros.fit("y ~ e + " + term.format(f", shape={shape!r}, bound={bound}"), frame)
    name = res.params.index[1]
    curve = res.transformations[name](np.linspace(frame[name].min(), frame[name].max(), 3000))
    bends = np.diff(res.params[name] * curve, 2) * (1 if shape == "convex" else -1)
    assert bends.min() > -1e-12 and np.abs(curve).max() <= (bound or np.inf) + 1e-9
    close(res.transform()[name].std(ddof=0), 1)
    assert res.params[name] != 0 and res.converged and res.global_optimum == (bound is None)


def best_within_bound(basis, y, bound, monotone):
    """The greatest correlation that many starts of a general optimiser reach."""
    centred, rng, best = basis - basis.mean(axis=0), np.random.default_rng(0), 0.0
    covariance, inner = centred.T @ centred / len(y), centred.T @ standardize(y) / len(y)
    for sign in [1, -1] * 8:
        rules = [
            {"type": "eq", "fun": lambda c: [c @ covariance @ c - 1, basis.mean(axis=0) @ c]},
            {"type": "ineq", "fun": lambda c: np.diff(c) * monotone},
        ]
        start, limits = np.sort(rng.normal(size=len(inner))), [(-bound, bound)] * len(inner)
        found = minimize(
            lambda c, s=sign: -s * inner @ c, start, method="SLSQP", bounds=limits,
            constraints=rules[: 1 + monotone], options={"ftol": 1e-12, "maxiter": 300},
        )  # fmt: skip
        best = max(best, -found.fun * found.success)
    return best


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("level", ["nom", "ord", "spl", "mono"])
def test_a_bounded_term_is_the_best_that_a_general_optimiser_finds(level, seed, data_path):
    rng = np.random.default_rng(seed)
    x = rng.poisson(2.0, 200) if level in ("nom", "ord") else rng.gamma(3, size=200)
    y, bound = x**2 + 4 * rng.normal(size=200), rng.uniform(1.7, 2.5)
    basis = dummies(x) if level in ("nom", "ord") else bsplines(x, 2, 2)
    expected = best_within_bound(basis, y, bound, level in ("ord", "mono"))
    for formula in (f"y ~ {level}(x, bound={bound})", f"{level}(x, bound={bound}) ~ y"):
        res = ros.fit(formula, {"x": x, "y": y})
        close(np.sqrt(res.rsquared), expected, 1e-6)
        close(np.abs(res.quantifications["x"]).max(), bound, 0.05 if level == "spl" else 1e-12)


def test_a_projection_of_two_values_is_split_to_meet_its_bound():
    # Only the rare top category rises, so the isotonic projection has two values.
    x = np.repeat([0, 1, 2, 3], [40, 30, 25, 5])
    y = np.array([0.2, 0.1, 0.0, 3.0])[x] + np.tile([-0.5, 0.5], 50)
    res = ros.fit("y ~ ord(x, bound=2)", {"x": x, "y": y})
    close(np.sqrt(res.rsquared), best_within_bound(dummies(x), y, 2.0, True), 1e-6)
    close(res.transform()["x"].agg(["mean", "max", lambda v: v.std(ddof=0)]), [0, 2, 1], 1e-9)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("nom(e, sparse=-1)", "sparse of 'e' is -1"),
        ("ord(d, soft=np.inf)", "soft of 'd' is inf"),
        ("lin(a, penalty=np.nan)", "penalty of 'a' is nan"),
        ("lin(a, penalty=True)", "penalty of 'a' is True"),
        ("spl(b, bound=0)", "bound of 'b' is 0"),
        ("spl(b, shape='round')", "shape of 'b' is 'round'"),
        ("lin(a, sparse=0.1)", "'a' is lin, which cannot take sparse="),
        ("spl(b, soft=0.1)", "'b' is spl, which cannot take soft=.*'ord', 'mono'"),
        ("nom(e, shape='convex')", "'e' is nom, which cannot take shape="),
        ("nom(rare, bound=2)", "bound of 'rare' is 2, .* needs 3.01"),
        ("nom(seldom, bound=2, missing='category')", "bound of 'seldom' is 2, .* needs 3.01"),
        ("ord(d, bound=0.9)", "bound of 'd' is 0.9"),
    ],
)
def test_bad_options_are_refused(frame, term, message):
    rare = frame.index < 15
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(f"y ~ {term}", frame.assign(rare=rare, seldom=np.where(rare, 1, np.nan)))


def test_a_bound_on_a_long_ordered_column_needs_no_matrix_of_its_categories():
    x, noise = np.random.default_rng(0).normal(size=(2, 100_000))
    res = ros.fit("y ~ ord(x, bound=1.5)", {"x": x, "y": x + noise})
    close(res.transform()["x"].agg(["min", "max"]), [-1.5, 1.5], 1e-12)


def test_a_bound_that_leaves_one_direction_says_so():
    x = np.random.default_rng(0).exponential(size=200)
    with pytest.warns(ros.ROSWarning, match="'x' can meet bound=2.3 only by falling"):
        assert ros.fit("y ~ mono(x, shape='convex', bound=2.3)", {"x": x, "y": -x}).params["x"] < 0


def test_too_many_categories_for_a_shape_are_refused():
    with pytest.raises(ros.ROSError, match="above the limit of 1,000 for shape="):
        ros.fit("y ~ ord(a, shape='convex')", simulate(1001))
