"""Proofs and gaps, against brute force and many random starts, on hard simulated problems."""

import itertools

import numpy as np
import pandas as pd
import pytest

import ros
from ros._solver.descent.problem import Settings
from ros._solver.search import search
from tests.support import CARS_MODELS, CARS_OPTIONS, close, dummies, orthonormal, simulate

pytestmark = pytest.mark.filterwarnings("ignore:The fit is degenerate")


@pytest.mark.parametrize("model", [3, 4])
def test_the_cars_models_with_a_transformed_outcome_are_proved(cars, model):
    res = ros.fit(CARS_MODELS[model], cars, **CARS_OPTIONS)
    assert res.global_optimum and res.optimality_gap == 0
    assert "no proof" not in str(res.summary(se=False))


def ratings(seed, n=60):
    rng = np.random.default_rng(seed)
    codes = np.digitize(rng.normal(size=(3, n)) + rng.random() * rng.normal(size=n), [-0.6, 0.6])
    latent = rng.normal(size=3)[codes[1]] + rng.normal(size=n)
    grade = rng.permutation(4)[np.digitize(latent, np.quantile(latent, [0.2, 0.5, 0.8]))]
    return pd.DataFrame({"y": grade, "a": codes[1], "b": codes[2]})


def best_of_all_poolings(data):
    """The optimum is a canonical pair of some pooling of neighbours, and one that is monotone."""
    best = 0.0
    cuts = [itertools.product([0, 1], repeat=data[name].nunique() - 1) for name in data]
    for steps in itertools.product(*cuts):
        y, a, b = (np.cumsum([0, *s])[data[name]] for s, name in zip(steps, data, strict=True))
        if not y.any() or not (a.any() or b.any()):
            continue
        both = np.column_stack([dummies(a), dummies(b)])
        left, right = orthonormal(dummies(y)), orthonormal(both)
        vectors, values, _ = np.linalg.svd(left.T @ right / len(y), full_matrices=False)
        for outcome, r in zip((left @ vectors).T, values, strict=True):
            effects = np.split(np.linalg.lstsq(both, outcome, rcond=None)[0], [a.max() + 1])
            parts = [pd.Series(outcome).groupby(y).first(), *effects]
            if all((np.diff(p) > -1e-9).all() or (np.diff(p) < 1e-9).all() for p in parts):
                best = max(best, r**2)
    return best


def test_what_is_proved_is_the_best_of_all_poolings(data_path):
    proved = missed_locally = 0
    for seed in range(25):
        model = ros.ROS.from_formula("ord(y) ~ ord(a) + ord(b)", ratings(seed))
        least = 1 - best_of_all_poolings(ratings(seed))
        res, thorough = model.fit(), model.fit(search="exhaustive")
        assert res.objective - res.optimality_gap <= least + 1e-8 <= res.objective + 2e-8
        close(thorough.objective, least, 1e-8)
        assert thorough.global_optimum and res.global_optimum == (res.optimality_gap == 0)
        proved += res.global_optimum
        missed_locally += model.fit(search="local").objective > least + 1e-6
    assert proved >= 10 and missed_locally >= 2


def best_of_random_starts(model, settings, rng):
    problem, best = model._sample.problem(), np.inf
    penalty, ordered = settings.penalty(problem.layout), problem.layout.ordered[0]
    for _ in range(30):
        shape = rng.normal(size=problem.sizes[0])
        if model._sample.scalings[0].traits.order_restricted:
            steps = rng.exponential(size=ordered) ** 4
            shape[:ordered] = -problem.outcome_cone.direction * np.cumsum(steps)
        start = problem.empty_state(
            shape if problem.outcome_cone.kind == 1 else shape * np.sign(problem.trend(shape))
        )
        best = min(best, problem.minimize(start, problem.cones, penalty, settings).objective)
    return best


@pytest.mark.parametrize(
    "outcome", ["ord(grade)", "nom(grade)", "mono(y, 2, 1)", "ord(gappy, missing='category')"]
)
@pytest.mark.parametrize(
    "terms",
    [
        "a + ord(d) + mono(c)",
        "ord(d, direction='increasing') + e + mono(b, shape='convex')",
        "ord(d, sparse=0.01) + lin(a, penalty=0)",
    ],
)
def test_no_random_start_beats_a_bound(outcome, terms):
    closed = 0
    for seed, (lasso, ridge) in enumerate([(0, 0), (0, 0.2), (0.1, 0), (0, 0)]):
        rng, data = np.random.default_rng(seed), simulate(60, seed, noise=[1, 3, 3, 30][seed])
        data["gappy"] = data["grade"].mask(rng.random(60) < 0.1)
        model = ros.ROS.from_formula(f"{outcome} ~ {terms}", data)
        best = best_of_random_starts(model, Settings(lasso, ridge), rng)
        for way in ("auto", "exhaustive"):
            res = model.fit(lasso, ridge, search=way)
            assert res.optimality_gap >= 0 and res.objective - res.optimality_gap <= best + 1e-8
        closed += res.global_optimum
    assert closed >= 3


def test_the_gap_says_what_too_many_monotone_terms_leave_open(monkeypatch):
    rng = np.random.default_rng(0)
    codes = np.digitize(rng.normal(size=(12, 80)) + rng.normal(size=80), [-1, 0, 1])
    data = pd.DataFrame({"y": rng.normal(size=80), **{f"x{i}": row for i, row in enumerate(codes)}})
    model = ros.ROS.from_formula("y ~ .", data, default="ord")
    best, free = model.fit(), ros.fit("y ~ .", data, default="nom")
    monkeypatch.setitem(search.solve.__kwdefaults__, "budget", 2e5)
    res = model.fit()
    assert best.optimality_gap == 0 < res.optimality_gap and not res.global_optimum
    assert free.objective - 1e-9 <= res.objective - res.optimality_gap <= best.objective
    assert f"{res.optimality_gap:.2g}" in str(res.summary(se=False))


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ ord(d) + mono(c)", {"search": "local"}), ("y ~ nom(d, bound=2)", {})],
)
def test_there_is_no_gap_without_a_bound_on_the_objective(frame, formula, options):
    res = ros.fit(formula, frame, **options)
    assert np.isnan(res.optimality_gap) and not res.global_optimum


@pytest.mark.parametrize("outcome", ["ord(grade)", "nom(grade)", "mono(y)"])
def test_the_bootstrap_finds_the_outcomes_best_transformation(outcome):
    res = ros.fit(f"{outcome} ~ a + spl(b, 3, 2) + nom(d) + e", simulate(150, 1, noise=6))
    local, full = (res.bootstrap(100, search=way).params for way in ("local", "auto"))
    assert ((local - full).abs().max(axis=1) > 1e-4).sum() <= 2
