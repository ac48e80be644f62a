"""What an outcome is given when it is asked for the errors of held-out rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._outcomes.fits import Fits, SampleRows
from ros._outcomes.links import Link, LinkInputs
from ros._solver.descent.problem import Settings
from ros._solver.design.design import Parts
from ros._solver.design.risk_sets import Spells
from ros._solver.search.path import Grid

# By block, the least and the greatest point that its spline was fitted to, for each margin.
# A block that is not listed needs no limits.
Ranges = dict[int, Floats]


class Training(NamedTuple):
    """The rows that some fits were made to: those of ``sample`` that have ``weights``.

    On Dask the sample has no rows, unless an excerpt stands in for them.
    """

    sample: SampleRows
    weights: Floats  # they add up to the cases
    mass: Floats  # the share of the weight under each basis function
    ranges: Ranges

    @property
    def outcome_mass(self) -> Floats:
        return self.mass[self.sample.design.span(0)]


class HeldOutRows(Protocol):
    """The rows to be scored. ``coefs`` has a row for each fit, and so has what is returned."""

    spells: Spells | None  # of survival data, with these rows' weights
    positions: Ints | None  # in the model's own sample, if they are of it

    @property
    def y(self) -> Array:
        """The outcomes as a likelihood takes them: numbers, or the classes' codes."""

    @property
    def offset(self) -> Floats: ...

    @property
    def observed(self) -> Floats:
        """What ``predict`` is compared with: a class's point, or the number before any grouping."""

    def squared_residuals(self, coefs: Floats) -> Floats:
        """The squares of ϑ(y) − Σβφ."""

    def term_sums(self, coefs: Floats) -> Floats:
        """Σβφ, without an intercept or an offset."""

    def classify(self, link: Link) -> Floats:
        """The point of each row's most probable class, under the link's one fit."""


class GridFit(NamedTuple):
    """The solver's solution at one point of a grid."""

    point: int
    coef: Floats
    is_separated: bool = False
    parameter: float | None = None  # the family's, unless it is the sample's own


@dataclass
class Predictions:
    """A batch of fits to the ``training`` rows, applied to other ``rows``."""

    rows: HeldOutRows
    training: Training
    grid: Grid
    fits: list[GridFit]

    def _factors(self, fit: GridFit) -> Floats:
        return self.grid.factors(fit.point, self.training.sample.design.layout)

    @cached_property
    def coefs(self) -> Floats:
        """The solver's coefficients after any rescaling, with a row for each fit."""
        coefs = np.array([fit.coef for fit in self.fits])
        if self.grid.rescale:
            sizes = np.diff(self.training.sample.design.layout.start)
            coefs *= np.repeat([self._factors(fit) for fit in self.fits], sizes, axis=1)
        return coefs

    @property
    def parts(self) -> Parts:
        return self.training.sample.design.parts(self.coefs)

    @cached_property
    def term_sums(self) -> Floats:
        return self.rows.term_sums(self.coefs)

    def link_inputs(self) -> Iterator[LinkInputs]:
        """For each fit, what its link is learned from. The training rows must be in memory."""
        sample, weights = self.training.sample, self.training.weights
        shares = weights[None] / weights.sum()
        for fit in self.fits:
            factors, settings = self._factors(fit), self.grid.settings(fit.point, Settings())
            fits = Fits.of_solution(sample, fit.coef, factors, weights)
            yield LinkInputs(sample, fits, shares, settings, factors, True)
