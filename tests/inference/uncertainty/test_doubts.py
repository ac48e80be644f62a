"""Intervals where the rows say less than they seem to. All the tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ros


@pytest.mark.parametrize("events", [1, 3, 12])
def test_rare_counts_have_no_more_degrees_of_freedom_than_their_events(events):
    x = np.random.default_rng(0).normal(size=300)
    table = pd.DataFrame({"x": x, "y": 1 * (np.arange(300) < events)})
    row = ros.fit("y ~ x", table, family="poisson").effects(scale="linear").iloc[0]
    reach = stats.t.ppf(0.975, events - 1)
    assert (row.upper - row.effect) / row.se == pytest.approx(reach, nan_ok=True)


def test_the_filled_cells_of_a_table_keep_their_contrast():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": list("xxy") * 30, "b": list("uvu") * 30, "y": rng.normal(size=90)})
    with pytest.warns(ros.ROSWarning):
        effects = ros.fit("y ~ a*b", table).effects("a:b")
    means = table.groupby(["a", "b"])["y"].mean()
    np.testing.assert_allclose(effects["effect"], [0, means["y", "u"] - means["x", "u"], 0, np.nan])


def test_a_curve_that_was_smoothed_away_is_named_as_a_rival():
    rng = np.random.default_rng(0)
    z = rng.uniform(-1, 1, 400)
    table = pd.DataFrame({"z": z, "x": z**2 + 0.05 * rng.normal(size=400)})
    table["y"] = 3 * table["x"] + 0.3 * rng.normal(size=400)
    with pytest.warns(ros.InferenceWarning, match="A curve of 'z' could nearly stand in for 'x'"):
        straightened = ros.fit("y ~ x + auto(z)", table).effects("x")
    free = ros.fit("y ~ x + spl(z)", table)
    assert free.effects("x")["se"].item() > 2 * straightened["se"].item()


def test_a_column_in_two_units_is_not_identified_under_auto():
    rng = np.random.default_rng(0)
    inches = rng.normal(size=200)
    table = pd.DataFrame(
        {"inches": inches, "cm": 2.54 * inches, "y": inches + rng.normal(size=200)}
    )
    with pytest.warns(ros.FitWarning, match="not identified"):
        res = ros.fit("y ~ inches + cm", table, default="auto")
    assert res.effects("cm", at=[1.0])["effect"].isna().all()


def test_a_variable_that_is_the_same_in_every_cluster_has_an_error():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": np.tile(np.arange(10.0), 18), "person": np.arange(180) // 10})
    table["y"] = table["day"] + 3 * rng.normal(size=18).repeat(10) + rng.normal(size=180)
    res = ros.fit("y ~ day", table, cluster="person")
    drawn = res.bse["day"]
    assert drawn == pytest.approx(res.bootstrap(500).bse["day"], rel=0.2)


def test_the_summary_counts_the_rows_outside_a_subset(tmp_path):
    cars = ros.datasets.load_cars()
    ros.fit("accel ~ weight", cars, subset=cars["origin"] != "Japan").save(tmp_path / "model.json")
    assert "Rows outside the subset: 79." in str(ros.load(tmp_path / "model.json").summary())
