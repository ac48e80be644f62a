import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import GammaRegressor, LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import ros
from ros.sklearn import ROSClassifier, ROSClassifierCV, ROSRegressor, ROSRegressorCV
from tests.family_support import model, outcomes, peer
from tests.support import ALL_LEVELS, close

COLUMNS = list("abcde")
LEVELS = ["lin", "spl(3, 2)", "mono", "ord", None]


@pytest.mark.filterwarnings("ignore::ros.ROSWarning")  # some checks use constant or twin columns
@parametrize_with_checks(
    [ROSRegressor(), ROSRegressorCV(), ROSClassifier(), ROSClassifierCV(cv=3, lasso=[0.1, 0.01])]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("levels", [LEVELS, {"b": ros.Spline("b", 3, 2), "c": "mono", 3: "ord"}])
def test_it_is_the_same_model(frame, levels):
    weights = np.linspace(1, 2, len(frame))
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], frame, weights=weights, lasso=0.05)
    fitted = ROSRegressor(levels, outcome="mono", lasso=0.05).fit(
        frame[COLUMNS], frame["y"], weights
    )
    close(fitted.coef_, res.params)
    close(fitted.predict(frame[COLUMNS]), res.fittedvalues)
    transformed = fitted.set_output(transform="pandas").transform(frame[COLUMNS])
    assert list(transformed) == COLUMNS
    close(transformed, res.transform()[COLUMNS])


def test_arrays_with_text(frame):
    x = frame[COLUMNS].to_numpy()
    fitted = ROSRegressor(LEVELS).fit(x, frame["y"])
    close(fitted.predict(x), ros.fit(ALL_LEVELS, frame).fittedvalues)
    assert list(fitted.get_feature_names_out()) == ["x0", "x1", "x2", "x3", "x4"]


def test_cv_is_select(frame):
    x, groups, model = frame[COLUMNS], frame.index // 5, ros.ROS.from_formula(ALL_LEVELS, frame)
    fitted = ROSRegressorCV(LEVELS, cv=GroupKFold(3)).fit(x, frame["y"], groups=groups)
    assert fitted.lasso_ == model.select(folds=GroupKFold(3), groups=groups).selected.lasso
    listed = ROSRegressorCV(LEVELS, cv=list(KFold(3).split(x))).fit(x, frame["y"])
    close(listed.coef_, model.select(folds=KFold(3)).selected.params)


def test_pipelines_and_searches(frame):
    x, y = frame[COLUMNS], frame["y"]
    pipeline = make_pipeline(ROSRegressor(LEVELS), LinearRegression())
    close(cross_val_score(pipeline, x, y), cross_val_score(ROSRegressor(LEVELS), x, y))
    search = GridSearchCV(ROSRegressor(), {"levels": [None, LEVELS], "lasso": [0.01, 1.0]}).fit(
        x, y
    )
    assert search.best_params_ == {"levels": LEVELS, "lasso": 0.01}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": ["lin"]}, "1 entries, but X has 5"),
        ({"levels": {"f": "lin"}}, "'f', which is not a column"),
        ({"levels": "spline"}, "level of 'a'"),
        ({"outcome": "spl"}, "no inverse"),
    ],
)
def test_bad_levels(frame, options, message):
    with pytest.raises(ros.ROSError, match=message):
        ROSRegressor(**options).fit(frame[COLUMNS], frame["y"])


