"""Fits over a grid of penalties."""

from collections.abc import Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ros._fit.path import SolvedPath
from ros._fit.recording import record_fit
from ros._outcomes.capabilities import Capability
from ros._results.results import ROSResults, Terms, make_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PathResults:
    """Fits over a grid of penalties, from :meth:`ROS.fit_path`.

    ``path[i]`` is the :class:`ROSResults` of row ``i`` of ``table``.

    Examples
    --------
    >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
    >>> path = model.fit_path([1.0, 0.5, 0.1])
    >>> path[1].lasso
    0.5
    """

    def __init__(self, model: object, solved: SolvedPath) -> None:
        self._model, self._solved = model, solved

    def __len__(self) -> int:
        return len(self._solved.points)

    def __iter__(self) -> Iterator[ROSResults]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, position: int) -> ROSResults:
        if not isinstance(position, Integral):
            raise TypeError(
                f"A path is indexed by one position, not by {position!r}. See its table."
            )
        if not -len(self) <= position < len(self):
            raise IndexError(f"The path has {len(self)} points, so there is none at {position}.")
        solved, i = self._solved, int(position)
        settings = solved.grid.settings(i, solved.settings)
        problem, solution = solved.sample.problem(), solved.solution(i)
        fitted = record_fit(solved.sample, problem, solution, settings, solved.grid.rescale)
        return make_results(self._model, solved.sample, fitted, problem, solution.state)

    def __repr__(self) -> str:
        return f"<PathResults: {len(self):,} penalties, {len(self._solved.sample.labels):,} terms>"

    def _repr_html_(self) -> str:
        return str(self.table.to_html(max_rows=12))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair of penalties: the fit, the number of terms, and convergence.

        ``sum_abs`` and ``sum_squares`` add up the terms' absolute and squared β, each times its
        ``penalty``. They are the bounds of the paper's constraint form, taken before any rescaling.
        A family has ``deviance`` in place of ``rsquared``. The negative binomial's is at each
        point's own α, which is in ``dispersion``, so compare its points by ``ape``.
        """
        table = pd.DataFrame(self._solved.columns())
        if self._solved.sample.outcome.offers(Capability.LIKELIHOOD):
            table = table.rename(columns={"rsquared": "deviance"})
            sample, points = self._solved.sample, self._solved.points
            perfect = np.array([point.perfect_loss for point in points]) + sample.perfect_loss
            table["deviance"] = (table["ape"] - perfect).clip(lower=0.0) * sample.nobs
            if sample.outcome.parameter is not None:
                table["dispersion"] = [point.parameter for point in points]
            separated = [bool(len(point.separated)) for point in points]
            table.loc[separated, ["sum_abs", "sum_squares"]] = np.inf
        return table

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with a row for each ``(lasso, ridge)``."""
        grid, labels = self._solved.grid, self._solved.sample.labels
        betas = np.zeros((len(self), len(labels)))
        for i, point in enumerate(self._solved.points):
            betas[i, point.blocks[1:] - 1] = point.betas[1:]
            apart = point.separated - 1
            betas[i, apart] = np.copysign(np.inf, betas[i, apart])
            if grid.rescale:
                betas[i] *= grid.factors(i, self._solved.sample.design.layout)[1:]
        index = pd.MultiIndex.from_arrays([grid.lasso, grid.ridge], names=["lasso", "ridge"])
        return pd.DataFrame(betas, index, labels, copy=False)

    def plot(self, terms: Terms = None, ax: Any = None, *, against: str = "penalty") -> "Figure":
        """Draw the coefficients against the penalty, with a panel for each ridge penalty of a grid.

        Parameters
        ----------
        terms : str or sequence of str, optional
            What to draw. By default all, or the largest if there are many.
        ax : matplotlib.axes.Axes or sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        against : {"penalty", "constraint"}, default "penalty"
            ``"constraint"`` puts ``sum_abs`` on the axis, as CATREG does, or ``sum_squares`` for a
            ridge path.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> path = model.fit_path([1.0, 0.5, 0.1])
        >>> figure = path.plot()
        """
        from ros._plots.penalties import plot_path

        return plot_path(self.params, self.table, terms, ax, against)
