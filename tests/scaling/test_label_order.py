import numpy as np
import pandas as pd
import pytest

import ros

MISORDERED = [
    ["High", "Low", "Medium"],
    ["1", "10", "2"],
    ["1-5", "11-20", "6-10"],
    ["1. Poor", "10. Good", "2. Fair"],
]


def table(levels, ordered=False):
    k = pd.Categorical(levels * 8, levels, ordered=True) if ordered else levels[::-1] * 8
    return pd.DataFrame({"k": k, "y": np.random.default_rng(0).normal(size=len(k))})


@pytest.mark.parametrize(
    "levels",
    [
        ["1 - Not at all", "2", "3", "10 - Fully"], ["1. Poor", "2. Fair", "10. Good"],
        ["1 Poor", "2 Fair", "3 Good"], ["-2: Against", "0: Neither", "2: For"],
        ["5-9", "10–17", "65+"], [0, 1, "2+"], ["<5", "5", "6 to 10", ">10"],
        ["Under $9,000", "$9,000 - $19,999", "$20,000 or more"], ["5k-10k", "10k-20k", "20k+"],
        ["Less than 1 year", "1-2 years", "More than 2 years"], ["Grade 2", "Grade 10"],
        ["(-5, 0]", "(0, 5]", "(5, 10.5]"], ["0-9%", "10%-50%", "100%"],
    ],
)  # fmt: skip
def test_labels_that_state_their_order(levels):
    assert ros.fit("y ~ ord(k)", table(levels)).quantifications["k"].index.tolist() == levels


@pytest.mark.parametrize(
    "levels",
    [
        ["6 months", "1 year"], ["1 year", "2 months", "3 days"], ["1-year", "6-month"],
        ["500", "5k"], ["1-10", "5-20"], ["1 - Yes", "1 - No"], ["500-999", "1.000-1.999"],
        ["None", "1-2", "3+"], ["1,5", "2,25"], ["2020-01", "2019-12"], ["11 am", "1 pm"],
        ["1 per week", "2 per month", "3 per year"], ["1 - 2 years", "3 - 6 months"],
    ],
)  # fmt: skip
def test_labels_that_leave_doubt(levels):
    with pytest.raises(ros.ROSError, match="no order"):
        ros.fit("y ~ ord(k)", table(levels))


def test_a_word_among_bands_is_named():
    with pytest.raises(ros.ROSError, match=r"na_values=\{'k': \['Refused'\]\}"):
        ros.fit("y ~ ord(k)", table(["5-9", "10-17", "65+", "Refused"]))


@pytest.mark.parametrize("levels", [["East", "North", "South"], *MISORDERED])
def test_an_alphabetical_order_warns_if_bare(levels):
    with pytest.warns(ros.ROSWarning, match="only alphabetical"):
        ros.fit("y ~ k", table(levels, ordered=True))
    ros.fit("y ~ ord(k)", table(levels, ordered=True))


@pytest.mark.parametrize(
    "levels",
    [
        ["A", "B", "C"],
        ["I", "II", "III"],
        ["Mild", "Moderate", "Severe"],
        ["Dissatisfied", "Neutral", "Satisfied"],
        ["10-19", "20-29", "30+"],
    ],
)
def test_an_order_that_is_alphabetical_by_design(levels):
    assert ros.fit("y ~ k", table(levels, ordered=True)).nobs == 24


@pytest.mark.parametrize("levels", MISORDERED)
@pytest.mark.parametrize(
    ("outcome", "family"), [("k", "gaussian"), ("ord(k)", "gaussian"), ("k", "ordinal")]
)
def test_an_outcome_in_alphabetical_order_warns_once(levels, outcome, family):
    data = table(levels, ordered=True)
    with pytest.warns(ros.DataWarning) as seen:
        ros.fit(f"{outcome} ~ y", data, family=family)
    assert [(w.message.code, w.message.terms) for w in seen] == [("alphabetical_outcome", ("k",))]
    ros.fit(f"ord(k, order={levels}) ~ y", data, family=family)


def test_an_estimator_checks_the_order_of_its_target():
    data = table(["high", "low", "medium"], ordered=True)
    with pytest.warns(ros.DataWarning, match="only alphabetical"):
        ros.sklearn.ROSClassifier(family="ordinal").fit(data[["y"]], data["k"])


def test_codes_that_were_assigned_by_the_alphabet(tmp_path):
    table(["high", "low", "medium"], ordered=True).to_stata(tmp_path / "data.dta")
    with pytest.warns(ros.DataWarning, match="only alphabetical"):
        ros.fit("k ~ y", ros.read_stata(tmp_path / "data.dta"), family="ordinal")


def test_two_classes_warn_only_if_their_order_contradicts_them():
    for levels in (["high", "low"], ["10", "2"], ["65+", "Under 65"]):
        with pytest.warns(ros.DataWarning, match="only alphabetical"):
            ros.fit("k ~ y", table(levels, ordered=True), family="binomial")
        assert ros.fit("k ~ y", table(levels[::-1], ordered=True), family="binomial").nobs == 16
    for levels in (["no", "yes"], ["alive", "dead"], ["mild", "severe"]):
        assert ros.fit("k ~ y", table(levels, ordered=True), family="binomial").nobs == 16


@pytest.mark.parametrize("default", ["lin", "auto"])
@pytest.mark.parametrize(
    "levels", [["<1", "1-2", ">2"], ["0", "1", "2+"], ["<5", "5", ">5", "Never"]]
)
def test_bands_are_categories(levels, default):
    data = table(levels)
    data["y"] += 9 * data["k"].map(levels.index)
    assert set(ros.fit("y ~ k", data, default=default).quantifications["k"].index) == set(levels)


@pytest.mark.parametrize(
    "levels", [["<0.5", "0.7", "1.2"], ["<5", *map(str, range(5, 30))], ["1,000", "2,000", "3,000"]]
)
def test_measurements_as_text_are_no_bands(levels):
    with pytest.raises(ros.ROSError, match="holds text where numbers are needed"):
        ros.fit("y ~ k", table(levels), default="auto")
