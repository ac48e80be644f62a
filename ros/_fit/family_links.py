"""The links of the families. Their scores leave out the intercepts, which block 0 holds."""

from typing import ClassVar

import numpy as np

from ros._common.typing import Floats
from ros._outcomes import FAMILIES
from ros._outcomes.links import Link


class FamilyLink(Link):
    name: ClassVar[str]

    @property
    def intercepts(self) -> Floats:
        """Fits by intercepts."""
        return self.fits.coef(0)[:-1].T

    def expected(self, scores: Floats) -> Floats:
        found = FAMILIES[self.name].expected(scores[..., 0], self.intercepts)
        return np.asarray(found[..., -self.width :])

    @staticmethod
    def unbound(expected: Floats) -> Floats:
        """To the scale on which an interval is symmetric."""
        chances = expected.clip(1e-300, 1 - 1e-16)
        return np.asarray(np.log(chances) - np.log1p(-chances))

    @staticmethod
    def bound(values: Floats) -> Floats:
        return np.asarray(np.exp(-np.logaddexp(0.0, -values)))

    @staticmethod
    def steepness(expected: Floats) -> Floats:
        """The derivative of ``bound``, where it gives these values."""
        return expected * (1 - expected)


class Logit(FamilyLink):
    """The expected value is the probability of the event."""

    name = "binomial"


class CumulativeLogit(FamilyLink):
    name, has_classes = "ordinal", True


class Log(FamilyLink):
    name = "poisson"

    @staticmethod
    def unbound(expected: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(expected, 1e-300)))

    @staticmethod
    def bound(values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(values))

    @staticmethod
    def steepness(expected: Floats) -> Floats:
        return expected


FAMILY_LINKS: dict[str, type[FamilyLink]] = {
    kind.name: kind for kind in (Logit, Log, CumulativeLogit)
}
