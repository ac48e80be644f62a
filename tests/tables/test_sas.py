"""SAS files, and the tables that pandas makes of them."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore:The default value of 'encoding'")


@pytest.fixture
def survey():
    """A simulated survey, with zeros among its weights and its codes."""
    rng = np.random.default_rng(0)
    return pd.DataFrame({
        "Y": rng.normal(size=300), "K": rng.integers(0, 4, 300).astype(float),
        "W": rng.integers(0, 3, 300).astype(float),
        "G": pd.Series(rng.choice(["North", "Süd", "Refused"], 300), dtype=object),
    })  # fmt: skip


@pytest.fixture
def write(tmp_path):
    def write_transport(data, version=5, **metadata):
        path = tmp_path / "data.xpt"
        pyreadstat.write_xport(data, str(path), file_format_version=version, **metadata)
        return path

    return write_transport


@pytest.mark.parametrize("version", [5, 8])
def test_values_and_descriptions(survey, write, version):
    path = write(survey, version, column_labels={"K": "Trouble sleeping"})
    data = ros.read_sas(path)
    assert data[["K", "W", "G"]].to_numpy().tolist() == survey[["K", "W", "G"]].to_numpy().tolist()
    close(data["Y"], survey["Y"], 1e-14)
    assert data.attrs["variable_labels"]["K"] == "Trouble sleeping"
    assert list(ros.read_sas(path, columns=["G", "Y"])) == ["G", "Y"]


def test_special_missing_values_and_blank_text(write):
    path = write(pd.DataFrame({"X": [np.nan, np.nan, np.nan, 1.0], "T": ["a", "", "b", "c"]}))
    content = path.read_bytes()
    for special in (b"A", b"_"):
        content = content.replace(b"." + bytes(7), special + bytes(7), 1)
    path.write_bytes(content)
    assert ros.read_sas(path).isna().sum().to_dict() == {"X": 3, "T": 1}


@pytest.mark.parametrize(
    ("display_format", "expected"),
    [
        *[(f, datetime.date(1961, 1, 1)) for f in ("DATE9.", "YYMMDD10.", "MONYY7.", "YEAR4.")],
        ("DATETIME20.", pd.Timestamp("1960-01-01 00:06:06")),
        ("DTDATE9.", pd.Timestamp("1960-01-01 00:06:06")),
        ("TIME8.", pd.Timedelta(seconds=366)),
        ("BEST12.", 366),
    ],
)
def test_dates_and_times(write, display_format, expected):
    path = write(pd.DataFrame({"T": [366.0]}), variable_format={"T": display_format})
    assert ros.read_sas(path)["T"].tolist() == [expected]


def test_a_catalog_gives_value_labels(survey, write, monkeypatch):
    path = write(survey, variable_format={"K": "OFTEN8."})
    with pytest.raises(ros.ROSError, match="cannot be read as a SAS catalog"):
        ros.read_sas(path, catalog=path)
    # No library writes a catalog, so this stands in for what pyreadstat reads from one.
    labels = {0.0: "Never", 1.0: "Seldom", 2.0: "Often", 3.0: "Always", "R": "Refused"}
    catalog = SimpleNamespace(value_labels={"OFTEN": labels})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    data = ros.read_sas(path, catalog=path)
    assert data["K"].tolist() == survey["K"].map(labels).tolist()
    close(ros.fit("Y ~ lin(K)", data).params, ros.fit("Y ~ K", survey).params)


def test_files_that_cannot_be_read(survey, write):
    path = write(survey)
    with pytest.raises(ros.ROSError, match=r"Use ros\.read_sas"):
        ros.read_stata(path)
    content = path.read_bytes()
    for changed, message in [
        (content[:-7], "cut short"),
        (content[:-160], "cut short"),
        (content[:400], "cut short"),
        (content + content[240:], "several tables"),
        (content.replace("ü".encode(), b"\xfc-"), "encoding="),
        (b"**COMPRESSED** " * 20, "PROC CPORT"),
    ]:
        path.write_bytes(changed)
        with pytest.raises(ros.ROSError, match=message):
            ros.read_sas(path)


@pytest.mark.parametrize("weights", ["weights", "freq_weights"])
@pytest.mark.parametrize(
    "right",
    ["nom(K) + G", "I(K == 0) + I(G == 'Süd')", "ord(G, order=['Süd', 'North']) + K", "C(K):C(G)"],
)
def test_a_table_from_pandas_fits_as_the_true_one(survey, write, right, weights):
    data, options = pd.read_sas(write(survey)), {weights: "W", "na_values": {"G": ["Refused"]}}
    res, expected = (ros.fit(f"Y ~ {right}", table, **options) for table in (data, survey))
    assert res.nobs == expected.nobs
    close(res.predict(survey), expected.predict(survey))
    close(expected.predict(data), expected.predict(survey))


def test_codes_and_words_are_noticed_in_a_table_from_pandas(survey, write):
    survey.loc[:9, "K"] = [7, 9] * 5
    data = pd.read_sas(write(survey))
    with pytest.warns(ros.DataWarning, match=r"na_values=\{'K': \[7, 9\], 'G': \['Refused'\]\}"):
        ros.fit("Y ~ K + G", data)
    assert ros.fit("Y ~ K", data, na_values=[0, 7, 9]).nobs == survey["K"].between(1, 3).sum()
    assert ros.fit("Y ~ G", data, na_values=[b"Refused"]).nobs == (survey["G"] != "Refused").sum()
