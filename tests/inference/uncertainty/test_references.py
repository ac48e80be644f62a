"""Errors and degrees of freedom, against statsmodels and the values that R gave."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from tests.support import REFERENCE

FOLDER, TERMS = REFERENCE / "survey", " ~ x + z + kind"
SLOPES = ["x", "z", "kind[T.b]", "kind[T.c]"]
GLMS = {
    "binomial": ("event", sm.families.Binomial()),
    "poisson": ("count", sm.families.Poisson()),
    "gamma": ("amount", sm.families.Gamma(sm.families.links.Log())),
}


def recorded(name, keep=lambda case: True):
    cases = filter(keep, json.loads((FOLDER / f"{name}.json").read_text()))
    return pytest.mark.parametrize("case", list(cases), ids=lambda case: case["name"])


def fit_recorded(case):
    options = dict(case["options"])
    if "replicates" in options:
        options["replicates"] = ros.Replicates(**options["replicates"])
    return ros.fit(case["formula"], pd.read_csv(FOLDER / case["table"]), **options)


def slopes(res, family="gaussian"):
    """The effects that are a regression's coefficients, with each interval's reach in errors."""
    table = res.effects(scale="response" if family == "gaussian" else "linear")
    table = table[table["value"] != table["reference"]]
    return table.assign(reach=(table["upper"] - table["effect"]) / table["se"])


@pytest.fixture
def data():
    table = pd.read_csv(FOLDER / "unbalanced.csv")
    extra = {"amount": np.exp(table["y"] / 2), "grade": np.digitize(table["y"], [-1, 0, 1])}
    return table.assign(**extra, times=1 + table.index % 3)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("cov_type", "theirs"), [("nonrobust", "nonrobust"), ("robust", "HC2")])
def test_least_squares_has_the_errors_of_statsmodels(data, weights, cov_type, theirs):
    res = ros.fit("y" + TERMS, data, weights=weights, cov_type=cov_type)
    peer = smf.wls("y" + TERMS, data, weights=data["w"] if weights else 1.0).fit(cov_type=theirs)
    assert_allclose(slopes(res)["se"], peer.bse[SLOPES], 1e-5)
    prediction = res.get_prediction(data[:9]).summary_frame()
    assert_allclose(prediction["mean_se"], peer.get_prediction(data[:9]).se_mean, 1e-5)
    if cov_type == "nonrobust":
        assert_allclose(slopes(res)[["lower", "upper"]], peer.conf_int().loc[SLOPES], 1e-5)
        assert_allclose(slopes(res)["pvalue"], peer.pvalues[SLOPES], 1e-3)


@pytest.mark.parametrize("family", GLMS)
def test_a_family_has_the_model_based_errors_of_statsmodels(data, family):
    outcome, theirs = GLMS[family]
    res = ros.fit(outcome + TERMS, data, family=family, cov_type="nonrobust")
    peer = smf.glm(outcome + TERMS, data, family=theirs).fit(tol=1e-12)
    assert_allclose(slopes(res, family)["se"], peer.bse[SLOPES], 1e-3)
    prediction = res.get_prediction(data[:9]).summary_frame()
    assert_allclose(prediction["mean_se"], peer.get_prediction(data[:9]).se_mean, 1e-3)
    gradients = []
    for kind in "abc":
        exog = pd.DataFrame(peer.model.exog, columns=peer.params.index)
        exog[["kind[T.b]", "kind[T.c]"]] = [1.0 * (kind == "b"), 1.0 * (kind == "c")]
        gradients.append(theirs.link.inverse_deriv(exog @ peer.params) @ exog / len(exog))
    variances = np.diag(np.array(gradients) @ peer.cov_params() @ np.transpose(gradients))
    assert_allclose(res.adjusted_means("kind")["se"], np.sqrt(variances), 1e-3)


def test_an_ordinal_outcome_has_the_errors_of_statsmodels(data):
    exog = pd.get_dummies(data[["x", "z", "kind"]], drop_first=True).astype(float)
    peer = OrderedModel(data["grade"], exog, distr="logit").fit(method="newton", disp=False)
    res = ros.fit("grade" + TERMS, data, family="ordinal", cov_type="nonrobust")
    assert_allclose(slopes(res, "ordinal")["se"], peer.bse[:4], 1e-3)


@pytest.mark.parametrize(
    "design",
    [{"cov_type": "nonrobust"}, {"cov_type": "robust"}, {"cluster": "school"}, {"strata": "kind"}],
    ids=str,
)
@pytest.mark.parametrize(
    ("outcome", "family"), [("y", "gaussian"), ("count", "poisson"), ("grade", "ordinal")]
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_frequency_weights_are_repeated_rows(data, outcome, family, design, weights):
    options = {"family": family, "weights": weights, **design}
    counted = ros.fit(outcome + TERMS, data, freq_weights="times", **options)
    repeated = ros.fit(outcome + TERMS, data.loc[data.index.repeat(data["times"])], **options)
    columns = ["se", "reach"]
    assert_allclose(slopes(counted, family)[columns], slopes(repeated, family)[columns], 1e-4)


def has_one_root(case):
    """Where a cluster's rows differ in variance, clubSandwich takes another root of one matrix."""
    options = case["options"]
    return "weights" not in options and not {"family", "cluster"} <= set(options)


