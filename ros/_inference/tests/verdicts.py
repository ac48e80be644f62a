"""The result of one test, and the p-value of a run of random draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools

# Drawing stops once this share of the planned draws has matched the data (Besag and Clifford).
_ENOUGH = 0.1


class Verdict(NamedTuple):
    pvalue: float
    method: str
    draws: int = 0
    df: int = 0  # the functions that were tested


UNTESTED = Verdict(np.nan, "none")


def enough_matches(samples: int) -> int:
    return max(round(_ENOUGH * samples), 10)


def sequential_pvalue(batches: Iterable[Bools], samples: int) -> tuple[float, int]:
    """The p-value and the draws used, from whether each draw matched the data."""
    enough, matched, draws = enough_matches(samples), 0, 0
    for batch in batches:
        running = matched + np.cumsum(batch)
        if running[-1] >= enough:
            draws += int(np.searchsorted(running, enough)) + 1
            return enough / draws, draws
        matched, draws = int(running[-1]), draws + len(batch)
    return (matched + 1) / (draws + 1), draws
