"""The outcome of choosing penalties."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ros._notices.notice import Notice, warn
from ros._outcomes.capabilities import Capability
from ros._results.results import ROSResults, make_results, model_of
from ros._validation.penalty_search import PenaltyChoice

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Selection:
    """The outcome of :meth:`ROS.select`.

    Examples
    --------
    >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
    >>> choice = model.select()
    >>> choice.selected.lasso >= choice.optimal.lasso
    True
    """

    def __init__(self, choice: PenaltyChoice, fits: list[ROSResults]) -> None:
        self._table, self._rows, self._fits = choice.table, choice.rows, fits
        self._method, self._counts = choice.method, choice.counts
        self._notes = choice.notes + [caution.text for caution in choice.cautions]

    def __repr__(self) -> str:
        fit = self.selected
        row = self._table.iloc[self._rows[1]]
        amounts = (
            f"{name} = {row[name]:.4g}" for name in ("lasso", "ridge", "sparse") if name in row
        )
        return (
            f"<Selection: {', '.join(amounts)}, "
            f"{np.count_nonzero(fit.params)} of {len(fit.params):,} terms>"
        )

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    @property
    def table(self) -> pd.DataFrame:
        """``lasso``, ``ridge``, ``epe``, ``se``, ``ape`` and ``n_terms`` for each model tried.

        There is ``sparse`` too if it was tried. The criteria add ``df``, and ``aic`` or ``bic``.
        Under a family the other methods add ``auc``, ``accuracy`` and ``n_separated``, as in
        :class:`PredictionError`.
        """
        return self._table.copy()

    @property
    def optimal(self) -> ROSResults:
        """The model with the least estimated prediction error."""
        return self._fits[0]

    @property
    def selected(self) -> ROSResults:
        """The model that the rule chose."""
        return self._fits[1]

    @property
    def sparse(self) -> float:
        """The common amount of ``sparse`` in the selected model; 0 if none was tried."""
        return float(self._table.iloc[self._rows[1]].get("sparse", 0.0))

    @property
    def n_failed(self) -> int:
        """Resamples that could not be fitted, because their outcome was constant."""
        return self._counts.failed

    @property
    def n_unconverged(self) -> int:
        """Fits that stopped at ``maxiter``."""
        return self._counts.unconverged

    def summary(self) -> Any:
        """The optimal and the selected model, side by side.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> choice = model.select()
        >>> "optimal" in choice.summary().as_text()
        True
        """
        from ros._report.selection_summary import summarize_selection

        names = ["optimal", "selected"]
        chosen = self._table.iloc[self._rows].set_axis(names)
        if self.selected._fitted.outcome.offers(Capability.SUMS_OF_SQUARES):
            chosen["rsquared"] = [fit.rsquared for fit in self._fits]
        params = pd.concat([fit.params for fit in self._fits], axis=1, keys=names)
        return summarize_selection(chosen, params, self._notes)

    def plot(self, ax: Any = None, *, which: str | None = None) -> "Figure":
        """Draw the errors against the penalty, with the optimal and the selected model marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        which : {"epe", "ape", "both"}, optional
            The expected error, the apparent one, or both. By default both, unless the grid has
            several values of both penalties.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> choice = model.select()
        >>> figure = choice.plot(which="epe")
        """
        from ros._plots.penalties import plot_selection

        by_likelihood = self.selected._fitted.outcome.offers(Capability.LIKELIHOOD)
        measure = "mean deviance" if by_likelihood else "prediction error"
        return plot_selection(self._table, self._rows, self._method, measure, ax, which)


def make_selection(model: Any, choice: PenaltyChoice, maxiter: int) -> Selection:
    fits: dict[int, ROSResults] = {}
    warned: list[Notice] = []
    for row, (sample, fitted, problem, state) in choice.fits.items():
        own = model_of(model, sample)
        fits[row] = make_results(own, sample, fitted, problem, state, warned)
        warned += fitted.cautions
    choice.counts.report(maxiter)
    for caution in choice.cautions:
        warn(caution)
    return Selection(choice, [fits[row] for row in choice.rows])
