"""The scikit-learn estimators read ``y`` by its codebook, as a formula does."""

import pytest

import ros
from ros.sklearn import ROSClassifier, ROSRegressor
from tests.support import close
from tests.tables.conftest import OFTEN


@pytest.mark.parametrize("measure", ["ordinal", "scale", "stata"])
def test_grades_and_numbers_follow_their_codes(codes, labelled, measure):
    data = labelled(codes, measure)
    x, y = data[["y"]], data["k"]
    fitted = ROSClassifier(family="ordinal").fit(x, y)
    expected = ros.fit("k ~ y", codes, family="ordinal").predict(which="probability")
    by_label = {label: code for code, label in OFTEN.items()}
    close(fitted.predict_proba(x), expected[[by_label.get(own, own) for own in fitted.classes_]])
    close(ROSRegressor().fit(x, y).predict(x), ros.fit("k ~ y", codes).fittedvalues)


@pytest.mark.parametrize("family", ["binomial", "ordinal"])
def test_a_non_answer_is_named_and_can_be_dropped_by_its_code(codes, labelled, family):
    data = labelled(codes, labels=OFTEN | {8: "Refused"})
    x, y = data[["y"]], data["k"]
    with pytest.warns(ros.ROSWarning, match="'Refused'"):
        ROSClassifier(family=family, ridge=0.01).fit(x, y)
    answers = codes["k"] != 8
    expected = ROSClassifier(family=family).fit(x[answers], y[answers]).predict_proba(x)
    for na_values in ([8], {"k": [8]}):
        fitted = ROSClassifier(family=family, na_values=na_values, missing="drop").fit(x, y)
        assert list(fitted.classes_) == ["Never", "Often", "Rarely", "Sometimes"]
        close(fitted.predict_proba(x), expected)
