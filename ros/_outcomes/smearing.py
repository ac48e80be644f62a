"""The link of a monotone outcome, whose mean is not the inverse of its transformation's."""

from functools import cached_property

import numpy as np

from ros._common.typing import Floats
from ros._outcomes.links import LinkInputs, NumericLink
from ros._scaling.basis import Steps


def quantile_levels(count: int) -> tuple[Floats, Floats]:
    """Probabilities that crowd towards both tails, and the share that each stands for."""
    cuts = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    return (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)


def _bin_means(values: Floats, shares: Floats, count: int) -> Floats:
    """The mean of the values in each of the shares of ``quantile_levels``."""
    order, widths = np.argsort(values), quantile_levels(count)[1]
    below, sums = (np.append(0.0, np.cumsum(x[order])) for x in (shares, shares * values))
    return np.asarray(np.diff(np.interp(np.append(0.0, widths.cumsum()), below, sums)) / widths)


def _on_grid(values: Floats, position: Floats) -> Floats:
    """Interpolate each fit's ``values``, at positions that are rows by fits. The ends are held."""
    size = values.shape[1]
    position = position.clip(0, size - 1)
    left = np.fmin(position, size - 2).astype(np.intp)
    at = left + size * np.arange(len(values))
    low = values.take(at)
    return np.asarray(low + (position - left) * (values.take(at + 1) - low))


def _line(x: Floats, variance: Floats, y: Floats, shares: Floats) -> tuple[float, float]:
    """The constant and the slope, never negative, of the regression of ``y`` on ``x``.

    Precise rows weigh more, or a skewed outcome's largest values would decide its smallest means.
    The ``variance`` may be wrong too, so a normal likelihood chooses how much to even it out.
    """
    typical, lines = np.exp(shares @ np.log(variance + 1e-8)), []
    for added in (0.1, 1.0, 10.0, 1000.0):
        own = variance + added * typical
        weights = shares / own / (shares @ (1 / own))
        centred, slope = x - weights @ x, 1.0
        if (spread := weights @ centred**2) > 1e-12:
            slope = max(weights @ (centred * y) / spread, 0.0)
        constant = weights @ (y - slope * x)
        misfit = shares @ ((y - constant - slope * x) ** 2 / own) * np.exp(shares @ np.log(own))
        lines.append((float(misfit), float(constant), float(slope)))
    return min(lines)[1:]


class Smeared(NumericLink):
    """A monotone outcome: the inverse of ϑ, averaged over the residuals (Duan's smearing).

    Where ϑ is nearly flat, the least shift carries its cases across that stretch, and smearing
    alone can treble an effect. So the outcome is then regressed on the smeared means.

    The parameters stand for the residuals' distribution. The last two are that regression's line.
    """

    @classmethod
    def learn(cls, inputs: LinkInputs) -> Floats:
        sample, fits = inputs.sample, inputs.fits
        linear, outcome = fits.linear_predictor(sample), sample.scalings[0]
        residuals = fits.values(0, sample.points(0)) - linear
        count = 256 if inputs.precise else 32
        pairs = zip(residuals.T, inputs.shares, strict=True)
        found = np.array([[*_bin_means(own, shares, count), 0.0, 1.0] for own, shares in pairs])
        plain = cls(fits, found)
        start, step, means, variances = plain._moments
        observed = outcome.to_numbers(sample.units(0))
        assert observed is not None
        observed = plain._as_share(observed)
        penalised = inputs.is_penalised
        for i, shares in enumerate(inputs.shares):
            at = (linear[:, i] - start[i]) / step[i]
            mean, variance = (_on_grid(x[i : i + 1], at[:, None])[:, 0] for x in (means, variances))
            line = _line(mean, variance, observed, shares)
            # A steeper line would undo a penalty's shrinking.
            if not (penalised and line[1] > 1):
                found[i, -2:] = line
        return found

    def is_valid(self) -> bool:
        return self.parameters.shape[1] in (34, 258)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        units = self.outcome.to_numbers(self.outcome.to_units(self.outcome.basis.grid()))
        assert units is not None
        return float(units.min()), float(units.max())

    def _as_share(self, units: Floats) -> Floats:
        """Of the outcome's range. On this scale a saved line needs only single precision."""
        low, high = self._ends
        return (units - low) / (high - low)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """Each fit's ϑ, increasing, and the outcomes at which it takes those values."""
        basis, points = self.outcome.basis, self.outcome.basis.grid()
        if not isinstance(basis, Steps):
            breaks = np.unique(basis.knots)
            each = max(8 * (self.parameters.shape[1] - 2) // (len(breaks) - 1), 16)
            points = np.unique(np.linspace(breaks[:-1], breaks[1:], each))
        heights, (low, high) = self.fits.values(0, points).T, self.fits.ranges[:, 0].T
        held = points.clip(low[:, None], high[:, None])
        units = self.outcome.to_numbers(self.outcome.to_units(held))
        assert units is not None
        falling = heights[:, -1:] < heights[:, :1]
        heights, units = (np.where(falling, x[:, ::-1], x) for x in (heights, units))
        return np.maximum.accumulate(heights, axis=1), units

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each fit's even grid, as start and step, and the smeared shares' means and variances."""
        (heights, units), residuals = self._inverse, self.parameters[:, :-2]
        units = self._as_share(units)
        shares, size = quantile_levels(residuals.shape[1])[1], 8 * residuals.shape[1]
        start = heights[:, 0] - residuals[:, -1]
        step = (heights[:, -1] - residuals[:, 0] - start) / (size - 1)
        means, variances = np.empty((2, len(start), size))
        for i, (own, x, y) in enumerate(zip(residuals, heights, units, strict=True)):
            outcomes = np.interp(own[:, None] + start[i] + step[i] * np.arange(size), x, y)
            means[i] = shares @ outcomes
            variances[i] = shares @ (outcomes - means[i]) ** 2
        return start, step, means, variances

    @cached_property
    def _means(self) -> Floats:
        (low, high), (constant, slope) = self._ends, self.parameters[:, -2:].T[..., None]
        return np.asarray(low + (high - low) * (constant + slope * self._moments[2]).clip(0.0, 1.0))

    def expected(self, scores: Floats) -> Floats:
        start, step, *_ = self._moments
        return _on_grid(self._means, (scores[..., 0] - start) / step)[..., None]

    def invert(self, linear: Floats) -> Floats:
        heights, units = self._inverse
        return np.asarray(np.interp(linear, heights[0], units[0]))

    def typical(self, linear: Floats) -> Floats:
        """The fitted outcome whose transformation is nearest."""
        points = self.outcome.basis.invert(linear, self.fits.coef(0)[:, 0])
        if not self.outcome.traits.straight:
            points = points.clip(*self.fits.ranges[0, 0])
        return self.outcome.to_units(points)
