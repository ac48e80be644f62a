"""The estimators of a class."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import multiclass, validation

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Array, Floats
from ros._model import ROS
from ros._tables.na_values import check_na_values
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros.sklearn._base import Estimator, by_position, outcome_name
from ros.sklearn._documentation import document
from ros.sklearn._penalties import ChosenPenalties, GivenPenalties

_PARAMETERS = """
    family : {"binomial", "ordinal"}, default "binomial"
        Logistic regression, with one model for each class against the rest if there are more than
        two. Or proportional odds, for which ``y`` holds numbers or is an ordered categorical.
"""
_ATTRIBUTES = """
    classes_ : numpy.ndarray
        The labels, sorted.
    results_ : ros.ROSResults
        The fit, with its summary and plots. With a model for each class, this and any attributes
        of the choice of penalties are dicts by class.
    coef_ : numpy.ndarray of shape (n_models, n_terms)
        The terms' coefficients, on the log odds. A pair that a model did not find has 0.
"""


@dataclass(repr=False, eq=False, kw_only=True)
class _Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    family: str = "binomial"

    def _models(self, X: Any, y: Any, **sampling: Any) -> list[ROS]:
        family = check_choice("family", self.family, ("binomial", "ordinal"))
        dtype, y = getattr(y, "dtype", None), validation.validate_data(self, y=y)
        multiclass.check_classification_targets(y)
        frame = self._training_frame(X, y)
        name, codes = (
            outcome_name(frame),
            check_na_values(self.na_values, [*frame, outcome_name(frame)]),
        )
        absent = pd.Series(y).isin(codes.get(name, codes.get(None, ()))).to_numpy()
        weights = read_weights("weights", by_position(sampling["weights"]), Table(frame), "raise")
        self.classes_ = np.unique(y[~absent if weights is None else ~absent & (weights > 0)])
        if len(self.classes_) < 2:
            raise ROSError("y has only one class in the rows that count. A fit needs two.")
        outcomes: list[Any] = [y]
        if family == "ordinal" and getattr(dtype, "ordered", False):
            outcomes = [pd.Categorical(y, dtype=dtype)]
        elif family == "binomial":
            pairs = [self.classes_.tolist()]
            if len(self.classes_) > 2:
                pairs = [[f"not {event}", event] for event in self.classes_.tolist()]
            outcomes = [
                pd.Categorical.from_codes(np.where(absent, -1, y == pair[1]), pair)
                for pair in pairs
            ]
        return [self._model(name, frame, outcome, sampling, family) for outcome in outcomes]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The columns of the fit. Those whose coefficients are zero take no part.

        Returns
        -------
        numpy.ndarray of shape (n_rows, n_classes)
            In the order of ``classes_``. Those of several models are scaled to add up to 1.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "accel"]], cars["origin"]
        >>> ros.sklearn.ROSClassifier().fit(X, y).predict_proba(X).shape
        (405, 3)
        """
        fits, frame = self._fits(), self._frame(X, reset=False)
        each = [fit.predict(frame, "probability", unseen=self.unseen) for fit in fits]
        if len(each) == 1:
            return np.array(each[0].reindex(columns=self.classes_, fill_value=0.0), np.float64)
        chances = np.column_stack([own.iloc[:, -1] for own in each]).clip(np.finfo(float).tiny)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> Array:
        """The most probable class.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The columns of the fit. Those whose coefficients are zero take no part.

        Returns
        -------
        numpy.ndarray of shape (n_rows,)
            Labels from ``classes_``.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "accel"]], cars["weight"] + 100 * cars["year"] > 10_500
        >>> ros.sklearn.ROSClassifier().fit(X, y).predict(X.head(1)).dtype
        dtype('bool')
        """
        chances = self.predict_proba(X)
        if unknown := int(np.isnan(chances).any(axis=1).sum()):
            raise ROSError(
                f"{unknown:,} rows of X have a missing or unseen value, and so no class. Use "
                "missing='mode' or 'category' and unseen='mean', or predict_proba, which gives NaN."
            )
        return np.asarray(self.classes_[chances.argmax(axis=1)])


@dataclass(repr=False, eq=False)
class ROSClassifier(_Classifier, GivenPenalties):
    """Logistic or ordinal regression with optimal scaling, at given penalties.

    {sections}

    See Also
    --------
    ROSClassifierCV : The same, choosing its penalties.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> X, y = cars[["weight", "origin"]], cars["accel"] > 15
    >>> estimator = ros.sklearn.ROSClassifier({"weight": "mono"}).fit(X, y)
    >>> round(estimator.score(X, y), 2)
    0.7
    """


@dataclass(repr=False, eq=False)
class ROSClassifierCV(_Classifier, ChosenPenalties):
    """Logistic or ordinal regression with optimal scaling, its penalties chosen by deviance.

    {sections}

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> X, y = cars[["weight", "origin"]], cars["accel"] > 15
    >>> ros.sklearn.ROSClassifierCV(lasso=[1.0, 0.01], rule="min").fit(X, y).lasso_
    0.01
    """


document(ROSClassifier, _PARAMETERS, _ATTRIBUTES)
document(ROSClassifierCV, _PARAMETERS, _ATTRIBUTES)
