"""What a loaded fit has in place of its model."""

from typing import NoReturn

from ros._inference.analysis import Analysis


class SavedModel:
    """The names that statsmodels' ``summary_col`` asks a model for. All else needs the rows."""

    def __init__(self, analysis: Analysis) -> None:
        fitted, self._analysis = analysis.fitted, analysis
        self.endog_names, self.exog_names = fitted.outcome.label, list(fitted.labels)
        self.nobs = fitted.nobs

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("fit", "fit_path", "select"):
            self._analysis.rows(f"model.{name}()")
        raise AttributeError(f"A saved model has no {name!r}.")
