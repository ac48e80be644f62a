from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import kstest
from statsmodels.stats.anova import anova_lm

import ros
from ros._inference.tests import methods, null_draws, refit_tests, sign_flips
from ros._solver.descent import workspace
from ros._solver.descent.batch import Batch
from ros._solver.descent.problem import Points, Problem
from tests.support import ALL_LEVELS, FREE_LEVELS, bsplines, close, simulate

BOTH_KINDS = pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])


@pytest.mark.parametrize("weighted", [False, True])
def test_free_terms_equal_type_two_anova(weighted, data_path):
    data = simulate(noise=3).assign(w=np.linspace(0.5, 2, 150) if weighted else 1.0)
    splines = bsplines(data["b"], 3, 2)[:, 1:]  # noqa: F841  (the formula reads it)
    table = anova_lm(smf.wls("y ~ a + splines + C(d) + C(e)", data, weights=data["w"]).fit(), typ=2)
    res = ros.fit(FREE_LEVELS, data, weights="w" if weighted else None)
    with pytest.warns(ros.ROSWarning, match="precisions") if weighted else nullcontext():
        pvalues, methods = res.pvalues, res.test_terms()["method"]
    expected = table["PR(>F)"][["a", "splines", "C(d)", "C(e)"]]
    np.testing.assert_allclose(pvalues, expected, rtol=1e-7)
    assert set(methods) == {"F"}


def test_a_term_that_another_partly_holds_is_tested_on_the_rest():
    data = simulate(noise=3).assign(coarse=lambda d: d["d"] > 2)
    full, reduced = (smf.ols(f"y ~ a + {term}", data).fit() for term in ("C(d)", "coarse"))
    with pytest.warns(ros.ROSWarning, match="not identified"):
        pvalues = ros.fit("y ~ a + nom(d) + coarse", data).pvalues
    close(pvalues["d"], full.compare_f_test(reduced)[1])
    assert np.isnan(pvalues["coarse"])


def test_rotation_gives_the_one_sided_t_test(frame):
    data = simulate(30, seed=2, noise=3).assign(d=lambda d: (d["d"] > 2).astype(int))
    ols = smf.ols("y ~ a + e + d", data).fit()
    direction = "increasing" if ols.params["d"] > 0 else "decreasing"
    tests = ros.fit(f"y ~ a + e + ord(d, direction='{direction}')", data).test_terms(20_000)
    assert tests["method"]["d"] == "rotation"
    np.testing.assert_allclose(tests["pvalue"]["d"], ols.pvalues["d"] / 2, rtol=0.08)


@pytest.mark.parametrize("permuted_up_to", [0, 10_000])
def test_a_nominal_outcome_on_one_predictor_is_one_way_anova(permuted_up_to, monkeypatch):
    monkeypatch.setattr(methods, "MAX_PERMUTED_CASES", permuted_up_to)
    data = simulate(60, seed=1, noise=5)
    expected = smf.ols("a ~ C(grade)", data).fit().f_pvalue
    found = ros.fit("nom(grade) ~ a", data, cov_type="nonrobust").test_terms(10_000)
    assert found["method"]["a"] == ("permutation" if permuted_up_to else "rotation")
    np.testing.assert_allclose(found["pvalue"]["a"], expected, rtol=0.12)


def test_permutations_give_the_same_pvalues_however_many_are_projected_at_once(monkeypatch):
    model = ros.ROS.from_formula(
        "ord(grade) ~ a + spl(b) + nom(e)", simulate(60, noise=20), cov_type="nonrobust"
    )
    together = model.fit().test_terms(199)
    assert set(together["method"]) == {"permutation"} and together["pvalue"].max() > 0.1
    monkeypatch.setattr(null_draws, "_SHUFFLED_VALUES", 1)
    pd.testing.assert_frame_equal(model.fit().test_terms(199), together)


@BOTH_KINDS
@pytest.mark.parametrize("outcome", ["y", "ord(grade)"])
def test_a_correlated_noise_terms_pvalue_is_uniform(outcome, cov_type):
    pvalues = []
    for seed in range(120):
        data = simulate(100, seed)
        data["noise"] = np.digitize(
            data["a"] + np.random.default_rng(seed + 999).normal(size=100), [-1, 0, 1]
        )
        pvalues.append(
            ros.fit(f"{outcome} ~ a + ord(noise)", data, cov_type=cov_type).test_terms(
                39, seed=seed
            )["pvalue"]["noise"]
        )
    assert kstest(pvalues, "uniform").statistic < 0.17


@BOTH_KINDS
def test_real_effects_are_found_whatever_the_order_of_terms(frame, cov_type):
    res = ros.fit("ord(y) ~ a + spl(b) + ord(c) + ord(d) + e", frame, cov_type=cov_type)
    assert (res.test_terms(199)["pvalue"] <= 0.01).all()
    data = simulate(noise=8)
    forwards, backwards = (
        ros.fit(f"y ~ {terms}", data, cov_type=cov_type).pvalues
        for terms in ("mono(c) + ord(d)", "ord(d) + mono(c)")
    )
    close(forwards, backwards[["c", "d"]], 0.05)


