"""The scales on which a probability's, or a positive mean's, interval is symmetric."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ros._common.typing import Floats

# A trial step can overshoot by any amount. Sums of means with this logarithm are still finite.
LARGEST_LOG = 600.0


class Scale(ABC):
    #: The greatest expected value. The least is 0.
    largest: ClassVar[float]

    @abstractmethod
    def link(self, expected: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, values: Floats) -> Floats: ...

    @abstractmethod
    def steepness(self, expected: Floats) -> Floats:
        """The derivative of ``inverse``, where it gives these values."""


class _Logit(Scale):
    largest = 1.0

    def link(self, expected: Floats) -> Floats:
        chances = expected.clip(1e-300, 1 - 1e-16)
        return np.asarray(np.log(chances) - np.log1p(-chances))

    def inverse(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-np.logaddexp(0.0, -values)))

    def steepness(self, expected: Floats) -> Floats:
        return expected * (1 - expected)


class _Log(Scale):
    largest = np.inf

    def link(self, expected: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(expected, 1e-300)))

    def inverse(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(values))

    def steepness(self, expected: Floats) -> Floats:
        return expected


class _LogLog(Scale):
    """Minus the logarithm of the cumulative hazard, for a chance of surviving."""

    largest = 1.0

    def link(self, expected: Floats) -> Floats:
        return -LOG.link(-LOG.link(expected))

    def inverse(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-LOG.inverse(-values)))

    def steepness(self, expected: Floats) -> Floats:
        return np.asarray(0.0 - expected * LOG.link(expected))


LOGIT, LOG, LOG_LOG = _Logit(), _Log(), _LogLog()
