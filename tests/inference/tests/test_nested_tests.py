import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from tests.support import bsplines, close, simulate, survey


def nested_f(smaller, larger, data):
    splines = bsplines(data["b"], 3, 2)[:, 1:]  # noqa: F841  (the formulas read it)
    return smf.ols(larger, data).fit().compare_f_test(smf.ols(smaller, data).fit())[1:]


def test_linearity_is_the_f_test_of_a_line_within_the_curve():
    data = simulate(noise=3)
    res = ros.fit("y ~ a + mono(b, 3, 2) + ord(d) + e", data)
    before, tests = res.pvalues, res.test_terms(null="linear")
    whole = "y ~ a + splines + C(d) + e"
    close(tests["pvalue"]["b"], nested_f("y ~ a + b + C(d) + e", whole, data)[0])
    close(tests["pvalue"]["d"], nested_f("y ~ a + splines + d + e", whole, data)[0])
    assert tests["method"].tolist() == ["none", "F", "F", "none"]
    assert res.pvalues.equals(before)


def test_a_missing_category_is_not_a_curve():
    data = simulate(noise=3).assign(d=lambda d: d["d"].mask(d["y"] > 4))
    filled = data.assign(absent=data["d"].isna(), d=data["d"].fillna(0))
    found = ros.fit("y ~ a + ord(d, missing='category')", data).test_terms(null="linear")
    close(found["pvalue"]["d"], nested_f("y ~ a + d + absent", "y ~ a + C(d)", filled)[0])


@pytest.mark.parametrize("outcome", ["y", "mono(skewed)", "ord(grade)", "nom(grade)"])
def test_a_robust_test_finds_a_curve_and_leaves_a_line(outcome):
    pvalues = []
    for seed in range(40):
        x, z, noise = np.random.default_rng(seed).uniform(-1, 1, size=(3, 200))
        y = x + 1.5 * z**2 + 2 * noise
        data = {
            "x": x,
            "z": z,
            "y": y,
            "skewed": np.exp(y / 2),
            "grade": np.digitize(y, [-1, 0, 1, 2]),
        }
        res = ros.fit(f"{outcome} ~ mono(x) + spl(z)", data, cov_type="robust")
        pvalues.append(res.test_terms(99, null="linear")["pvalue"])
    line, curve = np.mean(np.array(pvalues) <= 0.05, axis=0)
    assert line <= 0.15 and curve > 0.85


def test_an_unknown_null_is_refused(frame):
    with pytest.raises(ros.ROSError, match="'absent', 'linear'"):
        ros.fit("y ~ spl(a)", frame).test_terms(null="line")


def test_anova_equals_the_nested_f_tests():
    data = simulate(noise=4)
    ours = [
        "y ~ a",
        "y ~ b + a + d",
        "y ~ nom(d) + a + spl(b, 3, 2) + e",
        "y ~ a + spl(b, 3, 2) + nom(d:e)",
    ]
    theirs = ["y ~ a", "y ~ a + b + d", "y ~ a + splines + C(d) + e", "y ~ a + splines + C(d):C(e)"]
    table = ros.anova(*(ros.fit(formula, data) for formula in ours))
    expected = [nested_f(*theirs[i : i + 2], data) for i in range(3)]
    close(table[["pvalue", "df_diff"]][1:], expected)
    assert np.isnan(table["pvalue"][0])


@pytest.mark.filterwarnings("ignore:The fit is degenerate")
@pytest.mark.parametrize("outcome", ["y", "mono(y)", "ord(grade)"])
def test_one_added_term_gets_the_test_of_that_term(outcome):
    data = simulate(noise=6)
    smaller, larger = (ros.fit(f"{outcome} ~ a + spl(b){more}", data) for more in ("", " + ord(d)"))
    close(ros.anova(smaller, larger)["pvalue"].iloc[-1], larger.pvalues["d"])


