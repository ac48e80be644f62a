"""Folds choose again what the fit chose from the outcome, and score products as predict does."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from tests.family_support import outcomes
from tests.support import close

DATA = outcomes().assign(g=lambda frame: np.where(frame["d"] > 3, "high", "low"))
FOLDS = np.arange(len(DATA)) % 3


def by_refits(formula, data, folds, **options):
    """Each row's squared error, from a fit of its own to the other folds."""
    errors = pd.Series(np.nan, data.index)
    for fold in np.unique(folds):
        res, held = ros.fit(formula, data[folds != fold], **options), data[folds == fold]
        errors[folds == fold] = (res.predict(held, unseen="mean") - held["y"]) ** 2
    return errors


@pytest.mark.parametrize("terms", ["a * e", "g * e + a * b", "a + g:e", "g + g:a"])
def test_interactions_equal_refits_by_statsmodels(terms):
    fits = [smf.ols(f"y ~ {terms}", DATA[i != FOLDS]).fit() for i in range(3)]
    errors = [(fit.predict(DATA) - DATA["y"])[i == FOLDS] ** 2 for i, fit in enumerate(fits)]
    res = ros.fit(f"y ~ {terms}", DATA)
    close(res.prediction_error(folds=FOLDS, scale="response").by_split, [e.mean() for e in errors])
    scaled = [own.mean() / DATA["y"][i != FOLDS].var(ddof=0) for i, own in enumerate(errors)]
    close(res.prediction_error(folds=FOLDS).by_split, scaled)


@pytest.mark.parametrize(
    "terms",
    [
        "nom(d) * e",
        "nom(e, smooth='auto') + auto(nom_d)",
        "spl(b, 2, knots=[0]) * g",
        "ord(d, by='g')",
    ],
)
def test_rows_beyond_a_fold_are_scored_as_new_rows(terms):
    # The first row is alone in its category of e, and a fold also lacks some cells.
    data = DATA.assign(e=["rare", *DATA["e"][1:]], nom_d=DATA["d"].astype("category"))
    if "smooth" in terms:
        data["e"] = DATA["e"]  # the fold knows of a category that a fit of its own would not
    if "ord" in terms:
        data["g"] = np.where(data["a"] > 0, "high", "low")
    errors = by_refits(f"y ~ {terms}", data, FOLDS)
    res = ros.fit(f"y ~ {terms}", data)
    close(res.prediction_error(folds=FOLDS, scale="response").epe, errors.mean(), 1e-4)
    scaled = [errors[i == FOLDS].mean() / data["y"][i != FOLDS].var(ddof=0) for i in range(3)]
    close(res.prediction_error(folds=FOLDS).by_split, scaled, 1e-4)


def test_a_test_set_with_a_product_and_missing_values():
    held = outcomes(seed=1)
    held.loc[:9, "b"], held.loc[10, "e"] = np.nan, "new"
    res = ros.fit("y ~ a + spl(b):e", DATA)
    expected = ((res.predict(held, unseen="mean") - held["y"]) ** 2).dropna()
    error = res.prediction_error(test=held)
    assert (error.nobs, error.n_unseen) == (190, 1)
    close(error.epe * DATA["y"].var(ddof=0), expected.mean())
    close(res.prediction_error(test=held, scale="response").epe, expected.mean())


def test_each_fold_searches_for_its_own_pairs():
    # Only the rows of the first fold interact, so the fit that holds them out finds nothing.
    rng, folds = np.random.default_rng(0), np.arange(600) % 2
    a, b, noise = rng.normal(size=(3, 600))
    data = pd.DataFrame({"a": a, "b": b, "y": a + a * b * (folds == 0) + noise})
    res = ros.fit("y ~ a + b", data, interactions="auto")
    assert "a:b" in res.params
    for scale in ("transformed", "response"):
        found, additive = (
            fit.prediction_error(folds=folds, scale=scale).by_split
            for fit in (res, ros.fit("y ~ a + b", data))
        )
        close(found[0], additive[0])
        assert found[1] > 1.3 * additive[1]
    with pytest.warns(ros.ROSWarning, match="does not charge for the search"):
        assert "as given" in res.prediction_error("aic").method
    choice = res.model.select(lasso=[0.0, 0.1], folds=folds)
    close(choice.table["epe"][0], res.prediction_error(folds=folds).epe)


def test_noise_is_not_flattered():
    errors = []
    for seed in range(12):
        data = pd.DataFrame(
            np.random.default_rng(seed).normal(size=(100, 5)), columns=list("yabcd")
        )
        res = ros.fit("y ~ .", data, default="auto", interactions="auto")
        errors.append(res.prediction_error(folds=5).epe)
    assert np.mean(errors) > 1
