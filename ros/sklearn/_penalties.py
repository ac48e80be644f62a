"""The two ways to an estimator's penalties: they are given, or chosen."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ros._model import ROS
from ros._results.selection import Selection
from ros.sklearn._base import Estimator, by_position


@dataclass(repr=False, eq=False, kw_only=True)
class GivenPenalties(Estimator):
    lasso: float = 0.0
    ridge: float = 0.0
    rescale: bool | None = None
    search: str = "auto"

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
        estimator
            This estimator.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> ros.sklearn.ROSRegressor(ridge=0.1).fit(X, y).coef_.round(2)
        array([-0.39,  0.1 ])
        """
        fits = [
            model.fit(
                self.lasso, self.ridge, rescale=self.rescale, search=self.search, tol=self.tol,
                maxiter=self.maxiter,
            )
            for model in self._models(X, y, weights=sample_weight, cluster=cluster, strata=strata)
        ]  # fmt: skip
        return self._keep(fits, y)


@dataclass(repr=False, eq=False, kw_only=True)
class ChosenPenalties(Estimator):
    penalty: str = "lasso"
    lasso: Any = None
    ridge: Any = None
    sparse: Any = None
    method: str = "cv"
    rule: str = "1se"
    cv: Any = 10
    samples: int | None = None
    search: str = "local"
    random_state: Any = 0
    n_jobs: int | None = None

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
        estimator
            This estimator.

        Examples
        --------
        >>> states = ros.datasets.load_states()
        >>> X, y = states.drop(columns="life"), states["life"]
        >>> ros.sklearn.ROSRegressorCV(cv=5).fit(X, y).coef_.shape
        (6,)
        """
        models = self._models(X, y, weights=sample_weight, cluster=cluster, strata=strata)
        folds = list(self.cv) if isinstance(self.cv, Iterator) and len(models) > 1 else self.cv
        choices = [self._select(model, 10 if folds is None else folds, groups) for model in models]
        self.selection_ = self._by_class(choices)
        self.lasso_ = self._by_class([choice.selected.lasso for choice in choices])
        self.ridge_ = self._by_class([choice.selected.ridge for choice in choices])
        self.sparse_ = self._by_class([choice.sparse for choice in choices])
        return self._keep([choice.selected for choice in choices], y)

    def _select(self, model: ROS, folds: Any, groups: Any) -> Selection:
        seed = self.random_state
        if isinstance(folds, int | np.integer) and self.method == "cv":
            folds = min(int(folds), model._sample.sampling.n_clusters or model.nobs)
        return model.select(
            self.penalty, self.lasso, ridge=self.ridge, method=self.method, rule=self.rule,
            sparse=self.sparse, folds=folds, samples=self.samples, groups=by_position(groups),
            search=self.search, tol=self.tol, maxiter=self.maxiter, n_jobs=self.n_jobs,
            seed=seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed,
        )  # fmt: skip
