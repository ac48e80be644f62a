"""Each sampling unit's part in a term's scores: the term's functions times the null's residuals."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._inference.tests.cases import Cases
from ros._inference.tests.partialling import Contribution, Partialling
from ros._solver.design.design import Design

_CHUNK_VALUES = 2_000_000
_MAX_KEPT_VALUES = 20_000_000
# The series for a cluster's adjustment ends here, which multiplies no residual by more than 7.
_MOST_POWERS = 40
_MOST_LEVERAGE = 0.98
_SMALL_STRATUM = 10


class NullRows(NamedTuple):
    """Some rows, or whole clusters, under the model without a term. Each row is one case of it."""

    rows: Ints
    functions: Floats  # (rows, q) the term's, times the root of the case's share of the weight
    residuals: Floats  # (rows, m) likewise, and enlarged for their leverage
    units: Ints  # each row's cluster, or else the row itself

    def scores(self, counts: Floats, clustered: bool) -> tuple[Ints, Floats, Floats]:
        """The units, their (q · m) scores, and how many such units each stands for."""
        products = self.functions[:, :, None] * self.residuals[:, None, :]
        products, cases = products.reshape(len(self.rows), -1), counts[self.rows]
        if not clustered:
            return self.units, products, cases
        starts = _starts(self.units)
        sums = np.add.reduceat(products * cases[:, None], starts)
        return self.units[starts], sums, np.ones(len(starts))


def _starts(clusters: Ints) -> Ints:
    return np.flatnonzero(np.diff(clusters, prepend=-1))


class OrthonormalRows:
    """A model's orthonormal functions, row by row. Many rows come a chunk at a time."""

    def __init__(self, cases: Cases, design: Design, whole: Partialling) -> None:
        self._design, self._whole, self._counts = design, whole, cases.counts
        self._sampling = cases.sampling
        self._clusters = clusters = cases.sampling.clusters
        self._weights = cases.weights
        self._mean_weight = np.average(cases.weights, weights=cases.weights * cases.counts)
        self._roots = np.sqrt(cases.working_weights / (cases.working_weights @ cases.counts))
        n, step = design.n_rows, max(_CHUNK_VALUES // design.size, 100)
        order, cuts = np.arange(n), np.arange(step, n, step)
        if clusters is not None:
            order = np.argsort(clusters, kind="stable")
            cuts = np.setdiff1d(np.searchsorted(clusters[order], clusters[order[cuts]]), [0])
        self._chunks = np.split(order, cuts)
        self._kept: dict[int, tuple[Floats, Floats]] = {}
        self._keeps = n * design.size <= _MAX_KEPT_VALUES

    def _functions(self, i: int) -> tuple[Floats, Floats]:
        """The constant and the predictors' functions; and the whole model's residuals."""
        if i in self._kept:
            return self._kept[i]
        rows = self._chunks[i]
        found = self._whole.evaluate(self._design, rows, self._roots[rows])
        if self._keeps:
            self._kept[i] = found
        return found

    @cached_property
    def strata(self) -> Ints:
        """Each unit's stratum, with those pooled that cannot give their own mean score.

        Those are the strata of one unit, and the small ones whose mean the model largely fits,
        which makes their units' scores alike. Pooling them is conservative.
        """
        of_row, strata = self._sampling.strata, self._sampling.unit_strata(len(self._counts))
        if of_row is None:
            return strata
        each = self._counts if self._clusters is None else None
        sizes = np.bincount(strata, each)
        pooled = sizes < _SMALL_STRATUM
        if pooled.any():
            sums = np.zeros((1 + self._whole.rank, len(sizes)))
            for i, rows in enumerate(self._chunks):
                weighted = self._functions(i)[0].T * (self._counts * self._roots)[rows]
                sums += [np.bincount(of_row[rows], own, len(sizes)) for own in weighted]
            # The first function is the constant, so its sums are the strata's shares.
            pooled &= (sizes < 2) | (np.sum(sums**2, axis=0) > sums[0] / 2)
        pool = -1 if pooled.sum() > 1 else np.argmax(np.where(pooled, 0, sizes))
        merged = np.where(pooled, pool, np.arange(len(sizes)))
        return np.asarray(np.unique(merged, return_inverse=True)[1][strata])

    def without(self, term: Contribution) -> Iterator[NullRows]:
        for i, rows in enumerate(self._chunks):
            check_cancelled()
            basis, residuals = self._functions(i)
            own = basis[:, 1:] @ term.directions
            residuals = residuals + own @ term.scores
            if self._clusters is None:
                leverage = np.einsum("ij,ij->i", basis, basis) - np.einsum("ij,ij->i", own, own)
                residuals /= np.sqrt(self._variance_left(rows, leverage))[:, None]
                yield NullRows(rows, own, residuals, rows)
            else:
                clusters, cases = self._clusters[rows], self._counts[rows]
                adjusted = _adjust_clusters(basis, own, residuals, cases, _starts(clusters))
                yield NullRows(rows, own, adjusted, clusters)

    def _variance_left(self, rows: Ints, leverage: Floats) -> Floats:
        """The share of an error's variance that its residual has: 1 − leverage, if unweighted.

        A heavy row is no more precise than the others, so it draws the fit further to its error.
        """
        leverage = np.minimum(leverage, _MOST_LEVERAGE)
        left = 1.0 - leverage * (2.0 - self._mean_weight / self._weights[rows])
        return np.asarray(np.clip(left, (1.0 - leverage) ** 2, 1.0))


def _adjust_clusters(
    basis: Floats, own: Floats, residuals: Floats, cases: Floats, starts: Ints
) -> Floats:
    """Bell and McCaffrey's CR2: each cluster's residuals times (I − H)^(−1/2).

    H is the cluster's block of the hat matrix of ``basis`` less that of ``own``. The binomial
    series needs no matrix for any cluster, however large.
    """
    sizes = np.diff(starts, append=len(cases))

    def hat(functions: Floats, values: Floats) -> Floats:
        sums = np.add.reduceat(functions * (cases * values)[:, None], starts)
        return np.asarray(np.einsum("ij,ij->i", functions, sums.repeat(sizes, axis=0)))

    adjusted = residuals.copy()
    for j, step in enumerate(residuals.T):
        negligible = 1e-6 * (cases @ step**2)
        for power in range(1, _MOST_POWERS):
            step = (1 - 0.5 / power) * (hat(basis, step) - hat(own, step))
            adjusted[:, j] += step
            if cases @ step**2 <= negligible:
                break
    return adjusted
