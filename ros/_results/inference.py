"""The part of the results that resamples: standard errors, tests and prediction error."""

from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import warn
from ros._inference.analysis import CLUSTERED, fvalues
from ros._inference.bootstrap import DEFAULT_SAMPLES, Bootstrap, run_bootstrap
from ros._inference.term_tests import DEFAULT_DRAWS, WEIGHTED, run_term_tests
from ros._results.description import FitResults
from ros._validation.assessment import ValidationOptions
from ros._validation.prediction_error import PredictionError, estimate_error


class InferenceResults(FitResults):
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
        if reason := self._analysis.why_no_tests():
            warn(reason)
            return self._fitted.by_term(np.full(len(self._fitted.labels), np.nan), "pvalues")
        self._warn_of_assumptions()
        return self._fitted.by_term(self._analysis.get_tests().pvalues, "pvalues")

    def _warn_of_assumptions(self) -> None:
        training = self._analysis.training
        if self._analysis.clustered:
            warn(CLUSTERED)
        if "weights" in self._fitted.weight_kinds and (
            not training or np.ptp(training.sample.weights)
        ):
            warn(WEIGHTED)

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
        sample = self._analysis.rows("Testing terms").sample
        tests = run_term_tests(self._fitted, sample, samples, seed, n_jobs, progress)
        self._analysis.tests = tests
        self._warn_of_assumptions()
        columns = {"pvalue": tests.pvalues, "method": tests.methods, "draws": tests.draws}
        return pd.DataFrame(columns, self._fitted.labels, copy=True)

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
        validation = ValidationOptions(
            method, folds, repeats, samples, groups, test, seed, n_jobs, progress
        )
        error, fit_counts = estimate_error(self._fitted, sample, state.coef, validation, search)
        fit_counts.report(self._fitted.settings.maxiter)
        return error
