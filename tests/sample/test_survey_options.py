"""The options subset, fpc, lonely and replicates: their rows, their draws and their bad input."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ros
from ros._sample.partitions.groups import RandomGroups
from ros._validation.splits import Draws

FOLDER = Path(__file__).parents[1] / "reference" / "survey"
NESTED = {"weights": "w", "cluster": "psu", "strata": "stratum"}
LONELY = {"weights": "w", "cluster": "unit", "strata": "lonely_stratum"}
BRR = [f"brr_{r}" for r in range(1, 13)]


@pytest.fixture
def survey():
    return pd.read_csv(FOLDER / "survey.csv")


@pytest.fixture
def paired():
    return pd.read_csv(FOLDER / "replicates.csv")


@pytest.fixture(params=["memory", "dask"])
def place(request):
    """Puts a table in memory, or in partitions of which some have no row of the subset."""
    if request.param == "memory":
        return lambda table: table
    dd = pytest.importorskip("dask.dataframe")
    return lambda table: dd.from_pandas(table, npartitions=16)


def sample_of(data, formula="y ~ x", **options):
    return ros.ROS.from_formula(formula, data, **options)._sample


def test_a_subset_is_weight_zero_and_its_other_rows_need_no_valid_values(survey, place):
    inside = survey.assign(size=np.exp(survey.z), two=1.0 * (survey.index % 2), shift=0.1)
    spoiled, outside = inside.copy(), ~survey.domain
    spoiled.loc[outside, ["x", "size", "y", "w", "two", "shift"]] = [np.inf, -1, np.nan, -9, 7, 1e9]
    spoiled.loc[outside, "kind"] = "other"
    formula = "count ~ spl(x) + log(size) + kind + auto(two) + y"
    options = NESTED | {"family": "poisson", "offset": "shift", "missing": "raise"}
    fits = [
        ros.fit(formula, place(spoiled), subset="domain", **options),
        ros.fit(formula, spoiled, subset=survey.domain.to_numpy(), **options),
        ros.fit(formula, spoiled.assign(w=survey.w * survey.domain), **options),
    ]
    filtered = ros.fit(
        formula, inside[survey.domain], family="poisson", offset="shift", weights="w"
    )
    for fit in fits:
        assert fit.nobs == filtered.nobs
        assert_allclose(fit.params, filtered.params, atol=1e-6)
        assert fit.model._sample.sampling.sizes.sum() == 28
    assert [fit.model._sample.n_dropped for fit in fits] == [0, 0, outside.sum()]


def test_a_small_subset_is_not_a_loss_of_rows(survey, place):
    table = survey.assign(few=survey.index < 40)
    assert ros.fit("y ~ x + I(kind == 'a')", place(table), subset="few").nobs == 40


@pytest.mark.parametrize("kind", ["boolean", "float", "category", "object"])
def test_a_subset_column_drops_its_missing_rows(survey, kind):
    domain = survey.domain.astype("boolean").mask(survey.index < 30).astype(kind)
    fit = ros.fit("y ~ x", survey.assign(domain=domain), subset="domain")
    assert fit.nobs == survey.domain[30:].sum()


def test_a_dot_leaves_out_the_design(survey, paired):
    table = survey[["y", "x", "w", "psu", "stratum", "domain", "stratum_psus"]]
    model = ros.ROS.from_formula("y ~ .", table, subset="domain", fpc="stratum_psus", **NESTED)
    assert model.exog_names == ["x"]
    table, replicates = paired[["y", "x", "w", *BRR]], ros.Replicates(BRR, "brr")
    assert ros.ROS.from_formula("y ~ .", table, weights="w", replicates=replicates).exog_names == [
        "x"
    ]


def test_a_test_table_is_scored_in_the_subset(survey, place):
    fit, test = ros.fit("y ~ x", place(survey), subset="domain"), survey.assign(y=survey.y + 0.5)
    inside = test[test.domain].drop(columns="domain")
    line = np.polyfit(survey.x[survey.domain], survey.y[survey.domain], 1)
    expected = np.mean((inside.y - np.polyval(line, inside.x)) ** 2)
    for table in (test, inside):
        assert_allclose(fit.prediction_error(test=place(table), scale="response").epe, expected)


@pytest.mark.parametrize(
    "options",
    [
        NESTED | {"fpc": "stratum_psus", "subset": "domain"},
        {"strata": "stratum", "fpc": "stratum_rows"},
        {"fpc": "all_rows", "freq_weights": "times"},
        {"cluster": "unit", "fpc": "all_psus", "subset": "domain"},
        LONELY | {"lonely": "certainty"},
        LONELY | {"lonely": "adjust", "fpc": "stratum_psus"},
    ],
)
def test_draws_give_a_total_the_variance_of_its_design(survey, options):
    """That variance is svyglm's, as test_score_covariance.py shows."""
    sample = sample_of(survey.assign(times=1 + survey.index % 3), **options)
    values, sampling = (survey.y + 1).to_numpy()[sample.index], sample.sampling
    variance = sampling.score_covariance(
        sampling.score_sums(values[:, None], slice(None), sample.counts)
    ).item()
    draws = Draws(sample, 4000, None, 0)
    cases = draws.fitted_each(range(4000))
    assert draws.variance_scale is None
    assert cases.min() >= 0
    assert_allclose((cases @ values).var(), variance, rtol=0.08)
    assert_allclose((cases @ values).mean(), sample.counts @ values, atol=(variance / 250) ** 0.5)