@pytest.mark.filterwarnings("ignore:The p-values read weights")
@pytest.mark.parametrize(
    ("outcome", "permuted_up_to"), [("y", 0), ("ord(grade)", 0), ("ord(grade)", 1000)]
)
@BOTH_KINDS
def test_rounding_error_does_not_change_a_seeds_pvalues(
    outcome, permuted_up_to, cov_type, monkeypatch
):
    monkeypatch.setattr(methods, "MAX_PERMUTED_CASES", permuted_up_to)
    monkeypatch.setattr(sign_flips, "MOST_FLIPPED_UNITS", permuted_up_to)
    for seed in range(3):
        data, formula = simulate(seed=seed, noise=4), outcome + ALL_LEVELS[1:]
        nudged = 1 + 1e-13 * np.random.default_rng(seed).random(len(data))
        one, other = (
            ros.fit(formula, data, weights=w, cov_type=cov_type).test_terms(99)
            for w in (None, nudged)
        )
        close(one["pvalue"], other["pvalue"], 1e-9)


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize("outcome", ["y", "ord(grade)", "spl(y)"])
def test_a_batch_of_draws_gives_what_single_refits_give(frame, outcome, slow, monkeypatch):
    together, gaps = Batch.minimize, []

    def compare(batch, state, cones, penalty, settings, patch):
        alone, (_, size, outcome_size) = Points.unfilled(state.copy()), patch.products.shape
        own = slice(patch.low, patch.low + size)
        for i, products in enumerate(patch.products):
            data = batch.data.at(0)._replace(gram=batch.data.gram[0].copy())
            data.gram[own, :outcome_size], data.gram[:outcome_size, own] = products, products.T
            problem = Problem(batch._layout, data, cones, batch.n_rows)
            alone.objective[i] = problem.minimize(alone.state.at(i), cones, penalty, settings)[1]
        found = together(batch, state, cones, penalty, settings, patch)
        gaps.extend(found.objective - alone.objective)
        return found

    res = ros.fit(outcome + ALL_LEVELS[1:], frame, cov_type="nonrobust")
    if slow:
        # Every descent is then left to Newton steps.
        monkeypatch.setattr(workspace, "_LONGEST_CALL", 1)
        monkeypatch.setattr(workspace, "_SHORTEST_RUN", 2)
    monkeypatch.setattr(Batch, "minimize", compare)
    res.test_terms(19)
    assert len(gaps) >= 40
    close(gaps, 0, 1e-10)


@BOTH_KINDS
def test_the_reduced_models_outcome_does_not_hide_a_term(cov_type):
    rng = np.random.default_rng(0)
    y = rng.integers(0, 4, 300)
    data = {"y": y, "a": 0.4 * y + rng.normal(size=300), "b": rng.integers(0, 5, 300)}
    res = ros.fit("nom(y) ~ a + ord(b, direction='increasing')", data, cov_type=cov_type)
    assert res.test_terms(99)["pvalue"]["a"] == 0.01


@pytest.mark.parametrize("outcome", ["mono(y)", "ord(grade)"])
@BOTH_KINDS
def test_a_term_that_imitates_the_outcomes_curves_is_not_an_effect(outcome, cov_type):
    rejected = 0
    for seed in range(40):
        x, u, v = np.random.default_rng(seed).normal(size=(3, 300))
        y = x + 0.3 * v
        data = {"x": x, "z": x**3 + u, "y": y, "grade": np.digitize(y, [-1, -0.3, 0.3, 1])}
        rejected += (
            ros.fit(f"{outcome} ~ x + z", data, cov_type=cov_type).test_terms(39)["pvalue"]["z"]
            <= 0.05
        )
    assert rejected <= 6


def retirement(seed, whole_years):
    """Simulated: the outcome jumps at 65, and ``retired`` says nothing more than age does."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(20, 90, 400)
    age = np.floor(age) if whole_years else age
    retired = (age >= 65) ^ (rng.random(400) < 0.02)
    y = 4.0 * (age >= 65) + rng.normal(size=400)
    return pd.DataFrame({"y": y, "age": age, "retired": retired})


def test_an_ord_term_keeps_its_categories_while_there_are_rows_enough():
    data = retirement(0, whole_years=True)
    expected = smf.ols("y ~ retired + C(age)", data).fit().pvalues["retired[T.True]"]
    close(ros.fit("y ~ ord(age) + retired", data).test_terms(19)["pvalue"]["retired"], expected)


def test_a_broken_line_keeps_a_continuous_terms_jump():
    fits = [ros.fit("y ~ ord(age) + retired", retirement(seed, False)) for seed in range(40)]
    assert sum(res.test_terms(19)["pvalue"]["retired"] < 0.05 for res in fits) <= 6
    assert "a broken line stood in for 'age'" in " ".join(str(fits[0].summary()).split())


def test_no_residual_freedom_gives_no_pvalues():
    with pytest.warns(ros.ROSWarning):
        res = ros.fit(ALL_LEVELS, simulate(12))
    assert res.pvalues.isna().all()


def test_the_size_limit_is_stated():
    data = pd.DataFrame({"g": np.arange(9000) % 3000, "y": np.sin(np.arange(9000.0))})
    with pytest.raises(ros.ROSError, match="limit of 2,500"):
        ros.fit("y ~ nom(g)", data).test_terms()


@pytest.mark.parametrize("outcome", ["y", "mono(y)"])
def test_stopping_refits_early_changes_no_pvalue(outcome, monkeypatch):
    res = ros.fit(outcome + " ~ mono(a) + mono(b) + mono(c) + ord(d) + e", simulate(noise=4))
    monkeypatch.setattr(refit_tests, "_CHEAP_REFIT", 0)
    quick = res.test_terms(299)
    monkeypatch.setattr(refit_tests, "_CHEAP_REFIT", np.inf)
    pd.testing.assert_frame_equal(res.test_terms(299), quick)
