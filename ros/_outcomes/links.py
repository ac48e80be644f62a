"""From the terms' values to the expected outcome, for one fit or for several.

A link is all that effects, predictions and their intervals know of the outcome. Scores are rows by
fits by the link's dimensions, and expected values are rows by fits by classes (one, for a number).
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ros._common.typing import Floats, Ints
from ros._kernels.structures import Penalty
from ros._outcomes.fits import Fits, SampleRows
from ros._outcomes.naming import in_units
from ros._outcomes.scales import Scale
from ros._solver.descent.problem import Settings


class LinkInputs(NamedTuple):
    """What a link is learned from."""

    sample: SampleRows
    fits: Fits
    shares: Floats  # fits by rows; each fit's add up to 1
    settings: Settings
    factors: Floats  # by which each block was rescaled
    precise: bool  # for an estimate; a bootstrap sample's link can be coarser

    @property
    def penalty(self) -> Penalty:
        return self.settings.penalty(self.sample.design.layout)

    @property
    def is_penalised(self) -> bool:
        """Whether a lasso or a ridge reaches any term."""
        return any(each[1:].any() for each in self.penalty)


class Link(ABC):
    """``parameters`` has a row for each of ``fits``, and is all that is saved."""

    #: Whether each class has an expected value, which is its probability.
    has_classes = False
    #: The scale of a probability or of a positive mean; None for any other number.
    scale: Scale | None = None

    def __init__(self, fits: Fits, parameters: Floats | None = None) -> None:
        self.fits, self.outcome = fits, fits.scalings[0]
        self.parameters = np.empty((len(fits), 0)) if parameters is None else parameters

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        """The parameters of each fit."""
        return np.empty((len(inputs.fits), 0))

    def of(self, fits: Fits, parameters: Floats | None = None) -> Self:
        """The same kind of link, for other fits."""
        return type(self)(fits, parameters)

    def first(self, count: int) -> Self:
        return self.of(self.fits.take(slice(count)), self.parameters[:count])

    def is_valid(self) -> bool:
        """Whether parameters that were read from a file can be this link's."""
        return not self.parameters.size

    @property
    def width(self) -> int:
        """The number of expected values for a row."""
        return self.outcome.size if self.has_classes else 1

    @property
    def largest_change(self) -> float:
        """The most by which two expected values can differ."""
        return self.scale.largest if self.scale else np.inf

    def origin(self) -> Floats:
        """The scores, fits by dimensions, with every term at its mean."""
        return np.zeros((len(self.fits), 1))

    def row_scores(self, sample: SampleRows, rows: slice | Ints) -> Floats | float:
        """What some fitted rows have in their scores, apart from their terms and offsets."""
        return 0.0

    def scores(self, k: int, values: Floats) -> Floats:
        """What term ``k`` adds to the scores where its βφ has ``values``."""
        return values[..., None]

    @abstractmethod
    def expected(self, scores: Floats) -> Floats: ...

    def probabilities(self, scores: Floats) -> Floats:
        """The probability of every class, even where only an event's is ``expected``."""
        return self.expected(scores)

    def in_units(self, values: Floats, *, difference: bool = False) -> pd.Index | Floats:
        """Expected values as the user knows them."""
        return values


class NumericLink(Link):
    """The link of a scaled outcome that is a number, a date or a duration."""

    @abstractmethod
    def invert(self, linear: Floats) -> Floats:
        """The first fit's outcomes whose transformations are ``linear``."""

    def typical(self, linear: Floats) -> Floats:
        """What ``predict`` gives for the first fit."""
        return self.invert(linear)

    def in_units(self, values: Floats, *, difference: bool = False) -> pd.Index | Floats:
        return in_units(self.outcome, values, difference=difference)


class Identity(Link):
    """The scale of Σβφ."""

    @property
    def slope(self) -> Floats:
        return np.ones(len(self.fits))

    def expected(self, scores: Floats) -> Floats:
        return scores


class Straight(Identity, NumericLink):
    """A linear outcome, whose standardisation is undone."""

    @cached_property
    def _ends(self) -> Floats:
        return self.outcome.to_units(self.outcome.basis.grid()[[0, -1]])

    @property
    def slope(self) -> Floats:
        low, high = self.fits.coef(0)
        return np.asarray(np.ptp(self._ends) / (high - low))

    def expected(self, scores: Floats) -> Floats:
        return np.asarray(
            self._ends[0] + (scores - self.fits.coef(0)[0, :, None]) * self.slope[:, None]
        )

    def invert(self, linear: Floats) -> Floats:
        return self.expected(linear[:, None, None])[:, 0, 0]
