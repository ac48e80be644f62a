"""What the solver, and all that follows a fit, need of a likelihood.

``y`` holds counts or the classes' codes. ``eta`` is the offset plus Σβφ, without any intercept.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ros._common.typing import Array, Floats, Ints


class Part(NamedTuple):
    """A term of each row's log-likelihood that depends on ``eta`` plus one of the intercepts."""

    intercept: Ints | None  # which one, if there are several
    score: Floats  # the first derivative
    curvature: Floats  # minus the second


class Derivatives(NamedTuple):
    """Of each row's log-likelihood, with respect to ``eta``."""

    deviance: Floats
    parts: tuple[Part, ...]

    @property
    def score(self) -> Floats:
        return sum((part.score for part in self.parts[1:]), self.parts[0].score)

    @property
    def curvature(self) -> Floats:
        return sum((part.curvature for part in self.parts[1:]), self.parts[0].curvature)


class Family(ABC):
    name: ClassVar[str]
    ratio: ClassVar[str]  # what the exponential of a difference in eta is called
    has_classes: ClassVar[bool]

    def n_intercepts(self, outcome_size: int) -> int:
        return outcome_size - 1 if self.has_classes else 1

    @abstractmethod
    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives: ...

    def deviances(self, y: Array, eta: Floats, intercepts: Floats) -> Floats:
        return self.derivatives(y, eta, intercepts).deviance

    @abstractmethod
    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        """With a new last axis: each class's probability, or the one mean.

        The last axis of ``intercepts`` runs over them, and its others broadcast with ``eta``.
        """

    def saturated(self, y: Array) -> Floats:
        """Each row's log-likelihood under a perfect fit."""
        return np.zeros(len(y))

    def fastest_decay(self, intercepts: Floats, shift: Floats) -> float:
        """The most that ``shift`` lowers the logarithm of any curvature between the intercepts.

        That of a part falls by no more than its argument moves.
        """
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

    def intercepts(self, coef: Floats) -> Floats:
        """From the solver's coefficients, which hold them negated in the outcome's block."""
        return -coef[..., : self.n_intercepts]

    def take(self, rows: slice | Ints) -> "Response":
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(y=self.y[rows], offset=offset)
