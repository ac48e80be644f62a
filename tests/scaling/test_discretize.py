"""Each option equals a fit to the column discretised by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

import ros
from tests.support import close, standardize

BY_HAND = {
    "multiply": lambda x: np.round(10 * standardize(x)),
    "rank": rankdata,
    5: lambda x: pd.qcut(x, 5, labels=False),
    ("width", 0.7): lambda x: (x - x.min()) // 0.7,
    # Max (1960) gives these cuts for four levels of a normal variable.
    ("normal", 4): lambda x: np.digitize(standardize(x), [-0.9816, 0, 0.9816]),
}


@pytest.mark.parametrize("option", BY_HAND, ids=str)
@pytest.mark.parametrize(
    "kind", [ros.Linear, ros.Ordinal, lambda *a, **k: ros.Spline(*a, 2, 1, **k)]
)
def test_options(frame, option, kind):
    res = ros.ROS("y", [kind("c", discretize=option), "a"], frame).fit()
    expected = ros.ROS("y", [kind("c"), "a"], frame.assign(c=BY_HAND[option](frame["c"]))).fit()
    close(res.params, expected.params)
    close(res.predict(frame), expected.fittedvalues)
    table = res.quantifications["c"]
    close(res.transformations["c"](table.index), table)


def test_groups_never_split_ties():
    x = np.repeat([0, 1, 2, 3, 4], [80, 5, 5, 5, 5])
    res = ros.fit("y ~ nom(x, discretize=3)", {"x": x, "y": np.sin(np.arange(100)) + x})
    assert list(res.quantifications["x"].index) == [0, 1.5, 3.5]


def test_a_value_on_a_width_boundary_starts_the_next_group():
    x = np.repeat([0.1, 0.2, 0.3, 0.4, 0.7], 4)
    res = ros.fit("y ~ nom(x, discretize=('width', 0.1))", {"x": x, "y": np.sin(np.arange(20))})
    assert len(res.quantifications["x"]) == 5


def test_the_models_option_spares_categories_and_can_be_overridden(frame):
    res = ros.fit("lin(y, discretize=None) ~ a + ord(c)", frame, discretize=5)
    close(res.params, ros.fit("y ~ a + ord(c)", frame.assign(a=BY_HAND[5](frame["a"]))).params)


def test_discretising_comes_before_imputing(frame):
    frame.loc[:9, "a"] = np.nan
    scores = BY_HAND["multiply"](frame["a"].dropna())
    filled = pd.Series(scores, frame.index[10:]).reindex(
        frame.index, fill_value=pd.Series(scores).mode()[0]
    )
    res = ros.fit("y ~ lin(a, discretize='multiply', missing='mode')", frame)
    close(res.params, ros.fit("y ~ a", frame.assign(a=filled)).params)


def test_a_discretised_outcome_is_predicted_in_its_own_units(frame):
    res = ros.fit("y ~ a + c", frame, discretize="multiply")
    close(res.fittedvalues, ros.fit("y ~ a + c", frame).fittedvalues, 0.1)
    close(res.resid, frame["y"] - res.fittedvalues)


def test_it_does_not_override_an_order(frame):
    falling = frame.assign(d=pd.Categorical(frame["d"], [5, 4, 3, 2, 1], ordered=True))
    for options, data in [("order=[5, 4, 3, 2, 1], ", frame), ("", falling)]:
        with pytest.raises(ros.ROSError, match="'d' is in the order 5, 4, 3, 2, 1, but discretize"):
            ros.fit(f"y ~ ord(d, {options}discretize=3)", data)
    rising = ros.fit("y ~ ord(d, order=[1, 2, 3, 4, 5], discretize='rank')", frame)
    close(rising.params, ros.fit("y ~ ord(d)", frame).params)
