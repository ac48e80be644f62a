"""Time zones, and the columns that a model does not use or uses as labels of rows."""

import datetime
import pickle

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ros
from ros._tables.foreign import ForeignTable
from tests.support import close


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        (dateutil.tz.tzoffset(None, 7200), 2),
        (dateutil.tz.tzutc(), 0),
        (dateutil.tz.gettz("America/New_York"), -5),
        (datetime.timezone(datetime.timedelta(hours=-3.5), "local"), -3.5),
        (datetime.timezone(datetime.timedelta(seconds=1172)), 0),
    ],
)
@pytest.mark.parametrize("term", ["spl(t, 1, ['2020-01-03'])", "ord(t)"])
def test_a_time_zone_needs_no_name(frame, zone, hours, term, tmp_path):
    start = pd.Timestamp("2020-01-01", tz="UTC")
    frame["t"] = (start + pd.to_timedelta(frame["d"], "D")).dt.tz_convert(zone)
    res = ros.fit(f"y ~ {term}", frame)
    res.save(tmp_path / "model.json", se=False)
    for model in (res, ros.load(tmp_path / "model.json")):
        first = model.quantifications["t"].index[0]
        assert (
            first == start + pd.Timedelta(days=1)
            and first.utcoffset().total_seconds() == hours * 3600
        )
        close(model.predict(frame), res.fittedvalues)
        figure = model.plot_transformations("t")
        figure.canvas.draw()
        assert figure.axes[0].xaxis.get_major_locator().tz.utcoffset(first) == first.utcoffset()


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_unused_columns_are_converted_only_when_named(frame, library, monkeypatch):
    frame["school"] = frame.index % 30
    columns = frame[["y", "a", "school"]].to_dict("list") | {"nested": [[1, 2]] * len(frame)}
    if library == "polars":
        table = pl.DataFrame(columns).with_columns(
            pl.Series("objects", [object() for _ in frame.index], pl.Object),
            far=pl.lit(2**30).cast(pl.Date),
        )
    else:
        table = pa.table(columns | {"far": pa.array([2**30] * len(frame), pa.date32())})
    converted, convert = [], ForeignTable.array
    with monkeypatch.context() as patch:
        patch.setattr(
            ForeignTable, "array", lambda t, i: converted.append(t.names[i]) or convert(t, i)
        )
        res = ros.fit("y ~ a", table)
        close(res.predict(table), res.fittedvalues)
    assert set(converted) == {"y", "a"}
    expected = ros.fit("y ~ a", frame).prediction_error(groups="school").epe
    res = pickle.loads(pickle.dumps(ros.fit("y ~ a", table)))
    close(res.prediction_error(groups="school").epe, expected)


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(5, 305, 2), pd.Index(np.arange(150) ** 2, name="id")]
)
def test_an_arrow_table_keeps_its_pandas_index(frame, index):
    table = pa.Table.from_pandas(frame[["y", "a", "e"]].set_axis(index))
    res = ros.fit("y ~ .", table)
    assert res.fittedvalues.index.equals(index) and list(res.params.index) == ["a", "e"]
    assert len(res.predict(table.slice(0, 7))) == 7


@pytest.mark.parametrize("option", ["groups", "folds"])
@pytest.mark.parametrize("missing", ["mode", "category"])
@pytest.mark.parametrize("kind", [str, float])
def test_labels_of_rows_are_never_imputed(frame, option, missing, kind):
    frame["g"] = [None if i < 12 else kind(i % 10) for i in frame.index]
    res = ros.fit(f"y ~ a + nom(g, missing={missing!r})", frame)
    with pytest.raises(ros.ROSError, match=rf"{option} \('g'\) is missing in 12 rows"):
        res.prediction_error(**{option: "g"})


@pytest.mark.parametrize("count", [1e14, 1e17, 10**17, 1e308])
def test_more_cases_than_can_be_counted(frame, count):
    with pytest.raises(ros.ROSError, match=r"freq_weights \('n'\) counts more cases than"):
        ros.fit("y ~ a", frame.assign(n=count), freq_weights="n")


def test_a_penalty_beyond_the_floats(frame):
    with pytest.raises(ros.ROSError, match="finite number"):
        ros.fit("y ~ a", frame, lasso=10**400)


def test_dates_do_not_lose_or_gain_a_time_zone(frame):
    naive = frame.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["d"], "h"))
    local = naive.assign(t=naive["t"].dt.tz_localize("America/New_York"))
    for fitted, new in [(naive, local), (local, naive)]:
        with pytest.raises(ros.ROSError, match=r"dates of 't' had .* time zone.*tz_localize"):
            ros.fit("y ~ t", fitted).predict(new)
    elsewhere = local.assign(t=local["t"].dt.tz_convert("Asia/Tokyo"))
    close(ros.fit("y ~ t", local).predict(elsewhere), ros.fit("y ~ d", frame).fittedvalues)


@pytest.mark.parametrize(("labels", "value"), [(["1", "2+"], 1), (["False", "True"], True)])
def test_a_level_of_another_type_is_not_a_new_level(frame, labels, value):
    res = ros.fit("y ~ nom(g)", frame.assign(g=labels * 75))
    with pytest.raises(ros.ROSError, match=f"'g' has {value} here, but had '{value}' in the fit"):
        res.predict({"g": [value]}, unseen="mean")


def test_a_masked_weight_is_missing(frame):
    with pytest.raises(ros.ROSError, match="weights is missing in 1 rows"):
        ros.fit("y ~ a", frame, weights=np.ma.masked_equal(np.arange(150), 99))
