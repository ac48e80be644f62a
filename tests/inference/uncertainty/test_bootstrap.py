import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import ros
from ros._inference.uncertainty.beta_limits import norm_limits
from ros._validation.splits import Draws
from tests.support import ALL_LEVELS, close, simulate, standardize


@pytest.mark.parametrize("options", [{}, {"lasso": 0.3, "ridge": 0.5}])
def test_each_sample_is_a_refit_to_the_rows_drawn(frame, options, data_path):
    formula = "ord(grade) ~ a + spl(b, 2, [0.0]) + ord(d) + e"
    model = ros.ROS.from_formula(formula, frame)
    params, draws = (
        model.fit(**options).bootstrap(8, seed=3, search="auto").params,
        Draws(model._sample, 8, None, 3),
    )
    for i in range(8):
        drawn = frame.loc[frame.index.repeat(draws.fitted(i).astype(int))]
        assert len(drawn) == len(frame)
        close(params.iloc[i], ros.fit(formula, drawn, **options).params, 1e-6)


def test_standard_errors_of_weak_linear_terms_are_the_sandwich():
    data = simulate(600, noise=6)
    ols = sm.OLS(standardize(data["y"]), standardize(data[list("abc")])).fit(cov_type="HC0")
    np.testing.assert_allclose(ros.fit("y ~ a + b + c", data).bse, ols.bse, rtol=0.08)


def test_clusters_widen_the_standard_errors():
    data = simulate(60, noise=4)
    copies = data.loc[data.index.repeat(9)]
    res = ros.fit("y ~ a + c", copies)
    np.testing.assert_allclose(
        res.bootstrap(groups=copies.index).bse, ros.fit("y ~ a + c", data).bse
    )


def test_statistics_follow_from_the_samples(frame):
    res = ros.fit(ALL_LEVELS, frame)
    default = res.bse
    bootstrap = res.bootstrap(200, seed=1)
    params = bootstrap.params
    assert not res.bse.equals(default)
    close(res.bse, params.std())
    close(res.cov_params(), params.cov())
    close(res.fvalues, (res.params / params.std()) ** 2)
    close(res.conf_int(0.1, method="normal")[1], res.params + 1.6448536 * params.std())
    close(res.conf_int(0.1, method="percentile").T, params.quantile([0.05, 0.95]))
    sparse = ros.fit(ALL_LEVELS, frame, lasso=0.6).bootstrap(100)
    close(sparse.selection_frequency, sparse.params.ne(0).mean())
    assert 0 < sparse.selection_frequency.min() < 1


@pytest.mark.parametrize(("df", "square"), [(1, 30.0), (5, 25.0), (11, 60.0), (200, 400.0)])
def test_corrected_limits_invert_the_noncentral_chi_square(df, square):
    replicates = np.sqrt(stats.ncx2.ppf(np.arange(0.5, 20_000) / 20_000, df, square))[:, None]
    found = norm_limits(np.sqrt([square]), replicates, np.array([[-1.96], [1.96]]), 1)[:, 0]
    exact = [
        optimize.brentq(lambda at, p=p: stats.ncx2.cdf(square, df, at**2) - p, 0.01, 50)
        for p in (0.975, 0.025)
    ]
    close(found, [exact[0], max(exact[1], np.sqrt(square))], 0.1)


def test_a_noise_factors_interval_reaches_zero():
    reached = []
    for seed in range(30):
        data = simulate(200, seed).assign(g=np.random.default_rng(seed + 99).integers(12, size=200))
        reached.append(ros.fit("y ~ a + nom(g)", data).bootstrap(100).conf_int()[0]["g"] == 0)
    assert sum(reached) >= 26


@pytest.mark.parametrize("term", ["spl(x, 3, 3)", "mono(x, 1, 5)"])
def test_bands_do_not_swing_where_a_sample_lacks_values(term):
    x = np.repeat(range(7), [9, 1, 1, 1, 14, 12, 12])
    data = {"x": x, "y": x + np.random.default_rng(0).normal(0, 0.2, len(x))}
    res = ros.fit(f"y ~ {term}", data)
    bands = res.bootstrap(200).bands("x")
    assert bands.sub(res.quantifications["x"], axis=0).abs().max().max() < 1


def test_bands_surround_the_transformations(frame):
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame)
    bootstrap = res.bootstrap(200)
    for name, table in res.quantifications.items():
        band = bootstrap.bands(name)
        assert band.index.equals(table.index)
        assert table.between(band["lower"], band["upper"]).mean() > 0.9
        assert (
            bootstrap.bands(name, 0.5).diff(axis=1)["upper"] <= band.diff(axis=1)["upper"]
        ).all()


def test_a_free_outcomes_sign_is_aligned_across_samples():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=300)  # the middle class stands apart, so the codes give no sign
    res = ros.fit("nom(y) ~ x", {"y": y, "x": (y == 1) + rng.normal(0, 0.3, 300)})
    bootstrap = res.bootstrap(100)
    assert (np.sign(bootstrap.params["x"]) == np.sign(res.params["x"])).all()
    assert (bootstrap.bands("y").prod(axis=1) > 0).all()


def test_failed_samples_are_counted(frame):
    res = ros.fit("rare ~ a", frame.assign(rare=(frame.index == 0).astype(float)))
    with pytest.warns(ros.ROSWarning, match="of 100 resamples failed"):
        bootstrap = res.bootstrap(100)
    assert 20 < bootstrap.n_failed == bootstrap.params["a"].isna().sum() < 55
    assert f"{bootstrap.n_failed} samples failed" in " ".join(str(res.summary()).split())
    with pytest.warns(ros.ROSWarning, match="1 of 10 resamples failed"):
        assert res.prediction_error().n_failed == 1
