"""Class probabilities against the shares that simulated data show."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ros
from ros._outcomes import classes
from tests.support import close, simulate


@pytest.fixture
def exposed():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"s": rng.random(1500) < 0.1, "x": rng.normal(size=1500)})
    data["y"] = rng.random(1500) < np.where(data["s"], 0.6, 0.1)
    data["three"] = np.where(data["y"], "a", rng.choice(["b", "c"], 1500))
    return data


def test_a_yes_no_predictor_gives_the_difference_of_shares(exposed):
    res = ros.fit("y ~ s", exposed)
    res.bootstrap(200)
    shares = exposed.groupby("s")["y"]
    found = res.effects().iloc[-1]
    assert found["effect"] == pytest.approx(shares.mean().diff().iloc[-1], abs=1e-3)
    assert found["se"] == pytest.approx(np.hypot(*shares.sem()), rel=0.15)


def test_two_classes_are_logistic_in_the_linear_predictor(exposed):
    res = ros.fit("y ~ s + x", exposed)
    peer = sm.Logit(exposed["y"], sm.add_constant(res.predict(which="linear"))).fit(disp=0)
    np.testing.assert_allclose(
        res.predict(which="probability").iloc[:, 1], peer.predict(), atol=1e-3
    )


@pytest.mark.parametrize("most_scores", [10**6, 3000])
def test_three_classes_keep_to_their_shares(exposed, most_scores, monkeypatch):
    monkeypatch.setattr(classes, "_MOST_SCORES", most_scores)
    found = ros.fit("three ~ s", exposed).predict(which="probability").groupby(exposed["s"]).mean()
    shares = pd.crosstab(exposed["s"], exposed["three"], normalize="index")
    np.testing.assert_allclose(found, shares, atol=0.03)


def test_plain_discriminant_analysis_warns_of_a_two_valued_predictor(exposed):
    res = ros.fit("y ~ s + x", exposed.astype({"s": int}))
    res.bootstrap(20)
    calls = (res.effects, res.plot_effects, res.get_prediction, lambda: res.predict(which="mean"))
    for call in calls:
        with pytest.warns(ros.ROSWarning, match="two-valued predictor: 's'"):
            call()
    assert "too extreme" in " ".join(str(res.summary(se=False)).split())


@pytest.mark.parametrize("penalty", [{"ridge": 1.0}, {"lasso": 0.15}])
def test_a_penalty_shrinks_ordered_classes_as_it_does_unordered_ones(penalty):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(1080, 100))).add_prefix("v")
    data["y"] = (data["v0"] + data["v1"] + 1.5 * rng.normal(size=1080) > 0).astype(int)
    ordered, unordered = (
        ros.fit(f"{level}(y) ~ .", data[:80], **penalty).predict(data[80:], "probability")
        for level in ("ord", "nom")
    )
    np.testing.assert_allclose(ordered, unordered, atol=0.03)


def test_a_lasso_that_reaches_no_term_changes_no_probability():
    idle, plain = (
        ros.fit("ord(grade) ~ lin(y, penalty=0)", simulate(), lasso=own) for own in (0.1, 0)
    )
    close(idle.predict(which="probability"), plain.predict(which="probability"))
