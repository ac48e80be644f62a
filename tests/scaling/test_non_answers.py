import ast
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ros

SCALE = [1, 2, 3, 4, 5] * 40


def table(values):
    return pd.DataFrame({"k": values, "y": np.random.default_rng(0).normal(size=len(values))})


def advised(formula, data, **options):
    """The option that the one warning shows, which must itself fit without a warning."""
    with pytest.warns(ros.ROSWarning, match="non-answers") as seen:
        assert ros.fit(formula, data, **options).nobs > 0
    [message] = [str(warning.message) for warning in seen]
    option = ast.literal_eval(re.search(r"na_values=(\{.*\})", message)[1])
    ros.fit(formula, data, na_values=option)
    return option


@pytest.mark.parametrize("term", ["k", "ord(k)", "np.cbrt(k)", "lin(k, discretize='rank')"])
@pytest.mark.parametrize(
    ("answers", "codes"),
    [
        (SCALE, [99]), (SCALE, [-9]), (SCALE, [-9, -8, 998, 999]), (SCALE, [7, 9]), (SCALE, [-1]),
        ([*range(11)] * 20, [77, 88, 99]), ([*range(18, 90)], [999]), ([*range(18, 90)], [-99]),
    ],
)  # fmt: skip
def test_stray_codes(answers, codes, term):
    assert advised(f"y ~ {term}", table(answers + codes * 4)) == {"k": codes}


@pytest.mark.parametrize(
    "values",
    [
        [*range(1, 10)] * 9, [*range(100)], [-2, -1, 0, 1, 2] * 9, [-1, 0, 1] * 9, [-1, 1] * 9,
        [0] * 90 + [1] * 30 + [2] * 9 + [3, 3, 4, 9, 9], [*range(18, 90), 99, 99, 99],
        ["EU", "NA", "SA", "AS"] * 9, ["Granted", "Refused"] * 9, ["Missing tooth", "a", "b"] * 9,
    ],
)  # fmt: skip
def test_real_values_pass_in_silence(values):
    assert ros.fit("y ~ k", table(values)).nobs == len(values)


@pytest.mark.parametrize("word", ["Don’t know", "REFUSED", "NA", "9 - No answer", "DK/Refused"])
def test_words(word):
    assert advised("y ~ k", table(["Yes", "No", word] * 9)) == {"k": [word]}


@pytest.mark.parametrize("measure", ["ordinal", "scale"])
def test_labelled_codes(tmp_path, measure):
    labels = {1: "Low", 5: "High", 6: "Don't know", 99: "99 or more"}
    pyreadstat.write_sav(
        table([*SCALE, 6, 6, 99, 99]), path := str(tmp_path / "data.sav"),
        variable_value_labels={"k": labels}, variable_measure={"k": measure},
    )  # fmt: skip
    assert advised("y ~ k", ros.read_spss(path)) == {"k": [6]}


def test_a_neutral_answer_is_suspect_only_at_the_end_of_a_scale():
    def ordered(levels):
        return table(pd.Categorical(levels * 9, levels, ordered=True))

    ros.fit("y ~ k", ordered(["Yes", "Not sure", "No"]))
    assert advised("y ~ k", ordered(["Yes", "No", "Not sure"])) == {"k": ["Not sure"]}


def test_the_option_shown_keeps_what_was_declared_and_can_be_declined():
    data = table(SCALE + [98, 99] * 4).assign(j=[-9] * 8 + SCALE)
    for given in ([98, -9], {"k": [98], "j": [-9]}):
        assert advised("y ~ k + j", data, na_values=given) == {"k": [98, 99], "j": [-9]}
    assert ros.fit("y ~ k", data, na_values={"k": []}).nobs == 208


def with_labels(tmp_path, values, labels):
    table(values).to_stata(tmp_path / "data.dta", value_labels={"k": labels}, version=118)
    return ros.read_stata(tmp_path / "data.dta")


@pytest.mark.parametrize("term", ["k", "ord(k)", "lin(k)"])
@pytest.mark.parametrize(
    ("answers", "labels"),
    [
        (SCALE, {99: "declined"}), (SCALE, {-1: "Inap."}), (SCALE, {9: "Ei osaa sanoa"}),
        (SCALE, {-2: "No answer", -1: "Don´t know"}), (SCALE, {7: "Skipped", 9: "Refused"}),
        (SCALE, {-2: "Filtered", -1: "Refused"}), (SCALE, {6: "Não sabe"}),
        ([0, 1, 2, 3] * 40, {-2: "No answer", -1: "Filtered"}),
        ([-2, -1, 0, 1, 2] * 40, {-3: "Refused"}),
    ],
)  # fmt: skip
def test_a_label_does_not_hide_a_code(tmp_path, answers, labels, term):
    data = with_labels(tmp_path, answers + [*labels] * 4, labels)
    assert advised(f"y ~ {term}", data) == {"k": [*labels]}


def test_other_is_a_category_but_not_a_grade(tmp_path):
    data = with_labels(tmp_path, SCALE + [99] * 4, {99: "Other party"})
    assert ros.fit("y ~ nom(k)", data).nobs == 204
    assert advised("y ~ ord(k)", data) == {"k": [99]}


def test_a_code_in_numbered_text():
    answers = ["1 - Never", "2 - Seldom", "3 - Often", "10 - Always"]
    assert ros.fit("y ~ ord(k)", table(answers * 9)).nobs == 36
    data = table([*answers[:3], "99 - Skipped"] * 9)
    assert advised("y ~ ord(k)", data) == {"k": ["99 - Skipped"]}


def test_one_non_answer_does_not_hide_another():
    levels = ["Yes", "Partly", "No", "Not sure", "Refused"]
    data = table(pd.Categorical(levels * 9, levels, ordered=True))
    assert advised("y ~ k", data) == {"k": ["Not sure", "Refused"]}
