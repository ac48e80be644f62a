"""The dual bounds that spare most nodes of the search a pass over the rows. Simulated data."""

import itertools

import numpy as np
import pytest

import ros
from ros._solver.descent.problem import Settings
from ros._solver.design.cones import FREE, directed, replaced
from ros._solver.search.dual_bounds import DualBounds
from tests.support import simulate


@pytest.mark.parametrize("family", ["binomial", "poisson", "ordinal"])
@pytest.mark.parametrize("seed", range(4))
def test_a_bound_lies_below_the_optimum_and_above_the_root(family, seed):
    data = simulate(300, seed, noise=1.5)
    formula = (
        "I(grade > 1)" if family == "binomial" else "grade"
    ) + " ~ a + mono(c) + ord(d, sparse=0.002)"
    problem = ros.ROS.from_formula(formula, data, family=family)._sample.problem()
    settings = Settings(lasso=0.02 * (seed % 2), ridge=0.02 * (seed // 2))
    penalty, widest = settings.penalty(problem.layout), replaced(problem.cones, [2, 3], FREE)
    root = problem.minimize(problem.empty_state(), widest, penalty, settings)
    duals, rises = DualBounds(problem, root.state, widest, penalty, settings), []
    for one, other in itertools.product((1, -1), repeat=2):
        cones = directed(directed(widest, 2, one), 3, other)
        exact = problem.minimize(root.state.copy(), cones, penalty, settings).objective
        bound = duals.estimate(cones, settings).bound
        assert bound <= exact + 1e-12
        rises.append((bound - root.objective) / (exact - root.objective + 1e-9))
    assert np.max(rises) > 0.2
