"""From the terms' values to the expected outcome, for one fit or for several.

A link is all that effects, predictions and their intervals know of the outcome. Scores are rows by
fits by the link's dimensions, and expected values are rows by fits by classes (one, for a number).
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._fit.fits import Fits
from ros._fit.sample import Sample
from ros._scaling.basis import Steps
from ros._solver.problem import Settings


class LinkInputs(NamedTuple):
    """What a link is learned from."""

    sample: Sample
    fits: Fits
    shares: Floats  # fits by rows; each fit's add up to 1
    settings: Settings
    factors: Floats  # by which each block was rescaled
    precise: bool  # for an estimate; a bootstrap sample's link can be coarser


class Link(ABC):
    """``parameters`` has a row for each of ``fits``, and is all that is saved."""

    has_classes: ClassVar[bool] = False

    def __init__(self, fits: Fits, parameters: Floats) -> None:
        self.fits, self.parameters, self.outcome = fits, parameters, fits.scalings[0]

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        """The parameters."""
        return np.empty((len(inputs.fits), 0))

    def first(self, count: int) -> "Link":
        return type(self)(self.fits.take(slice(count)), self.parameters[:count])

    def is_valid(self) -> bool:
        """Whether parameters that were read from a file can be this link's."""
        return not self.parameters.size

    @property
    def width(self) -> int:
        """The number of expected values for a row."""
        return self.outcome.size if self.has_classes else 1

    def origin(self) -> Floats:
        """The scores, fits by dimensions, with every term at its mean."""
        return np.zeros((len(self.fits), 1))

    def scores(self, k: int, values: Floats) -> Floats:
        """What term ``k`` adds to the scores where its βφ has ``values``."""
        return values[..., None]

    @abstractmethod
    def expected(self, scores: Floats) -> Floats: ...


class Identity(Link):
    """The scale of Σβφ."""

    @property
    def slope(self) -> Floats:
        return np.ones(len(self.fits))

    def expected(self, scores: Floats) -> Floats:
        return scores


class Straight(Identity):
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
        """The first fit's outcomes whose transformations are ``linear``."""
        return self.expected(linear[:, None, None])[:, 0, 0]

    typical = invert


def quantile_levels(count: int) -> tuple[Floats, Floats]:
    """Probabilities that crowd towards both tails, and the share that each stands for."""
    cuts = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    return (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)


def _bin_means(values: Floats, shares: Floats, count: int) -> Floats:
    """The mean of the values in each of the shares of ``quantile_levels``."""
    order, widths = np.argsort(values), quantile_levels(count)[1]
    below, sums = (np.append(0.0, np.cumsum(x[order])) for x in (shares, shares * values))
    return np.asarray(np.diff(np.interp(np.append(0.0, widths.cumsum()), below, sums)) / widths)


class Smeared(Link):
    """A monotone outcome: the inverse of ϑ, averaged over the residuals (Duan's smearing).

    The parameters stand for the residuals' distribution.
    """

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, fits = inputs.sample, inputs.fits
        residuals = fits.values(0, sample.points(0)) - fits.linear_predictor(sample)
        count = 256 if inputs.precise else 32
        pairs = zip(residuals.T, inputs.shares, strict=True)
        return np.array([_bin_means(own, shares, count) for own, shares in pairs])

    def is_valid(self) -> bool:
        return self.parameters.shape[1] in (32, 256)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """Each fit's ϑ, increasing, and the outcomes at which it takes those values."""
        basis, points = self.outcome.basis, self.outcome.basis.grid()
        if not isinstance(basis, Steps):
            breaks = np.unique(basis.knots)
            each = max(8 * self.parameters.shape[1] // (len(breaks) - 1), 16)
            points = np.unique(np.linspace(breaks[:-1], breaks[1:], each))
        heights, (low, high) = self.fits.values(0, points).T, self.fits.ranges[:, 0].T
        held = points.clip(low[:, None], high[:, None])
        units = self.outcome.to_numbers(self.outcome.to_units(held))
        assert units is not None
        falling = heights[:, -1:] < heights[:, :1]
        heights, units = (np.where(falling, x[:, ::-1], x) for x in (heights, units))
        return np.maximum.accumulate(heights, axis=1), units

    @cached_property
    def _means(self) -> tuple[Floats, Floats, Floats]:
        """Each fit's mean on an even grid, beyond which it is constant: start, step and values."""
        (heights, units), residuals = self._inverse, self.parameters
        shares, size = quantile_levels(residuals.shape[1])[1], 8 * residuals.shape[1]
        start = heights[:, 0] - residuals[:, -1]
        step = (heights[:, -1] - residuals[:, 0] - start) / (size - 1)
        means = [
            shares @ np.interp(own[:, None] + first + gap * np.arange(size), x, y)
            for own, first, gap, x, y in zip(residuals, start, step, heights, units, strict=True)
        ]
        return start, step, np.array(means)

    def expected(self, scores: Floats) -> Floats:
        start, step, means = self._means
        size = means.shape[1]
        position = ((scores[..., 0] - start) / step).clip(0, size - 1)
        left = np.fmin(position, size - 2).astype(np.intp)
        at = left + size * np.arange(len(means))
        low = means.take(at)
        return np.asarray(low + (position - left) * (means.take(at + 1) - low))[..., None]

    def invert(self, linear: Floats) -> Floats:
        """The first fit's outcomes whose transformations are ``linear``."""
        heights, units = self._inverse
        return np.asarray(np.interp(linear, heights[0], units[0]))

    def typical(self, linear: Floats) -> Floats:
        """What ``predict`` gives for the first fit: its fitted outcome that transforms nearest."""
        points = self.outcome.basis.invert(linear, self.fits.coef(0)[:, 0])
        if not self.outcome.traits.straight:
            points = points.clip(*self.fits.ranges[0, 0])
        return self.outcome.to_units(points)
