"""Branch and bound against least squares in every set of directions."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

import ros
from ros._kernels.batch import descend_each
from ros._kernels.products import compute_residual
from ros._kernels.sweep import sweep
from ros._solver.descent.problem import Settings
from ros._solver.search import branching
from ros._solver.search.search import solve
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


@pytest.mark.parametrize("sweeps_before_newton", [3, 100])
def test_the_best_directions_are_proved(sweeps_before_newton, data_path):
    for seed in SEEDS:
        problem = problem_of(seed)
        problem.space.run = sweeps_before_newton
        solution = solve(problem, Settings())
        close(solution.objective, least_loss(seed), 1e-9)
        assert solution.proved


def test_these_problems_need_the_search():
    found = [solve(problem_of(seed), Settings(search="local")).objective for seed in SEEDS]
    assert sum(loss > least_loss(seed) + 1e-4 for seed, loss in enumerate(found)) >= 2


def test_nodes_that_do_not_converge_prove_nothing():
    problem, settings = problem_of(0), Settings()
    penalty = settings.penalty(problem.layout)
    best = problem.minimize(solve(problem, settings).state, problem.cones, penalty, settings)
    bound = branching.branch_and_bound(problem, best, penalty, Settings(maxiter=1), 1e9)[1]
    assert bound < best.objective - 0.01


def test_the_search_compiles_no_kernel_for_new_types():
    problem, kernels = problem_of(0), (descend_each, sweep, compute_residual)
    problem.shapes(solve(problem, Settings(lasso=2.0, search="local")).state)
    before = [len(kernel.signatures) for kernel in kernels]
    solve(problem, Settings())
    assert [len(kernel.signatures) for kernel in kernels] == before
