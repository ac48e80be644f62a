"""Errors in the outcome's units are those of ``predict``, refitted by hand."""

import numpy as np
import pytest

import ros
from tests.support import close

RIGHT = " ~ a + spl(b, 1, [0.0]) + ord(d) + e"


def losses(res, rows, outcome):
    predicted = res.predict(rows)
    return predicted != rows["grade"] if "grade" in outcome else (predicted - rows["y"]) ** 2


@pytest.mark.parametrize("options", [{}, {"lasso": 0.1, "ridge": 0.4}])
@pytest.mark.parametrize("outcome", ["y", "mono(y, 1, [2.0])", "ord(grade)", "nom(grade)"])
def test_folds_and_test_sets(frame, outcome, options, data_path):
    frame["fold"], frame["w"] = frame.index % 3, 1 + frame.index % 4

    def fit(rows):
        return ros.fit(outcome + RIGHT, rows, weights="w", **options)

    res, errors = fit(frame), np.zeros(len(frame))
    for held in (frame["fold"] == i for i in range(3)):
        part = fit(frame[~held])
        errors[held] = losses(part, frame[held], outcome)
    found = res.prediction_error(folds="fold", scale="response")
    close(found.epe, np.average(errors, weights=frame["w"]), 1e-5)
    close(found.ape, np.average(losses(res, frame, outcome), weights=frame["w"]))
    tested = part.prediction_error(test=frame[held], scale="response")
    close(tested.epe, np.average(errors[held], weights=frame["w"][held]))


def test_a_discretised_outcome_is_scored_against_its_own_values(frame):
    res = ros.fit("lin(y, discretize=4) ~ a", frame)
    close(res.prediction_error(test=frame, scale="response").epe, (res.resid**2).mean())
    close(res.prediction_error(scale="response").ape, (res.resid**2).mean())


def test_criteria_and_the_bootstrap(frame):
    res = ros.fit("y" + RIGHT, frame)
    scaled = res.prediction_error("gcv").epe * frame["y"].var(ddof=0)
    close(res.prediction_error("gcv", scale="response").epe, scaled)
    close(res.prediction_error("632", scale="response").epe / scaled, 1, 0.05)
    with pytest.raises(ros.ROSError, match="method='cv'"):
        ros.fit("mono(y)" + RIGHT, frame).prediction_error("aic", scale="response")
    with pytest.raises(ros.ROSError, match="no inverse"):
        ros.fit("spl(y)" + RIGHT, frame).prediction_error(scale="response")


def test_compare_warns_of_different_scales(frame):
    frame["z"] = np.exp(frame["y"] / 2)
    fits = {y: ros.fit(y + RIGHT, frame) for y in ("z", "mono(z)", "y", "grade", "ord(grade)")}
    pair = [fits["z"], fits["mono(z)"]]
    with pytest.warns(ros.ROSWarning, match="transform 'z' differently"):
        ros.compare(pair)
    table = ros.compare(pair, scale="response")
    close(table["epe"], [res.prediction_error(scale="response").epe for res in pair])
    close(table["ape"], [(res.resid**2).mean() for res in pair])
    assert "outcome's units" in " ".join(str(table.summary()).split())
    with pytest.warns(ros.ROSWarning, match="different outcomes"):
        ros.compare([fits["z"], fits["y"]], scale="response")
    with pytest.warns(ros.ROSWarning, match="as classes"):
        ros.compare([fits["grade"], fits["ord(grade)"]], scale="response")
