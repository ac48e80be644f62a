"""A loaded model gives the effects and intervals of the one that was saved."""

import json
from pathlib import Path

import pandas as pd
import pytest

import ros
from tests.saving.test_refusals import opens, places
from tests.support import ALL_LEVELS, close, simulate

RIGHT = ALL_LEVELS[1:]
OUTCOMES = ["y", "mono(y)", "ord(grade)", "nom(grade)"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def saved(outcome, data, path, samples=30):
    res = ros.fit(outcome + RIGHT, data)
    res.bootstrap(samples), res.test_terms(19)
    res.save(path)
    return res


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_effects_and_predictions_survive(frame, path, outcome):
    frame.loc[0, "e"] = frame.loc[1, "e"] = "rare"
    res, loaded = saved(outcome, frame, path), ros.load(path)
    for answer in (
        lambda own: own.effects(simultaneous=True, alpha=0.1),
        lambda own: own.effects(reference={"e": "q", "b": "mean"}),
        lambda own: own.effects("b", at={"b": [0.123]}, scale="linear"),
        lambda own: own.get_prediction(frame).summary_frame(0.2),
        lambda own: own.predict(frame).to_frame(),
    ):
        pd.testing.assert_frame_equal(answer(loaded), answer(res), atol=1e-4)
    assert len(loaded.plot_effects().axes) == 5
    if outcome != "y":
        with pytest.raises(ros.ROSError, match="at a new value needs the training rows"):
            loaded.effects(at={"b": 0.123})


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_without_draws_there_are_estimates_and_no_rows(path, outcome):
    data = simulate(5000)
    res = ros.fit(outcome + RIGHT, data)
    res.save(path, se=False), res.bootstrap(2)
    with pytest.warns(ros.ROSWarning, match="no intervals"):
        table = ros.load(path).effects()
    close(table["effect"], res.effects()["effect"])
    assert table["se"].isna().all() and path.stat().st_size < 15_000


def test_a_large_model_keeps_fewer_draws_or_none(frame, path, monkeypatch):
    monkeypatch.setattr("ros._saving.effects.MOST_DRAWN_VALUES", 5000)
    saved("y", frame, path, 300)
    assert 100 <= json.loads(path.read_text())["effects"]["draws"]["link"]["shape"][0] < 300
    saved("mono(y)", frame, path, 300)
    with pytest.raises(ros.ROSError, match="or is too large"):
        ros.load(path).get_prediction(frame)


def test_format_1_keeps_the_nearest_class(frame, path):
    res, document = saved("ord(grade)", frame, path), json.loads(path.read_text())
    document["bootstrap"] = document.pop("errors")
    del document["effects"], document["bootstrap"]["df"]
    path.write_text(json.dumps(document | {"version": 1}))
    assert not res.predict(frame).equals(res.predict(frame, "nearest"))
    for _ in range(2):
        old = ros.load(path)
        assert old.predict(frame).equals(res.predict(frame, "nearest"))
        with pytest.raises(ros.ROSError, match="format 1"):
            old.predict(frame, "probability")
        with pytest.raises(ros.ROSError, match="format 1"):
            old.effects()
        old.save(path)


@pytest.mark.parametrize("outcome", OUTCOMES[1:])
def test_every_new_field_is_described_and_checked(frame, path, outcome):
    saved(outcome, frame, path, 5)
    document, names = json.loads(path.read_text()), set()
    json.loads(path.read_text(), object_hook=names.update)
    page = (Path(__file__).parents[2] / "docs/saving.rst").read_text(encoding="utf-8")
    assert not [name for name in names if f"``{name}``" not in page]
    parts = places(document["effects"], ("effects",))
    cut = [(p, v[1:]) for p, v in parts if isinstance(v, list | str) and v]
    assert len(cut) > 12 and not [p for p, v in cut if opens(document, p, v, path)]
