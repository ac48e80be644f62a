"""The summary's table of terms, as numbers."""

from typing import Any

import pandas as pd

from ros._fit.diagnostics import Collinearity, importance, is_smoothed
from ros._fit.findings import findings
from ros._inference.analysis import Analysis, Inference
from ros._inference.uncertainty.separation import shown_betas
from ros._outcomes.capabilities import Capability


def _smoothing_columns(analysis: Analysis) -> dict[str, Any]:
    if not is_smoothed(analysis.fitted):
        return {}
    return {"edf": analysis.get_edf(), "shape": findings(analysis.fitted)}


def term_table(
    analysis: Analysis, inference: Inference, collinearity: Collinearity | None, alpha: float
) -> pd.DataFrame:
    fitted = analysis.fitted
    columns = {
        "level": [scaling.describe() for scaling in fitted.terms],
        "df": fitted.df[1:],
        **_smoothing_columns(analysis),
        "coef": shown_betas(fitted),
    }
    if errors := inference.errors:
        interval = errors.conf_int(alpha).to_numpy()
        columns |= {
            "std_err": errors.bse.to_numpy(),
            "ci_lower": interval[:, 0],
            "ci_upper": interval[:, 1],
        }
        if fitted.settings.lasso > 0:
            columns["selection_frequency"] = errors.selection_frequency.to_numpy()
        elif fitted.outcome.offers(Capability.SUMS_OF_SQUARES):
            columns["fvalue"] = errors.tvalues.to_numpy() ** 2
    if inference.tests:
        columns["pvalue"] = inference.tests.pvalues
    if fitted.outcome.offers(Capability.SUMS_OF_SQUARES):
        columns["importance"] = importance(fitted, analysis.get_zero_order())
    if collinearity:
        columns["tolerance"] = collinearity.tolerance
    return pd.DataFrame(columns, fitted.labels, copy=True)
