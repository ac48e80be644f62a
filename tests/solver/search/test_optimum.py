"""The solver against a conic solver: stored optima, and cvxpy on seeded random problems."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import ros
from ros._solver.search import search
from tests.support import ALL_LEVELS, REFERENCE, bsplines, close, dummies, simulate, standardize

CASES = json.loads((REFERENCE / "optima.json").read_text())


def fit_case(case, **options):
    data = pd.read_csv(REFERENCE / case["data"])
    return ros.fit(case["formula"], data, lasso=case["lasso"], ridge=case["ridge"], **options)


@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['data']}-{c['lasso']}-{c['ridge']}")
def test_stored_optima(case, data_path):
    res = fit_case(case)
    factor = 1 + case["ridge"] if case["lasso"] else 1
    close(res.objective, case["objective"], 1e-6)
    close(res.params / factor, pd.Series(case["params"])[res.params.index], 1e-3)
    close(res.rsquared, case["rsquared"], 1e-5)
    assert res.global_optimum and res.converged


def test_local_search_misses_some_optima_and_claims_no_proof():
    fits = [(fit_case(case, search="local"), case["objective"]) for case in CASES]
    assert any(res.objective > best + 1e-4 for res, best in fits)
    assert not any(res.global_optimum for res, _ in fits)


def test_no_proof_once_the_budget_is_spent(monkeypatch):
    monkeypatch.setitem(search.solve.__kwdefaults__, "budget", 1)
    assert not fit_case(CASES[5]).global_optimum
    assert fit_case(CASES[5], search="exhaustive").global_optimum


def conic_optimum(y, bases, directions, lasso, ridge):
    """``directions`` has, for each basis, the signs to try; 0 leaves it free."""
    n, best = len(y), (np.inf, None)
    centred = [(basis - basis.mean(axis=0)) / np.sqrt(n) for basis in bases]
    roots = [np.linalg.qr(basis, mode="r") for basis in centred]
    for signs in itertools.product(*directions):
        coefs = [cp.Variable(basis.shape[1]) for basis in bases]
        loss = cp.sum_squares(
            standardize(y) / np.sqrt(n) - sum(b @ c for b, c in zip(centred, coefs, strict=True))
        )
        sizes = [root @ c for root, c in zip(roots, coefs, strict=True)]
        penalty = sum(lasso * cp.norm(s) + ridge * cp.sum_squares(s) for s in sizes)
        order = [sign * cp.diff(c) >= 0 for sign, c in zip(signs, coefs, strict=True) if sign]
        anchored = [c[0] == 0 for c in coefs if c.size > 1]
        value = cp.Problem(cp.Minimize(loss + penalty), order + anchored).solve(solver="CLARABEL")
        if value < best[0]:
            best = value, [np.linalg.norm(size.value) for size in sizes]
    return best


def all_bases(data):
    return [
        data[["a"]].to_numpy(),
        bsplines(data["b"], 3, 2),
        bsplines(data["c"], 2, 2),
        dummies(data["d"]),
        dummies(data["e"]),
    ]


@pytest.mark.parametrize("seed", range(8))
def test_random_problems_match_cvxpy(seed, data_path):
    rng = np.random.default_rng(seed)
    data = simulate(int(rng.integers(40, 120)), seed, noise=rng.choice([0.5, 5.0]))
    lasso, ridge = rng.choice([0.0, 0.03, 0.2]), rng.choice([0.0, 0.4])
    formula = ALL_LEVELS.replace("spl(b", "mono(b")
    objective, norms = conic_optimum(
        data["y"], all_bases(data), [[0], [1, -1], [1, -1], [1, -1], [0]], lasso, ridge
    )
    res = ros.fit(formula, data, lasso=lasso, ridge=ridge, rescale=False)
    close(res.objective, objective, 1e-6)
    close(res.params.abs(), norms, 1e-3)
    assert res.global_optimum


def test_fixed_directions_match_cvxpy(frame, data_path):
    formula = "y ~ a + spl(b, 3, 2)"
    formula += " + mono(c, direction='increasing') + ord(d, direction='decreasing') + e"
    objective, _ = conic_optimum(frame["y"], all_bases(frame), [[0], [0], [1], [-1], [0]], 0, 0)
    res = ros.fit(formula, frame)
    close(res.objective, objective, 1e-6)
    assert res.params["c"] >= 0 >= res.params["d"]


def test_a_monotone_outcome_reaches_the_best_of_all_poolings():
    rng = np.random.default_rng(120)
    y = rng.integers(5, size=300)
    a = np.array([0, 1.5, 1, 0.5, -0.3])[y] + rng.normal(size=300)
    best = 0.0
    for steps in itertools.product([0, 1], repeat=4):
        means = pd.Series(a).groupby(np.cumsum([0, *steps])[y]).transform("mean")
        rises = np.diff(means.groupby(y).first())
        if (rises >= 0).all() or (rises <= 0).all():
            best = max(best, means.var(ddof=0) / a.var())
    model = ros.ROS.from_formula("ord(y) ~ a", {"y": y, "a": a})
    close(model.fit().rsquared, best)
    close(model.fit_path().table["lasso"][0], 2 * np.sqrt(best), 1e-6)
    with pytest.warns(ros.ROSWarning, match="EPE does not describe them"):
        model.select(lasso=[0.0, 0.1], rule="min")
