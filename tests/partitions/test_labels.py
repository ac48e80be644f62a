"""Labelled survey files have one codebook for each column, however Dask joins or divides them."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest

import ros
from tests.partitions.conftest import dd

pyreadstat = pytest.importorskip("pyreadstat")

LABELS = {1: "Bad", 2: "Poor", 3: "Fair", 4: "Good", 5: "Great", 6: "Routed past"}
SKIPPED = {"h": ["Routed past"]}


@pytest.fixture
def survey(tmp_path):
    """A simulated wave, as read from an SPSS file."""

    def read(seed, labels=LABELS, measure="scale", in_order=False):
        rng = np.random.default_rng(seed)
        h = rng.integers(1, 7, 600).astype(float)
        h = np.sort(h) if in_order else h
        rows = pd.DataFrame(rng.normal(size=(600, 4)), columns=list("yuvw")).assign(h=h)
        rows["y"] += np.where(h == 6, 0, h)
        pyreadstat.write_sav(
            rows, str(tmp_path / "wave.sav"), column_labels={"h": "Health"},
            variable_value_labels={"h": labels} if labels else None,
            variable_measure={"h": measure},
        )  # fmt: skip
        return ros.read_spss(tmp_path / "wave.sav")

    return read


def _read(path):
    return pd.read_parquet(path)


@pytest.fixture
def files(tmp_path_factory):
    def written(tables, **options):
        folder = tmp_path_factory.mktemp("waves")
        for i, rows in enumerate(tables):
            rows.to_parquet(folder / f"{i}.parquet", **options)
        if (data := dd.read_parquet(folder)).head(0).attrs:
            return data
        # The oldest PyArrow leaves attrs to pandas, which Dask does not ask to read the files.
        return dd.from_map(_read, sorted(folder.iterdir()), enforce_metadata=False)

    return written


def with_notices(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = work()
    return value, {(w.message.code, w.message.terms) for w in caught if hasattr(w.message, "code")}


def answered(tables):
    return pd.concat(tables, ignore_index=True).query("h != 6")


STEPS = {
    "as read": lambda data: data,
    "filtered": lambda data: data[data["y"] > -99],
    "joined": lambda data: data.repartition(npartitions=1),
    "delayed": lambda data: dd.from_delayed(data.to_delayed()).repartition(npartitions=2),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_labels_reach_every_partition(survey, files, step):
    waves = [survey(seed) for seed in range(5)]
    data, rows = step(files(waves)), answered(waves)
    res, notices = with_notices(lambda: ros.fit("y ~ lin(h)", data, na_values=SKIPPED))
    assert not notices and res.nobs == len(rows)
    assert res.params["h"] == pytest.approx(rows["h"].corr(rows["y"]))
    line = np.polyval(np.polyfit(rows["h"], rows["y"], 1), rows["h"])
    np.testing.assert_allclose(res.resid.compute().dropna(), rows["y"] - line, atol=1e-8)
    np.testing.assert_allclose(res.predict(data).compute().dropna(), line)
    assert res.prediction_error(test=data).nobs == len(rows)


def test_labels_that_only_later_files_have(survey, files):
    waves = [survey(0, None), survey(1, {1: "Bad"}), survey(2)]
    assert ros.fit("y ~ lin(h)", files(waves), na_values=SKIPPED).nobs == len(answered(waves))


def test_an_index_that_restarts_is_no_recoding(survey, files):
    whole = survey(0, in_order=True)
    data = files([whole.iloc[low : low + 75] for low in range(0, 600, 75)], index=False)
    res, notices = with_notices(lambda: ros.fit("y ~ lin(h)", data, na_values=SKIPPED))
    assert not notices and res.nobs == (whole["h"] != 6).sum()


def test_a_column_recoded_on_dask_loses_its_labels(survey, files):
    data = files([survey(seed) for seed in range(5)])
    recoded = data.assign(h=7 - data["h"])
    res, notices = with_notices(lambda: ros.fit("y ~ lin(h)", recoded, na_values=SKIPPED))
    assert res.nobs == 3000 and notices == {("na_value_unmatched", ("h",))}


def test_categories_keep_their_codes(survey, files):
    waves = [survey(seed, measure="ordinal") for seed in range(5)]
    res = ros.fit("y ~ lin(h)", STEPS["joined"](files(waves)), na_values={"h": [6]})
    rows = answered([wave.assign(h=wave["h"].cat.codes + 1) for wave in waves])
    assert res.params["h"] == pytest.approx(rows["h"].corr(rows["y"]))


@pytest.mark.parametrize("step", ["as read", "filtered", "joined"])
def test_files_that_disagree_are_refused(survey, files, step):
    swapped = LABELS | {5: "Routed past", 6: "Great"}
    data = STEPS[step](files([*map(survey, range(4)), survey(4, swapped)]))
    res = ros.fit("y ~ lin(h)", files([survey(0)]), na_values=SKIPPED)
    for work in (
        lambda: ros.fit("y ~ lin(h)", data),
        lambda: res.predict(data),
        lambda: res.prediction_error(test=data),
    ):
        with pytest.raises(ros.ROSError, match="disagree about the value labels of 'h'"):
            work()
    assert ros.fit("y ~ lin(code)", data.assign(code=data["h"])).nobs == 3000


def test_a_recoding_of_one_file_is_refused(survey, files):
    data = files([survey(0), survey(1).assign(h=lambda rows: 7 - rows["h"])])
    with pytest.raises(ros.ROSError, match="'h' has been recoded in some of the files"):
        ros.fit("y ~ lin(h)", data)


def test_new_rows_with_other_codes_are_reported(survey, files):
    res = ros.fit("y ~ lin(h)", files([survey(0)]), na_values=SKIPPED)
    data = files([survey(seed, LABELS | {1: "Poor", 2: "Bad"}) for seed in (1, 2)])
    for work in (lambda: res.predict(data), lambda: res.prediction_error(test=data)):
        assert ("codes_differ_from_fit", ("h",)) in with_notices(work)[1]


def test_the_user_s_partitions_are_not_changed(survey, join):
    data = join([survey(0), survey(1)]).persist()
    ros.fit("y ~ lin(h) + u + v + w", data, na_values=SKIPPED)
    for rows in dask.compute(*data.to_delayed()):
        assert set(rows.attrs) == {"codebook", "variable_labels"}


@pytest.mark.parametrize(
    ("first", "later", "given", "unmatched"),
    [
        (["a", "Routed past"], ["a", "b"], "routed past", True),
        (["a", "b"], ["a", "Routed past"], "routed past", True),
        (["a", "Routed past"], ["a", "routed past"], "routed past", False),
        (["a", "b"], ["a", "9"], 9, False),
        ([1, 2], [1, "skip"], "skip", False),
        ([1, 2], [1, 3], "skip", True),
    ],
)
def test_na_values_are_matched_in_the_whole_table(table, join, first, later, given, unmatched):
    parts = [table[:200].assign(g=pd.Series(values * 100)) for values in (first, later)]
    on_dask, in_memory = (
        with_notices(lambda data=data: ros.fit("y ~ a + nom(g)", data, na_values={"g": [given]}))[1]
        for data in (join(parts), pd.concat(parts))
    )
    assert on_dask == in_memory
    assert (("na_value_unmatched", ("g",)) in on_dask) == unmatched
