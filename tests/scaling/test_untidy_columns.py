"""What ``y ~ .`` meets in real files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ros
from tests.support import close


@pytest.mark.parametrize("layout", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y %H:%M", "%d %b %Y"])
@pytest.mark.parametrize("term", ["when", "spl(when)"])
def test_dates_as_text_are_refused(frame, layout, term):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.index % 30, "D")
    with pytest.raises(ros.ROSError, match=r"'when' holds dates as text.*pd\.to_datetime"):
        ros.fit(f"y ~ {term}", frame.assign(when=days.strftime(layout)))


@pytest.mark.parametrize(("name", "step"), [("case", 1), ("Unnamed: 0", 3)])
def test_a_row_counter_is_reported_unless_it_is_named(frame, name, step):
    data = frame[["y", "a"]].assign(**{name: step * frame.index})
    with pytest.warns(ros.ROSWarning, match=f"'{name}', which looks like the row number"):
        implied = ros.fit("y ~ .", data)
    close(implied.params, ros.fit(f"y ~ a + `{name}`", data).params)


def test_every_unusable_column_is_named_at_once(frame):
    data = frame.assign(name=[f"n{i}" for i in frame.index], price=frame["a"].map("${:.2f}".format))
    with pytest.raises(ros.ROSError, match=r"^'name' has 150 .* either: 'price'\.$"):
        ros.fit("y ~ .", data)


@pytest.mark.parametrize(
    "twins", [("a b", "a  b"), ("a b", "a\xa0b"), ("\xe9", "e\u0301"), ("a", "a.")]
)
def test_levels_that_look_alike_are_reported(frame, twins):
    with pytest.warns(ros.ROSWarning, match="differ only in case, spaces") as caught:
        ros.fit("y ~ g", frame.assign(g=np.resize(twins, len(frame))))
    assert caught[0].filename == __file__


def test_a_default_spline_leaves_an_indicator_linear(frame):
    data = frame[["y", "a"]].assign(high=(frame["d"] > 2).astype(int))
    assert ros.fit("y ~ .", data, default="mono").summary_frame(se=False)["level"].tolist() == [
        "mono(2,2)",
        "lin",
    ]


def test_records_and_single_cases_are_tables(frame):
    res = ros.fit("y ~ a + e", frame)
    records = frame.head(3).to_dict("records")
    close(res.predict(records), res.fittedvalues[:3])
    close(res.predict(records[0]), res.fittedvalues[:1])
    close(res.predict(pa.RecordBatch.from_pandas(frame)), res.fittedvalues)


def test_a_byte_order_mark_is_explained(frame):
    with pytest.raises(ros.ROSError, match="utf-8-sig"):
        ros.fit("y ~ a", frame.rename(columns={"y": "ï»¿y"}))


@pytest.mark.parametrize("twin", ["p\u200b", "\ufeffp", "\x1b[31mp\x1b[0m"])
def test_levels_that_differ_in_invisible_characters(frame, twin):
    frame.loc[:4, "e"] = twin
    with pytest.warns(ros.ROSWarning, match="levels that differ only"):
        ros.fit("y ~ e", frame)
