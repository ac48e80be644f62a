"""What the tests need of a sample's rows. A worker is sent this, and not the user's table."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._inference.units import Units, clusters_of_rows
from ros._kernels.structures import Weighting
from ros._outcomes.least_squares import is_two_valued
from ros._sample.sample import Sample
from ros._solver.design.block import Block
from ros._solver.design.cones import DECREASING, FIXED
from ros._solver.design.design import Design
from ros._solver.design.evaluation import sum_functions

_CHUNK_VALUES = 300_000

_Sum = TypeVar("_Sum")


def fixed_outcome(values: Floats) -> Block:
    """An outcome that is these values, untransformed."""
    ends = np.array([values.min(), values.max()])
    return Block(values, ends, 2, FIXED, ends.repeat(2))


def orientation(outcome: Block) -> int:
    return -1 if outcome.cone == DECREASING else 1


def evaluate(design: Design, rows: slice | Ints, functions: Floats) -> Floats:
    """The values at some rows of the ``functions``, which are columns of coefficients."""
    check_cancelled()
    return sum_functions(design.layout, design.expand(rows), design.layout.visit, functions)


def chunk_rows(width: int) -> int:
    return max(_CHUNK_VALUES // width, 100)


class Cases:
    """Rows in memory. ``PartitionedCases`` answers the same calls for rows on Dask."""

    in_groups = False  # whether only sums over groups of rows are at hand

    def __init__(self, sample: Sample, dispersion: float = 1.0) -> None:
        self.weights, self.counts, self.nobs = sample.weights, sample.counts, sample.nobs
        self.sampling, self.robust = sample.sampling, sample.cov_type == "robust"
        self.dispersion = dispersion  # the fit's, by which a likelihood ratio is divided
        self.curvature: Any = 1.0  # of a family's log-likelihood in each row, under a null model
        self._outcome = sample.design.outcome
        self.transformed = self._outcome.cone != FIXED
        self.nominal = self.transformed and sample.scalings[0].traits.unordered

    @cached_property
    def curved(self) -> bool:
        """Whether the outcome's mean may be curved in a linear predictor that is itself right."""
        return len(self._outcome.linear) > 2 or is_two_valued(self._outcome)

    @cached_property
    def minority(self) -> int:
        """The number of cases that do not have the outcome's commonest value."""
        codes = np.unique(self._outcome.points, return_inverse=True)[1]
        return self.nobs - int(np.bincount(codes, self.counts).max())

    @property
    def masses(self) -> Floats:
        """The prior weights, as a design takes them."""
        return self.weights * self.counts

    @property
    def is_beyond_flips(self) -> bool:
        """Whether the design's variance is other than that of units with independent signs."""
        sampling = self.sampling
        lonely = sampling.n_strata and sampling.is_lonely.any()
        return bool(sampling.replicates or sampling.fractions is not None or lonely)

    @property
    def correction(self) -> float:
        """The finite population correction, averaged over the units."""
        sampling = self.sampling
        if sampling.fractions is None:
            return 1.0
        return float(np.average(sampling.corrections, weights=sampling.sizes))

    @cached_property
    def roots(self) -> Floats:
        """For each row, the root of one case's share of the working weight."""
        weights = self.weights * self.curvature
        return np.asarray(np.sqrt(weights / (weights @ self.counts)))

    def with_curvature(self, curvature: Floats) -> "Cases":
        cases = copy.copy(self)
        cases.curvature = curvature
        vars(cases).pop("roots", None)
        return cases

    def design(self, blocks: Sequence[Block], visit: Ints, *, by_unit: bool = False) -> Design:
        """``by_unit`` says that ``units`` will be asked of the design."""
        return Design(blocks, visit, use_gram=True)

    def weigh(self, design: Design) -> Weighting:
        return design.weigh(self.masses * self.curvature)

    def total(self, work: Callable[..., _Sum], design: Design, *arguments: Any) -> _Sum:
        """``work(design, weights, counts, sampling, *arguments)``, which must add over rows."""
        return work(design, self.weights * self.curvature, self.counts, self.sampling, *arguments)

    def by_row(self, work: Callable[[Design], Sequence[Floats]], design: Design) -> list[Floats]:
        """The arrays that ``work`` makes, each with a value for every row."""
        return list(work(design))

    def block_of(self, values: Floats, make: Callable[[Floats], Block | None]) -> Block | None:
        return make(values)

    def excerpt_of(self, design: Design) -> Design:
        return design

    def ranked(self, outcome: Block) -> Block:
        """An ordered outcome as the normal scores of its ranks.

        These do not depend on the fit, nor on how the outcome is coded, and no few rows carry them.
        """
        from scipy.special import ndtri

        _, codes = np.unique(self._outcome.points, return_inverse=True)
        mass = np.bincount(codes, self.masses / self.masses.sum())
        scores = ndtri(np.clip(np.cumsum(mass) - mass / 2, 1e-12, 1 - 1e-12))
        return fixed_outcome(scores[codes] * orientation(outcome))

    def units(
        self, design: Design, basis: Floats, residuals: Floats
    ) -> Iterator[tuple[Ints, Units]]:
        """Some clusters at a time, with their codes and the ``residuals``' scores on ``basis``."""
        clusters, functions = self.sampling.clusters, np.hstack([basis, residuals])
        assert clusters is not None
        order, step = (
            np.argsort(clusters, kind="stable"),
            chunk_rows(basis[0].size * len(residuals.T)),
        )
        cuts = np.setdiff1d(np.searchsorted(clusters[order], clusters[order[step::step]]), [0])
        for rows in np.split(order, cuts):
            roots = self.roots[rows] * np.sqrt(self.counts[rows])
            values = evaluate(design, rows, functions) * roots[:, None]
            values, left = np.split(values, [basis.shape[1]], axis=1)
            scores = values[..., None] * left[:, None]
            yield from clusters_of_rows(values, scores, clusters[rows], compress=False)

    def coins(self, rng: np.random.Generator, count: int, units: int) -> Ints:
        """A random 0 or 1 for each unit, in each of ``count`` draws."""
        octets = rng.integers(256, size=(count, units // 8 + 1), dtype=np.uint8)
        return np.asarray(np.unpackbits(octets, axis=1, count=units))
