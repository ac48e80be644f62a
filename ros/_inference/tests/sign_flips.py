"""Draws of a term's scores that assume only that the sampling units are independent.

Each unit's part in the scores keeps its size, and takes a random sign. So the draws vary as much
as the scores do, whatever the variances, the weights and the correlations within clusters.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import Cases
from ros._inference.tests.unit_scores import NullRows

# The sum of more signed parts than this is drawn as a normal variable, with the same covariance.
MOST_FLIPPED_UNITS = 2_000
_MOST_BINS, _CASES_IN_BIN = 10, 30
_BATCH = 200

Chunks = Callable[[], Iterable[NullRows]]


def flipped_scores(
    cases: Cases, chunks: Chunks, strata: Ints, axes: Floats, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """``count`` draws of the (q · m) scores, a batch at a time. ``strata`` are the units'."""
    parts = _within_strata(cases, chunks, strata)
    if (cases.sampling.n_clusters or cases.nobs) > MOST_FLIPPED_UNITS:
        covariance = sum(scores.T * times @ scores for scores, times in parts)
        yield from normal_scores(np.asarray(covariance), axes, count, rng)
        return
    units = np.vstack([scores.repeat(times.astype(np.intp), axis=0) for scores, times in parts])
    for done in range(0, count, _BATCH):
        octets = rng.integers(
            256, size=(min(_BATCH, count - done), len(units) // 8 + 1), dtype=np.uint8
        )
        yield 2.0 * (np.unpackbits(octets, axis=1, count=len(units)) @ units) - units.sum(axis=0)


def _within_strata(cases: Cases, chunks: Chunks, strata: Ints) -> Iterator[tuple[Floats, Floats]]:
    """The units' scores, less the differences between strata, which sampling does not vary.

    The scores' total stays in, as one more degree of freedom. It does so without strata too, and
    is what keeps the test's level when the units are few.
    """
    clustered = cases.sampling.clusters is not None

    def parts() -> Iterator[tuple[Ints, Floats, Floats]]:
        return (chunk.scores(cases.counts, clustered) for chunk in chunks())

    sizes = np.bincount(strata, None if clustered else cases.counts)
    if len(sizes) == 1:
        yield from ((scores, times) for _, scores, times in parts())
        return
    sums = np.zeros((len(sizes), 0))
    for units, scores, times in parts():
        sums = sums if sums.size else np.zeros((len(sizes), scores.shape[1]))
        np.add.at(sums, strata[units], scores * times[:, None])
    df, means = sizes.sum() - len(sizes), sums / sizes[:, None]
    scales = np.sqrt(sizes / (sizes - 1) * df / (df + 1))[:, None]
    total = sums.sum(axis=0) / np.sqrt(sizes.sum() * (df + 1))
    for units, scores, times in parts():
        yield (scores - means[strata[units]]) * scales[strata[units]] + total, times


def pooled_scores(
    cases: Cases,
    chunks: Chunks,
    linear: Floats,
    axes: Floats,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Draws in which cases with a like ``linear`` predictor share their residuals' variance.

    Where events are rare, a small group often has none. Its residuals are then all small and of
    one sign, and flipping them alone would take that for an effect. Cases count by their curvature,
    since one of very little can have a Pearson residual of any size.
    """
    n_bins = min(max(cases.nobs // _CASES_IN_BIN, 1), _MOST_BINS)
    order = np.argsort(linear, kind="stable")
    ends = np.searchsorted(
        np.cumsum(cases.counts[order]), np.arange(1, n_bins) * cases.nobs / n_bins
    )
    bins = np.searchsorted(linear[order[ends]] + 1e-9, linear)
    curvature = np.broadcast_to(cases.curvature, len(linear))
    functions: dict[int, Floats] = {}
    residuals: dict[int, Floats] = {}
    for chunk in chunks():
        for b in np.unique(bins[chunk.rows]).tolist():
            inside = bins[chunk.rows] == b
            rows, own, left = chunk.rows[inside], chunk.functions[inside], chunk.residuals[inside]
            masses = cases.counts[rows] * cases.weights[rows]
            functions[b] = functions.get(b, 0.0) + own.T * masses @ own
            residuals[b] = residuals.get(b, 0.0) + left.T * (masses * curvature[rows]) @ left
    # By squared weights, as in the scores' variance: a survey may have oversampled the events.
    mass = np.bincount(bins, cases.counts * cases.weights**2 * curvature).clip(1e-300)
    covariance = sum(np.kron(functions[b], residuals[b] / mass[b]) for b in functions)
    return normal_scores(np.asarray(covariance), axes, count, rng)


def normal_scores(
    covariance: Floats, axes: Floats, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """The symmetric root, on fixed ``axes``, keeps a seed's draws free of rounding error."""
    values, vectors = np.linalg.eigh(covariance)
    root = axes.T @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    for done in range(0, count, _BATCH):
        yield rng.normal(size=(min(_BATCH, count - done), len(root))) @ root
