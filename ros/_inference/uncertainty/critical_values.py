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
        centred, spread = deviations(draws)
        varies = spread > 1e-9 * np.nan_to_num(spread).max()
        largest = np.abs(centred[varies] / spread[varies, None]).max(axis=0, initial=0.0)
        self._count, self._shared_by = max(int(varies.sum()), 1), shared_by
        # Each draw's largest deviation, and the chance that a new draw's stays within it.
        self._largest, count = np.sort(largest), len(largest)
        self._within = np.linspace(0.0, count / (count + 1), count)

    def pointwise(self, alpha: float) -> float:
        from scipy.special import ndtr

        alpha /= self._shared_by
        level = 2 * ndtr(-np.interp(1 - alpha, self._within, self._largest))
        # Beyond the last draw, the two levels are taken to fall in proportion.
        level *= min(alpha / (1 - self._within[-1]), 1.0)
        return float(np.clip(level, alpha / self._count, alpha))

    def adjusted(self, pvalues: Floats) -> Floats:
        """The inverse of ``pointwise``."""
        from scipy.special import ndtr, ndtri

        joint = 1 - np.interp(-ndtri(pvalues / 2), self._largest, self._within)
        joint *= np.minimum(pvalues / max(2 * ndtr(-self._largest[-1]), 1e-300), 1.0)
        joint = joint.clip(pvalues, self._count * pvalues)
        return np.asarray(np.minimum(joint * self._shared_by, 1.0))
