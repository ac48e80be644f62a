"""Setting a column changes every expression, product and offset that reads it."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ros
from tests.support import close

TERMS = [
    "np.log(x) + g",
    "spl(np.log(x)) + g",
    "x + I(x**2) + g",
    "I(x > 3) + g",
    "nom(I(x > 3)) + spl(x)",
    "np.log(x) * g",
    "(x + I(x**2)) * z",
    "x * I(x > 3)",
    "lin(x, discretize='rank') + np.sqrt(x)",
]
OUTCOMES = [("y", {}), ("count", {"family": "poisson", "exposure": "x"})]


@pytest.fixture(scope="module")
def data():
    """Simulated. ``x`` is positive and skewed, and differs between the groups."""
    rng, n = np.random.default_rng(0), 300
    group, z = rng.integers(2, size=n), rng.normal(size=n)
    x = np.exp(rng.normal(0.8 + 0.3 * group, 0.5))
    eta = (0.5 + 0.4 * group) * np.log(x) + 0.2 * z
    outcomes = {"y": eta + 0.3 * rng.normal(size=n), "count": rng.poisson(x * np.exp(eta - 1))}
    others = {"g": np.array(["a", "b"])[group], "w": rng.uniform(0.5, 2, n)}
    return pd.DataFrame({**outcomes, "x": x, "z": z, **others})


def fit(formula, data, **options):
    res = ros.fit(formula, data, **options)
    res.bootstrap(20)
    return res


def means(res, data, values, which="mean", **others):
    return np.array([res.predict(data.assign(x=x, **others), which).mean() for x in values])


def percentiles(values):
    return np.quantile(values, [0.1, 0.25, 0.5, 0.75, 0.9], method="inverted_cdf")


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(("outcome", "options"), OUTCOMES)
def test_means_and_effects_are_those_of_predict(data, terms, outcome, options):
    res = fit(f"{outcome} ~ {terms}", data, **options)
    table, expected = res.adjusted_means("x"), means(res, data, percentiles(data["x"]))
    close(table["value"].astype(float), percentiles(data["x"]))
    close(table["mean"], expected)
    close(res.effects("x", scale="response")["effect"], expected - expected[2])
    chosen = res.effects("x", at=[2, 5], reference=1.5, scale="response")
    close(chosen["effect"], means(res, data, [2, 5]) - means(res, data, [1.5]))
    assert (chosen["n"] == len(data)).all() and chosen["se"][1] > 0
    curve = res.plot_effects("x", reference=2, scale="response", se=False).axes[0].lines[0]
    x, y = (values[::20] for values in curve.get_data())
    close(y, means(res, data, x) - means(res, data, [2]))


@pytest.mark.parametrize("terms", TERMS)
def test_ratios_are_per_unit_of_exposure(data, terms):
    res = fit(f"count ~ {terms}", data, family="poisson", exposure="x")
    low, high = means(res, data, [2, 5], "linear") - np.log([2, 5])
    close(res.effects("x", at=5, reference=2, scale="linear")["effect"], high - low)
    close(res.effects("x", at=5, reference=2)["effect"], np.exp(high - low))


@pytest.mark.parametrize(
    "options", [{"exposure": "x"}, {"offset": "x"}, {"exposure": "x", "offset": "z"}]
)
@pytest.mark.filterwarnings("ignore:The offset 'x' is added")
def test_a_line_that_is_also_the_offset(data, options):
    data = data.assign(x=np.append(0.001, data["x"][1:]) / 4, count=np.append(0, data["count"][1:]))
    res = fit("count ~ x + g", data, family="poisson", **options)
    close(res.adjusted_means("x", at=[0.5, 2])["mean"], means(res, data, [0.5, 2]))
    low, high = means(res, data, [data["x"] - 1e-6, data["x"] + 1e-6])
    close(res.effects("x", scale="response")["effect"] / ((high - low) / 2e-6), 1, 1e-3)
    offset = sum(np.log(data[c]) if o == "exposure" else data[c] for o, c in options.items())
    theirs = smf.poisson("count ~ x + g", data, offset=offset).fit(disp=False)
    close(res.effects("x")["effect"], np.exp(theirs.params["x"]), 1e-5)


def test_an_expression_of_the_exposure_is_varied_alone_with_a_warning(data):
    res = fit("count ~ np.log(x)", data, family="poisson", exposure="x")
    res.effects()
    with pytest.warns(ros.ROSWarning, match="also the exposure.*effects of 'x' itself"):
        res.adjusted_means()
    with pytest.raises(ros.ROSError, match="is the exposure"):
        fit("count ~ x", data, family="poisson", exposure="x").adjusted_means("x", at=0)


def test_a_column_in_products(data):
    res = fit("y ~ np.log(x) * g", data)
    expected = np.array([means(res, data, [2, 5], g=g) for g in "ab"])
    table = res.effects("x:g", at=5, reference=2)
    assert table["term"].tolist() == ["x:g"] * 2
    close(table["effect"], expected[:, 1] - expected[:, 0])
    table = res.effects("g", at={"x": [2, 5]}).query("value == 'b'")
    close(table["effect"], expected[1] - expected[0])
    with pytest.raises(ros.ROSError, match="also sets"):
        res.effects("g:np.log(x)", at={"x": 2})
    curves = res.plot_effects("x:g", se=False).axes[0].lines[:2]
    first, second = (line.get_xdata()[~np.isnan(line.get_ydata())] for line in curves)
    assert first.max() < second.max() == data["x"].max()
    grouped = fit("y ~ spl(np.log(x), by='g')", data)
    expected = [np.diff(means(grouped, data, [2, 4], g=g))[0] for g in "ab"]
    close(grouped.effects("x", at=4, reference=2)["effect"], expected)


def test_defaults_show_a_column_once(data):
    res = fit("y ~ (I(x**2) + x) * g", data)
    assert res.effects()["term"].unique().tolist() == ["x", "g", "x:g"]
    assert [ax.get_xlabel() for ax in res.plot_effects().axes] == ["x", "g", "x"]
    summary = str(res.summary()).partition("Effects on y")[2]
    assert "x**2" not in summary and "several terms" not in summary and "smaller" not in summary


def test_a_term_is_still_known_by_its_label(data):
    res, theirs = fit("y ~ np.log(x) + z", data), smf.ols("y ~ np.log(x) + z", data).fit()
    close(res.effects()["effect"], theirs.params[1:])
    table = res.effects(at={"x": np.e}, reference={"x": 1})
    assert table["term"].tolist() == ["x", "z"]
    close(table["effect"], theirs.params[1:])
    res, theirs = fit("y ~ x + I(x**2)", data), smf.ols("y ~ x + I(x**2)", data).fit()
    with pytest.warns(ros.ROSWarning, match="effects of 'x' itself"):
        close(res.effects("I(x**2)")["effect"], theirs.params.iloc[2])


def test_errors_are_those_of_the_same_contrast_of_the_term(data):
    for term, at, reference in (("mono(np.log(x))", np.log(5), 0), ("nom(I(x > 7))", 1, 0)):
        res = fit(f"y ~ {term}", data)
        column = res.effects("x", at=5 if at != 1 else 8, reference=1)
        same = res.effects(res.params.index[0], at=at, reference=reference)
        close(column.loc[:, "effect":"upper"], same.loc[:, "effect":"upper"])


def test_missing_codes_weights_and_dropped_rows(data):
    data = data.assign(x=data["x"].mask(data.index < 60, 999), w=1 * (data.index % 3 > 0))
    options = {"na_values": {"x": [999]}, "freq_weights": "w"}
    res = fit("y ~ lin(np.log(x), missing='category') + g", data, **options)
    used = data.query("w > 0")
    table = res.adjusted_means("x")
    values = [*percentiles(used.query("x < 999")["x"]), np.nan]
    close(table["mean"], means(res, used, values))
    assert table["n"].tolist() == [160] * 5 + [40]


def test_values_at_which_a_term_has_none_are_refused(data):
    for value in (0, -1):
        with pytest.raises(ros.ROSError, match=rf"sets 'x' to {value}, where 'np.log\(x\)'"):
            fit("y ~ np.log(x)", data).effects("x", at=value)
    res = fit("y ~ nom(I(2 * x))", data.assign(x=data["x"].clip(1, 4).round()))
    with pytest.raises(ros.ROSError, match="never saw"):
        res.effects("x", at=1.5)
    assert res.plot_effects("x").axes[0].lines[0].get_xdata().tolist() == [1, 2, 3, 4]


def test_an_expression_of_two_columns_gives_no_silent_part(data):
    res = fit("y ~ x + I(x / w)", data)
    with pytest.warns(ros.ROSWarning, match="'x' is in several terms"):
        res.effects("x")
    with pytest.raises(ros.ROSError, match=r"reads that column in 'I\(x / w\)'"):
        res.effects("w")


def test_values_far_outside_a_line_bring_a_warning(data):
    res = fit("y ~ np.log(x) + age", data.assign(age=np.linspace(50, 65, len(data))))
    res.effects("age", reference=0), res.effects("x", at=5000)
    with pytest.warns(ros.ROSWarning, match="far outside.*units of 'x'"):
        res.adjusted_means("np.log(x)", at=5000)
    with pytest.warns(ros.ROSWarning, match="reference has values of 'age' far outside"):
        res.effects("age", reference=1950)
    with pytest.warns(ros.ROSWarning, match=r"'x' beyond those fitted.*'np.log\(x\)' is constant"):
        fit("y ~ spl(np.log(x))", data).effects("x", at=5000)


@pytest.mark.parametrize("terms", ["x + g", *TERMS[1:3], *TERMS[5:]])
@pytest.mark.parametrize(("outcome", "options"), OUTCOMES)
def test_a_saved_model_has_the_same_effects(data, tmp_path, terms, outcome, options):
    res, path = fit(f"{outcome} ~ {terms}", data, **options), tmp_path / "model.json"
    res.save(path)
    ros.load(path).save(path)
    loaded = ros.load(path)
    for asked in ({"scale": "response"}, {"at": 5, "reference": 2}):
        ours, theirs = (model.effects("x", **asked) for model in (loaded, res))
        close(ours.loc[:, "effect":], theirs.loc[:, "effect":], 1e-4)
    assert loaded.effects()["term"].equals(res.effects()["term"])
    assert loaded.plot_effects("x", scale="response").axes[0].get_xlabel() == "x"
    if options:
        with pytest.raises(ros.ROSError, match="needs the training rows"):
            loaded.effects("x", at=5, scale="response")


def test_a_file_without_columns_varies_each_term_alone(data, tmp_path):
    path = tmp_path / "model.json"
    fit("y ~ x + I(x**2) + np.log(w)", data).save(path)
    document = json.loads(path.read_text())
    del document["effects"]["columns"]
    path.write_text(json.dumps(document | {"version": 2, "bootstrap": document["errors"]}))
    with pytest.warns(ros.ROSWarning, match="in several terms"):
        table = ros.load(path).effects()
    close(table["effect"], smf.ols("y ~ x + I(x**2) + np.log(w)", data).fit().params[1:])
    with pytest.raises(ros.ROSError, match="earlier release"):
        ros.load(path).effects("w")


@pytest.mark.parametrize("terms", ["np.log(x) * g", "x + I(x**2)"])
@pytest.mark.parametrize(("outcome", "options"), OUTCOMES)
def test_a_column_on_dask(data, terms, outcome, options):
    dd = pytest.importorskip("dask.dataframe")
    res = fit(f"{outcome} ~ {terms}", dd.from_pandas(data, npartitions=2), **options)
    table, expected = res.effects("x", scale="response"), means(res, data, percentiles(data["x"]))
    close(table["effect"], expected - expected[2])
    assert (table["n"] == len(data)).all()
    assert res.plot_effects("x").axes[0].get_xlabel() == "x"
