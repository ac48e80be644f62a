import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ros
from tests.support import close, survey

FOLDER = Path(__file__).parents[2] / "reference/survey"
EXPECTED = json.loads((FOLDER / "term_tests.json").read_text())
STRATIFIED = {"cluster": "unit", "strata": "stratum"}
DESIGNS = {
    "fpc": STRATIFIED | {"fpc": "stratum_psus"},
    "rows": {"strata": "stratum", "fpc": "stratum_rows"},
    "lonely": {"cluster": "unit", "strata": "lonely_stratum", "lonely": "adjust"},
    "subset": STRATIFIED | {"subset": "domain"},
    "jackknife": {"replicates": ros.Replicates([f"jk1_{r}" for r in range(1, 23)], "jackknife")},
}


def read(design):
    return pd.read_csv(FOLDER / ("replicates.csv" if design == "jackknife" else "survey.csv"))


def in_partitions(table):
    return pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=3)


def fit(design, table, outcome="y", **options):
    return ros.fit(f"{outcome} ~ x + z + kind", table, weights="w", **DESIGNS[design], **options)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_factors_test_is_near_regtermtest(design):
    pvalue = fit(design, read(design)).test_terms(199_999)["pvalue"]["kind"]
    close(stats.norm.isf(pvalue), stats.norm.isf(EXPECTED[design]["kind"]), 0.15)


@pytest.mark.parametrize(("design", "df"), [("fpc", 24), ("lonely", 22), ("subset", 17)])
def test_a_slopes_statistic_on_dask_is_that_of_regtermtest(design, df):
    tests = fit(design, in_partitions(read(design))).test_terms(19).loc["z"]
    assert tests["method"] == "Rao-Scott"
    assert stats.f.sf(tests["statistic"], 1, df) == pytest.approx(EXPECTED[design]["z"], rel=0.1)


@pytest.mark.parametrize("design", ["fpc", "rows"])
def test_a_familys_survey_test_on_dask_is_that_in_memory(design):
    on_dask, in_memory = (
        fit(design, table, "count", family="poisson").test_terms(19)["statistic"]
        for table in (in_partitions(read(design)), read(design))
    )
    close(on_dask, in_memory, 1e-4)


def test_clusters_outside_a_subset_count_in_their_strata():
    # With few of each stratum's clusters in the domain, its centre is near 0, as with no strata.
    rng, cluster = np.random.default_rng(1), np.arange(3000) // 2
    data = pd.DataFrame({"cluster": cluster, "stratum": cluster % 30, "domain": cluster < 60})
    data["x"], data["y"] = rng.normal(size=(2, 30))[:, data["stratum"]]
    within = ros.fit("y ~ x", data, cluster="cluster", strata="stratum", subset="domain")
    alone = ros.fit("y ~ x", data[data["domain"]], cluster="cluster")
    pvalues = [res.test_terms(9_999)["pvalue"]["x"] for res in (within, alone)]
    assert pvalues[1] > 0.1 and pvalues[0] == pytest.approx(pvalues[1], abs=0.06)


@pytest.mark.parametrize("clusters", [1, 2])
def test_a_cell_that_lies_in_a_few_clusters_holds_its_level(clusters):
    rejected = 0
    for rng in map(np.random.default_rng, range(60)):
        a, b = rng.integers(2, size=(2, 400))
        cluster = np.where(a & b, rng.integers(clusters, size=400), rng.integers(clusters, 40, 400))
        data = {"y": rng.normal(size=400) + rng.normal(size=40)[cluster], "a": a, "b": b}
        res = ros.fit("y ~ a * b", data, cluster=cluster)
        rejected += res.test_terms(99)["pvalue"]["a:b"] <= 0.05
    assert rejected <= 7


def test_one_row_of_a_survey_is_no_evidence():
    y = np.append(1.0, np.random.default_rng(0).normal(size=99))
    data = {"y": y, "first": np.arange(100) == 0, "population": np.full(100, 1000)}
    assert ros.fit("y ~ first", data, fpc="population").pvalues["first"] > 0.2


@pytest.mark.parametrize("terms", ["nom(psu)", "x + nom(psu)", "x + nom(psu, smooth='auto')"])
def test_the_clusters_own_dummies_have_no_p(terms):
    pvalues = ros.fit(f"y ~ {terms}", survey(strata=1, clusters=20), cluster="psu").pvalues
    assert np.isnan(pvalues["psu"]) and pvalues.drop("psu").notna().all()


def test_a_treatment_of_whole_subjects_has_no_p_beside_them():
    subject = np.arange(160) // 4
    y = np.random.default_rng(0).normal(size=160) + np.sin(subject)
    data = {"y": y, "subject": subject, "treated": subject % 2}
    assert np.isnan(ros.fit("y ~ treated + nom(subject, smooth='auto')", data).pvalues["treated"])
