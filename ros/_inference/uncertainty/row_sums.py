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
from ros._solver.design.risk_sets import Hazards
from ros._tables.dask_frames import add

_CHUNK_VALUES = 200_000


class Axes(NamedTuple):
    """P directions from the solver's solution ``coef``."""

    coef: Floats
    intercepts: Floats  # (A, P) what each adds to the intercepts
    terms: Floats  # (M, P) and to the coefficients; those of the outcome's block are not read
    # (M,) the ridge on each coefficient's term, if the scores are to have its pull in them
    ridges: Floats | None = None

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
        if axes.ridges is not None:
            values -= scales[:, None] * _ridge_pulls(design, rows, axes)
        yield CaseTerms(rows, roots, values, intercepts.curvature)


def _ridge_pulls(design: Design, rows: Ints, axes: Axes) -> Floats:
    """A ridge is on the mean square of βφ over the rows, so each row has a part in its slope."""
    assert axes.ridges is not None
    basis, starts = design.term_values(rows, np.eye(design.size)), design.layout.start
    functions = np.add.reduceat(basis * axes.coef, starts[:-1], axis=1)
    return np.asarray(basis * functions.repeat(np.diff(starts), axis=1) * axes.ridges @ axes.terms)


def _risk_sets(sample: Sample, axes: Axes, weights: Floats | None = None) -> tuple[Hazards, Floats]:
    """A Cox model's risk sets, and every row's values along the axes."""
    design, masses = sample.design, None if weights is None else weights * sample.counts
    assert design.response
    hazards = design.response.hazards(design.linear_predictor(axes.coef), masses)
    return hazards, design.term_values(np.arange(design.n_rows), axes.terms)


def score_residuals(sample: Sample, axes: Axes) -> Floats:
    """A Cox model's, for one case of each row, with its weight applied."""
    hazards, values = _risk_sets(sample, axes)
    return (hazards.scores(values) - _all_ridge_pulls(sample, axes)) * sample.weights[:, None]


def _all_ridge_pulls(sample: Sample, axes: Axes) -> Floats | float:
    if axes.ridges is None:
        return 0.0
    chunks = _chunks(sample, max(_CHUNK_VALUES // sample.design.size, 200), False)
    return np.vstack([_ridge_pulls(sample.design, rows, axes) for rows in chunks])


def curvature_and_score(
    sample: Sample, axes: Axes, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The totals over all the cases, perhaps under other ``weights``."""
    if sample.design.spells:
        hazards, values = _risk_sets(sample, axes, weights)
        masses, events = hazards.sets.masses, hazards.spells.events
        # The solver's stand-in for an intercept has the same curvature here.
        unused = masses @ events * axes.intercepts.T @ axes.intercepts
        # What is left along a function that the baseline absorbs is only rounding error.
        sizes, vectors = np.linalg.eigh(hazards.curvature(values) + unused)
        curvature = vectors * np.where(sizes > 1e-13 * sizes[-1], sizes, 0.0) @ vectors.T
        scores = (events - hazards.expected())[:, None] * values - _all_ridge_pulls(sample, axes)
        return curvature, masses @ scores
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


def _clusters(sample: Sample, axes: Axes) -> Iterator[tuple[Ints, Units, Floats]]:
    """Some clusters at a time, with their codes and their weighted traces."""
    assert sample.sampling.clusters is not None
    for chunk in case_terms(sample, axes, by_cluster=True):
        counts, clusters = sample.counts[chunk.rows, None], sample.sampling.clusters[chunk.rows]
        roots, scores = chunk.roots * np.sqrt(counts), (chunk.scores * counts)[..., None]
        present, starts = np.unique(clusters, return_index=True)
        traces = np.add.reduceat(_weighted_traces(roots, sample.weights[chunk.rows]), starts)
        for codes, units in clusters_of_rows(roots, scores, clusters):
            yield codes, units, traces[np.searchsorted(present, codes)]


def _weighted_traces(roots: Floats, weights: Floats) -> Floats:
    """The trace of each row's curvature times its weight, from which a unit's weight follows."""
    return np.asarray(weights * np.einsum("np,np->n", roots, roots))


def local_units(sample: Sample, axes: Axes) -> Iterator[tuple[Units, Floats]]:
    """The units and their weighted traces, where all the rows of each are at hand."""
    if sample.sampling.clusters is not None:
        yield from ((units, traces) for _, units, traces in _clusters(sample, axes))
        return
    for rows, roots, scores, _ in case_terms(sample, axes):
        units = Units(roots[:, None], scores[..., None], sample.counts[rows])
        yield units, _weighted_traces(roots, sample.weights[rows])


def cluster_sums(sample: Sample, axes: Axes, count: int) -> tuple[Floats, Floats, Floats]:
    """The curvatures, scores and weighted traces of ``count`` groups of the clusters."""
    size, traces = axes.terms.shape[1], np.zeros(count)
    curvatures, scores = np.zeros((count, size, size)), np.zeros((count, size, 1))
    for codes, units, by_cluster in _clusters(sample, axes):
        np.add.at(curvatures, codes % count, units.factors.swapaxes(1, 2) @ units.factors)
        np.add.at(scores, codes % count, units.scores)
        np.add.at(traces, codes % count, by_cluster)
    return curvatures, scores, traces


def variance_sums(sample: Sample, fitted: Fitted) -> Any:
    """Each case's part in the variances that standardise β, as the sampling design sums them.

    The first column is what the square of a scaled outcome has beside its product with the
    residual; or else Σβφ, whose mean an intercept takes up. Then come the squares of every βφ, and
    every βφ itself. Each is taken less its mean.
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
        scores = np.hstack([squares, values[:, 1:]]) * sample.weights[rows, None]
        total = add(total, sample.sampling.score_sums(scores, rows, sample.counts[rows]))
    return total
