import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ros
from benchmarks import calibration_rules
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
    # The domain is one cluster of each pair, so no stratum varies within it.
    data = survey(strata=40, rows=5).assign(domain=lambda table: table["psu"] == table["psu"][0])
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    within = ros.fit("y ~ x", data, cluster="psu", strata="stratum", subset="domain")
    alone = ros.fit("y ~ x", data[data["domain"]], cluster="stratum")
    close(*(res.test_terms(19_999)["pvalue"] for res in (within, alone)), 0.04)


@pytest.mark.filterwarnings("ignore::ros.ROSWarning")
@pytest.mark.parametrize("case", ["cell in 1", "cell in 2", "few units"])
def test_a_term_that_lies_in_a_few_units_holds_its_level(case):
    assert calibration_rules.rejected(calibration_rules.RULES[case][0], 60) <= 12


@pytest.mark.parametrize("terms", ["nom(psu)", "x + nom(psu)", "x + nom(psu, smooth='auto')"])
def test_the_clusters_own_dummies_have_no_p(terms):
    pvalues = ros.fit(f"y ~ {terms}", survey(strata=1, clusters=20), cluster="psu").pvalues
    assert np.isnan(pvalues["psu"]) and pvalues.drop("psu").notna().all()


def test_a_treatment_of_whole_subjects_has_no_p_beside_them():
    subject = np.arange(160) // 4
    y = np.random.default_rng(0).normal(size=160) + np.sin(subject)
    data = {"y": y, "subject": subject, "treated": subject % 2}
    assert np.isnan(ros.fit("y ~ treated + nom(subject, smooth='auto')", data).pvalues["treated"])
