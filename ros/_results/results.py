"""The results of one fit: what users see of it. The work is done in the layers below."""

import copy
import os
from collections.abc import Mapping, Sequence
from functools import partial, singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_choice, check_share
from ros._fit import prediction
from ros._fit.baseline import SURVIVAL_PREDICTIONS, check_times, predict_survival, survival_times
from ros._fit.cautions import add_cautions
from ros._fit.corrected_rsquared import corrected_rsquared
from ros._fit.diagnostics import collinearity_table, correlation_table, importance
from ros._fit.fitted import Fitted
from ros._fit.relaxed import nonzero_terms
from ros._fit.residuals import response_residuals, score_residuals
from ros._fit.single import fit_sample
from ros._inference.analysis import Analysis, Training
from ros._inference.effects.adjusted_means import adjusted_means
from ros._inference.effects.effect_cautions import warn_of_probabilities
from ros._inference.effects.effects import effects_table
from ros._inference.effects.importance import importance_table
from ros._inference.effects.predictions import PredictedRows
from ros._inference.effects.survival import PredictedSurvival, by_time
from ros._inference.pvalues import pvalues, tests_table
from ros._inference.tests.term_tests import run_term_tests
from ros._inference.tests.verdicts import DEFAULT_DRAWS
from ros._inference.uncertainty.bootstrap import DEFAULT_SAMPLES, Bootstrap
from ros._inference.uncertainty.separation import shown_betas
from ros._kernels.structures import State
from ros._notices.inference import chosen_by_penalty
from ros._notices.notice import Notice, warn
from ros._notices.usage import unused_alpha, unused_label
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import require_capability
from ros._report.term_table import term_table
from ros._results.by_variable import ByVariable, interior_knots
from ros._results.lazy import on_new_rows
from ros._results.prediction import Prediction
from ros._results.saved_model import SavedModel
from ros._sample.sample import Sample
from ros._saving.files import read_model, write_model
from ros._scaling.scaling import UNSEEN_RULES
from ros._scaling.transformation import Transformation, tabulate
from ros._solver.descent.problem import Problem
from ros._tables.dask_frames import is_dask
from ros._tables.table import Table
from ros._validation.assessment import ValidationOptions
from ros._validation.prediction_error import PredictionError, estimate_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Terms = str | Sequence[str] | None
_BY_DEVIANCE = "deviance and null_deviance, aic, or prediction_error()"


