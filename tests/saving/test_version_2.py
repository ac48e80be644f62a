"""The models that 0.2.0 saved open whole."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ros
from ros._inference.uncertainty.resampled import SavedRefits
from tests.saving.version_2.record import FOLDER, MODELS, answers, as_lists, table
from tests.support import close

EXPECTED = json.loads((FOLDER / "expected.json").read_text())
# What comes from the draws, which a file holds in single precision.
DRAWN = ("se", "lower", "upper", "mean_se")
OF_BETA = ("std_err", "ci_lower", "ci_upper")
NOT_FIELDS = {
    "auto", "bool", "category", "duration", "groups", "integer", "multiply", "ordered", "rank",
    "text",
}  # fmt: skip
OF_SURVIVAL = {
    "survival", "event", "n_events", "concordance", "cells", "ends", "strata", "times",
    "log_hazards", "proportionality",
}  # fmt: skip
NEW_IN_FORMAT_3 = {
    "call", "perfect_loss",
    "blind_variances", "by_coefficient", "changes", "columns", "digest", "dispersion", "errors",
    "freedom", "is_normal", "known", "linearised", "support", "term_df", "variable",
    "variance_scale", "variances", "code", "n_outside", "statistic",
}  # fmt: skip
# The rows whose errors or limits 0.2.0 worked out by a rule that is gone: by model, table and term.
MOVED = {
    # A monotone spline had 7 degrees of freedom.
    "survey": {"effects": ["health"], "response": ["health"]},
    "ordinal": {"effects": ["c"], "response": ["c"]},
    # A shared simultaneous level stopped at the last of the 20 draws.
    "automatic": {"response": ["a:c", "c:a"]},
    # Both of those.
    "products": {"effects": ["c"], "response": ["c", "a:h", "d:e"]},
    # Outlying draws were pulled in. Where samples separate, percentiles now serve.
    "poisson": {"intervals": [4], "effects": [12, 17], "response": [12]},
    "binomial": {"terms": [0], "intervals": range(6), "effects": ["a"], "response": ["a", "rare"]},
}
AS_IN_FORMAT_1 = {
    "clustered", "date", "decimal", "n_unconverged", "nanoseconds", "number", "period", "seed",
    "timestamp", "unidentified",
}  # fmt: skip


@pytest.fixture(scope="module")
def rows():
    return table()[:6]


@pytest.mark.filterwarnings("ignore:Some combinations in 'd.e' have no rows")
@pytest.mark.parametrize("name", MODELS)
def test_it_answers_as_before_it_was_saved(name, rows, tmp_path):
    res = ros.load(FOLDER / f"{name}.json")
    res.save(tmp_path / "again.json")
    for own in (res, ros.load(tmp_path / "again.json")):
        found = as_lists(answers(own, rows))
        for title, columns in EXPECTED[name].items():
            moved = MOVED.get(name, {}).get(title, [])
            terms = columns.get("term", [None] * len(next(iter(columns.values()))))
            same = [i for i, term in enumerate(terms) if i not in moved and term not in moved]
            for key, values in columns.items():
                if isinstance(values[0], str):
                    assert found[title][key] == values, (title, key)
                else:
                    is_drawn = key in DRAWN or "_ci_" in key
                    kept = same if moved and (is_drawn or key in OF_BETA) else slice(None)
                    pair = np.array([found[title][key], values])[:, kept]
                    tolerance = 1e-4 if is_drawn else 1e-9
                    np.testing.assert_allclose(
                        *pair, tolerance, tolerance, err_msg=f"{title}, {key}"
                    )
    assert "20 bootstrap samples" in " ".join(str(res.summary()).split())
    assert len(res.plot_effects(reference=None).axes) >= len(res.params)


def simultaneous_level(draws, alpha):
    """From the largest standardised draws, between the pointwise level and Bonferroni's."""
    spread, count = np.nanstd(draws, axis=1, ddof=1), draws.shape[1]
    draws, spread = draws[spread > 1e-9], spread[spread > 1e-9, None]
    standardised = np.abs(draws - np.nanmean(draws, axis=1, keepdims=True)) / spread
    largest = np.nan_to_num(standardised).max(axis=0)
    level = 2 * stats.norm.sf(np.quantile(largest, min((1 - alpha) * (count + 1) / count, 1)))
    return np.clip(level * min(alpha * (count + 1), 1), alpha / len(draws), alpha)


