"""Outcomes that are written as a call of several columns."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ros
from ros._formula.compounds import gather_strata
from ros._formula.parser import parse_formula
from ros._formula.source import read_source
from ros._tables.table import Table

DATA = pd.DataFrame(
    {"t": [1, 2, 3, 4], "s": [1, 2, np.nan, 2], "g": ["a", None, "b", "b"], "x": [0.1, 3, 2, 5]}
)


def test_a_call_reads_its_columns_and_keeps_them_out_of_the_dot():
    formula = "Surv(t, event=s == 2) ~ . + strata(g)"
    outcome, predictors = gather_strata(*parse_formula(formula, list(DATA), (), {}))
    assert (outcome, predictors) == ("Surv(t, s == 2)", ["x"])
    column = read_source(pickle.loads(pickle.dumps(outcome)), Table(DATA), fitting=True)
    assert column.missing().tolist() == [False, True, True, False]
    time, event, group = column.take(~column.missing()).parts
    assert (time.values.tolist(), event.values.tolist()) == ([1, 4], [0, 1])
    assert group.to_series().tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(t) ~ x", r"Write Surv\(time, event\)"),
        ("Surv(t, s, type='left') ~ x", r"Write Surv\(time, event\)"),
        ("cbind(t, s, x) ~ g", r"Write cbind\(successes, failures\)"),
        ("t ~ x + strata(g)", "needs an outcome Surv"),
        ("x ~ Surv(t, s)", "cannot be a predictor"),
        ("strata(g) ~ x", "cannot be an outcome"),
    ],
)
def test_a_misplaced_call_is_refused(formula, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, DATA)
