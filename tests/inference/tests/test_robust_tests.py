import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import ros
from ros._inference.tests import cases, sign_flips, unit_scores
from ros._inference.tests import free_model as free_models
from ros._inference.tests.cases import Cases
from ros._inference.tests.cone_gain import Gain, generators
from ros._inference.tests.free_model import FreeModel
from tests.support import ALL_LEVELS, close, dummies, simulate, survey


def free_model(formula, data, **options):
    sample = ros.ROS.from_formula(formula, data, **options)._sample
    return FreeModel(Cases(sample), sample.design.blocks)


def rejected(formula, datasets, term="z", **options):
    tests = (ros.fit(formula, data, **options).test_terms(99) for data in datasets)
    return np.mean([each["pvalue"][term] <= 0.05 for each in tests])


def test_flips_agree_with_an_enumeration_of_the_signs():
    data = simulate(12, seed=4, noise=2)
    null, own = smf.ols("y ~ b", data).fit(), smf.ols("a ~ b", data).fit().resid
    parts = own * null.resid / np.sqrt(1 - null.get_influence().hat_matrix_diag)
    flipped = np.array(list(itertools.product([-1, 1], repeat=12))) @ parts
    expected = np.mean(np.abs(flipped) >= abs(own @ null.resid))
    found = ros.fit("y ~ a + b", data, cov_type="robust").test_terms(50_000).loc["a"]
    assert found["method"] == "sign flip" and 0.01 < expected < 0.9
    np.testing.assert_allclose(found["pvalue"], expected, rtol=0.06)


@pytest.mark.parametrize("clustered", [False, True])
def test_a_large_sample_agrees_with_the_sandwich(clustered):
    data = survey(3, strata=1, clusters=600, rows=5)
    data["y"] = data["y"] * (1 + data["z"]) + 0.1 * data["z"]
    kind = {"cov_type": "cluster", "cov_kwds": {"groups": data["psu"]}} if clustered else {}
    expected = (
        smf.wls("y ~ x + z", data, weights=data["w"]).fit(**{"cov_type": "HC2"} | kind).pvalues["z"]
    )
    res = ros.fit(
        "y ~ x + z", data, weights="w", cluster="psu" if clustered else None, cov_type="robust"
    )
    close(
        stats.norm.isf(res.test_terms(50_000)["pvalue"]["z"] / 2),
        stats.norm.isf(expected / 2),
        0.05,
    )


def test_strata_take_their_differences_out_of_the_variance():
    rng, stratum = np.random.default_rng(1), np.arange(2400) % 4
    x = np.array([-2, 2, -2, 2])[stratum] + rng.normal(size=2400)
    y = np.array([-2, -2, 2, 2])[stratum] + rng.normal(size=2400) + 0.02 * x
    data = pd.DataFrame({"x": x, "y": y})
    ols, centred = smf.ols("y ~ x", data).fit(), x - x.mean()
    influence = (centred * ols.resid / (centred @ centred)).groupby(stratum)
    z = abs(ols.params["x"]) / np.sqrt((influence.var() * influence.size()).sum())
    assert z > 1.5 * abs(ols.tvalues["x"])
    found = ros.fit("y ~ x", data, strata=stratum).test_terms(50_000)["pvalue"]["x"]
    close(stats.norm.isf(found / 2), z, 0.06)


@pytest.mark.parametrize("far", [1, 10])
def test_clusters_residuals_get_the_cr2_adjustment(far):
    data = survey(strata=1, clusters=8)
    data.loc[:9, "x"] *= far  # which gives the first cluster a high leverage
    model = free_model("y ~ x + z", data, cluster="psu")
    null = smf.ols("y ~ x", data).fit()
    hat, expected = null.model.exog @ np.linalg.pinv(null.model.exog), []
    for own in np.split(np.arange(80), 8):
        values, vectors = np.linalg.eigh(np.eye(10) - hat[np.ix_(own, own)])
        expected.extend(vectors / np.sqrt(values) @ vectors.T @ null.resid[own])
    beyond = smf.ols("z ~ x", data).fit().resid
    parts = np.reshape(beyond.to_numpy() * expected, (8, 10)).sum(axis=1)
    parts /= 80 * beyond.std(ddof=0) * data["y"].std(ddof=0)
    scores = unit_scores.UnitScores(model, model.whole.contribution(2)).clusters.scores[:, 0]
    close(scores * np.sign(scores @ parts), parts, 1e-6)


@pytest.mark.parametrize("direction", [None, "increasing", "decreasing"])
@pytest.mark.parametrize("term", ["ord(d", "mono(c"])
def test_the_statistic_is_the_solvers_gain_in_fit(term, direction):
    data = simulate(noise=3)
    data.loc[:9, ["c", "d"]] = np.nan
    formula = f"y ~ a + spl(b) + {term}, direction={direction!r}, missing='category')"
    model = free_model(formula, data)
    own, outcome = model.whole.contribution(3), model.design.blocks[0].linear
    cones = [own.loadings.T @ cone for cone in generators(model.design.blocks[3])]
    gain = Gain(cones, np.zeros((1, 1)), model.whole.loadings(0).T @ outcome)
    close(
        gain.reached(own.scores),
        ros.fit(formula, data).rsquared - ros.fit("y ~ a + spl(b)", data).rsquared,
    )
    draws = np.random.default_rng(0).normal(size=(100, *own.scores.shape))
    assert gain.matches(draws, 2.0).tolist() == [gain.reached(draw) >= 2.0 for draw in draws]


