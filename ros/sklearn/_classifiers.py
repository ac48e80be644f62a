"""The estimators of a class."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import multiclass

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Array, Bools, Floats
from ros._model import ROS
from ros._notices.notice import warn
from ros._scaling.non_answers import find_non_answers
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros.sklearn._base import Estimator, by_position
from ros.sklearn._documentation import document
from ros.sklearn._penalties import ChosenPenalties, GivenPenalties
from ros.sklearn._training import Training

_PARAMETERS = """
    family : {"binomial", "ordinal"}, default "binomial"
        Logistic regression, with one model for each class against the rest if there are more than
        two. Or proportional odds, for which ``y`` holds numbers or has an order or codes.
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


def _against_the_rest(
    rows: Training, labels: Array, absent: Bools, classes: list[Any]
) -> Iterator[Training]:
    """For each class, or for the second of two, the rows with that as their event."""
    codes = rows.na_values
    if isinstance(codes, Mapping):
        codes = {name: own for name, own in codes.items() if name != rows.outcome}
    for pair in [classes] if len(classes) == 2 else [[f"not {own}", own] for own in classes]:
        events = pd.Categorical.from_codes(np.where(absent, -1, labels == pair[1]), pair)
        yield Training.of(rows.frame[rows.columns], events, None, codes)


@dataclass(repr=False, eq=False, kw_only=True)
class _Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    family: str = "binomial"

    def _models(self, X: Any, y: Any, **sampling: Any) -> list[ROS]:
        family = check_choice("family", self.family, ("binomial", "ordinal"))
        rows = self._training(X, y, numeric=False)
        table = Table(rows.frame).with_na_values(rows.na_values)
        column, labels = table.read(rows.outcome), np.asarray(rows.frame[rows.outcome])
        absent = column.missing()
        multiclass.check_classification_targets(labels[~absent])
        weights = read_weights("weights", by_position(sampling["weights"]), table, "raise")
        self.classes_ = np.unique(labels[~absent if weights is None else ~absent & (weights > 0)])
        if len(self.classes_) < 2:
            raise ROSError("y has only one class in the rows that count. A fit needs two.")
        if family == "ordinal":
            return [self._model(rows.outcome, rows, sampling, family)]
        if not table.has_no_na_values(rows.outcome) and (found := find_non_answers(column, False)):
            warn(
                f"y has {', '.join(found.values())}, which looks like no answer but is fitted as a "
                f"class. Pass na_values={ ({rows.outcome: list(found)}) } and missing='drop' to "
                "leave it out, or an empty list to keep it."
            )
        return [
            self._model(rows.outcome, own, sampling, family)
            for own in _against_the_rest(rows, labels, absent, self.classes_.tolist())
        ]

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
