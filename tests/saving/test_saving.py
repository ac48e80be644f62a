import datetime
import decimal
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import ALL_LEVELS, REFERENCE, close, simulate

# Written by the first release, and never to be regenerated: later ones must still open it whole.
VERSION_1 = Path(__file__).with_name("version_1.json")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def rich_table():
    data = pd.read_csv(REFERENCE / "all_levels.csv")
    data.loc[:9, ["b", "e"]] = np.nan
    data["when"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(data.index, "D")
    return data.assign(flag=data["a"] > 0, band=pd.cut(data["g"], [-9, -0.5, 0.5, 9]))


RICH_FORMULA = (
    "mono(y, 3, 1) ~ np.abs(a) + spl(b, 3, 2, missing='category') + mono(c, discretize='multiply')"
    " + ord(d, direction='increasing') + nom(e, missing='mode') + h:flag + band + "
    "spl(when, discretize=9)"
)


def test_a_loaded_model_is_the_same(path):
    data = rich_table()
    res = ros.fit(RICH_FORMULA, data)
    res.bootstrap(20), res.test_terms(19)
    res.save(path)
    loaded = ros.load(path)
    pd.testing.assert_series_equal(loaded.predict(data), res.predict(data), check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary_frame(), res.summary_frame(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.diagnostics, res.diagnostics)
    assert str(loaded.summary()) == str(res.summary())
    for name, table in res.quantifications.items():
        pd.testing.assert_series_equal(loaded.quantifications[name], table)
    assert len(loaded.plot_transformations(bands=True).axes) == 9
    loaded.save(again := path.with_name("again.json"))
    assert again.read_text() == path.read_text()


def test_version_1_opens_whole():
    res, expected = (
        ros.load(VERSION_1),
        json.loads(VERSION_1.with_name("version_1_expected.json").read_text()),
    )
    close(res.predict(rich_table()), expected["predictions"], 1e-9)
    for column, values in expected["summary"].items():
        close(res.summary_frame()[column], values, 1e-12)
    assert (
        "20 bootstrap samples" in str(res.summary()) and res.plot_transformations(bands=True).axes
    )


@pytest.mark.parametrize(
    "labels",
    [
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.to_timedelta([1, 2], "h"),
        pd.to_datetime(["2020-01-01", "2021-06-01"], utc=True),
        [decimal.Decimal("1.10"), decimal.Decimal("2.5")],
        [2**60, 2**60 + 1],
        [1, "1"],
    ],
    ids=str,
)
def test_labels_of_every_type(frame, path, labels):
    frame["e"] = pd.Categorical.from_codes(frame.index % 2, labels)
    res = ros.fit("y ~ e", frame)
    res.save(path, se=False)
    close(ros.load(path).predict(frame), res.fittedvalues, 0)


def test_saved_and_pickled_models_predict_in_a_new_process(frame, tmp_path):
    def fit():
        return ros.fit("y ~ spl(np.abs(b)) + e + ord(d)", frame)

    res = fit()
    res.save(tmp_path / "model.json", se=False)
    (tmp_path / "model.pickle").write_bytes(pickle.dumps((res, frame)))
    code = (
        "import pickle, ros; res, frame = pickle.load(open('model.pickle', 'rb'));"
        "print([r.predict(frame).tolist() for r in (res, ros.load('model.json'))] + "
        "[res.fittedvalues.tolist()])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    close(json.loads(done.stdout), [res.fittedvalues] * 3, 1e-12)


def test_every_result_can_be_pickled(frame):
    model = ros.ROS.from_formula(ALL_LEVELS, frame)
    res = model.fit()
    boot = res.bootstrap(10)
    results = model, res, model.fit_path(), model.select(), ros.compare({"a": res})
    copied_boot = pickle.loads(pickle.dumps(boot))
    copies = pickle.loads(pickle.dumps(results))
    close(copies[0].fit().params, res.params, 0)
    close(copied_boot.bands("b"), boot.bands("b"), 0)
    assert copies[1].effects().equals(res.effects())
    for copy, original in zip(copies[2:], results[2:], strict=True):
        pd.testing.assert_frame_equal(copy.table, original.table)
        assert copy.plot().axes


def test_the_file_holds_no_rows(path):
    data = simulate(5000)
    ros.fit(ALL_LEVELS, data).save(path, se=False)
    assert path.stat().st_size < 5000
    loaded = ros.load(path)
    for call in (
        loaded.predict,
        loaded.bootstrap,
        loaded.plot_fit,
        lambda: loaded.resid,
        lambda: loaded.bse,
    ):
        with pytest.raises(ros.ROSError, match="training rows"):
            call()
    assert "saved without them" in " ".join(str(loaded.summary()).split())


def test_save_refuses_what_it_could_not_load(frame, path):
    path.write_text("earlier")
    with pytest.raises(ros.ROSError, match=r"'a.round\(\)' cannot be saved"):
        ros.fit("y ~ lin(a.round())", frame).save(path)
    assert path.read_text() == "earlier"


def test_a_failed_write_leaves_the_earlier_file(frame, path, monkeypatch):
    def full(_):
        raise OSError("No space left")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        ros.fit("y ~ a", frame).save(path, se=False)
    assert path.read_text() == "earlier" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "cut short"),
        (lambda text: "[1, 2]", "not a saved ros model"),
        (lambda text: "[" * 100_000, "not whole JSON"),
        (lambda text: text.replace('"version":1', '"version":99'), "Upgrade ros"),
        (lambda text: text.replace('"degree":3', '"degree":5'), "damaged"),
        (lambda text: text.replace('"beta"', '"b"'), "lacks 'beta'"),
    ],
)
def test_bad_files(path, change, message):
    path.write_text(change(VERSION_1.read_text()))
    with pytest.raises(ros.ROSError, match=message):
        ros.load(path)


@pytest.mark.parametrize(
    "call",
    [
        "os.system('touch ran')",
        "__import__('os').mkdir('ran')",
        "np.save('ran', a)",
        "a.tofile('ran')",
    ],
)
def test_loading_runs_no_code(path, call, monkeypatch):
    monkeypatch.chdir(path.parent)
    path.write_text(VERSION_1.read_text().replace("np.abs(a)", call))
    with pytest.raises(ros.ROSError, match="not allowed"):
        ros.load(path)
    assert list(path.parent.iterdir()) == [path]
