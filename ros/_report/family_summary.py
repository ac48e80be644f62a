"""What a summary says of a family."""

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._fit.fitted import Fitted
from ros._fit.prediction import class_names, class_texts, class_title, threshold_names, value_text
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.bootstrap import Bootstrap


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
    return [(name, f"{value:z.2f}") for name, value in statistics.items()]


def family_title(fitted: Fitted, outcome: str) -> str:
    """Of the table of effects; empty for least squares."""
    if fitted.family is None:
        return ""
    if fitted.family.name == "binomial":
        return f"Odds ratios for {class_title(fitted.scalings[0], outcome, 1)}"
    higher = "a higher " * fitted.family.has_classes
    return f"{fitted.family.ratio.capitalize()}s for {higher}{outcome}"


def intercept_rows(analysis: Analysis, bootstrap: Bootstrap | None) -> pd.DataFrame:
    """To follow the terms in their table."""
    fitted, values = analysis.fitted, analysis.intercepts()
    assert fitted.family
    names, level = pd.Index(["Intercept"]), ""
    if fitted.family.name == "ordinal":
        names, level, values = threshold_names(fitted.scalings[0]), "threshold", -values
    rows = pd.DataFrame({"level": level, "df": 1, "coef": values, "at_floor": False}, names)
    if bootstrap:
        rows["std_err"] = np.where(np.isinf(values), np.inf, bootstrap._replicates.intercept_errors)
    return rows


def family_notes(analysis: Analysis) -> list[str]:
    fitted, outcome = analysis.fitted, analysis.fitted.scalings[0]
    if fitted.family is None:
        note = (
            f"{outcome.label!r} has two values, and is fitted by least squares. "
            "family='binomial' gives a logistic regression, with odds ratios."
        )
        return [note] * analysis.outcome_is_two_valued()
    if fitted.family.name == "binomial":
        other, event = (
            text if text == (code := value_text(name)) else f"{text} ({code})"
            for text, name in zip(class_texts(outcome), class_names(outcome).tolist(), strict=True)
        )
        notes = [f"The event is {outcome.label} = {event}, against {other}. coef is in log odds."]
    elif fitted.family.name == "ordinal":
        notes = [
            f"The classes of {outcome.label!r} rise in the order "
            f"{listing(class_texts(outcome), 12)}. coef is in log odds of a higher class."
        ]
    else:
        notes = ["coef is in log rates."]
    notes[0] += " It is the standard deviation of the term's effect."
    for option, column in fitted.offsets.items():
        notes.append(f"The {option} is {'an array' if column is None else repr(column)}.")
    if fitted.separated:
        notes[0] += " Intercepts are at the terms' means, which separation makes infinite."
    return notes