def test_without_scikit_learn_the_error_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import ros; ros.sklearn"
    assert (
        "pip install scikit-learn"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_the_values_of_a_column_at_zero_do_not_matter(frame):
    x = frame[["a", "c", "d"]]
    levels = {"d": ros.Ordinal("d", direction="decreasing")}
    fitted = ROSRegressor(levels, unseen="raise").fit(x, frame["y"])
    expected = LinearRegression().fit(x[["a", "c"]], frame["y"]).predict(x[["a", "c"]])
    assert fitted.coef_[2] == 0
    for values in (np.nan, "new"):
        close(fitted.predict(x.assign(d=values)), expected)


@pytest.mark.parametrize("labels", [["no", "yes"], ["low", "mid", "top"]])
def test_classes_equal_logistic_regression(labels):
    data = outcomes()
    x, y = data[["a", "c"]], np.array(labels)[data["grade"] % len(labels)]
    expected = OneVsRestClassifier(LogisticRegression(C=1e12, tol=1e-10)).fit(x, y)
    fitted = ROSClassifier().fit(x, y)
    close(fitted.predict_proba(x), expected.predict_proba(x), 1e-6)
    assert (fitted.predict(x) == expected.predict(x)).all()
    names = ["a", "c"] if len(labels) == 2 else [f"{own}_{c}" for own in labels for c in "ac"]
    assert list(fitted.set_output(transform="pandas").transform(x)) == names


def test_ordered_labels_keep_their_order_and_their_columns():
    data, labels = outcomes(), ["poor", "fair", "good", "best"]
    y = pd.Series(pd.Categorical.from_codes(data["grade"], labels, ordered=True))
    fitted = ROSClassifier(family="ordinal").fit(data[["a", "e"]], y)
    expected = peer("ordinal", "a + e", data).predict(data).set_axis(labels, axis=1)
    close(fitted.predict_proba(data[["a", "e"]]), expected[sorted(labels)], 1e-6)
    with pytest.raises(ros.ROSError, match="order"):
        ROSClassifier(family="ordinal").fit(data[["a", "e"]], y.astype(str))


def test_the_classifier_selects_as_the_model_does():
    data = outcomes()
    fitted = ROSClassifierCV({"c": "mono"}).fit(data[["a", "c"]], data["event"])
    close(fitted.coef_[0], model("binomial", "a + mono(c)", data).select().selected.params)


def test_a_code_for_missing_is_no_class():
    data = outcomes()
    fitted = ROSClassifier(missing="drop", na_values=[3]).fit(data[["a"]], data["grade"])
    assert list(fitted.results_) == [0, 1, 2]
    assert fitted.results_[0].nobs == (data["grade"] < 3).sum()
    with pytest.raises(ros.ROSError, match="1 rows of X"):
        fitted.predict(pd.DataFrame({"a": [0.0, np.nan]}))


def test_counts_with_their_exposure_in_a_column():
    data = outcomes()
    x = data[["a", "time", "c"]].to_numpy()
    fitted = ROSRegressor("lin", family="poisson", exposure=1).fit(x, data["count"])
    close(fitted.predict(x), peer("poisson", "a + c", data).mu, 1e-6)
    assert list(fitted.get_feature_names_out(["a", "time", "c"])) == ["a", "c"]


def test_positive_amounts_equal_gamma_regression():
    x = outcomes()[["a", "c"]]
    y = np.random.default_rng(0).gamma(3.0, np.exp(0.4 * x["a"]))
    expected = GammaRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(x, y).predict(x)
    close(ROSRegressor(family="gamma").fit(x, y).predict(x), expected, 1e-6)
    close(ROSRegressorCV(family="gamma", lasso=[9, 0], cv=3).fit(x, y).predict(x), expected, 1e-6)


def test_interactions_and_auto_terms(frame):
    x, y = frame[["a", "b", "e"]], frame["y"] + 2 * frame["a"] * frame["b"]
    data = frame.assign(y=y)
    given = ROSRegressor({"b": "spl"}, interactions=[("b", 2)]).fit(x, y)
    close(given.predict(x), ros.fit("y ~ a + spl(b) * e", data).fittedvalues)
    found = ROSRegressor(default="auto", interactions="auto").fit(x.to_numpy(), y)
    expected = ros.fit("y ~ a + b + e", data, default="auto", interactions="auto")
    close(found.predict(x.to_numpy()), expected.fittedvalues, 1e-6)
    assert list(found.get_feature_names_out(list(x))) == ["a", "b", "e", "a:b"]
    assert found.transform(x.to_numpy()).shape == (len(x), len(found.coef_))


def test_an_interaction_of_an_expression_has_a_name(frame):
    estimator = ROSRegressor(interactions=[ros.Interaction("np.abs(a)", "b")])
    names = estimator.fit(frame[["a", "b"]], frame["y"]).get_feature_names_out()
    assert names.tolist() == ["a", "b", "np.abs(a):b"]
