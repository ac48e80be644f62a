"""Levels a rounding error apart, and numbers at either end of the floats' range."""

import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import bsplines, close


@pytest.fixture
def tenths(frame):
    """``exact`` is -0.1 to 0.3, and ``x`` the same by three kinds of arithmetic."""
    exact = (frame["d"] - 2) / 10
    forms = [exact, frame["d"] * 0.1 + 0.1 - 0.3, exact.astype(np.float32).astype(float)]
    return frame.assign(exact=exact, x=np.choose(frame.index % 3, forms))


@pytest.mark.parametrize(
    "term",
    [
        "nom({})",
        "ord({})",
        "nom({}):nom(e)",
        "spl({}, 2, 1)",
        "ord({}, order=[0.3, -0.1, 0, 0.1, 0.2])",
        "nom({}, discretize='rank')",
        "nom({}, discretize=3)",
    ],
)
@pytest.mark.parametrize("dtype", [float, "category"])
def test_levels_a_rounding_error_apart_are_one(tenths, term, dtype):
    assert tenths["x"].nunique() > 10
    tenths["x"] = tenths["x"].astype(dtype)
    res, expected = (ros.fit("y ~ " + term.format(name), tenths) for name in ("x", "exact"))
    assert res.df_model == expected.df_model
    close(res.fittedvalues, expected.fittedvalues, 1e-6)
    close(res.predict(tenths), expected.fittedvalues, 1e-6)


def test_a_level_is_shown_in_its_shortest_form(tenths):
    assert ros.fit("y ~ nom(x)", tenths).quantifications["x"].index.tolist() == [
        -0.1,
        0,
        0.1,
        0.2,
        0.3,
    ]


@pytest.mark.parametrize("term", ["nom(x)", "nom(x):nom(e)"])
def test_float32_copies_predict_alike(frame, term):
    double = frame.assign(x=frame["d"] / 7)
    single = double.astype({"x": np.float32})
    for fitted, new in [(double, single), (single, double)]:
        res = ros.fit(f"y ~ {term}", fitted)
        close(res.predict(new), res.fittedvalues)
        with pytest.raises(ros.ROSError, match="never saw"):
            res.predict(double.assign(x=double["x"] + 1e-5))


@pytest.mark.parametrize(
    "levels",
    [
        1e15 + np.arange(4) * 1000,
        2.0**52 + np.arange(4),
        1.7e9 + np.arange(4) * 1e-6,
        1 + np.arange(4) * 8e-15,
        [0, 1e-30, 1e-20, 1],
        [1000.5, 1000.50001, 0.5, 0.500000001],
    ],
)
def test_levels_that_are_merely_close_stay_apart(frame, levels):
    frame["x"] = np.array(levels)[frame["grade"]]
    close(ros.fit("y ~ nom(x)", frame).fittedvalues, frame.groupby("x")["y"].transform("mean"))


@pytest.mark.parametrize("scale", [2.0**-1074, 2.0**-1030, 2.0**-600, 2.0**600, 2.0**1013])
@pytest.mark.parametrize(
    "term",
    [
        "x",
        "ord(x)",
        "spl(x, 3, 0)",
        "spl(x, 5, knots)",
        "mono(x, 2, knots)",
        "lin(x, discretize='multiply')",
        "lin(x, discretize='rank')",
        "nom(x, discretize=('normal', 3))",
    ],
)
def test_the_unit_of_a_predictor_does_not_matter(frame, term, scale, tmp_path):
    frame["x"] = 64 * np.round(frame["b"] * 3 + 15)
    knots = np.array([800.0, 1100.0])
    expected = ros.fit(f"y ~ a + {term}", frame)
    frame["x"], knots = frame["x"] * scale, knots * scale
    res = ros.fit(f"y ~ a + {term}", frame)
    # A subnormal standard deviation has few digits, so groups may be cut elsewhere.
    if not (scale == 2.0**-1074 and "multiply" in term):
        close(res.fittedvalues, expected.fittedvalues, 1e-6)
    res.save(tmp_path / "model.json", se=False)
    close(ros.load(tmp_path / "model.json").predict(frame), res.fittedvalues)
    assert np.isfinite(res.quantifications["x"]).all()


@pytest.mark.parametrize("scale", [2.0**-1030, 2.0**1020])
@pytest.mark.parametrize("outcome", ["y", "mono(y)"])
def test_the_unit_of_the_outcome_does_not_matter(frame, outcome, scale):
    res = ros.fit(f"{outcome} ~ a + e", frame.assign(y=frame["y"] * scale))
    close(res.fittedvalues / scale, ros.fit(f"{outcome} ~ a + e", frame).fittedvalues, 1e-6)


@pytest.mark.parametrize("level", ["spl", "mono"])
def test_knots_among_subnormal_values(level):
    y = np.array([1, 1.2, 2, 2.5] * 5)
    res = ros.fit(f"y ~ {level}(x, 1, 1)", {"x": [0, 1e-320, 2e-320, 1] * 5, "y": y})
    basis = bsplines([0, 1e-20, 2e-20, 1] * 5, 1, 1)
    close(res.fittedvalues, basis @ np.linalg.lstsq(basis, y, rcond=None)[0])


@pytest.mark.parametrize(
    ("term", "x", "message"),
    [
        ("x", [-1e308, 0, 1, 1e308], "range too wide"),
        ("nom(x)", [-1e308, 0, 1, 1e308], "range too wide"),
        ("spl(x, 1, 1)", [0, 1e-320, 2e-320, 1e308], "knots only"),
        ("x", [1, 2, 3, 10**400], "too large"),
    ],
)
def test_what_floats_cannot_span_is_refused(term, x, message):
    with pytest.raises(ros.ROSError, match=f"'x'.*{message}"):
        ros.fit(f"y ~ {term}", {"x": pd.Series(x * 5, dtype=object), "y": range(20)})
