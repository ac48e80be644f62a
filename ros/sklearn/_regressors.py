"""The estimators of a numeric outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._formula.parser import parse_level
from ros._formula.terms import Term
from ros._model import ROS
from ros.sklearn._base import Estimator, column_name
from ros.sklearn._documentation import document
from ros.sklearn._penalties import ChosenPenalties, GivenPenalties

_PARAMETERS = """
    outcome : str or Term, default "lin"
        The level of ``y``, which is numeric.
    family : {"gaussian", "poisson", "negative_binomial", "gamma"}, default "gaussian"
        Least squares, or a log-linear model of counts or of positive amounts. Classes have
        :class:`ROSClassifier`.
    offset, exposure : str or int, optional
        Under a log link, the name or position of a column of ``X``, which is then not a term.
"""
_ATTRIBUTES = """
    results_ : ros.ROSResults
        The fit, with its summary and plots.
    coef_ : numpy.ndarray
        The coefficients of the columns of :meth:`transform`, on the standardised outcome or on the
        logarithm of the mean. scikit-learn's selectors get one size for each column of ``X``.
"""


@dataclass(repr=False, eq=False, kw_only=True)
class _Regressor(RegressorMixin, Estimator):  # type: ignore[misc]
    outcome: str | Term = "lin"
    family: str = "gaussian"
    offset: str | int | None = None
    exposure: str | int | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags

    def _models(self, X: Any, y: Any, **sampling: Any) -> list[ROS]:
        family = check_choice(
            "family", self.family, ("gaussian", "poisson", "negative_binomial", "gamma")
        )
        rows = self._training(X, y, numeric=True)
        outcome = parse_level(self.outcome, rows.outcome)
        if outcome._traits.spline and not outcome._traits.signed:
            raise ROSError(
                f"A {outcome.level!r} outcome has no inverse, so it cannot predict y. Use 'mono'."
            )
        return [self._model(outcome, rows, sampling, family, **self._offsets(rows.columns))]

    def _offsets(self, names: list[str]) -> dict[str, str]:
        return {
            option: column_name(option, key, names)
            for option, key in (("offset", self.offset), ("exposure", self.exposure))
            if key is not None
        }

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
        [fit] = self._fits()
        return np.array(fit.predict(self._frame(X, reset=False), unseen=self.unseen), np.float64)


@dataclass(repr=False, eq=False)
class ROSRegressor(_Regressor, GivenPenalties):
    """Regression with optimal scaling, at given penalties.

    {sections}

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


@dataclass(repr=False, eq=False)
class ROSRegressorCV(_Regressor, ChosenPenalties):
    """Regression with optimal scaling, its penalties chosen by :meth:`ros.ROS.select`.

    {sections}

    Examples
    --------
    >>> states = ros.datasets.load_states()
    >>> X, y = states.drop(columns="life"), states["life"]
    >>> ros.sklearn.ROSRegressorCV(lasso=[1.0, 0.3, 0.1], rule="min").fit(X, y).lasso_
    0.1
    """


document(ROSRegressor, _PARAMETERS, _ATTRIBUTES)
document(ROSRegressorCV, _PARAMETERS, _ATTRIBUTES)
