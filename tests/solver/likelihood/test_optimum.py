"""Fits under the three families, against stored optima and other libraries. Simulated data."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ros
from tests.support import REFERENCE, bsplines, close, dummies, standardize

CASES = json.loads((REFERENCE / "extended_optima.json").read_text())
CASES = [case for case in CASES if "family" in case["options"]]
DATA = pd.read_csv(REFERENCE / "outcomes.csv")
OUTCOMES = {"binomial": "event", "poisson": "count", "ordinal": "grade"}
FREE = " ~ a + spl(b) + nom(e)"
X = np.column_stack([DATA["a"], bsplines(DATA["b"], 2, 2)[:, 1:], dummies(DATA["e"])[:, 1:]])


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_stored_optima(case, data_path):
    res = ros.fit(case["formula"], DATA, **case["options"])
    close(res.objective, case["objective"], 1e-6)
    close(res.params, pd.Series(case["params"])[res.params.index], 1e-3)
    assert res.global_optimum


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_free_terms_equal_glm(family, data_path):
    rng, y = np.random.default_rng(0), OUTCOMES[family]
    data = DATA.assign(o=rng.normal(size=len(DATA)), n=rng.integers(4, size=len(DATA)))
    data["w"] = rng.lognormal(size=len(data))
    data["w"] /= np.average(data["w"], weights=data["n"])
    used = data["n"] > 0
    theirs = sm.GLM(
        data[y][used], sm.add_constant(X)[used], getattr(sm.families, family.title())(),
        offset=data["o"][used], freq_weights=(data["n"] * data["w"])[used],
    )  # fmt: skip
    ours = ros.fit(
        y + " ~ a + spl(b, 2, KNOTS) + nom(e)",
        data,
        family=family,
        offset="o",
        freq_weights="n",
        weights="w",
    )._fitted
    fitted = theirs.fit(tol=1e-12)
    close([ours.deviance, ours.llf], [fitted.deviance, fitted.llf], 1e-6)
    null = sm.GLM(
        theirs.endog,
        theirs.exog[:, 0],
        theirs.family,
        theirs.offset,
        freq_weights=theirs.freq_weights,
    )
    close(ours.null_deviance, null.fit().deviance, 1e-6)
    close(ours.intercepts, np.average(theirs.exog @ fitted.params, weights=theirs.freq_weights))


KNOTS = np.quantile(np.unique(DATA["b"]), [1 / 3, 2 / 3])


def test_free_terms_equal_ordered_model(data_path):
    model = OrderedModel(DATA["grade"], X - X.mean(axis=0), distr="logit")
    theirs = model.fit(method="newton", disp=False)
    ours = ros.fit("grade" + FREE, DATA, family="ordinal")._fitted
    close(ours.llf, theirs.llf, 1e-7)
    close(-ours.intercepts, model.transform_threshold_params(theirs.params)[1:-1], 1e-5)


def test_wine_ratings():
    """Randall's (1989) bitterness of wine: 72 ratings, as counts."""
    cells = itertools.product(["cold", "warm"], ["no", "yes"], range(1, 6))
    wine = pd.DataFrame(cells, columns=["temp", "contact", "rating"])
    wine["n"] = [4, 9, 5, 0, 0, 1, 7, 8, 2, 0, 0, 5, 8, 3, 2, 0, 1, 5, 7, 5]
    res = ros.fit("rating ~ temp + contact", wine, family="ordinal", freq_weights="n")
    assert round(res._fitted.llf, 2) == -86.49


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning:sklearn")
@pytest.mark.parametrize(("lasso", "ridge"), [(0.08, 0.0), (0.0, 0.2), (0.05, 0.03)])
def test_linear_terms_equal_scikit_learn(lasso, ridge, data_path):
    x, amount = standardize(DATA[["a", "b", "c", "g"]]), lasso / 2 + ridge
    theirs = LogisticRegression(
        penalty="elasticnet", C=1 / (amount * len(x)), l1_ratio=lasso / 2 / amount, solver="saga",
        tol=1e-11, max_iter=10_000, random_state=0,
    ).fit(x, DATA["event"])  # fmt: skip
    ours = ros.fit("event ~ a + b + c + g", DATA, family="binomial", lasso=lasso, ridge=ridge)
    close(ours.params, theirs.coef_[0], 1e-6)
    if not lasso:
        theirs = PoissonRegressor(alpha=ridge, solver="newton-cholesky", tol=1e-12).fit(
            x, DATA["count"]
        )
        close(
            ros.fit("count ~ a + b + c + g", DATA, family="poisson", ridge=ridge).params,
            theirs.coef_,
        )


