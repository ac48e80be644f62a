import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy
from sklearn.metrics import roc_auc_score

import ros
from ros._validation.splits import classes_of, make_folds
from tests.family_support import OUTCOMES, model, outcomes, peer
from tests.support import close

TERMS = "a + c + e"
DATA = outcomes()
FOLDS = np.arange(len(DATA)) % 4


def peer_scores(family, fitted, held):
    """Each held-out row's deviance, its error in the outcome's units, and its expected value."""
    y, fit = held[OUTCOMES[family]].to_numpy(), peer(family, TERMS, fitted)
    if family == "poisson":
        mean = fit.predict(held, exposure=held["time"]).to_numpy()
        return 2 * (xlogy(y, y / mean) - y + mean), (y - mean) ** 2, mean
    chances = fit.predict(held).to_numpy()
    if family == "binomial":
        chances = np.column_stack([1 - chances, chances])
    return -2 * np.log(chances[np.arange(len(y)), y]), chances.argmax(axis=1) != y, chances[:, -1]


@pytest.mark.parametrize("family", OUTCOMES)
def test_folds_equal_refits_by_statsmodels(family):
    each = [peer_scores(family, DATA[i != FOLDS], DATA[i == FOLDS]) for i in range(4)]
    deviances, errors, _ = map(np.concatenate, zip(*each, strict=True))
    res = model(family, TERMS, DATA).fit()
    error = res.prediction_error(folds=FOLDS)
    close([error.epe, error.se], [deviances.mean(), pd.Series(deviances).sem()], 1e-6)
    close(res.prediction_error(folds=FOLDS, scale="response").epe, errors.mean(), 1e-6)
    assert error.n_separated == 0
    assert error.accuracy == (None if family == "poisson" else pytest.approx(1 - errors.mean()))
    if family == "binomial":
        events = [DATA["event"][i == FOLDS] for i in range(4)]
        aucs = [roc_auc_score(y, own[2]) for y, own in zip(events, each, strict=True)]
        close(error.auc, np.average(aucs, weights=[y.sum() * (1 - y).sum() for y in events]))
    else:
        assert error.auc is None


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_test_set_has_its_own_exposure(family):
    held = outcomes(seed=1)
    deviances, errors, _ = peer_scores(family, DATA, held)
    res = model(family, TERMS, DATA).fit()
    close(res.prediction_error(test=held).epe, deviances.mean(), 1e-6)
    close(res.prediction_error(test=held, scale="response").epe, errors.mean(), 1e-6)
    choice = model(family, TERMS, DATA).select(lasso=[0.0, 0.1], test=held)
    close(choice.table["epe"][0], deviances.mean(), 1e-6)


def test_a_weighted_auc_with_ties():
    held = outcomes(seed=1).assign(w=lambda frame: frame["time"])
    res = model("binomial", "e", DATA.assign(w=1.0), weights="w").fit()
    expected = roc_auc_score(held["event"], res.predict(held), sample_weight=held["w"])
    close(res.prediction_error(test=held).auc, expected)


@pytest.mark.parametrize(
    ("family", "value"), [("binomial", 2), ("ordinal", 1.5), ("ordinal", 9), ("poisson", -1)]
)
def test_a_test_set_with_an_impossible_outcome_is_refused(family, value):
    held = DATA.assign(**{OUTCOMES[family]: [value, *DATA[OUTCOMES[family]][1:]]})
    with pytest.raises(ros.ROSError, match=OUTCOMES[family]):
        model(family, TERMS, DATA).fit().prediction_error(test=held)


@pytest.mark.parametrize("family", OUTCOMES)
def test_criteria_equal_statsmodels(family):
    expected, own = peer(family, TERMS, DATA), model(family, TERMS, DATA)
    close(own.select(lasso=[0.0], method="aic").table["aic"], expected.aic, 1e-5)
    bic = -2 * expected.llf + len(expected.params) * np.log(len(DATA))
    close(own.select(lasso=[0.0], method="bic").table["bic"], bic, 1e-5)
    with pytest.raises(ros.ROSError, match="no meaning"):
        own.select(method="gcv")
    with pytest.raises(ros.ROSError, match="only the deviance"):
        own.fit().prediction_error("aic", scale="response")


