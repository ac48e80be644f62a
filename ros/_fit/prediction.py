"""A fit's values row by row: transformed variables, predictions and residuals.

``rows`` is the sample of the fit, or a table of new rows.
"""

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._formula.source import columns_of
from ros._tables.table import Table

PREDICTIONS = ("response", "linear")


def transform(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> pd.DataFrame:
    """Every transformed predictor and, last, the outcome if the rows have it."""
    blocks = [*range(1, len(fitted.scalings)), 0]
    if isinstance(rows, Sample):
        columns = [rows.evaluate(k, fitted.shapes) for k in blocks]
    else:
        if not all(name in rows.positions for name in columns_of(fitted.scalings[0].source)):
            blocks.pop()
        columns = list(fitted.transform(rows, blocks, unseen))
    return pd.DataFrame(np.array(columns).T, rows.index, [fitted.scalings[k].label for k in blocks])


def linear_predictor(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    if isinstance(rows, Table):
        return fitted.linear_predictor(rows, unseen)
    linear = np.zeros(rows.design.n_rows)
    for k in np.flatnonzero(fitted.betas)[1:].tolist():
        linear += fitted.betas[k] * rows.evaluate(k, fitted.shapes)
    return linear


def predict(
    fitted: Fitted, rows: Sample | Table, which: str = "response", unseen: str = "raise"
) -> pd.Series:
    outcome, linear = fitted.scalings[0], linear_predictor(fitted, rows, unseen)
    values = linear if which == "linear" else outcome.to_values(fitted.invert(linear))
    return pd.Series(values, rows.index, name=outcome.label)


def residuals(fitted: Fitted, sample: Sample) -> pd.Series:
    """In the outcome's units."""
    outcome, linear = fitted.scalings[0], linear_predictor(fitted, sample)
    observed = outcome.to_numbers(sample.units(0))
    predicted = outcome.to_numbers(outcome.to_units(fitted.invert(linear)))
    if observed is None or predicted is None:
        raise ROSError(
            f"The outcome {outcome.label!r} holds labels, which cannot be subtracted. Use "
            "resid_working, on the transformed scale."
        )
    resid = pd.Series(observed - predicted, sample.index, name="resid")
    return pd.to_timedelta(resid, unit="s") if outcome.kind in ("date", "duration") else resid


def working_residuals(fitted: Fitted, sample: Sample) -> pd.Series:
    """On the transformed outcome's scale."""
    resid = sample.evaluate(0, fitted.shapes) - linear_predictor(fitted, sample)
    return pd.Series(resid, sample.index, name="resid_working")


def partial_residuals(fitted: Fitted, sample: Sample) -> pd.DataFrame:
    terms = transform(fitted, sample).iloc[:, :-1] * fitted.betas[1:]
    return terms + working_residuals(fitted, sample).to_numpy()[:, None]
