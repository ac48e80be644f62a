"""Quantities that are functions of a fit, and what gives any of them an interval."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats
from ros._inference.uncertainty.critical_values import (
    Simultaneous,
    critical_value,
    percentile_limits,
    two_sided_pvalues,
)
from ros._outcomes.fits import Fits
from ros._outcomes.links import Link
from ros._outcomes.scales import Scale


class Limits(NamedTuple):
    """Each array is rows by classes."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats  # against zero; it is below alpha just when the interval leaves zero out

    @classmethod
    def none(cls, estimate: Floats) -> "Limits":
        return cls(estimate.copy(), *np.full((4, *estimate.shape), np.nan))

    def where(self, rows: Bools, *values: float) -> "Limits":
        """The same, with these ``values`` of the five in some rows."""
        each = zip(values, self, strict=True)
        return Limits._make(np.where(rows[:, None], value, part) for value, part in each)

    def through(self, scale: Scale | None) -> "Limits":
        """The limits of the inverse link of the quantities. The error is by the delta method."""
        if scale is None:
            return self
        with np.errstate(invalid="ignore", over="ignore"):
            estimate, lower, upper = map(scale.inverse, (self.estimate, self.lower, self.upper))
            se = np.where(np.isinf(self.se), np.inf, self.se * scale.steepness(estimate))
        return Limits(estimate, se, lower, upper, self.pvalue)


class Contrasts(NamedTuple):
    """What separation needs to know of an estimand."""

    # Rows by fits by C: the linear functions of the coefficients that each row rests on.
    of: Callable[[Fits], Floats]
    # The estimand as reported, at other fits; None if its values are its one contrast's.
    evaluate: Callable[[Fits], Floats] | None = None
    # If the first row is a slope, its value for a rise of 1 over the variable's range.
    slope_unit: float | None = None
    # A name for each row, under which a saved model keeps its limits.
    names: Sequence[list[Any]] | None = None


@dataclass
class Estimand:
    """``values`` are rows by fits by classes: at the estimate, and then at the uncertainty's fits.

    They are on the ``scale`` on which an interval is symmetric, and its inverse is reported.
    """

    values: Floats
    # By row, Welch's degrees of freedom from the cases or clusters in each category.
    counted_df: Callable[[], Floats] | None = None
    contrasts: Contrasts | None = None  # None if separation cannot reach it
    scale: Scale | None = None
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf)  # of what is reported
    is_ordered: bool = False  # whether an order or a shape restricts what it rests on
    is_bulk: bool = False  # whether it has so many rows that the df must be quick

    @cached_property
    def estimates(self) -> Floats:
        """One for each row and class."""
        return self.values[:, 0].ravel()

    @cached_property
    def at_fits(self) -> Floats:
        return self.values[:, 1:].transpose(0, 2, 1).reshape(len(self.estimates), -1)

    def fewest_df(self, most: float) -> Floats:
        df = self.counted_df() if self.counted_df else np.full(len(self.values), np.inf)
        return np.asarray(np.minimum(df, most).repeat(self.values.shape[2]))


class Level(NamedTuple):
    """The confidence level. Simultaneous intervals hold for an estimand's rows all at once."""

    alpha: float
    simultaneous: bool = False
    shared_by: int = 1  # estimands, among which a simultaneous level is split


USUAL_LEVEL = Level(0.05)


class Spread(NamedTuple):
    """How each of some quantities varies. One with no degrees of freedom has no interval."""

    se: Floats
    df: Floats
    # Quantities by draws, whose percentiles widen the interval or, if not ``is_symmetric``, are it.
    draws: Floats | None = None
    is_symmetric: bool = True
    stretch: float = 1.0  # by which the draws' spread falls short of the error

    def limits(self, estimates: Floats, alpha: float) -> Floats:
        """Two rows."""
        from scipy.special import ndtr

        reach, signs = critical_value(alpha, self.df), np.array([[-1.0], [1.0]])
        sides = reach * self.se if self.is_symmetric else reach * 0.0
        if self.draws is not None:
            # Draws pile up at a cone's edge, so their s.d. understates the reach of the other side.
            z = critical_value(alpha)
            tails = float(2 * ndtr(-z * self.stretch))
            distances = (percentile_limits(self.draws, tails) - estimates) * signs
            sides = np.maximum(sides, distances * reach / z)
        return np.asarray(estimates + signs * sides)


class Uncertainty(ABC):
    """Fits near the estimate, from whose values any function of the fit gets its interval."""

    @property
    @abstractmethod
    def fits(self) -> Fits: ...

    @property
    @abstractmethod
    def link(self) -> Link:
        """The link of those fits, or of the first of them, to the outcome's units."""

    @property
    def link_for_rows(self) -> Link:
        """That of as many as are needed where there is work for every row."""
        return self.link

    @abstractmethod
    def spread(self, estimand: Estimand) -> Spread: ...

    @abstractmethod
    def deviates(self, estimand: Estimand) -> Floats:
        """Quantities by draws, with the quantities' correlations."""

    def interval(self, estimand: Estimand, level: Level) -> Limits:
        """On the scale of the estimand's values."""
        estimates, spread, joint = estimand.estimates, self.spread(estimand), None
        if level.simultaneous:
            joint = Simultaneous(self.deviates(estimand), level.shared_by)
        se = np.where(spread.df > 0, spread.se, np.nan)
        lower, upper = spread.limits(
            estimates, joint.pointwise(level.alpha) if joint else level.alpha
        )
        pvalue = np.full(len(se), np.nan)
        if spread.draws is None and not (estimand.is_bulk or estimand.is_ordered):
            pvalue = two_sided_pvalues(estimates, se, spread.df)
        parts = estimates.copy(), se, lower, upper, joint.adjusted(pvalue) if joint else pvalue
        return Limits._make(part.reshape(estimand.values[:, 0].shape) for part in parts)
