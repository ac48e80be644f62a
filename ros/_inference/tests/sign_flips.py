"""Draws of a term's scores that assume only that the sampling units are independent.

Each unit's part in the scores keeps its size, and takes a random sign. So the draws vary as much
as the scores do, whatever the variances, the weights and the correlations within clusters.
"""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import chunk_rows, evaluate
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import mean_variance, normal_scores
from ros._inference.tests.unit_scores import UnitScores
from ros._inference.tests.verdicts import Sampler
from ros._sample.score_sums import sum_by_code

# The sum of more signed parts than this is drawn as a normal variable, with the same covariance.
MOST_FLIPPED_UNITS = 2_000
_SMALL_STRATUM = 10


def flipped_scores(scores: UnitScores, plain: FreeModel, rng: np.random.Generator) -> Sampler:
    """``plain`` is the model without any curve that was added to it."""
    cases, sizes = plain.cases, plain.cases.sampling.sizes
    parts, count = _within_strata(scores, plain), cases.sampling.n_clusters or cases.nobs
    if cases.sampling.n_strata and sizes is not None:
        count = int(sizes.sum())
    if count > MOST_FLIPPED_UNITS and not cases.in_groups:
        covariance = sum(part.T * times @ part for part, times in parts)
        return normal_scores(np.asarray(covariance), scores.axes, scores.m, rng)
    units = np.vstack([part.repeat(times.astype(np.intp), axis=0) for part, times in parts])
    total = units.sum(axis=0)

    def draw(count: int) -> Floats:
        return np.asarray(2.0 * (cases.coins(rng, count, len(units)) @ units) - total)

    return Sampler(draw, mean_variance(units.T @ units, scores.m))


def _within_strata(scores: UnitScores, plain: FreeModel) -> Iterator[tuple[Floats, Floats]]:
    """The units' scores, less the differences between strata, which sampling does not vary.

    The scores' total stays in, as one more degree of freedom. It does so without strata too, and
    is what keeps the test's level when the units are few.
    """
    sampling = plain.cases.sampling
    pools = _pools(plain) if sampling.n_strata else np.zeros(1, np.intp)
    if not pools.any():
        yield from ((part, times) for _, part, times in scores.parts())
        return
    strata, sizes = (
        pools[sampling.unit_strata(plain.design.n_rows)],
        np.bincount(pools, sampling.sizes),
    )
    sums, absent = np.zeros((len(sizes), scores.q * scores.m)), sizes.astype(np.float64)
    for units, part, times in scores.parts():
        sums += sum_by_code(strata[units], part * times[:, None], len(sizes))
        absent -= np.bincount(strata[units], times, len(sizes))
    df, means = sizes.sum() - len(sizes), sums / sizes[:, None]
    scales = np.sqrt(sizes / (sizes - 1) * df / (df + 1))[:, None]
    total = sums.sum(axis=0) / np.sqrt(sizes.sum() * (df + 1))
    for units, part, times in scores.parts():
        yield (part - means[strata[units]]) * scales[strata[units]] + total, times
    # A unit that was drawn, but has no row in the fit, has a score of 0.
    yield total - means * scales, absent


def _pools(model: FreeModel) -> Ints:
    """A code for each stratum, which the small strata share whose mean the model largely fits.

    That makes their units' scores alike, which would hide their variance. Pooling is conservative.
    """
    cases, functions = model.cases, model.whole.functions
    strata, sizes = cases.sampling.strata, cases.sampling.sizes
    assert strata is not None and sizes is not None
    pooled, step = sizes < _SMALL_STRATUM, chunk_rows(functions.shape[1])
    if pooled.any():
        sums, shares = np.zeros((len(sizes), functions.shape[1])), cases.counts * cases.roots**2
        for rows in (slice(low, low + step) for low in range(0, len(strata), step)):
            weighted = evaluate(model.design, rows, functions) * shares[rows, None]
            sums += sum_by_code(strata[rows], weighted, len(sizes))
        # The first function is the constant, so its sums are the strata's shares.
        pooled &= np.sum(sums**2, axis=1) > sums[:, 0] / 2
    pool = -1 if pooled.sum() > 1 else np.argmax(np.where(pooled, 0, sizes))
    merged = np.where(pooled, pool, np.arange(len(sizes)))
    return np.asarray(np.unique(merged, return_inverse=True)[1])
