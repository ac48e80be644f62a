"""Whatever has a value for each row of a Dask DataFrame is lazy."""

import dask
import numpy as np
import pandas as pd
import pytest

import ros
from tests.partitions.conftest import dd


def assert_lazily(found, expected):
    assert dask.is_dask_collection(found)
    computed = found.compute()
    if isinstance(found._meta, pd.Series) and found.dtype == "string":
        expected = expected.astype("string")
    pd.testing.assert_frame_equal(
        pd.DataFrame(computed), pd.DataFrame(expected), check_dtype=False, atol=1e-6
    )
    assert list(pd.DataFrame(computed).dtypes) == list(pd.DataFrame(found._meta).dtypes)


@pytest.mark.parametrize(
    ("formula", "options", "kinds"),
    [
        ("mono(y) ~ gappy + e", {}, ["response", "mean", "linear", "terms"]),
        ("ord(grade) ~ gappy + e", {}, ["response", "probability", "nearest"]),
        ("f ~ gappy * e", {}, ["response"]),
        ("count ~ gappy", {"family": "poisson", "exposure": "time"}, ["response"]),
    ],
)
def test_any_model_predicts_lazily(table, split, formula, options, kinds, tmp_path):
    res = ros.fit(formula, table, **options)
    on_dask = ros.fit(formula, split(table), **options)
    for which in kinds:
        assert_lazily(res.predict(split(table, True), which), res.predict(table, which))
        assert_lazily(on_dask.predict(which=which), res.predict(which=which))
    assert_lazily(res.transform(split(table)), res.transform(table))
    if "*" not in formula:
        res.save(tmp_path / "model.json", se=False)
        assert_lazily(ros.load(tmp_path / "model.json").predict(split(table)), res.predict(table))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_fit_s_own_rows_are_lazy(table, split, family):
    found, expected = (
        ros.fit("count ~ gappy + e", d, family=family) for d in (split(table, True), table)
    )
    names = ["fittedvalues", "resid", "resid_working", "partial_residuals"]
    for name in names + ["resid_deviance", "resid_pearson"] * (family == "poisson"):
        assert_lazily(getattr(found, name), getattr(expected, name))
    assert_lazily(found.transform(), expected.transform())


def test_only_the_values_wait(table, split):
    res = ros.fit("y ~ a + e", table)
    with pytest.raises(ros.ROSError, match="no column 'e'"):
        res.predict(split(table[["a"]]))
    waiting = res.predict(split(table.assign(e="new")))
    with pytest.raises(ros.ROSError, match="never saw"):
        waiting.compute()


@pytest.mark.parametrize("index", [False, True])
def test_values_line_up_with_the_table_after_dropped_rows(table, tmp_path, index):
    for i in range(6):
        table.iloc[500 * i : 500 * (i + 1)].to_parquet(tmp_path / f"{i}.parquet", index=index)
    files = dd.read_parquet(tmp_path)
    res, expected = (ros.fit("y ~ gappy + e", data) for data in (files, table))
    resid = expected.resid.reindex(table.index)
    np.testing.assert_allclose((files["y"] - res.fittedvalues).compute(), resid, atol=1e-8)
    fitted = files.assign(fitted=res.fittedvalues)["fitted"].compute()
    np.testing.assert_allclose(fitted, expected.fittedvalues.reindex(table.index), atol=1e-8)
    np.testing.assert_allclose(res.resid.compute(), expected.resid, atol=1e-8)


@pytest.mark.parametrize(
    ("outcome", "dtype"), [("event", "boolean"), ("grade", "float64"), ("f", "string")]
)
def test_classes_have_a_type_that_holds_missing_values(table, split, tmp_path, outcome, dtype):
    res, data = ros.fit(f"nom({outcome}) ~ gappy + e", table), split(table, True)
    lazy, expected = res.predict(data), res.predict(table).astype(dtype)
    assert expected.isna().any()
    data[["a"]].assign(predicted=lazy).to_parquet(tmp_path)
    stored = pd.read_parquet(tmp_path)["predicted"]
    assert lazy.dtype == dtype
    pd.testing.assert_series_equal(stored.astype(dtype), expected, check_names=False)
    if outcome == "event":
        pd.testing.assert_series_equal((~lazy).compute(), ~expected)