class ROSResults:
    """A fitted model. It comes from :func:`fit`, :meth:`ROS.fit` or :func:`load`.

    Every property makes its value anew, so changing one changes nothing in the fit. The plots
    return their figure and never show it.

    Examples
    --------
    >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> res
    <ROSResults: 'accel' on 2 terms, 405 cases, r² = 0.223>
    >>> res.quantifications["origin"].round(1).to_dict()
    {'Europe': 1.9, 'Japan': -1.3, 'USA': -0.2}
    """

    def __init__(self, analysis: Analysis, model: Any = None) -> None:
        self._analysis, self._fitted, self._model = analysis, analysis.fitted, model

    @property
    def model(self) -> Any:
        """The :class:`ROS` model, to fit again or to select a penalty.

        A saved model has only its ``endog_names``, ``exog_names`` and ``nobs``.
        """
        return self._model if self._analysis.training else SavedModel(self._analysis)

    def __repr__(self) -> str:
        fitted = self._fitted
        fit = f"r² = {fitted.rsquared:.3f}"
        if fitted.outcome.offers(Capability.LIKELIHOOD):
            fit = f"{fitted.outcome.name} deviance = {fitted.deviance:,.1f}"
        return (
            f"<ROSResults: {fitted.outcome.label!r} on {len(fitted.labels):,} terms, "
            f"{fitted.nobs:,} cases, {fit}>"
        )

    def _repr_html_(self) -> str:
        return str(self.summary(se=False).as_html())

    @property
    def params(self) -> pd.Series:
        """The coefficients β of the standardised transformations; infinite under separation."""
        return self._fitted.by_term(shown_betas(self._fitted), "params")

    @property
    def family(self) -> str:
        """The kind of outcome, as ``family=`` takes it; ``"gaussian"`` for least squares."""
        return self._fitted.outcome.name

    @property
    def intercept(self) -> float:
        """Under a family: the logit, or the log of the mean, with every βφ at its mean of 0."""
        self._require(Capability.LIKELIHOOD, "intercept", "predict()")
        self._require(Capability.INTERCEPT, "intercept", self._in_place_of_intercept)
        return float(self._analysis.intercepts()[0])

    @property
    def thresholds(self) -> pd.Series:
        """Of an ordinal fit: each θ in logit P(y ≤ j) = θⱼ − Σβφ, labelled "j/next class"."""
        self._require(Capability.LIKELIHOOD, "thresholds", "quantifications")
        self._require(Capability.THRESHOLDS, "thresholds", self._in_place_of_intercept)
        return self._analysis.named_intercepts().rename("thresholds")

    @property
    def dispersion(self) -> float:
        """The negative binomial's α; else Pearson's χ² over ``df_resid``, statsmodels' scale."""
        self._require(Capability.DISPERSION)
        return self._analysis.get_dispersion()

    @property
    def concordance(self) -> float:
        """Harrell's C of a Cox model, on the fitted rows and within any strata."""
        self._require(Capability.SURVIVAL, "concordance", "See prediction_error()")
        return self._analysis.get_baseline().concordance

    @property
    def deviance(self) -> float:
        """Under a family: twice the log-likelihood that a perfect fit would gain."""
        self._require(Capability.LIKELIHOOD, "deviance", "ape or rsquared")
        return self._fitted.deviance

    @property
    def null_deviance(self) -> float:
        """The ``deviance`` with no terms, but with any offset."""
        self._require(Capability.LIKELIHOOD, "null_deviance", "ape or rsquared")
        return self._fitted.null_deviance

    @property
    def llf(self) -> float:
        """Under a family: the log-likelihood, with ``weights`` scaled to average 1."""
        self._require(Capability.LIKELIHOOD, "llf", "ape or rsquared")
        return self._fitted.llf

    @property
    def aic(self) -> float:
        """Under a family: −2 ``llf`` + 2 for each parameter, or effective one under a penalty."""
        self._require(Capability.LIKELIHOOD, "aic", "prediction_error('aic')")
        return self._analysis.criterion("aic")

    @property
    def bic(self) -> float:
        """As ``aic``, with log ``nobs`` for each parameter: statsmodels' ``bic_llf``."""
        self._require(Capability.LIKELIHOOD, "bic", "prediction_error('bic')")
        return self._analysis.criterion("bic")

    @property
    def rsquared(self) -> float:
        """The squared correlation of the transformed outcome and the linear predictor."""
        return self._require(Capability.SUMS_OF_SQUARES, "rsquared", _BY_DEVIANCE).rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared`` adjusted for ``df_model``; NaN if no degrees of freedom are left."""
        return self._require(Capability.SUMS_OF_SQUARES, "rsquared_adj", _BY_DEVIANCE).rsquared_adj

    @property
    def rsquared_corrected(self) -> float:
        """``rsquared_adj``, charged also for the outcome's transformation and fitted directions."""
        return corrected_rsquared(
            self._require(Capability.SUMS_OF_SQUARES, "rsquared_corrected", _BY_DEVIANCE)
        )

    @property
    def cov_type(self) -> str:
        """``"robust"`` if the p-values allow for unequal variances, weights and clusters."""
        return self._analysis.cov_type

    @property
    def ape(self) -> float:
        """The apparent error: the mean square of ``resid_working``, or a family's mean deviance."""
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
    def edf(self) -> pd.Series:
        """Each term's effective degrees of freedom, which smoothing and penalties reduce."""
        return self._fitted.by_term(self._analysis.get_edf(), "edf")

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
        """True only if it was proved that no other transformations fit better.

        For the negative binomial, that is at the estimated α: see :doc:`families`.
        """
        return self._fitted.proved

    @property
    def optimality_gap(self) -> float:
        """How much lower ``objective`` might go: 0 if it is proved least, NaN with no bound."""
        return self._fitted.gap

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

    @property
    def knots(self) -> Mapping[str, pd.Index]:
        """Each variable's interior knots, in its own units. Only a spline has any."""
        return ByVariable(self._fitted, interior_knots)

    def transform(self, data: Any = None, *, unseen: str = "raise") -> pd.DataFrame:
        """The transformed variables, row by row.

        Parameters
        ----------
        data : DataFrame or dict, optional
            A table with every predictor; by default, the rows of the fit.
        unseen : {"raise", "mean", "nan"}, default "raise"
            What a level that the fit never saw gives: an error, no effect, or NaN.

        Returns
        -------
        pandas.DataFrame
            Every transformed predictor and, last, the outcome if ``data`` has it. A family does
            not transform its outcome.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.transform().head(2).round(1)
           weight  origin  accel
        0     0.3    -0.2   -1.3
        1     0.6    -0.2   -1.4
        """
        check_choice("unseen", unseen, UNSEEN_RULES)
        if is_dask(data):
            return on_new_rows(ROSResults, self, data, "transform", unseen=unseen)
        return prediction.transform(self._fitted, self._rows(data, "transform"), unseen)

    def predict(
        self, data: Any = None, which: str = "response", *, unseen: str = "raise", times: Any = None
    ) -> pd.Series | pd.DataFrame:
        """Predict the outcome.

        Parameters
        ----------
        data : DataFrame or dict, optional
            A table with the predictors whose coefficients are not zero; by default, the rows of the
            fit. A row with a missing value that such a term would drop gives NaN.
        which : str, default "response"
            ``"response"``, the default, is the most probable class of a categorical outcome, and
            otherwise the inverse of the outcome's transformation: a typical value. ``"mean"`` is
            the expected value. ``"probability"`` has a column for each class. ``"linear"`` is Σβφ,
            and ``"terms"`` has a column for each βφ. ``"nearest"`` is the outcome whose
            quantification is nearest to Σβφ. Under a family other than the ordinal,
            ``"response"`` is the expected value, and ``"linear"`` includes the intercept and any
            offset. Under Cox, ``"response"`` is the hazard relative to an average row,
            ``"median"`` the median time, and ``"survival"`` has a column for each of ``times``.
        unseen : {"raise", "mean", "nan"}, default "raise"
            What a level that the fit never saw gives: an error, no effect, or NaN.
        times : float or sequence of float, optional
            Under Cox, the times to survive to. They imply ``"survival"``.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The predictions, with the length and index of ``data``; lazy ones for a Dask DataFrame.

        See Also
        --------
        get_prediction : Means with intervals.
        prediction_error : How far off predictions are expected to be.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> res = ros.fit("accel ~ mono(weight) + origin", cars)
        >>> res.predict(cars.head(3)).round(1).tolist()
        [15.0, 14.7, 15.2]
        """
        check_choice("which", which, prediction.PREDICTIONS + SURVIVAL_PREDICTIONS)
        check_choice("unseen", unseen, UNSEEN_RULES)
        if is_dask(data):
            return on_new_rows(
                ROSResults, self, data, "predict", which=which, unseen=unseen, times=times
            )
        analysis, rows = self._analysis, self._rows(data, "predict")
        if which in SURVIVAL_PREDICTIONS or times is not None:
            times = survival_times(self._fitted, which, times)
            return predict_survival(self._fitted, analysis.get_baseline(), rows, times, unseen)
        rule = analysis.response_rule if which == "response" else which
        get_link = partial(analysis.get_link, remedy="which='linear'")
        predicted = prediction.predict(self._fitted, get_link, rows, rule, unseen)
        if which in ("mean", "probability"):
            warn_of_probabilities(analysis)
        return predicted

    def get_prediction(
        self, data: Any = None, *, unseen: str = "raise", times: Any = None, which: str = "response"
    ) -> Prediction:
        """The expected outcome, with intervals for it and for a new row.

        Parameters
        ----------
        data : DataFrame or dict, optional
            As in :meth:`predict`.
        unseen : {"raise", "mean", "nan"}, default "raise"
            What a level that the fit never saw gives: an error, no effect, or NaN.
        times : float or sequence of float, optional
            Under Cox, the times to survive to; see :doc:`survival`.
        which : {"response", "survival", "median"}, default "response"
            Under Cox, ``"median"`` gives the median time in place of survival to ``times``.

        Returns
        -------
        Prediction
            Its ``summary_frame()`` has statsmodels' columns.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> res = ros.fit("accel ~ mono(weight) + origin", cars)
        >>> res.get_prediction(cars.head(2)).summary_frame()["mean"].round(1).tolist()
        [15.0, 14.7]
        """
        check_choice("unseen", unseen, UNSEEN_RULES)
        check_choice("which", which, ("response", *SURVIVAL_PREDICTIONS))
        rows, is_survival = (
            self._rows(data, "get_prediction"),
            self._fitted.outcome.offers(Capability.SURVIVAL),
        )
        if is_survival or times is not None or which != "response":
            times = survival_times(self._fitted, which, times)
            return Prediction(PredictedSurvival(self._analysis, rows, times, unseen))
        return Prediction(PredictedRows(self._analysis, rows, unseen))

    def effects(
        self,
        terms: Terms = None,
        *,
        at: Any = None,
        reference: Any = None,
        scale: str | None = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
        times: Any = None,
    ) -> pd.DataFrame:
        """How the outcome differs between a term's values, with the other terms held as they are.

        Parameters
        ----------
        terms : str or sequence of str, optional
            By default all. ``"a:b"`` gives the effect of ``a`` at values of ``b``, ``"b:a"`` the
            reverse, and ``"a"`` its average. A term with ``by`` has an effect in each group.
            A column, such as ``"x"`` for ``np.log(x)`` or ``x + I(x**2)``, is set in its own units
            in every term that reads it.
        at : dict, optional
            The values of some terms. By default every category, or a number's 10th, 25th, 50th,
            75th and 90th percentiles. A ``lin`` term has one row, per unit. Values of a variable
            that is not in ``terms``, but interacts with one that is, are those to take it at.
            With one term, this and ``reference`` need no dict.
        reference : dict or "mean", optional
            The value of some terms to compare with; by default the first category, or the median.
            ``"mean"``, for all terms or for one, gives part-worths.
        scale : {"response", "linear", "ratio"}, optional
            ``"response"``, the default for least squares, is the change in the expected outcome, or
            in each class's probability, averaged over the fitted rows. ``"linear"`` is the change
            in Σβφ. ``"ratio"``, the default for a family, is an odds, rate or hazard ratio.
            If a column is also the offset or exposure, only ``"response"`` includes that change.
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default False
            Whether each term's intervals are to hold all at once.
        times : float or sequence of float, optional
            Under Cox, gives differences in survival to these times, with a column ``time``.

        Returns
        -------
        pandas.DataFrame
            ``term``, ``value``, ``reference``, ``effect``, ``se``, ``lower``, ``upper``, and ``n``:
            the cases in the category or, for a number, all that have a value. A categorical
            outcome adds ``outcome``, the class. An interaction adds ``given`` and ``given_value``.
            Last is ``pvalue``, which agrees with the interval, and is NaN for a term with an order.

        See Also
        --------
        plot_effects : The same, drawn.
        adjusted_means : The means themselves, and risk ratios.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.effects("origin")[["value", "reference", "effect", "n"]].round(1)
            value reference  effect    n
        0  Europe    Europe     0.0   73
        1   Japan    Europe    -0.9   79
        2     USA    Europe    -0.6  253
        """
        if times is None:
            return effects_table(self._analysis, terms, at, reference, scale, alpha, simultaneous)
        if scale not in (None, "response"):
            raise ROSError(f"times= has no effect with scale={scale!r}. Use scale='response'.")
        # Intervals that are to hold all at once share their level among the times.
        alpha = check_share("alpha", alpha) / (np.size(times) if simultaneous else 1)
        table = by_time(
            self._analysis,
            times,
            lambda at_time: effects_table(
                at_time, terms, at, reference, "response", alpha, simultaneous
            ),
        )
        return table.assign(
            pvalue=(table["pvalue"] * (np.size(times) if simultaneous else 1)).clip(upper=1)
        )

    def adjusted_means(
        self,
        terms: Terms = None,
        *,
        at: Any = None,
        reference: Any = None,
        alpha: float = 0.05,
        times: Any = None,
    ) -> pd.DataFrame:
        """The expected outcome, or risk, if every fitted row had a given value of a term.

        Parameters
        ----------
        terms : str or sequence of str, optional
            As in :meth:`effects`. Setting a column also sets any offset or exposure that it is.
        at : dict, optional
            The values of some terms. By default every category, or five percentiles of a number.
        reference : dict, optional
            For probabilities and counts, the value of some terms that the ratios are to. By default
            the first category, or the median.
        alpha : float, default 0.05
            One minus the confidence level.
        times : float or sequence of float, optional
            Under Cox, gives standardised survival to these times, with a column ``time``.

        Returns
        -------
        pandas.DataFrame
            As :meth:`effects`, with ``mean`` in place of ``effect``. Probabilities and counts also
            have ``ratio``, which is a risk or rate ratio, with ``ratio_lower`` and ``ratio_upper``.

        See Also
        --------
        effects : Differences of these means, and odds ratios.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.adjusted_means("origin")[["value", "mean", "n"]].round(1)
            value  mean    n
        0  Europe  16.0   73
        1   Japan  15.2   79
        2     USA  15.5  253
        """
        means = partial(adjusted_means, terms=terms, at=at, reference=reference, alpha=alpha)
        return means(self._analysis) if times is None else by_time(self._analysis, times, means)

    def relative_importance(self, method: str = "shapley", *, alpha: float = 0.05) -> pd.DataFrame:
        """Each term's share of the fit, less what its degrees of freedom would gain by chance.

        The first use runs the default :meth:`bootstrap`.

        Parameters
        ----------
        method : {"shapley", "pratt", "range"}, default "shapley"
            A term's gain in r², averaged over the orders in which the transformed predictors could
            enter (sampled, past 12 terms); β times its correlation with the outcome; or the range
            of βφ, as in conjoint analysis. Under a family, Σβφ stands in for the outcome.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Each term's ``share``, with ``lower`` and ``upper`` limits. The shares add up to 1, or
            are all 0 if no term does better than chance.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.relative_importance()["share"].round(1).to_dict()
        {'weight': 1.0, 'origin': 0.0}
        """
        return importance_table(self._analysis, method, alpha)

    def refit(self) -> "ROSResults":
        """The terms that are not zero, fitted again to the same rows with no penalty.

        Its tests and intervals take the choice of terms as given, and its summary says so.

        Returns
        -------
        ROSResults
            The new fit, whose predictions are not shrunken.

        Examples
        --------
        >>> res = ros.fit("life ~ .", ros.datasets.load_states(), lasso=0.5)
        >>> res.refit().params.round(2).to_dict()
        {'homic': -0.65, 'school': 0.26}
        """
        sample = nonzero_terms(self._fitted, self._sample("refit()"))
        settings = self._fitted.settings._replace(lasso=0.0, ridge=0.0)
        if settings.search == "local":
            settings = settings._replace(search="auto")
        fitted, problem, state = fit_sample(sample, settings, rescale=False)
        dropped = len(fitted.labels) < len(self._fitted.labels) and self._fitted.penalised
        if dropped or self._fitted.has_caution("chosen_by_penalty"):
            fitted.cautions.append(chosen_by_penalty())
        model = model_of(self._model, sample)
        return make_results(model, sample, fitted, problem, state, [chosen_by_penalty()])

    @property
    def fittedvalues(self) -> pd.Series:
        """:meth:`predict` on the rows of the fit."""
        self._sample("fittedvalues")
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The outcome less ``fittedvalues``, in the outcome's units. An event counts as 1."""
        analysis, sample = self._analysis, self._sample("resid")
        return response_residuals(self._fitted, analysis.get_link, sample, analysis.response_rule)

    @property
    def resid_working(self) -> pd.Series:
        """The transformed outcome less the linear predictor; under a family, score / curvature."""
        return score_residuals(self._fitted, self._sample("resid_working"), "resid_working")

    @property
    def resid_deviance(self) -> pd.Series:
        """Under a family: the signed root of each case's deviance."""
        return self._family_residuals("resid_deviance")

    @property
    def resid_pearson(self) -> pd.Series:
        """Under a family: ``resid`` over its standard deviation; in general, score / √curvature."""
        return self._family_residuals("resid_pearson")

    @property
    def partial_residuals(self) -> pd.DataFrame:
        """For each term, ``resid_working`` with that term's βφ added back."""
        rows = self._sample("partial_residuals").unsplit()
        terms = prediction.term_values(self._fitted, rows, "raise")
        return terms + self.resid_working.to_numpy()[:, None]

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
        """Pratt's share of r², as CATREG prints it; NaN under a penalty.

        It favours terms with many degrees of freedom, which :meth:`relative_importance` does not.
        """
        self._require(Capability.SUMS_OF_SQUARES, "importance", "relative_importance()")
        shares = importance(self._fitted, self._analysis.get_zero_order())
        return self._fitted.by_term(shares, "importance")

    @property
    def correlations(self) -> pd.DataFrame:
        """Each term's ``zero_order``, ``partial`` and ``part`` correlation with the outcome.

        The last two are NaN under a penalty.
        """
        self._require(
            Capability.SUMS_OF_SQUARES, "correlations", "effects() or relative_importance()"
        )
        return correlation_table(self._fitted, self._analysis.get_diagnostics())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The collinearity statistics, in columns ``before`` and ``after`` transformation."""
        return collinearity_table(self._fitted, self._analysis.get_diagnostics())

    @property
    def bse(self) -> pd.Series:
        """Standard errors: from the bootstrap, or from draws of the sandwich covariance."""
        return self._analysis.get_errors().bse

    @property
    def tvalues(self) -> pd.Series:
        """``params / bse``. It has no t distribution: use ``pvalues``."""
        return self._analysis.get_errors().tvalues

    @property
    def fvalues(self) -> pd.Series:
        """``(params / bse)²``, as CATREG prints. It has no F distribution: use ``pvalues``."""
        return (self.tvalues**2).rename("fvalues")

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of :meth:`test_terms`. NaN, with a warning, where there can be none."""
        return pvalues(self._analysis)

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Intervals for ``params``. They are not tests of a term.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"corrected", "normal", "percentile"}, optional
            See :meth:`Bootstrap.conf_int`.

        Returns
        -------
        pandas.DataFrame
            A row for each term, with the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.conf_int().round(1)
                  0    1
        weight -0.5 -0.4
        origin  0.0  0.2
        """
        return self._analysis.get_errors().conf_int(alpha, method)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``, from the same draws as ``bse``.

        Returns
        -------
        pandas.DataFrame
            Terms by terms.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.cov_params().shape
        (2, 2)
        """
        return self._analysis.get_errors().cov_params()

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
        """Refit to resampled rows. All standard errors and intervals then use this bootstrap.

        Parameters
        ----------
        samples : int, default 1000
            The number of bootstrap samples.
        groups : str or array_like, optional
            A column's name, or a label for each row. Whole clusters are drawn. By default,
            those of the model's ``cluster``, within its ``strata``.
        search : {"auto", "exhaustive", "local"}, default "local"
            As in :meth:`ROS.fit`. ``"local"`` takes the best of a few descents: from this fit,
            from the linear one and, with a transformed outcome, from the edges of its cone.
        seed : int, numpy.random.Generator or None, default 0
            Decides the result, whatever ``n_jobs`` is. None takes a fresh seed.
        n_jobs : int, optional
            The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
        progress : bool, optional
            Whether to show a bar. By default one appears after two seconds, except in logs.

        Returns
        -------
        Bootstrap
            The coefficients and transformations in each sample.

        See Also
        --------
        test_terms : P-values.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.bootstrap(200, groups="year", seed=1)
        <Bootstrap: 200 bootstrap samples of 13 clusters, seed 1>
        """
        return self._analysis.bootstrap(samples, groups, search, seed, n_jobs, progress)

    def test_terms(
        self,
        samples: int = DEFAULT_DRAWS,
        *,
        null: str = "absent",
        seed: int | None = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Test each term by what the fit loses without it. ``pvalues`` then holds these tests.

        Parameters
        ----------
        samples : int, default 999
            The most random draws for a term. A simulated p-value is at least ``1 / (samples + 1)``.
            If it is left out, a p-value up to about 0.1 takes more draws where they are cheap,
            until its Monte Carlo error is about 0.002.
        null : {"absent", "linear"}, default "absent"
            ``"linear"`` asks instead whether each term improves on a straight line: the p for
            non-linearity. That leaves ``pvalues`` as it was, and gives NaN for a ``lin`` term and
            for unordered labels.
        seed : int, numpy.random.Generator or None, default 0
            Decides the result, whatever ``n_jobs`` is. None takes a fresh seed.
        n_jobs : int, optional
            The number of threads, or -1 for all cores. By default joblib's setting, which is 1.
        progress : bool, optional
            Whether to show a bar. By default one appears after two seconds, except in logs.

        Returns
        -------
        pandas.DataFrame
            Each term's ``pvalue``, its ``method`` (``"F"``, ``"rotation"``, ``"permutation"``,
            ``"sign flip"``, ``"Rao-Scott"``, ``"likelihood ratio"`` or ``"none"``), the ``draws``
            that gave it, its ``statistic``, and the ``df`` that were tested. :doc:`/tests` defines
            them.

        See Also
        --------
        anova : A test of several terms together.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.test_terms(199)["method"].to_dict()
        {'weight': 'rotation', 'origin': 'F'}
        >>> res.test_terms(null="linear")["pvalue"].round(2).to_dict()
        {'weight': 0.01, 'origin': nan}
        """
        sample = self._sample("Testing terms")
        tests = run_term_tests(self._fitted, sample, samples, seed, n_jobs, progress, null=null)
        if null == "absent":
            self._analysis.tests = tests
        return tests_table(self._analysis, tests)

    def test_proportionality(self) -> pd.DataFrame:
        """Test that each term's hazard ratios hold at all times, or its odds ratios at all cuts.

        These are score tests, which follow the fit's weights and design. A term that is ordered or
        smoothed is tested in its fitted transformation; see :doc:`survival`.

        Returns
        -------
        pandas.DataFrame
            ``statistic``, ``df`` and ``pvalue`` for each term, and last for all, as ``"GLOBAL"``.

        Examples
        --------
        >>> res = ros.fit("cylinder ~ accel", ros.datasets.load_cars(), family="ordinal")
        >>> res.test_proportionality()["df"].to_dict()
        {'accel': 3, 'GLOBAL': 3}
        """
        self._require(Capability.PROPORTIONALITY)
        return self._analysis.get_proportionality().copy()

    def prediction_error(
        self,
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
    ) -> PredictionError:
        """The expected error of a new row; by default squared, on the transformed outcome's scale.

        Under a family it is the mean deviance, with ``auc`` or ``accuracy`` beside it.

        Parameters
        ----------
        method : {"cv", "632", "test", "gcv", "aic", "bic"}, optional
            How the error is estimated. By default ``"cv"``, or ``"test"`` if ``test`` is given.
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
            A table of held-out rows, with the outcome and the terms that are not zero.
        scale : {"transformed", "response"}, default "transformed"
            ``"response"`` gives the mean squared error of ``predict`` in the outcome's units or,
            for a categorical outcome, the share of classes that are wrong.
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
        PredictionError
            The estimate and its standard error.

        See Also
        --------
        compare : The errors of several models, on shared folds.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> round(res.prediction_error(folds=5).epe, 2)
        0.82
        """
        sample, state = self._analysis.rows("prediction_error()")
        options = ValidationOptions(
            method, folds, repeats, samples, groups, test, seed, n_jobs, progress, scale
        )
        error, counts = estimate_error(self._fitted, sample, state.coef, options, search)
        counts.report(self._fitted.settings.maxiter)
        return error

    def summary(self, se: bool | None = None) -> Any:
        """The fit, its terms and their effects, and notes on what is left out or in doubt.

        Parameters
        ----------
        se : bool, optional
            Whether to give standard errors and p-values. By default they are computed, unless a
            large model would have to be refitted for them. False computes neither.
            Only True waits for the collinearity of a very wide model.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.

        See Also
        --------
        summary_frame : The table of terms, as numbers.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> "R-squared" in res.summary(se=False).as_latex()
        True
        """
        from ros._report.fit_summary import summarize_fit

        return summarize_fit(self._analysis, se)

    def summary_frame(self, se: bool | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's table of terms, unrounded and with intervals.

        Parameters
        ----------
        se : bool, optional
            Whether to give standard errors and p-values, as in :meth:`summary`.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each term.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.summary_frame(se=False).round(2)
                    level  df  coef  importance  tolerance
        weight  mono(2,2)   3 -0.46        0.94        1.0
        origin        nom   2  0.10        0.06        1.0
        """
        check_share("alpha", alpha)
        analysis = self._analysis
        return term_table(analysis, analysis.inference(se), analysis.get_diagnostics().after, alpha)

    def save(self, path: str | os.PathLike[str], *, se: bool | None = None) -> None:
        """Write the model as JSON, without its rows.

        Parameters
        ----------
        path : str or path-like
            The file. An existing one is replaced only once the new one is whole.
        se : bool, optional
            The file holds the standard errors and p-values that ``summary(se)`` shows, and with
            them what the intervals of :meth:`effects` and :meth:`get_prediction` need.

        See Also
        --------
        load : Read it again.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.save("model.json", se=False)
        >>> ros.load("model.json").params.equals(res.params)
        True
        """
        write_model(self._analysis, path, se)

    def plot_effects(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        at: Any = None,
        reference: Any = "mean",
        scale: str | None = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
        se: bool | None = None,
    ) -> "Figure":
        """Draw each term's effect, on one shared axis in the outcome's units.

        An interaction is a curve for each group or, of two numbers, a surface that is blank where
        there are no rows. Give ``at`` for either number to get curves.

        Parameters
        ----------
        terms : str or sequence of str, optional
            The terms or columns to draw, as in :meth:`effects`. By default all, or the largest if
            there are many.
        ax : matplotlib.axes.Axes or sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        at : dict, optional
            The values to draw, by term. By default every category, or the whole curve. More than
            15 values of a number are joined as a curve.
        reference : dict, "mean" or None, default "mean"
            As in :meth:`effects`, whose default None is the first category or the median.
            That also stands in for ``"mean"`` in curves by group, and under separation.
        scale : {"response", "linear", "ratio"}, optional
            As in :meth:`effects`. Ratios get a logarithmic axis.
        alpha : float, default 0.05
            One minus the confidence level.
        simultaneous : bool, default False
            Whether a term's band is to hold its whole curve at once.
        se : bool, optional
            There are intervals whenever ``summary(se)`` has standard errors.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> figure = res.plot_effects(simultaneous=True)
        """
        from ros._plots.effects import plot_effects

        return plot_effects(
            self._analysis, terms, ax, at, reference, scale, alpha, simultaneous, se
        )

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
        """Draw each variable's transformation, the outcome's first.

        Parameters
        ----------
        terms : str or sequence of str, optional
            What to draw. By default all, or the largest if there are many.
        ax : matplotlib.axes.Axes or sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        bands : bool, default False
            Whether to add pointwise limits.
        alpha : float, default 0.05
            One minus the confidence level.
        others : dict of ROSResults, optional
            Further fits to overlay, by name.
        label : str, default "this fit"
            This fit's name in the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> res.plot_transformations("weight").savefig("weight.png")
        """
        from ros._plots.transformations import plot_transformations

        if not bands and alpha != 0.05:
            warn(unused_alpha())
        return plot_transformations(
            self._named_analyses(others, label), terms, ax, alpha if bands else None
        )

    def plot_partial_residuals(
        self, terms: Terms = None, ax: Any = None, *, against: str = "original"
    ) -> "Figure":
        """Draw partial residuals, with the fitted term and an independent smoother.

        Parameters
        ----------
        terms : str or sequence of str, optional
            What to draw. By default all, or the largest if there are many.
        ax : matplotlib.axes.Axes or sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        against : {"original", "transformed"}, default "original"
            The form of the predictor on the horizontal axis.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> figure = res.plot_partial_residuals("weight")
        """
        from ros._plots.residuals import plot_partial_residuals

        return plot_partial_residuals(
            self._analysis, self.resid_working.to_numpy(), terms, ax, against
        )

    def plot_fit(self, ax: Any = None, *, times: Any = None) -> "Figure":
        """Draw the outcome, its transformation and the residuals against the linear predictor.

        Under a family it is a calibration plot, in one panel: what was observed against what was
        expected, in groups of rows with like predictions.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or sequence of them, optional
            Four panels, or two if the outcome is linear. A single one gets only the transformed
            outcome against the linear predictor. By default, a new figure.
        times : float or sequence of float, optional
            Under Cox, the times at which survival is compared; by default the middle event's.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> figure = res.plot_fit()
        """
        from ros._plots.calibration import plot_calibration
        from ros._plots.residuals import plot_fit
        from ros._plots.survival import plot_survival_calibration

        if times is not None:
            check_times(self._fitted, times)
        if self._fitted.outcome.offers(Capability.SURVIVAL):
            return plot_survival_calibration(self._analysis, ax, times)
        if 0 not in self._fitted.transformed:
            return plot_calibration(self._analysis, ax)
        return plot_fit(self._analysis, self.resid_working.to_numpy(), ax)

    def plot_predictions(
        self, data: Any, ax: Any = None, *, alpha: float = 0.05, unseen: str = "raise"
    ) -> "Figure":
        """Draw new rows' outcomes against their predictions, and count those in their intervals.

        The outcome must be a number or a count.

        Parameters
        ----------
        data : DataFrame or dict
            Held-out rows, with the outcome. They are not weighted.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        alpha : float, default 0.05
            One minus the level of the interval for a new row.
        unseen : {"raise", "mean", "nan"}, default "raise"
            What a level that the fit never saw gives: an error, no effect, or NaN.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> figure = ros.fit("accel ~ mono(weight)", cars[::2]).plot_predictions(cars[1::2])
        """
        from ros._plots.predictions import observed_numbers, plot_predictions

        outcomes = observed_numbers(self._fitted, Table(data))
        predicted = self.get_prediction(data, unseen=unseen).summary_frame(alpha)
        return plot_predictions(self._fitted, outcomes, predicted, alpha, ax)

    def plot_coefficients(
        self, terms: Terms = None, ax: Any = None, *, se: bool | None = None, alpha: float = 0.05
    ) -> "Figure":
        """Draw the coefficients.

        Parameters
        ----------
        terms : str or sequence of str, optional
            What to draw. By default all, or the largest if there are many.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        se : bool, optional
            There are intervals whenever ``summary(se)`` has standard errors.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> figure = res.plot_coefficients(se=False)
        """
        from ros._plots.coefficients import plot_coefficients

        return plot_coefficients(self._analysis, terms, ax, se, alpha)

    def plot_tolerance(
        self,
        terms: Terms = None,
        ax: Any = None,
        *,
        others: Mapping[str, "ROSResults"] | None = None,
        label: str = "this fit",
    ) -> "Figure":
        """Draw each predictor's tolerance, before and after transformation.

        Parameters
        ----------
        terms : str or sequence of str, optional
            What to draw. By default all, or the largest if there are many.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        others : dict of ROSResults, optional
            Further fits to overlay, by name.
        label : str, default "this fit"
            This fit's name in the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is not shown.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> figure = res.plot_tolerance()
        """
        from ros._plots.coefficients import plot_tolerance

        return plot_tolerance(self._named_analyses(others, label), terms, ax)

    def _require(self, capability: Capability, asked: str = "", remedy: str = "") -> Fitted:
        require_capability(self._fitted.outcome, capability, asked, remedy)
        return self._fitted

    @property
    def _in_place_of_intercept(self) -> str:
        names = {Capability.INTERCEPT: "intercept", Capability.THRESHOLDS: "thresholds"}
        offered = (name for key, name in names.items() if self._fitted.outcome.offers(key))
        return next(offered, "predict(times=...)")

    def _family_residuals(self, name: str) -> pd.Series:
        self._require(Capability.LIKELIHOOD, name, "resid or resid_working")
        return score_residuals(self._fitted, self._sample(name), name)

    def _sample(self, need: str) -> Sample:
        return self._analysis.rows(need).sample

    def _rows(self, data: Any, method: str) -> Sample | Table:
        return self._sample(f"{method}() without data").unsplit() if data is None else Table(data)

    def _named_analyses(self, others: Any, label: str) -> list[tuple[str, Analysis]]:
        named = named_results("others", {} if others is None else others)
        if not named and label != "this fit":
            warn(unused_label())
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


