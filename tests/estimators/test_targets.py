"""How the estimators read ``y``: its order, its classes and its labels."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from ros.sklearn import ROSClassifier, ROSClassifierCV, ROSRegressor, ROSRegressorCV
from tests.support import close

ORDER = ["low", "medium", "high"]


def grades(cuts=(-1, 1), n=300):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    return x, np.digitize(2 * x["a"] + rng.logistic(size=n), cuts)


def ordered(codes):
    return pd.Series(pd.Categorical.from_codes(codes, ORDER, ordered=True), name="grade")


def proportional_odds(x, codes):
    return OrderedModel(codes, x.to_numpy(), distr="logit").fit(method="newton", disp=False)


def enum(y):
    return pl.Series("grade", y.tolist(), pl.Enum(ORDER))


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.array,
        pd.Series.to_frame,
        pd.CategoricalIndex,
        enum,
        lambda y: enum(y).to_frame(),
        pa.array,
        lambda y: pa.chunked_array([pa.array(y)]),
        lambda y: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(y))),
    ],
)
def test_an_ordered_target_of_any_library_keeps_its_order(convert):
    x, codes = grades()
    fitted = ROSClassifier(family="ordinal").fit(x, convert(ordered(codes)))
    assert fitted.classes_.tolist() == ["high", "low", "medium"]
    close(fitted.predict_proba(x), proportional_odds(x, codes).predict()[:, [2, 0, 1]], 1e-6)


@pytest.mark.parametrize(
    "run",
    [
        lambda model, x, y: cross_val_predict(model, x, y, method="predict_proba"),
        lambda model, x, y: VotingClassifier([("ros", model)]).fit(x, y),
        lambda model, x, y: BaggingClassifier(model, 2, random_state=0).fit(x, y),
    ],
)
def test_a_wrapper_that_recodes_grades_by_the_alphabet_is_noticed(run):
    (x, codes), model = grades(n=600), ROSClassifier(family="ordinal")
    with pytest.warns(ros.DataWarning) as caught:
        run(model, x, ordered(codes))
    assert {warning.message.code for warning in caught} == {"grades_out_of_order"}
    run(model, x, ordered(codes).cat.codes)  # the remedy gives no warning


def test_recoded_grades_are_noticed_when_penalties_are_chosen():
    x, codes = grades()
    with pytest.warns(ros.DataWarning, match="grade 2 are predicted lower than those of grade 1"):
        ROSClassifierCV(family="ordinal", lasso=[0.01], cv=3).fit(x, np.array([1, 2, 0])[codes])


@pytest.mark.parametrize("lasso", [0.0, 10.0])
def test_grades_that_nothing_predicts_are_not_said_to_be_out_of_order(lasso):
    x, codes = grades((-2, -1, 0, 1, 2))
    fitted = ROSClassifier(family="ordinal", lasso=lasso).fit(x[["b"]], codes)
    close(fitted.predict_proba(x[["b"]]).mean(axis=0), np.bincount(codes) / len(codes), 0.01)


def test_cross_val_score_keeps_the_order_of_labels():
    (x, codes), model = grades(), ROSClassifier(family="ordinal")
    scores = [cross_val_score(model, x, y, cv=KFold(3)) for y in (ordered(codes), codes)]
    close(*scores)


def test_grades_that_are_numbers_as_text_with_a_word_for_missing():
    x, codes = grades()
    y = pd.Series(np.array(["1", "2", "10"])[codes], name="grade")
    y[:5] = "?"
    fitted = ROSClassifier(family="ordinal", na_values={"grade": ["?"]}, missing="drop").fit(x, y)
    assert fitted.classes_.tolist() == ["1", "10", "2"]
    expected = proportional_odds(x[5:], codes[5:]).predict()
    close(fitted.predict_proba(x[5:]), expected[:, [0, 2, 1]], 1e-6)


@pytest.mark.parametrize("cuts", [(-1, 1), (-1, 0, 1)])
@pytest.mark.parametrize("family", ["binomial", "ordinal"])
def test_a_class_of_no_weight_stays_with_probability_zero(family, cuts):
    x, y = grades(cuts)
    kept = y != 1
    fitted = ROSClassifier(family=family).fit(x, y, 1.0 * kept)
    assert fitted.classes_.tolist() == LogisticRegression().fit(x, y, 1.0 * kept).classes_.tolist()
    if family == "ordinal":
        expected = proportional_odds(x[kept], y[kept]).predict(x.to_numpy())
    else:
        peer = OneVsRestClassifier(LogisticRegression(C=1e12, tol=1e-10))
        expected = peer.fit(x[kept], y[kept]).predict_proba(x)
    close(fitted.predict_proba(x), np.insert(expected, 1, 0.0, axis=1), 1e-6)
    if family == "binomial" and len(cuts) == 3:
        assert list(fitted.results_) == [0, 2, 3]


def test_a_shuffled_survey_keeps_the_index_that_traces_its_labels(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    x, codes = grades()
    labels = {"k": {0: "Bad", 1: "Fair", 2: "Good"}}
    pyreadstat.write_sav(
        x.assign(k=1.0 * codes), str(tmp_path / "survey.sav"), variable_value_labels=labels,
        variable_measure=dict.fromkeys("abk", "scale"),
    )  # fmt: skip
    train = ros.read_spss(tmp_path / "survey.sav").sample(frac=0.75, random_state=0)
    fitted = ROSRegressor("nom").fit(train[["k"]], train["a"])
    assert fitted.results_.fittedvalues.index.equals(train.index)
    close(fitted.results_.fittedvalues, train.groupby("k")["a"].transform("mean"))
    # Here only y has an index.
    classifier = ROSClassifier(family="ordinal", na_values={"k": ["Fair"]}, missing="drop")
    assert classifier.fit(train[["a"]].to_numpy(), train["k"]).classes_.tolist() == [0, 2]


@pytest.mark.parametrize("estimator", [ROSRegressorCV(cv=KFold(3)), ROSClassifierCV(cv=3)])
def test_rows_are_matched_by_position_whatever_the_index(estimator):
    x, codes = grades()
    weights = pd.Series(np.linspace(0, 2, len(x)))
    expected = estimator.fit(x.to_numpy(), codes, weights).predict(x.to_numpy())
    x.index = x.index[::-1] // 2
    close(estimator.fit(x, pd.Series(codes), weights).predict(x), expected)
