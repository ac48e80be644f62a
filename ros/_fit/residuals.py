"""The residuals of the rows of a fit. Each is of one case, whatever the row's weight.

A row of successes and failures counts all its trials, as in R.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import predicted_points
from ros._fit.row_scores import expected_rows, unit_scores
from ros._outcomes.links import Link
from ros._outcomes.outcome import UnitScores
from ros._sample.sample import Sample


def response_residuals(
    fitted: Fitted, get_link: Callable[[], Link], sample: Sample, rule: str
) -> pd.Series:
    """The outcome less its prediction by this ``rule``, in the outcome's units."""
    scaling = fitted.outcome.scaling
    if rule == "hazard":
        return pd.Series(unit_scores(fitted, sample).score, sample.index, name="resid")
    if rule == "mean":
        means = expected_rows(fitted, sample)[:, -1]
        differences = sample.design.outcome.points - means
        if split := sample.split:
            differences = split.total(differences) / split.total(1.0)
        return pd.Series(differences, sample.unsplit().index, name="resid")
    points = predicted_points(fitted, None if rule == "nearest" else get_link(), sample)
    observed, predicted = map(scaling.to_numbers, (sample.units(0), scaling.to_units(points)))
    if observed is None or predicted is None:
        raise ROSError(
            f"The outcome {scaling.label!r} holds labels, which cannot be subtracted. Use "
            "resid_working, on the scale of the linear predictor."
        )
    resid = pd.Series(observed - predicted, sample.index, name="resid")
    return pd.to_timedelta(resid, unit="s") if scaling.kind in ("date", "duration") else resid


_FROM_SCORES: dict[str, Callable[[UnitScores], Floats]] = {
    "resid_working": lambda rows: rows.score / rows.weight,
    "resid_pearson": lambda rows: rows.score / np.sqrt(rows.weight),
    "resid_deviance": lambda rows: np.copysign(np.sqrt(np.maximum(rows.loss, 0.0)), rows.score),
}


def score_residuals(fitted: Fitted, sample: Sample, name: str) -> pd.Series:
    """The residuals that have this ``name`` in the results."""
    rows = unit_scores(fitted, sample)
    if split := sample.split:
        rows = UnitScores._make(
            map(split.total, rows._replace(loss=rows.loss - split.perfect_losses))
        )
    return pd.Series(_FROM_SCORES[name](rows), sample.unsplit().index, name=name)
