"""Adjusted means are predictions with one column set, averaged over the rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import ros
from tests.support import close, simulate

DATA = simulate(500).assign(
    event=lambda own: 1 * (own["grade"] > 1),
    count=lambda own: own["grade"] ** 2,
    w=lambda own: own["d"],
)
PEERS = {
    "gaussian": ("y", sm.families.Gaussian()),
    "binomial": ("event", sm.families.Binomial()),
    "poisson": ("count", sm.families.Poisson()),
}


@pytest.mark.parametrize("terms", ["a + c + e", "a * e + c"])
@pytest.mark.parametrize("family", PEERS)
def test_means_and_errors_are_those_of_the_delta_method(family, terms):
    outcome, peer = PEERS[family]
    res = ros.fit(f"{outcome} ~ {terms}", DATA, family=family)
    theirs = smf.glm(f"{outcome} ~ {terms}", DATA, family=peer).fit(cov_type="HC1")
    res.bootstrap(400)
    table = res.adjusted_means("e").set_index("value")
    found = {}
    for level in "pqrs":
        both = smf.ols(f"{outcome} ~ {terms}", pd.concat([DATA, DATA.assign(e=level)]))
        exog = both.exog[len(DATA) :]
        linear = exog @ theirs.params.to_numpy()
        found[level] = (
            peer.link.inverse(linear).mean(),
            peer.link.inverse_deriv(linear) @ exog / 500,
        )
    covariance = theirs.cov_params().to_numpy()
    for level, (mean, gradient) in found.items():
        own = table.loc[level]
        close(own["mean"], mean, 1e-6)
        se = np.sqrt(gradient @ covariance @ gradient)
        close([own["se"] / se, (own["upper"] - own["lower"]) / (2 * 1.96 * se)], 1, 0.15)
        if family != "gaussian" and level != "p":
            close(own["ratio"], mean / found["p"][0], 1e-6)
            gradient = gradient / mean - found["p"][1] / found["p"][0]
            width = np.log(own["ratio_upper"] / own["ratio_lower"])
            close(width / (2 * 1.96 * np.sqrt(gradient @ covariance @ gradient)), 1, 0.15)


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("y", {"lasso": 0.1}),
        ("mono(y)", {}),
        ("nom(grade)", {}),
        ("grade", {"family": "ordinal"}),
        ("count", {"family": "poisson", "exposure": "d"}),
    ],
)
def test_means_are_weighted_averages_of_predictions(outcome, options):
    res = ros.fit(f"{outcome} ~ a + spl(b) + e", DATA, weights="w", **options)
    res.bootstrap(5)
    table, which = res.adjusted_means(["a", "b"]), "probability" if "grade" in outcome else "mean"
    for (term, value), own in table.groupby(["term", "value"]):
        predicted = res.predict(DATA.assign(**{term: value}), which)
        close(own["mean"], np.average(predicted, axis=0, weights=DATA["w"]))
    assert table.groupby("term")["value"].nunique().tolist() == [5, 5]


def test_a_variable_that_separates_has_a_profile_limit_and_no_ratios():
    data = DATA.assign(event=DATA["event"] * (DATA["e"] != "q"))
    with pytest.warns(ros.ROSWarning, match="[Ss]eparation"):
        alone, adjusted = (ros.fit(f"event ~ {x}", data, family="binomial") for x in ("e", "a + e"))
    with pytest.warns(ros.ROSWarning, match="means at 'e' have no ratios"):
        means, table = alone.adjusted_means(), adjusted.adjusted_means().set_index("term")
    most = 1 - np.exp(-stats.chi2.ppf(0.95, 1) / 2 / (data["e"] == "q").sum())
    close(means.loc[1, ["mean", "lower"]], 0, 1e-6)
    # The limit is of a contrast with another category, whose own doubt adds a little.
    assert most <= means.loc[1, "upper"] < 1.05 * most
    close(table.loc["e", "mean"].iloc[1], 0, 1e-6)
    assert table.loc["e", "ratio":"ratio_upper"].isna().all(axis=None)
    assert table.loc["a"].notna().all(axis=None)


def test_what_has_no_adjusted_mean_is_refused(tmp_path):
    res = ros.fit("y ~ a + e", DATA)
    res.save(tmp_path / "model.json", se=False)
    for message, ask in {
        "Use effects": lambda: res.adjusted_means("e", reference="q"),
        "training rows": ros.load(tmp_path / "model.json").adjusted_means,
        "scale='linear'": ros.fit("spl(y) ~ a", DATA).adjusted_means,
        "Give a value": lambda: ros.fit("ord(grade) ~ e", DATA).adjusted_means(reference="mean"),
    }.items():
        with pytest.raises(ros.ROSError, match=message):
            ask()
