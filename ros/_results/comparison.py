"""Comparing fitted models on the same resamples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_seed
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._notices.notice import Notice, warn
from ros._notices.validation import (
    classes_beside_numbers,
    different_families,
    different_outcomes,
    different_test_rows,
    different_transformations,
)
from ros._outcomes.capabilities import Capability
from ros._results.results import ROSResults, named_results
from ros._scaling.transformation import Transformation, tabulate
from ros._validation.assessment import ValidationOptions
from ros._validation.prediction_error import estimate_error
from ros._validation.shared_folds import share_folds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Transformations of the outcome that correlate more than this give errors on one scale.
_ALIKE = 0.99


class Comparison(pd.DataFrame):  # type: ignore[misc]
    """A data frame with a row for each model, from :func:`compare`.

    Its columns are ``rsquared``, ``ape``, ``epe``, ``se``, ``smev``, ``dld``, ``mean_vif``,
    ``df_model`` and ``n_terms``. Under a family there is no ``rsquared``, and classes have ``auc``
    and ``accuracy`` as in :class:`PredictionError`. What is derived from it is a plain data frame.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> fits = {f: ros.fit(f"accel ~ {f}(weight)", cars) for f in ("lin", "spl")}
    >>> ros.compare(fits)["df_model"].to_dict()
    {'lin': 1, 'spl': 4}
    """

    _metadata: ClassVar[list[str]] = ["_by_split", "_method", "_measure"]

    @property
    def table(self) -> pd.DataFrame:
        """The same, as a plain data frame."""
        return pd.DataFrame(self, copy=True)

    @property
    def by_split(self) -> pd.DataFrame:
        """Each model's mean held-out error in each fold or bootstrap sample."""
        return self._by_split.copy()

    def summary(self) -> Any:
        """The table, for print.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> fits = {f: ros.fit(f"accel ~ {f}(weight)", cars) for f in ("lin", "spl")}
        >>> "EPE" in ros.compare(fits).summary().as_csv()
        True
        """
        from ros._report.selection_summary import summarize_comparison

        scale = (
            f"Errors are the {self._measure}."
            if self._measure
            else ("Errors are on the scale of each model's own standardised, transformed outcome.")
        )
        note = f"EPE is by {self._method}. {scale}"
        return summarize_comparison(self.table, [note])

    def plot(self, ax: Any = None, *, which: str = "error") -> "Figure":
        """Draw each model's error or collinearity.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        which : {"error", "diagnostics"}, default "error"
            The errors take one panel, and the collinearity three.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> fits = {f: ros.fit(f"accel ~ {f}(weight)", cars) for f in ("lin", "spl")}
        >>> figure = ros.compare(fits).plot()
        """
        from ros._plots.comparison import plot_comparison

        return plot_comparison(self.table, self._by_split, ax, which, self._measure)


