"""Splitters, listed positions and generators, with dropped rows and across models."""

from itertools import repeat

import numpy as np
import pytest
from sklearn import model_selection as ms

import ros
from ros._validation import splitters
from ros.sklearn import ROSRegressorCV
from tests.support import close

FORMULA = "grade ~ a + e"
PAIRS = [(np.arange(60), np.arange(60, 100)), (np.arange(100), np.arange(100, 150))]


@pytest.fixture
def holed(frame):
    frame.loc[[*range(12), 70, 149], "a"] = np.nan
    return frame.assign(g=frame.index // 6)


def by_hand(data, pairs, formula=FORMULA):
    errors = []
    for fitted, held in pairs:
        res, rows = ros.fit(formula, data.iloc[fitted]), data.iloc[held]
        errors.append(((res.transform(rows)["grade"] - res.predict(rows, "linear")) ** 2).mean())
    return errors


class ByMonth:
    """A user's splitter, which holds a column of the table."""

    def __init__(self, months):
        self.months = months

    def get_n_splits(self, *data):
        return 2

    def split(self, X, y, groups=None):
        assert len(X) == len(y) == len(self.months)
        return [(self.months < month, self.months == month) for month in (1, 2)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: PAIRS,
        lambda: iter(PAIRS),
        lambda: ms.check_cv(PAIRS),
        lambda: ByMonth(np.digitize(np.arange(150), [60, 100])),
    ],
)
def test_positions_are_in_the_table_as_given(holed, make):
    found = ros.fit(FORMULA, holed).prediction_error(folds=make())
    close(found.by_split, by_hand(holed, PAIRS))
    assert found.nobs == 88


def test_predefined_labels_cover_the_table_or_the_fit(holed):
    res, labels = ros.fit(FORMULA, holed), np.arange(150) // 50
    expected = by_hand(holed, ms.PredefinedSplit(labels).split())
    for given in (labels, labels[holed["a"].notna()]):
        close(res.prediction_error(folds=ms.PredefinedSplit(given)).by_split, expected)
    with pytest.raises(ros.ROSError, match=r"150 rows .it has labels for 140"):
        res.prediction_error(folds=ms.PredefinedSplit(labels[:140]))


@pytest.mark.parametrize(
    "splitter",
    [
        ms.KFold(4, shuffle=True, random_state=1),
        ms.StratifiedKFold(4),
        ms.GroupKFold(4),
        ms.LeaveOneOut(),
        ms.TimeSeriesSplit(3),
        ms.ShuffleSplit(3, train_size=0.5, test_size=0.2, random_state=0),
    ],
)
def test_a_splitter_that_holds_no_positions_splits_the_rows_in_use(holed, splitter):
    complete, grouped = holed.dropna(), isinstance(splitter, ms.GroupKFold)
    pairs = splitter.split(complete, complete["grade"], complete["g"] if grouped else None)
    found = ros.fit(FORMULA, holed).prediction_error(
        folds=splitter, groups="g" if grouped else None
    )
    close(found.by_split, by_hand(complete, pairs))


def test_the_estimator_counts_the_rows_of_x(holed):
    for cv in (ms.check_cv(PAIRS), iter(PAIRS)):
        estimator = ROSRegressorCV(lasso=[0.0], cv=cv, missing="drop")
        table = estimator.fit(holed[["a", "e"]], holed["grade"]).selection_.table
        close(table["epe"], np.average(by_hand(holed, PAIRS), weights=[39, 49]))


@pytest.mark.parametrize(
    "make",
    [
        lambda data: ms.KFold(5, shuffle=True),
        lambda data: ms.ShuffleSplit(4, random_state=np.random.RandomState(0)),
        lambda data: ms.StratifiedKFold(3, shuffle=True),
        lambda data: ms.KFold(5, shuffle=True).split(data),
    ],
)
def test_compared_models_share_shuffled_folds(holed, make):
    res = ros.fit(FORMULA, holed)
    by_split = ros.compare({"one": res, "two": res}, folds=make(holed)).by_split
    close(by_split["one"], by_split["two"], 0)


@pytest.mark.parametrize("grouped", [False, True])
def test_models_with_different_rows_share_a_splitter(holed, grouped):
    holed.loc[30:41, "b"] = np.nan
    formulas = [FORMULA, "grade ~ b + e"]
    splitter = ms.LeaveOneGroupOut() if grouped else ms.KFold(4)
    holed["g"] = holed.index // 50
    with pytest.warns(ros.ROSWarning, match="different rows"):
        found = ros.compare(
            [ros.fit(f, holed) for f in formulas], folds=splitter, groups="g" if grouped else None
        )
    pairs = list(splitter.split(holed, groups=holed["g"] if grouped else None))
    close(found.by_split.T, [by_hand(holed, pairs, formula) for formula in formulas])


def test_leaving_one_out_takes_linear_space(holed):
    sample = ros.ROS.from_formula(FORMULA, holed)._sample
    pairs = splitters.read_folds(ms.LeaveOneOut(), [sample], None).pairs
    assert [(fitted, len(held)) for fitted, held in pairs] == [(None, 1)] * 136


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: iter([]), "only once"),
        (lambda: iter([0, 1] * 75), "must yield pairs"),
        (lambda: repeat(PAIRS[0]), "limit of 20 splits"),
        (lambda: ms.check_cv([([20, 21, 22], [150])]), "table's 150 rows"),
        (lambda: [(np.arange(100), np.arange(90, 150))], "none in both"),
        (lambda: [(np.arange(12), np.arange(12, 150))], "must fit some rows"),
        (lambda: [(np.arange(12, 150), np.arange(12))], "hold out others"),
    ],
)
def test_bad_splits(holed, make, message, monkeypatch):
    monkeypatch.setattr(splitters, "MAX_SAMPLES", 20)
    with pytest.raises(ros.ROSError, match=message):
        ros.fit(FORMULA, holed).prediction_error(folds=make())
