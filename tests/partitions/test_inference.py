"""Standard errors, tests, effects and files of a fit on Dask."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from ros._sample.partitions import sample
from ros._tables.metadata import CODEBOOK
from tests.family_support import with_an_outlier


@pytest.fixture(autouse=True)
def fewer_groups(monkeypatch):
    monkeypatch.setattr(sample, "MOST_GROUPS", 100)


@pytest.mark.parametrize(
    ("family", "design"),
    [
        ("gaussian", {}),
        ("gaussian", {"freq_weights": "cases"}),
        ("poisson", {"cluster": "school"}),
    ],
)
def test_standard_errors_are_the_sandwich_s(table, split, family, design):
    shared = np.random.default_rng(0).normal(size=40)[table["school"]]
    rows = table.assign(
        a=table["a"] + shared, count=table["count"] * (1 + (shared > 1)), cases=table["cases"] * 5
    )
    res = ros.fit("count ~ a", split(rows), family=family, **design)
    res.bootstrap(150)
    found = res.effects(scale="linear" if family == "poisson" else None)
    if "freq_weights" in design:
        rows = rows.loc[rows.index.repeat(rows["cases"])]
    robust = {"cov_type": "HC0"}
    if "cluster" in design:
        robust = {"cov_type": "cluster", "cov_kwds": {"groups": rows["school"]}}
    expected = (smf.poisson if family == "poisson" else smf.ols)("count ~ a", rows).fit(**robust)
    assert found["effect"].item() == pytest.approx(expected.params["a"])
    # 100 groups and 150 samples leave an error of 9%.
    assert found["se"].item() == pytest.approx(expected.bse["a"], rel=0.25)


def test_a_few_events_have_the_logits_own_interval(table, split):
    rows = table.assign(y=1 * (np.arange(len(table)) < 3))
    row = ros.fit("y ~ a", split(rows), family="binomial").effects(scale="linear").iloc[0]
    expected = smf.logit("y ~ a", rows).fit(disp=False).conf_int().loc["a"]
    assert [row["lower"], row["upper"]] == pytest.approx(expected.tolist(), abs=1e-5)


def test_a_family_s_bootstrap_can_be_pickled(table, join):
    res = ros.fit("event ~ a", join([table[:300]]), family="binomial")
    res.bootstrap(10)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(res)).effects(), res.effects())


@pytest.mark.parametrize("right", ["spl(rating, 1, 1)", "a:nom(rating)", "a:spl(rating, 1, 1)"])
def test_each_category_s_clusters_are_counted(table, split, right):
    codes = table["school"].map(lambda school: int(np.sqrt(school)) - 1)
    rows = table.assign(rating=pd.Categorical.from_codes(codes, list("uvwxyz"), ordered=True))
    rows.attrs = {CODEBOOK: {"rating": json.dumps({"labels": list(enumerate("uvwxyz"))})}}
    analysis = ros.fit(f"y ~ {right}", split(rows), cluster="school", missing="category")._analysis
    support = analysis.interactions.support("rating") if ":" in right else analysis.get_support(1)
    assert support.clusters.tolist() == [3, 5, 7, 9, 11, 4, 1]


def test_the_bootstrap_does_not_depend_on_the_partitions(table, split, join):
    one, other = (
        ros.fit("y ~ mono(c) + e", own).bootstrap(10) for own in (split(table), join([table]))
    )
    pd.testing.assert_frame_equal(one.params, other.params, atol=1e-8)
    assert "100 random groups of rows" in repr(one)


@pytest.mark.parametrize(
    ("outcome", "options"), [("y", {}), ("event", {"family": "binomial", "cov_type": "nonrobust"})]
)
def test_nonrobust_tests_are_those_in_memory(table, split, outcome, options):
    found = []
    for data in (split(table), table):
        small, large = (
            ros.fit(f"{outcome} ~ a{more}", data, **options) for more in ("", " + mono(noise) + f")
        )
        tests = [large.test_terms(99), large.test_terms(99, null="linear"), ros.anova(small, large)]
        found.append(tests)
    for ours, theirs in zip(*found, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-7)


@pytest.mark.parametrize(
    ("outcome", "family"), [("y", "gaussian"), ("ord(grade)", "gaussian"), ("event", "binomial")]
)
def test_flips_of_few_clusters_agree_with_those_in_memory(table, split, outcome, family):
    level = np.random.default_rng(3).normal(size=40)[table["school"]]
    rows, formula = table.assign(level=level), f"{outcome} ~ a + level + mono(noise)"
    found, expected = (
        ros.fit(formula, data, cluster="school", family=family).test_terms(1999)
        for data in (split(rows), rows)
    )
    assert set(found["method"]) == {"sign flip"}
    # Drawing stops at 200 matches, which gives each p-value an error of up to 7%.
    np.testing.assert_allclose(found["pvalue"], expected["pvalue"], rtol=0.25)


@pytest.mark.filterwarnings("ignore:The p-values read weights as precisions")
def test_flips_of_groups_keep_their_level_where_f_does_not(join):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.random((3000, 20)) < 0.03).add_prefix("x")
    rows["y"] = rng.normal(size=3000) * np.where(rows.iloc[:, :20].any(axis=1), 1, 0.01)
    rows["w"] = rng.lognormal(0, 1.5, 3000)
    robust, plain = (
        ros.fit("y ~ .", join([rows]), cov_type=kind, weights="w").test_terms(199)["pvalue"]
        for kind in ("robust", "nonrobust")
    )
    assert (robust < 0.05).sum() <= 3 < (plain < 0.05).sum()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ mono(c) + e + gappy", {"weights": "w", "cov_type": "robust"}),
        ("mono(y) ~ a + e", {"cluster": "school"}),
        ("nom(grade) ~ a + e", {"cluster": "school"}),
        ("grade ~ a + f", {"family": "ordinal", "cluster": "school"}),
    ],
)
def test_everything_else_is_as_in_memory(table, split, formula, options, tmp_path):
    found, expected = (ros.fit(formula, data, **options) for data in (split(table), table))
    for res in (found, expected):
        res.bootstrap(10)
    exact = ["effect", "n"]
    effects = found.effects(scale="response")
    pd.testing.assert_frame_equal(
        effects[exact], expected.effects(scale="response")[exact], atol=1e-6
    )
    for method in ("shapley", "range"):
        shares = (res.relative_importance(method)["share"] for res in (found, expected))
        pd.testing.assert_series_equal(*shares, atol=1e-4)
    means = (res.get_prediction(table.head()).summary_frame() for res in (found, expected))
    pd.testing.assert_series_equal(*(own["mean"] for own in means), atol=1e-6)
    found.test_terms(19)
    assert "The signs that are flipped are those of" in " ".join(str(found.summary()).split())
    found.save(tmp_path / "model.json")
    loaded = ros.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.effects(scale="response"), effects, rtol=1e-3, atol=1e-6)


def test_separation_in_a_rare_category(table, split):
    rows = table.assign(f=table["f"].where(table["event"] | (table["a"] < 1.2), "none"))
    tables = []
    for data in (split(rows), rows):
        with pytest.warns(ros.ROSWarning, match="Separation"):
            res = ros.fit("event ~ f + a", data, family="binomial")
        res.bootstrap(10)
        tables.append(res.effects("f", reference={"f": "u"}, at={"f": ["none"]}))
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)


class TestWithAnExcerptOfTheRows:
    @pytest.fixture(autouse=True)
    def small_excerpt(self, monkeypatch):
        monkeypatch.setattr(sample, "EXCERPT_ROWS", 600)
        monkeypatch.setattr(sample, "_FEWEST_OF_CLASS", 20)

    @pytest.mark.parametrize("outcome", ["mono(y)", "ord(grade)"])
    def test_means_are_far_nearer_than_a_plain_sample_s(self, table, split, outcome):
        found, expected = (ros.fit(f"{outcome} ~ a + e", data) for data in (split(table), table))
        error = found.predict(table, "mean") - expected.predict(table, "mean")
        assert 0 < np.abs(error).mean() < 0.5 * expected.resid.std() / 600**0.5
        assert "weighted to match" in " ".join(str(found.summary(se=False)).split())

    def test_plots_say_so(self, table, split):
        res = ros.fit("y ~ spl(b) + e", split(table))
        for figure in (res.plot_fit(), res.plot_partial_residuals()):
            assert "of 3,000 rows" in figure.get_suptitle()
        assert len(res.plot_transformations().axes) >= 2
        binomial = ros.fit("event ~ a", split(table), family="binomial")
        assert "of 3,000 rows" in binomial.plot_fit().get_suptitle()


def test_a_row_that_the_model_rules_out_does_not_hide_other_effects(split):
    res = ros.fit("y ~ x + z", split(with_an_outlier("binomial")), family="binomial")
    assert res.pvalues["z"] < 0.01
