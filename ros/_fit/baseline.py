"""A Cox model's baseline hazard, and the survival curves and medians that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats, Ints
from ros._fit.fitted import Fitted
from ros._fit.prediction import linear_predictor, offset_predictor
from ros._outcomes.capabilities import Capability
from ros._outcomes.cox import Cox
from ros._outcomes.kinds import require_capability
from ros._outcomes.scales import LOG_LOG
from ros._sample.sample import Sample
from ros._solver.design.risk_sets import Hazards
from ros._tables.table import Table

SURVIVAL_PREDICTIONS = ("survival", "median")
#: In place of a risk set: no event has yet happened, or nothing is known.
BEFORE_FIRST, UNKNOWN = -1, -2
#: The log of the cumulative hazard at the median.
LOG_HALF_LIFE = float(np.log(np.log(2.0)))
# A time that is asked for reaches an event that is later only by rounding error.
_REACH = 1 + 1e-12


def check_times(fitted: Fitted, times: Any) -> pd.Index:
    require_capability(fitted.outcome, Capability.SURVIVAL, "times=", "Leave it out")
    given = np.atleast_1d(np.asarray(times, object))
    is_number = [isinstance(t, int | float | np.integer | np.floating) for t in given]
    if not (len(given) and all(is_number) and all(0 <= t < np.inf for t in given)):
        raise ROSError(
            f"times is {times!r:.80}. Give one time or a list, as numbers from 0 up in the units "
            f"of {fitted.outcome.label}."
        )
    return pd.Index(given.tolist(), name="time")


def hazards_of(fitted: Fitted, sample: Sample) -> Hazards:
    assert sample.design.response
    return sample.design.response.hazards(linear_predictor(fitted, sample))


def log_cumulative_hazards(hazards: Hazards) -> Floats:
    """At each risk set, for a row whose linear predictor is 0."""
    with np.errstate(divide="ignore"):  # a resample may lack the first events
        return np.log(hazards.spells.cumulative(hazards.jumps[0][:, None])[:, 0]) - hazards.top


def strata_of(fitted: Fitted, rows: Sample | Table, unseen: str) -> Ints:
    assert isinstance(fitted.outcome, Cox)
    if isinstance(rows, Table):
        return fitted.outcome.strata.read(rows, unseen)
    assert rows.design.spells
    return rows.design.spells.strata


@dataclass
class Baseline:
    """The first three arrays have a value for each risk set, by stratum and then by time."""

    times: Floats
    strata: Ints
    log_hazards: Floats  # cumulative
    ends: Floats  # for each stratum, the last time at which anyone was at risk
    concordance: float

    @classmethod
    def of(cls, fitted: Fitted, sample: Sample) -> "Baseline":
        spells = (hazards := hazards_of(fitted, sample)).spells
        ends = np.zeros(spells.strata.max() + 1)
        np.maximum.at(ends, spells.strata, spells.stop)
        concordant, pairs = spells.pairs(offset_predictor(fitted, sample))
        log_hazards, (_, times, strata) = log_cumulative_hazards(hazards), spells.index
        return cls(times, strata, log_hazards, ends, concordant / pairs if pairs else np.nan)

    def span(self, stratum: int) -> slice:
        return slice(*np.searchsorted(self.strata, [stratum, stratum + 1]))

    def sets(self, strata: Ints, times: Floats) -> Ints:
        """Rows by times: the last risk set of each row's stratum up to each time."""
        distinct, which = np.unique(strata, return_inverse=True)
        sets = np.full((len(distinct), len(times)), UNKNOWN)
        for row, stratum in zip(sets, distinct.tolist(), strict=True):
            if stratum >= 0:
                span = self.span(stratum)
                passed = np.searchsorted(self.times[span], times * _REACH, "right")
                row[:] = np.where(passed > 0, span.start + passed - 1, BEFORE_FIRST)
                row[times > self.ends[stratum] * _REACH] = UNKNOWN
        return sets[which]

    def at(self, sets: Ints) -> Floats:
        return np.append(self.log_hazards, [np.nan, -np.inf])[sets]

    def medians(self, strata: Ints, predictor: Floats) -> Floats:
        """The first time at which each row's curve is down to a half; NaN if it never is."""
        medians = np.full(len(strata), np.nan)
        for stratum in np.unique(strata[strata >= 0]).tolist():
            span, rows = self.span(stratum), strata == stratum
            reached = np.searchsorted(self.log_hazards[span], LOG_HALF_LIFE - predictor[rows])
            medians[rows] = np.append(self.times[span], np.nan)[reached]
        return medians


def predict_survival(
    fitted: Fitted, baseline: Baseline, rows: Sample | Table, times: pd.Index | None, unseen: str
) -> pd.Series | pd.DataFrame:
    """A column for each of ``times`` or, without any, the medians."""
    predictor, strata = offset_predictor(fitted, rows, unseen), strata_of(fitted, rows, unseen)
    if times is None:
        return pd.Series(baseline.medians(strata, predictor), rows.index, name="median")
    log_hazards = baseline.at(baseline.sets(strata, times.to_numpy(float))) + predictor[:, None]
    return pd.DataFrame(LOG_LOG.inverse(-log_hazards), rows.index, times)


def survival_times(fitted: Fitted, which: str, times: Any) -> pd.Index | None:
    """The checked ``times`` of a prediction, or None for the median."""
    require_capability(
        fitted.outcome, Capability.SURVIVAL, "times=" if times is not None else f"which={which!r}",
        "Write the outcome as Surv(time, event)",
    )  # fmt: skip
    if which == "median" and times is None:
        return None
    if which not in ("survival", "response"):
        raise ROSError(f"times= has no effect with which={which!r}. Use which='survival'.")
    if times is None:
        raise ROSError(
            "A Cox model predicts the chance of surviving to each time. Pass times=, or use "
            "which='median'."
        )
    return check_times(fitted, times)
