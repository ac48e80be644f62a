"""scikit-learn estimators: thin wrappers over :class:`ros.ROS`."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
    from sklearn.utils import validation
except ImportError:
    raise ImportError(
        "ros.sklearn needs scikit-learn. Install it with: pip install scikit-learn "
        "(the extra ros-regression[sklearn])."
    ) from None

from ros._common.errors import ROSError, suggestion
from ros._common.typing import Floats
from ros._formula.parser import parse_level
from ros._formula.terms import Discretize, Term
from ros._model import ROS
from ros._results.results import ROSResults
from ros._solver.problem import DEFAULT_MAXITER, DEFAULT_TOL
from ros._tables.table import as_frame

__all__ = ["ROSRegressor", "ROSRegressorCV"]

Levels = str | Term | Sequence[str | Term | None] | Mapping[str | int, str | Term | None] | None


def _by_position(values: Any) -> Any:
    """scikit-learn matches rows by position, whatever their index."""
    return None if values is None else np.asarray(values)


class _ROSEstimator(TransformerMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    levels: Levels
    outcome: str | Term
    default: str
    missing: str
    na_values: Any
    discretize: Discretize
    unseen: str
    cov_type: str | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    def _model(self, X: Any, y: Any, sample_weight: Any, cluster: Any, strata: Any) -> ROS:
        y = validation.validate_data(self, y=y, y_numeric=True)
        frame = self._frame(X, reset=True)
        validation.check_consistent_length(frame, y)
        if len(frame) < 2:
            raise ROSError(f"X has {len(frame)} samples, and a fit needs more than 1 sample.")
        name = "y"
        while name in frame.columns:
            name += "_"
        outcome = parse_level(self.outcome, name)
        if outcome._traits.spline and not outcome._traits.signed:
            raise ROSError("A 'spl' outcome has no inverse, so it cannot predict y. Use 'mono'.")
        return ROS(
            outcome, self._terms(list(frame.columns)), frame.assign(**{name: y}),
            weights=_by_position(sample_weight), cluster=_by_position(cluster),
            strata=_by_position(strata), cov_type=self.cov_type, na_values=self.na_values,
            missing=self.missing, discretize=self.discretize, default=self.default,
        )  # fmt: skip

    def _keep(self, results: ROSResults) -> Self:
        self.results_, self.coef_ = results, results.params.to_numpy(copy=True)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict ``y``.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The columns of the fit. Those whose coefficients are zero take no part.

        Returns
        -------
        numpy.ndarray of shape (n_rows,)
            Predictions in the units of ``y``.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> estimator = ros.sklearn.ROSRegressor({"weight": "mono"}).fit(X, y)
        >>> estimator.predict(X.head(2)).round(1)
        array([15. , 14.7])
        """
        validation.check_is_fitted(self, "results_")
        predicted = self.results_.predict(self._frame(X, reset=False), unseen=self.unseen)
        return np.array(predicted, np.float64)

    def transform(self, X: Any) -> Floats:
        """Each column's standardised transformation.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The columns of the fit.

        Returns
        -------
        numpy.ndarray of shape (n_rows, n_columns)
            The transformed columns.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> estimator = ros.sklearn.ROSRegressor({"weight": "mono"}).fit(X, y)
        >>> estimator.transform(X).std(axis=0).round(6)
        array([1., 1.])
        """
        validation.check_is_fitted(self, "results_")
        return np.array(self.results_.transform(self._frame(X, reset=False), unseen=self.unseen))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the columns of :meth:`transform`, which are those of the input.

        Parameters
        ----------
        input_features : array_like of str, optional
            The names of the input, which must be those of the fit if it had any.

        Returns
        -------
        numpy.ndarray of str
            A name for each column.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> estimator = ros.sklearn.ROSRegressor({"weight": "mono"}).fit(X, y)
        >>> estimator.get_feature_names_out().tolist()
        ['weight', 'origin']
        """
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """``X`` with the names that the model knows. A frame keeps its dtypes, which set levels."""
        if hasattr(X, "columns"):
            frame = as_frame(X).reset_index(drop=True)
            validation.validate_data(self, frame, reset=reset, skip_check_array=True)
        else:
            cells = np.asarray(X).dtype.kind
            has_text = cells in "OUS" and any(isinstance(cell, str) for cell in np.asarray(X).flat)
            array = validation.validate_data(
                self, np.asarray(X, object) if has_text else X, reset=reset,
                dtype=None if has_text else "numeric",
                ensure_all_finite=self.missing == "raise" and not has_text,
            )  # fmt: skip
            frame = pd.DataFrame(array)
        return frame.set_axis(list(self.get_feature_names_out()), axis=1)

    def _terms(self, names: list[str]) -> list[Term | str]:
        given: Any = self.levels
        if isinstance(given, Mapping):
            by_name = {}
            for key, level in given.items():
                positional = isinstance(key, int | np.integer) and 0 <= key < len(names)
                name = names[key] if positional else str(key)
                if name not in names:
                    raise ROSError(
                        f"levels names {key!r}, which is not a column of X. "
                        f"{suggestion(name, names)}"
                    )
                by_name[name] = level
            given = [by_name.get(name) for name in names]
        elif not np.iterable(given) or isinstance(given, str):
            given = [given] * len(names)
        if len(given) != len(names):
            raise ROSError(
                f"levels has {len(given)} entries, but X has {len(names)} columns. Give one for "
                "each, or a dict of some."
            )
        return [
            name if level is None else parse_level(level, name)
            for name, level in zip(names, given, strict=True)
        ]


class ROSRegressor(_ROSEstimator):
    """Regression with optimal scaling, at given penalties.

    Parameters
    ----------
    levels : str, Term, list or dict, optional
        One level for all columns, a list with one for each, or a dict by name or position. A level
        is text such as ``"ord"`` or ``"spl(3, 3)"``, or a term object, whose column is ignored. A
        column given none takes it from its dtype, and a numeric one takes ``default``.
    lasso, ridge : float, default 0
        The penalties on ``Σ|β|`` and on ``Σβ²``.
    outcome : str or Term, default "lin"
        The level of ``y``, which is numeric.
    default : {"lin", "nom", "ord", "spl", "mono"}, default "lin"
        The level of a numeric predictor that is given none.
    missing : {"raise", "drop", "mode", "category"}, default "raise"
        As in :class:`ros.ROS`. With ``"drop"``, an incomplete row is predicted as NaN.
    na_values : list or dict, optional
        Codes or labels that mean missing, and so fall under ``missing``: a list for ``y`` and
        every column, or a dict of lists by the names of :meth:`get_feature_names_out`.
    discretize : str, int or tuple, optional
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`ros.Term`.
    unseen : {"mean", "raise", "nan"}, default "mean"
        As in :meth:`ros.ROSResults.predict`. The default lets cross-validation meet rare levels.
    cov_type : {"robust", "nonrobust"}, optional
        The kind of p-values in ``results_``; see :class:`ros.ROS`.
    rescale : bool, optional
        Whether to multiply the coefficients by ``1 + ridge`` afterwards. By default, only when both
        penalties are positive.
    search : {"auto", "exhaustive", "local"}, default "auto"
        How the directions of monotone terms are found. ``"auto"`` is branch and bound within a
        fixed amount of work, and then the best found. ``"exhaustive"`` has no such limit.
        ``"local"`` descends from the linear fit, as CATREG does.
    tol : float, optional
        Stop when updating any one term would move it by less than this.
    maxiter : int, optional
        The most sweeps over the terms in one descent.

    Attributes
    ----------
    results_ : ros.ROSResults
        The fit, with its summary and plots.
    coef_ : numpy.ndarray
        The coefficients of the columns of :meth:`transform`, on the standardised outcome.

    See Also
    --------
    ROSRegressorCV : The same, choosing its penalties.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> X, y = cars[["weight", "origin"]], cars["accel"]
    >>> estimator = ros.sklearn.ROSRegressor({"weight": "mono"}).fit(X, y)
    >>> round(estimator.score(X, y), 2)
    0.22
    """

    def __init__(
        self,
        levels: Levels = None,
        *,
        lasso: float = 0.0,
        ridge: float = 0.0,
        outcome: str | Term = "lin",
        default: str = "lin",
        missing: str = "raise",
        na_values: Any = None,
        discretize: Discretize = None,
        unseen: str = "mean",
        cov_type: str | None = None,
        rescale: bool | None = None,
        search: str = "auto",
        tol: float = DEFAULT_TOL,
        maxiter: int = DEFAULT_MAXITER,
    ) -> None:
        self.levels, self.outcome, self.default = levels, outcome, default
        self.missing, self.discretize, self.unseen = missing, discretize, unseen
        self.cov_type, self.na_values = cov_type, na_values
        self.lasso, self.ridge, self.rescale = lasso, ridge, rescale
        self.search, self.tol, self.maxiter = search, tol, maxiter

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, cluster: Any = None, strata: Any = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The predictors.
        y : array_like of shape (n_rows,)
            The outcome.
        sample_weight : array_like of shape (n_rows,), optional
            Relative weights, whose scale does not matter.
        cluster, strata : array_like of shape (n_rows,), optional
            The sampling design, as in :class:`ros.ROS`. The inference of ``results_`` follows it.

        Returns
        -------
        ROSRegressor
            This estimator.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> ros.sklearn.ROSRegressor(ridge=0.1).fit(X, y).coef_.round(2)
        array([-0.39,  0.1 ])
        """
        results = self._model(X, y, sample_weight, cluster, strata).fit(
            self.lasso,
            self.ridge,
            rescale=self.rescale,
            search=self.search,
            tol=self.tol,
            maxiter=self.maxiter,
        )
        return self._keep(results)


