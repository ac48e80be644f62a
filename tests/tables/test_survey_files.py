import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros
from tests.tables.conftest import OFTEN


def test_stata_labels_and_extended_missing_values(tmp_path):
    data = pd.DataFrame({"k": [1, 2, "a", 4], "pay": [10, "b", 2, 3], "t": ["u", "", "v", "w"]})
    pyreadstat.write_dta(
        data, path := str(tmp_path / "data.dta"), missing_user_values={"k": ["a"], "pay": ["b"]},
        variable_value_labels={"k": {1: "No", 2: "Yes", "a": "Refused"}, "pay": {"b": "Unknown"}},
    )  # fmt: skip
    read = ros.read_stata(path)
    assert list(read.k.cat.categories) == ["No", "Yes", "4"] and not read.k.cat.ordered
    assert read.isna().to_numpy().nonzero()[0].tolist() == [1, 1, 2] and read.pay.dtype == float
    assert list(ros.read_stata(path, columns=["t", "k"])) == ["t", "k"]


def test_a_stata_number_with_a_note_stays_a_number(codes, labelled):
    data = labelled(codes.assign(k=18 + codes.id % 72), "stata", {89: "89 or older"})
    assert data.k.dtype == float and data.g.dtype == "category"


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th"])
def test_stata_dates_agree_with_pandas(tmp_path, unit):
    dates = pd.to_datetime(["1955-03-09 10:00", "2021-12-31 23:59", None])
    pd.DataFrame({"t": dates}).to_stata(path := tmp_path / "data.dta", convert_dates={"t": unit})
    expected = pd.read_stata(path).t.astype("M8[us]")
    pd.testing.assert_series_equal(ros.read_stata(path).t, expected)


def test_only_the_named_columns_are_loaded(codes, labelled, tmp_path, monkeypatch):
    labelled(codes)
    loaded, read_sav = [], pyreadstat.read_sav

    def spy(*arguments, **options):
        frame, meta = read_sav(*arguments, **options)
        loaded.extend(frame.columns if len(frame) else [])
        return frame, meta

    monkeypatch.setattr(pyreadstat, "read_sav", spy)
    assert list(ros.read_spss(tmp_path / "data.sav", columns=["y", "k"])) == ["y", "k"]
    assert sorted(loaded) == ["k", "y"]
    with pytest.raises(ros.ROSError, match=r"no variable 'K'.*Did you mean 'k'"):
        ros.read_spss(tmp_path / "data.sav", columns=["K"])


def test_the_weight_of_an_spss_file(tmp_path):
    data = pd.DataFrame({"a": [1.0, 2], "text": ["x" * 20, "y"], "design_weight": [1.5, 2], "b": 1})
    path = tmp_path / "data.sav"
    pyreadstat.write_sav(data, str(path), column_labels={"a": "Hello"}, missing_ranges={"a": [9]})
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 76, 5)  # the text takes three records
    path.write_bytes(content)
    with pytest.warns(ros.ROSWarning, match=r"pass weights='design_weight'\. If"):
        ros.read_spss(path)
    with pytest.warns(ros.ROSWarning, match="Add 'design_weight' to columns="):
        ros.read_spss(path, columns=["a"])


@pytest.mark.parametrize(("version", "width"), [(117, 33), (118, 129)])
def test_the_design_of_a_stata_file(codes, tmp_path, version, width):
    codes.to_stata(path := tmp_path / "data.dta", version=version)
    added = b""
    for key, name in [(b"_svy_wvar", b"k"), (b"_svy_su1", b"_n"), (b"_svy_strata1", b"g")]:
        body = b"_dta".ljust(width, b"\0") + key.ljust(width, b"\0") + name + b"\0"
        added += b"<ch>" + struct.pack("<I", len(body)) + body + b"</ch>"
    content = bytearray(
        path.read_bytes().replace(b"<characteristics>", b"<characteristics>" + added)
    )
    start = content.index(b"<map>") + 5
    offsets = np.frombuffer(content[start : start + 112], "<i8") + len(added) * (np.arange(14) > 8)
    content[start : start + 112] = offsets.astype("<i8").tobytes()
    path.write_bytes(content)
    with pytest.warns(ros.ROSWarning, match=r"pass weights='k', strata='g'\.$"):
        assert len(ros.read_stata(path)) == 600


