"""Confidence limits from bootstrap samples: for the coefficients, and for what they predict."""

import math
import warnings

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted

INTERVALS = ("corrected", "normal", "percentile")


def critical_value(alpha: Floats | float, df: Floats | float = np.inf) -> Floats:
    """The standard errors on either side of an estimate. Every interval takes its own from here."""
    from scipy.special import ndtri, stdtrit

    if np.isinf(df).all():
        return np.asarray(-ndtri(alpha / 2) + np.zeros(np.shape(df)))
    distinct, which = np.unique(df, return_inverse=True)
    each = np.where(np.isinf(distinct), -ndtri(alpha / 2), -stdtrit(distinct, alpha / 2))
    return np.asarray(each[which].reshape(np.shape(df)))


def _inflation(fitted: Fitted) -> float:
    """Resampled rows scatter as the residuals do, which is less than the errors do."""
    if fitted.outcome.is_discrete and fitted.outcome.has_classes:
        return 1.0  # a logit's draws already vary more than the estimate does
    df = int(fitted.df.sum())
    # Heavy rows draw the fit to themselves as if the sample were smaller.
    weighted = 1.0 / max(1.0 - df / fitted.effective_nobs, 0.25)
    return max(fitted.nobs / max(fitted.nobs - df, 1), weighted)


def percentile_limits(draws: Floats, alpha: float, df: float = np.inf) -> Floats:
    """Two rows. ``draws`` has a row for each quantity, with NaN where a draw says nothing.

    With few ``df`` the quantiles are further out, as a t distribution's are.
    """
    if np.isfinite(df):
        alpha = math.erfc(float(critical_value(alpha, df)) / math.sqrt(2))
    levels, gaps = [alpha / 2, 1 - alpha / 2], np.isnan(draws).any(axis=1)
    found = np.quantile(draws, levels, axis=1)
    if gaps.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # what no draw reached stays NaN
            found[:, gaps] = np.nanquantile(draws[gaps], levels, axis=1)
    return np.asarray(found)


def _deviations(draws: Floats) -> tuple[Floats, Floats]:
    """Each draw's distance from its row's mean, or 0 for NaN; and each row's standard deviation."""
    known = ~np.isnan(draws)
    counts, centred = known.sum(axis=1), np.where(known, draws, 0.0)
    centred -= (centred.sum(axis=1) / np.maximum(counts, 1))[:, None]
    centred *= known
    # In this unit no square overflows or vanishes.
    unit = np.abs(centred).max(initial=0.0) or 1.0
    scaled = centred / unit
    variance = np.einsum("ij,ij->i", scaled, scaled) / np.where(counts > 1, counts - 1, np.nan)
    return centred, unit * np.sqrt(variance)


def tamed(fitted: Fitted, draws: Floats) -> Floats:
    """A family's draws, with the far outliers of each row drawn in.

    A sample that all but separates gives an effect of any size, and would alone decide a variance.
    """
    if not fitted.outcome.is_discrete:
        return draws
    low, high = percentile_limits(draws, 0.2)[..., None]
    # For normal draws this is 3.3 standard deviations from the middle.
    reach = np.where(high > low, 0.8 * (high - low), np.inf)
    return np.asarray(draws.clip(low - reach, high + reach))


def standard_errors(fitted: Fitted, draws: Floats) -> Floats:
    return _deviations(tamed(fitted, draws))[1] * (
        1.0 if fitted.penalised else _inflation(fitted) ** 0.5
    )


def _simultaneous_alpha(draws: Floats, alpha: float) -> float:
    """The level at which pointwise limits hold all the quantities in 1 − alpha of the draws."""
    from scipy.special import ndtr

    centred, spread = _deviations(draws)
    varies = spread > 1e-9 * np.nan_to_num(spread).max()
    if not varies.any():
        return alpha
    largest = np.abs(centred[varies] / spread[varies, None]).max(axis=0)
    level = min((1 - alpha) * (1 + 1 / len(largest)), 1.0)
    # Bonferroni's level is always enough, however long the draws' tails.
    return float(np.clip(2 * ndtr(-np.quantile(largest, level)), alpha / varies.sum(), alpha))


def draw_limits(
    fitted: Fitted,
    estimates: Floats,
    draws: Floats,
    alpha: float,
    df: Floats,
    *,
    simultaneous: bool = False,
    restricted: bool = False,
) -> Floats:
    """Three rows: standard errors, lower and upper limits. NaN where ``df`` is 0.

    Under a penalty, or if ``restricted`` by an order, draws pile up at zero. Their standard
    deviation then understates how far the other side reaches, and their quantiles do not.
    """
    from scipy.special import ndtr

    se = np.where(df > 0, standard_errors(fitted, draws), np.nan)
    level = _simultaneous_alpha(tamed(fitted, draws), alpha) if simultaneous else alpha
    reach = critical_value(level, df)
    sides = np.zeros((2, len(se))) if fitted.penalised else reach * np.array([se, se])
    if fitted.penalised or restricted:
        z = critical_value(level)
        tails = level if fitted.penalised else float(2 * ndtr(-z * _inflation(fitted) ** 0.5))
        distances = (percentile_limits(draws, tails) - estimates) * [[-1], [1]]
        sides = np.maximum(sides, distances * reach / z)
    return np.vstack([se, estimates - sides[0], estimates + sides[1]])


def limits(
    fitted: Fitted, replicates: Floats, alpha: float, method: str, df: float = np.inf
) -> Floats:
    """The lower limits and the upper ones. ``replicates`` is samples by terms."""
    if method == "percentile":
        return percentile_limits(replicates.T, alpha, df)
    replicates = tamed(fitted, replicates.T).T
    terms, betas = fitted.terms, fitted.term_betas
    z = critical_value(alpha, df) * np.array([[-1.0], [1.0]])
    inflation = _inflation(fitted) if method == "corrected" else 1.0
    unsigned = np.array([not term.traits.signed for term in terms], bool)
    positive = unsigned | np.array([term.direction == "increasing" for term in terms], bool)
    negative = [term.direction == "decreasing" for term in terms]
    normal: Floats = np.clip(
        betas + z * np.sqrt(inflation * replicates.var(axis=0, ddof=1)),
        np.where(positive, 0.0, -np.inf),
        np.where(negative, 0.0, np.inf),
    )
    if method == "normal":
        return normal
    return np.where(unsigned, norm_limits(betas, replicates, z, inflation), normal)


def norm_limits(norms: Floats, replicates: Floats, z: Floats, inflation: float) -> Floats:
    """Limits for a β that is the length of a vector of estimates, and so is biased upwards.

    β² is taken as a scaled noncentral χ², with the bias and the variance that the bootstrap shows.
    Then √(β² − shift) is nearly normal, where the shift is half the bias beyond one dimension's.
    """
    squares = replicates**2
    bias = np.maximum(squares.mean(axis=0) - norms**2, 0.0)
    variance = squares.var(axis=0, ddof=1) / np.maximum(4 * norms**2 + 2 * bias, 1e-300)
    # As with adjusted r², taking out an estimated bias scales the estimate, and its variance twice.
    bias, variance = inflation * bias, inflation**3 * variance
    shift = np.maximum(bias - variance, 0.0) / 2
    roots = np.maximum(np.sqrt(np.maximum(norms**2 - shift, 0.0)) + z * np.sqrt(variance), 0.0)
    lower, upper = np.sqrt(np.maximum(roots**2 - shift, 0.0))
    return np.array([lower, np.maximum(upper, norms)])
