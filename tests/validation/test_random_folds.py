"""Folds are made as they are needed, and are those of one pass through the seed's stream."""

import pickle
import tracemalloc

import numpy as np
import pytest

import ros
from ros._validation import random_folds
from ros._validation.splits import make_folds
from tests.support import close, simulate


@pytest.mark.parametrize("unit", ["rows", "clusters", "cases"])
def test_the_folds_of_a_seed_in_any_order(frame, unit, monkeypatch):
    monkeypatch.setattr(random_folds, "_MAX_KEPT_LABELS", 0)
    counts, clusters = 1 + np.arange(150) % 3 * (unit == "cases"), np.arange(150) // 5
    sample = ros.ROS.from_formula("y ~ a", frame, freq_weights=counts)._sample
    rng, expected = np.random.default_rng(7), []
    for _ in range(6):
        if unit == "cases":
            expected += list(rng.multinomial(counts, [0.25] * 4).T)
        else:
            units = clusters if unit == "clusters" else np.arange(150)
            labels = rng.permutation(np.arange(units.max() + 1) % 4)[units]
            expected += [labels == fold for fold in range(4)]
    splits = make_folds(sample, 4, 6, clusters if unit == "clusters" else None, 7)
    for own in (splits, pickle.loads(pickle.dumps(splits))):
        for i in rng.permutation(24).tolist():
            close(own.split(i), [counts - expected[i], expected[i]], 0)


def test_memory_does_not_grow_with_the_repeats(monkeypatch):
    monkeypatch.setattr(random_folds, "_MAX_KEPT_LABELS", 0)
    n = 20_000
    sample = ros.ROS.from_formula("y ~ a", simulate(n))._sample
    tracemalloc.start()
    try:
        splits = make_folds(sample, 2, 200, None, 0)
        held = sum(splits.split(i)[1].sum() for i in range(splits.size))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert held == 200 * n and peak < 200 * n  # a quarter of what all the labels take


def test_threads_meet_the_same_folds(frame, monkeypatch):
    res = ros.fit("y ~ a + mono(c)", frame)
    expected = res.prediction_error(repeats=8).by_split
    monkeypatch.setattr(random_folds, "_MAX_KEPT_LABELS", 0)
    close(res.prediction_error(repeats=8, n_jobs=2).by_split, expected, 0)
