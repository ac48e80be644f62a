"""The bootstrap: the whole model, transformations included, refitted to resampled rows."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ros._common.options import check_choice, check_seed, check_share
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.prediction import transformed_block
from ros._inference.uncertainty.beta_errors import BetaDraws, BetaErrors
from ros._inference.uncertainty.refits import BootstrapInputs, refit
from ros._inference.uncertainty.resampled import Resampled
from ros._kernels.structures import State
from ros._sample.sample import Sample
from ros._scaling.transformation import label_points
from ros._solver.search.search import SEARCHES
from ros._validation.splits import Draws

DEFAULT_SAMPLES = 1000
# Bands use as many of the samples as fit in this many coefficients.
_MAX_KEPT_COEFFICIENTS = 20_000_000


class Bootstrap:
    """The coefficients and transformations of a fit, over bootstrap samples.

    It comes from :meth:`ROSResults.bootstrap`.

    Examples
    --------
    >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> boot = res.bootstrap(200)
    >>> boot.params.shape
    (200, 2)
    """

    def __init__(self, errors: BetaErrors) -> None:
        self._errors, self._fitted, self._draws = errors, errors.fitted, errors.draws

    def __repr__(self) -> str:
        given = ", with the interactions as found" * self._fitted.searched
        return f"<Bootstrap: {self._draws.description}, seed {self._draws.seed}{given}>"

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, samples by terms. A sample that failed is a row of NaN."""
        betas = self._draws.betas
        betas = np.where(
            self._errors.infinite & (np.abs(betas) > 0), np.copysign(np.inf, betas), betas
        )
        return pd.DataFrame(betas, columns=self._fitted.labels).rename_axis("sample")

    @property
    def n_failed(self) -> int:
        """Samples that could not be fitted, because their outcome was constant."""
        return int(np.sum(~self._draws.succeeded))

    @property
    def n_unconverged(self) -> int:
        """Samples that stopped at ``maxiter``. They are used as they stood."""
        return self._draws.n_unconverged

    @property
    def n_separated(self) -> int:
        """Samples with separation. If there are any, errors and intervals are from percentiles."""
        return self._draws.n_separated

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each coefficient; with separation, half its central 68%."""
        return self._errors.bse

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of samples in which each term is not zero."""
        return self._errors.selection_frequency

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Returns
        -------
        pandas.DataFrame
            Terms by terms.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> boot = res.bootstrap(200)
        >>> np.allclose(np.diag(boot.cov_params()), boot.bse**2)
        True
        """
        return self._errors.cov_params()

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """Intervals for the coefficients. They are not tests of a term.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : {"corrected", "normal", "percentile"}, optional
            ``"normal"`` is β ± z · bse, cut off where β cannot change sign. ``"corrected"``, the
            default without a penalty, also allows for the degrees of freedom used, and for the
            upward bias of a ``nom`` or ``spl`` term's β. ``"percentile"`` takes quantiles of the
            samples, and is the default with one, or if any separate. A term that separates has the
            one-sided interval of the profile likelihood.

        Returns
        -------
        pandas.DataFrame
            A row for each term, with the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> boot = res.bootstrap(200)
        >>> boot.conf_int(0.1, method="percentile").round(1)
                  0    1
        weight -0.5 -0.4
        origin  0.0  0.2
        """
        return self._errors.conf_int(alpha, method)

    def bands(self, term: str, alpha: float = 0.05) -> pd.DataFrame:
        """Pointwise percentile limits of a transformation.

        Parameters
        ----------
        term : str
            The label of a predictor, or of the outcome.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, with the index of ``quantifications[term]``.

        Examples
        --------
        >>> res = ros.fit("accel ~ mono(weight) + origin", ros.datasets.load_cars())
        >>> boot = res.bootstrap(200)
        >>> boot.bands("origin").shape
        (3, 2)
        """
        k = transformed_block(self._fitted, term)
        points, lower, upper = self._errors.bands.band(k, check_share("alpha", alpha))
        scaling = self._fitted.scalings[k]
        index = label_points(scaling, scaling.grid() if scaling.margins else points)
        return pd.DataFrame({"lower": lower, "upper": upper}, index)


def run_bootstrap(
    fitted: Fitted,
    sample: Sample,
    solution: State,
    samples: int,
    groups: Any,
    search: str,
    seed: Any,
    n_jobs: int | None,
    progress: bool | None,
) -> Resampled:
    seed, design = check_seed(seed), sample.design
    draws = Draws(sample, samples, groups, seed)
    settings = fitted.settings._replace(search=check_choice("search", search, SEARCHES))
    samples = draws.size
    n_kept = min(samples, max(_MAX_KEPT_COEFFICIENTS // design.size, 40))
    shared = BootstrapInputs(
        design, sample.weights, draws, sample.monotone, solution, fitted.shapes, settings, n_kept
    )
    betas = np.full((samples, len(fitted.labels)), np.nan)
    shapes, counts = np.full((n_kept, design.size), np.nan), FitCounts(samples=samples)
    turned = np.zeros((n_kept, len(fitted.scalings)), bool)
    with Workers(shared, n_jobs, progress) as workers:
        batches = workers.map(refit, shared.batches(), "Bootstrap", steps=len)
        for found in chain.from_iterable(batches):
            low = found.samples.start
            betas[low : found.samples.stop] = found.betas * fitted.factors[1:]
            shapes[low : low + len(found.shapes)] = found.shapes
            turned[low : low + len(found.shapes)] = found.turned
            counts.add(FitCounts(len(found.samples), int(np.sum(~found.converged))))
            counts.separated += found.n_separated
    counts.failed = samples - counts.fits
    counts.require(2, fitted.outcome.label)
    # If the fit itself separates, it has said so, and so does every sample.
    replace(counts, separated=0 if fitted.separated else counts.separated).report(settings.maxiter)
    regrouped = draws.sampling is not sample.sampling
    record = BetaDraws(
        betas, draws.description, seed, regrouped, counts.unconverged, draws.df, counts.separated,
        variance_scale=draws.variance_scale,
    )  # fmt: skip
    if count := len(fitted.intercepts):
        intercepts = record.as_draws(fitted.intercepts, shapes[record.succeeded[:n_kept], :count].T)
        record.intercept_errors = record.errors(intercepts)
        record.intercept_errors *= 1.0 if fitted.penalised else record.inflation(fitted) ** 0.5
    by_block = np.column_stack(
        [np.where(np.isnan(shapes).all(axis=1), np.nan, 1.0), betas[:n_kept]]
    )
    signed = np.where(turned, -by_block, by_block)
    return Resampled(fitted, record, sample, draws, shapes, signed)
