"""The model: terms and prepared rows, ready to be fitted under any penalty."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ros._common.errors import ROSError, suggestion
from ros._common.options import check_choice, check_count, check_flag, check_grid, check_number
from ros._fit.counts import FitCounts
from ros._fit.path import SolvedPath
from ros._fit.prepare import prepare
from ros._fit.recording import record_fit
from ros._formula.expression import Expression
from ros._formula.parser import caller_namespace, parse_formula
from ros._formula.terms import Discretize, Term
from ros._results.path import PathResults
from ros._results.results import ROSResults, make_results
from ros._results.selection import Selection, make_selection
from ros._solver.moments import ConstantOutcomeError
from ros._solver.problem import DEFAULT_MAXITER, DEFAULT_TOL, Settings
from ros._solver.search import SEARCHES, solve
from ros._tables.table import Table
from ros._validation import grids
from ros._validation.assessment import ValidationOptions
from ros._validation.penalty_search import choose_penalties

Penalties = float | Iterable[float] | None


class ROS:
    """A regression with optimal scaling. It copies what it needs, and never changes ``data``.

    Parameters
    ----------
    outcome, predictors
        Term objects, or the names of columns.
    data
        A pandas, polars or PyArrow table, or a dict of columns.
    weights
        Relative weights, whose scale does not matter: a column's name or an array.
    freq_weights
        How many cases each row stands for: a column's name or an array of whole numbers.
    missing
        Every term's default: ``"drop"`` the row, ``"raise"``, impute the ``"mode"``, or make a
        ``"category"`` with its own value.
    discretize
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`Term`.
    default
        The level of a numeric predictor that is given none.
    """

    def __init__(
        self,
        outcome: Term | str | Expression,
        predictors: Sequence[Term | str | Expression],
        data: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
        discretize: Discretize = None,
        default: str = "lin",
    ) -> None:
        given: Any = predictors
        single = isinstance(given, str | pd.DataFrame) or not isinstance(given, Iterable)
        requests = [outcome, *([given] if single else given)]
        table = data if isinstance(data, Table) else Table(data)
        self._sample = prepare(requests, table, weights, freq_weights, missing, discretize, default)
        try:
            self._sample.problem().empty_state()
        except ConstantOutcomeError:
            raise ROSError(
                f"The outcome {self.endog_names!r} varies only in rows of negligible weight. "
                "Check the weights."
            ) from None

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        weights: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
        discretize: Discretize = None,
        default: str = "lin",
    ) -> "ROS":
        """A model from a formula such as ``"y ~ spl(x, 3, 3) + nom(g)"``; the rest is as above."""
        table = Table(data) if isinstance(formula, str) else Table({})
        reserved = [name for name in (weights, freq_weights) if isinstance(name, str)]
        outcome, predictors = parse_formula(formula, table.positions, reserved, caller_namespace())
        return cls(
            outcome, predictors, table, weights=weights, freq_weights=freq_weights,
            missing=missing, discretize=discretize, default=default,
        )  # fmt: skip

    def __repr__(self) -> str:
        return f"<ROS: {self.endog_names!r} on {len(self.exog_names):,} terms, {self.nobs:,} cases>"

    @property
    def endog_names(self) -> str:
        """The outcome's label."""
        return self._sample.scalings[0].label

    @property
    def exog_names(self) -> list[str]:
        """The predictors' labels."""
        return list(self._sample.labels)

    @property
    def nobs(self) -> int:
        """The number of cases: the rows used, each counted by its frequency weight."""
        return self._sample.nobs

    def fit(
        self,
        lasso: float = 0.0,
        ridge: float = 0.0,
        *,
        rescale: bool | None = None,
        search: str = "auto",
        tol: float = DEFAULT_TOL,
        maxiter: int = DEFAULT_MAXITER,
    ) -> ROSResults:
        """Minimise ``mean((ϑ(y) − Σβφ(x))²) + lasso · Σ|β| + ridge · Σβ²``.

        Parameters
        ----------
        lasso, ridge
            The penalties.
        rescale
            Whether to multiply the coefficients by ``1 + ridge`` afterwards. By default, only
            when both penalties are positive.
        search
            How the directions of monotone terms are found: ``"auto"`` (branch and bound within a
            fixed amount of work, then the best found), ``"exhaustive"`` (without that limit) or
            ``"local"`` (descent from the linear fit, as in CATREG).
        tol
            Stop when updating any one term would move it by less than this.
        maxiter
            The most sweeps over the terms in one descent.
        """
        settings = _settings(search, tol, maxiter)._replace(
            lasso=check_number("lasso", lasso), ridge=check_number("ridge", ridge)
        )
        if check_flag("rescale", rescale) is None:
            rescale = settings.lasso > 0
        problem = self._sample.problem()
        solution = solve(problem, settings)
        FitCounts(fits=1, unconverged=not solution.converged).report(settings.maxiter)
        fitted = record_fit(self._sample, problem, solution, settings, bool(rescale))
        return make_results(self, self._sample, fitted, problem, solution.state)

    def fit_path(
        self,
        lasso: Penalties = None,
        ridge: Penalties = 0.0,
        *,
        rescale: bool | None = None,
        search: str = "auto",
        tol: float = DEFAULT_TOL,
        maxiter: int = DEFAULT_MAXITER,
    ) -> PathResults:
        """Fit every ``lasso`` penalty at each ``ridge`` penalty, each starting from the last.

        ``lasso=None`` is 100 values, descending from the least that zeroes every term. For a ridge
        path give ``lasso=0`` and several ``ridge`` values, or None for a default set. If any lasso
        penalty is positive, the whole grid is rescaled by default. The other options are as in
        :meth:`fit`, but the points share the work that ``search="auto"`` allows.
        """
        sample, settings = self._sample, _settings(search, tol, maxiter)
        lassos = (
            grids.default_lassos(sample, settings, grids.PATH_POINTS)
            if lasso is None
            else check_grid("lasso", lasso)
        )
        sparse = any(value > 0 for value in lassos)
        ridges = (
            grids.default_ridges(sample, sparse, grids.PATH_POINTS)
            if ridge is None
            else check_grid("ridge", ridge)
        )
        grid = grids.cross(
            lassos, ridges, sparse if check_flag("rescale", rescale) is None else bool(rescale)
        )
        solved = SolvedPath(sample, grid, settings)
        solved.fit_counts.report(settings.maxiter)
        return PathResults(self, solved)

    def select(
        self,
        penalty: str = "lasso",
        lasso: Penalties = None,
        *,
        ridge: Penalties = None,
        method: str | None = None,
        rule: str = "1se",
        folds: Any = 10,
        repeats: int = 1,
        samples: int | None = None,
        groups: Any = None,
        test: Any = None,
        rescale: bool | None = None,
        search: str = "local",
        tol: float = DEFAULT_TOL,
        maxiter: int = DEFAULT_MAXITER,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Selection:
        """Choose the penalties by their estimated prediction error.

        Parameters
        ----------
        penalty
            ``"lasso"``, ``"ridge"`` or ``"enet"``. An elastic net is rescaled at every point.
        lasso, ridge
            The values to try. Left as None, they are searched coarsely, and then finely near the
            optimal and the selected model.
        method, folds, repeats, samples, groups, test, seed, n_jobs, progress
            As in :meth:`ROSResults.prediction_error`. The default is 10-fold cross-validation.
        rule
            ``"min"`` selects the least error. ``"1se"`` selects, within one standard error of it,
            the fewest terms, then the larger lasso penalty, then the larger ridge penalty.
        rescale, search, tol, maxiter
            As in :meth:`fit`. The two models returned are refitted with at least ``"auto"``.
        """
        options = ValidationOptions(
            method, folds, repeats, samples, groups, test, seed, n_jobs, progress
        )
        settings = _settings(search, tol, maxiter)
        sample = self._sample
        choice = choose_penalties(sample, penalty, lasso, ridge, rule, rescale, settings, options)
        return make_selection(self, sample, choice, settings.maxiter)


def _settings(search: str, tol: float, maxiter: int) -> Settings:
    return Settings(
        search=check_choice("search", search, SEARCHES),
        tol=check_number("tol", tol, positive=True),
        maxiter=check_count("maxiter", maxiter, 1, 10**12),
    )


_MODEL_OPTIONS = list(inspect.signature(ROS.from_formula).parameters)[2:]
_FIT_OPTIONS = list(inspect.signature(ROS.fit).parameters)[1:]


def fit(formula: str, data: Any, **options: Any) -> ROSResults:
    """Fit a formula. The options are those of :class:`ROS` and of :meth:`ROS.fit`."""
    for name in options.keys() - {*_MODEL_OPTIONS, *_FIT_OPTIONS}:
        raise ROSError(
            f"fit() has no option {name!r}. {suggestion(name, _MODEL_OPTIONS + _FIT_OPTIONS)}"
        )
    of_model = {name: options.pop(name) for name in _MODEL_OPTIONS if name in options}
    return ROS.from_formula(formula, data, **of_model).fit(**options)
