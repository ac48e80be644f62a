"""A labelled variable must give what its plain codes do, and show its labels."""

import json
import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros
from tests.support import close
from tests.tables.conftest import OFTEN

NAMES = list(OFTEN.values())
TERMS = [
    "lin(k)", "ord(k)", "nom(k)", "spl(k, 2, 1)", "mono(k, 2, 1)", "ord(k, shape='convex')",
    "lin(k, discretize='rank')", "mono(k, 2, 0, discretize='multiply')", "ord(k, discretize=2)",
    "np.log(k)", "I(k > 2)", "nom(k):g", "ord(k, order=[8, 5, 2, 3, 1])",
]  # fmt: skip


@pytest.mark.parametrize("measure", ["ordinal", "nominal", "scale", "stata"])
@pytest.mark.parametrize("term", TERMS)
def test_any_level_by_code_or_label_and_saved(codes, labelled, tmp_path, measure, term):
    data = labelled(codes, measure)
    res = ros.fit(f"y ~ {term}", data)
    expected = ros.fit(f"y ~ {term.replace(':g', ':nom(g)')}", codes).predict(codes)
    res.save(tmp_path / "model.json", se=False)
    for model in (res, ros.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(res))):
        for new in (data, codes, codes.assign(k=codes.k.map(OFTEN))):
            close(model.predict(new), expected)


@pytest.mark.parametrize("term", ["lin(k)", "mono(k, 2, 1)", "lin(k, discretize='multiply')"])
def test_tables_and_plots_show_labels(codes, labelled, term):
    res, plain = ros.fit(f"y ~ {term}", labelled(codes)), ros.fit(f"y ~ {term}", codes)
    assert res.quantifications["k"].index.tolist() == NAMES
    close(res.quantifications["k"], plain.transformations["k"](list(OFTEN)))
    res.bootstrap(50)
    found = res.effects(at={"k": ["Always", 8]}, reference={"k": "Never"}).effect
    close(found, [np.ptp(plain.predict({"k": [1, 8]}))] * 2)
    for figure in (res.plot_transformations("k"), res.plot_effects(), res.plot_partial_residuals()):
        ax = figure.axes[0]
        assert [tick.get_text() for tick in ax.get_xticklabels()] == NAMES
        assert ax.get_xlabel() == "How often do you walk?"
        np.testing.assert_allclose(ax.get_xticks(), list(OFTEN), atol=0.15)


def test_descriptions_in_the_effect_table(codes, labelled):
    text = str(ros.fit("y ~ ord(k) + g", labelled(codes)).summary(se=False))
    assert "Effects on Fitness" in text and "How often do you walk?" in text
    shared = labelled(codes, column_labels={"k": "Question", "g": "Question"})
    assert "Question" not in str(ros.fit("y ~ ord(k) + g", shared).summary(se=False))


def test_an_outcome_is_predicted_as_it_is_held_or_on_its_codes(codes, labelled):
    for measure in ("ordinal", "scale"):
        data = labelled(codes, measure)
        close(ros.fit("mono(k) ~ y", data).predict(), ros.fit("mono(k) ~ y", codes).predict())
        res, plain = ros.fit("ord(k) ~ y", data), ros.fit("ord(k) ~ y", codes)
        classes = plain.predict().map(OFTEN) if measure == "ordinal" else plain.predict()
        assert res.predict().tolist() == classes.tolist()
        close(res.predict(which="mean"), plain.predict(which="mean"))


