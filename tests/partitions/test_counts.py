"""Counts on Dask, against the same rows in memory."""

import numpy as np
import pytest

import ros


def test_alpha_is_estimated_over_the_partitions(table, split):
    rng = np.random.default_rng(0)
    frame = table.assign(count=rng.poisson(np.exp(table["y"] / 3) * rng.gamma(2, 0.5, len(table))))
    options = {"family": "negative_binomial", "exposure": "time", "freq_weights": "cases"}
    lazy, eager = (ros.fit("count ~ a + f", data, **options) for data in (split(frame), frame))
    for name in ("dispersion", "llf", "deviance", "null_deviance"):
        assert getattr(lazy, name) == pytest.approx(getattr(eager, name), rel=1e-7)
    np.testing.assert_allclose(lazy.effects()["se"], eager.effects()["se"], rtol=1e-6)
    errors = [res.prediction_error(folds="fold").epe for res in (lazy, eager)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-7)
    assert lazy.bootstrap(100).bse["a"] == pytest.approx(eager.bse["a"], rel=0.3)


def test_successes_out_of_trials_are_refused_with_a_remedy(table, split):
    with pytest.raises(ros.ROSError, match=r"not available on Dask.*freq_weights="):
        ros.fit("cbind(count, cases) ~ a", split(table))