def limits_of_draws(estimates, draws, alpha, df, stretch, ordered, separated):
    """The error and the limits, by the rules in the manual."""

    def percentiles(z):
        return np.nanquantile(draws, stats.norm.cdf([-z, z]), axis=1)

    z, t = stats.norm.isf(alpha / 2), stats.t.isf(alpha / 2, df)
    se = np.ptp(percentiles(1), axis=0) / 2 if separated else np.nanstd(draws, axis=1, ddof=1)
    se = np.where(df > 0, se * stretch, np.nan)
    lower, upper = (percentiles(z * stretch) - estimates) * t / z
    if separated:
        return se, estimates + np.minimum(lower, 0), estimates + np.maximum(upper, 0)
    lower, upper = lower * ordered, upper * ordered
    return se, estimates + np.minimum(lower, -t * se), estimates + np.maximum(upper, t * se)


@pytest.mark.filterwarnings("ignore:Some combinations in 'd.e' have no rows")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", MOVED)
def test_the_intervals_that_moved_follow_from_the_saved_draws(name, rows, monkeypatch):
    saved, checked = json.loads((FOLDER / f"{name}.json").read_text())["bootstrap"], []
    interval = SavedRefits.interval

    def checking(self, estimand, level):
        draws, alpha = estimand.at_fits, level.alpha
        if level.simultaneous:
            alpha = simultaneous_level(draws, alpha / level.shared_by)
        expected = limits_of_draws(
            estimand.estimates, draws, alpha, estimand.fewest_df(float(saved["df"])),
            self.record.inflation(self._fitted) ** 0.5, estimand.is_ordered, saved["n_separated"],
        )  # fmt: skip
        found = interval(self, estimand, level)
        close(np.reshape(found[1:4], (3, -1)), expected)
        checked.append(draws.shape[1])
        return found

    monkeypatch.setattr(SavedRefits, "interval", checking)
    answers(ros.load(FOLDER / f"{name}.json"), rows)
    assert len(checked) > 4 and set(checked) == {20}


def test_a_file_with_separation_keeps_its_limits_and_has_its_draws_percentiles():
    saved, res = (
        json.loads((FOLDER / "binomial.json").read_text()),
        ros.load(FOLDER / "binomial.json"),
    )
    limits, points = saved["family"]["separation"]["limits"], np.arange(1.0, 7).tolist()
    close(res.conf_int().loc["rare"], [limits["beta 2 0.05"][0], np.inf])
    ends = [limits[f"linear ['rare', {point}, 0.0, {{}}, 0.05]"][0] for point in points]
    close(res.effects("rare", scale="linear")["upper"][1:], ends)
    ends = [limits[f"response ['rare', {point}, 0.0, {{}}, 0.05]"][0] for point in points]
    risks = res.effects("rare", scale="response")[1:]
    assert (risks["upper"] >= ends).all() and (risks["upper"] < 0.1).all()
    draws = np.array([row[0] for row in saved["bootstrap"]["params"]])
    close(res.conf_int().loc["a"], np.quantile(draws, [0.025, 0.975]))
    close(res.bse["a"], np.ptp(np.quantile(draws, stats.norm.cdf([-1, 1]))) / 2)


def test_the_files_use_every_field_that_the_manual_describes():
    used = set()

    def note(entry):
        used.update(name for name, value in entry.items() if value)
        return entry

    for path in [*(FOLDER / f"{name}.json" for name in MODELS), FOLDER.parent / "version_1.json"]:
        json.loads(path.read_text(), object_hook=note)
    page = (Path(__file__).parents[2] / "docs/saving.rst").read_text(encoding="utf-8")
    described = set(re.findall(r"``(\w+)``", page.partition("Format, version")[2]))
    assert described - used <= NOT_FIELDS | AS_IN_FORMAT_1 | NEW_IN_FORMAT_3 | OF_SURVIVAL
    # The other keys are a column's name, and the contrasts under separation.
    assert set(filter(str.isidentifier, used - described)) == {"smokes"}
