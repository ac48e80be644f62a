"""The results of one fit: what users see of it. The work is done in the layers below."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ros._common.errors import ROSError, warn
from ros._common.options import check_choice, check_share
from ros._fit import prediction
from ros._fit.cautions import add_cautions
from ros._fit.diagnostics import collinearity_table, correlation_table, importance
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._inference.analysis import Analysis, Training
from ros._inference.bootstrap import DEFAULT_SAMPLES, Bootstrap, fvalues, run_bootstrap
from ros._inference.pvalues import pvalues, tests_table
from ros._inference.term_tests import DEFAULT_DRAWS, run_term_tests
from ros._kernels.structures import State
from ros._report.term_table import term_table
from ros._results.by_variable import ByVariable
from ros._saving.files import read_model, write_model
from ros._scaling.scaling import UNSEEN_RULES
from ros._scaling.transformation import Transformation, tabulate
from ros._solver.problem import Problem
from ros._tables.table import Table
from ros._validation.assessment import ValidationOptions
from ros._validation.prediction_error import PredictionError, estimate_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Terms = str | Sequence[str] | None


class ROSResults:
    """A fitted model. It comes from :func:`fit`, :meth:`ROS.fit` or :func:`load`.

    The plots take ``terms`` (a name or a list; by default all, or the largest if there are many)
    and ``ax`` (axes to draw in, one for each panel). They return the figure and never show it.
    """

    def __init__(self, analysis: Analysis, model: Any = None) -> None:
        self._analysis, self._fitted, self._model = analysis, analysis.fitted, model

    @property
    def model(self) -> Any:
        """The :class:`ROS` model, to fit again or to select a penalty. A saved model has none."""
        self._analysis.rows("model")
        return self._model

    def __repr__(self) -> str:
        fitted = self._fitted
        return (
            f"<ROSResults: {fitted.scalings[0].label!r} on {len(fitted.labels):,} terms, "
            f"{fitted.nobs:,} cases, r² = {fitted.rsquared:.3f}>"
        )

    def _repr_html_(self) -> str:
        return str(self.summary(se=False).as_html())

    @property
    def params(self) -> pd.Series:
        """The coefficients β of the standardised transformations."""
        return self._fitted.by_term(self._fitted.betas[1:], "params")

    @property
    def rsquared(self) -> float:
        """The squared correlation of the transformed outcome and the linear predictor."""
        return self._fitted.rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared`` adjusted for ``df_model``; NaN if no degrees of freedom are left."""
        return self._fitted.rsquared_adj

    @property
    def ape(self) -> float:
        """The apparent prediction error: the mean square of ``resid_working``."""
        return self._fitted.ape

    @property
    def objective(self) -> float:
        """The penalised loss that was minimised, before any rescaling."""
        return self._fitted.objective

    @property
    def nobs(self) -> int:
        """The number of cases: the rows used, each counted by its frequency weight."""
        return self._fitted.nobs

    @property
    def df_model(self) -> int:
        """The degrees of freedom of the terms that are not zero."""
        return self._fitted.df_model

    @property
    def df_resid(self) -> int:
        """``nobs - 1 - df_model``."""
        return self._fitted.df_resid

    @property
    def converged(self) -> bool:
        """Whether the solver met ``tol`` within ``maxiter`` sweeps."""
        return self._fitted.converged

    @property
    def global_optimum(self) -> bool:
        """True only if it was proved that no other transformations fit better."""
        return self._fitted.proved

    @property
    def lasso(self) -> float:
        """The lasso penalty."""
        return self._fitted.settings.lasso

    @property
    def ridge(self) -> float:
        """The ridge penalty."""
        return self._fitted.settings.ridge

    @property
    def quantifications(self) -> Mapping[str, pd.Series]:
        """Each variable's transformation as a Series: by category, or on a grid for a curve.

        A missing category comes last, labelled NaN. A group is labelled by its mean.
        """
        return ByVariable(self._fitted, tabulate)

    @property
    def transformations(self) -> Mapping[str, Transformation]:
        """Each variable's transformation as a function of its values."""
        return ByVariable(self._fitted, Transformation)

    def transform(self, data: Any = None, *, unseen: str = "raise") -> pd.DataFrame:
        """Every transformed predictor and, last, the outcome if ``data`` has it.

        ``data`` and ``unseen`` are as in :meth:`predict`.
        """
        check_choice("unseen", unseen, UNSEEN_RULES)
        return prediction.transform(self._fitted, self._rows(data, "transform"), unseen)

    def predict(
        self, data: Any = None, which: str = "response", *, unseen: str = "raise"
    ) -> pd.Series:
        """Predictions, with the length and index of ``data``.

        Parameters
        ----------
        data
            A table with the predictors; by default, the rows of the fit. A row with a missing
            value that its term would drop gives NaN.
        which
            ``"response"`` is in the outcome's units: the inverse of its transformation, or the
            category with the nearest quantification. ``"linear"`` is Σβφ.
        unseen
            For a level that the fit never saw: ``"raise"``, ``"mean"`` (no effect) or ``"nan"``.
        """
        check_choice("which", which, prediction.PREDICTIONS)
        check_choice("unseen", unseen, UNSEEN_RULES)
        return prediction.predict(self._fitted, self._rows(data, "predict"), which, unseen)

    @property
    def fittedvalues(self) -> pd.Series:
        """:meth:`predict` on the rows of the fit."""
        return prediction.predict(self._fitted, self._sample("fittedvalues"))

    @property
    def resid(self) -> pd.Series:
        """The outcome less ``fittedvalues``, in the outcome's units."""
        return prediction.residuals(self._fitted, self._sample("resid"))

    @property
    def resid_working(self) -> pd.Series:
        """The transformed outcome less the linear predictor."""
        return prediction.working_residuals(self._fitted, self._sample("resid_working"))

    @property
    def partial_residuals(self) -> pd.DataFrame:
        """For each term, ``resid_working`` with that term's βφ added back."""
        return prediction.partial_residuals(self._fitted, self._sample("partial_residuals"))

    @property
    def tolerance(self) -> pd.Series:
        """The share of each transformed predictor's variance that the others do not explain."""
        return self._fitted.by_term(self._analysis.get_diagnostics().after.tolerance, "tolerance")

    @property
    def smev(self) -> float:
        """The least eigenvalue of the transformed predictors' correlation matrix."""
        return self._analysis.get_diagnostics().after.smev

    @property
    def dld(self) -> float:
        """Minus the log determinant of that matrix: 0 if the predictors are uncorrelated."""
        return self._analysis.get_diagnostics().after.dld

    @property
    def mean_vif(self) -> float:
        """The mean of 1 / ``tolerance``."""
        return self._analysis.get_diagnostics().after.mean_vif

    @property
    def importance(self) -> pd.Series:
        """Pratt's measure: each term's share of r². NaN under a penalty."""
        shares = importance(self._fitted, self._analysis.get_zero_order())
        return self._fitted.by_term(shares, "importance")

    @property
    def correlations(self) -> pd.DataFrame:
        """Each term's ``zero_order``, ``partial`` and ``part`` correlation with the outcome.

        The last two are NaN under a penalty.
        """
        return correlation_table(self._fitted, self._analysis.get_diagnostics())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The collinearity statistics, in columns ``before`` and ``after`` transformation."""
        return collinearity_table(self._fitted, self._analysis.get_diagnostics())

    @property
    def bse(self) -> pd.Series:
        """Bootstrap standard errors. The first use runs the default :meth:`bootstrap`."""
        return self._analysis.get_bootstrap().bse

    @property
    def fvalues(self) -> pd.Series:
        """``(params / bse)²``, as CATREG prints. It has no F distribution: use ``pvalues``."""
        return fvalues(self._fitted, self._analysis.get_bootstrap())

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of :meth:`test_terms`. NaN, with a warning, where there can be none."""
        return pvalues(self._analysis)

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Bootstrap intervals for ``params``; see :meth:`ros.Bootstrap.conf_int`."""
        return self._analysis.get_bootstrap().conf_int(alpha, method=method)

    def cov_params(self) -> pd.DataFrame:
        """The bootstrap covariance matrix of ``params``."""
        return self._analysis.get_bootstrap().cov_params()

    def bootstrap(
        self,
        samples: int = DEFAULT_SAMPLES,
        *,
        groups: Any = None,
        search: str = "local",
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit to resampled rows. ``bse``, ``conf_int`` and ``summary`` then use this bootstrap.

        Parameters
        ----------
        samples
            The number of bootstrap samples.
        groups
            A column's name, or a label for each row. Whole clusters are drawn.
        search
            As in :meth:`ROS.fit`. ``"local"`` takes the better of two descents: from this fit, and
            from the linear one.
        seed
            Decides the result, whatever ``n_jobs`` is.
        n_jobs
            The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
        progress
            Whether to show a bar. By default one appears after two seconds, except in logs.
        """
        sample, state = self._analysis.rows("The bootstrap")
        found = run_bootstrap(
            self._fitted, sample, state, samples, groups, search, seed, n_jobs, progress
        )
        self._analysis.bootstrap = found
        return found

    def test_terms(
        self,
        samples: int = DEFAULT_DRAWS,
        *,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test each term by what the fit loses without it. ``pvalues`` then holds these tests.

        Returns each term's ``pvalue``, its ``method`` (``"F"``, ``"rotation"``, ``"permutation"``
        or ``"none"``) and the ``draws`` made. A simulated p-value is at least
        ``1 / (samples + 1)``. The other options are as in :meth:`bootstrap`.
        """
        sample = self._sample("Testing terms")
        self._analysis.tests = run_term_tests(self._fitted, sample, samples, seed, n_jobs, progress)
        return tests_table(self._analysis)

    def prediction_error(
        self,
        method: str | None = None,
        *,
        folds: Any = 10,
        repeats: int = 1,
        samples: int | None = None,
        groups: Any = None,
        test: Any = None,
        search: str | None = None,
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PredictionError:
        """The expected squared error of a new row, on the transformed outcome's scale.

        Parameters
        ----------
        method
            ``"cv"`` (the default), ``"632"``, ``"test"`` (the default if ``test`` is given), or
            one of the criteria ``"gcv"``, ``"aic"`` and ``"bic"``.
        folds
            A count, a label for each row (or the name of a column of them), or a scikit-learn
            splitter.
        repeats
            How often to repeat the cross-validation, with new folds.
        samples
            The number of bootstrap samples for ``"632"``; 50 by default.
        groups
            A column's name, or a label for each row. Clusters stay together.
        test
            A table of held-out rows.
        search
            As in :meth:`ROS.fit`. By default this fit's own, but ``"local"`` for ``"632"``.
        seed, n_jobs, progress
            As in :meth:`bootstrap`.
        """
        sample, state = self._analysis.rows("prediction_error()")
        options = ValidationOptions(
            method, folds, repeats, samples, groups, test, seed, n_jobs, progress
        )
        error, counts = estimate_error(self._fitted, sample, state.coef, options, search)
        counts.report(self._fitted.settings.maxiter)
        return error

    def summary(self, se: bool | None = None) -> Any:
        """A statsmodels ``Summary``, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        By default it has standard errors and p-values, unless the model has more than 100 terms
        or its rows times parameters exceed 2,000,000. ``se=True`` computes them at any size, and
        ``se=False`` resamples nothing.
        """
        from ros._report.fit_summary import summarize_fit

        return summarize_fit(self._analysis, se)

    def summary_frame(self, se: bool | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table of terms, unrounded and with intervals. ``se`` is as there."""
        check_share("alpha", alpha)
        analysis = self._analysis
        return term_table(analysis, analysis.inference(se), analysis.get_diagnostics().after, alpha)

    def save(self, path: str | os.PathLike[str], *, se: bool | None = None) -> None:
        """Write the model as JSON, without its rows, for :func:`load`.

        The file holds what ``summary(se)`` shows. An existing file is replaced only once the new
        one is whole.
        """
        write_model(self._analysis, path, se)

    def plot_transformations(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        bands: bool = False,
        alpha: float = 0.05,
        others: Mapping[str, "ROSResults"] | None = None,
        label: str = "this fit",
    ) -> "Figure":
        """Each variable's transformation, the outcome's first.

        ``bands`` adds pointwise bootstrap limits at level ``1 - alpha``. ``others`` maps names to
        further fits to overlay; ``label`` names this one in the legend.
        """
        from ros._plots.transformations import plot_transformations

        return plot_transformations(
            self._named_analyses(others, label), terms, ax, alpha if bands else None
        )

    def plot_partial_residuals(
        self, terms: Terms = None, ax: Any = None, *, against: str = "original"
    ) -> "Figure":
        """Partial residuals, with the fitted term and an independent smoother.

        They are plotted ``against`` the ``"original"`` or the ``"transformed"`` predictor.
        """
        from ros._plots.residuals import plot_partial_residuals

        return plot_partial_residuals(
            self._analysis, self.resid_working.to_numpy(), terms, ax, against
        )

    def plot_fit(self, ax: Any = None) -> "Figure":
        """The outcome, its transformation and the residuals against the linear predictor.

        There are four panels, or two if the outcome is linear. A single ``ax`` gets only the
        transformed outcome against the linear predictor.
        """
        from ros._plots.residuals import plot_fit

        return plot_fit(self._analysis, self.resid_working.to_numpy(), ax)

    def plot_coefficients(
        self, terms: Terms = None, ax: Any = None, *, se: bool | None = None, alpha: float = 0.05
    ) -> "Figure":
        """The coefficients, with intervals whenever ``summary(se)`` has standard errors."""
        from ros._plots.coefficients import plot_coefficients

        return plot_coefficients(self._fitted, self._analysis.bootstrap_for(se), terms, ax, alpha)

    def plot_tolerance(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        others: Mapping[str, "ROSResults"] | None = None,
        label: str = "this fit",
    ) -> "Figure":
        """Each predictor's tolerance before and after transformation, and in ``others`` fits."""
        from ros._plots.coefficients import plot_tolerance

        return plot_tolerance(self._named_analyses(others, label), terms, ax)

    def _sample(self, need: str) -> Sample:
        return self._analysis.rows(need).sample

    def _rows(self, data: Any, method: str) -> Sample | Table:
        return self._sample(f"{method}() without data") if data is None else Table(data)

    def _named_analyses(self, others: Any, label: str) -> list[tuple[str, Analysis]]:
        named = named_results("others", {} if others is None else others)
        return [
            (label, self._analysis),
            *((str(name), fit._analysis) for name, fit in named.items()),
        ]


def named_results(option: str, results: Any) -> dict[Any, ROSResults]:
    if isinstance(results, list | tuple):
        results = {f"model {i}": fit for i, fit in enumerate(results, 1)}
    if not isinstance(results, Mapping) or not all(
        isinstance(r, ROSResults) for r in results.values()
    ):
        raise ROSError(
            f"{option} must map names to fitted models, as in {{'linear': ros.fit(...)}}."
        )
    return dict(results)


def make_results(
    model: object,
    sample: Sample,
    fitted: Fitted,
    problem: Problem,
    state: State,
    already_warned: Sequence[str] = (),
) -> ROSResults:
    """The results of a recorded fit. Its cautions are found here, and given as warnings."""
    add_cautions(fitted, sample, problem, state)
    for caution in fitted.cautions:
        if caution not in already_warned:
            warn(caution)
    return ROSResults(Analysis(fitted, Training(sample, state)), model)


def load(path: str | os.PathLike[str]) -> ROSResults:
    """Read a model that :meth:`ROSResults.save` wrote. Nothing in the file is run as code."""
    return ROSResults(read_model(path))
