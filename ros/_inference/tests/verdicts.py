"""The result of one test, and the p-value of a statistic among random draws."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats

F, ROTATION, PERMUTATION = "F", "rotation", "permutation"
SIGN_FLIP, RAO_SCOTT, LIKELIHOOD_RATIO = "sign flip", "Rao-Scott", "likelihood ratio"

# Drawing stops once this share of the planned draws has matched the data (Besag and Clifford).
_ENOUGH = 0.1
# A first p-value up to this may truly be below 0.1. More draws then bring it to this error.
_DOUBTFUL, _ERROR = 0.13, 0.002
_LATER_BATCH = 1_000


class Verdict(NamedTuple):
    pvalue: float
    method: str
    draws: int = 0
    df: int = 0  # the functions that were tested
    statistic: float = np.nan


UNTESTED = Verdict(np.nan, "none")


class _DefaultDraws(int):
    """The number of draws when the user gave none, which a doubtful p-value may go beyond."""


DEFAULT_DRAWS: int = _DefaultDraws(999)


class Drawing(NamedTuple):
    samples: int
    rng: np.random.Generator
    may_go_on: bool


class Sampler(NamedTuple):
    """How the scores of a term's q functions on the outcome's m would fall with no effect."""

    draw: Callable[[int], Floats]  # so many draws, each of q · m values
    variance: Floats  # (m, m) of one function's scores, averaged over the q
    share: float = 1.0  # of its p-value, below which the test's may not fall


class Statistic(Protocol):
    batch: int  # the draws to judge at once
    is_cheap: bool  # whether a draw takes little enough for some thousands more

    def reached(self, scores: Floats) -> float:
        """The fit that the data's (q, m) scores give, on a scale of the statistic's own."""

    def matches(self, scores: Floats, observed: float) -> Bools:
        """Which of a batch of draws reach the ``observed`` fit."""

    def reported(self, scores: Floats, variance: Floats) -> float:
        """The statistic as the user sees it. ``variance`` is the sampler's."""


def simulated_pvalue(
    statistic: Statistic, observed: float, samplers: Sequence[Sampler], drawing: Drawing
) -> tuple[float, int]:
    """The largest of the samplers' p-values, and the draws that it took."""

    def run(sampler: Sampler, samples: int, batch: int, enough: int) -> tuple[float, int]:
        matched = 0
        for done in range(0, samples, batch):
            check_cancelled()
            count = min(batch, samples - done)
            scores = sampler.draw(count).reshape(count, -1, len(sampler.variance))
            running = matched + np.cumsum(statistic.matches(scores, observed))
            if (matched := int(running[-1])) >= enough:
                draws = done + int(np.searchsorted(running, enough)) + 1
                return sampler.share * enough / draws, draws
        return sampler.share * (matched + 1) / (samples + 1), samples

    batch, enough = statistic.batch, max(round(_ENOUGH * drawing.samples), 10)
    pvalue, draws = max(run(sampler, drawing.samples, batch, enough) for sampler in samplers)
    needed = int(pvalue * (1 - pvalue) / _ERROR**2)
    if (
        drawing.may_go_on
        and statistic.is_cheap
        and pvalue <= _DOUBTFUL
        and needed > drawing.samples
    ):
        # The first draws chose the number, so they take no part in the result.
        return max(run(sampler, needed, _LATER_BATCH, needed) for sampler in samplers)
    return pvalue, draws
