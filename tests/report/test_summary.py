import csv
import html
import io
import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from statsmodels.iolib.table import SimpleTable

import ros
from ros._inference import analysis as _analysis
from tests.support import ALL_LEVELS, close, simulate

AWKWARD = ["<script>", "50% & more_", "$x^$", "=1+1", 'a,"b"']


def test_summary_has_standard_errors_and_says_how(frame):
    res = ros.fit(ALL_LEVELS, frame)
    summary = res.summary()
    line = next(line for line in str(summary).splitlines() if line.startswith("c "))
    row = res.summary_frame().loc["c"]
    assert isinstance(summary, Summary) and "1,000 bootstrap samples" in str(summary)
    assert line.split()[:3] == ["c", "mono(2,2)", str(row["df"])]
    shown = row[["coef", "std_err", "fvalue", "pvalue", "importance", "tolerance"]]
    close(line.replace("<=", "").split()[3:], shown, 0.0051)
    close(res.summary_frame()[["std_err", "pvalue"]].T, [res.bse, res.pvalues], 0)


def test_no_resampling_without_se_or_past_the_stated_size(frame, monkeypatch):
    monkeypatch.setattr(_analysis, "run_bootstrap", None)
    with monkeypatch.context() as patch:
        patch.setattr(_analysis, "run_term_tests", None)
        res = ros.fit(ALL_LEVELS, frame)
        assert "std err" not in str(res.summary(se=False)) and "<table" in res._repr_html_()
    plain, transformed = (
        str(ros.fit(outcome + ALL_LEVELS[1:], simulate(5001)).summary())
        for outcome in ("y", "mono(y)")
    )
    assert "std err" in plain and "summary(se=True)" not in plain
    assert "std err" not in transformed and "summary(se=True)" in transformed


def test_a_penalised_fit_has_selection_frequencies_and_no_pvalues(frame):
    res = ros.fit(ALL_LEVELS, frame, lasso=0.3)
    assert "selection_frequency" in res.summary_frame() and "pvalue" not in res.summary_frame()
    with pytest.warns(ros.ROSWarning, match="no valid p-values"):
        assert res.pvalues.isna().all()
    with pytest.raises(ros.ROSError, match="no valid p-values"):
        res.test_terms()


def test_clusters_remove_the_pvalues(frame):
    res = ros.fit(ALL_LEVELS, frame)
    res.bootstrap(20, groups=frame.index // 5)
    assert "pvalue" not in res.summary_frame() and "30 clusters" in str(res.summary())


@pytest.mark.parametrize("kind", ["fit", "selection", "comparison"])
def test_labels_stay_text(frame, kind):
    model = ros.ROS("y", AWKWARD, frame.rename(columns=dict(zip("abcde", AWKWARD, strict=True))))
    if kind == "comparison":
        shown = ros.compare(dict.fromkeys(AWKWARD, model.fit()))
    else:
        shown = model.fit() if kind == "fit" else model.select()
    summary = shown.summary()
    assert "<script>" not in shown._repr_html_() and html.escape("<script>") in shown._repr_html_()
    page = ElementTree.fromstring(summary.as_html().replace("<br>", "<br/>"))
    assert set(AWKWARD) <= {"".join(cell.itertext()) for cell in page.iter("td")}
    latex = summary.as_latex()
    assert r"50\% \& more\_" in latex and r"\$x\textasciicircum{}\$" in latex and "<" not in latex
    cells = {row[0] for row in csv.reader(io.StringIO(summary.as_csv())) if row}
    assert set(AWKWARD) - {"=1+1"} <= cells and "'=1+1" in cells


def test_collinearity_that_takes_long_waits_to_be_asked_for(frame, data_path, monkeypatch):
    whole = ros.fit(ALL_LEVELS, frame)
    expected = str(whole.summary(se=False))
    monkeypatch.setattr("ros._inference.uncertainty.summary_policy.MOST_COLLINEARITY_WORK", 100)
    res = ros.fit(ALL_LEVELS, frame)
    with monkeypatch.context() as patch:
        patch.setattr(_analysis, "diagnose", None)
        for shown in (str(res.summary(se=False)), res._repr_html_()):
            assert "Collinearity is left out" in shown and "tolerance" not in shown
            assert f"{whole.importance['a']:.3f}" in shown
    close(res.summary_frame(se=False)["tolerance"], whole.tolerance, 0)
    assert str(res.summary(se=False)) == expected


def test_thousands_of_terms_are_shown_without_their_correlation_matrix(monkeypatch):
    monkeypatch.setattr(_analysis, "diagnose", None)
    values = np.random.default_rng(0).normal(size=(1400, 1301))
    res = ros.fit("y ~ .", pd.DataFrame(values).rename(columns={0: "y"}), lasso=0.15)
    assert "takes a while for 1,300 terms" in res._repr_html_()


def test_the_effects_table_is_signed_and_in_every_format(frame):
    res = ros.fit(ALL_LEVELS, frame.assign(y=-100 * frame["y"]))
    summary, slope = res.summary(), res.effects("a").loc[0, ["effect", "lower", "upper"]]
    [row] = [row for row in csv.reader(io.StringIO(summary.as_csv())) if "per unit" in row]
    close(row[2:], slope, 0.05)
    assert float(row[2]) < 0 and len(summary.tables[2]) <= 12
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert "Effects on y" in text and row[2] in text and "q vs p" in text
    assert "0.975" not in str(res.summary(se=False)) and row[2] in str(res.summary(se=False))


def test_the_effects_table_stays_short():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 41))).add_prefix("x")
    text = " ".join(str(ros.fit("x0 ~ .", values).summary(se=False)).split())
    assert text.count("per unit") == 20 and "20 smaller terms" in text


def test_a_pvalue_at_the_floor_is_a_bound(frame):
    res = ros.fit(ALL_LEVELS, frame)
    assert res.test_terms(199).loc["c", "pvalue"] == 1 / 200
    assert "<=0.005" in str(res.summary())


def test_doubtful_directions_and_inflated_shares_are_noted(frame):
    rng = np.random.default_rng(3)
    frame["noise"], frame["many"] = rng.normal(size=150), rng.integers(25, size=150)
    res = ros.fit("y ~ mono(a) + mono(noise) + nom(many)", frame)
    reversed_share = (res.bootstrap().params["noise"] * res.params["noise"] < 0).mean()
    text = " ".join(str(res.summary()).split())
    assert f"reverse it: noise {reversed_share:.0%}." in text and "importance of 'many'" in text


def test_statsmodels_tables_and_ours_mix(frame):
    res = ros.fit("y ~ a + e", frame)
    table = summary_col([res, ros.fit("y ~ a", frame)], stars=True).tables[0]
    assert table.iloc[:2, 0].tolist() == [f"{res.params['a']:.4f}***", f"({res.bse['a']:.4f})"]
    summary = res.summary()
    summary.tables.append(SimpleTable([["1.5"]], ["mine"], ["row"]))
    summary.add_extra_txt(["My note."])
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert "mine" in text and "My note." in text and "bootstrap samples" in text