@pytest.mark.parametrize("family", OUTCOMES)
def test_selection_scores_the_fits_that_it_returns(family):
    own = model(family, "a + mono(c) + e", DATA)
    choice = own.select("enet", [0.02], ridge=[0.05], search="auto")
    res = own.fit(0.02, 0.05)
    close(choice.selected.params, res.params)
    close(choice.table["epe"], res.prediction_error().epe)
    assert "R-squared" not in choice.summary().as_text()
    assert choice.plot(which="epe").axes[0].get_ylabel() == "Expected mean deviance"
    assert res.ape < res.prediction_error("632", samples=20).epe < 1.2 * res.ape


@pytest.mark.parametrize(
    "options",
    [{}, {"freq_weights": "times"}, {"strata": "e"}, {"cluster": "pair"}],
    ids=["rows", "cases", "strata", "clusters"],
)
def test_every_fold_has_its_share_of_rare_events(options):
    rows = np.arange(len(DATA))
    data = DATA.assign(event=rows % 20 == 0, times=1 + rows % 3, pair=rows // 2)
    sample = model("binomial", "a", data, **options)._sample
    splits = make_folds(sample, 10, 3, None, 0, classes_of(sample))
    held = np.array([splits.split(i)[1] for i in range(30)])
    close(held.sum(axis=0), 3 * sample.counts)
    assert np.ptp(held @ data["event"]) <= 1 and (held @ data["event"]).min() >= 1
    assert np.ptp(held.sum(axis=1)) <= 2 and (held[:10] != held[10:20]).any()


def test_folds_that_separate_are_counted_and_bounded():
    # One row of the rare group has no event, so its fold sees nothing but events there.
    data = pd.DataFrame({"g": [0] * 40 + [1] * 4, "event": [0, 1] * 20 + [0, 1, 1, 1]})
    res = model("binomial", "nom(g)", data).fit()
    with pytest.warns(ros.ROSWarning, match="separation in 1 of 44"):
        error = res.prediction_error(folds=np.arange(44))
    assert error.n_separated == 1 and np.isnan(error.auc)
    close(error.by_split[40], -2 * np.log(0.5 / 43))
    choice = model("binomial", "nom(g)", data).select(lasso=[0.0, 0.05], folds=np.arange(44))
    assert choice.table["n_separated"].tolist() == [1, 0]


def test_a_count_that_separates_gets_half_a_case():
    data = pd.DataFrame({"g": [0] * 40 + [1] * 4, "count": [1, 3] * 20 + [1, 0, 0, 0], "time": 2.0})
    with pytest.warns(ros.ROSWarning, match="separation"):
        error = model("poisson", "nom(g)", data).fit().prediction_error(folds=np.arange(44))
    close(error.by_split[40], 2 * (np.log(86) - 1 + 1 / 86))


def test_a_grade_that_a_fold_lacks_is_unseen():
    data = DATA.assign(grade=[4, *DATA["grade"][1:]])
    error = model("ordinal", "c", data).fit().prediction_error(folds=FOLDS)
    assert error.n_unseen == 1 and error.epe < 3


def test_comparing_families():
    logistic, linear = model("binomial", TERMS, DATA).fit(), ros.fit(f"nom(event) ~ {TERMS}", DATA)
    table = ros.compare({"all": logistic, "one": model("binomial", "a", DATA).fit()})
    error = logistic.prediction_error()
    close(table.loc["all", ["epe", "auc", "accuracy"]], [error.epe, error.auc, error.accuracy])
    assert "rsquared" not in table and "binomial deviance" in table.summary().as_text()
    with pytest.warns(ros.ROSWarning, match="different families"):
        ros.compare([linear, logistic])
    # With one binary predictor both predict alike, so their errors agree only on shared folds.
    data = DATA.assign(high=DATA["y"] > DATA["y"].median())
    fits = [ros.fit("nom(event) ~ high", data), model("binomial", "high", data).fit()]
    by_split = ros.compare(fits, scale="response").by_split
    close(by_split.iloc[:, 0], by_split.iloc[:, 1])