def test_replicates_are_the_draws_and_their_refits_give_svyglms_errors(paired):
    cases = json.loads((FOLDER / "svyglm.json").read_text())
    for case in cases:
        options = dict(case["options"])
        if "replicates" not in options or options["family"] != "gaussian":
            continue
        options["replicates"] = ros.Replicates(**options["replicates"])
        sample = pickle.loads(pickle.dumps(sample_of(paired, case["formula"], **options)))
        draws, rows = Draws(sample, 1000, None, 0), paired.loc[sample.index]
        x = np.column_stack([rows.x * 0 + 1, rows.x, rows.z, rows.kind == "b", rows.kind == "c"])
        refits = [
            np.linalg.solve(x.T * weights @ x, x.T * weights @ rows.y)
            for weights in draws.fitted_each(range(draws.size)) * sample.weights
        ]
        variances = draws.variance_scale @ (refits - np.array(case["coef"])) ** 2
        assert_allclose(np.sqrt(variances), case["se"], rtol=1e-6)
        assert draws.df == case["degf"]


def test_validation_under_replicates_takes_the_rows_as_independent(paired):
    fit = ros.fit("y ~ x", paired, weights="w", replicates=ros.Replicates(BRR, "brr"))
    plain = ros.fit("y ~ x", paired, weights="w")
    for groups in (None, "unit"):
        assert fit.prediction_error(groups=groups).epe == plain.prediction_error(groups=groups).epe
    with pytest.raises(ros.ROSError, match=r"\.632 estimate.*method='cv'"):
        fit.prediction_error(method="632")
    with pytest.raises(ros.ROSError, match="groups cannot take the place"):
        Draws(fit.model._sample, 10, "unit", 0)


def test_designs_that_differ_are_told_apart(survey, paired):
    designs = [
        NESTED, NESTED | {"fpc": "stratum_psus"}, NESTED | {"fpc": "all_psus"},
        LONELY | {"lonely": "adjust"}, LONELY | {"lonely": "certainty"},
        {"weights": "w"}, {"weights": "w", "fpc": "all_rows"},
    ]  # fmt: skip
    replicated = [
        {"weights": "w", "replicates": ros.Replicates(columns, "brr", fay)}
        for columns, fay in ((BRR, 0), (BRR, 0.3), ([f"fay_{r}" for r in range(1, 13)], 0.3))
    ]
    for table, each in ((survey, designs), (paired, [*replicated, {"weights": "w"}])):
        left, right = ([sample_of(table, **options).sampling for options in each] for _ in "ab")
        assert np.array_equal([[a.same_as(b) for a in left] for b in right], np.eye(len(each)))
    with pytest.raises(ros.ROSError, match="sampling design"):
        ros.compare([ros.fit("y ~ x", survey, **options) for options in designs[3:5]])


def test_only_an_explicit_nonrobust_is_model_based(survey):
    assert sample_of(survey, cov_type="nonrobust").model_based
    assert not sample_of(survey).model_based


def test_the_design_in_words(survey):
    sampling = sample_of(survey, lonely="adjust", fpc="stratum_psus", **LONELY).sampling
    assert (
        sampling.describe() == "32 clusters in 10 strata of a finite population (2 lonely, adjust)"
    )


