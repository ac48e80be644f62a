"""The summary of one fit."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._common.typing import Floats
from ros._fit.corrected_rsquared import corrected_rsquared
from ros._fit.diagnostics import Collinearity, is_smoothed
from ros._fit.fitted import Fitted
from ros._formula.term_options import TermOptions
from ros._inference.analysis import Analysis
from ros._inference.effects.importance import as_shares, less_noise, noise_per_term
from ros._inference.tests.term_tests import was_found
from ros._inference.uncertainty.beta_errors import BetaErrors
from ros._inference.uncertainty.summary_policy import why_no_collinearity
from ros._notices.fit import EXPLAIN_NO_PROOF
from ros._outcomes.capabilities import Capability
from ros._report.effect_table import effect_table
from ros._report.family_summary import (
    family_notes,
    family_statistics,
    intercept_rows,
    proportionality_notes,
)
from ros._report.inference_notes import error_notes
from ros._report.pvalue_notes import tests_note
from ros._report.rendering import TextSummary, TextTable, number, side_by_side
from ros._report.term_table import term_table

# Past this many terms, those at zero are not listed.
_MOST_TERMS_LISTED = 50
# Quantifications of the outcome that are this close have in effect merged.
_MERGED = 0.02
_MOST_CATEGORIES_LISTED = 20
# A monotone term's direction is in doubt if this share of the draws reverse it.
_OFTEN_REVERSED = 0.1
# A share of r² is said to be inflated if this much of it is owed to degrees of freedom.
_INFLATED = 0.1
_HEADINGS = {
    "coef": "coef", "std_err": "std err", "fvalue": "F", "pvalue": "p",
    "selection_frequency": "selected", "importance": "importance", "tolerance": "tolerance",
}  # fmt: skip
_MISSING_RULES = {
    "drop": "Missing values that cost a row",
    "mode": "Missing values set to the mode",
    "category": "Missing values given a category",
}


def summarize_fit(analysis: Analysis, se: bool | None) -> TextSummary:
    fitted, inference = analysis.fitted, analysis.inference(se)
    errors, uncertainty, tests, omissions = inference
    collinearity, sample = None, analysis.sample
    if sample and not se and not analysis.diagnostics and (reason := why_no_collinearity(sample)):
        omissions = [*omissions, reason]
    else:
        collinearity = analysis.get_diagnostics().after
    frame = term_table(analysis, inference, collinearity, 0.05)
    notes = [f"Warning: {caution.text}" for caution in fitted.cautions]
    if not fitted.converged:
        notes.append("Warning: The solver did not converge. Raise maxiter.")
    notes += family_notes(analysis) + _fit_notes(fitted)
    if "cluster" in analysis.sampling and any(s.options.smooth == "auto" for s in fitted.scalings):
        notes.append(
            "The amounts of smoothing were chosen as if the rows were independent, so a curve may "
            "follow the clusters' own noise. smooth= with a number of df avoids that."
        )
    if errors:
        notes += error_notes(fitted, errors.draws, uncertainty, frame)
    if tests:
        notes.append(tests_note(analysis, tests))
    if se is not False:
        notes += proportionality_notes(analysis)
    if errors:
        notes += _direction_notes(fitted, errors)
    if "importance" in frame:
        notes += _importance_notes(fitted, frame["importance"].to_numpy())
    effects, effect_notes = effect_table(analysis, uncertainty)
    if tests:
        simulated = np.array(tests.draws) > 0
        frame["at_floor"] = simulated & (tests.pvalues <= (1 + 1e-9) / (tests.samples + 1))
    active = frame["coef"] != 0
    if len(frame) > _MOST_TERMS_LISTED and not active.all():
        notes.append(f"{(~active).sum():,} terms at zero are not listed; summary_frame() has them.")
        frame = frame[active]
    if len(fitted.intercepts):
        frame = pd.concat([frame, intercept_rows(analysis, errors)])
    tables = [_overview(analysis, collinearity)] + ([_terms(frame)] if len(frame) else [])
    return TextSummary(tables + effects, notes + effect_notes + omissions)


def _charges_more(fitted: Fitted) -> bool:
    if not fitted.outcome.offers(Capability.SUMS_OF_SQUARES):
        return False
    return not np.isclose(corrected_rsquared(fitted), fitted.rsquared_adj, 0, 1e-12, True)


def _overview(analysis: Analysis, collinearity: Collinearity | None) -> TextTable:
    fitted = analysis.fitted
    collinearity = collinearity or Collinearity(np.empty(0), np.nan, np.nan, np.nan)
    outcome, settings = fitted.outcome.scaling, fitted.settings
    left = [
        ("Dep. Variable", outcome.label),
        fitted.outcome.describe(),
        ("No. Observations", f"{fitted.nobs:d}"),
        ("Df Model", f"{fitted.df_model:d}"),
        ("Df Residuals", f"{fitted.df_resid:d}"),
        ("Lasso, ridge", f"{settings.lasso:.4g}, {settings.ridge:.4g}"),
        ("Converged", "yes" if fitted.converged else "no"),
        ("Covariance Type", analysis.cov_type),
    ]
    by_likelihood = fitted.outcome.offers(Capability.LIKELIHOOD)
    right = [
        *(family_statistics(analysis) if by_likelihood else _statistics(fitted, collinearity)),
        ("Mean VIF", number(collinearity.mean_vif)),
        ("Global optimum", "proved" if fitted.proved else "not proved"),
        ("Sampling", analysis.sampling or "independent"),
    ]
    return side_by_side(left, right, "ROS Regression Results")


def _statistics(fitted: Fitted, collinearity: Collinearity) -> list[tuple[str, str]]:
    adjusted = "Corrected R-squared" if _charges_more(fitted) else "Adj. R-squared"
    return [
        ("R-squared", number(fitted.rsquared)),
        (adjusted, number(corrected_rsquared(fitted))),
        ("Apparent error", number(fitted.ape)),
        ("Least eigenvalue", number(collinearity.smev)),
        ("Log det. divergence", number(collinearity.dld)),
    ]


def _terms(frame: pd.DataFrame) -> TextTable:
    shown = [name for name in _HEADINGS if name in frame and frame[name].notna().any()]
    columns = [frame.index.tolist(), frame["level"].tolist(), [f"{df:.0f}" for df in frame["df"]]]
    headers, aligns = ["", "level", "df"], "llr"
    if "edf" in frame:
        columns[2:] = [frame["shape"].fillna("").tolist(), [number(edf, 1) for edf in frame["edf"]]]
        headers, aligns = ["", "level", "shape", "edf"], "lllr"
    for name in shown:
        decimals = {"coef": 4, "fvalue": 2}.get(name, 3)
        if name == "pvalue":
            columns.append(list(map(_pvalue, frame[name], frame["at_floor"])))
        else:
            columns.append([number(value, decimals) for value in frame[name]])
    headers += [_HEADINGS[name] for name in shown]
    return TextTable(list(zip(*columns, strict=True)), aligns + "r" * len(shown), headers)


def _pvalue(value: float, at_floor: bool) -> str:
    """A simulation that no draw matched gives only a bound."""
    if at_floor and value >= 0.001:
        return f"<={math.ceil(round(1000 * value, 6)) / 1000:.3f}"
    return "<0.001" if value < 0.001 else number(value)


def _listed(heading: str, items: list[str]) -> list[str]:
    """A note of the first ten, if there are any."""
    return [f"{heading}: {', '.join(items[:10])}{', ...' if items[10:] else '.'}"] if items else []


def _direction_notes(fitted: Fitted, errors: BetaErrors) -> list[str]:
    drawn = "bootstrap samples" if errors.draws.is_refitted else "draws"
    shares = (errors.betas * fitted.term_betas < 0).mean(axis=0)
    named = [
        f"{scaling.label} {share:.0%}"
        for scaling, share in zip(fitted.terms, shares, strict=True)
        if scaling.traits.order_restricted and share >= _OFTEN_REVERSED
    ]
    return _listed(
        f"The direction of a monotone term is in doubt, since many {drawn} reverse it",
        named,
    )


def _importance_notes(fitted: Fitted, shares: Floats) -> list[str]:
    if np.isnan(shares).any() or fitted.df_resid <= 0:
        return []
    fair = as_shares(less_noise(shares * fitted.rsquared, noise_per_term(fitted, fitted.ape)))
    inflated = fitted.labels[(shares - fair > _INFLATED) & (fitted.df[1:] > 1)]
    note = (
        f"Degrees of freedom inflate the importance of {listing(inflated)}. "
        "relative_importance() corrects for that."
    )
    return [note] * bool(len(inflated))


def _fit_notes(fitted: Fitted) -> list[str]:
    notes, variables = [], [own for term in fitted.scalings for own in term.margins or [term]]
    if fitted.n_outside:
        notes.append(f"Rows outside the subset: {fitted.n_outside:,}.")
    if fitted.n_dropped:
        notes.append(f"Rows left out for missing values or zero weight: {fitted.n_dropped:,}.")
    for rule, heading in _MISSING_RULES.items():
        counts = {(s.n_missing, s.label) for s in variables if s.missing == rule}
        named = [f"{label} {count:,}" for count, label in sorted(counts, reverse=True) if count]
        notes += _listed(heading, named)
    if fitted.weight_kinds:
        notes.append(f"The fit uses {' and '.join(fitted.weight_kinds)}.")
    if _charges_more(fitted):
        chosen = "the outcome's transformation and any " * (fitted.outcome.scaling.size > 2)
        notes.append(
            f"Corrected R-squared is adjusted for the df, and for {chosen}fitted directions."
        )
    if fitted.rescaled:
        weighted = ", each term's ridge times its penalty" * bool(np.ptp(fitted.factors[1:]))
        factor = 1 + fitted.settings.ridge
        notes.append(f"The coefficients are multiplied by 1 + ridge = {factor:.4g}{weighted}.")
    notes += _option_notes(fitted) + _choice_notes(fitted)
    return notes + _merged_outcome_notes(fitted) + _proof_notes(fitted)


def _option_notes(fitted: Fitted) -> list[str]:
    named = [
        f"{scaling.label} ({', '.join(f'{name}={_short(value)}' for name, value in given.items())})"
        for scaling in fitted.scalings
        if (given := _asked_options(scaling.options))
    ]
    return _listed("Options of terms", named)


def _asked_options(options: TermOptions) -> dict[str, Any]:
    return (
        options._replace(smooth=None, automatic=False) if options.automatic else options
    ).given()


def _choice_notes(fitted: Fitted) -> list[str]:
    notes = []
    if is_smoothed(fitted):
        notes.append(
            "edf is a term's effective degrees of freedom. shape describes a smoothed term as it "
            "was fitted, and is not a test. The optimum is for the amounts of smoothing chosen."
        )
    found = [s.label for s in fitted.scalings if was_found(s)]
    if found:
        notes.append(
            f"A search of these rows found the interactions {listing(found, 10)}, so their "
            "effects may be exaggerated."
        )
    elif fitted.searched:
        notes.append("The search for interactions found none.")
    return notes


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def _proof_notes(fitted: Fitted) -> list[str]:
    if fitted.proved or not fitted.converged or fitted.has_caution(*EXPLAIN_NO_PROOF):
        return []
    exhaustive = fitted.settings.search == "exhaustive"
    if any(scaling.options.bound and scaling.size > 2 for scaling in fitted.scalings):
        return ["A bound= is not convex, so there is no proof; this is the best fit found."]
    if fitted.gap > 0:
        return [
            f"This is the best fit found. No other has an objective lower by over {fitted.gap:.2g}"
            + ("." if exhaustive else "; search='exhaustive' works longer on the proof.")
        ]
    return ["This is the best fit found; fit(search='exhaustive') looks for a proof."] * (
        not exhaustive
    )


def _merged_outcome_notes(fitted: Fitted) -> list[str]:
    outcome = fitted.outcome.scaling
    if 0 not in fitted.transformed or not outcome.traits.by_category or not fitted.active:
        return []
    points, values = outcome.basis.grid(), fitted.coef(0)[: outcome.basis.size]
    order = np.argsort(values, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(values[order]) > _MERGED) + 1)
    if len(groups) == len(order) or len(order) > _MOST_CATEGORIES_LISTED:
        return []
    merged = [listing(outcome.to_values(points[np.sort(g)]), 10) for g in groups if len(g) > 1]
    return [
        f"Categories of {outcome.label!r} have in effect merged, so the fit does not tell them "
        f"apart: {'; '.join(merged)}."
    ]
