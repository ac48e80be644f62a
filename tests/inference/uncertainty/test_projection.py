"""Projected draws, against nonnegative least squares in every combination of directions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import lsq_linear

import ros
from ros._inference.uncertainty import projection
from ros._inference.uncertainty.sandwich import Sandwich
from ros._solver.search.orthants import Orthants, can_pivot

pytestmark = pytest.mark.filterwarnings("ignore::ros.ROSWarning")


def best_of_all_directions(x, y, groups, choices):
    """The coefficients. ``choices`` has each group's possible signs, of which 0 leaves it free."""
    free = np.array([choices[group] == [0] for group in groups])
    best = np.inf, None
    for signs in itertools.product(*choices):
        columns = np.hstack(
            [np.diag(np.array(signs)[groups] + free * 1.0), -np.eye(len(free))[:, free]]
        )
        # The nnls of older SciPy does not settle on collinear columns.
        solved = lsq_linear(x @ columns, y, (0, np.inf), "bvls", 1e-14, max_iter=10_000)
        amounts, distance = solved.x, solved.cost
        best = min(best, (distance, columns @ amounts), key=lambda pair: pair[0])
    return best[1]


@pytest.mark.parametrize("correlation", [0.0, 0.999])
def test_pivoting_is_exact_from_any_start(correlation):
    rng = np.random.default_rng(0)
    x = np.sqrt(correlation) * rng.normal(size=(40, 1))
    x = x + np.sqrt(1 - correlation) * rng.normal(size=(40, 14))
    groups, ys = np.repeat([0, 1, 2, 3], [2, 4, 4, 4]), rng.normal(size=(60, 40))
    orthants = Orthants(x.T @ x, groups, np.array([0, 1, -1, 1]), rng.random(14) < 0.5)
    solutions, _ = orthants.minimize(ys @ x, np.array([3]))
    expected = [best_of_all_directions(x, y, groups, [[0], [1], [-1], [1, -1]]) for y in ys]
    np.testing.assert_allclose(solutions, expected, atol=1e-7)


def test_dependent_variables_are_left_to_the_descent():
    assert can_pivot(np.array([[1.0, 0.99], [0.99, 1.0]]))
    assert not can_pivot(np.ones((2, 2)))
    assert not can_pivot(np.diag([1.0, 0.0]))


@pytest.mark.parametrize("pivots", [True, False])
@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_a_draw_is_the_best_fit_to_a_noisier_outcome(monkeypatch, pivots, unit):
    if pivots:
        monkeypatch.delattr(projection, "_descend")
    else:
        monkeypatch.setattr(projection, "MOST_VARIABLES", 0)
    rng, n = np.random.default_rng(1), 200
    codes = np.digitize(rng.normal(size=(n, 1)) + rng.normal(size=(n, 3)), [-1, 0, 1])
    frame = pd.DataFrame(1.0 * codes, columns=list("abc")).assign(z=rng.normal(size=n))
    frame["y"] = unit * (0.7 * frame["a"] + 0.3 * frame["z"] + rng.normal(size=n))
    frame.loc[:19, "b"] = np.nan
    res = ros.fit("y ~ ord(a) + ord(b) + ord(c) + z", frame, missing="category")
    sample, state = res._analysis.training
    sandwich = Sandwich(res._fitted, sample, state.coef, np.empty((0, len(state.coef))))
    basis = sample.design.term_values(np.arange(n), np.eye(len(state.coef)))
    errors = 0.7 * rng.normal(size=(100, n))
    errors -= errors.mean(axis=1, keepdims=True)
    changes = projection.project(sandwich, errors @ basis @ sandwich.coordinates.functions)
    fits = (state.coef + changes) @ basis.T

    steps = [frame[name] >= level for name in "abc" for level in (1, 2, 3)]
    x = np.column_stack([frame["z"], frame["b"].isna(), *steps]).astype(float)
    x, groups = x - x.mean(axis=0), np.repeat([0, 1, 2, 3], [2, 3, 3, 3])
    y = ((frame["y"] - frame["y"].mean()) / frame["y"].std(ddof=0)).to_numpy()
    best = np.array(
        [best_of_all_directions(x, y + e, groups, [[0], *[[1, -1]] * 3]) for e in errors]
    )
    assert 0.2 < np.mean(best[:, -3:].sum(axis=1) > 0) < 0.8
    # Reversing one term at a time can miss an optimum that needs two reversed at once.
    gaps = np.abs(fits - best @ x.T).max(axis=1)
    assert np.mean(gaps < (1e-6 if pivots else 5e-3)) >= 0.95