@pytest.mark.parametrize("outcome", ["y", "ord(grade)", "I(grade > 1)", "nom(grade)"])
def test_a_direction_makes_the_test_one_sided(outcome, frame):
    right, wrong = (
        ros.fit(f"{outcome} ~ a + ord(d, direction='{way}')", frame, cov_type="robust").pvalues["d"]
        for way in ("increasing", "decreasing")
    )
    assert right < 0.02 and wrong > 0.5


@pytest.mark.filterwarnings("ignore::ros.ROSWarning")
def test_an_outcome_that_decreases_turns_the_directions(frame):
    formula = "ord(grade, direction='decreasing') ~ a + ord(d, direction='decreasing')"
    assert ros.fit(formula, frame).pvalues["d"] < 0.02


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "psu", "strata": "stratum"}, {"strata": "psu"}]
)
@pytest.mark.parametrize("outcome", ["y", "I(y > 1)"])
def test_frequency_weights_are_repeated_rows(outcome, options):
    data = survey().assign(n=lambda d: 1 + d.index % 3)
    formula, options = f"{outcome} ~ x + ord(z)", options | {"cov_type": "robust", "weights": "w"}
    counted = ros.fit(formula, data, freq_weights="n", **options)
    repeated = ros.fit(formula, data.loc[data.index.repeat(data["n"])], **options)
    close(counted.pvalues, repeated.pvalues, 0.01)


@pytest.mark.parametrize("options", [{}, {"cluster": "psu"}, {"strata": "psu"}])
@pytest.mark.parametrize("flipped", [0, 2000])
def test_chunks_of_rows_change_nothing(options, flipped, monkeypatch):
    monkeypatch.setattr(sign_flips, "MOST_FLIPPED_UNITS", flipped)
    data = survey(strata=1, clusters=24).sample(frac=1, random_state=0)
    model = ros.ROS.from_formula("I(y > 1) ~ x + ord(z)", data, **options)
    whole = model.fit().pvalues
    monkeypatch.setattr(cases, "_CHUNK_VALUES", 1)
    for module in (unit_scores, free_models):
        monkeypatch.setattr(module, "_MOST_KEPT_VALUES", 1)
    close(model.fit().pvalues, whole, 0.005)


@pytest.mark.parametrize(
    "outcome", ["y", "ord(grade)", "nom(grade)", "mono(y)", "spl(y)", "ord(y)"]
)
def test_every_level_of_term_and_outcome_is_tested(outcome, data_path):
    res = ros.fit(outcome + ALL_LEVELS[1:], simulate(300), cov_type="robust")
    tests = res.test_terms(199)
    assert set(tests["method"]) == {"sign flip"} and (tests["pvalue"] <= 0.01).all()
    pd.testing.assert_frame_equal(res.test_terms(199, n_jobs=2), tests)


def test_unequal_variances_do_not_pass_for_an_effect():
    def datasets():
        for seed in range(100):
            rng = np.random.default_rng(seed)
            z = np.digitize(rng.random(200), [0.3, 0.6, 0.9])
            yield {"z": z, "y": rng.normal(size=200) * np.where(z == 3, 4, 1)}

    assert rejected("y ~ ord(z)", datasets()) > 0.2
    assert rejected("y ~ ord(z)", datasets(), cov_type="robust") < 0.1


def test_clusters_do_not_pass_for_an_effect():
    datasets = [survey(seed, strata=1, clusters=20, rows=30) for seed in range(100)]
    assert rejected("y ~ x + ord(z)", datasets) > 0.18
    assert rejected("y ~ x + ord(z)", datasets, cluster="psu") < 0.1


def test_a_small_group_with_no_events_is_no_effect():
    group = np.arange(300) < 12
    y = ~group & (np.arange(300) % 10 == 0)
    assert stats.fisher_exact(dummies(group).T @ dummies(y)).pvalue > 0.5
    assert ros.fit("y ~ group", {"y": y, "group": group}).pvalues["group"] > 0.2


def test_few_clusters_bound_the_pvalue():
    data = survey(strata=1, clusters=6, rows=200)
    assert ros.fit("y ~ x", data, cluster="psu").pvalues["x"] >= 2 / 2**6


def test_pairs_of_clusters_give_the_score_test_of_their_differences():
    data = survey(2, strata=40, rows=5)
    shift = data["stratum"].str[1:].astype(int)
    data = data.assign(x=data["x"] + 3 * (shift % 2), y=0.1 * data["y"] + shift // 2 % 2)
    # Halving the slope gives a p-value that the draws can resolve.
    data["y"] -= data["x"] * smf.ols("y ~ x", data).fit().params["x"] / 2
    scores = (data["x"] - data["x"].mean()) * (data["y"] - data["y"].mean())
    parts = scores.groupby([data["stratum"], data["psu"]]).sum()
    t = abs(parts.sum()) / np.sqrt(2 * parts.groupby(level=0).var().sum())
    found = ros.fit("y ~ x", data, cluster="psu", strata="stratum").test_terms(20_000)
    np.testing.assert_allclose(found["pvalue"]["x"], 2 * stats.t.sf(t, 40), rtol=0.15)


def test_small_strata_that_are_also_a_term_do_not_hide_the_variance():
    datasets = (survey(seed).assign(z=lambda d: d["psu"]) for seed in range(40))
    assert rejected("y ~ stratum + z", datasets, cluster="psu", strata="stratum") <= 0.15


@pytest.mark.filterwarnings("ignore:The fit is degenerate")
def test_an_ordered_outcome_is_tested_by_its_ranks():
    data = simulate(noise=4)
    one, other = (
        ros.fit(f"mono({y}) ~ a + ord(d)", data, cov_type="robust") for y in ("y", "I(y**3)")
    )
    close(one.pvalues, other.pvalues)
    assert "takes 'y' by its ranks" in " ".join(str(one.summary()).split())
