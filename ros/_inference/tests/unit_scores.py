"""Each sampling unit's part in a term's scores: the term's functions times the null's residuals."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import chunk_rows, evaluate
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import standard_axes
from ros._inference.tests.partialling import Contribution
from ros._inference.units import adjusted_scores
from ros._sample.sampling import LEAST_DF, SamplingDesign
from ros._sample.score_sums import ScoreSums
from ros._solver.design.design import Design

# With less than this of its variance left, a residual is rounding error.
_NO_RESIDUAL = 1e-8
_MOST_KEPT_VALUES = 1_000_000


class NullRows(NamedTuple):
    """Some rows under the model without a term. The values are of one case in each."""

    rows: slice
    functions: Floats  # (rows, q) the term's, times the root of the case's share of the weight
    residuals: Floats  # (rows, m) likewise, and enlarged for their leverage


class Parts(NamedTuple):
    """Some units' parts in a term's scores."""

    units: Ints | slice
    scores: Floats  # (units, q · m)
    times: Floats  # how many such units each stands for


class Clusters(NamedTuple):
    """Every cluster's sums under the model without a term. The weights add up to 1."""

    scores: Floats  # (clusters, q · m)
    weights: Floats
    functions: Floats  # (clusters, q) the term's, weighted
    residuals: Floats  # (clusters, m) likewise
    fitted: Floats  # the share of a shift of the cluster that the whole model would fit


def _products(functions: Floats, residuals: Floats) -> Floats:
    return (functions[:, :, None] * residuals[:, None, :]).reshape(len(functions), -1)


def _design_sums(
    design: Design,
    weights: Floats,
    counts: Floats,
    sampling: SamplingDesign,
    functions: Floats,
    q: int,
) -> tuple[ScoreSums, float]:
    """The design's sums, and the total weight. The first q functions are a term's.

    The sums are of those functions times each of the rest, and last of their squares.
    """
    step = chunk_rows(functions.shape[1] + q * (functions.shape[1] - q))

    def sums(rows: slice) -> ScoreSums:
        values = evaluate(design, rows, functions)
        of_term = values[:, :q]
        scores = np.column_stack([_products(of_term, values[:, q:]), np.sum(of_term**2, axis=1)])
        return sampling.score_sums(scores * weights[rows, None], rows, counts[rows])

    chunks = (sums(slice(low, low + step)) for low in range(0, design.n_rows, step))
    first = next(chunks)
    return sum(chunks, first), float(weights @ counts)


class UnitScores:
    """The parts of one term's scores. Many rows come a chunk at a time."""

    def __init__(self, model: FreeModel, term: Contribution) -> None:
        self.model, self.term, whole = model, term, model.whole
        self.q, self.m = term.scores.shape
        self.axes = np.kron(standard_axes(term.loadings), standard_axes(whole.loadings(0)))
        self.by_cluster = model.cases.in_groups or model.cases.sampling.clusters is not None
        of_term = whole.functions[:, 1:] @ term.directions
        self._functions = np.hstack([of_term, whole.residuals_without(term)])
        self._rows: list[NullRows] = []

    def design_covariance(self) -> Floats:
        """The scores' covariance as survey software has it, from the whole model's residuals.

        Those hide the variance of a term that lies in a few units, which then takes the null's.
        """
        cases, size = self.model.cases, self.q * self.m
        functions = np.hstack([self._functions, self.model.whole.residuals])
        sums, weight = cases.total(_design_sums, self.model.design, functions, self.q)
        covariance = cases.sampling.score_covariance(sums) / weight**2
        # This is about the sum of the squares of the units' shares in one of the term's functions.
        is_concentrated = covariance[-1, -1] / self.q * LEAST_DF > cases.correction
        both = covariance[:-1, :-1].reshape(self.q, 2, self.m, self.q, 2, self.m)
        which = 0 if is_concentrated else 1
        return np.asarray(both[:, which, :, :, which].reshape(size, size))

    def parts(self) -> Iterator[Parts]:
        if self.by_cluster:
            scores = self.clusters.scores
            yield Parts(slice(None), scores, np.ones(len(scores)))
            return
        for rows, functions, residuals in self.rows():
            yield Parts(rows, _products(functions, residuals), self.model.cases.counts[rows])

    def rows(self) -> Iterable[NullRows]:
        n, step = self.model.design.n_rows, chunk_rows(self.q * self.m + self.q + self.m)
        chunks = (self._null_rows(slice(low, low + step)) for low in range(0, n, step))
        if n * (self.q + self.m) <= _MOST_KEPT_VALUES:
            self._rows = self._rows or list(chunks)
        return self._rows or chunks

    def _null_rows(self, rows: slice) -> NullRows:
        """A residual has 1 − leverage of its error's variance, if the rows are unweighted.

        A heavy row is no more precise than the others, so it draws the fit further to its error.
        """
        model, cases = self.model, self.model.cases
        values = evaluate(model.design, rows, self._functions) * cases.roots[rows, None]
        functions, residuals = values[:, : self.q], values[:, self.q :]
        leverage = model.leverages[rows] - np.einsum("ij,ij->i", functions, functions)
        left = 1.0 - leverage * (2.0 - self._mean_weight / cases.weights[rows])
        left = np.clip(left, (1.0 - leverage) ** 2, 1.0)
        left[leverage > 1 - _NO_RESIDUAL] = np.inf
        return NullRows(rows, functions, residuals / np.sqrt(left)[:, None])

    @cached_property
    def _mean_weight(self) -> float:
        return float(np.average(self.model.cases.weights, weights=self.model.cases.masses))

    @cached_property
    def clusters(self) -> Clusters:
        """The residuals have Bell and McCaffrey's adjustment, CR2, for the null model."""
        # The first of the model's functions is the constant.
        directions = np.vstack([np.zeros(self.q), self.term.directions])
        codes, sums = [], []
        for some, units in self.model.units():
            factors, back = units.factors, units.factors.swapaxes(1, 2)
            of_null = units.scores + back @ (factors @ (directions @ self.term.scores))
            scores = adjusted_scores(units._replace(scores=of_null), directions)
            totals = (back @ factors[..., :1])[..., 0]
            weights = totals[:, 0].clip(1e-300)
            fitted = np.where(totals[:, 0] > 1e-14, np.sum(totals**2, axis=1) / weights, 1.0)
            of_term = (directions.T @ scores).reshape(len(some), -1)
            sums.append(Clusters(of_term, weights, totals @ directions, scores[:, 0], fitted))
            codes.append(some)
        order = np.argsort(np.concatenate(codes))
        return Clusters._make(np.concatenate(part)[order] for part in zip(*sums, strict=True))

    @property
    def is_between_exact_clusters(self) -> bool:
        """Whether the term tells clusters apart, and the model fits each one's mean exactly.

        No residual is then left to show how much clusters differ by chance.
        """
        if self.model.cases.sampling.clusters is None:
            return False
        # A model has too few functions to fit more clusters than that.
        if self.model.cases.sampling.n_clusters > self.model.whole.rank + 1:
            return False
        clusters = self.clusters
        between = np.sum(clusters.functions**2 / clusters.weights[:, None])
        return bool(clusters.fitted.min() > 1 - 1e-6 and between > 1e-6)
