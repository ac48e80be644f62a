import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros
from tests.support import close


@pytest.fixture
def roundtrip(tmp_path):
    def write_and_read(columns, **metadata):
        pyreadstat.write_sav(pd.DataFrame(columns), str(tmp_path / "data.sav"), **metadata)
        return ros.read_spss(tmp_path / "data.sav")

    return write_and_read


def test_levels_follow_the_file(frame, roundtrip):
    frame.loc[:4, "d"], frame.loc[5:7, "a"] = 9, -99
    rating = {3: "neutral", 1: "worst", 2: "bad", 5: "best", 4: "good", 9: "refused"}
    data = roundtrip(
        frame[["y", "a", "d", "grade", "e"]],
        variable_value_labels={"d": rating, "a": {-99: "unknown"}},
        missing_ranges={"d": [9], "a": [{"lo": -100, "hi": -90}]},
        variable_measure={
            "y": "scale",
            "a": "scale",
            "d": "ordinal",
            "grade": "nominal",
            "e": "nominal",
        },
        column_labels={"d": "Satisfaction"},
    )
    assert list(data["d"].cat.categories) == ["worst", "bad", "neutral", "good", "best"]
    assert data.attrs["variable_labels"]["d"] == "Satisfaction"
    close(
        ros.fit("y ~ .", data).params, ros.fit("y ~ a + ord(d) + nom(grade) + e", frame[8:]).params
    )


def test_partial_and_duplicate_labels(roundtrip):
    labels = {"x": {1: "low", 10: "high"}, "z": {1: "other", 2: "other", 3: "4"}}
    data = roundtrip(
        {"x": [10, 2, 1, 2.5], "z": [1, 2, 3, 4]},
        variable_value_labels=labels,
        variable_measure={"x": "ordinal", "z": "nominal"},
    )
    assert list(data["x"].cat.categories) == ["low", "2", "2.5", "high"] and data["x"].cat.ordered
    assert data["z"].tolist() == ["other (1)", "other (2)", "4 (3)", "4 (4)"]


def test_an_unknown_level_is_guessed_aloud(roundtrip):
    labels = {"sex": {1: "f", 2: "m"}, "age": {90: "90 or more"}}
    with pytest.warns(ros.ROSWarning, match="'sex as nominal', 'age as scale'"):
        data = roundtrip(
            {"sex": [1, 2], "age": [30, 90], "x": [0.5, np.nan]}, variable_value_labels=labels
        )
    assert data["sex"].tolist() == ["f", "m"] and data["age"].tolist() == [30, 90]
    assert data["x"].dtype == float


def test_text_and_dates(roundtrip):
    columns = {"t": ["a", "", "NA", "b"], "when": pd.date_range("2020-01-01", periods=4)}
    data = roundtrip(
        columns, missing_ranges={"t": ["NA"]}, variable_measure={"t": "nominal", "when": "nominal"}
    )
    assert data["t"].isna().tolist() == [False, True, True, False]
    assert list(data["when"]) == list(columns["when"]) and data["when"].dtype != "category"


def test_errors(tmp_path, monkeypatch):
    (path := tmp_path / "data.sav").write_text("y,x\n1,2\n")
    with pytest.raises(ros.ROSError, match="cannot be read as an SPSS"):
        ros.read_spss(path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match="pip install pyreadstat"):
        ros.read_spss(path)


@pytest.mark.parametrize("form", ["TIME8", "TIME11.2", "DTIME11", "MTIME5"])
def test_times_are_durations(roundtrip, form):
    seconds = [-90.0, 0.5, 26 * 3600, 999, np.nan]
    data = roundtrip({"t": seconds}, variable_format={"t": form}, missing_ranges={"t": [999]})
    close(data["t"].dt.total_seconds(), [-90, 0.5, 93_600, np.nan, np.nan])


@pytest.mark.parametrize("form", ["DATE11", "ADATE10", "EDATE8", "DATETIME20"])
def test_dates_declared_missing(roundtrip, form):
    # 1970 began 141,428 days after SPSS's first day.
    days = np.array([141_428, 141_429, 115_860, 1e9, np.nan])
    ranges = {"t": [115_860.0 * 86_400, {"lo": 1e12, "hi": 1e15}]}
    data = roundtrip({"t": days * 86_400}, variable_format={"t": form}, missing_ranges=ranges)
    assert data["t"].isna().tolist() == [False, False, True, True, True]
    assert [str(day)[:10] for day in data["t"][:2]] == ["1970-01-01", "1970-01-02"]
    with pytest.warns(ros.ROSWarning, match="'t' has values that are no date"):
        data = roundtrip({"t": days * 86_400, "x": days}, variable_format={"t": form})
    close(data, np.column_stack([days * 86_400, days]))


@pytest.mark.parametrize("lowest", [-sys.float_info.max, np.nextafter(-sys.float_info.max, 0)])
def test_both_spellings_of_lowest_open_a_missing_range(roundtrip, tmp_path, lowest):
    roundtrip({"x": [-9.0, -1.0, 0.0]}, missing_ranges={"x": [{"lo": -12345.0, "hi": -1.0}]})
    path, (mark, bound) = tmp_path / "data.sav", np.array([-12345.0, lowest])
    path.write_bytes(path.read_bytes().replace(mark.tobytes(), bound.tobytes()))
    assert ros.read_spss(path)["x"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize("display_format", ["QYR8", "MOYR8", "WKYR10"])
def test_quarters_months_and_weeks_are_dates(roundtrip, display_format):
    seconds = (np.datetime64("2020-01-01", "s") - np.datetime64("1582-10-14")).astype(float)
    data = roundtrip({"t": [seconds]}, variable_format={"t": display_format})
    assert str(data["t"][0]) == "2020-01-01"
