"""Branch and bound, interpreted and compiled, against least squares in every set of directions."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

import ros
from ros._kernels.descent import descend
from ros._kernels.products import compute_residual
from ros._kernels.sweep import sweep
from ros._solver import branching
from ros._solver.problem import Settings
from ros._solver.search import solve
from tests.support import close, standardize

TERMS = list("abcdefg")
SEEDS = range(6)


def ratings(seed):
    """Simulated effects that rise and fall, so that no direction is plain."""
    rng = np.random.default_rng(seed)
    codes = np.digitize(rng.normal(size=(len(TERMS), 60)) + rng.normal(size=60), [-1, 0, 1])
    y = rng.normal(size=60) + sum(rng.normal(size=4)[line] for line in codes)
    return pd.DataFrame({"y": y, **dict(zip(TERMS, codes, strict=True))})


@cache
def least_loss(seed):
    data = ratings(seed)
    steps = np.column_stack([data[term] > cut for term in TERMS for cut in range(3)])
    steps, y = steps - steps.mean(axis=0), standardize(data["y"])
    every = itertools.product([1, -1], repeat=len(TERMS))
    return min(nnls(steps * np.repeat(signs, 3), y)[1] for signs in every) ** 2 / len(y)


def problem_of(seed):
    formula = "y ~ " + " + ".join(f"ord({term})" for term in TERMS)
    return ros.ROS.from_formula(formula, ratings(seed))._sample.problem()


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("pause", [None, "sweeps_per_call", "run", "room"])
def test_the_best_directions_are_proved_wherever_the_walk_pauses(
    compiled, pause, data_path, monkeypatch
):
    if pause == "room":
        monkeypatch.setattr(branching, "_FIRST_ROOM", 1)
    for seed in SEEDS:
        problem = problem_of(seed)
        if pause in ("sweeps_per_call", "run"):
            setattr(problem.space, pause, 3)
        solution = solve(problem, Settings(), one_of_many=compiled)
        close(solution.objective, least_loss(seed), 1e-9)
        assert solution.proved


def test_these_problems_need_the_search():
    found = [solve(problem_of(seed), Settings(search="local")).objective for seed in SEEDS]
    assert sum(loss > least_loss(seed) + 1e-4 for seed, loss in enumerate(found)) >= 2


@pytest.mark.parametrize("settings", [Settings(), Settings(0.05, 0.1), Settings(maxiter=4)])
@pytest.mark.parametrize("budget", [1e5, 1e6, 1e9])
def test_compiling_changes_nothing(settings, budget, data_path):
    for seed in SEEDS:
        plain, compiled = (
            solve(problem_of(seed), settings, budget=budget, one_of_many=many)
            for many in (False, True)
        )
        np.testing.assert_array_equal(plain.state.coef, compiled.state.coef)
        assert plain[1:] == compiled[1:]


def test_nodes_that_do_not_converge_prove_nothing():
    problem = problem_of(0)
    best = problem.minimize(solve(problem, Settings()).state, problem.cones, Settings())
    for compiled in (False, True):
        assert not branching.branch_and_bound(problem, best, Settings(maxiter=1), 1e9, compiled)[1]


def test_neither_walk_compiles_a_kernel_for_new_types():
    problem, kernels = problem_of(0), (descend, sweep, compute_residual)
    problem.shapes(solve(problem, Settings(lasso=2.0, search="local")).state)
    before = [len(kernel.signatures) for kernel in kernels]
    for many in (False, True):
        solve(problem, Settings(), one_of_many=many)
    assert [len(kernel.signatures) for kernel in kernels] == before
    assert len(branching._compiled_walk.signatures) == 1
