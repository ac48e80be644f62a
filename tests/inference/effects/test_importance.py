from itertools import permutations

import numpy as np
import pytest

import ros
from ros._inference.effects import importance
from tests.support import ALL_LEVELS, close, simulate


def corrected(res, gains):
    noise = res.summary_frame(se=False)["df"] * (1 - res.rsquared) / res.df_resid
    net = np.maximum(gains - noise, np.minimum(gains, 0))
    return net / net.sum()


def test_shapley_is_the_mean_gain_over_every_order(frame, monkeypatch):
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame)
    res.bootstrap(20)
    *columns, y = res.transform().to_numpy().T
    gains = np.zeros(5)
    for order in permutations(range(5)):
        gains[list(order)] += (np.linalg.qr(np.transpose(columns)[:, order])[0].T @ y) ** 2 / 150
    expected = corrected(res, gains / 120)
    close(res.relative_importance()["share"], expected)
    monkeypatch.setattr(importance, "MOST_EXACT_TERMS", 2)
    close(res.relative_importance()["share"], expected, 0.003)


def test_pratt_and_range():
    data = simulate(20_000)
    res = ros.fit(ALL_LEVELS, data)
    res.bootstrap(20)
    close(res.relative_importance("pratt")["share"], corrected(res, res.importance * res.rsquared))
    spans = np.ptp(res.predict(which="terms").to_numpy(), axis=0)
    close(res.relative_importance("range")["share"], spans / spans.sum(), 1e-3)


@pytest.mark.parametrize("method", importance.METHODS)
def test_a_factor_of_noise_does_not_outrank_a_real_slope(method):
    wrong = np.zeros(2)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x, g = rng.normal(size=200), rng.integers(20, size=200)
        res = ros.fit("y ~ x + nom(g)", {"x": x, "g": g, "y": 0.3 * x + rng.normal(size=200)})
        res.bootstrap(2)
        wrong += [
            s["g"] > s["x"] for s in (res.importance, res.relative_importance(method)["share"])
        ]
    assert wrong[0] >= 24 and wrong[1] <= 6


def test_intervals_are_as_wide_as_the_sampling_distribution():
    def table(seed, samples):
        res = ros.fit("y ~ a + spl(b) + e", simulate(500, seed))
        res.bootstrap(samples)
        return res.relative_importance()

    spread, one = np.std([table(seed, 2)["share"] for seed in range(60)], axis=0), table(0, 400)
    close((one["upper"] - one["lower"]) / (2 * 1.96 * spread), 1, 0.3)


def test_under_a_penalty(frame):
    res = ros.fit(ALL_LEVELS, frame, lasso=0.6)
    shares = res.relative_importance()["share"]
    assert (res.params == 0).any() and not shares[res.params == 0].any()
    close(shares.sum(), 1)
    with pytest.raises(ros.ROSError, match="refit"):
        res.relative_importance("pratt")
    assert not ros.fit(ALL_LEVELS, frame, lasso=3).relative_importance().to_numpy().any()
