import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from tests.support import close


@pytest.fixture
def coded():
    """Simulated ratings with the code 99, and the same with missing values in its place."""
    rng = np.random.default_rng(0)
    k, g = rng.integers(1, 6, 200).astype(float), rng.choice(["a", "b"], 200)
    data = pd.DataFrame({"k": k, "g": g, "y": k + rng.normal(size=200)})
    data.loc[:19, "k"] = 99
    return data, data.assign(k=data.k.mask(data.k == 99))


TERMS = ["k", "ord(k)", "mono(k, 2, 1)", "np.log(k)", "nom(k):g", "nom(k, missing='category')"]


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("option", [[99], 99, {"k": [99]}, {"k": "99"}, np.array([98, 99])])
def test_a_code_is_missing_in_the_fit_and_in_new_rows(coded, term, option):
    data, clean = coded
    res, expected = ros.fit(f"y ~ {term}", data, na_values=option), ros.fit(f"y ~ {term}", clean)
    assert res.nobs == expected.nobs and (data.k == 99).sum() == 20
    close(res.predict(data), expected.predict(clean))


def test_a_word_among_numbers(coded):
    data, clean = coded
    text = data.assign(k=data.k.astype(int).astype(str).replace("99", "refused"))
    res, expected = ros.fit("y ~ k", text, na_values=["refused"]), ros.fit("y ~ k", clean)
    close(res.predict(text), expected.predict(clean))
    close(res.predict(text[20:]), expected.predict(clean[20:]))


def test_a_list_passes_over_the_design_but_a_dict_does_not(coded):
    data = coded[1].dropna().assign(w=[99, 1] * 90)
    assert ros.fit("y ~ k", data, weights="w", na_values=[99]).nobs == 180
    assert ros.fit("y ~ k", data, weights="w", na_values={"w": [99]}).nobs == 90


def test_the_estimators_take_it(coded):
    data, clean = coded
    for kind in (ros.sklearn.ROSRegressor, ros.sklearn.ROSRegressorCV):
        fitted = kind(missing="mode", na_values={"k": [99]}).fit(data[["k"]], data.y)
        expected = kind(missing="mode").fit(clean[["k"]], data.y)
        close(fitted.predict(data[["k"]]), expected.predict(clean[["k"]]))


def test_mistakes(coded):
    data = coded[1]
    with pytest.raises(ros.ROSError, match=r"na_values names 'K'.*Did you mean 'k'"):
        ros.fit("y ~ k", data, na_values={"K": [99]})
    with pytest.raises(ros.ROSError, match="na_values holds the list"):
        ros.fit("y ~ k", data, na_values=[[99]])
    for option, advice in [
        ({"k": ["Refused"]}, "numbers, with no labels"),
        ({"g": ["A"]}, "Did you mean 'a'"),
        ({"g": [9]}, "labels with no codes"),
    ]:
        with pytest.warns(ros.ROSWarning, match=advice):
            assert ros.fit("y ~ k + g", data, na_values=option).nobs == 180


@pytest.mark.parametrize("option", ["weights", "strata"])
def test_a_list_reaches_a_term_whose_column_is_in_the_design_too(coded, option):
    data, clean = coded
    res = ros.fit("y ~ k", data, na_values=[99], **{option: "k"})
    weights = clean.k if option == "weights" else 1.0
    expected = smf.wls("y ~ k", clean, weights=weights).fit()
    close(res.predict(data), expected.predict(clean))


def test_the_code_of_an_exposure_is_missing_in_new_rows(coded, tmp_path):
    data, clean = (own.assign(n=np.arange(200) % 7) for own in coded)
    res = ros.fit("n ~ y", data, family="poisson", exposure="k", na_values={"k": [99]})
    used = clean.dropna()
    rates = smf.poisson("n ~ y", used, exposure=used.k).fit(disp=0).params
    expected = clean.k * np.exp(rates["Intercept"] + rates["y"] * clean.y)
    close(res.predict(data), expected)
    close(pickle.loads(pickle.dumps(res)).predict(data), expected)
    close(res.predict(dd.from_pandas(data, 2)).compute(), expected)
    res.save(tmp_path / "model.json", se=False)
    close(ros.load(tmp_path / "model.json").predict(data), expected)


def test_the_code_of_a_weight_is_missing_in_a_test_set(coded):
    data, clean = coded
    res = ros.fit("y ~ g", data, weights="k", na_values={"k": [99]})
    close(
        res.prediction_error("test", test=data).epe,
        1 - smf.wls("y ~ g", clean, weights=clean.k).fit().rsquared,
    )
