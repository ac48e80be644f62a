"""The model: terms and prepared rows, ready to be fitted under any penalty."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ros import _partitions  # noqa: F401  (registers what stands in for rows on Dask)
from ros._common.collector import collector_paused
from ros._common.errors import ROSError
from ros._common.options import check_choice, check_count, check_flag, check_grid, check_number
from ros._common.signatures import explain_unknown_options
from ros._fit.path import SolvedPath
from ros._fit.single import fit_sample
from ros._formula.expression import Expression
from ros._formula.parser import caller_namespace, parse_formula
from ros._formula.terms import Discretize, Interaction, Term
from ros._results.path import PathResults
from ros._results.results import ROSResults, make_results
from ros._results.selection import Selection, make_selection
from ros._sample.model_options import ModelOptions
from ros._sample.observations import Observations
from ros._sample.partitions.observations import PartitionedObservations
from ros._sample.prepare import prepare
from ros._sample.replicates import Replicates
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.descent.problem import DEFAULT_MAXITER, DEFAULT_TOL, Settings
from ros._solver.problems import least_squares_problem
from ros._solver.search.search import SEARCHES
from ros._tables.dask_frames import heading, is_dask
from ros._tables.na_values import with_design_columns
from ros._tables.table import Table
from ros._validation import grids
from ros._validation.assessment import ValidationOptions
from ros._validation.penalty_search import choose_penalties

Penalties = float | Iterable[float] | None
# No terms by intent, where any other empty list is more likely a mistake.
_INTERCEPT_ONLY: list[Any] = []


class ROS:
    """A regression with optimal scaling. It copies what it needs, and never changes ``data``.

    Parameters
    ----------
    outcome : Term or str
        A term object, or the name of a column.
    predictors : sequence of Term or str
        Likewise. A bare name takes its level from the column's type.
    data : DataFrame or dict
        A pandas, polars, PyArrow or Dask table, or a dict of columns.
    family : str, default "gaussian"
        Least squares; or ``"binomial"``, ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or
        ``"ordinal"``. See :doc:`families`. ``Surv()`` implies ``"cox"``.
    weights : str or array_like, optional
        Relative weights, whose scale does not matter: a column's name, or one for each row.
    freq_weights : str or array_like, optional
        How many cases each row stands for: a column's name, or whole numbers.
    offset, exposure : str or array_like, optional
        Under a family, what is added to the linear predictor; and, with a log link, the time or
        size whose logarithm is. A column is read again by ``predict``.
    missing : {"drop", "raise", "mode", "category"}, default "drop"
        What every term does with a missing value, unless it has its own rule: drop the row, raise
        an error, impute the mode, or make a category with its own value.
    na_values : list or dict, optional
        Codes or labels that mean missing, here and in new rows: a list for every variable of
        the model, or a dict of lists by column. See :doc:`data`.
    discretize : str, int or tuple, optional
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`Term`.
    default : {"lin", "nom", "ord", "spl", "mono", "auto"}, default "lin"
        The level of a numeric predictor that is given none. ``"auto"`` is for any type.
    interactions : "auto" or int, optional
        Search for pairs of predictors that interact, and add up to 20, or up to this many.
    cluster : str or array_like, optional
        The units that were sampled, such as schools: a column's name, or a label for each row.
        The errors, the tests and the folds all keep them whole.
    strata : str or array_like, optional
        Likewise, the strata within which the clusters, or else the rows, were sampled. A
        cluster's label may recur in other strata.
    subset : str or array_like, optional
        The rows to fit: a column's name, or True or False for each row. The other rows still
        count in the sampling design; see :doc:`designs`.
    fpc : str or array_like, optional
        The number of clusters, or else of cases, in the population of each row's stratum.
    lonely : {"error", "certainty", "adjust"}, default "error"
        What a stratum of one cluster does: raise an error, add no variance, or add its
        deviation from the mean of all.
    replicates : Replicates, optional
        A survey's replicate weights, in place of ``cluster``, ``strata`` and ``fpc``.
    cov_type : {"robust", "nonrobust"}, optional
        Whether p-values allow for unequal variances, sampling weights and clusters. By default
        they do with a sampling design, a family, or a categorical outcome.

    See Also
    --------
    fit : Make and fit a model in one call.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> model = ros.ROS("accel", [ros.MonotoneSpline("weight"), "origin"], cars)
    >>> model.fit().params.round(2).to_dict()
    {'weight': -0.46, 'origin': 0.1}
    """

    def __init__(
        self,
        outcome: Term | Interaction | str | Expression,
        predictors: Sequence[Term | Interaction | str | Expression],
        data: Any,
        *,
        family: str = "gaussian",
        weights: Any = None,
        freq_weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
        na_values: Any = None,
        discretize: Discretize = None,
        default: str = "lin",
        interactions: str | int | None = None,
        cluster: Any = None,
        strata: Any = None,
        subset: Any = None,
        fpc: Any = None,
        lonely: str = "error",
        replicates: Replicates | None = None,
        cov_type: str | None = None,
    ) -> None:
        given: Any = predictors
        single = isinstance(given, str | pd.DataFrame) or not isinstance(given, Iterable)
        requests = [outcome, *([given] if single else given)]
        if len(requests) < 2 and predictors is not _INTERCEPT_ONLY:
            raise ROSError(
                "The model has no predictors. Name one, as in 'y ~ x', or write 'y ~ 1' for the "
                "intercept alone."
            )
        options = _model_options(locals())
        if is_dask(data):
            self._sample = prepare(requests, PartitionedObservations(data, options))
        else:
            with collector_paused():
                self._sample = prepare(requests, Observations(data, options))
        try:
            least_squares_problem(self._sample.design, self._sample.data).empty_state()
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
        family: str = "gaussian",
        weights: Any = None,
        freq_weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
        na_values: Any = None,
        discretize: Discretize = None,
        default: str = "lin",
        interactions: str | int | None = None,
        cluster: Any = None,
        strata: Any = None,
        subset: Any = None,
        fpc: Any = None,
        lonely: str = "error",
        replicates: Replicates | None = None,
        cov_type: str | None = None,
    ) -> "ROS":
        """Make a model from a formula.

        Parameters
        ----------
        formula : str
            The outcome and the terms, such as ``"y ~ spl(x, 3, 3) + nom(g)"``; see :doc:`formulas`.
        data : DataFrame or dict
            A pandas, polars, PyArrow or Dask table, or a dict of columns.
        family : str, default "gaussian"
            Least squares; or ``"binomial"``, ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or
            ``"ordinal"``. See :doc:`families`. ``Surv()`` implies ``"cox"``.
        weights : str or array_like, optional
            Relative weights, whose scale does not matter: a column's name, or one for each row.
        freq_weights : str or array_like, optional
            How many cases each row stands for: a column's name, or whole numbers.
        offset, exposure : str or array_like, optional
            Under a family, what is added to the linear predictor; and, with a log link, the time or
            size whose logarithm is. A column is read again by ``predict``.
        missing : {"drop", "raise", "mode", "category"}, default "drop"
            What every term does with a missing value, unless it has its own rule: drop the row,
            raise an error, impute the mode, or make a category with its own value.
        na_values : list or dict, optional
            Codes or labels that mean missing, here and in new rows: a list for every variable of
            the model, or a dict of lists by column. See :doc:`data`.
        discretize : str, int or tuple, optional
            The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`Term`.
        default : {"lin", "nom", "ord", "spl", "mono", "auto"}, default "lin"
            The level of a numeric predictor that is given none. ``"auto"`` is for any type.
        interactions : "auto" or int, optional
            Search for pairs of predictors that interact, and add up to 20, or up to this many.
        cluster : str or array_like, optional
            The units that were sampled, such as schools: a column's name, or a label for each row.
            The errors, the tests and the folds all keep them whole.
        strata : str or array_like, optional
            Likewise, the strata within which the clusters, or else the rows, were sampled. A
            cluster's label may recur in other strata.
        subset : str or array_like, optional
            The rows to fit: a column's name, or True or False for each row. The other rows still
            count in the sampling design; see :doc:`designs`.
        fpc : str or array_like, optional
            The number of clusters, or else of cases, in the population of each row's stratum.
        lonely : {"error", "certainty", "adjust"}, default "error"
            What a stratum of one cluster does: raise an error, add no variance, or add its
            deviation from the mean of all.
        replicates : Replicates, optional
            A survey's replicate weights, in place of ``cluster``, ``strata`` and ``fpc``.
        cov_type : {"robust", "nonrobust"}, optional
            Whether p-values allow for unequal variances, sampling weights and clusters. By default
            they do with a sampling design, a family, or a categorical outcome.

        Returns
        -------
        ROS
            The model, not yet fitted.

        Examples
        --------
        >>> ros.ROS.from_formula("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        <ROS: 'accel' on 2 terms, 405 cases>
        """
        lazy = is_dask(data)
        table = heading(data) if lazy else Table(data if isinstance(formula, str) else {})
        options = _model_options(locals())
        with collector_paused():
            outcome, predictors = parse_formula(
                formula, table.positions, options.reserved, caller_namespace()
            )
        if not predictors and "1" in formula.rpartition("~")[2].replace("+", " ").split():
            predictors = _INTERCEPT_ONLY
        return cls(outcome, predictors, data if lazy else table, **options._asdict())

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

        Under a family, the mean deviance takes the place of the mean square.

        Parameters
        ----------
        lasso, ridge : float, default 0
            The penalties on ``Σ|β|`` and on ``Σβ²``.
        rescale : bool, optional
            Whether to multiply the coefficients by ``1 + ridge`` afterwards. By default, only in
            least squares with both penalties positive.
        search : {"auto", "exhaustive", "local"}, default "auto"
            How the directions of monotone terms are found. ``"auto"`` is branch and bound within a
            fixed amount of work, and then the best found. ``"exhaustive"`` has no such limit.
            ``"local"`` descends from the linear fit, as CATREG does.
        tol : float, optional
            Stop when updating any one term would move it by less than this.
        maxiter : int, optional
            The most sweeps over the terms in one descent.

        Returns
        -------
        ROSResults
            The fitted model.

        See Also
        --------
        fit_path : Fit a grid of penalties.
        select : Choose the penalties.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> res = model.fit(lasso=0.5)
        >>> res.params[res.params != 0].round(2).to_dict()
        {'homic': -0.48, 'school': 0.1}
        """
        settings = _settings(search, tol, maxiter)._replace(
            lasso=check_number("lasso", lasso), ridge=check_number("ridge", ridge)
        )
        if check_flag("rescale", rescale) is None:
            rescale = settings.lasso > 0 and self._sample.outcome.rescales
        fitted, problem, state = fit_sample(self._sample, settings, bool(rescale))
        return make_results(self, self._sample, fitted, problem, state)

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

        Parameters
        ----------
        lasso : float or sequence of float, optional
            By default 100 values, descending from the least that zeroes every term. For a ridge
            path give 0.
        ridge : float, sequence of float or None, default 0
            None gives a default set.
        rescale : bool, optional
            As in :meth:`fit`. By default a least squares grid is rescaled whole if any lasso
            penalty is positive.
        search : {"auto", "exhaustive", "local"}, default "auto"
            As in :meth:`fit`, but the points share the work that ``"auto"`` allows.
        tol : float, optional
            Stop when updating any one term would move it by less than this.
        maxiter : int, optional
            The most sweeps over the terms in one descent.

        Returns
        -------
        PathResults
            A fit for each pair of penalties.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> model.fit_path([1.0, 0.5, 0.0]).table["n_terms"].tolist()
        [1, 2, 6]
        """
        sample, settings = self._sample, _settings(search, tol, maxiter)
        lassos = (
            grids.default_lassos(sample, settings, grids.PATH_POINTS)
            if lasso is None
            else check_grid("lasso", lasso)
        )
        has_lasso = any(value > 0 for value in lassos)
        ridges = (
            grids.default_ridges(sample, has_lasso, grids.PATH_POINTS)
            if ridge is None
            else check_grid("ridge", ridge)
        )
        if check_flag("rescale", rescale) is None:
            rescale = has_lasso and sample.outcome.rescales
        grid = grids.cross(lassos, ridges, bool(rescale))
        solved = SolvedPath(sample, grid, settings)
        solved.fit_counts.report(settings.maxiter)
        return PathResults(self, solved)

    def select(
        self,
        penalty: str = "lasso",
        lasso: Penalties = None,
        *,
        ridge: Penalties = None,
        sparse: Penalties = None,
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
        penalty : {"lasso", "ridge", "enet", "sparse"}, default "lasso"
            Which penalties are chosen. An elastic net has the first two. ``"sparse"`` is one amount
            of the lasso within terms, for all that can take it and have none of their own.
        lasso, ridge : float or sequence of float, optional
            The values to try. By default they are searched coarsely, and then finely near the
            optimal and the selected model.
        sparse : float or sequence of float, optional
            Likewise for ``"sparse"``. Beside another penalty, amounts are tried only if given.
        method : {"cv", "632", "test", "gcv", "aic", "bic"}, optional
            How the error is estimated. By default ``"cv"``, or ``"test"`` if ``test`` is given.
        rule : {"1se", "min"}, default "1se"
            ``"min"`` selects the least error. ``"1se"`` selects, within one standard error of it,
            the fewest terms, then the larger lasso, ``sparse`` and ridge penalties in turn.
        folds : int, str, array_like, splitter or iterable of pairs, default 10
            A count, a label for each row (or the name of a column of them), a scikit-learn
            splitter, or pairs of fitted and held-out positions in the table as it was given.
        repeats : int, default 1
            How often to repeat the cross-validation, with new folds.
        samples : int, optional
            The number of bootstrap samples for ``"632"``; 50 by default.
        groups : str or array_like, optional
            A column's name, or a label for each row. Clusters stay together. By default,
            those of the model's ``cluster``.
        test : DataFrame or dict, optional
            A table of held-out rows.
        rescale : bool, optional
            As in :meth:`fit`. By default an elastic net is rescaled at every point.
        search : {"auto", "exhaustive", "local"}, default "local"
            As in :meth:`fit`. The two models returned are refitted with at least ``"auto"``.
        tol : float, optional
            Stop when updating any one term would move it by less than this.
        maxiter : int, optional
            The most sweeps over the terms in one descent.
        seed : int, numpy.random.Generator or None, default 0
            Decides the result, whatever ``n_jobs`` is. None takes a fresh seed.
        n_jobs : int, optional
            The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
        progress : bool, optional
            Whether to show a bar. By default one appears after two seconds, except in logs.

        Returns
        -------
        Selection
            The errors of the models tried, and the optimal and the selected model.

        See Also
        --------
        ROSResults.prediction_error : The error of one fit.

        Examples
        --------
        >>> model = ros.ROS.from_formula("life ~ .", ros.datasets.load_states())
        >>> model.select(lasso=[1.0, 0.3, 0.1], rule="min").selected
        <ROSResults: 'life' on 6 terms, 50 cases, r² = 0.727>
        """
        options = ValidationOptions(
            method, folds, repeats, samples, groups, test, seed, n_jobs, progress
        )
        settings = _settings(search, tol, maxiter)
        given = {"lasso": lasso, "ridge": ridge, "sparse": sparse}
        choice = choose_penalties(self._sample, penalty, given, rule, rescale, settings, options)
        return make_selection(self, choice, settings.maxiter)


def _model_options(arguments: dict[str, Any]) -> ModelOptions:
    """From those of a public function, each of which spells them out for notebooks to complete."""
    return ModelOptions(**with_design_columns({n: arguments[n] for n in ModelOptions._fields}))


def _settings(search: str, tol: float, maxiter: int) -> Settings:
    return Settings(
        search=check_choice("search", search, SEARCHES),
        tol=check_number("tol", tol, positive=True),
        maxiter=check_count("maxiter", maxiter, 1, 10**12),
    )


@explain_unknown_options
def fit(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    weights: Any = None,
    freq_weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: str = "drop",
    na_values: Any = None,
    discretize: Discretize = None,
    default: str = "lin",
    interactions: str | int | None = None,
    cluster: Any = None,
    strata: Any = None,
    subset: Any = None,
    fpc: Any = None,
    lonely: str = "error",
    replicates: Replicates | None = None,
    cov_type: str | None = None,
    lasso: float = 0.0,
    ridge: float = 0.0,
    rescale: bool | None = None,
    search: str = "auto",
    tol: float = DEFAULT_TOL,
    maxiter: int = DEFAULT_MAXITER,
) -> ROSResults:
    """Fit a regression with optimal scaling, from a formula.

    Parameters
    ----------
    formula : str
        The outcome and the terms, such as ``"y ~ spl(x, 3, 3) + nom(g)"``; see :doc:`formulas`.
    data : DataFrame or dict
        A pandas, polars, PyArrow or Dask table, or a dict of columns.
    family : str, default "gaussian"
        Least squares; or ``"binomial"``, ``"poisson"``, ``"negative_binomial"``, ``"gamma"`` or
        ``"ordinal"``. See :doc:`families`. ``Surv()`` implies ``"cox"``.
    weights : str or array_like, optional
        Relative weights, whose scale does not matter: a column's name, or one for each row.
    freq_weights : str or array_like, optional
        How many cases each row stands for: a column's name, or whole numbers.
    offset, exposure : str or array_like, optional
        Under a family, what is added to the linear predictor; and, with a log link, the time or
        size whose logarithm is. A column is read again by ``predict``.
    missing : {"drop", "raise", "mode", "category"}, default "drop"
        What every term does with a missing value, unless it has its own rule: drop the row, raise
        an error, impute the mode, or make a category with its own value.
    na_values : list or dict, optional
        Codes or labels that mean missing, here and in new rows: a list for every variable of
        the model, or a dict of lists by column. See :doc:`data`.
    discretize : str, int or tuple, optional
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`Term`.
    default : {"lin", "nom", "ord", "spl", "mono", "auto"}, default "lin"
        The level of a numeric predictor that is given none. ``"auto"`` is for any type.
    interactions : "auto" or int, optional
        Search for pairs of predictors that interact, and add up to 20, or up to this many.
    cluster : str or array_like, optional
        The units that were sampled, such as schools: a column's name, or a label for each row.
        The errors, the tests and the folds all keep them whole.
    strata : str or array_like, optional
        Likewise, the strata within which the clusters, or else the rows, were sampled. A
        cluster's label may recur in other strata.
    subset : str or array_like, optional
        The rows to fit: a column's name, or True or False for each row. The other rows still
        count in the sampling design; see :doc:`designs`.
    fpc : str or array_like, optional
        The number of clusters, or else of cases, in the population of each row's stratum.
    lonely : {"error", "certainty", "adjust"}, default "error"
        What a stratum of one cluster does: raise an error, add no variance, or add its
        deviation from the mean of all.
    replicates : Replicates, optional
        A survey's replicate weights, in place of ``cluster``, ``strata`` and ``fpc``.
    cov_type : {"robust", "nonrobust"}, optional
        Whether p-values allow for unequal variances, sampling weights and clusters. By default
        they do with a sampling design, a family, or a categorical outcome.
    lasso, ridge : float, default 0
        The penalties on ``Σ|β|`` and on ``Σβ²``.
    rescale : bool, optional
        Whether to multiply the coefficients by ``1 + ridge`` afterwards. By default, only in least
        squares with both penalties positive.
    search : {"auto", "exhaustive", "local"}, default "auto"
        How the directions of monotone terms are found. ``"auto"`` is branch and bound within a
        fixed amount of work, and then the best found. ``"exhaustive"`` has no such limit.
        ``"local"`` descends from the linear fit, as CATREG does.
    tol : float, optional
        Stop when updating any one term would move it by less than this.
    maxiter : int, optional
        The most sweeps over the terms in one descent.

    Returns
    -------
    ROSResults
        The fitted model.

    See Also
    --------
    ROS : A model to fit under several penalties, or to select one for.

    Examples
    --------
    >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> res.params.round(2).to_dict()
    {'weight': -0.46, 'origin': 0.1}
    """
    model = ROS.from_formula(formula, data, **_model_options(locals())._asdict())
    return model.fit(lasso, ridge, rescale=rescale, search=search, tol=tol, maxiter=maxiter)
