"""What cannot be done on Dask is refused, with the alternative, and so are bad values."""

import numpy as np
import pandas as pd
import pytest

import ros
from ros._common.options import MAX_DISTINCT_ON_DASK
from tests.partitions.conftest import dd


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a", {"strata": [1, 2]}, "strata must be a column"),
        ("y ~ a", {"subset": np.ones(3000, bool)}, "subset must be a column"),
        (
            "y ~ a",
            {"weights": "w", "replicates": ros.Replicates(["a", "b"], "brr")},
            "replicates is not available on Dask, since",
        ),
        ("y ~ a + b", {"interactions": "auto"}, "write the pairs"),
        ("y ~ a", {"weights": np.ones(3000)}, "must be a column's name"),
        ("y ~ aa", {}, "Did you mean 'a'"),
        ("y ~ a + a", {"weights": "ww"}, "twice|Did you mean 'w'"),
    ],
)
def test_options_are_refused_before_any_pass(table, split, formula, options, message):
    unreadable = split(table).map_partitions(lambda _: 1 / 0, meta=table.iloc[:0])
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(formula, unreadable, **options)


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("a", np.inf, {}, "'a' is infinite in 1 rows.*partition 1"),
        ("a", np.nan, {"missing": "raise"}, "'a' is missing in 1 rows"),
        ("w", -1.0, {"weights": "w"}, "negative or infinite"),
        ("time", np.nan, {"cluster": "time"}, "Give every row a label"),
    ],
)
def test_one_bad_value_gives_the_usual_error(table, split, column, value, options, message):
    rows = table.copy()
    rows.loc[2999, column] = value
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ a", split(rows), **options)


def test_negative_counts_are_counted_over_all_the_partitions(table, split):
    rows = table.assign(count=table["count"].where(table.index % 10 > 0, -5))
    with pytest.raises(ros.ROSError, match="negative in 300 rows"):
        ros.fit("count ~ a", split(rows), family="poisson")


def test_tables_that_give_no_model(table, split, join):
    with pytest.raises(ros.ROSError, match="no rows"):
        ros.fit("y ~ a", join([table.iloc[:0]] * 2))
    with pytest.raises(ros.ROSError, match="No rows are left of 3,000"):
        ros.fit("y ~ a", split(table.assign(a=np.nan)))
    with pytest.raises(ros.ROSError, match="zero or missing in every row"):
        ros.fit("y ~ a", split(table.assign(w=0)), weights="w")
    with pytest.raises(ros.ROSError, match="text where numbers are needed: 'x'"):
        ros.fit("y ~ a", join([table, table.assign(a=["x"] + ["1"] * 2999)]))
    with pytest.raises(ros.ROSError, match="3,002 coefficients, above the limit of 2,000"):
        ros.fit("y ~ ord(a)", split(table))


def test_rows_that_change_between_passes_are_refused(table, join):
    rng = np.random.default_rng(0)
    shuffled = join([table]).map_partitions(
        lambda rows: rows.sample(frac=1, random_state=rng), meta=table.iloc[:0]
    )
    res = ros.fit("y ~ a", shuffled)
    assert res.params["a"] == pytest.approx(ros.fit("y ~ a", table).params["a"])
    with pytest.raises(ros.ROSError, match="changed from one pass to the next"):
        res.prediction_error()


def test_methods_that_need_the_rows_at_hand(table, split):
    res = ros.fit("ord(grade) ~ a + e", split(table))
    for call, message in [
        (lambda: res.bootstrap(groups="school"), "cluster="),
        (lambda: res.prediction_error("632"), "method='cv'"),
        (lambda: res.prediction_error(repeats=2), "one round"),
        (lambda: res.prediction_error(folds=table["fold"]), "name of a column"),
        (lambda: res.prediction_error(scale="response"), "family="),
        (lambda: res.get_prediction(), "in memory"),
        (lambda: res.get_prediction(split(table)), r"compute\(\)"),
        (lambda: ros.compare([res, ros.fit("ord(grade) ~ a", table)]), "different tables"),
        (lambda: res._analysis.sample.shares.sum(), "all the rows in memory"),
        (lambda: np.ptp(res._analysis.sample.points(1)), "all the rows in memory"),
    ]:
        with pytest.raises(ros.ROSError, match=message):
            call()


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(a=rows["a"].mask(rows.index == 1234, 0.5)),
        lambda rows: rows.assign(a=-rows["a"]),
        lambda rows: rows.assign(a=rows["a"].to_numpy()[::-1]),
        lambda rows: rows.assign(f=rows["f"].replace({"u": "v", "v": "u"})),
        lambda rows: rows.assign(event=~rows["event"]),
    ],
)
def test_files_whose_values_are_rewritten_are_refused(table, tmp_path, change):
    table.to_parquet(path := tmp_path / "simulated.parquet")
    model = ros.ROS.from_formula("event ~ lin(a) + f", dd.read_parquet(path), family="binomial")
    change(table).to_parquet(path)
    with pytest.raises(ros.ROSError, match="changed from one pass to the next"):
        model.fit()


def test_a_bootstrap_that_cannot_keep_to_the_strata_is_refused(table, split):
    fit = ros.fit("y ~ a", split(table.assign(h=np.arange(len(table)) % 4)), strata="h")
    with pytest.raises(ros.ROSError, match="cannot follow the 4 strata"):
        fit.bootstrap(20)


def test_clusters_too_many_to_list_are_joined_unless_there_are_strata(split):
    rows = np.arange(MAX_DISTINCT_ON_DASK + 100)
    frame = split(pd.DataFrame({"y": rows % 7, "a": rows % 5, "unit": rows, "h": rows % 2}))
    sampling = ros.ROS.from_formula("y ~ a", frame, cluster="unit")._sample.sampling
    assert sampling.describe() == "more than 65,536 clusters"
    with pytest.raises(ros.ROSError, match=r"cluster \('unit'\) has more than 65,536 levels"):
        ros.fit("y ~ a", frame, cluster="unit", strata="h")
