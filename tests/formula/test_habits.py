"""What users of other formula packages write, and missing values in expressions."""

import numpy as np
import pandas as pd
import pytest

import ros
from ros._formula import parser
from tests.support import close


@pytest.mark.parametrize(
    "labels",
    [
        ["(0, 5]", "(5, 10]", "(10, 15]", "(15, 20]"],
        ["[0, 5)", "a) b", "{", "`~ + %"],
        ["don't", 'say "no" (', "\\", "Q('a')"],
    ],
)
def test_any_text_may_stand_inside_a_label(frame, labels):
    frame["band"] = np.array(labels)[frame["grade"]]
    res = ros.fit(f"y ~ (ord(band, order={labels!r}) + a)", frame)
    close(res.params, ros.fit("y ~ ord(grade) + a", frame).params)
    res = ros.fit(f"y ~ I(band == {labels[0]!r}) + a", frame)
    close(res.fittedvalues, ros.fit("y ~ I(grade == 0) + a", frame).fittedvalues)


@pytest.mark.parametrize("name", ["body mass", "mass (kg", "it's `so`"])
def test_q_quotes_a_name(frame, name, tmp_path):
    renamed = frame.rename(columns={"b": name})
    for term in ("{}", "spl({})", "np.abs({})"):
        res = ros.fit("y ~ " + term.format(f"Q({name!r})"), renamed)
        res.save(tmp_path / "model.json", se=False)
        expected = ros.fit("y ~ " + term.format("b"), frame).fittedvalues
        close(ros.load(tmp_path / "model.json").predict(renamed), expected)
    assert ros.ROS.from_formula(f"y ~ Q({name!r})", renamed).exog_names == [name]


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a - a + a", "a"),
        ("a + b - a + a", "ba"),
        ("a + b + a - a", "b"),
        (". - a + spl(a)", "bca"),
        ("c + . - c", "ab"),
        ("c - c + b + .", "ba"),
        ("- a + .", "bc"),
        (". + I(a * b) - I(a * b)", "abc"),
    ],
)
def test_terms_are_added_and_removed_in_order(frame, right, terms):
    assert ros.ROS.from_formula(f"y ~ {right}", frame[list("yabc")]).exog_names == list(terms)


def test_a_product_or_power_beside_the_dot_says_what_is_left_out(frame):
    def terms(right):
        return ros.ROS.from_formula(f"y ~ {right}", frame[list("yabc")]).exog_names

    with pytest.warns(ros.ROSWarning, match=r"does not include 'a', 'b'.*'\+ a \+ b'"):
        assert terms(". + I(a * b)") == ["c", "I(a * b)"]
    with pytest.warns(ros.ROSWarning, match="does not include 'a', which"):
        terms(". + I(a ** 2)")
    assert terms(". + I(a * b) + a - b") == ["c", "I(a * b)", "a"]
    assert terms(". + spl(np.exp(a))") == ["b", "c", "np.exp(a)"]


@pytest.mark.parametrize("form", ["{}", "spl({})", "`{}`", "a - {}", "'{}'", "a {}", "spl({}"])
def test_a_very_long_name_is_refused_briefly(frame, form, monkeypatch):
    lengths, tokenize = [], parser.tokenize
    monkeypatch.setattr(parser, "tokenize", lambda s: lengths.append(len(s)) or tokenize(s))
    with pytest.raises(ros.ROSError) as refusal:
        ros.fit("y ~ " + form.format("x" * 400_000), frame)
    assert len(str(refusal.value)) < 500 and max(lengths) < 50


@pytest.fixture
def answers(frame):
    answer = frame["d"].map({2: "yes", 3: "no", 4: "no", 5: "yes"})
    return frame.assign(x=answer, isnative=answer, c=frame["c"].mask(frame.index % 7 == 0))


@pytest.mark.parametrize("missing", ["drop", "mode", "category"])
@pytest.mark.parametrize(
    "term",
    ["I(x == 'yes')", "I(isnative != 'no')", "x.isin(['yes'])", "np.where(x == 'yes', 1, 0)"],
)
def test_a_comparison_follows_the_missing_rule(answers, term, missing):
    res = ros.fit(f"y ~ {term}", answers, missing=missing)
    expected = ros.fit("y ~ x", answers, missing=missing)
    assert res.nobs == expected.nobs
    close(res.predict(answers), expected.predict(answers))
    with pytest.raises(ros.ROSError, match="is missing in"):
        ros.fit(f"y ~ {term}", answers, missing="raise")


