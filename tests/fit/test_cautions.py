"""What is said of a transformed outcome that has degenerated. Simulated data."""

import numpy as np
import pandas as pd
import pytest

import ros


def with_odd_rows(count, oddness):
    """The highest outcomes belong to the rows that lie ``oddness`` out on the predictor."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 200))
    y += 0.3 * x
    x[np.argsort(-y)[:count]] = oddness
    return pd.DataFrame({"x": x, "y": y})


@pytest.mark.parametrize(("count", "oddness", "rows"), [(1, 6.0, "one row"), (3, 4.0, "3 rows")])
def test_rows_that_the_transformation_sets_apart_are_warned_of(count, oddness, rows):
    with pytest.warns(ros.ROSWarning, match=f"degenerate.* variance in {rows}") as seen:
        res = ros.fit("ord(y) ~ x", with_odd_rows(count, oddness))
    share = (res.transform()["y"] ** 2).nlargest(count).sum() / 200
    assert 0.25 < share < 0.8 and f"{share:.0%}" in str(seen[0].message)


def test_an_outlier_that_was_there_before_is_not_blamed_on_the_transformation():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=199), 10.0)
    res = ros.fit("mono(y) ~ x", {"x": x, "y": x + 0.1 * rng.normal(size=200)})
    assert (res.transform()["y"] ** 2).max() / 200 > 0.25


def test_merged_categories_of_the_outcome_are_named():
    grade = np.repeat(["a", "b", "c", "d"], 50)
    noise = np.tile(np.random.default_rng(0).normal(size=50), 4)
    for means, expected in [([0, 1, 1, 2], True), ([0, 1, 2, 3], False)]:
        res = ros.fit("nom(grade) ~ x", {"grade": grade, "x": np.repeat(means, 50) + noise})
        notes = res.summary(se=False).extra_txt
        assert ("in effect merged" in notes) == ("apart: 'b', 'c'." in notes) == expected
