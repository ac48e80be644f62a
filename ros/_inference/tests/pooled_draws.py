"""Draws that pool variances, where the units' own residuals may miss theirs by chance.

A robust test's p-value may not fall far below that of these draws.
"""

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.null_draws import normal_scores
from ros._inference.tests.unit_scores import UnitScores
from ros._inference.tests.verdicts import Sampler
from ros._sample.sampling import LEAST_DF

_MOST_BINS, _CASES_IN_BIN = 10, 30
# The chance that a group has no events is under this share of the pooled draws' p, near 0.05.
NO_EVENTS = 2 / 3
# A variance that rests on fewer clusters than this, in effect, is also taken from all of them.
FEW_CLUSTERS = 10


def pooled_by_prediction(
    scores: UnitScores, linear: Floats, family: bool, rng: np.random.Generator
) -> Sampler:
    """Draws in which cases with a like ``linear`` predictor share their residuals' variance.

    Where events are rare, a small group often has none. Its residuals are then all small and of
    one sign, and flipping them alone would take that for an effect.
    """
    model, term = scores.model, scores.term
    if model.cases.in_groups:
        left = model.whole.residual + term.scores.T @ term.scores
        covariance = np.kron(np.eye(scores.q), left / model.cases.nobs)
    else:
        covariance = _binned_covariance(scores, linear)
    sampler = normal_scores(covariance * model.cases.correction, scores.axes, scores.m, rng)
    return sampler._replace(share=NO_EVENTS if family else 1.0)


def _binned_covariance(scores: UnitScores, linear: Floats) -> Floats:
    """Cases count by their curvature, since one of very little can have any Pearson residual."""
    cases, q, m = scores.model.cases, scores.q, scores.m
    n_bins, order = min(max(cases.nobs // _CASES_IN_BIN, 1), _MOST_BINS), np.argsort(linear)
    cuts = np.arange(1, n_bins) * cases.nobs / n_bins
    ends = order[np.searchsorted(np.cumsum(cases.counts[order]), cuts)]
    bins, masses = np.searchsorted(linear[ends] + 1e-9, linear), cases.masses
    of_term, of_residuals = np.zeros((n_bins, q, q)), np.zeros((n_bins, m, m))
    curved = masses * cases.curvature
    for rows, functions, residuals in scores.rows():
        functions = functions * np.sqrt(masses[rows, None])
        residuals = residuals * np.sqrt(curved[rows, None])
        for b in range(n_bins):
            inside = np.flatnonzero(bins[rows] == b)
            for total, values in ((of_term, functions[inside]), (of_residuals, residuals[inside])):
                total[b] += values.T @ values
    # By squared weights, as in the scores' variance: a survey may have oversampled the events.
    of_residuals /= np.bincount(bins, curved * cases.weights, n_bins).clip(1e-300)[:, None, None]
    return np.asarray(np.einsum("bij,bkl->ikjl", of_term, of_residuals).reshape(q * m, q * m))


def pooled_over_clusters(scores: UnitScores, rng: np.random.Generator) -> list[Sampler]:
    """Draws with a random intercept for each cluster, if a few clusters hold the term's variance.

    The null model spreads those few clusters' shifts over the others' residuals, where they look
    like an effect that many clusters agree on.
    """
    model, term, clusters = scores.model, scores.term, scores.clusters
    n, left = model.cases.nobs, model.whole.residual + term.scores.T @ term.scores
    # The intercepts' covariance is the one-way analysis of variance's estimate.
    between = clusters.residuals.T / clusters.weights @ clusters.residuals
    share = len(clusters.weights) / n
    values, vectors = np.linalg.eigh((between - share * left) / max(1 - share, 1 / n))
    shifts = vectors * values.clip(0.0, np.diag(vectors.T @ left @ vectors)) @ vectors.T
    # The effective number of clusters is that of Carter, Schnepel and Steigerwald (2017).
    reach = np.sum(clusters.functions**2, axis=1)
    parts = reach * np.trace(shifts) + clusters.weights * scores.q * np.trace(left - shifts) / n
    # A survey's linearised variance is the standard, and is overruled only where it plainly fails.
    few = LEAST_DF if model.cases.is_beyond_flips else FEW_CLUSTERS
    if parts.sum() ** 2 >= few * (parts @ parts):
        return []
    covariance = np.kron(clusters.functions.T @ clusters.functions, shifts)
    covariance += np.kron(np.eye(scores.q), (left - shifts) / n)
    return [normal_scores(covariance * model.cases.correction, scores.axes, scores.m, rng)]
