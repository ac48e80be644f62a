"""scikit-learn's selectors read ``coef_`` by column, and users read it by term."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.pipeline import make_pipeline

import ros
from ros.sklearn import ROSClassifier, ROSRegressor
from tests.support import close


@pytest.fixture
def claims():
    """Only ``a`` matters, and it lies between two columns of noise."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(400, 4)), columns=["years", "b", "a", "c"])
    x["years"] = rng.uniform(1, 10, 400)
    return x, rng.poisson(x["years"] * np.exp(0.5 * x["a"] - 1))


@pytest.fixture
def crossed():
    """``b`` and ``d`` matter only through their product."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd"))
    return x, x["b"] * x["d"] + rng.normal(size=400)


@pytest.mark.parametrize(
    "select",
    [
        SelectFromModel,
        lambda model: RFE(model, n_features_to_select=2),
        lambda model: RFECV(model, min_features_to_select=2, cv=3),
        lambda model: RFE(
            make_pipeline(model), n_features_to_select=2,
            importance_getter="named_steps.rosregressor.coef_",
        ),
    ],
)  # fmt: skip
def test_selectors_keep_the_exposure_and_the_real_predictor(claims, select):
    selector = select(ROSRegressor(family="poisson", exposure=0)).fit(*claims)
    assert selector.get_feature_names_out().tolist() == ["years", "a"]


@pytest.mark.parametrize("pairs", [[("b", "d")], "auto", [ros.Interaction("np.tanh(b)", "d")]])
def test_an_interaction_counts_for_both_of_its_columns(crossed, pairs):
    selector = SelectFromModel(ROSRegressor(interactions=pairs)).fit(*crossed)
    assert selector.get_feature_names_out().tolist() == ["b", "d"]


def test_a_model_for_each_class_is_read_by_column(crossed):
    x, y = crossed
    classifier = ROSClassifier(interactions=[("b", "d")])
    selector = SelectFromModel(classifier).fit(x, np.digitize(y, [-0.5, 0.5]))
    assert selector.get_feature_names_out().tolist() == ["b", "d"]
    assert selector.estimator_.coef_.shape == (3, 5)


def test_users_still_read_a_coefficient_for_each_term(claims):
    x, y = claims
    estimator = ROSRegressor(family="poisson", exposure="years", interactions=[("a", "b")])
    assert not hasattr(estimator, "coef_")
    fitted = pickle.loads(pickle.dumps(SelectFromModel(estimator).fit(x, y).estimator_))
    expected = ros.fit("y ~ b + a + c + a:b", x.assign(y=y), family="poisson", exposure="years")
    close(fitted.coef_, expected.params[fitted.get_feature_names_out()])


@pytest.mark.parametrize(
    "options", [{"exposure": 1}, {"levels": {1: "spl"}}, {"interactions": [(0, 1)]}]
)
def test_rfe_warns_of_positions_that_may_shift(claims, options):
    x, y = claims
    selector = RFE(ROSRegressor(family="poisson", **options), n_features_to_select=3)
    with pytest.warns(ros.UsageWarning, match=f"positions in {next(iter(options))}"):
        selector.fit(x[["a", "years", "b", "c"]], y)
