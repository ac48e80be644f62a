"""A likelihood as the solver sees it. Each kind of outcome supplies its own.

``y`` holds numbers or the classes' codes, and ``eta`` is the offset plus Σβφ, with no intercept.
The deviance must be convex in ``eta``. For the bounds that prove an optimum, the logarithm of a
row's curvature must also change no faster than ``eta`` does.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import ClassVar, NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._solver.design.risk_sets import Hazards, RiskSets, Spells


class InterceptPart(NamedTuple):
    """A term of each row's log-likelihood that depends on ``eta`` plus one of the intercepts."""

    intercept: Ints | None  # which one, if there are several
    score: Floats  # the first derivative
    curvature: Floats  # minus the second


class Derivatives(NamedTuple):
    """Each row's deviance, and its log-likelihood's derivatives with respect to ``eta``."""

    deviance: Floats
    parts: tuple[InterceptPart, ...]

    @property
    def score(self) -> Floats:
        return sum((part.score for part in self.parts[1:]), self.parts[0].score)

    @property
    def curvature(self) -> Floats:
        return sum((part.curvature for part in self.parts[1:]), self.parts[0].curvature)


class ParameterTerms(NamedTuple):
    """How each row's loss, its deviance plus ``perfect``, depends on the family's parameter."""

    perfect: Floats  # the loss of a perfect fit
    rise: Floats  # the derivative of that
    fall: Floats  # minus the derivative of the deviance


class Dispersion(Enum):
    """What is known of the factor φ in the outcome's variance."""

    ONE = auto()  # a class's variance follows from its probability
    AT_LEAST_ONE = auto()  # the likelihood takes it as 1, but counts often vary more
    ESTIMATED = auto()


# At some intercepts, the score and the curvature of the model that has no terms.
NullSums = Callable[[Floats], tuple[Floats, Floats]]


class Family(ABC):
    """The defaults suit one mean, with one intercept."""

    dispersion: ClassVar[Dispersion]
    # Whether some outcomes can be predicted with certainty, so that an estimate is infinite.
    can_separate: ClassVar[bool] = True
    # If not, the solver still has one, which stays at zero.
    has_intercepts: ClassVar[bool] = True
    # A number, at least 0, that is estimated with the coefficients: see ``search/alternation.py``.
    parameter: float | None = None

    def with_parameter(self, value: float) -> "Family":
        raise NotImplementedError

    def parameter_terms(self, y: Array, eta: Floats, intercepts: Floats) -> ParameterTerms:
        raise NotImplementedError

    def n_intercepts(self, outcome_size: int) -> int:
        return 1

    @abstractmethod
    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives: ...

    def deviances(self, y: Array, eta: Floats, intercepts: Floats) -> Floats:
        return self.derivatives(y, eta, intercepts).deviance

    @abstractmethod
    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        """Each class's probability, or the one mean, along a new last axis.

        The last axis of ``intercepts`` runs over them, and its others broadcast with ``eta``.
        """

    @abstractmethod
    def information(self, eta: Floats, intercepts: Floats) -> Floats:
        """The expected curvature of each row, which is its score's variance if φ is 1."""

    def classes_present(self, mass: Floats) -> Ints:
        """The classes with weight. An intercept lies between each two, so a mean counts as two."""
        return np.arange(2)

    @abstractmethod
    def null_intercepts(self, mass: Floats, sums_at: NullSums) -> Floats | None:
        """A start for the model with no terms, or None if its intercept is infinite.

        ``mass`` is the weight under each of the outcome's basis functions.
        """

    def reach(self, up: float, down: float) -> float:
        """The most that a row's log curvature falls, if each predictor moves within these ends."""
        return max(up, -down)

    def fastest_decay(self, intercepts: Floats, shift: Floats) -> float:
        """The most that ``shift`` lowers the logarithm of any curvature between the intercepts."""
        return 0.0

    def between_intercepts(
        self, y: Array, weights: Floats, intercepts: Floats
    ) -> tuple[Floats, Floats]:
        """The score and curvature, summed over rows, of what depends on the intercepts alone."""
        return np.zeros(len(intercepts)), np.zeros((len(intercepts),) * 2)


class Response(NamedTuple):
    """The outcome of each row, under a family."""

    family: Family
    y: Array
    offset: Floats | None
    n_intercepts: int
    spells: Spells | None = None  # of survival data, whose risk sets tie the rows together

    def intercepts(self, coef: Floats) -> Floats:
        """The intercepts among the solver's coefficients, which hold them negated."""
        return -coef[..., : self.n_intercepts]

    def with_parameter(self, value: float) -> "Response":
        return self._replace(family=self.family.with_parameter(value))

    def hazards(self, terms: Floats, masses: Floats | None = None) -> Hazards:
        """The risk sets where Σβφ is ``terms``, perhaps under other ``masses``."""
        assert self.spells
        predictor = terms if self.offset is None else terms + self.offset
        return Hazards(RiskSets(self.spells, masses), predictor)

    def predictor(self, terms: Floats, masses: Floats | None = None) -> Floats:
        """Each row's ``eta``. For survival data it is the log of the row's cumulative hazard."""
        if self.spells:
            return np.asarray(np.log(self.hazards(terms, masses).expected().clip(1e-300)))
        return terms if self.offset is None else terms + self.offset

    def take(self, rows: slice | Ints) -> "Response":
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(y=self.y[rows], offset=offset)
