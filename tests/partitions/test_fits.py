"""A fit on Dask is the fit in memory, however the rows are partitioned."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import ros
from ros._sample.partitions import design, values
from tests.support import ALL_LEVELS

MODELS = [
    (ALL_LEVELS, {}),
    (ALL_LEVELS, {"lasso": 0.1, "ridge": 0.2, "weights": "w", "freq_weights": "cases"}),
    ("mono(y) ~ spl(b) + mono(c) + e", {}),
    ("ord(grade) ~ mono(gappy) + ord(d)", {"missing": "category"}),
    ("nom(grade) ~ gappy + I(b * c) + e:f", {"missing": "mode", "discretize": 7}),
    ("y ~ spl(gappy, discretize='rank') + nom(e, sparse=0.01)", {"na_values": {"e": ["p"]}}),
    ("event ~ mono(c) + ord(d) + gappy", {"family": "binomial", "weights": "w"}),
    ("count ~ spl(b) + e", {"family": "poisson", "exposure": "time", "lasso": 0.01}),
    ("grade ~ mono(c) + e", {"family": "ordinal", "offset": "noise"}),
    ("y ~ a + b + d + e", {"default": "auto"}),
    ("event ~ auto(b) + e", {"family": "binomial"}),
    ("y ~ spl(b) * e + a * d + mono(c, by='f')", {}),
]


def assert_same_fit(found, expected):
    np.testing.assert_allclose(found.params, expected.params, atol=1e-7)
    assert found.objective == pytest.approx(expected.objective, abs=1e-10)
    assert (found.nobs, found.global_optimum) == (expected.nobs, expected.global_optimum)
    assert found._fitted.n_dropped == expected._fitted.n_dropped
    for name, table in expected.quantifications.items():
        pd.testing.assert_series_equal(found.quantifications[name], table, atol=1e-6)
    for ours, theirs in zip(found._fitted.scalings, expected._fitted.scalings, strict=True):
        assert ours.n_missing == theirs.n_missing


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_the_fit_is_that_in_memory(table, split, formula, options):
    rows = table.sort_values(["d", "e"])  # so that partitions lack levels
    found, expected = (ros.fit(formula, data, **options) for data in (split(rows, True), table))
    assert_same_fit(found, expected)
    assert found.cov_type == expected.cov_type
    pd.testing.assert_frame_equal(found.diagnostics, expected.diagnostics, atol=1e-6)
    if "family" in options:
        for name in ("llf", "null_deviance", "aic"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-8)


def test_paths_refits_and_pickles(table, split):
    paths = [
        ros.ROS.from_formula(ALL_LEVELS + " + noise", data).fit_path([0.5, 0.1, 0.0])
        for data in (split(table), table)
    ]
    pd.testing.assert_frame_equal(paths[0].table, paths[1].table, atol=1e-8)
    assert_same_fit(paths[0][1].refit(), paths[1][1].refit())
    assert_same_fit(pickle.loads(pickle.dumps(paths[0][1])).model.fit(), paths[1][2])


def test_least_squares_takes_two_passes_over_its_own_columns(table, tmp_path, monkeypatch):
    import dask.dataframe as dd

    table.to_parquet(tmp_path / "simulated.parquet")
    seen, read = [], design.Partition.__init__

    def noted(part, reader, frame, start):
        seen.append(sorted(frame.columns))
        read(part, reader, frame, start)

    monkeypatch.setattr(design.Partition, "__init__", noted)
    model = ros.ROS.from_formula("mono(y) ~ spl(b) + e", dd.read_parquet(tmp_path))
    model.fit()
    model.fit_path()
    assert seen == [["b", "e", "y"]] * 2


def test_an_empty_cell_of_a_product_is_unseen(table, split):
    rows = table[(table["e"] != "p") | (table["f"] != "u")]
    with pytest.raises(ros.ROSError, match="combinations that the fit never saw"):
        ros.fit("y ~ e * f", split(rows)).predict(table)


@pytest.mark.parametrize("ordered", [False, True])
def test_each_partition_may_have_its_own_categories(table, join, ordered):
    rows = table.sort_values("e")
    kind = pd.CategoricalDtype(ordered=ordered)
    parts = [rows.iloc[low : low + 1000].astype({"e": kind}) for low in (2000, 0, 1000)]
    expected = ros.fit(
        "y ~ e + a",
        table.astype({"e": kind}).assign(e=lambda t: t["e"].cat.rename_categories(list("1234"))),
    )
    parts = [
        part.assign(e=part["e"].cat.rename_categories(dict(zip("pqrs", "1234", strict=True))))
        for part in parts
    ]
    assert_same_fit(ros.fit("y ~ e + a", join(parts)), expected)


def test_a_stated_order_is_kept_and_a_conflict_refused(table, join):
    rows = table.astype({"e": pd.CategoricalDtype(list("rpsq"), ordered=True)}).sort_values("e")
    first, rest = rows.iloc[:500], rows.iloc[500:]
    first = first.assign(e=first["e"].cat.remove_unused_categories())
    for formula in ("y ~ e", "y ~ e:f"):
        assert_same_fit(ros.fit(formula, join([first, rest])), ros.fit(formula, rows))
    other = rest.assign(e=rest["e"].cat.reorder_categories(list("qspr")))
    with pytest.raises(ros.ROSError, match="do not agree on the order"):
        ros.fit("y ~ e", join([rest, other]))


def test_partitions_with_no_value_no_weight_or_other_types(table, join):
    parts = [table.iloc[low : low + 750].copy() for low in range(0, 3000, 750)]
    parts[0]["e"] = None
    parts[1]["w"] = 0.0
    parts[2]["d"] = parts[2]["d"].astype(str).where(parts[2]["a"] < 1, "refused")
    parts[3]["d"] = parts[3]["d"].astype(str)
    options = {"weights": "w", "missing": "category", "na_values": {"d": ["refused"]}}
    whole = pd.concat(parts).assign(d=lambda t: t["d"].astype(str))
    formula = "lin(y) ~ ord(d) + e:f"
    assert_same_fit(ros.fit(formula, join(parts), **options), ros.fit(formula, whole, **options))


def test_dates_and_values_a_rounding_error_apart(table, split):
    rows = table.assign(
        day=pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(table["school"], "D"),
        tenths=np.where(table["a"] > 0, table["d"] / 10, table["d"] * 0.1),
    )
    formula = "y ~ spl(day) + nom(tenths)"
    assert_same_fit(ros.fit(formula, split(rows)), ros.fit(formula, rows))


def test_warnings_are_those_in_memory(table, split):
    rows = table.assign(
        d=table["d"].where(table["a"] < 2, 99), y=table["y"].where(table.index != 7, 500)
    )
    messages = []
    for data in (split(rows, True), rows):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ros.fit("y ~ ord(d) + e", data, na_values={"e": [5]})
            ros.fit("spl(y) ~ I(y > 100) + a", data.assign(y=data["y"] + 0))
        messages.append([str(w.message) for w in caught if isinstance(w.message, ros.ROSWarning)])
    assert messages[0] == messages[1]
    for kind in ("no such value", "non-answers", "degenerate"):
        assert any(kind in message for message in messages[0])


class TestBeyondTheLimitOfDistinctValues:
    @pytest.fixture(autouse=True)
    def small_limit(self, monkeypatch):
        monkeypatch.setattr(values, "MAX_DISTINCT_ON_DASK", 500)

    def test_the_knots_are_near_and_do_not_depend_on_the_partitions(self, table, split, join):
        formula = "mono(y, bound=3.5) ~ spl(b, 3, 3) + a"
        one = ros.fit(formula, split(table))
        shuffled = table.sample(frac=1, random_state=0)
        other = ros.fit(formula, join([shuffled.iloc[i::10] for i in range(10)]))
        assert_same_fit(one, other)
        ranks = [(table["b"] < knot).mean() for knot in one.knots["b"]]
        assert 0 < np.abs(np.subtract(ranks, [0.25, 0.5, 0.75])).max() < 3 * 0.5 / 500**0.5
        knots = {name: one.knots[name].tolist() for name in "by"}
        given = f"mono(y, 2, {knots['y']}, bound=3.5) ~ spl(b, 3, {knots['b']}) + a"
        assert_same_fit(one, ros.fit(given, table))

    def test_a_line_is_exact(self, table, split):
        found, expected = (
            ros.fit("lin(y) ~ gappy", data, missing="category", weights="w")
            for data in (split(table), table)
        )
        assert_same_fit(found, expected)
        pd.testing.assert_frame_equal(found.diagnostics, expected.diagnostics)

    @pytest.mark.parametrize(
        "term", ["ord(a)", "nom(a)", "lin(a, discretize='rank')", "spl(gappy, missing='mode')"]
    )
    def test_what_needs_every_value_is_refused(self, table, split, term, monkeypatch):
        monkeypatch.delattr(design.DesignPlan, "products")  # the second pass is not reached
        with pytest.raises(ros.ROSError, match=r"distinct values, the limit on Dask.*Use "):
            ros.fit(f"y ~ {term}", split(table))


def test_long_columns_of_integers(table, join):
    rows = pd.concat([table.assign(d=table["d"] * 2, wide=table["school"] * 99 - 5)] * 4)
    formula = "y ~ nom(d) + ord(wide) + spl(grade, 1, 1) + count"
    assert_same_fit(ros.fit(formula, join([rows])), ros.fit(formula, rows))


def test_the_knots_are_exact_up_to_the_stated_number_of_values(join):
    x = np.random.default_rng(0).normal(size=65_536)
    rows = pd.DataFrame({"x": x, "y": np.sin(x).round(1)})
    found = ros.fit("y ~ spl(x)", join([rows.iloc[:40_000], rows.iloc[30_000:]]))
    np.testing.assert_allclose(found.knots["x"], np.quantile(x, [1 / 3, 2 / 3]), rtol=1e-12)
