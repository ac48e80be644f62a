import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.stats.anova import anova_lm

import ros
from ros._inference.tests.cone_gain import Gain
from tests.support import close, simulate

DATA = simulate(noise=4)


@pytest.mark.parametrize("other", ["b", "mono(b)", "auto(b)", "b * e"])
@pytest.mark.parametrize(
    ("outcome", "methods"), [("y", ["F", "rotation"]), ("mono(y)", ["permutation"] * 2)]
)
def test_another_term_does_not_change_a_terms_method(outcome, methods, other):
    tests = ros.fit(f"{outcome} ~ a + ord(d) + {other}", DATA).test_terms(19)
    assert tests["method"][["a", "d"]].tolist() == methods


def test_statistics_and_df_are_those_of_anova_and_are_saved(tmp_path):
    expected = anova_lm(smf.ols("y ~ a + C(e)", DATA).fit(), typ=2).loc[["a", "C(e)"]]
    res = ros.fit("y ~ a + e", DATA)
    tests = res.test_terms()
    assert list(tests) == ["pvalue", "method", "draws", "statistic", "df"]
    close(tests[["statistic", "df"]], expected[["F", "df"]])
    res.save(tmp_path / "model.json")
    saved = ros.load(tmp_path / "model.json")._analysis.tests
    close([saved.statistics, saved.df], [expected["F"], expected["df"]])


@pytest.mark.parametrize("other", ["b", "mono(b)"])
def test_an_ordered_terms_statistic_is_its_gain_over_the_error(other):
    larger, smaller = (ros.fit(f"y ~ {other}{more}", DATA) for more in (" + ord(d)", ""))
    free = ros.fit(f"y ~ {other.replace('mono', 'spl')} + nom(d)", DATA)
    tests, df = larger.test_terms(19).loc["d"], DATA["d"].nunique() - 1
    error = (1 - free.rsquared) / free.df_resid
    close(tests["statistic"], (larger.rsquared - smaller.rsquared) / df / error, 1e-4)
    assert tests["df"] == df


def test_a_doubtful_pvalue_takes_more_draws_unless_their_number_is_given():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"z": np.arange(100) % 2, "x": rng.normal(size=100), "y": rng.normal(size=100)}
    )
    slope = smf.ols("y ~ z + x", data).fit()
    # This gives z a t of 1.7, and x one of 0.5.
    data["y"] += data[["z", "x"]] @ ([1.7, 0.5] * slope.bse[1:] - slope.params[1:])
    res = ros.fit("y ~ ord(z, direction='increasing') + x", data)
    exact = stats.t.sf(1.7, 97)
    for seed in range(5):
        tests = res.test_terms(seed=seed)
        assert abs(tests["pvalue"]["z"] - exact) < 0.007
        assert tests["draws"]["z"] > 5_000
    assert res.test_terms(999)["draws"]["z"] == 999
    assert ros.fit("y ~ z + x", data, cov_type="robust").test_terms()["draws"]["x"] < 999


@pytest.mark.parametrize(("q", "count"), [(1, 2), (4, 3), (6, 12), (40, 39)])
def test_projections_equal_scipys(q, count):
    rng = np.random.default_rng(q)
    cone, draws = rng.normal(size=(q, count)).cumsum(axis=1), rng.normal(size=(50, q, 1))
    cone[:, -1] = -cone[:, 0]
    # The slight ridge keeps SciPy's problem regular.
    regular = np.vstack([cone, 1e-7 * np.eye(count)])
    left = [optimize.nnls(regular, np.append(d, np.zeros(count)), maxiter=10**4)[1] for d in draws]
    expected = np.sum(draws**2, axis=(1, 2)) - np.square(left)
    gain = Gain([cone], np.zeros((1, 1)), np.ones(1))
    close([gain.reached(draw) for draw in draws], expected, 1e-6)
    assert (gain.matches(draws, expected.mean()) == (expected >= expected.mean())).all()


@pytest.mark.parametrize("cov_type", ["robust", "nonrobust"])
@pytest.mark.parametrize("term", ["z", "ord(z)", "auto(z)"])
def test_a_nominal_outcomes_test_sees_the_middle_class(term, cov_type):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=600), rng.integers(1, 6, 600)
    y = np.argmax(np.c_[-2 * x, 0.6 * (z - 3), 2 * x] + rng.gumbel(size=(600, 3)), axis=1)
    res = ros.fit(f"nom(y) ~ x + {term}", {"x": x, "z": z, "y": y}, cov_type=cov_type)
    assert res.test_terms(199)["pvalue"]["z"] == 0.005


@pytest.mark.filterwarnings("ignore::ros.FitWarning")
@pytest.mark.parametrize("counts", [[100, 200], [100, 200, 110, 190, 95, 230]])
def test_a_few_rows_of_counts_point_to_the_models_own_test(counts):
    data = {"count": counts, "g": np.arange(len(counts)) % 2}
    robust, plain = (
        ros.fit("count ~ g", data, family="poisson", cov_type=kind) for kind in (None, "nonrobust")
    )
    with pytest.warns(ros.InferenceWarning) as caught:
        assert not robust.pvalues["g"] < 0.01
    assert "few_rows_of_counts" in [warning.message.code for warning in caught]
    assert "the Poisson model's own tests" in " ".join(str(robust.summary()).split())
    expected = stats.power_divergence([sum(counts[::2]), sum(counts[1::2])], lambda_=0)
    tests = plain.test_terms().loc["g"]
    np.testing.assert_allclose([tests["statistic"], tests["pvalue"]], tuple(expected), 1e-5)
