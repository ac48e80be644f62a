"""The part of the results that describes the fit: statistics, rows, transformations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._fit.diagnostics import importance, partial_correlations
from ros._formula.source import columns_of
from ros._inference.analysis import Analysis
from ros._results.by_variable import ByVariable
from ros._scaling.scaling import UNSEEN_RULES
from ros._scaling.transformation import Transformation, tabulate
from ros._tables.table import Table


class FitResults:
    """Every property makes its value anew, so changing one changes nothing in the fit."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._fitted = analysis, analysis.fitted

    @property
    def params(self) -> pd.Series:
        """The coefficients β of the standardised transformations."""
        return self._fitted.by_term(self._fitted.betas[1:], "params")

    @property
    def rsquared(self) -> float:
        """The squared correlation of the transformed outcome and the linear predictor."""
        return self._fitted.rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared`` adjusted for ``df_model``; NaN if no degrees of freedom are left."""
        return self._fitted.rsquared_adj

    @property
    def ape(self) -> float:
        """The apparent prediction error: the mean square of ``resid_working``."""
        return self._fitted.ape

    @property
    def objective(self) -> float:
        """The penalised loss that was minimised, before any rescaling."""
        return self._fitted.objective

    @property
    def nobs(self) -> int:
        """The number of cases: the rows used, each counted by its frequency weight."""
        return self._fitted.nobs

    @property
    def df_model(self) -> int:
        """The degrees of freedom of the terms that are not zero."""
        return self._fitted.df_model

    @property
    def df_resid(self) -> int:
        """``nobs - 1 - df_model``."""
        return self._fitted.df_resid

    @property
    def converged(self) -> bool:
        """Whether the solver met ``tol`` within ``maxiter`` sweeps."""
        return self._fitted.converged

    @property
    def global_optimum(self) -> bool:
        """True only if it was proved that no other transformations fit better."""
        return self._fitted.proved

    @property
    def lasso(self) -> float:
        """The lasso penalty."""
        return self._fitted.settings.lasso

    @property
    def ridge(self) -> float:
        """The ridge penalty."""
        return self._fitted.settings.ridge

    @property
    def quantifications(self) -> Mapping[str, pd.Series]:
        """Each variable's transformation as a Series: by category, or on a grid for a curve.

        A missing category comes last, labelled NaN. A group is labelled by its mean.
        """
        return ByVariable(self._fitted, tabulate)

    @property
    def transformations(self) -> Mapping[str, Transformation]:
        """Each variable's transformation as a function of its values."""
        return ByVariable(self._fitted, Transformation)

    def transform(self, data: Any = None, *, unseen: str = "raise") -> pd.DataFrame:
        """Every transformed predictor and, last, the outcome if ``data`` has it.

        ``data`` and ``unseen`` are as in :meth:`predict`.
        """
        check_choice("unseen", unseen, UNSEEN_RULES)
        fitted, blocks = self._fitted, [*range(1, len(self._fitted.scalings)), 0]
        if data is None:
            sample = self._analysis.rows("transform() without data").sample
            index, columns = sample.index, [sample.evaluate(k, fitted.shapes) for k in blocks]
        else:
            table = Table(data)
            if not all(name in table.positions for name in columns_of(fitted.scalings[0].source)):
                blocks.pop()
            index, columns = table.index, list(fitted.transform(table, blocks, unseen))
        return pd.DataFrame(np.array(columns).T, index, [fitted.scalings[k].label for k in blocks])

    def predict(
        self, data: Any = None, which: str = "response", *, unseen: str = "raise"
    ) -> pd.Series:
        """Predictions, with the length and index of ``data``.

        Parameters
        ----------
        data
            A table with the predictors; by default, the rows of the fit. A row with a missing
            value that its term would drop gives NaN.
        which
            ``"response"`` is in the outcome's units: the inverse of its transformation, or the
            category with the nearest quantification. ``"linear"`` is Σβφ.
        unseen
            For a level that the fit never saw: ``"raise"``, ``"mean"`` (no effect) or ``"nan"``.
        """
        check_choice("which", which, ("response", "linear"))
        check_choice("unseen", unseen, UNSEEN_RULES)
        if data is None:
            index, linear = self._training_linear("predict() without data")
        else:
            table = Table(data)
            index, linear = table.index, self._fitted.linear_predictor(table, unseen)
        outcome = self._fitted.scalings[0]
        values = linear if which == "linear" else outcome.to_values(self._fitted.invert(linear))
        return pd.Series(values, index, name=outcome.label)

    def _training_linear(self, need: str) -> tuple[pd.Index, Floats]:
        sample, fitted = self._analysis.rows(need).sample, self._fitted
        linear = np.zeros(sample.design.n_rows)
        for k in np.flatnonzero(fitted.betas)[1:].tolist():
            linear += fitted.betas[k] * sample.evaluate(k, fitted.shapes)
        return sample.index, linear

    @property
    def fittedvalues(self) -> pd.Series:
        """:meth:`predict` on the rows of the fit."""
        self._analysis.rows("fittedvalues")
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The outcome less ``fittedvalues``, in the outcome's units."""
        outcome, (index, linear) = self._fitted.scalings[0], self._training_linear("resid")
        observed = outcome.to_numbers(self._analysis.rows("resid").sample.units(0))
        predicted = outcome.to_numbers(outcome.to_units(self._fitted.invert(linear)))
        if observed is None or predicted is None:
            raise ROSError(
                f"The outcome {outcome.label!r} holds labels, which cannot be subtracted. Use "
                "resid_working, on the transformed scale."
            )
        resid = pd.Series(observed - predicted, index, name="resid")
        return pd.to_timedelta(resid, unit="s") if outcome.kind in ("date", "duration") else resid

    @property
    def resid_working(self) -> pd.Series:
        """The transformed outcome less the linear predictor."""
        index, linear = self._training_linear("resid_working")
        outcome = self._analysis.rows("resid_working").sample.evaluate(0, self._fitted.shapes)
        return pd.Series(outcome - linear, index, name="resid_working")

    @property
    def partial_residuals(self) -> pd.DataFrame:
        """For each term, ``resid_working`` with that term's βφ added back."""
        self._analysis.rows("partial_residuals")
        terms = self.transform().iloc[:, :-1] * self._fitted.betas[1:]
        return terms + self.resid_working.to_numpy()[:, None]

    @property
    def tolerance(self) -> pd.Series:
        """The share of each transformed predictor's variance that the others do not explain."""
        return self._fitted.by_term(self._analysis.get_diagnostics().after.tolerance, "tolerance")

    @property
    def smev(self) -> float:
        """The least eigenvalue of the transformed predictors' correlation matrix."""
        return self._analysis.get_diagnostics().after.smev

    @property
    def dld(self) -> float:
        """Minus the log determinant of that matrix: 0 if the predictors are uncorrelated."""
        return self._analysis.get_diagnostics().after.dld

    @property
    def mean_vif(self) -> float:
        """The mean of 1 / ``tolerance``."""
        return self._analysis.get_diagnostics().after.mean_vif

    @property
    def importance(self) -> pd.Series:
        """Pratt's measure: each term's share of r². NaN under a penalty."""
        shares = importance(self._fitted, self._analysis.get_diagnostics())
        return self._fitted.by_term(shares, "importance")

    @property
    def correlations(self) -> pd.DataFrame:
        """Each term's ``zero_order``, ``partial`` and ``part`` correlation with the outcome.

        The last two are NaN under a penalty.
        """
        diagnostics = self._analysis.get_diagnostics()
        part, partial = diagnostics.part, partial_correlations(self._fitted, diagnostics)
        columns = {"zero_order": diagnostics.zero_order, "partial": partial, "part": part}
        return pd.DataFrame(columns, self._fitted.labels, copy=True)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The collinearity statistics, in columns ``before`` and ``after`` transformation."""
        found = self._analysis.get_diagnostics()
        columns = {
            name: [side.smev, side.dld, side.mean_vif, *side.tolerance]
            for name, side in (("before", found.before), ("after", found.after))
        }
        tolerances = [f"tolerance[{label}]" for label in self._fitted.labels]
        return pd.DataFrame(columns, ["smev", "dld", "mean_vif", *tolerances])
