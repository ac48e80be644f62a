"""Each term's share of the fit, less what its degrees of freedom would explain of noise."""

from collections.abc import Iterator
from functools import singledispatch
from math import comb

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice, check_share
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import design_effect, unit_scores
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.resampled import Resampled
from ros._outcomes.capabilities import Capability
from ros._sample.sample import Sample

METHODS = ("shapley", "pratt", "range")
MOST_EXACT_TERMS = 12
MOST_SHAPLEY_TERMS = 200
# Orders of the terms that are sampled for the estimate, and for each bootstrap sample.
_ORDERS, _ORDERS_PER_DRAW = 2000, 20
_COLLINEAR = 1e-9


def _exact_shapley(correlation: Floats) -> Floats:
    """The outcome comes last. Each term in turn is left out of, and swept from, every subset."""
    n_terms, left = len(correlation) - 1, correlation[None]
    for _ in range(n_terms):
        pivot, rest = left[:, :1, :1], left[:, 1:, 1:]
        swept = left[:, 1:, :1] * left[:, :1, 1:] / np.where(pivot > _COLLINEAR, pivot, np.inf)
        left = np.concatenate([rest, rest - swept])
    members = (np.arange(2**n_terms)[:, None] >> np.arange(n_terms)) & 1
    by_size = np.array([1 / (n_terms * comb(n_terms - 1, size)) for size in range(n_terms)] + [0])
    sizes = members.sum(axis=1, keepdims=True)
    weights = np.where(members, by_size[sizes - 1], -by_size[sizes])
    return np.asarray((1 - left[:, 0, 0]) @ weights)


