"""The operators of a formula, against formulaic's own reading of them."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from formulaic import Formula

import ros
from ros._formula.parser import parse_formula
from tests.support import close


def labels(right):
    _, predictors = parse_formula(f"y ~ {right}", list("yabcde"), (), {})
    return [getattr(request, "label", str(request)) for request in predictors]


def assert_read_as_formulaic_does(right):
    expected = [str(term) for term in Formula(f"y ~ {right}").rhs if str(term) != "1"]
    ours, theirs = (
        sorted(sorted(label.split(":")) for label in terms) for terms in (labels(right), expected)
    )
    assert ours == theirs, right


@pytest.mark.parametrize(
    "right",
    [
        "(a + b + c)**2", "(a + b + c)^2", "(a + b + c)**9 - a:b", "(a + b:c)**2:d", "(a + b)**1",
        "a/b", "a/b/c", "(a + b)/c", "a/(b + c)", "a*b/c", "a/b*c", "a/b:c", "b %in% a",
        "(b + c) %in% (a + d)", "a*b %in% c", "a - (b - c)", "a + b + c - (b - c)", "a + (b - a)",
        "(a*b - a:b)*c", "(a - a)*b", "-(a - b)", "1",
    ],
)  # fmt: skip
def test_terms_are_those_of_formulaic(right):
    assert_read_as_formulaic_does(right)


def test_random_formulas_are_read_as_formulaic_does():
    rng = np.random.default_rng(0)

    def draw(depth):
        if depth == 0:
            return rng.choice(list("abcde"))
        operator = rng.choice(["+", "+", "-", ":", "*", "/", "%in%"])
        text = f"{draw(depth - 1)} {operator} {draw(rng.integers(depth))}"
        return f"({text})" if rng.random() < 0.6 else text

    compared = 0
    for right in (draw(3) for _ in range(300)):
        try:
            Formula(right)
            terms = [frozenset(label.split(":")) for label in labels(right)]
        except TypeError:  # formulaic cannot nest within no terms
            continue
        except ros.ROSError as error:
            assert "removes nothing" in str(error)
            continue
        # A term that is typed twice is refused later, so it is not merged by the parser.
        if len(set(terms)) == len(terms):
            assert_read_as_formulaic_does(right)
            compared += 1
    assert compared > 150


def test_brackets_remove_a_term_by_its_label_and_a_column_from_the_dot():
    assert labels("(spl(a) + b - a):c") == ["b:c"]
    assert labels("(. - a - b)") == ["c", "d", "e"]


@pytest.mark.parametrize("right", ["(a + b + e)**2", "e/a", "e/C(grade)", "a.astype(int)"])
def test_fits_equal_those_of_statsmodels(frame, right):
    expected = smf.ols(f"y ~ {right}", frame.astype({"e": object})).fit().fittedvalues
    close(ros.fit(f"y ~ {right}", frame).predict(frame), expected)


def test_a_method_takes_a_function_but_a_column_comes_first(frame):
    def double(value):
        return 2 * value

    expected = ros.fit("y ~ a", frame).fittedvalues
    close(ros.fit("y ~ a.map(double)", frame).fittedvalues, expected)
    close(ros.fit("y ~ a.clip(upper=max)", frame.assign(max=99.0)).fittedvalues, expected)