@pytest.mark.parametrize("form", ["plain", "row_compress", "compress", 114, 117, 118])
def test_a_file_cut_anywhere_is_refused(codes, tmp_path, form):
    path, data = tmp_path / "data", codes[:20].astype({"k": int})
    if isinstance(form, int):
        data.to_stata(path, version=form, value_labels={"k": OFTEN})
    else:
        pyreadstat.write_sav(data, str(path), **({} if form == "plain" else {form: True}))
    read, content = ros.read_stata if isinstance(form, int) else ros.read_spss, path.read_bytes()
    assert len(read(path)) == 20
    for size in [*range(20, len(content) - 150, 37), len(content) - 30, len(content) - 9]:
        path.write_bytes(content[:size])
        with pytest.raises(ros.ROSError, match="damaged or was cut short"):
            read(path, columns=["k"])


def test_the_wrong_file(codes, labelled, tmp_path):
    labelled(codes), labelled(codes, "stata"), (tmp_path / "empty").touch()
    for read, name, message in [
        (ros.read_spss, "data.dta", "Use ros.read_stata"),
        (ros.read_stata, "data.sav", "Use ros.read_spss"),
        (ros.read_stata, "empty", "It is empty"),
    ]:
        with pytest.raises(ros.ROSError, match=message):
            read(tmp_path / name)


def test_a_file_with_no_rows(codes, labelled):
    assert list(labelled(codes[:0]).k.cat.categories) == list(OFTEN.values())


def test_qualtrics_header_rows(tmp_path):
    top = 'k,y\nHow often?,Score\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    (path := tmp_path / "export.csv").write_text(top + "1,2\n2,3\n3,5\n")
    with pytest.raises(ros.ROSError, match=r"skiprows=\[1, 2\]"):
        ros.fit("y ~ k", pd.read_csv(path))
    assert ros.fit("y ~ k", pd.read_csv(path, skiprows=[1, 2])).nobs == 3


def test_labels_that_belong_to_no_variable_are_refused(codes, labelled, tmp_path):
    labelled(codes)
    content, record = (path := tmp_path / "data.sav").read_bytes(), struct.pack("<3i", 4, 1, 2)
    path.write_bytes(content.replace(record, struct.pack("<3i", 4, 1, 200), 1))
    with pytest.raises(ros.ROSError, match="damaged"):
        ros.read_spss(path)


def test_long_text_and_labels_of_every_length(tmp_path):
    labels = {code: "a" * code for code in range(1, 20)}
    data = pd.DataFrame({"long": "x" * 700, "t": "y" * 12, "s": "m", "k": list(labels)})
    pyreadstat.write_sav(
        data, path := str(tmp_path / "data.sav"), variable_measure={"k": "ordinal"},
        variable_value_labels={"k": labels, "s": {"m": "Male"}, "t": {"y" * 12: "Why"}},
    )  # fmt: skip
    assert ros.read_spss(path).iloc[-1].tolist() == ["x" * 700, "Why", "Male", "a" * 19]


def test_statas_other_clock_loses_its_leap_seconds(tmp_path):
    leaps = {
        "1965-01-01 00:00:00": 0, "1972-06-30 23:59:59": 0, "1972-07-01 00:00:00": 1,
        "2016-12-31 23:59:59": 26, "2017-01-01 00:00:00": 27,
    }  # fmt: skip
    moments = pd.to_datetime(list(leaps))
    seconds = (moments - pd.Timestamp("1960")).total_seconds() + np.array(list(leaps.values()))
    path = str(tmp_path / "data.dta")
    pyreadstat.write_dta(pd.DataFrame({"t": 1000 * seconds}), path, variable_format={"t": "%tC"})
    assert ros.read_stata(path)["t"].tolist() == moments.tolist()
