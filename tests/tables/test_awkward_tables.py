"""Tables as users have them: the plain table's results, or an error that names the cause."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ros
from tests.support import ALL_LEVELS, close


def everything(formula, data, **options):
    """Fit, resample, predict, summarise and plot; return the numbers."""
    res = ros.fit(formula, data, **options)
    numbers = [
        res.params,
        res.bootstrap(5).bse,
        [res.prediction_error(folds=3).epe],
        res.predict(data, "linear").dropna(),
    ]
    res.test_terms(19)
    assert "std err" in res.summary().as_html()
    res.plot_transformations(res.params.index[-1], bands=True).canvas.draw()
    res.plot_partial_residuals(res.params.index[-1]).canvas.draw()
    return np.concatenate(numbers)


def as_dict(data):
    return {name: column.tolist() for name, column in data.items()}


FORMS = {
    "object": lambda d: d.astype(object),
    "string": lambda d: d.astype({"e": "string"}),
    "category": lambda d: d.astype({"e": "category", "d": "category", "a": "category"}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "float32": lambda d: d.astype(dict.fromkeys("yabcd", np.float32)),
    "dict": lambda d: {name: column.to_numpy() for name, column in d.items()},
    "polars": lambda d: pl.DataFrame(as_dict(d.astype(object).where(d.notna(), None))),
    "pyarrow": lambda d: pa.Table.from_pandas(d),
    "pyarrow dictionary": lambda d: pa.Table.from_pandas(d.astype({"e": "category"})),
    "duplicated index": lambda d: d.set_axis(d.index % 7),
    "multiindex": lambda d: d.set_index([d.index % 2, d.index % 3]),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_values_in_any_form(frame, form):
    frame[list("yabc")] = (frame[list("yabc")] * 1024).round() / 1024
    frame.loc[2, "b"], frame.loc[5, "e"], frame.loc[7, "d"] = np.nan, None, np.nan
    close(everything(ALL_LEVELS, FORMS[form](frame)), everything(ALL_LEVELS, frame))


def test_bool_is_zero_and_one(frame):
    flag = frame["a"] > 0
    for column in (flag, flag.astype("boolean"), flag.astype(object)):
        close(
            everything("y ~ lin(f)", frame.assign(f=column)),
            everything("y ~ f", frame.assign(f=flag * 1)),
        )


def test_ordered_types_of_other_frames_keep_their_order(frame):
    order = ["s", "p", "r", "q"]
    ordered = frame[["y"]].assign(e=pd.Categorical(frame["e"], order, ordered=True))
    enum = pl.DataFrame(as_dict(frame[["y", "e"]])).with_columns(pl.col("e").cast(pl.Enum(order)))
    for table in (enum, pa.Table.from_pandas(ordered)):
        close(
            ros.fit("y ~ e", table).predict(table),
            ros.fit("y ~ ord(e, order=order)", frame).fittedvalues,
        )


def test_categories_are_matched_by_value_when_predicting(frame):
    res = ros.fit("y ~ e + nom(d) + ord(grade)", frame.astype({"e": "category", "d": "category"}))
    changed = frame.assign(
        e=pd.Categorical(frame["e"], list("zsrqp")), d=frame["d"] * 1.0, grade=frame["grade"] * 1.0
    )
    close(res.predict(changed), res.fittedvalues, 1e-12)


def test_missing_values_in_different_rows_leave_the_complete_ones(frame):
    frame = frame.assign(w=np.linspace(1, 2, 150)).set_axis(frame.index % 50)
    for row, name in enumerate(["y", "c", "w"]):
        frame.iloc[row, frame.columns.get_loc(name)] = np.nan
    res, expected = (ros.fit(ALL_LEVELS, data, weights="w") for data in (frame, frame.dropna()))
    close(res.params, expected.params)
    for rows in (
        res.fittedvalues,
        res.resid,
        res.resid_working,
        res.partial_residuals,
        res.transform(),
    ):
        assert rows.index.equals(frame.index[3:])
    assert res.predict(frame).index.equals(frame.index)


@pytest.mark.parametrize(
    "names", [["nom", "C", "class", "a.b", "driver's age"], ["größe", "a b", "a-b", "np", "1"]]
)
def test_awkward_names(frame, names):
    renamed = frame.rename(columns=dict(zip("abcde", names, strict=True)))
    formula = "y ~ `{}` + spl(`{}`, 3, 2) + mono(`{}`) + ord(`{}`) + `{}`".format(*names)
    close(everything(formula, renamed), everything(ALL_LEVELS, frame))
    assert list(ros.fit("y ~ . - grade", renamed).params.index) == names


def test_names_that_need_no_backticks(frame):
    renamed = frame.rename(columns={"a": "nom", "b": "class", "c": "a.b", "d": "größe", "e": "C"})
    res = ros.fit("y ~ nom + spl(class, 3, 2) + mono(a.b) + ord(größe) + C(C)", renamed)
    close(res.params, ros.fit(ALL_LEVELS, frame).params)


def test_a_misspelt_column_is_not_read_from_a_variable(frame):
    grde = frame["grade"]  # noqa: F841
    for term in ("grde", "spl(grde)", "np.exp(grde)"):
        with pytest.raises(ros.ROSError, match="Did you mean 'grade'"):
            ros.fit(f"y ~ {term}", frame)


def test_two_columns_of_one_name(frame):
    doubled = pd.concat([frame, frame["a"]], axis=1)
    assert ros.fit("y ~ b", doubled).nobs == 150
    with pytest.raises(ros.ROSError, match="two columns named 'a'"):
        ros.fit("y ~ .", doubled)


@pytest.mark.parametrize("term", ["a", "lin(a)", "spl(a)", "mono(a)"])
@pytest.mark.parametrize("stray", ["3,5", "1 200", "?"])
def test_numbers_read_as_text(frame, term, stray):
    frame["a"] = [stray, *map(str, frame["a"][1:])]
    with pytest.raises(ros.ROSError, match="'a' holds text") as caught:
        ros.fit(f"y ~ {term}", frame)
    assert repr(stray) in str(caught.value)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_text_has_no_order(frame, dtype):
    with pytest.raises(ros.ROSError, match=r"ord\(e, order=\["):
        ros.fit("y ~ ord(e)", frame.astype({"e": dtype}))
    with pytest.raises(ros.ROSError, match="does not list: 's'"):
        ros.fit("y ~ ord(e, order=['p', 'q', 'r'])", frame.astype({"e": dtype}))


def test_levels_that_differ_in_case_or_spaces(frame):
    frame.loc[:3, "e"] = ["P", "P", "q ", "q "]
    with pytest.warns(ros.ROSWarning, match="'P', 'p', 'q', 'q '"):
        assert len(ros.fit("y ~ e", frame).quantifications["e"]) == 6


def test_an_identifier(cars):
    with pytest.raises(ros.ROSError, match=r"'name'.*identifier"):
        ros.fit("accel ~ .", cars)


@pytest.mark.parametrize("kind", ["datetime64", "timedelta64"])
def test_dates_and_durations(frame, kind):
    seconds = (frame["b"] * 1e6).round().astype(int) + 10**9
    expected = everything("y ~ spl(b)", frame.assign(b=seconds))
    for unit in ("s", "ns"):
        data = frame.assign(b=seconds.to_numpy().astype(f"{kind}[s]").astype(f"{kind}[{unit}]"))
        close(everything("y ~ spl(b)", data), expected)
    res = ros.fit("y ~ spl(b)", data)
    assert res.quantifications["b"].index[0] == data["b"].min()
    with pytest.raises(ros.ROSError, match="holds numbers here"):
        res.predict(frame)
    as_outcome = ros.fit("b ~ a", data)
    assert abs(as_outcome.fittedvalues + as_outcome.resid - data["b"]).max() < pd.Timedelta("1ms")


def test_knots_may_be_dates(frame):
    frame["when"] = pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(
        frame.index, "h"
    )
    res = ros.fit("y ~ spl(when, 1, ['2020-01-03'])", frame)
    close(
        res.fittedvalues, ros.fit("y ~ spl(i, 1, [48])", frame.assign(i=frame.index)).fittedvalues
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(a=np.r_[np.inf, d["a"][1:]]), {}, "'a' is infinite"),
        (lambda d: d.assign(a=np.nan), {}, "'a' lacks 150"),
        (lambda d: d.assign(a=np.nan), {"missing": "mode"}, "'a' is missing in every row"),
        (lambda d: d.head(0), {}, "no rows"),
        (lambda d: d.assign(a=[[1]] * 150), {}, "'a' holds lists"),
        (lambda d: d.to_numpy(), {}, "Pass a pandas"),
        (lambda d: d, {"weights": "a"}, r"weights \('a'\) has negative"),
        (lambda d: d, {"weights": np.zeros(150)}, "zero or missing in every row"),
        (lambda d: d, {"weights": np.r_[np.nan, np.ones(149)]}, "weights is missing in 1"),
        (lambda d: d, {"weights": np.ones(3)}, "150 rows"),
        (lambda d: d, {"weights": pd.Series(1.0, range(1, 151))}, "index of weights"),
        (lambda d: d, {"freq_weights": np.full(150, 1.5)}, "fractions"),
    ],
)
def test_unusable_tables(frame, change, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ros.fit("y ~ a", change(frame), **options)


def test_the_callers_frame_is_untouched_and_not_relied_on(frame):
    frame = frame.assign(w=1.5, n=2.0, g=frame.index // 5, e=frame["e"].astype("category"))
    original, options = frame.copy(), {"weights": "w", "freq_weights": "n"}
    res, untouched = ros.fit(ALL_LEVELS, frame, **options), ros.fit(ALL_LEVELS, original, **options)
    everything(ALL_LEVELS, frame, **options)
    pd.testing.assert_frame_equal(frame, original)
    frame.loc[:70, [*"yabcdwng"]] = 1
    frame.loc[:70, "e"] = "p"
    close(res.partial_residuals, untouched.partial_residuals, 0)
    close(res.bootstrap(5, groups="g").params, untouched.bootstrap(5, groups="g").params, 0)


def test_csv_files_as_people_save_them(frame):
    expected = ros.fit(ALL_LEVELS, frame).params
    european, plain = frame.to_csv(sep=";", decimal=",", index=False), frame.to_csv(index=False)

    def fit(text, **options):
        return ros.fit(ALL_LEVELS, pd.read_csv(io.StringIO(text), **options)).params

    close(fit(european, sep=";", decimal=","), expected)
    close(fit(plain + ",,,,,,\n\n" * 3), expected)
    with pytest.raises(ros.ROSError, match="decimal="):
        fit(european, sep=";")
    with pytest.raises(ros.ROSError, match="sep="):
        fit(frame.to_csv(sep=";", index=False))
    with pytest.raises(ros.ROSError, match="Did you mean ' a'"):
        fit(plain.replace(",", ", "))
