"""Splines and terms that nearly lose rank, against least squares on the rows. Simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.linalg import null_space
from scipy.optimize import nnls

import ros
from ros._solver.descent.problem import Settings
from ros._solver.problems import least_squares_problem
from ros._solver.search.search import solve
from ros._validation.splits import Draws
from tests.support import bsplines, close, simulate, standardize

pytestmark = pytest.mark.filterwarnings("ignore:.*(not identified|not proved|cannot support)")


def random_spline(seed, level="spl"):
    """A model of some degree, knots, ties and skew; its basis, built apart; and row weights."""
    rng = np.random.default_rng(seed)
    n, degree, knots = (rng.choice(c) for c in ([12, 32, 100], [1, 2, 3, 5, 12], [0, 3, 10, 40]))
    x = rng.lognormal(0, rng.choice([0.2, 1, 2]), n).round(rng.choice([1, 9]))
    data = pd.DataFrame({"x": x, "y": np.sin(2 * x) + np.tanh(x) + rng.normal(size=n) / 2})
    model = ros.ROS.from_formula(f"y ~ {level}(x, {degree}, {knots})", data)
    curve = model._sample.scalings[1].basis
    basis = BSpline.design_matrix(x, curve.knots, curve.degree).toarray()
    weights = [np.ones(n), rng.multinomial(n, np.ones(n) / n), rng.lognormal(0, 2, n)][seed % 3]
    return model, data["y"].to_numpy(), basis, weights / weights.sum()


def refitted(model, y, weights):
    """The solution under ``weights``, the loss of its predictions, and the standardised outcome."""
    design, y = model._sample.design, y - weights @ y
    y /= np.sqrt(weights @ y**2)
    solution = solve(least_squares_problem(design, design.weigh(weights)), Settings())
    return solution, weights @ (design.linear_predictor(solution.state.coef) - y) ** 2, y


def least_loss(basis, y, weights, rcond):
    root = np.sqrt(weights)
    coef = np.linalg.lstsq(basis * root[:, None], y * root, rcond=rcond)[0]
    return weights @ (basis @ coef - y) ** 2


def test_a_free_spline_is_the_least_squares_fit(data_path):
    well_posed = 0
    for seed in range(150):
        model, y, basis, weights = random_spline(seed)
        solution, loss, y = refitted(model, y, weights)
        assert solution.converged and solution.state.norm[1] <= 1 + 1e-6
        close(solution.objective, loss, 1e-5)
        # Where the rank is in doubt, so is the fit: it lies between a strict and a lenient one.
        least, most = (least_loss(basis, y, weights, rcond) for rcond in (1e-14, 1e-4))
        assert least - 1e-9 <= loss <= most + 1e-3
        if solution.proved or most - least < 1e-12:
            close(loss, least, 1e-8)
            well_posed += 1
    assert 100 < well_posed < 150


def test_a_monotone_spline_is_the_nonnegative_least_squares_fit(data_path):
    for seed in range(90):
        model, y, basis, weights = random_spline(seed, "mono")
        solution, loss, y = refitted(model, y, weights)
        rising, root = np.cumsum(basis[:, ::-1], axis=1), np.sqrt(weights)
        centred = (rising - weights @ rising) * root[:, None]
        centred = centred[:, np.linalg.norm(centred, axis=0) > 1e-9]
        least = min(nnls(sign * centred, y * root, maxiter=9999)[1] for sign in (1, -1)) ** 2
        assert solution.converged and loss <= least + 1e-7


@pytest.mark.parametrize("n_fitted", [2, 3, 5, 7])
def test_a_spline_that_the_rows_leave_open_is_the_flattest(n_fitted, data_path):
    data, rng = simulate(60), np.random.default_rng(0)
    design = ros.ROS.from_formula("y ~ spl(b, 2, 6)", data)._sample.design
    basis, slopes = bsplines(data["b"], 2, 6), np.diff(np.eye(9), axis=0)
    for _ in range(10):
        fitted = rng.permutation(60) < n_fitted
        coef = solve(
            least_squares_problem(design, design.weigh(fitted * 1.0)), Settings()
        ).state.coef[2:]
        free = null_space(basis[fitted], 1e-12)
        values = np.linalg.svd(basis[fitted], compute_uv=False)
        rounding = 1e-13 * (values[0] / values[values > 1e-12][-1]) ** 2
        close((slopes @ free).T @ slopes @ coef / np.abs(coef).max(), 0, rounding)


def test_bootstrap_samples_of_a_dense_spline_are_least_squares(cars):
    data = cars.dropna().iloc[::12]
    model = ros.ROS.from_formula("mpg ~ spl(horse, 3, 10)", data)
    found, basis = model.fit().bootstrap(200).params["horse"], bsplines(data["horse"], 3, 10)
    expected = []
    for counts in Draws(model._sample, 200, None, 0).fitted_each(range(200)):
        weights, y = counts / counts.sum(), data["mpg"].to_numpy()
        variance = weights @ (y - weights @ y) ** 2
        losses = [least_loss(basis, y, weights, rcond) for rcond in (1e-4, 1e-15)]
        expected.append(np.sqrt(1 - np.array(losses) / variance))
    least, most = np.transpose(expected)
    assert found.between(least - 1e-5, most + 1e-5).all() and np.mean(most - least < 1e-9) > 0.5


def explained(res, data):
    return 1 - np.mean((data["y"] - res.predict(data)) ** 2) / np.var(data["y"])


def test_dense_knots_are_reported_and_not_proved():
    data = simulate(100)
    with pytest.warns(ros.ROSWarning, match="do not determine every coefficient .* 'b'"):
        res = ros.fit("y ~ spl(b, 8, 60)", data)
    close(res.rsquared, explained(res, data), 1e-9)
    assert not res.global_optimum


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(2, 12))
def test_statistics_of_nearly_collinear_terms_are_those_of_the_predictions(gap, data_path):
    a, z, noise = np.random.default_rng(1).normal(size=(3, 300))
    data = pd.DataFrame({"a": a, "b": a + gap * z, "y": a + z + 0.3 * noise})
    model = ros.ROS.from_formula("y ~ a + b", data)
    res, path = model.fit(), model.fit_path([0.1, 0.0]).table.iloc[-1]
    best = least_loss(np.c_[np.ones(300), a, z], standardize(data["y"]), np.ones(300) / 300, None)
    close([res.ape, res.objective], 1 - explained(res, data), 1e-8)
    close(res.rsquared, np.corrcoef(res.predict(data), data["y"])[0, 1] ** 2, 1e-8)
    for proved, loss in [(res.global_optimum, res.ape), (path["global_optimum"], path["ape"])]:
        assert loss > best - 1e-8 and (not proved or loss < best + 1e-8)
    if gap > 1e-6:
        close(res.ape, best, max(1e-15 / gap**2, 1e-10))  # the rounding error of β² in the loss
    assert gap < 1e-2 or res.global_optimum


def test_exactly_aliased_terms_are_still_proved(frame):
    assert ros.fit("y ~ a + b + sum", frame.assign(sum=frame["a"] + frame["b"])).global_optimum


def test_terms_that_cancel_in_a_few_rows_do_not_wreck_a_prediction():
    data = simulate(1000).assign(kind="none", size=0.0)
    # Only a slight difference in size between two rows tells the two terms apart.
    data.loc[:1, ["kind", "size"]] = [["pool", 500.0], ["pool", 500.01]]
    with pytest.warns(ros.ROSWarning, match="'kind', 'size' all but cancel"):
        res = ros.fit("y ~ a + kind + size", data)
    new = pd.DataFrame({"a": 0.0, "kind": "pool", "size": [300.0, 700.0]})
    assert res.predict(new).between(data["y"].min(), data["y"].max()).all()
    assert not res.global_optimum
    assert np.nanmax(res.bootstrap(50).params.abs()) < 1


def test_a_newton_step_on_a_vanishing_term_divides_by_no_zero(frame):
    twins = frame.assign(**{f"t{i}": np.exp(frame["y"] / (i + 1)) for i in range(4)})
    selected = ros.ROS.from_formula("y ~ . - grade", twins, default="mono").select().selected
    assert selected.rsquared > 0.999
