"""An error that is reached in several ways gives the remedy that fits each."""

import numpy as np
import pandas as pd
import pytest

import ros

DATA = pd.DataFrame({"y": np.arange(12.0) % 5, "x": np.arange(12.0), "word": ["a", "b", "c"] * 4})
NUMERALS = list("01234567891")


@pytest.mark.parametrize(
    ("formula", "columns", "options", "fits", "does_not"),
    [
        ("y ~ lin(word)", {}, {}, "nom() or ord()", "read_csv"),
        ("y ~ ord(word, order=['a', 'b', 'c'], discretize=2)", {}, {}, "out discretize", "ord()"),
        ("y ~ np.log(word)", {}, {}, "In 'np.log(word)'", "nom()"),
        ("y ~ x", {}, {"weights": "word"}, "weights takes only numbers", "nom()"),
        ("y ~ x", {"x": [*NUMERALS, "?"]}, {}, "na_values={'x': ['?']}", "decimal="),
        ("y ~ x", {"x": [*NUMERALS, "2,5"]}, {}, "decimal=", "na_values"),
        ("y ~ x", {"x": [*NUMERALS, "2"]}, {}, "pd.to_numeric", "na_values"),
        ("y ~ np.sqrt(x - y - 1)", {}, {}, "and 'y' is 0.0", "NaN"),
        ("y ~ np.log(x)", {}, {}, "logarithm of 0", "na_values"),
    ],
)
def test_in_a_fit(formula, columns, options, fits, does_not):
    with pytest.raises(ros.ROSError) as caught:
        ros.fit(formula, DATA.assign(**columns), **options)
    assert fits in str(caught.value) and does_not not in str(caught.value)


@pytest.mark.parametrize(
    ("new", "fits", "does_not"),
    [
        ({"x": "a"}, "The fit had no categories", "nom()"),
        ({"word": 1}, "It saw 'a', 'b', 'c'. Recode", "Fill"),
        ({"word": None}, "Fill them in", "Recode"),
    ],
)
def test_in_a_prediction(new, fits, does_not):
    res = ros.fit("y ~ x + nom(word, missing='category')", DATA)
    with pytest.raises(ros.ROSError) as caught:
        res.predict({"x": 1, "word": "a"} | new)
    assert fits in str(caught.value) and does_not not in str(caught.value)