class ROSRegressorCV(_ROSEstimator):
    """Regression with optimal scaling, its penalties chosen by :meth:`ros.ROS.select`.

    Parameters
    ----------
    levels : str, Term, list or dict, optional
        One level for all columns, a list with one for each, or a dict by name or position. A level
        is text such as ``"ord"`` or ``"spl(3, 3)"``, or a term object, whose column is ignored. A
        column given none takes it from its dtype, and a numeric one takes ``default``.
    penalty : {"lasso", "ridge", "enet", "sparse"}, default "lasso"
        Which penalties are chosen.
    lasso, ridge : float or sequence of float, optional
        The values to try. By default they are searched.
    sparse : float or sequence of float, optional
        Amounts of the lasso within terms, as in :meth:`ros.ROS.select`.
    method : {"cv", "632", "gcv", "aic", "bic"}, default "cv"
        How the error is estimated.
    rule : {"1se", "min"}, default "1se"
        As in :meth:`ros.ROS.select`.
    cv : int, splitter or iterable of pairs, default 10
        A number of random folds (at most one for each row or cluster), a splitter, or pairs of
        fitted and held-out positions in ``X``.
    samples : int, optional
        The number of bootstrap samples for ``"632"``; 50 by default.
    outcome : str or Term, default "lin"
        The level of ``y``, which is numeric.
    default : {"lin", "nom", "ord", "spl", "mono"}, default "lin"
        The level of a numeric predictor that is given none.
    missing : {"raise", "drop", "mode", "category"}, default "raise"
        As in :class:`ros.ROS`. With ``"drop"``, an incomplete row is predicted as NaN.
    na_values : list or dict, optional
        Codes or labels that mean missing, and so fall under ``missing``: a list for ``y`` and
        every column, or a dict of lists by the names of :meth:`get_feature_names_out`.
    discretize : str, int or tuple, optional
        The default for ``lin``, ``spl`` and ``mono`` terms; see :class:`ros.Term`.
    unseen : {"mean", "raise", "nan"}, default "mean"
        As in :meth:`ros.ROSResults.predict`. The default lets cross-validation meet rare levels.
    cov_type : {"robust", "nonrobust"}, optional
        The kind of p-values in ``results_``; see :class:`ros.ROS`.
    search : {"auto", "exhaustive", "local"}, default "local"
        As in :meth:`ros.ROS.select`.
    tol : float, optional
        Stop when updating any one term would move it by less than this.
    maxiter : int, optional
        The most sweeps over the terms in one descent.
    random_state : int, numpy.random.RandomState or None, default 0
        The seed of the folds.
    n_jobs : int, optional
        The number of threads, or -1 for all cores. By default joblib's setting, which is 1.

    Attributes
    ----------
    selection_ : ros.Selection
        The table of errors, and its plot.
    lasso_, ridge_, sparse_ : float
        The penalties that were chosen.
    results_ : ros.ROSResults
        The fit, with its summary and plots.
    coef_ : numpy.ndarray
        The coefficients of the columns of :meth:`transform`, on the standardised outcome.

    Examples
    --------
    >>> states = ros.datasets.load_states()
    >>> X, y = states.drop(columns="life"), states["life"]
    >>> ros.sklearn.ROSRegressorCV(lasso=[1.0, 0.3, 0.1], rule="min").fit(X, y).lasso_
    0.1
    """

    def __init__(
        self,
        levels: Levels = None,
        *,
        penalty: str = "lasso",
        lasso: Any = None,
        ridge: Any = None,
        sparse: Any = None,
        method: str = "cv",
        rule: str = "1se",
        cv: Any = 10,
        samples: int | None = None,
        outcome: str | Term = "lin",
        default: str = "lin",
        missing: str = "raise",
        na_values: Any = None,
        discretize: Discretize = None,
        unseen: str = "mean",
        cov_type: str | None = None,
        search: str = "local",
        tol: float = DEFAULT_TOL,
        maxiter: int = DEFAULT_MAXITER,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.levels, self.outcome, self.default = levels, outcome, default
        self.missing, self.discretize, self.unseen = missing, discretize, unseen
        self.cov_type, self.na_values = cov_type, na_values
        self.penalty, self.lasso, self.ridge, self.sparse = penalty, lasso, ridge, sparse
        self.method, self.rule, self.cv, self.samples = method, rule, cv, samples
        self.search, self.tol, self.maxiter = search, tol, maxiter
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        cluster: Any = None,
        strata: Any = None,
    ) -> Self:
        """Choose the penalties, and fit the selected model.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The predictors.
        y : array_like of shape (n_rows,)
            The outcome.
        sample_weight : array_like of shape (n_rows,), optional
            Relative weights, whose scale does not matter.
        groups : array_like of shape (n_rows,), optional
            Rows with the same label stay together.
        cluster, strata : array_like of shape (n_rows,), optional
            The sampling design, as in :class:`ros.ROS`. The folds and ``results_`` follow it.

        Returns
        -------
        ROSRegressorCV
            This estimator.

        Examples
        --------
        >>> states = ros.datasets.load_states()
        >>> X, y = states.drop(columns="life"), states["life"]
        >>> ros.sklearn.ROSRegressorCV(cv=5).fit(X, y).coef_.shape
        (6,)
        """
        model = self._model(X, y, sample_weight, cluster, strata)
        folds, seed = 10 if self.cv is None else self.cv, self.random_state
        if isinstance(folds, int) and self.method == "cv":
            folds = min(folds, model._sample.sampling.n_clusters or model.nobs)
        self.selection_ = model.select(
            self.penalty, self.lasso, ridge=self.ridge, method=self.method, rule=self.rule,
            sparse=self.sparse, folds=folds, samples=self.samples,
            groups=_by_position(groups),
            search=self.search, tol=self.tol, maxiter=self.maxiter, n_jobs=self.n_jobs,
            seed=seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed,
        )  # fmt: skip
        selected = self.selection_.selected
        self.lasso_, self.ridge_ = selected.lasso, selected.ridge
        self.sparse_ = self.selection_.sparse
        return self._keep(selected)
