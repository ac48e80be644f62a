"""What must hold of every fit, on seeded random data."""

import warnings

import numpy as np
import pytest

import ros
from tests.support import ALL_LEVELS, close, simulate

OUTCOMES = ["y", "mono(y)", "spl(y)", "ord(grade)", "nom(grade)"]
pytestmark = pytest.mark.usefixtures("data_path")


def formula(outcome):
    return outcome + ALL_LEVELS[1:]


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    ("seed", "lasso", "ridge"), [(0, 0, 0), (1, 0.3, 0), (2, 0.5, 1), (3, 3, 0)]
)
def test_transformations_are_standardised_and_monotone(outcome, seed, lasso, ridge):
    data = simulate(seed=seed)
    weights = np.random.default_rng(seed).uniform(0.2, 2, len(data))
    res = ros.fit(formula(outcome), data, weights=weights, lasso=lasso, ridge=ridge)
    transformed = res.transform()
    close(np.average(transformed, 0, weights), 0, 1e-10)
    close(np.average(transformed**2, 0, weights), 1, 1e-10)
    close(res.ape, np.average(res.resid_working**2, weights=weights), 1e-10)
    name = transformed.columns[-1]
    for term in ["a", "c", "d"] + [name] * outcome.startswith(("mono", "ord")):
        assert (np.diff(res.transformations[term](np.linspace(-9, 9, 4001))) >= 0).all()
    assert (res.params[["b", "e"]] >= 0).all()
    assert np.cov(transformed[name], data[name], aweights=weights)[0, 1] > 0


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("lasso", [0, 0.1])
def test_objective_never_rises(outcome, lasso):
    # Fixed directions leave one descent, whose every sweep can be seen through maxiter.
    text = f"{outcome} ~ a + spl(b)"
    text += " + mono(c, direction='decreasing') + ord(d, direction='increasing') + e"
    model = ros.ROS.from_formula(text, simulate(60, seed=4))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ros.ConvergenceWarning)
        objectives = [model.fit(lasso, search="local", maxiter=i).objective for i in range(1, 30)]
    assert (np.diff(objectives) <= 1e-13).all()
    assert objectives[0] > objectives[-1] + 1e-4


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("search", ["auto", "local"])
def test_row_and_term_order_change_nothing(outcome, search):
    data = simulate(seed=5, noise=2)
    res = ros.fit(formula(outcome), data, search=search)
    backwards = f"{outcome} ~ " + " + ".join(ALL_LEVELS[4:].split(" + ")[::-1])
    other = ros.fit(backwards, data.sample(frac=1, random_state=0), search=search)
    close(other.params[res.params.index], res.params)


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
@pytest.mark.parametrize("options", [{}, {"discretize": "multiply"}, {"discretize": 8}])
def test_units_change_nothing(frame, scale, shift, options):
    numeric = ["y", "a", "b", "c", "d"]
    frame[numeric] = (frame[numeric] * 1024).round() / 1024  # exact, even beside 1e9
    changed = frame.assign(**{name: frame[name] * scale + shift for name in numeric})
    for outcome in ("y", "mono(y)"):
        expected = ros.fit(formula(outcome), frame, **options).params
        close(ros.fit(formula(outcome), changed, **options).params, expected, 1e-6)


def test_term_at_zero_keeps_its_partial_residuals_projection(frame):
    res = ros.fit(ALL_LEVELS, frame, lasso=0.88)
    means = res.resid_working.groupby(frame["e"]).transform("mean")
    assert res.params["e"] == 0.0 and res.params.any()
    close(res.transform()["e"], means / means.std(ddof=0))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_fixed_direction_and_orientation_both_hold_for_a_free_outcome(frame, direction):
    res = ros.fit(f"spl(y) ~ mono(c, direction='{direction}')", frame)
    assert res.params["c"] * (1 if direction == "increasing" else -1) >= 0
    assert np.corrcoef(res.transform()["y"], frame["y"])[0, 1] > -1e-9


def test_nearly_collinear_terms_converge(frame):
    frame["twin"] = frame["b"] + 1e-3 * np.random.default_rng(0).normal(size=len(frame))
    res = ros.fit("y ~ spl(b, 3, 2) + spl(twin, 3, 2) + ord(d)", frame)
    assert res.converged and res.global_optimum
    # At a least squares optimum the residual is orthogonal to each basis.
    close([res.resid_working @ frame[name] ** 2 / len(frame) for name in ("b", "twin")], 0)