@recorded("cr2", has_one_root)
def test_robust_errors_and_their_degrees_of_freedom_are_those_of_club_sandwich(case):
    table = slopes(fit_recorded(case), case["options"].get("family", "gaussian"))
    # A cluster's own dummy has no variance that the clusters can show.
    is_dummy = (table["term"] == "school").to_numpy()
    assert table["se"][is_dummy].isna().all()
    errors, df = (np.array(case[name][1:])[~is_dummy] for name in ("se", "df"))
    assert_allclose(table["se"][~is_dummy], errors, 1e-4)
    assert_allclose(table["reach"][~is_dummy], stats.t.ppf(0.975, df), 1e-4)


@recorded("cr2", lambda case: not (has_one_root(case) or case["name"].startswith("precisions")))
def test_weights_and_families_give_nearly_the_defaults_of_club_sandwich(case):
    table = slopes(fit_recorded(case), case["options"].get("family", "gaussian"))
    assert_allclose(table["se"], case["se"][1:], 0.025)
    share = 0.06 if "weights" in case["options"] else 0.003
    widest, narrowest = stats.t.ppf(0.975, np.outer([1 - share, 1 + share], case["df"][1:]))
    assert table["reach"].between(narrowest, widest).all()


def is_linearised(case):
    return bool({"strata", "fpc", "replicates"} & set(case["options"]))


@recorded("svyglm", is_linearised)
def test_a_survey_has_the_errors_of_svyglm(case):
    table = slopes(fit_recorded(case), case["options"]["family"])
    assert_allclose(table["effect"], case["coef"][1:], 1e-5)
    assert_allclose(table["se"], case["se"][1:], 1e-4)
    assert_allclose(table["reach"][:2], stats.t.ppf(0.975, case["degf"]), 1e-5)


@recorded("svyglm", lambda case: "replicates" in case["options"])
def test_a_bootstrap_on_replicate_weights_has_the_errors_of_svyglm(case):
    res = fit_recorded(case)
    res.bootstrap()
    assert_allclose(slopes(res, case["options"]["family"])["se"], case["se"][1:], 1e-3)


@recorded("mgcv")
def test_a_smoothed_curve_has_nearly_the_errors_of_mgcv(case):
    """A smoothed spline has a penalty like mgcv's. ``auto`` has another, and so another curve."""
    formula = case["formula"].replace("auto(x)", "spl(x, smooth='auto')")
    res = fit_recorded(case | {"formula": formula})
    table = res.get_prediction(pd.DataFrame(case["at"])).summary_frame()
    slope = table["mean"] * (1 - table["mean"]) if case["name"] == "binomial" else 1.0
    assert_allclose(table["mean_se"] / slope, case["link_se"], 0.1)
