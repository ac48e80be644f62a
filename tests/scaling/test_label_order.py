import numpy as np
import pandas as pd
import pytest

import ros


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


@pytest.mark.parametrize("levels", [["East", "North", "South"], ["High", "Low", "Medium"]])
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
        ["10-19", "20-29", "30+"],
    ],
)
def test_an_order_that_is_alphabetical_by_design(levels):
    assert ros.fit("y ~ k", table(levels, ordered=True)).nobs == 24