STEPS = {
    "filter": lambda d: d[d.y > 4],
    "query": lambda d: d.query("y > 4").dropna().reset_index(drop=True),
    "assign": lambda d: d.assign(z=d.y * 2).copy()[["y", "k"]],
    "sort": lambda d: d.sort_values("y").set_index("id"),
    "merge": lambda d: pd.DataFrame({"id": np.arange(300.0)}).merge(d),
    "concat": lambda d: pd.concat([d, d.iloc[:50]], ignore_index=True),
    "rename": lambda d: d.rename(columns={"k": "g", "g": "k"}).assign(k=lambda d: d.g),
    "pickle": lambda d: pickle.loads(pickle.dumps(d)),
    "dict": lambda d: {"y": d.y, "k": d.k},
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_codes_outlive_ordinary_steps(codes, labelled, step):
    close(ros.fit("y ~ lin(k)", step(labelled(codes))).params, ros.fit("y ~ k", step(codes)).params)


def test_codes_outlive_dropping_a_category(codes, labelled):
    data = labelled(codes).assign(k=lambda d: d.k.cat.remove_categories("Rarely"))
    close(ros.fit("y ~ lin(k)", data).params, ros.fit("y ~ k", codes[codes.k != 2]).params)
    json.dumps(data.attrs)  # as to_parquet does


@pytest.mark.parametrize(
    "recode",
    [
        lambda k: k.cat.reorder_categories(NAMES[::-1]),
        lambda k: k.cat.rename_categories(NAMES[::-1]),
        lambda k: k.cat.rename_categories({"Never": "No"}),
        lambda k: k.astype(str).replace({"Never": "Low", "Rarely": "Low"}),
    ],
)
def test_recoded_labels_have_no_codes(codes, labelled, recode):
    data = labelled(codes)
    with pytest.raises(ros.ROSError, match="loses its codes if its labels are changed"):
        ros.fit("y ~ lin(k)", data.assign(k=recode(data.k)))


def test_recoded_numbers_have_no_labels(codes, labelled):
    def shown(data):
        return ros.fit("y ~ nom(k)", data).quantifications["k"].index.tolist()

    data, swapped = labelled(codes, "scale"), {1: 8, 2: 5, 3: 3, 5: 2, 8: 1}
    assert shown(data) == shown(data[data.g == "East"].sort_values("y")) == NAMES
    assert shown(data.assign(k=data.k.map(swapped))) == list(OFTEN)
    assert shown(labelled(codes).assign(k=lambda d: d.k.cat.codes)) == [0, 1, 2, 3, 4]
    renumbered = data[data.g == "East"].reset_index(drop=True)
    with pytest.warns(ros.ROSWarning, match="cannot be traced"):
        assert shown(renumbered) == NAMES
    with pytest.warns(ros.ROSWarning, match="cannot be traced"):
        ros.fit("y ~ lin(k)", renumbered, na_values=["Never"])
    with pytest.raises(ros.ROSError, match="no codes"):
        ros.fit("y ~ lin(k)", renumbered).predict({"k": "Never"})


def test_a_fully_labelled_number_warns_if_bare(codes, labelled):
    with pytest.warns(ros.ROSWarning, match=r"each of its values has a label.*nom\(k\)"):
        res = ros.fit("y ~ k", labelled(codes, "scale"))
    close(res.params, ros.fit("y ~ k", codes).params)
    ros.fit("y ~ k", labelled(codes, "scale", {1: "Never", 8: "Always"}))


def test_new_rows_go_by_their_labels_and_by_the_fits_missing_codes(codes, labelled):
    data = labelled(codes, labels={**OFTEN, 9: "Refused"}, missing_ranges={"k": [9]})
    res = ros.fit("y ~ mono(k, 2, 1)", data)
    assert res.predict({"k": [9, "Refused", 2.5]}).isna().tolist() == [True, True, False]
    other_wave = labelled(codes.assign(k=9 - codes.k), labels={9 - c: x for c, x in OFTEN.items()})
    close(res.predict(other_wave), res.predict())
    with pytest.raises(ros.ROSError, match="labels that have no code: 'Seldom'"):
        res.predict({"k": ["Seldom"]})


@pytest.mark.parametrize("measure", ["ordinal", "scale"])
@pytest.mark.parametrize("option", [[5], ["Often"], {"k": "Often"}])
@pytest.mark.parametrize("term", ["ord(k)", "lin(k)", "np.log(k)"])
def test_na_values_by_code_or_label_are_saved(codes, labelled, tmp_path, measure, option, term):
    res = ros.fit(f"y ~ {term}", labelled(codes, measure), na_values=option)
    res.save(tmp_path / "model.json", se=False)
    plain = ros.fit(f"y ~ {term}", codes[codes.k != 5], na_values={"k": []})
    expected = plain.predict({"k": [np.nan, np.nan, 8]})
    close(ros.load(tmp_path / "model.json").predict({"k": [5, "Often", 8]}), expected)


@pytest.mark.parametrize(
    "damage",
    [{"codes": [1, 2]}, {"codes": [1, 2, 3, 5, "8"]}, {"na_values": [[1]]}, {"description": 1}],
)
def test_a_damaged_codebook_is_refused(codes, labelled, tmp_path, damage):
    ros.fit("y ~ lin(k)", labelled(codes)).save(path := tmp_path / "model.json", se=False)
    document = json.loads(path.read_text())
    document["variables"][1]["codebook"] |= damage
    path.write_text(json.dumps(document))
    with pytest.raises(ros.ROSError):
        ros.load(path)


@pytest.mark.parametrize("measure", ["ordinal", "scale"])
def test_an_expression_gets_codes_or_labels_as_it_asks(codes, labelled, measure):
    data, expected = (
        labelled(codes, measure),
        ros.fit("y ~ I((k == 1) | (g == 2))", codes).predict(),
    )
    for text in ("(k == 1) | (g == 2)", "(k == 'Never') | g.isin([2])", "(k < 2) | (g == 'East')"):
        close(ros.fit(f"y ~ I({text})", data).predict(codes), expected)
    with pytest.raises(ros.ROSError, match="both as codes and as labels"):
        ros.fit("y ~ I((k == 1) | (k == 'Often'))", data)


def test_a_test_set_is_read_by_the_fits_codes(codes, labelled):
    res = ros.fit("lin(k, discretize='rank') ~ y", labelled(codes))
    tests = (codes, codes.assign(k=codes.k.map(OFTEN)))
    close(*(res.prediction_error(test=test, scale="response").epe for test in tests))


def test_splines_on_ratings_are_tabulated_by_answer(codes, labelled):
    res = ros.fit("y ~ mono(k, 2, knots=[3]) + g", labelled(codes))
    res.bootstrap(50)
    effects = res.effects("k")
    assert effects.value.tolist() == NAMES and set(effects.description) == {
        "How often do you walk?"
    }
    assert effects.n.tolist() == codes.k.value_counts().sort_index().tolist()
    assert res.knots["k"].tolist() == [3]
    assert ros.fit("mono(k) ~ y", labelled(codes)).quantifications["k"].index.tolist() == NAMES


def from_stata(folder, labels):
    codes = np.arange(60) % 3 + 1
    table = pd.DataFrame({"x": codes, "y": codes + np.arange(60) % 7})
    table.to_stata(folder / "x.dta", value_labels={"x": labels}, variable_labels={"x": "Visits"})
    return ros.read_stata(folder / "x.dta")


def test_labels_that_are_other_numbers_are_warned_of(tmp_path):
    with pytest.warns(ros.ROSWarning, match="'x' is fitted by its codes"):
        ros.fit("y ~ lin(x)", from_stata(tmp_path, {1: "0", 2: "1", 3: "5"}))
    assert ros.fit("y ~ lin(x)", from_stata(tmp_path, {1: "1", 2: "2", 3: "3 or more"})).nobs == 60


def test_an_order_that_is_not_the_codes_is_warned_of(tmp_path):
    table = from_stata(tmp_path, {1: "N", 2: "S", 3: "E"})
    table["x"] = table["x"].cat.reorder_categories(["S", "E", "N"])
    with pytest.warns(ros.ROSWarning, match="order of its codes"):
        ros.fit("y ~ ord(x)", table)
    res = ros.fit("y ~ ord(x)", table.assign(x=table["x"].cat.as_ordered()))
    assert res.quantifications["x"].index.tolist() == ["S", "E", "N"]


def test_a_description_goes_with_its_column(tmp_path):
    table = from_stata(tmp_path, {1: "N", 2: "S", 3: "E"})
    assert "Visits" in ros.fit("y ~ x", table).summary(se=False).as_text()
    other = table.assign(x=np.arange(60.0))
    assert "Visits" not in ros.fit("y ~ x", other).summary(se=False).as_text()


def test_new_rows_with_other_codes_are_warned_of(tmp_path):
    def read(labels):
        table = pd.DataFrame({"x": np.arange(60.0) % 4, "y": np.arange(60.0) % 7})
        options = {"variable_value_labels": {"x": labels}, "variable_measure": {"x": "scale"}}
        pyreadstat.write_sav(table, tmp_path / "x.sav", **options)
        return ros.read_spss(tmp_path / "x.sav")

    res = ros.fit("y ~ lin(x)", read({0: "low", 3: "high"}))
    with pytest.warns(ros.ROSWarning, match="other codes here than in the fit"):
        res.predict(read({0: "high", 3: "low"}))
