"""A model whose intervals need no refits is saved with them, and with none of its rows."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ros
from tests.family_support import OUTCOMES, outcomes
from tests.support import close

MODELS = {
    "model-based": ("y ~ a + e", {"cov_type": "nonrobust"}),
    "HC2": ("y ~ a + spl(b) + e", {}),
    "CR2": ("y ~ a + e", {"cluster": "school"}),
    "ordered": ("y ~ mono(c) + ord(d) + e", {}),
    "logistic": ("event ~ a + e", {"family": "binomial"}),
    "robust logistic": ("event ~ a + ord(d)", {"family": "binomial", "cluster": "school"}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def table(n=200):
    data = outcomes(n)
    noise = np.random.default_rng(3).normal(size=n) * np.exp(data["a"] / 3)
    return data.assign(y=data["y"] + noise, school=np.arange(n) // 10)


def fit(name, data):
    formula, options = MODELS[name]
    return ros.fit(formula, data, **options)


def answers(res, rows):
    return [
        res.effects(),
        res.effects(scale="response", simultaneous=True, alpha=0.1),
        res.get_prediction(rows).summary_frame(),
        res.conf_int(),
    ]


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_or_pickled_model_answers_as_the_original(name, path):
    data = table()
    res = fit(name, data)
    summary = str(res.summary())
    copy = pickle.loads(pickle.dumps(res))
    res.save(path)
    assert "linearised" in json.loads(path.read_text())["effects"]["draws"]
    loaded = ros.load(path)
    assert str(loaded.summary()) == str(copy.summary()) == summary
    each = zip(*(answers(own, data[:20]) for own in (res, copy, loaded)), strict=True)
    for expected, pickled, saved in each:
        pd.testing.assert_frame_equal(pickled, expected, rtol=0, atol=1e-9)
        pd.testing.assert_frame_equal(saved, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", ["HC2", "CR2", "logistic"])
def test_the_file_does_not_grow_with_the_rows(name, path):
    sizes = []
    for n in (200, 4000):
        fit(name, table(n)).save(path, se=True)
        sizes.append(path.stat().st_size)
    # One number for each row, or each cluster, would add more than this.
    assert abs(sizes[1] - sizes[0]) < 1500 + 0.01 * sizes[0]


def test_a_model_too_large_for_its_steps_is_saved_with_draws(path, monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(6000) % 150, "y": rng.normal(size=6000)})
    res = ros.fit("y ~ nom(g)", data)
    # Each fit takes 156 numbers: the coefficients, and the ranges of two variables.
    monkeypatch.setattr("ros._saving.effects.MOST_DRAWN_VALUES", 156 * 140)
    res.save(path, se=True)
    assert not json.loads(path.read_text())["effects"]["draws"]["linearised"]["variances"]
    found, errors = ros.load(path).effects()[1:], data.groupby("g")["y"].sem()
    close(found["effect"], res.effects()["effect"][1:])
    # With 140 draws an error is known to 6%.
    close(found["se"].to_numpy() / np.hypot(errors[1:], errors[0]), 1, 0.24)
    close(np.mean(found["se"].to_numpy() / np.hypot(errors[1:], errors[0])), 1, 0.06)
    monkeypatch.setattr("ros._saving.effects.MOST_DRAWN_VALUES", 156 * 50)
    res.save(path, se=True)
    with pytest.warns(ros.ROSWarning, match="no intervals"):
        assert ros.load(path).effects()["se"].isna().all()


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_family_with_no_terms_predicts_its_mean(family, path):
    data, name = table(), OUTCOMES[family]
    res = ros.fit(f"{name} ~ 1", data, family=family)
    res.save(path)
    loaded = ros.load(path)
    if family == "poisson":
        close(loaded.predict(data[:3]), data[name].mean())
    else:
        shares = data[name].value_counts(normalize=True).sort_index()
        close(loaded.predict(data[:3], "probability"), [shares] * 3)
    intervals = (own.get_prediction(data[:3]).summary_frame() for own in (loaded, res))
    pd.testing.assert_frame_equal(*intervals, rtol=0, atol=1e-4)


def test_every_field_is_described(path):
    fit("HC2", table()).save(path)
    names = set()
    json.loads(path.read_text(), object_hook=names.update)
    page = (Path(__file__).parents[2] / "docs/saving.rst").read_text(encoding="utf-8")
    assert not [name for name in names if f"``{name}``" not in page]
