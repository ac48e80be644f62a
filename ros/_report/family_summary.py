"""What a summary says of a family."""

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._inference.analysis import Analysis
from ros._inference.tests.working import is_clearly_above_one
from ros._inference.uncertainty.beta_errors import BetaErrors
from ros._outcomes.capabilities import Capability

# Proportionality clearly fails where a term's p, times the number of terms, is below this.
_CLEAR = 0.01


def family_statistics(analysis: Analysis) -> list[tuple[str, str]]:
    fitted = analysis.fitted
    statistics = {
        "Deviance": fitted.deviance,
        "Null deviance": fitted.null_deviance,
        "Log-likelihood": fitted.llf,
        "AIC": analysis.criterion("aic"),
        "BIC": analysis.criterion("bic"),
    }
    # These are read by their differences, so no digit is dropped from a large one.
    rows = [(name, f"{value:z.2f}") for name, value in statistics.items()]
    if fitted.outcome.offers(Capability.SURVIVAL):
        # The deviance is only the log-likelihood again.
        rows[0] = "Concordance", f"{analysis.get_baseline().concordance:.3f}"
    return rows


def intercept_rows(analysis: Analysis, errors: BetaErrors | None) -> pd.DataFrame:
    """The rows that follow the terms in their table."""
    values = analysis.named_intercepts()
    rows = pd.DataFrame({"level": values.name, "df": 1, "coef": values, "at_floor": False})
    if errors:
        rows["std_err"] = np.where(np.isinf(values), np.inf, errors.draws.intercept_errors)
    return rows


def family_notes(analysis: Analysis) -> list[str]:
    fitted, outcome = analysis.fitted, analysis.fitted.outcome
    if not (notes := outcome.notes()):
        note = (
            f"{outcome.label!r} has two values, and is fitted by least squares. "
            "family='binomial' gives a logistic regression, with odds ratios."
        )
        return [note] * analysis.outcome_is_two_valued()
    notes[0] += " It is the standard deviation of the term's effect."
    if analysis.knows_dispersion and not np.isnan(dispersion := analysis.get_dispersion()):
        is_over = is_clearly_above_one(dispersion, fitted.df_resid)
        notes.append(outcome.dispersion_note(dispersion, is_over))
    for option, column in fitted.offsets.items():
        notes.append(f"The {option} is {'an array' if column is None else repr(column)}.")
    if fitted.separated and len(fitted.intercepts):
        notes[0] += " Intercepts are at the terms' means, which separation makes infinite."
    return notes


def proportionality_notes(analysis: Analysis) -> list[str]:
    if (table := analysis.proportionality_if_quick()) is None:
        return []
    pvalues = table["pvalue"].iloc[:-1].dropna()
    failing = pvalues.index[pvalues * len(pvalues) < _CLEAR]
    note = (
        f"The {analysis.fitted.outcome.proportional} are clearly not proportional for "
        f"{listing(failing)}, so such a ratio is only an average. See test_proportionality()."
    )
    return [note] * bool(len(failing))
