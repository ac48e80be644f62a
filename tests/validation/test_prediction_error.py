"""Each estimate against a plain loop of fit and predict."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

import ros
from ros._validation.splits import Draws
from tests.support import ALL_LEVELS, FREE_LEVELS, close, simulate

EXPLICIT = " ~ a + spl(b, 3, [-0.5, 0.5]) + ord(c) + ord(d) + nom(e)"


def errors(res, rows):
    outcome = res.transform(rows, unseen="mean").iloc[:, -1]
    return (outcome - res.predict(rows, "linear", unseen="mean")) ** 2


def loop(formula, data, labels, **options):
    parts = [
        errors(ros.fit(formula, data[labels != f], **options), data[labels == f])
        for f in set(labels)
    ]
    return pd.concat(parts).sort_index()


@pytest.fixture
def awkward(frame):
    """Folds that lack a level, the middle and the end of a rating, and the missing category."""
    frame.loc[0, "e"], frame.loc[1, "d"], frame.loc[2, "d"], frame.loc[3, "b"] = "rare", 9, 0, 12.0
    frame["d"] = frame["d"].where(frame.index != 4, 2.5)
    frame.loc[5, "a"] = frame.loc[10, "b"] = np.nan
    return frame


@pytest.mark.parametrize("outcome", ["y", "ord(grade)", "nom(grade)", "spl(y, 2, [1.5])"])
@pytest.mark.parametrize("options", [{}, {"lasso": 0.1, "ridge": 0.5}, {"search": "local"}])
def test_cross_validation_equals_a_plain_loop(awkward, outcome, options, data_path):
    labels, options = np.arange(len(awkward)) % 5, options | {"missing": "category"}
    formula = outcome + (EXPLICIT if outcome == "y" else EXPLICIT.replace("ord(c)", "c"))
    expected = loop(formula, awkward, labels, **options)
    found = ros.fit(formula, awkward, **options).prediction_error(folds=labels)
    close([found.epe, found.se], [expected.mean(), expected.sem()], 1e-6)
    close(found.by_split, expected.groupby(labels).mean(), 1e-6)
    assert (found.n_unseen, found.n_failed, found.nobs) == (3, 0, 150)


@pytest.mark.parametrize("seed", range(12))
def test_held_out_rows_do_not_orient_an_outcome_with_a_missing_category(seed):
    data, labels = simulate(seed=seed, noise=2), np.arange(150) % 5
    data["grade"] = data["grade"].mask(data["b"] > 1)
    formula = "nom(grade, missing='category') ~ b + ord(d, direction='increasing')"
    found = ros.fit(formula, data).prediction_error(folds=labels)
    close(found.epe, loop(formula, data, labels).mean(), 1e-6)


def test_a_monotone_spline_is_close_to_the_plain_loop(frame):
    formula, labels = "y ~ a + mono(c, 2, [0.0])", np.arange(len(frame)) % 5
    close(
        ros.fit(formula, frame).prediction_error(folds=labels).epe,
        loop(formula, frame, labels).mean(),
        5e-3,
    )


def test_weights_and_clusters(frame):
    frame = frame.assign(
        w=np.linspace(0.2, 3, len(frame)), g=frame.index // 6, fold=frame.index // 30
    )
    each = loop("y ~ a + e", frame, frame["fold"], weights="w")
    found = ros.fit("y ~ a + e", frame, weights="w").prediction_error(folds="fold", groups="g")
    mean = np.average(each, weights=frame["w"])
    sums = (frame["w"] * (each - mean)).groupby(frame["g"]).sum()
    close([found.epe, found.se], [mean, np.sqrt(25 / 24 * (sums**2).sum()) / frame["w"].sum()])


def test_clusters_stay_together():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"g": np.arange(200) // 10, "y": rng.normal(size=20).repeat(10) + rng.normal(0, 0.1, 200)}
    )
    res = ros.fit("y ~ nom(g)", data)
    assert res.prediction_error().epe < 0.1
    for options in ({}, {"folds": GroupKFold(4)}):
        found = res.prediction_error(groups="g", **options)
        assert found.epe > 1 and found.n_unseen == 200
    with pytest.raises(ros.ROSError, match="both sides"):
        res.prediction_error(groups="g", folds=np.arange(200) % 5)


def test_splitters(frame):
    res = ros.fit("y ~ a + e", frame)
    close(
        res.prediction_error(folds=KFold(5)).epe, res.prediction_error(folds=frame.index // 30).epe
    )
    parts = [
        errors(ros.fit("y ~ a + e", frame.iloc[a]), frame.iloc[b])
        for a, b in TimeSeriesSplit(3).split(frame)
    ]
    close(res.prediction_error(folds=TimeSeriesSplit(3)).epe, pd.concat(parts).mean())


def test_labels_may_cover_rows_that_were_dropped(frame):
    frame.loc[:6, "a"] = np.nan
    labels, res = np.arange(150) % 4, ros.fit("y ~ a", frame)
    assert res.prediction_error(folds=labels).epe == res.prediction_error(folds=labels[7:]).epe


def test_repeats_average_each_rows_errors(frame):
    res = ros.fit(FREE_LEVELS, frame)
    once, repeated = res.prediction_error(), res.prediction_error(repeats=5)
    close(repeated.by_split[:10], once.by_split)
    close(repeated.epe, repeated.by_split.mean())
    assert len(repeated.by_split) == 50 and 0.8 < repeated.se / once.se < 1.2


def test_632_equals_a_plain_loop(frame, data_path):
    formula = "y ~ a + spl(b, 2, [0.0]) + nom(d) + e"
    model = ros.ROS.from_formula(formula, frame)
    draws, res = Draws(model._sample, 6, None, 2), model.fit(0.05)
    counts = [draws.fitted(i) for i in range(6)]
    parts = [
        errors(ros.fit(formula, frame, freq_weights=c, lasso=0.05), frame[c == 0]) for c in counts
    ]
    out_of_bag = pd.concat(parts).groupby(level=0).mean()
    assert len(out_of_bag) < len(frame)
    close(
        res.prediction_error("632", samples=6, seed=2).epe,
        0.368 * res.ape + 0.632 * out_of_bag.mean(),
    )


def test_a_test_set(frame, awkward):
    res = ros.fit("mono(y)" + ALL_LEVELS[1:], simulate(seed=5), lasso=0.1, ridge=1)
    expected, found = errors(res, awkward).dropna(), res.prediction_error(test=awkward)
    close([found.epe, found.se], [expected.mean(), expected.sem()])
    assert (found.nobs, found.n_unseen) == (148, 1)


def test_a_frequency_table_is_split_by_cases(frame):
    big = simulate(3000)[["grade", "d", "e"]]
    table = big.value_counts().reset_index()
    formula = "grade ~ ord(d) + e"
    by_rows, by_counts = ros.fit(formula, big), ros.fit(formula, table, freq_weights="count")
    for method in ("cv", "632"):
        expected, found = by_rows.prediction_error(method), by_counts.prediction_error(method)
        close([found.epe, found.se], [expected.epe, expected.se], 0.006)
    np.testing.assert_allclose(by_counts.bse, by_rows.bse, rtol=0.1)


@pytest.mark.parametrize("outcome", ["y", "mono(y)", "ord(grade)", "nom(grade)"])
@pytest.mark.filterwarnings("ignore:The fit is degenerate")
def test_pure_noise_is_not_predictable(outcome):
    fits = [ros.fit(outcome + ALL_LEVELS[1:], simulate(120, seed, noise=1e6)) for seed in range(12)]
    assert np.mean([res.prediction_error(search="local").epe for res in fits]) >= 1
    assert np.mean([res.ape for res in fits]) < 0.95


def test_a_fold_that_leaves_a_spline_undetermined_scores_like_its_neighbours():
    x, folds = np.repeat(range(7), [1, 1, 14, 12, 10, 12, 10]), np.arange(60) % 10
    data = {"x": x, "y": 0.7 * x + np.random.default_rng(1).normal(size=60)}
    spline, steps = (ros.fit(f"y ~ {term}", data) for term in ("spl(x, 3, 3)", "ord(x)"))
    close(spline.prediction_error(folds=folds).epe, steps.prediction_error(folds=folds).epe, 0.05)


@pytest.mark.parametrize(
    "limit",
    [
        "ros._validation.split_cache._FEW_PRODUCTS",
        "ros._validation.split_cache._MAX_KEPT_PRODUCTS",
        "ros._solver.design.design._FEW_VALUES",
        "ros._solver.design.design._MAX_KEPT_VALUES",
    ],
)
@pytest.mark.parametrize("options", [{}, {"repeats": 2, "n_jobs": 2}])
def test_folds_score_the_same_whether_kept_or_made_again(awkward, limit, options, monkeypatch):
    def table():
        model = ros.ROS.from_formula(ALL_LEVELS, awkward, weights="d")
        return model.select(**options).table

    kept = table()
    monkeypatch.setattr(limit, 0)
    close(table(), kept, 1e-9)


def test_a_test_set_cannot_take_an_arrays_weights(frame):
    res = ros.fit("y ~ a", frame, weights=np.linspace(1, 2, len(frame)))
    with pytest.warns(ros.ROSWarning, match="scored without weights"):
        res.prediction_error(test=frame)


def test_a_test_set_needs_no_term_at_zero(frame):
    res, test = ros.fit("y ~ a + c + ord(d, direction='decreasing')", frame), simulate(seed=2)
    assert res.params["d"] == 0
    for changed in (test.drop(columns="d"), test.assign(d=np.nan), test.assign(d="new")):
        found = res.prediction_error(test=changed)
        close(found.epe, errors(res, test).mean())
        assert (found.nobs, found.n_unseen) == (150, 0)


def test_compare_is_wary_of_other_test_rows(frame):
    test = simulate(seed=2).assign(b=lambda rows: rows["b"].mask(rows.index < 10))
    with pytest.warns(ros.ROSWarning, match="140 to 150"):
        ros.compare([ros.fit("y ~ a", frame), ros.fit("y ~ a + b", frame)], test=test)


def test_a_search_that_nothing_would_use_brings_a_warning(frame):
    res = ros.fit("y ~ mono(c)", frame)
    for options in ({"test": frame}, {"method": "aic"}):
        with pytest.warns(ros.ROSWarning, match="search= has no effect"):
            res.prediction_error(search="local", **options)
    assert "test_epe" in ros.compare([res], "cv", test=frame, search="local")