def test_a_stratum_of_one_that_is_its_whole_population_is_not_lonely(survey):
    whole = survey.stratum_psus.where(survey.lonely_stratum < 9, 1)
    assert list(sample_of(survey, fpc=whole, **LONELY).sampling.stratum_factors[-2:]) == [0, 0]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (False, {"subset": "bad"}, r"subset \('bad'\) is false or missing in every row"),
        (2, {"subset": "bad"}, r"subset \('bad'\) has values other than True"),
        ("yes", {"subset": "bad"}, r"subset \('bad'\) has values other than True"),
        (np.nan, {"subset": "bad", "missing": "raise"}, r"subset \('bad'\) is missing"),
        (lambda d: d.unit == 1, {"subset": "bad", "cluster": "unit"}, "'unit'.*one cluster"),
        (0.1, NESTED | {"fpc": "bad"}, r"fpc \('bad'\) looks like sampling fractions.*divided"),
        (5, NESTED | {"fpc": "bad"}, r"fpc \('bad'\) is below.*strata '?5'?: 5 against 6"),
        (-1, {"fpc": "bad"}, r"fpc \('bad'\) is below the number of cases"),
        (32, {"cluster": "unit", "fpc": "bad"}, r"fpc \('bad'\) equals the number of clusters"),
        (lambda d: 50 + d.psu, NESTED | {"fpc": "bad"}, r"fpc \('bad'\) varies in the strata"),
        (np.nan, {"fpc": "bad"}, r"fpc \('bad'\) is missing in"),
        (np.nan, {"strata": "bad"}, r"strata \('bad'\) is missing in"),
        (0, LONELY, r"'lonely_stratum'\) have only one cluster.*subset=.*lonely="),
        (
            0,
            {"strata": "unit", "cluster": "psu", "lonely": "adjust"},
            r"No level of strata \('unit",
        ),
        (0, {"cluster": "unit", "lonely": "adjust"}, "Give strata="),
        (0, NESTED | {"lonely": "remove"}, "lonely.*'certainty'"),
    ],
)
def test_a_faulty_design_is_refused(survey, place, values, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ x", place(survey.assign(bad=values)), **options)


def test_a_subset_is_no_expression_and_no_list_of_positions(survey):
    with pytest.raises(ros.ROSError, match=r"data.eval\('x > 0'\)"):
        ros.fit("y ~ x", survey, subset="x > 0")
    with pytest.raises(ros.ROSError, match="one value for each row"):
        ros.fit("y ~ x", survey, subset=[0, 1, 2])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"brr_2": lambda d: d.brr_2.mask(d.index == 3)}, {}, "'brr_2' is missing.* in 1 rows"),
        ({"brr_2": lambda d: d.brr_2 - 1}, {}, "'brr_2' is missing, negative"),
        ({"brr_2": 99.0}, {"na_values": {"brr_2": [99]}}, "'brr_2' is missing"),
        ({"brr_2": 0.0}, {}, "'brr_2' is 0 in every row"),
        ({"w": lambda d: d.w * 100}, {}, "'brr_1'.*multiply each column by the weights"),
        ({}, {"weights": None}, "'brr_1'.*weights="),
        ({}, {"cluster": "unit"}, r"'brr_1'.*cannot be given with cluster \('unit'\)"),
        ({}, {"strata": "stratum", "fpc": "w"}, r"strata \('stratum'\) or fpc \('w'\)"),
        ({}, {"replicates": BRR}, "ros.Replicates"),
        ({}, {"replicates": ros.Replicates(["brr_1", "brr_99"], "brr")}, "no column 'brr_99'"),
    ],
)
def test_faulty_replicate_weights_are_refused(paired, change, options, message):
    options = {"weights": "w", "replicates": ros.Replicates(BRR, "brr")} | options
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ x", paired.assign(**change), **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("brr_", "brr"), "two or more columns"),
        ((["a", "a"], "brr"), "'a' more than once"),
        ((BRR, "JK1"), "jackknife"),
        ((BRR, "sdr", 0.5), "fay only"),
        ((BRR, "brr", 0.5, 1.0), "fay only"),
        ((BRR, "brr", 1), "below 1"),
        ((BRR, "jackknife", 0, 0), "scale"),
        ((BRR, "jackknife", 0, [1, 1]), "2 values.*12 columns"),
    ],
)
def test_a_faulty_description_of_replicates_is_refused(arguments, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.Replicates(*arguments)


def test_on_dask_the_folds_and_the_draws_keep_to_the_strata(survey):
    dd = pytest.importorskip("dask.dataframe")
    options = NESTED | {"fpc": "stratum_psus", "subset": "domain"}
    fit = ros.fit("y ~ x + z", dd.from_pandas(survey, npartitions=3), **options)
    in_memory = ros.fit("y ~ x + z", survey, **options)
    assert_allclose(fit.bootstrap(2000).params.std(), in_memory.bootstrap(2000).params.std(), 0.08)
    sample = fit.model._sample
    folds = RandomGroups(3, (0,), sample.census.clusters).of_clusters()
    spread = pd.crosstab(sample.sampling.unit_strata(0), folds)
    assert (spread.max(axis=1) - spread.min(axis=1)).max() <= 1
    assert "clusters kept together" in repr(fit.prediction_error(folds=3))