def _sampled_shapley(correlation: Floats, orders: int, rng: np.random.Generator) -> Floats:
    """The last row of a Cholesky factor holds each term's gain, in one order of entry."""
    n_terms = len(correlation) - 1
    regular, gains = correlation + _COLLINEAR * np.eye(n_terms + 1), np.zeros(n_terms)
    for _ in range(orders // 2):
        forwards = rng.permutation(n_terms)
        for order in (forwards, forwards[::-1]):
            at = np.append(order, n_terms)
            gains[order] += np.linalg.cholesky(regular[np.ix_(at, at)])[-1, :-1] ** 2
    return gains / orders


def noise_per_term(fitted: Fitted, unexplained: float) -> Floats:
    """The r² that each term's degrees of freedom are expected to gain by chance."""
    return np.asarray(fitted.df[1:] * unexplained / fitted.df_resid)


def as_shares(sizes: Floats) -> Floats:
    """All zero if nothing is left to share."""
    total = sizes.sum()
    return np.asarray(sizes / total) if total > 0 else np.zeros(len(sizes))


def less_noise(gains: Floats, noise: Floats) -> Floats:
    """Taking out the noise makes no gain negative. Pratt's may be so already."""
    return np.asarray(np.maximum(gains - noise, np.minimum(gains, 0.0)))


@singledispatch
def term_moments(
    sample: Sample, fitted: Fitted, resampled: Resampled | None, with_spans: bool
) -> Iterator[tuple[list[int], Floats, Floats | None]]:
    """For the estimate, or each draw: some blocks, 0 last; their mean products; their ranges."""
    whole = [(fitted.estimate, sample.shares[None])]
    for fits, weights in resampled.batches() if resampled else whole:
        blocks = [*fits.active(), 0]
        values = np.array([fits.values(k, sample.points(k)).T for k in blocks])
        for columns, shares in zip(values.transpose(1, 0, 2), weights, strict=True):
            spans = np.ptp(columns[:-1, shares > 0], axis=1) if with_spans else None
            yield blocks, (columns * shares) @ columns.T, spans


def _information(sample: Sample, fitted: Fitted) -> float:
    return float(unit_scores(fitted, sample).weight @ sample.shares)


def _shares(fitted: Fitted, sample: Sample, resampled: Resampled | None, method: str) -> Floats:
    """Fits by terms. A family's terms share the variance of Σβφ, which stands as the outcome."""
    found, rng, is_draw = [], np.random.default_rng(0), resampled is not None
    by_likelihood = fitted.outcome.offers(Capability.LIKELIHOOD)
    if by_likelihood:
        # The variance that the likelihood gives to a case's working residual.
        unexplained = design_effect(fitted, sample) / sample.total(_information, fitted)
    for blocks, products, spans in term_moments(sample, fitted, resampled, method == "range"):
        own, terms = np.zeros(len(fitted.labels)), np.array(blocks[:-1], np.intp) - 1
        within = products[:-1, :-1]
        if by_likelihood:
            products[-1] = products[:, -1] = np.append(within.sum(axis=0), within.sum())
        else:
            unexplained = max(products[-1, -1] - 2 * products[-1, :-1].sum() + within.sum(), 0.0)
        # A bootstrap sample has the noise of the data, and as much again of its own.
        noise = (1 + is_draw) * noise_per_term(fitted, unexplained)[terms]
        variances = np.diag(products)
        if spans is not None:
            kept = 1 - noise / np.where(variances > 0, variances, np.inf)[:-1]
            own[terms] = spans if fitted.penalised else spans * np.sqrt(kept.clip(0.0))
        elif method == "pratt":
            own[terms] = less_noise(products[-1, :-1], noise)
        elif len(used := np.flatnonzero(variances > 0)) > 1:
            deviations = np.sqrt(variances[used])
            correlation = products[np.ix_(used, used)] / np.outer(deviations, deviations)
            gains = (
                _exact_shapley(correlation)
                if len(used) <= MOST_EXACT_TERMS + 1
                else _sampled_shapley(correlation, _ORDERS_PER_DRAW if is_draw else _ORDERS, rng)
            )
            own[terms[used[:-1]]] = less_noise(gains.clip(0.0) * variances[-1], noise[used[:-1]])
        found.append(as_shares(own))
    return np.array(found)


def _require_meaning(fitted: Fitted, method: str) -> None:
    if fitted.separated:
        raise ROSError(
            f"There are no shares, since {listing(fitted.separated)} separates the outcome and so "
            "has an infinite effect. Merge rare categories, or add a small ridge penalty."
        )
    if method == "pratt" and fitted.penalised:
        raise ROSError(
            "Pratt's shares add up only without a penalty. Use method='shapley', or refit()."
        )
    if method != "shapley" and fitted.unidentified:
        raise ROSError(
            f"The fit is not identified, so its coefficients give no shares by method={method!r}. "
            "Use method='shapley', or remove the terms that stand in for one another."
        )
    if fitted.df_resid <= 0:
        raise ROSError(
            f"The terms have {fitted.df_model:,} degrees of freedom in {fitted.nobs:,} cases, so "
            "their shares cannot be told from noise. Use fewer terms, or a larger lasso penalty."
        )
    if method == "shapley" and (count := len(fitted.active)) > MOST_SHAPLEY_TERMS:
        raise ROSError(
            f"{count:,} terms is above the limit of {MOST_SHAPLEY_TERMS} for Shapley values. Use "
            "method='pratt' or 'range', or a lasso penalty."
        )


def importance_table(analysis: Analysis, method: str, alpha: float) -> pd.DataFrame:
    fitted, sample = analysis.fitted, analysis.rows("relative_importance()").sample
    _require_meaning(fitted, check_choice("method", method, METHODS))
    check_share("alpha", alpha)
    [share] = _shares(fitted, sample, None, method)
    resampled = analysis.get_resampled()
    drawn = _shares(fitted, sample, resampled, method)
    lower, upper = resampled.record.percentiles(share, drawn.T, alpha)
    columns = {"share": share, "lower": np.minimum(lower, share), "upper": np.maximum(upper, share)}
    return pd.DataFrame(columns, fitted.labels)
