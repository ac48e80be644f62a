"""The sums over rows that a covariance needs. Each adds over chunks, and so over partitions."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._fit.row_scores import unit_scores
from ros._inference.units import Units, clusters_of_rows
from ros._sample.sample import Sample
from ros._solver.design.design import Design
from ros._tables.dask_frames import add

_CHUNK_VALUES = 200_000


class Axes(NamedTuple):
    """P directions from the solver's solution ``coef``."""

    coef: Floats
    intercepts: Floats  # (A, P) what each adds to the intercepts
    terms: Floats  # (M, P) and to the coefficients; those of the outcome's block are not read

    def moved(self, design: Design, functions: Floats) -> "Axes":
        """The same directions from a solution that has ``functions`` added to its coefficients."""
        return self._replace(coef=self.coef + design.signed(functions))


class CaseTerms(NamedTuple):
    """One case of each of some rows, along the axes, with its weight applied."""

    rows: Ints
    roots: Floats  # (N, P) the case's curvature is the outer product of these
    scores: Floats  # (N, P)
    curvature: Floats  # (A, A) of the intercepts alone, for all the cases of these rows


def _chunks(sample: Sample, step: int, by_cluster: bool) -> list[Ints]:
    n_rows, clusters = sample.design.n_rows, sample.sampling.clusters
    order, cuts = np.arange(n_rows), np.arange(step, n_rows, step)
    if by_cluster and clusters is not None:
        order = np.argsort(clusters, kind="stable")
        cuts = np.setdiff1d(np.searchsorted(clusters[order], clusters[order[cuts]]), [0])
    return np.split(order, cuts)


def case_terms(
    sample: Sample, axes: Axes, *, by_cluster: bool = False, weights: Floats | None = None
) -> Iterator[CaseTerms]:
    """A chunk at a time; ``by_cluster`` sorts the rows, and keeps each cluster in one chunk."""
    design, outcome = sample.design, sample.outcome
    whole, weights = design.on_rows(axes.coef), sample.weights if weights is None else weights
    for rows in _chunks(sample, max(_CHUNK_VALUES // axes.terms.shape[1], 200), by_cluster):
        check_cancelled()
        fit, scales = whole.take(rows), weights[rows]
        units = outcome.unit_scores(fit)
        intercepts = outcome.intercept_scores(fit, units, scales * sample.counts[rows])
        values = design.term_values(rows, axes.terms)
        roots = intercepts.shares @ axes.intercepts + values
        roots *= np.sqrt(scales * units.weight)[:, None]
        values *= (scales * units.score)[:, None]
        values += (scales[:, None] * intercepts.scores) @ axes.intercepts
        yield CaseTerms(rows, roots, values, intercepts.curvature)


def curvature_and_score(
    sample: Sample, axes: Axes, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The totals over all the cases, perhaps under other ``weights``."""
    size = axes.terms.shape[1]
    curvature, score = np.zeros((size, size)), np.zeros(size)
    for chunk in case_terms(sample, axes, weights=weights):
        counts = sample.counts[chunk.rows]
        roots = chunk.roots * np.sqrt(counts)[:, None]
        curvature += roots.T @ roots + axes.intercepts.T @ chunk.curvature @ axes.intercepts
        score += counts @ chunk.scores
    return curvature, score


def design_sums(sample: Sample, axes: Axes) -> Any:
    """The scores, as the sampling design sums them for their covariance."""
    each = (
        sample.sampling.score_sums(chunk.scores, chunk.rows, sample.counts[chunk.rows])
        for chunk in case_terms(sample, axes)
    )
    return reduce(add, each)


def _cluster_terms(sample: Sample, axes: Axes) -> Iterator[tuple[Floats, Floats, Ints]]:
    """The roots, scores and clusters of whole rows, sorted by cluster."""
    assert sample.sampling.clusters is not None
    for chunk in case_terms(sample, axes, by_cluster=True):
        counts = sample.counts[chunk.rows, None]
        scores = (chunk.scores * counts)[..., None]
        yield chunk.roots * np.sqrt(counts), scores, sample.sampling.clusters[chunk.rows]


def local_units(sample: Sample, axes: Axes) -> Iterator[Units]:
    """The units, where all the rows of each are at hand."""
    if sample.sampling.clusters is None:
        for chunk in case_terms(sample, axes):
            yield Units(chunk.roots[:, None], chunk.scores[..., None], sample.counts[chunk.rows])
        return
    for terms in _cluster_terms(sample, axes):
        yield from (units for _, units in clusters_of_rows(*terms))


def cluster_sums(sample: Sample, axes: Axes, count: int) -> tuple[Floats, Floats]:
    """The curvature and the score of each of ``count`` groups, to which the clusters are dealt."""
    size = axes.terms.shape[1]
    curvatures, scores = np.zeros((count, size, size)), np.zeros((count, size, 1))
    for terms in _cluster_terms(sample, axes):
        for codes, units in clusters_of_rows(*terms):
            np.add.at(curvatures, codes % count, units.factors.swapaxes(1, 2) @ units.factors)
            np.add.at(scores, codes % count, units.scores)
    return curvatures, scores


def variance_sums(sample: Sample, fitted: Fitted) -> Any:
    """Each case's part in the variances that standardise β, as the sampling design sums them.

    The columns are the squares of every βφ and, first, what the square of a scaled outcome has
    beside its product with the residual; or else Σβφ, whose mean an intercept takes up. Each is
    taken less its mean.
    """
    design, coef = sample.design, fitted.estimate.given[0]
    owner = np.arange(len(fitted.scalings)).repeat(np.diff(design.layout.start))
    by_term = coef[:, None] * (owner[:, None] == np.arange(len(fitted.scalings)))
    residuals, total = unit_scores(fitted, sample).score, None
    for rows in _chunks(sample, max(_CHUNK_VALUES // len(fitted.scalings), 200), False):
        values = design.term_values(rows, by_term)
        squares = values**2 - fitted.betas**2
        squares[:, 0] = values.sum(axis=1)
        if 0 in fitted.transformed:
            squares[:, 0] = squares[:, 0] ** 2 + residuals[rows] ** 2 - 1.0
        scores = squares * sample.weights[rows, None]
        total = add(total, sample.sampling.score_sums(scores, rows, sample.counts[rows]))
    return total