@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize("seed", range(3))
def test_directions_are_the_best_of_all_patterns(family, seed):
    data = DATA.sample(150, random_state=seed).assign(h=lambda d: d["h"].factorize()[0])
    template = OUTCOMES[family] + " ~ mono(b{}) + ord(h{}) + mono(g{})"
    signs = [", direction='increasing'", ", direction='decreasing'"]
    each = [template.format(*own) for own in itertools.product(signs, repeat=3)]
    best = min(ros.fit(formula, data, family=family, ridge=0.01).objective for formula in each)
    res = ros.fit(template.format("", "", ""), data, family=family, ridge=0.01)
    close(res.objective, best, 1e-9)
    assert res.global_optimum


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_path_starts_empty_and_holds_the_single_fits(family, data_path):
    model = ros.ROS.from_formula(
        OUTCOMES[family] + " ~ a + mono(c) + ord(d) + nom(e)", DATA, family=family
    )
    path = model.fit_path(ridge=0.02)
    assert path.table["n_terms"][0] == 0
    assert model.fit(0.9999 * path.table["lasso"][0], 0.02).params.any()
    for i in (5, 40, 99):
        alone = model.fit(path.table["lasso"][i], 0.02)
        close(path.params.iloc[i], alone.params, 1e-6)
        close(path.table["objective"][i], alone.objective, 1e-10)


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_bound_holds_under_the_prior_weights(family):
    formula = OUTCOMES[family] + " ~ a + nom(h{})"
    free, bounded = (ros.fit(formula.format(b), DATA, family=family) for b in ("", ", bound=1.3"))
    values = bounded.transformations["h"](DATA["h"])
    assert free.quantifications["h"].abs().max() > 1.3 + 1e-3
    close([values.mean(), values.std(ddof=0), values.abs().max()], [0, 1, 1.3], 1e-6)
    assert (
        free.objective
        < bounded.objective
        < ros.fit(OUTCOMES[family] + " ~ a", DATA, family=family).objective
    )


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_large_counts_and_any_unit_of_exposure(size, data_path):
    rng = np.random.default_rng(1)
    data = DATA.assign(y=rng.poisson(np.exp(9 + 2 * DATA["a"])), t=size)
    ours = ros.fit("y" + FREE, data, family="poisson", exposure="t")
    theirs = sm.GLM(data["y"], sm.add_constant(X), sm.families.Poisson()).fit()
    assert ours.converged and ours.global_optimum
    close(ours._fitted.deviance, theirs.deviance, 1e-4)
    close(ours.params["a"], theirs.params.iloc[1] * DATA["a"].std(ddof=0))


@pytest.mark.parametrize("spread", [10, 60, 250])
def test_a_wild_offset_still_gets_its_optimum(spread, data_path):
    """With a factor alone, each category's expected total is its observed one."""
    data = DATA.assign(o=spread * np.random.default_rng(0).random(len(DATA)))
    res = ros.fit("count ~ ord(d, soft=0)", data, family="poisson", offset="o")
    assert res.converged
    close(*(own.groupby(data["d"]).sum() for own in (res.predict(), data["count"])), 1e-4)
