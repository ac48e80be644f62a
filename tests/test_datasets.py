import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ros import datasets
from tests.support import close


def test_cars():
    cars = datasets.load_cars()
    assert list(cars) == [
        "name",
        "mpg",
        "engine",
        "horse",
        "weight",
        "accel",
        "year",
        "origin",
        "cylinder",
    ]
    assert len(cars) == 405 and (cars["year"] == 81).sum() == 30
    assert "hi 1200d" not in set(cars["name"])


def test_states_have_the_known_divergence():
    states = datasets.load_states()
    assert states.shape == (50, 7)
    close(-np.linalg.slogdet(states.corr())[1], 4.136, 1e-3)


def test_biopsy():
    biopsy = datasets.load_biopsy()
    assert biopsy.shape == (699, 10) and biopsy.isna().sum().sum() == 16


def test_diabetes_has_adults_and_keeps_the_code_of_a_non_answer():
    adults = datasets.load_diabetes()
    assert adults.shape == (5265, 6) and adults["age"].between(20, 80).all()
    assert set(adults["education"].dropna()) == {1, 2, 3, 4, 5, 9}
    assert adults.isna().sum().tolist() == [4, 90, 0, 0, 0, 2]


def test_concrete():
    concrete = datasets.load_concrete()
    assert concrete.shape == (1030, 9) and concrete.notna().all(axis=None)
    close(concrete["strength"].agg(["min", "mean", "max"]), [2.33, 35.82, 82.6], 0.005)


def test_simulated_example_follows_its_recipe():
    data = datasets.make_example1(200_000, seed=1)
    noise = data["y"] - np.exp(data["x1"]) - data["x2"].abs()
    close([data["x1"].corr(data["x2"]), noise.mean(), noise.std()], [0.707, 0, 1], 0.01)


def test_simulated_cervix_has_the_studys_design():
    data = datasets.make_cervix(1)
    assert data.shape == (242, 12)
    assert data.groupby("diagnosis").size().tolist() == [50, 50, 50, 50, 42]
    assert set(data.iloc[:, 1:8].to_numpy().ravel()) == {1, 2, 3, 4}
    pd.testing.assert_frame_equal(data, datasets.make_cervix(1))
    assert not data.equals(datasets.make_cervix(2))


def test_data_are_found_in_an_installed_package_and_in_a_clone(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ros.data", None)  # a clone has no such package
    for layout, folder in (("installed", "ros/data"), ("clone", "data")):
        shutil.copytree(Path(__file__).parents[1] / "data", tmp_path / layout / folder)
        monkeypatch.setattr(datasets, "__file__", str(tmp_path / layout / "ros" / "datasets.py"))
        assert datasets.load_cars().shape == (405, 9)