@pytest.mark.parametrize("outcome", ["y", "ord(grade)"])
def test_anova_keeps_to_the_clusters(outcome):
    def pvalue(data, smaller, **options):
        fits = (
            ros.fit(f"{outcome} ~ {terms}", data, **options)
            for terms in (smaller, "spl(x) + nom(z)")
        )
        return ros.anova(*fits, samples=99)["pvalue"].iloc[-1]

    datasets = [survey(seed, 1, 30, 20) for seed in range(30)]
    datasets = [data.assign(grade=np.digitize(data["y"], [-1, 0, 1])) for data in datasets]
    assert np.mean([pvalue(data, "x", cluster="psu") <= 0.05 for data in datasets]) <= 0.15
    assert pvalue(datasets[0], "z", cluster="psu") <= 0.02


@pytest.mark.parametrize(
    ("smaller", "larger", "options", "message"),
    [
        ("y ~ a + b", "y ~ a + c", {}, "cannot express 'b'"),
        ("y ~ spl(a)", "y ~ a", {}, "cannot express 'a'"),
        ("y ~ spl(a, 2, 1)", "y ~ spl(a, 2, 2)", {}, "keep its knots"),
        ("y ~ nom(d)", "y ~ ord(d) + a", {}, "cannot express 'd'"),
        ("y ~ ord(d)", "y ~ nom(d)", {}, "nothing to test"),
        ("y ~ a", "c ~ a + b", {}, "their outcome"),
        ("ord(grade) ~ a", "nom(grade) ~ a + b", {}, "their outcome"),
        ("y ~ a", "y ~ a + gappy", {}, "different rows"),
        ("y ~ a", "y ~ a + b", {"weights": "d"}, "their weights"),
        ("y ~ a", "y ~ a + b", {"strata": "e"}, "cluster or strata"),
        ("y ~ a", "y ~ a + b", {"cov_type": "robust"}, "cov_type"),
        ("y ~ a", "y ~ a + b", {"ridge": 0.1}, "penalised"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused(smaller, larger, options, message, frame):
    data = frame.assign(gappy=frame["b"].mask(frame.index < 3))
    with pytest.raises(ros.ROSError, match=message):
        ros.anova(ros.fit(smaller, data), ros.fit(larger, data, **options))


def test_a_discretised_number_is_tested_against_a_line_in_its_own_units():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.lognormal(size=300)})
    data["y"] = data["x"] + rng.normal(size=300)
    res = ros.fit("y ~ nom(x, discretize=5)", data)
    data["mean"] = data["x"].groupby(res.transform()["x"]).transform("mean")
    expected = smf.ols("y ~ C(mean)", data).fit().compare_f_test(smf.ols("y ~ mean", data).fit())[1]
    assert expected > 0.05
    close(res.test_terms(null="linear")["pvalue"].item(), expected)
    ranked = ros.fit("y ~ spl(x, discretize='rank')", data)
    assert ranked.test_terms(null="linear")["pvalue"].item() > 0.05


@pytest.mark.parametrize(("tight", "loose"), [("ord(d)", "nom(d)"), ("mono(b)", "spl(b)")])
def test_anova_warns_that_it_does_not_test_a_lifted_order(tight, loose, frame):
    smaller, larger = ros.fit(f"y ~ {tight}", frame), ros.fit(f"y ~ {loose} + a", frame)
    with pytest.warns(ros.ROSWarning, match="lifts the order"):
        ros.anova(smaller, larger)


def test_what_takes_a_lasso_s_choice_as_given_says_so():
    data = simulate()
    whole = ros.fit("y ~ a + b + c + d", data)
    chosen = whole.model.fit(lasso=0.6).refit()
    assert len(chosen.params) < 4
    for ask in (lambda: ros.anova(chosen, whole), chosen.test_terms, chosen.prediction_error):
        with pytest.warns(ros.ROSWarning, match="chosen by a penalty"):
            ask()
    chosen.prediction_error(test=data)
