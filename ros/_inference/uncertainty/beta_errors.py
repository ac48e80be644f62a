"""The errors and intervals of the coefficients β, from their draws: by refits, or without."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ros._common.options import check_choice, check_share
from ros._common.typing import Bools, Floats
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.bands import Bands
from ros._inference.uncertainty.beta_limits import INTERVALS, norm_limits, normal_limits
from ros._inference.uncertainty.critical_values import critical_value, deviations, percentile_limits
from ros._inference.uncertainty.estimands import Spread
from ros._inference.uncertainty.separation import Separation

BOOTSTRAP = "bootstrap"


@dataclass
class BetaDraws:
    """A saved model holds this."""

    betas: Floats  # samples by terms, NaN where a sample failed
    description: str  # of a bootstrap's samples, or else of the sampling design
    seed: int
    clustered: bool  # by groups= that the model, and so its tests, do not know of
    n_unconverged: int
    df: float = np.inf  # of the t distribution that intervals take their width from
    n_separated: int = 0
    intercept_errors: Floats = field(default_factory=lambda: np.empty(0))  # under a family
    method: str = BOOTSTRAP  # or that of the covariance which was drawn from
    term_df: Floats | None = None  # each term's own, which is 0 if it has no error
    # If the samples are replicate weights: what each one's squared deviation adds to a variance.
    variance_scale: Floats | None = None

    @property
    def is_refitted(self) -> bool:
        return self.method == BOOTSTRAP

    @property
    def succeeded(self) -> Bools:
        return np.asarray(~np.isnan(self.betas).any(axis=1))

    def as_draws(self, estimates: Floats, values: Floats) -> Floats:
        """Quantities by the first samples that succeeded, made to vary as the estimates do.

        Replicates are scaled, and taken on both sides of the estimate.
        """
        if self.variance_scale is None:
            return values
        scale = self.variance_scale[self.succeeded][: values.shape[1]]
        scale = scale * self.variance_scale.sum() / scale.sum() * (len(scale) - 0.5)
        moves = (values - estimates[:, None]) * np.sqrt(scale)
        return np.asarray(estimates[:, None] + np.hstack([moves, -moves]))

    def errors(self, draws: Floats) -> Floats:
        """Of each row. A sample that separates has an effect of any size, so percentiles serve."""
        if self.n_separated:
            return np.asarray(np.ptp(percentile_limits(draws, math.erfc(0.5**0.5)), axis=0) / 2)
        return deviations(draws)[1]

    def percentiles(self, estimates: Floats, values: Floats, alpha: float) -> Floats:
        """Two rows. Replicates do not have the estimate's distribution, but only its variance."""
        if self.variance_scale is None:
            return percentile_limits(values, alpha, self.df)
        se = deviations(self.as_draws(estimates, values))[1]
        return Spread(se, np.full(len(se), self.df)).limits(estimates, alpha)

    def inflation(self, fitted: Fitted) -> float:
        """Resampled rows scatter as the residuals do, which is less than the errors do."""
        has_classes = fitted.outcome.is_discrete and fitted.outcome.has_classes
        if has_classes or not self.is_refitted or self.variance_scale is not None:
            return 1.0  # a logit's refits already vary more than the estimate does
        df = int(fitted.df.sum())
        # Heavy rows draw the fit to themselves as if the sample were smaller.
        weighted = 1.0 / max(1.0 - df / fitted.effective_nobs, 0.25)
        return max(fitted.nobs / max(fitted.nobs - df, 1), weighted)


@dataclass
class BetaErrors:
    fitted: Fitted
    draws: BetaDraws
    bands: Bands
    separation: Separation | None = None

    @cached_property
    def betas(self) -> Floats:
        """The draws that succeeded, by terms."""
        return self.draws.as_draws(
            self.fitted.term_betas, self.draws.betas[self.draws.succeeded].T
        ).T

    @property
    def infinite(self) -> Bools:
        return np.asarray(self.fitted.labels.isin(self.fitted.separated))

    @property
    def _df(self) -> Floats | float:
        return self.draws.df if self.draws.term_df is None else self.draws.term_df

    @property
    def _known(self) -> Floats:
        """A coefficient that the data do not determine has no sampling distribution."""
        unknown = self.fitted.labels.isin(self.fitted.unidentified) | (self._df == 0)
        return np.where(unknown, np.nan, 1.0)

    @property
    def bse(self) -> pd.Series:
        spread = self.draws.errors(self.betas.T) * self._known
        return self.fitted.by_term(np.where(self.infinite, np.inf, spread), "bse")

    @property
    def tvalues(self) -> pd.Series:
        bse = self.bse.to_numpy()
        usable = (bse > 0) & (bse < np.inf)
        return self.fitted.by_term(
            self.fitted.term_betas / np.where(usable, bse, np.nan), "tvalues"
        )

    @property
    def selection_frequency(self) -> pd.Series:
        chosen = self.draws.betas[self.draws.succeeded] != 0
        return self.fitted.by_term(chosen.mean(axis=0), "selection_frequency")

    def cov_params(self) -> pd.DataFrame:
        centred, spread = deviations(self.betas.T)
        scales = np.where(self.infinite, np.nan, self.bse) / np.where(spread > 0, spread, 1.0)
        covariance = centred @ centred.T / (len(self.betas) - 1) * np.outer(scales, scales)
        covariance[self.infinite, self.infinite] = np.inf
        return pd.DataFrame(covariance, self.fitted.labels, self.fitted.labels)

    def conf_int(self, alpha: float, method: str | None = None) -> pd.DataFrame:
        fitted, draws = self.fitted, self.draws
        check_share("alpha", alpha)
        if method is None:
            method = "percentile" if fitted.penalised or draws.n_separated else "corrected"
        if check_choice("method", method, INTERVALS) == "percentile":
            limits = draws.percentiles(fitted.term_betas, draws.betas[draws.succeeded].T, alpha)
        else:
            inflation = draws.inflation(fitted) if method == "corrected" else 1.0
            z = critical_value(alpha, self._df) * np.array([[-1.0], [1.0]])
            limits = normal_limits(fitted, z * draws.errors(self.betas.T) * np.sqrt(inflation))
            if method == "corrected":
                unsigned = [not term.traits.signed for term in fitted.terms]
                corrected = norm_limits(fitted.term_betas, self.betas, z, inflation)
                limits = np.where(unsigned, corrected, limits)
        lower, upper = limits * self._known
        for i in np.flatnonzero(self.infinite).tolist():
            assert self.separation
            lower[i], upper[i] = self.separation.beta_limits(i + 1, float(alpha))
        return pd.DataFrame({0: lower, 1: upper}, fitted.labels)
