"""The design covariance of a total score, against R's survey package."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import ros
from ros._tables.dask_frames import add

FOLDER = Path(__file__).parents[1] / "reference" / "survey"
CASES = json.loads((FOLDER / "svyglm.json").read_text())
WITHOUT_REPLICATES = [case for case in CASES if "replicates" not in case["options"]]


def make_sample(case, data):
    options = dict(case["options"])
    if "replicates" in options:
        options["replicates"] = ros.Replicates(**options["replicates"])
    return ros.ROS.from_formula(case["formula"], data, **options)._sample


def influences(case, table):
    """Each row's score at R's coefficients, times the inverse of the information."""
    x = np.column_stack(
        [np.ones(len(table)), table[["x", "z"]], table.kind == "b", table.kind == "c"]
    )
    linear = x @ case["coef"]
    mean, variance = {
        "gaussian": (linear, 1.0),
        "binomial": (expit(linear), expit(linear) * expit(-linear)),
        "poisson": (np.exp(linear), np.exp(linear)),
    }[case["options"]["family"]]
    weights = table.w.to_numpy() * (table.domain.to_numpy() if "subset" in case["options"] else 1)
    residuals = table[case["formula"].split()[0]].to_numpy() - mean
    return x * (weights * residuals)[:, None] @ np.linalg.inv(x.T * (weights * variance) @ x)


def sum_in_chunks(sample, scores):
    """Of the table's ``scores``, in chunks that split every cluster."""
    scores = scores[sample.index]
    chunks = [np.arange(first, len(scores), 7) for first in range(7)]
    return reduce(
        add,
        (sample.sampling.score_sums(scores[rows], rows, sample.counts[rows]) for rows in chunks),
    )


def check_against_r(case, sample):
    sums = sample.total(sum_in_chunks, influences(case, pd.read_csv(FOLDER / case["table"])))
    errors = np.sqrt(np.diag(sample.sampling.score_covariance(sums)))
    assert_allclose(errors, case.get("linearised_se", case["se"]), rtol=1e-6)
    assert sample.sampling.df(sample.nobs) == case["degf"]
    assert sample.cov_type == "robust"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_errors_and_df_are_those_of_svyglm(case):
    sample = make_sample(case, pd.read_csv(FOLDER / case["table"]))
    assert sample.has_whole_clusters
    check_against_r(case, sample)


@pytest.mark.parametrize("case", WITHOUT_REPLICATES[::3], ids=lambda case: case["name"])
def test_partitions_give_the_same(case):
    dd = pytest.importorskip("dask.dataframe")
    table = pd.read_csv(FOLDER / case["table"])
    # Shuffled, every cluster is split. In order, some partitions have no row of the subset.
    for rows, count in ((table.sample(frac=1, random_state=0), 3), (table, 16)):
        sample = make_sample(case, dd.from_pandas(rows, npartitions=count, sort=False))
        assert not sample.has_whole_clusters
        assert sample.sampling.describe() == make_sample(case, table).sampling.describe()
        check_against_r(case, sample)


@pytest.mark.parametrize("options", [{}, {"strata": "stratum"}, {"cluster": "unit"}])
def test_a_frequency_weight_repeats_its_row(options):
    table = pd.read_csv(FOLDER / "survey.csv").assign(times=lambda rows: 1 + rows.index % 3)
    long = table.loc[table.index.repeat(table.times)].reset_index(drop=True)
    covariances = []
    for rows, weights in ((table, "times"), (long, None)):
        sample = ros.ROS.from_formula("y ~ x", rows, freq_weights=weights, **options)._sample
        sums = sum_in_chunks(sample, rows[["x", "z"]].to_numpy())
        covariances.append(sample.sampling.score_covariance(sums))
    assert_allclose(*covariances)
    if not options:
        scores = long[["x", "z"]].to_numpy()
        assert_allclose(covariances[0], scores.T @ scores * len(long) / (len(long) - 1))
