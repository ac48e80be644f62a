"""With the folds in a column, every estimate of error is the one in memory."""

import pandas as pd
import pytest

import ros

MODELS = [
    ("y ~ spl(b) + ord(rare) + gappy", {"weights": "w", "freq_weights": "cases"}),
    ("mono(y) ~ mono(c) + nom(rare)", {}),
    ("event ~ spl(b) + e", {"family": "binomial"}),
    ("count ~ a", {"family": "poisson", "exposure": "time"}),
    ("grade ~ a + d", {"family": "ordinal", "ridge": 0.01}),
    ("y ~ auto(a) + spl(b) * e", {}),
]


def assert_same_error(found, expected):
    for name in ("epe", "se", "ape", "nobs", "n_unseen"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-6), name
    rates = [[own.auc or -1, own.accuracy or -1] for own in (found, expected)]
    assert rates[0] == pytest.approx(rates[1], abs=1e-4)
    pd.testing.assert_series_equal(found.by_split, expected.by_split, rtol=1e-6)


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_errors_are_those_in_memory(table, split, formula, options):
    rows = table.assign(rare=table["d"].where((table["fold"] > 0) | (table["a"] < 1.5), 2.5))
    found, expected = (ros.fit(formula, data, **options) for data in (split(rows), rows))
    held = rows.iloc[:600]
    for way in ({"folds": "fold"}, {"test": held, "scale": "response"}):
        assert_same_error(*(res.prediction_error(**way) for res in (found, expected)))
    if "family" not in options:
        way = {"folds": "fold", "scale": "response"}
        assert_same_error(*(res.prediction_error(**way) for res in (found, expected)))
    for scale in ("transformed", "response"):
        lazy = found.prediction_error(test=split(held, True), scale=scale)
        assert_same_error(lazy, expected.prediction_error(test=held, scale=scale))
    assert_same_error(found.prediction_error("bic"), expected.prediction_error("bic"))


def test_a_value_of_the_outcome_that_a_fold_lacks_is_treated_as_in_memory(table, split):
    rows = table.iloc[:150].assign(score=(8 * table["y"]).round())
    found, expected = (
        ros.fit("ord(score) ~ a + spl(b)", data).prediction_error(folds="fold", scale="response")
        for data in (split(rows), rows)
    )
    assert_same_error(found, expected)


@pytest.mark.parametrize(
    ("formula", "family", "asked"),
    [
        ("y ~ spl(b) + e + noise", "gaussian", {"penalty": "lasso"}),
        ("y ~ ord(d) + e", "gaussian", {"penalty": "sparse", "sparse": [0.1, 0.001]}),
        ("event ~ a + noise", "binomial", {"lasso": [0.1, 0.01]}),
    ],
)
def test_a_selection_is_that_in_memory(table, split, formula, family, asked):
    found, expected = (
        ros.ROS.from_formula(formula, data, family=family).select(**asked, folds="fold")
        for data in (split(table), table)
    )
    pd.testing.assert_frame_equal(found.table, expected.table, atol=1e-4)
    pd.testing.assert_series_equal(found.table["epe"], expected.table["epe"], rtol=1e-6)
    pd.testing.assert_series_equal(found.selected.params, expected.selected.params, atol=1e-6)
    assert "optimal" in found.summary().as_text()


@pytest.mark.parametrize("options", [{}, {"cluster": "school"}, {"freq_weights": "cases"}])
def test_random_folds_follow_the_seed_and_not_the_partitions(table, split, join, options):
    one, other = (ros.fit("y ~ a + e", data, **options) for data in (split(table), join([table])))
    error = one.prediction_error(folds=5)
    assert_same_error(error, other.prediction_error(folds=5))
    assert error.nobs == one.nobs
    assert one.ape < error.epe != one.prediction_error(folds=5, seed=1).epe


def test_leaving_out_one_cluster_is_as_in_memory(table, split):
    rows = table.assign(school=table["school"].mod(8).astype(str))
    found, expected = (
        ros.fit("y ~ a + e", data, cluster="school").prediction_error(folds=8)
        for data in (split(rows), rows)
    )
    assert (found.epe, found.se) == pytest.approx((expected.epe, expected.se))


def test_models_are_compared_on_shared_folds(table, split):
    found, expected = (
        ros.compare([ros.fit(f"y ~ {level}(b)", data) for level in ("lin", "spl")], folds="fold")
        for data in (split(table), table)
    )
    pd.testing.assert_frame_equal(found.table, expected.table, atol=1e-8)
