import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import close


def levels(res):
    return res.summary_frame(se=False)["level"].to_dict()


def test_formula_equals_term_objects(frame):
    positions = [-0.5, 0.5]
    text = "mono(y, 3, 0) ~ lin(a) + spl(b, degree=3, knots=positions)"
    text += " + mono(c, direction='decreasing') + ord(d) + C(e)"
    terms = [
        ros.Linear("a"),
        ros.Spline("b", 3, positions),
        ros.MonotoneSpline("c", direction="decreasing"),
        ros.Ordinal("d"),
        ros.Nominal("e"),
    ]
    expected = ros.ROS(ros.MonotoneSpline("y", 3, 0), terms, frame).fit()
    pd.testing.assert_series_equal(ros.fit(text, frame).params, expected.params)


def test_dot_and_minus_and_levels_from_dtypes(frame):
    frame = frame.assign(d=pd.Categorical(frame["d"], ordered=True), flag=frame["a"] > 0, w=1.0)
    res = ros.fit("y ~ spl(b) + . - grade", frame, default="mono", weights="w")
    assert levels(res) == {
        "b": "spl(2,2)",
        "a": "mono(2,2)",
        "c": "mono(2,2)",
        "d": "ord",
        "e": "nom",
        "flag": "nom",
    }
    assert res.global_optimum  # so the bare outcome stayed linear


def test_expressions_equal_computed_columns(frame):
    def double(x):
        return 2 * x

    res = ros.fit("np.exp(y / 4) ~ spl(np.abs(b)) + I(a * c) + double(d)", frame)
    computed = pd.DataFrame(
        {
            "y": np.exp(frame["y"] / 4),
            "p": frame["b"].abs(),
            "q": frame["a"] * frame["c"],
            "r": frame["d"],
        }
    )
    assert list(res.params.index) == ["np.abs(b)", "I(a * c)", "double(d)"]
    close(res.predict(frame.head(7)), ros.fit("y ~ spl(p) + q + r", computed).fittedvalues.head(7))


@pytest.mark.parametrize("term", ["e:flag", "nom(e):nom(flag)", "nom(e:flag)"])
def test_crossed_factors_fit_the_cell_means(frame, term):
    frame["flag"] = frame["a"] > 0
    res = ros.fit(f"y ~ {term}", frame)
    close(res.predict(frame), frame.groupby(["e", "flag"])["y"].transform("mean"))
    assert res.quantifications["e:flag"].unstack().shape == (4, 2)
    assert res.transformations["e:flag"](("p", True)) == res.quantifications["e:flag"]["p", True]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a / 2", "wrap arithmetic in I"),
        ("y ~ a + a**2", r"I\(a \*\* 2\)"),
        ("y ~ a^2", r"I\(a \*\* 2\)"),
        ("y ~ (a + b)**1.5", "whole number"),
        ("y ~ (a + b)**c", "whole number"),
        ("y ~ (a + b - cc):d", "removes nothing"),
        ("y ~ (a + b - 1)", "intercept"),
        ("y ~ . * b", "cannot hold '.'"),
        ("y ~ mono(a):e", "by='group'"),
        ("y ~ a - 1", "intercept"),
        ("y ~ 0 + a", "intercept"),
        ("y ~ a + spl(a)", "'a' is entered twice"),
        ("y ~ y + a", "both the outcome"),
        ("y + a ~ b", "one outcome"),
        ("a + b", "one '~'"),
        ("y ~ spl(a", "unclosed"),
        ("y ~ a +", "ends early"),
        ("y ~ spl(a, df=3)", "does not take"),
        ("y ~ spl(a, 0)", "degree of 'a'"),
        ("y ~ mono(a, direction='up')", "direction of 'a'"),
        ("y ~ lin(a, missing=mode)", "quotes"),
        ("y ~ np.log(a)", "undefined in"),
        ("y ~ I(a - a.mean())", "depends on other rows"),
        ("y ~ np.log(spl(a))", "outermost"),
        ("y ~ . - grde", "Did you mean 'grade'"),
        ("y ~ spl(a, 5000000)", "limit of 20"),
        ("y ~ spl(a, 2, 5000000)", "limit of 500"),
        ("y ~ nom(a, discretize=5000000)", "limit of 100,000"),
        pytest.param("y ~ " + "a + " * 600_000, "limit of 2,000,000", id="long"),
    ],
)
def test_refusals_give_the_reason(frame, formula, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, frame)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lasso": -1}, "lasso"),
        ({"ridge": np.nan}, "ridge"),
        ({"lasso": [0.1, 0.2]}, "one finite number"),
        ({"search": "best"}, "exhaustive"),
        ({"missing": "mean"}, "'mode'"),
        ({"default": "spline"}, "'spl'"),
        ({"discretize": "bins"}, "'multiply'"),
        ({"weight": "a"}, "Did you mean 'weights'"),
        ({"maxiter": 0}, "maxiter"),
        ({"rescale": "no"}, "True, False"),
    ],
)
def test_bad_options(frame, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ a", frame, **options)
