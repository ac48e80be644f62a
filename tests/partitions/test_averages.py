"""Effects and adjusted means on Dask are averaged over every row, not over the excerpt."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ros
from ros._sample.partitions import sample


@pytest.fixture(autouse=True)
def small_excerpt(monkeypatch):
    monkeypatch.setattr(sample, "EXCERPT_ROWS", 300)


@pytest.fixture
def passes(monkeypatch):
    """The pickled work of each pass that averages, which is run as a worker would get it."""
    sent, total = [], sample.PartitionedSample.total

    def recorded(self, work, *arguments, **options):
        if work.__name__ == "_partition_means":
            sent.append(pickle.dumps((work, arguments)))
            work, arguments = pickle.loads(sent[-1])
        return total(self, work, *arguments, **options)

    monkeypatch.setattr(sample.PartitionedSample, "total", recorded)
    return sent


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ f + gappy", {"weights": "w", "missing": "category"}),
        ("event ~ f * a + gappy", {"family": "binomial", "missing": "category"}),
        ("count ~ f + a + time", {"family": "poisson", "exposure": "time", "weights": "w"}),
        ("grade ~ f + a + I(a ** 2)", {"family": "ordinal"}),
    ],
)
def test_means_and_effects_are_those_in_memory(table, split, passes, formula, options):
    on_dask, in_memory = (ros.fit(formula, data, **options) for data in (split(table, True), table))
    for res in (on_dask, in_memory):
        res.bootstrap(10)
    means = on_dask.adjusted_means("f")
    which = "probability" if formula.startswith("grade") else "mean"
    predictions = (in_memory.predict(table.assign(f=level), which) for level in "uvw")
    weights = table["w"] if "weights" in options else None
    expected = np.ravel([np.average(each, axis=0, weights=weights) for each in predictions])
    np.testing.assert_allclose(means["mean"], expected, rtol=1e-6)
    assert ((means["lower"] < means["mean"]) & (means["mean"] < means["upper"])).all()
    name = options.get("exposure", "a" if "family" in options else "gappy")
    at = {name: [0.5, 1.5]}
    for ask in (
        lambda res: res.adjusted_means(name, at=at)["mean"],
        lambda res: res.effects(name, at=at, reference={name: 1.0}, scale="response")["effect"],
        lambda res: res.effects(scale="response")["effect"],
    ):
        np.testing.assert_allclose(ask(on_dask), ask(in_memory), rtol=1e-5, atol=1e-8)
    assert passes
    assert not any(b"Analysis" in work or b"dask" in work for work in passes)


def test_a_batch_takes_one_pass(table, split, passes, tmp_path):
    res = ros.fit("event ~ f + a + e + spl(c)", split(table), family="binomial")
    res.bootstrap(10)
    effects = res.effects(scale="response")
    assert len(passes) == 1
    res.save(tmp_path / "model.json")
    assert len(passes) == 2
    loaded = ros.load(tmp_path / "model.json").effects(scale="response")
    pd.testing.assert_series_equal(loaded["effect"], effects["effect"])
    joint = ros.fit("event ~ f * a", split(table), family="binomial")
    joint.bootstrap(10)
    joint.effects("f", scale="response")
    joint.adjusted_means("a", at={"a": np.linspace(-1, 1, 20)})
    assert len(passes) == 4
