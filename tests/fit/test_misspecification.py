"""Models that are not the one that their user meant, on simulated data."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import ros


@pytest.fixture
def claims():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"years": rng.uniform(2, 10, 400), "a": rng.normal(size=400)})
    means = 0.5 * table["years"] * np.exp(0.6 * table["a"])
    return table.assign(
        poisson=rng.poisson(means),
        gamma=means * rng.gamma(4, size=400),
        logs=np.log(table["years"]),
    )


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_an_offset_that_was_not_logged_points_to_exposure(claims, family):
    with pytest.warns(ros.DataWarning, match="exposure=") as caught:
        ros.fit(f"{family} ~ a", claims, family=family, offset="years")
    assert [(w.message.code, w.message.terms) for w in caught] == [
        ("offset_not_logged", ("years",))
    ]
    # Its logarithm is positive too, and is quiet.
    logged = ros.fit(f"{family} ~ a", claims, family=family, offset="logs")
    exposed = ros.fit(f"{family} ~ a", claims, family=family, exposure="years")
    assert logged.deviance == pytest.approx(exposed.deviance)


def slopes(by_group, family="gaussian"):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(size=900), "g": rng.choice(list("abc"), 900)})
    y = table["g"].map(by_group) * (table["x"] - 0.5) + rng.logistic(size=900) / 4
    return table.assign(y=y > 0 if family == "binomial" else y)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("family", "lazy"), [("gaussian", 0), ("binomial", 0), ("gaussian", 1)])
def test_a_group_that_runs_against_the_order_is_named(sign, family, lazy):
    table = slopes({"a": -sign, "b": sign, "c": sign}, family)
    data = dd.from_pandas(table, npartitions=2) if lazy else table
    with pytest.warns(ros.FitWarning, match=r"in 'a' the outcome.*spl\(x, by='g'\)"):
        ros.fit("y ~ mono(x, 1, 0, by='g')", data, family=family)


def test_a_flat_group_is_no_cause_for_a_warning():
    res = ros.fit("y ~ mono(x, by='g')", slopes({"a": 0, "b": 1, "c": 2}))
    assert res.params["x"] > 0


@pytest.mark.filterwarnings("error")
def test_a_curve_that_turns_down_at_its_end_does_not_run_against_the_order():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(size=4000), "g": rng.choice(list("ab"), 4000)})
    table["y"] = -((table["x"] - 0.6) ** 2) + rng.normal(0, 0.02, 4000)
    assert ros.fit("y ~ mono(x, by='g')", table).params["x"] > 0


def test_the_logarithm_of_a_time_to_an_event_is_a_proper_offset():
    rng = np.random.default_rng(0)
    months = np.ceil(rng.exponential(30, 600)) + 1
    table = pd.DataFrame({"died": 1 * (months < 40), "months": months.clip(max=40)})
    table["logs"] = np.log(table["months"])
    res = ros.fit("died ~ 1", table, family="poisson", offset="logs")
    assert np.exp(res.intercept) == pytest.approx(table["died"].sum() / table["months"].sum())
    with pytest.warns(ros.DataWarning, match="exposure="):
        ros.fit("died ~ 1", table, family="poisson", offset="months")
