"""The estimators of a class."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import multiclass

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Array, Bools, Floats
from ros._model import ROS
from ros._notices.estimators import non_answer_as_class
from ros._notices.notice import warn
from ros._results.results import ROSResults
from ros._scaling.non_answers import find_non_answers
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros.sklearn._base import Estimator, by_position
from ros.sklearn._documentation import document
from ros.sklearn._grade_order import check_grade_order
from ros.sklearn._penalties import ChosenPenalties, GivenPenalties
from ros.sklearn._training import Training

_PARAMETERS = """
    family : {"binomial", "ordinal"}, default "binomial"
        Logistic regression, with one model for each class against the rest if there are more than
        two. Or proportional odds, for which ``y`` holds numbers or has an order or codes.
"""
_ATTRIBUTES = """
    classes_ : numpy.ndarray
        The labels, sorted. A class whose rows all have weight 0 has probability 0, and no model.
    results_ : ros.ROSResults
        The fit, with its summary and plots. With a model for each class, this and any attributes
        of the choice of penalties are dicts by class.
    coef_ : numpy.ndarray of shape (n_models, n_terms)
        The terms' coefficients, on the log odds. A pair that a model did not find has 0.
        scikit-learn's selectors get one size for each column of ``X``.
"""


def _against_the_rest(
    rows: Training, labels: Array, absent: Bools, classes: list[Any]
) -> Iterator[Training]:
    """For each class, or for the second of two, the rows with that as their event."""
    codes = rows.na_values
    if isinstance(codes, Mapping):
        codes = {name: values for name, values in codes.items() if name != rows.outcome}
    for pair in [classes] if len(classes) == 2 else [[f"not {name}", name] for name in classes]:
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
        self.classes_, first_rows = np.unique(labels[~absent], return_index=True)
        counted = ~absent if weights is None else ~absent & (weights > 0)
        self._is_modelled = np.isin(self.classes_, np.unique(labels[counted]))
        modelled = self.classes_[self._is_modelled].tolist()
        if len(modelled) < 2:
            raise ROSError("y has only one class in the rows that count. A fit needs two.")
        if family == "ordinal":
            # The model may know a class by another name, as when it reads the text "1" as 1.
            values = column.values[~absent][first_rows].tolist()
            names = column.labels
            self._names_in_model = values if names is None else [names[code] for code in values]
            return [self._model(rows.outcome, rows, sampling, family)]
        self._names_in_model = self.classes_.tolist()
        suspects = {} if table.has_no_na_values(rows.outcome) else find_non_answers(column, False)
        if suspects:
            warn(non_answer_as_class(rows.outcome, list(suspects.values()), list(suspects)))
        return [
            self._model(rows.outcome, events, sampling, family)
            for events in _against_the_rest(rows, labels, absent, modelled)
        ]

    def _keep(self, fits: list[ROSResults], y: Any) -> Self:
        if self.family == "ordinal" and isinstance(y, np.ndarray) and y.dtype.kind == "i":
            [fit] = fits
            outcome = fit._fitted.scalings[0]
            grades = np.asarray(outcome.to_values(fit.model._sample.points(0)), np.int64)
            check_grade_order(outcome.label, grades, fit.predict(which="linear").to_numpy())
        return super()._keep(fits, y)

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
        tables = [fit.predict(frame, "probability", unseen=self.unseen) for fit in fits]
        if len(tables) == 1:
            chances = tables[0].reindex(columns=self._names_in_model, fill_value=0.0)
            return np.array(chances, np.float64)
        events = np.column_stack([table.iloc[:, -1] for table in tables])
        chances = np.zeros((len(frame), len(self.classes_)))
        chances[:, self._is_modelled] = events.clip(np.finfo(float).tiny)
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
