"""Critical values, percentiles and simultaneous levels, which every interval shares."""

import math
import warnings

import numpy as np

from ros._common.typing import Floats


def critical_value(alpha: Floats | float, df: Floats | float = np.inf) -> Floats:
    """The standard errors on either side of an estimate. Every interval takes its own from here."""
    from scipy.special import ndtri, stdtrit

    if np.isinf(df).all():
        return np.asarray(-ndtri(alpha / 2) + np.zeros(np.shape(df)))
    distinct, which = np.unique(df, return_inverse=True)
    each = np.where(np.isinf(distinct), -ndtri(alpha / 2), -stdtrit(distinct, alpha / 2))
    return np.asarray(each[which].reshape(np.shape(df)))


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


def deviations(draws: Floats) -> tuple[Floats, Floats]:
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


def two_sided_pvalues(estimates: Floats, errors: Floats, df: Floats) -> Floats:
    from scipy.special import ndtr, stdtr

    with np.errstate(divide="ignore", invalid="ignore"):
        t = -np.abs(estimates / errors)
    return np.asarray(2 * np.where(np.isinf(df), ndtr(t), stdtr(np.minimum(df, 1e12), t)))


class Simultaneous:
    """Levels for several quantities at once, from the largest of their standardised draws.

    Bonferroni's level is always enough, however long the tails. It also splits the level among the
    ``shared_by`` such sets of quantities.
    """

    def __init__(self, draws: Floats, shared_by: int) -> None:
        from scipy.special import ndtr

        centred, spread = deviations(draws)
        varies = spread > 1e-9 * np.nan_to_num(spread).max()
        largest = np.abs(centred[varies] / spread[varies, None]).max(axis=0, initial=0.0)
        self._count, self._shared_by = max(int(varies.sum()), 1), shared_by
        # Each draw's least pointwise p-value, and the share of the draws with one as small.
        self._least = np.append(0.0, np.sort(2 * ndtr(-largest)))
        self._shares = np.arange(len(self._least)) / len(self._least)

    def pointwise(self, alpha: float) -> float:
        alpha /= self._shared_by
        return float(np.interp(alpha, self._shares, self._least).clip(alpha / self._count, alpha))

    def adjusted(self, pvalues: Floats) -> Floats:
        """The inverse of ``pointwise``."""
        joint = np.interp(pvalues, self._least, self._shares).clip(pvalues, self._count * pvalues)
        return np.asarray(np.minimum(joint * self._shared_by, 1.0))
