"""The summaries of a penalty selection and of a comparison of models."""

import pandas as pd

from ros._report.rendering import TextSummary, TextTable, number

_HEADINGS = {
    "rsquared": "R-squared", "ape": "APE", "epe": "EPE", "se": "s.e.", "n_terms": "terms",
    "smev": "SMEV", "dld": "DLD", "mean_vif": "mean VIF", "df_model": "df", "aic": "AIC",
    "bic": "BIC", "test_epe": "test EPE", "test_se": "test s.e.", "auc": "AUC",
    "test_auc": "test AUC", "test_accuracy": "test accuracy", "n_separated": "separated",
}  # fmt: skip
_MOST_TERMS_LISTED = 50


def _table(frame: pd.DataFrame, title: str = "", decimals: int = 3) -> TextTable:
    columns = [[str(label) for label in frame.index]]
    for name, values in frame.items():
        if name in ("lasso", "ridge", "sparse"):
            columns.append([f"{value:.4g}" for value in values])
        else:
            columns.append(
                [number(value, 0 if values.dtype.kind == "i" else decimals) for value in values]
            )
    headers = ["", *(_HEADINGS.get(name, name) for name in frame.columns)]
    return TextTable(list(zip(*columns, strict=True)), "l" + "r" * frame.shape[1], headers, title)


def summarize_selection(
    chosen: pd.DataFrame, params: pd.DataFrame, notes: list[str]
) -> TextSummary:
    """``chosen`` has a row, and ``params`` a column, for the optimal and the selected model."""
    active = params.ne(0).any(axis=1)
    if len(params) > _MOST_TERMS_LISTED and not active.all():
        notes = [*notes, f"{(~active).sum():,} terms at zero in both models are not listed."]
        params = params[active]
    coefficients = [_table(params, decimals=4)] if len(params) else []
    return TextSummary([_table(chosen, "ROS Penalty Selection"), *coefficients], notes)


def summarize_comparison(table: pd.DataFrame, notes: list[str]) -> TextSummary:
    return TextSummary([_table(table, "ROS Model Comparison")], notes)