def compare(
    results: Mapping[str, ROSResults],
    method: str | None = None,
    *,
    folds: Any = 10,
    repeats: int = 1,
    samples: int | None = None,
    groups: Any = None,
    test: Any = None,
    scale: str = "transformed",
    search: str | None = None,
    seed: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """The fit, prediction error and collinearity of several models, on shared folds.

    Parameters
    ----------
    results : dict or list of ROSResults
        The models, by name. Unless they are compared on ``test`` alone, they are fits to one table.
    method : {"cv", "632", "test", "gcv", "aic", "bic"}, optional
        How the error is estimated. By default ``"cv"``, or ``"test"`` if ``test`` is given.
    folds : int, str, array_like, splitter or iterable of pairs, default 10
        A count, a label for each row (or the name of a column of them), a scikit-learn splitter, or
        pairs of fitted and held-out positions in the table as it was given.
    repeats : int, default 1
        How often to repeat the cross-validation, with new folds.
    samples : int, optional
        The number of bootstrap samples for ``"632"``; 50 by default.
    groups : str or array_like, optional
        A column's name, or a label for each row. Clusters stay together.
    test : DataFrame or dict, optional
        A table of held-out rows. With another ``method`` the result has both estimates, the test
        set's as ``test_epe`` and ``test_se``.
    scale : {"transformed", "response"}, default "transformed"
        ``"response"`` gives the mean squared error of ``predict`` in the outcome's units or, for a
        categorical outcome, the share of classes that are wrong.
    search : {"auto", "exhaustive", "local"}, optional
        As in :meth:`ROS.fit`. By default the fit's own, but ``"local"`` for ``"632"``.
    seed : int, numpy.random.Generator or None, default 0
        Decides the result, whatever ``n_jobs`` is. None takes a fresh seed.
    n_jobs : int, optional
        The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
    progress : bool, optional
        Whether to show a bar. By default one appears after two seconds, except in logs.

    Returns
    -------
    Comparison
        A data frame with a row for each model.

    See Also
    --------
    ROSResults.prediction_error : The error of one model.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> fits = {f: ros.fit(f"accel ~ {f}(weight)", cars) for f in ("lin", "spl")}
    >>> ros.compare(fits)["epe"].round(2).to_dict()
    {'lin': 0.83, 'spl': 0.81}
    """
    fits = named_results("results", results)
    if not fits:
        raise ROSError("results is empty. Give at least one fitted model.")
    training = {name: fit._analysis.rows("compare()") for name, fit in fits.items()}
    options = ValidationOptions(
        method, folds, repeats, samples, groups, test, check_seed(seed), n_jobs, progress, scale
    )
    by_prefix = {"": options}
    if test is not None and method not in (None, "test"):
        on_test = replace(options, method="test", folds=10, repeats=1, samples=None, groups=None)
        by_prefix = {"": replace(options, test=None), "test_": on_test}
    by_prefix[""] = share_folds(by_prefix[""], [rows.sample for rows in training.values()])

    table, by_split, counts, tested = [], {}, FitCounts(), set()
    for name, fit in fits.items():
        outcome = fit._fitted.outcome
        row = {"rsquared": fit.rsquared} if outcome.offers(Capability.SUMS_OF_SQUARES) else {}
        row["ape"] = fit.ape
        sample, state = training[name]
        for prefix, own in by_prefix.items():
            error, counted = estimate_error(
                fit._fitted, sample, state.coef, own, None if prefix else search
            )
            counts.add(counted)
            row |= {f"{prefix}epe": error.epe, f"{prefix}se": error.se}
            for measure in outcome.measures:
                if (rate := getattr(error, measure)) is not None:
                    row[prefix + measure] = rate
            if own.test is not None:
                tested.add(error.nobs)
            if not prefix:
                row["ape"] = error.ape
                by_split[name], description = error.by_split, error.method
        row |= {
            "smev": fit.smev,
            "dld": fit.dld,
            "mean_vif": fit.mean_vif,
            "df_model": fit.df_model,
        }
        table.append(row | {"n_terms": int(np.count_nonzero(fit.params))})
    counts.report(min(fit._fitted.settings.maxiter for fit in fits.values()))
    if len(tested) > 1:
        warn(different_test_rows(min(tested), max(tested)))
    models = [fit._fitted for fit in fits.values()]
    if reason := _why_incomparable(models, scale):
        warn(reason)
    comparison = Comparison(table, pd.Index(list(fits), name="model", tupleize_cols=False))
    comparison._by_split, comparison._method = pd.DataFrame(by_split), description
    comparison._measure = ""
    if scale == "response" or _any_likelihood(models):
        measures = (_measure(fitted, scale) for fitted in models)
        comparison._measure = " or ".join(dict.fromkeys(measures))
    return comparison


def _any_likelihood(models: list[Fitted]) -> bool:
    return any(fitted.outcome.offers(Capability.LIKELIHOOD) for fitted in models)


def _measure(fitted: Fitted, scale: str) -> str:
    if scale != "response":
        return fitted.outcome.loss_name
    classes = fitted.outcome.has_classes
    return "share misclassified" if classes else "mean squared error in the outcome's units"


def _transform_alike(one: Fitted, other: Fitted) -> bool:
    """Whether two fits' transformations of one outcome differ by little more than a line."""
    first, second = one.scalings[0], other.scalings[0]
    if one.outcome.is_straight and other.outcome.is_straight:
        return True
    table = tabulate(first, one.coef(0))
    table = table[table.index.to_frame().notna().all(axis=1).to_numpy()]
    try:
        values = Transformation(second, other.coef(0))(table.index.tolist(), unseen="nan")
    except ROSError:
        return False
    return bool(np.ptp(values) > 0 and abs(np.corrcoef(table, values)[0, 1]) > _ALIKE)


def _why_incomparable(models: list[Fitted], scale: str) -> Notice | None:
    outcomes = list(dict.fromkeys(fitted.outcome.label for fitted in models))
    if len(outcomes) > 1:
        return different_outcomes(outcomes)
    measures = list(dict.fromkeys(_measure(fitted, scale) for fitted in models))
    if scale != "response" and _any_likelihood(models):
        scales = {fitted.outcome.loss_scale for fitted in models}
        return None if len(scales) == 1 else (different_families(measures))
    if scale == "response" and len(measures) > 1:
        return classes_beside_numbers(outcomes[0])
    if scale != "response" and not all(_transform_alike(models[0], own) for own in models[1:]):
        return different_transformations(outcomes[0])
    return None
