"""The bootstrap: the whole model, transformations included, refitted to resampled rows."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_choice, check_seed, check_share
from ros._common.typing import Bools, Floats
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.prediction import transformed_block
from ros._inference.uncertainty.intervals import INTERVALS, limits, standard_errors, tamed
from ros._inference.uncertainty.refits import BootstrapInputs, refit
from ros._inference.uncertainty.resampled import Resampled, SavedDraws
from ros._inference.uncertainty.separation import Separation
from ros._kernels.structures import State
from ros._sample.sample import Sample
from ros._scaling.transformation import label_points
from ros._solver.search.search import SEARCHES
from ros._validation.splits import Draws

DEFAULT_SAMPLES = 1000
# Bands use as many of the samples as fit in this many coefficients.
_MAX_KEPT_COEFFICIENTS = 20_000_000


@dataclass
class Replicates:
    """What a bootstrap found. A saved model holds this."""

    betas: Floats  # samples by terms, NaN where a sample failed
    description: str
    seed: int
    clustered: bool  # by groups= that the model, and so its tests, do not know of
    n_unconverged: int
    df: float = np.inf  # of the t distribution that intervals take their width from
    n_separated: int = 0
    intercept_errors: Floats = field(default_factory=lambda: np.empty(0))  # under a family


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

    def __init__(
        self, fitted: Fitted, replicates: Replicates, source: Resampled | SavedDraws
    ) -> None:
        self._fitted, self._replicates, self._source = fitted, replicates, source
        self._resampled = source if isinstance(source, Resampled) else None
        self._betas = replicates.betas[~np.isnan(replicates.betas).any(axis=1)]
        # A coefficient that the data do not determine has no sampling distribution.
        self._known = np.where(fitted.labels.isin(fitted.unidentified), np.nan, 1.0)
        self._separation: Separation | None = None

    def __repr__(self) -> str:
        given = ", with the interactions as found" * self._fitted.searched
        return f"<Bootstrap: {self._replicates.description}, seed {self._replicates.seed}{given}>"

    @property
    def _infinite(self) -> Bools:
        return np.asarray(self._fitted.labels.isin(self._fitted.separated))

    def _tamed(self) -> Floats:
        return tamed(self._fitted, self._betas.T)

    def _band(self, k: int, alpha: float) -> Floats:
        return self._source.band(k, alpha, self._replicates.df)

    def _has_draws(self) -> bool:
        return isinstance(self._source, Resampled) or self._source.saved_fits is not None

    def _draws(self) -> Resampled | SavedDraws:
        if not self._has_draws():
            raise ROSError(
                "These intervals need the bootstrap's draws, which this saved model does not hold: "
                "it is of format 1, or too large for them. Refit the model, or keep it with pickle."
            )
        return self._source

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, samples by terms. A sample that failed is a row of NaN."""
        betas = self._replicates.betas
        betas = np.where(self._infinite & (np.abs(betas) > 0), np.copysign(np.inf, betas), betas)
        return pd.DataFrame(betas, columns=self._fitted.labels).rename_axis("sample")

    @property
    def n_failed(self) -> int:
        """Samples that could not be fitted, because their outcome was constant."""
        return len(self._replicates.betas) - len(self._betas)

    @property
    def n_unconverged(self) -> int:
        """Samples that stopped at ``maxiter``. They are used as they stood."""
        return self._replicates.n_unconverged

    @property
    def n_separated(self) -> int:
        """Samples with separation. The rows that they lack and contradict get a fifth of a case."""
        return self._replicates.n_separated

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each coefficient. A family's far outliers are drawn in."""
        spread = np.where(self._infinite, np.inf, self._tamed().std(axis=1, ddof=1))
        return self._fitted.by_term(spread * self._known, "bse")

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of samples in which each term is not zero."""
        return self._fitted.by_term((self._betas != 0).mean(axis=0), "selection_frequency")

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
        known = np.where(self._infinite, np.nan, self._known)
        covariance = np.cov(self._tamed()) * np.outer(known, known)
        covariance[self._infinite, self._infinite] = np.inf
        return pd.DataFrame(covariance, self._fitted.labels, self._fitted.labels)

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
            samples, and is the default with one. A term that separates has the one-sided interval
            of the profile likelihood.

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
        check_share("alpha", alpha)
        if method is None:
            method = "percentile" if self._fitted.penalised else "corrected"
        check_choice("method", method, INTERVALS)
        lower, upper = (
            limits(self._fitted, self._betas, alpha, method, self._replicates.df) * self._known
        )
        for i in np.flatnonzero(self._infinite).tolist():
            assert self._separation
            lower[i], upper[i] = self._separation.beta_limits(i + 1, float(alpha))
        return pd.DataFrame({0: lower, 1: upper}, self._fitted.labels)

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
        points, lower, upper = self._band(k, check_share("alpha", alpha))
        scaling = self._fitted.scalings[k]
        index = label_points(scaling, scaling.grid() if scaling.margins else points)
        return pd.DataFrame({"lower": lower, "upper": upper}, index)


def tvalues(fitted: Fitted, bootstrap: Bootstrap) -> pd.Series:
    bse = bootstrap.bse.to_numpy()
    usable = (bse > 0) & (bse < np.inf)
    return fitted.by_term(fitted.term_betas / np.where(usable, bse, np.nan), "tvalues")


def bootstrap_inputs(
    fitted: Fitted,
    sample: Sample,
    solution: State,
    samples: int,
    groups: Any,
    search: str,
    seed: int,
) -> BootstrapInputs:
    draws, design = Draws(sample, samples, groups, seed), sample.design
    settings = fitted.settings._replace(search=check_choice("search", search, SEARCHES))
    n_kept = min(samples, max(_MAX_KEPT_COEFFICIENTS // design.size, 40))
    return BootstrapInputs(
        design, sample.weights, draws, sample.monotone, solution, fitted.shapes, settings, n_kept
    )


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
) -> Bootstrap:
    seed, design = check_seed(seed), sample.design
    shared = bootstrap_inputs(fitted, sample, solution, samples, groups, search, seed)
    draws, settings, n_kept = shared.draws, shared.settings, shared.kept_shapes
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
    replicates = Replicates(betas, draws.description, seed, regrouped, counts.unconverged, draws.df)
    if len(fitted.intercepts):
        replicates.n_separated = counts.separated
        replicates.intercept_errors = standard_errors(fitted, shapes[:, : len(fitted.intercepts)].T)
    by_block = np.column_stack(
        [np.where(np.isnan(shapes).all(axis=1), np.nan, 1.0), betas[:n_kept]]
    )
    signed = np.where(turned, -by_block, by_block)
    return Bootstrap(fitted, replicates, Resampled(fitted, sample, draws, shapes, signed))