def model_of(model: Any, sample: Sample) -> Any:
    """``model``, or a copy of it if ``sample`` has other terms."""
    if sample is not model._sample:
        model = copy.copy(model)
        model._sample = sample
    return model


def make_results(
    model: object,
    sample: Sample,
    fitted: Fitted,
    problem: Problem,
    state: State,
    already_warned: Sequence[Notice] = (),
) -> ROSResults:
    """The results of a recorded fit. Its cautions are found here, and given as warnings."""
    sample, problem = sample.at(fitted.outcome.parameter), problem.at(fitted.outcome.parameter)
    add_cautions(fitted, sample, problem, state)
    for caution in fitted.cautions:
        if caution not in already_warned:
            warn(caution)
    return results_of(sample, fitted, state, model)


@singledispatch
def results_of(sample: Sample, fitted: Fitted, state: State, model: object) -> ROSResults:
    """Rows in partitions have their own."""
    return ROSResults(Analysis(fitted, Training(sample, state)), model)


def load(path: str | os.PathLike[str]) -> ROSResults:
    """Read a model that :meth:`ROSResults.save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    ROSResults
        The model. It predicts and transforms new data, but has no rows to resample.

    Examples
    --------
    >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> res.save("model.json", se=False)
    >>> ros.load("model.json")
    <ROSResults: 'accel' on 2 terms, 405 cases, r² = 0.223>
    """
    return ROSResults(read_model(path))
