import numpy as np
import pandas as pd
import pytest

import ros
from tests.support import ALL_LEVELS, close


def test_rules_for_new_values(frame):
    of = ros.fit(ALL_LEVELS, frame).transformations
    close(of["a"](100.0), (100 - frame["a"].mean()) / frame["a"].std(ddof=0))
    for name in "bcd":
        close(of[name]([-100, 100]), of[name]([frame[name].min(), frame[name].max()]), 0)
    close(of["d"](2.25), 0.75 * of["d"](2) + 0.25 * of["d"](3))


def test_a_declared_but_unobserved_category_lies_between_by_position(frame):
    frame["d"] = np.array(["", "a", "b", "e", "f", "g"])[frame["d"]]
    of = ros.fit("y ~ ord(d, order=list('abcdefgh'))", frame).transformations["d"]
    close(of(["c", "d", "h"]), [(2 * of("b") + of("e")) / 3, (of("b") + 2 * of("e")) / 3, of("g")])


def test_unseen_levels(frame):
    res, new = ros.fit("y ~ a + e", frame), pd.DataFrame({"a": [1.0, 1.0], "e": ["p", "new"]})
    with pytest.raises(ros.ROSError, match=r"'e'.*'new'"):
        res.predict(new)
    assert res.predict(new, unseen="nan").isna().tolist() == [False, True]
    close(
        res.predict(new, "linear", unseen="mean")[1], res.params["a"] * res.transformations["a"](1)
    )


@pytest.mark.parametrize(
    "outcome", ["mono(y, 3, 3)", "mono(y, 1, 4)", "mono(y, direction='decreasing')"]
)
def test_response_inverts_a_monotone_outcome(frame, outcome):
    res = ros.fit(outcome + ALL_LEVELS[1:], frame)
    new = frame.assign(a=frame["a"] * 6)
    table = res.quantifications["y"]
    expected = res.predict(new, which="linear").clip(table.min(), table.max())
    close(res.transformations["y"](res.predict(new)), expected, 1e-8)


@pytest.mark.parametrize("outcome", ["nom(e)", "ord(grade)"])
def test_the_nearest_category(frame, outcome):
    res, name = ros.fit(f"{outcome} ~ a + spl(b) + c", frame), outcome[4:-1]
    table, linear = res.quantifications[name], res.predict(which="linear").to_numpy()
    distances = np.abs(table.to_numpy() - linear[:, None])
    nearest = res.predict(which="nearest")
    close(np.abs(table[nearest].to_numpy() - linear), distances.min(axis=1))
    assert nearest.dtype == res.fittedvalues.dtype == frame[name].dtype


def test_what_has_no_inverse_or_difference_says_so(frame):
    with pytest.raises(ros.ROSError, match="which='linear'"):
        ros.fit("spl(y) ~ a", frame).predict()
    with pytest.raises(ros.ROSError, match="resid_working"):
        ros.fit("e ~ a", frame).resid  # noqa: B018


@pytest.mark.parametrize("outcome", ["y", "mono(y)", "ord(grade)"])
def test_one_row_no_rows_and_missing_values(frame, outcome):
    res = ros.fit(outcome + ALL_LEVELS[1:], frame)
    new = frame.set_axis(frame.index * 3)
    new.loc[3, "b"], new.loc[6, "e"] = np.nan, None
    whole = res.predict(new)
    assert whole.index.equals(new.index) and whole.isna().tolist()[:4] == [False, True, True, False]
    for rows in ([0], [1], [2], [], [5, 1, 5]):
        part = res.predict(new.iloc[rows])
        assert part.index.equals(new.index[rows])
        close(part, whole.iloc[rows], 1e-12)


def test_transform_and_residuals_agree(frame):
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame, lasso=0.1, ridge=0.5)
    transformed = res.transform(frame)
    close(transformed, res.transform())
    assert list(res.transform(frame.drop(columns="y"))) == list("abcde") == list(transformed)[:-1]
    terms = transformed[list("abcde")] * res.params
    close(res.resid_working, transformed["y"] - terms.sum(axis=1))
    close(res.partial_residuals["b"], transformed["y"] - terms.drop(columns="b").sum(axis=1))
    close(res.rsquared, transformed["y"].corr(terms.sum(axis=1)) ** 2)


def test_changing_a_returned_value_changes_nothing(frame):
    res = ros.fit(ALL_LEVELS, frame)
    before = res.predict(frame)
    for value in (res.params, res.quantifications["e"], res.transform()):
        value.iloc[:] = 0.0
    close(res.predict(frame), before, 0)


def test_a_misspelt_term_gets_a_suggestion(frame):
    table = ros.fit("y ~ grade", frame).quantifications
    with pytest.raises(KeyError, match="Did you mean 'grade'"):
        table["grde"]
    assert list(table) == ["y", "grade"] and "grde" not in table


def test_a_term_at_zero_is_not_needed_to_predict(frame, tmp_path):
    frame["y"] = frame["a"] + frame["y"] / 10
    res = ros.fit("y ~ a + spl(b) + e + np.sqrt(d)", frame, lasso=0.8, missing="raise")
    assert (res.params != 0).tolist() == [True, False, False, False]
    res.save(tmp_path / "model.json", se=False)
    for model in (res, ros.load(tmp_path / "model.json")):
        for new in (frame[["a"]], frame.assign(b=np.nan, e="new", d=-1)):
            close(model.predict(new), res.fittedvalues)
    close(ros.fit("y ~ a", frame, lasso=5).predict(frame[[]]), [frame["y"].mean()] * len(frame))
