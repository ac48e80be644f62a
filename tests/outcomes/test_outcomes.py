"""What a family takes as its outcome, offset and exposure. Simulated data."""

import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import close, simulate

DATA = simulate().assign(event=lambda d: d["grade"] > 1, time=lambda d: np.exp(d["c"] / 3))


@pytest.mark.parametrize(
    ("recode", "sign"),
    [
        (lambda y: y.astype(int), 1),
        (lambda y: y + 1.0, 1),
        (lambda y: y.map({True: "yes", False: "no"}), 1),
        (lambda y: y.map({True: "alive", False: "dead"}), -1),
        (lambda y: pd.Categorical(y.map({True: "a", False: "b"}), ["b", "a", "unused"]), 1),
    ],
)
def test_the_last_value_is_the_event(recode, sign):
    expected = sign * ros.fit("event ~ a", DATA, family="binomial").params
    close(
        ros.fit("event ~ a", DATA.assign(event=recode(DATA["event"])), family="binomial").params,
        expected,
    )


@pytest.mark.parametrize(("family", "y"), [("binomial", "event"), ("ordinal", "grade")])
def test_an_order_can_be_given(family, y):
    data, order = DATA.astype({y: str}), sorted(DATA[y].astype(str).unique(), reverse=True)
    reversed_ = ros.fit(f"ord({y}, order={order}) ~ a", data, family=family)
    close(reversed_.params, -ros.fit(f"{y} ~ a", DATA, family=family).params)


def test_options_for_the_predictors_leave_the_outcome_alone():
    data = DATA.assign(
        grade=DATA["grade"].mask(DATA.index < 9), time=DATA["time"].mask(DATA.index > 145)
    )
    options = {"family": "poisson", "exposure": "time"}
    res = ros.fit(
        "grade ~ .", data[["grade", "e", "time"]], missing="mode", discretize=2, **options
    )
    assert res.params.index.tolist() == ["e"]
    close(res.objective, ros.fit("grade ~ e", data.dropna(), **options).objective)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("grade ~ a", {"family": "binomial"}, "'grade' has 4 values"),
        ("I(grade - 1) ~ a", {"family": "poisson"}, "grade - 1.* is negative"),
        ("e ~ a", {"family": "poisson"}, "'e'"),
        ("e ~ a", {"family": "ordinal"}, "'e' holds text with no order"),
        ("y ~ a", {"family": "ordinal"}, "'y' has 150 values .* limit of 100"),
        ("mono(grade) ~ a", {"family": "poisson"}, "'grade' cannot be transformed"),
        ("ord(grade) ~ a", {"family": "ordinal"}, "'grade' cannot be transformed"),
        ("lin(event, by='e') ~ a", {"family": "binomial"}, "'event' cannot be transformed"),
        ("e:event ~ a", {"family": "ordinal"}, "'e:event' is an interaction"),
        ("lin(event, missing='mode') ~ a", {"family": "binomial"}, "'event' cannot take missing"),
        (
            "grade ~ a",
            {"family": "poisson", "exposure": "b"},
            r"exposure \('b'\) is zero, negative",
        ),
        ("grade ~ a", {"family": "poisson", "offset": np.full(150, 1e3)}, "as exposure="),
        ("grade ~ a", {"family": "poisson", "offset": np.full(150, np.nan)}, "offset is missing"),
        ("event ~ a", {"family": "binomial", "exposure": "time"}, "needs family='poisson'"),
        ("grade ~ a", {"family": "poisson", "offset": "log(time)"}, "as exposure="),
        ("y ~ a", {"offset": "time"}, "offset needs a family"),
        ("y ~ a", {"family": "beta"}, "family is 'beta'"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, DATA, **options)


def test_a_count_with_fractions_is_warned_of():
    with pytest.warns(ros.ROSWarning, match="'time' has fractions"):
        ros.fit("time ~ a", DATA, family="poisson")


def test_two_proportions_are_warned_of():
    with pytest.warns(ros.ROSWarning, match="classes, not as proportions"):
        ros.fit("I(0.1 + event / 5) ~ a", DATA, family="binomial")
