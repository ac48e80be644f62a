"""The dual bounds that spare the search most of its passes over the rows. Simulated data."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import ros
from ros._solver.descent.problem import GAP, Settings
from ros._solver.design.cones import FREE, directed, is_open, replaced
from ros._solver.design.sums import Depth
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.search.dual_bounds import DualBounds
from ros._solver.search.path import Grid, walk
from ros._solver.search.search import solve
from tests.support import close, simulate

FAMILIES = ["binomial", "poisson", "ordinal"]
TERMS = list("abcd")


def steep(family, n, seed, noise=0.7):
    """Trends that a free spline overshoots, so that its outer rows move far from node to node."""
    rng = np.random.default_rng(seed)
    x = 0.7 * rng.normal(size=n) + rng.normal(size=(len(TERMS), n))
    signal = np.array([0.6, -0.6, 0.5, -0.4]) @ np.tanh(3 * x)
    if family == "poisson":
        y = rng.poisson(np.exp(signal / noise))
    else:
        y = pd.qcut(
            signal + noise * rng.normal(size=n), 2 + 2 * (family == "ordinal"), labels=False
        )
    data = pd.DataFrame({"y": y, **dict(zip(TERMS, x, strict=True))})
    formula = "y ~ " + " + ".join(f"mono({term}, 3, 3)" for term in TERMS)
    return ros.ROS.from_formula(formula, data, family=family)._sample.problem()


def nodes(widest, blocks, choices):
    """The cones of each choice of directions, in which 0 leaves a block free."""
    for signs in itertools.product(choices, repeat=len(blocks)):
        cones = widest
        for block, sign in zip(blocks, signs, strict=True):
            cones = directed(cones, block, sign) if sign else cones
        yield cones


def shortfalls(problem, blocks, settings):
    """How far each node's bound is below its optimum, for targets from easy to out of reach."""
    penalty = settings.penalty(problem.layout)
    widest = replaced(problem.cones, is_open(problem.cones), FREE)
    best = problem.minimize(problem.empty_state(), problem.cones, penalty, settings)
    duals = DualBounds(problem, best.state, widest, penalty, settings)
    root = problem.minimize(duals.root.copy(), widest, penalty, settings).objective
    for cones in nodes(widest, blocks, (1, 0, -1)):
        exact = problem.minimize(best.state.copy(), cones, penalty, settings).objective
        for share, parent in itertools.product((0.2, 0.9, 0.9999, 1.001), (best.state, duals.root)):
            target = root + share * (exact - root) + GAP
            bound = duals.examine(cones, parent, target, settings).bound
            yield exact - bound, share < 1 and bound >= target - GAP


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_is_above_the_optimum_under_any_penalty(family, seed):
    outcome = "I(grade > 1)" if family == "binomial" else "grade"
    formula, data = f"{outcome} ~ a + mono(c) + ord(d, sparse=0.002)", simulate(300, seed, 1.5)
    problem = ros.ROS.from_formula(formula, data, family=family)._sample.problem()
    settings = Settings(lasso=0.02 * (seed % 2), ridge=0.02 * (seed // 2))
    gaps, closed = zip(*shortfalls(problem, [2, 3], settings), strict=True)
    assert min(gaps) >= -1e-12
    assert np.mean(closed) > 0.3


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("rows", [100, 1500])
def test_no_bound_is_above_the_optimum_where_rows_move_far(family, rows):
    gaps, closed = zip(*shortfalls(steep(family, rows, 0), [1, 2], Settings()), strict=True)
    assert min(gaps) >= -1e-12
    assert any(closed)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
def test_each_point_of_a_path_is_the_best_of_all_directions(family, seed):
    problem = steep(family, 200, seed, noise=4.0)
    grid = Grid(np.array([0.02, 0.005, 0.0]), np.zeros(3), False)
    for i, solution in walk(problem, grid, Settings(search="exhaustive")):
        settings = grid.settings(i, Settings())
        penalty = settings.penalty(problem.layout)
        least = min(
            problem.minimize(problem.empty_state(), cones, penalty, settings).objective
            for cones in nodes(problem.cones, [1, 2, 3, 4], (1, -1))
        )
        close(solution.objective, least * problem.unit, 1e-9)
        assert solution.proved


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("noise", "most"), [(0.7, 40), (1.5, 18), (4.0, 15)])
def test_a_proof_takes_few_passes(family, noise, most, monkeypatch):
    passes, sums = Counter(), LikelihoodProblem.sums

    def counted(problem, coef, depth):
        passes[depth] += 1
        return sums(problem, coef, depth)

    monkeypatch.setattr(LikelihoodProblem, "sums", counted)
    solve(steep(family, 10_000, 0, noise), Settings(search="local"))
    fit = passes.copy()
    passes.clear()
    assert solve(steep(family, 10_000, 0, noise), Settings()).proved
    passes -= fit
    # A pass for the curvature costs about three for the scores.
    assert passes[Depth.SCORES] + 3 * passes[Depth.CURVATURE] <= most


def test_a_node_is_solved_from_a_start_far_outside_its_cones():
    problem, settings = steep("poisson", 50, 142, noise=0.3), Settings()
    penalty, widest = settings.penalty(problem.layout), replaced(problem.cones, [1, 2, 3, 4], FREE)
    best = problem.minimize(problem.empty_state(), problem.cones, penalty, settings).state
    for cones in nodes(widest, [1, 2], (1, -1)):
        far = problem.minimize(best.copy(), cones, penalty, settings)
        near = problem.minimize(problem.empty_state(), cones, penalty, settings)
        assert far.converged
        close(far.objective, near.objective, 1e-9)
