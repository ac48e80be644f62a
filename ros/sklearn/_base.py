"""What all the estimators share: reading ``X``, and the options of the model."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import validation

from ros._common.errors import ROSError, suggestion
from ros._common.typing import Floats
from ros._formula.parser import parse_level
from ros._formula.terms import Discretize, Interaction, Term
from ros._model import ROS
from ros._results.results import ROSResults
from ros._solver.descent.problem import DEFAULT_MAXITER, DEFAULT_TOL
from ros._tables.table import as_frame
from ros.sklearn._coefficients import Coefficients
from ros.sklearn._training import Training, categorical_values

Levels = str | Term | Sequence[str | Term | None] | Mapping[str | int, str | Term | None] | None


def by_position(values: Any) -> Any:
    """scikit-learn matches rows by position, whatever their index."""
    return None if values is None else np.asarray(values)


def column_name(option: str, key: str | int, names: list[str]) -> str:
    positional = isinstance(key, int | np.integer) and 0 <= key < len(names)
    name = names[int(key)] if positional else str(key)
    if name not in names:
        raise ROSError(
            f"{option} names {key!r}, which is not a column of X. {suggestion(name, names)}"
        )
    return name


def _product(columns: Any, terms: list[Term | str], names: list[str]) -> Interaction:
    """The interaction of some columns, each at the level of its main effect."""
    if isinstance(columns, Interaction):
        return columns
    if not isinstance(columns, list | tuple):
        raise ROSError(
            f"interactions holds {columns!r}. Give tuples of columns, as in [('age', 'sex')]."
        )
    given = {term.label: term for term in terms if isinstance(term, Term)}
    return Interaction(
        *(given.get(name := column_name("interactions", key, names), name) for key in columns)
    )


@dataclass(repr=False, eq=False)
class Estimator(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A public class adds an outcome, which makes the models, and a way to their penalties."""

    levels: Levels = None
    _: KW_ONLY
    default: str = "lin"
    interactions: Any = None
    missing: str = "raise"
    na_values: Any = None
    discretize: Discretize = None
    unseen: str = "mean"
    cov_type: str | None = None
    tol: float = DEFAULT_TOL
    maxiter: int = DEFAULT_MAXITER

    coef_ = Coefficients()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    def _models(self, X: Any, y: Any, **sampling: Any) -> list[ROS]:
        """The model to fit, or a model for each class."""
        raise NotImplementedError

    def _offsets(self, names: list[str]) -> dict[str, str]:
        """The columns of ``X`` that are not terms, by the option that names each."""
        return {}

    def _training(self, X: Any, y: Any, *, numeric: bool) -> Training:
        if (values := categorical_values(y)) is None:
            values = validation.validate_data(self, y=y, y_numeric=numeric)
        frame = self._frame(X, reset=True)
        validation.check_consistent_length(frame, values)
        if len(frame) < 2:
            raise ROSError(f"X has {len(frame)} samples, and a fit needs more than 1 sample.")
        return Training.of(frame, values, y, self.na_values)

    def _model(
        self,
        outcome: Term | str,
        rows: Training,
        sampling: dict[str, Any],
        family: str,
        **offsets: Any,
    ) -> ROS:
        terms: list[Any] = self._terms(rows.columns, offsets)
        search = self.interactions
        if isinstance(search, list | tuple):
            terms, search = terms + [_product(pair, terms, rows.columns) for pair in search], None
        return ROS(
            outcome, terms, rows.frame, family=family, **offsets,
            **{option: by_position(values) for option, values in sampling.items()},
            cov_type=self.cov_type, na_values=rows.na_values, missing=self.missing,
            discretize=self.discretize, default=self.default, interactions=search,
        )  # fmt: skip

    def _by_class(self, values: list[Any]) -> Any:
        if len(values) == 1:
            return values[0]
        return dict(zip(self.classes_[self._is_modelled].tolist(), values, strict=True))

    def _keep(self, fits: list[ROSResults], y: Any) -> Self:
        """Set the fitted attributes. A subclass may check the fits against ``y``."""
        # Each class's model may have found other pairs.
        coefs = pd.DataFrame([fit.params for fit in fits]).fillna(0.0).to_numpy(copy=True)
        self.results_ = self._by_class(fits)
        self.coef_ = coefs if hasattr(self, "classes_") else coefs[0]
        return self

    def _fits(self) -> list[ROSResults]:
        validation.check_is_fitted(self, "results_")
        return list(self.results_.values()) if isinstance(self.results_, dict) else [self.results_]

    def transform(self, X: Any) -> Floats:
        """Each term's standardised transformation.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_rows, n_columns)
            The columns of the fit.

        Returns
        -------
        numpy.ndarray of shape (n_rows, n_terms)
            The columns that :meth:`get_feature_names_out` names.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> X, y = cars[["weight", "origin"]], cars["accel"]
        >>> estimator = ros.sklearn.ROSRegressor({"weight": "mono"}).fit(X, y)
        >>> estimator.transform(X).std(axis=0).round(6)
        array([1., 1.])
        """
        fits, frame = self._fits(), self._frame(X, reset=False)
        return np.hstack([fit.transform(frame, unseen=self.unseen) for fit in fits])

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the columns of :meth:`transform`: the terms, for each class's model.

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
        fits = self._fits()
        given = dict(zip(self._names(), self._names(input_features), strict=True))
        prefixes = [f"{label}_" for label in self.results_] if len(fits) > 1 else [""]
        each = zip(prefixes, (fit._fitted.scalings[1:] for fit in fits), strict=True)
        names = [
            prefix
            + given.get(term.label, ":".join(given.get(name, name) for name in term.variables))
            for prefix, terms in each
            for term in terms
        ]
        return np.array(names, object)

    def _names(self, input_features: Any = None) -> list[str]:
        return list(OneToOneFeatureMixin.get_feature_names_out(self, input_features))

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """``X`` with the names that the model knows. A frame keeps its dtypes, which set levels."""
        if hasattr(X, "columns"):
            frame = as_frame(X)  # its index traces a survey file's labels to their rows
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
        return frame.set_axis(self._names(), axis=1)

    def _terms(self, names: list[str], offsets: dict[str, str]) -> list[Term | str]:
        given: Any = self.levels
        if isinstance(given, Mapping):
            by_name = {column_name("levels", key, names): level for key, level in given.items()}
            given = [by_name.get(name) for name in names]
        elif not np.iterable(given) or isinstance(given, str):
            given = [None if name in offsets.values() else given for name in names]
        if len(given) != len(names):
            raise ROSError(
                f"levels has {len(given)} entries, but X has {len(names)} columns. Give one for "
                "each, or a dict of some."
            )
        for option, name in offsets.items():
            if given[names.index(name)] is not None:
                raise ROSError(f"{name!r} is the {option}, so it has no level. Give it None.")
        return [
            name if level is None else parse_level(level, name)
            for name, level in zip(names, given, strict=True)
            if name not in offsets.values()
        ]
