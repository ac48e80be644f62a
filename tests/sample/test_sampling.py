import numpy as np
import pandas as pd
import pytest

import ros
from ros._validation.splits import Draws, make_folds
from tests.support import close, survey

DESIGN = {"weights": "w", "cluster": "psu", "strata": "stratum"}


def sample_of(data, formula="y ~ x", **options):
    return ros.ROS.from_formula(formula, data, **options)._sample


def design_variance(values, data, unit):
    """The textbook variance of a total, from units drawn with replacement within strata."""
    totals = values.groupby([data["stratum"], unit]).sum().groupby(level=0)
    return (totals.var() * totals.size()).sum()


def test_the_design_changes_no_estimate_and_is_no_predictor():
    data = survey()[["y", "x", "w", "psu", "stratum"]]
    res = ros.fit("y ~ .", data, **DESIGN)
    assert res.params.equals(ros.fit("y ~ x", data, weights="w").params)


def test_cluster_labels_may_repeat_between_strata():
    data = survey()
    apart = data["stratum"] + data["psu"].astype(str)
    one, other = (ros.fit("y ~ x", data, cluster=c, strata="stratum") for c in ("psu", apart))
    assert one.bootstrap(50).params.equals(other.bootstrap(50).params)
    assert "of 24 clusters in 12 strata" in repr(one.bootstrap(50))


@pytest.mark.parametrize("clustered", [True, False])
@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("domain", [True, False])
def test_draws_give_a_total_its_design_variance(clustered, counted, domain):
    data = survey(rows=3).assign(n=lambda d: 1 + counted * (d.index % 3))
    if domain:
        # A whole cluster is left out, and other rows too.
        data.loc[(data.index < 3) | (data.index % 5 == 0), "x"] = np.nan
    cluster = "psu" if clustered else None
    draws = Draws(
        sample_of(data, cluster=cluster, strata="stratum", freq_weights="n"), 4000, None, 0
    )
    totals = draws.fitted_each(range(4000)) @ (data.dropna()["y"] + 3)
    cases = data.loc[data.index.repeat(data["n"])].reset_index(drop=True)
    values = (cases["y"] + 3).where(cases["x"].notna(), 0.0)
    expected = design_variance(values, cases, cases["psu"] if clustered else cases.index)
    np.testing.assert_allclose(totals.var(), expected, rtol=0.08)
    close(totals.mean(), values.sum(), 4 * np.sqrt(expected / 4000))


def test_a_draw_is_the_same_in_any_batch_and_holds_out_what_it_missed():
    draws = Draws(sample_of(survey(), **DESIGN), 10, None, 3)
    fitted, held = draws.split(7)
    close(fitted, draws.fitted_each(range(5, 9))[2])
    close(held, fitted == 0)


def test_folds_keep_clusters_whole_and_spread_each_stratum():
    data = survey(strata=3, clusters=8)
    folds = make_folds(sample_of(data, **DESIGN), 4, 2, None, 0)
    for i in range(folds.size):
        held = data[folds.split(i)[1] > 0]
        assert held.groupby(["stratum", "psu"]).size().tolist() == [10] * 6
        assert held.groupby("stratum")["psu"].nunique().tolist() == [2, 2, 2]


def test_cluster_gives_the_folds_that_groups_gives():
    from sklearn.model_selection import GroupKFold

    data = survey(strata=1, clusters=20)
    plain, designed = (ros.ROS.from_formula("y ~ x + z", data, cluster=c) for c in (None, "psu"))
    for folds in (5, GroupKFold(4)):
        expected = plain.select(lasso=[0.5, 0.1], folds=folds, groups="psu").table
        pd.testing.assert_frame_equal(
            designed.select(lasso=[0.5, 0.1], folds=folds).table, expected
        )
    assert "20 clusters" in designed.fit().prediction_error("632").method


def test_groups_may_join_the_models_clusters():
    data = survey(strata=1, clusters=20)
    res = ros.fit("y ~ x", data, cluster="psu")
    assert res.bootstrap(20, groups="psu").params.equals(res.bootstrap(20).params)
    assert "10 clusters" in repr(res.bootstrap(20, groups=data["psu"] // 2))
    with pytest.raises(ros.ROSError, match="splits some of the model's clusters"):
        res.bootstrap(20, groups=data.index % 7)


def test_what_would_ignore_the_clusters_is_refused():
    data = survey()
    res = ros.fit("y ~ x", data, **DESIGN)
    with pytest.raises(ros.ROSError, match="both sides"):
        res.prediction_error(folds=data.index % 3)
    with pytest.raises(ros.ROSError, match="takes the rows as independent"):
        res.model.select(method="bic")
    with pytest.raises(ros.ROSError, match="different clusters or strata"):
        ros.compare([res, ros.fit("y ~ x", data)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(psu=d["psu"].mask(d.index < 3)), r"cluster \('psu'\) is missing in 3"),
        (lambda d: d.assign(stratum=d["stratum"].mask(d.index < 2)), "strata.*is missing in 2"),
        (lambda d: d[10:], r"strata \('stratum'\) have only one cluster.*'s00'.*subset=.*lonely="),
        (lambda d: d[:10], "in one cluster"),
        (lambda d: d.rename(columns={"psu": "psus"}), "Did you mean 'psus'"),
    ],
)
def test_a_faulty_design_is_named(change, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ x", change(survey()), **DESIGN)


def test_a_dropped_row_needs_no_label():
    data = survey()
    data.loc[0, ["x", "psu"]] = np.nan
    assert ros.fit("y ~ x", data, **DESIGN).nobs == len(data) - 1


def test_too_few_clusters_give_no_pvalue():
    with pytest.warns(ros.ROSWarning, match="4 clusters are too few"):
        res = ros.fit("y ~ x", survey(strata=1, clusters=4), cluster="psu")
    with pytest.warns(ros.ROSWarning, match="too few"):
        assert res.pvalues.isna().all()
    with pytest.raises(ros.ROSError, match="too few"):
        res.test_terms()
    assert "too few" in str(res.summary()) and "pvalue" not in res.summary_frame()


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("y ~ x", {}, "nonrobust"),
        ("mono(y) ~ x", {"weights": "w"}, "nonrobust"),
        ("y ~ x", {"strata": "stratum"}, "robust"),
        ("y ~ x", {"cluster": "stratum"}, "robust"),
        ("I(y > 0) ~ x", {}, "robust"),
        ("I(3.5 * (y > 0)) ~ x", {}, "robust"),
        ("ord(z) ~ x", {}, "robust"),
        ("nom(z) ~ x", {}, "robust"),
        ("nom(z) ~ x", {"cov_type": "nonrobust"}, "nonrobust"),
    ],
)
def test_the_default_cov_type(formula, options, expected):
    assert ros.fit(formula, survey(), **options).cov_type == expected


def test_an_unknown_cov_type_is_refused():
    with pytest.raises(ros.ROSError, match="'robust', 'nonrobust'"):
        ros.fit("y ~ x", survey(), cov_type="HC3")