def test_an_expression_deals_only_with_the_missing_values_that_it_names(answers):
    def nobs(term):
        return ros.fit(f"y ~ {term}", answers).nobs

    assert nobs("I(x.isna())") == nobs("I(x.fillna('no') == 'yes')") == len(answers)
    assert nobs("np.where(np.isnan(c), a, c)") == len(answers)
    assert nobs("I(c.fillna(0) + (x == 'yes'))") == pd.notna(answers["x"]).sum()
    assert nobs("x.isin(['yes', 'isna'])") == pd.notna(answers["x"]).sum()


@pytest.mark.parametrize("term", ["x.fillna(x.mean())", "x.fillna(x.median())", "I(k / k.max())"])
def test_a_summary_of_other_rows_is_found_wherever_they_lie(frame, term):
    data = frame.assign(x=frame["a"].mask(frame.index == 2), k=frame["d"])
    data.loc[[0, 149], "k"] = 5
    with pytest.raises(ros.ROSError, match="depends on other rows"):
        ros.fit(f"y ~ {term}", data)


def test_new_rows_are_not_filled_in_from_each_other(frame):
    res = ros.fit("y ~ a.fillna(a.mean())", frame)
    with pytest.raises(ros.ROSError, match="depends on other rows"):
        res.predict({"a": [1.0, np.nan, 3.0]})


def test_text_is_not_compared_with_numbers(frame):
    with pytest.raises(ros.ROSError, match="sets 'd' against text, but it holds numbers"):
        ros.fit("y ~ I((d == '1') | (a > 0))", frame)
    with pytest.raises(ros.ROSError, match="sets 'd' against a number, but it holds text"):
        ros.fit("y ~ d.isin([1, 2])", frame).predict({"d": ["1", "3"]})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("term", ["t.fillna(False)", "t.fillna(0)", "I(~t.fillna(False))"])
def test_truth_values_with_gaps_can_be_filled_in(frame, term):
    data = frame.assign(t=(frame["a"] > 0).astype("boolean").mask(frame["d"] == 1))
    res = ros.fit(f"y ~ {term}", data)
    means = data.groupby(data["t"].fillna(False))["y"].transform("mean")
    close(res.predict(data), means)
    close(res.predict(data.dropna()), means[data["t"].notna()])


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("offset(log(d))", "exposure='d'"),
        ("rcs(b, 4)", "spl(b, degree=3, knots=2)"),
        ("splines::ns(b, df=3)", "spl(b, degree=3, knots=2)"),
        ("bs(`b`, df=5):e", "spl(`b`, degree=3, knots=2)"),
        ("s(b, bs='cr')", "spl(b, smooth='auto')"),
        ("te(b, c)", "auto(b) * auto(c)"),
        ("poly(b, 2)", "spl(b, degree=2, knots=0)"),
        ("factor(d)", "nom(d)"),
        ("as.factor(d)", "nom(d)"),
        ("cut(b, 4)", "nom(b, discretize=4)"),
        ("i.d", "nom(d)"),
        ("ib2.d", "nom(d)"),
        ("c.b##i.d", "lin(b)"),
        ("b#d", "a:b"),
        ("L.b", "shift()"),
        ("C(e, Treatment('p'))", "effects(reference=...)"),
        ("spl(b, knots=c(0, 1))", "knots=[1, 2]"),
    ],
)
def test_the_habits_of_r_and_stata_are_translated(frame, term, advice):
    with pytest.raises(ros.ROSError) as refusal:
        ros.fit(f"y ~ a + {term}", frame)
    assert advice in str(refusal.value)


def test_the_users_own_names_are_no_habits(frame):
    def s(x):
        return 2 * x

    data = frame.assign(**{"i.d": frame["b"], "abs": 0, "t": np.where(frame["d"] > 2, "ns(", "")})
    res = ros.fit("y ~ s(a) + i.d + c.abs() + I(t == 'ns(')", data)
    close(res.fittedvalues, ros.fit("y ~ a + b + np.abs(c) + I(d > 2)", data).fittedvalues)
