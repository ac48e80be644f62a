"""A model with no terms, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import ros


def test_least_squares_predicts_the_mean(cars, tmp_path):
    res = ros.fit("accel ~ 1", cars)
    assert res.params.empty and res.rsquared == 0 and res.global_optimum
    res.save(tmp_path / "null.json")
    for fit in (res, ros.load(tmp_path / "null.json")):
        found = fit.get_prediction(cars[:2]).summary_frame()
        np.testing.assert_allclose(found["mean"], cars["accel"].mean())
        np.testing.assert_allclose(found["mean_se"], cars["accel"].sem(), rtol=0.1)
        assert "accel" in str(fit.summary())
    right = smf.ols("accel ~ weight + origin", cars).fit().f_pvalue
    larger = ros.fit("accel ~ weight + origin", cars)
    assert ros.anova(res, larger)["pvalue"].iloc[-1] == pytest.approx(right, rel=1e-6)
    for ask in (res.effects, res.plot_effects, res.plot_coefficients):
        with pytest.raises(ros.ROSError, match="no terms"):
            ask()


def test_a_rate_has_only_its_intercept(cars):
    res = ros.fit("cylinder ~ 1", cars, family="poisson", exposure="weight")
    right = smf.glm(
        "cylinder ~ 1", cars, family=sm.families.Poisson(), exposure=cars["weight"]
    ).fit()
    assert res.intercept == pytest.approx(right.params["Intercept"])
    assert (res.deviance, res.aic) == pytest.approx((right.deviance, right.aic))
