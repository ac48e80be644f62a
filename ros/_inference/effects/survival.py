"""Survival to given times, with intervals: of single rows, and standardised over all."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Bools, Floats, Ints
from ros._fit.baseline import BEFORE_FIRST, LOG_HALF_LIFE, check_times, strata_of
from ros._fit.expected import PIECE_VALUES, locate, total_scores
from ros._fit.prediction import offset_predictor
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.baseline_errors import VaryingBaseline, baselines_of
from ros._inference.uncertainty.estimands import Estimand, Level, Limits
from ros._notices.effects import no_survival_interval
from ros._notices.notice import warn
from ros._outcomes.fits import Fits, SampleRows
from ros._outcomes.links import Identity, Link
from ros._outcomes.scales import LOG_LOG
from ros._sample.sample import Sample
from ros._tables.table import Table

# Each stratum's baseline is one more dimension of a standardised survival's covariance.
MOST_STANDARDISED_STRATA = 200
# The limits of a median are sought among so many of a stratum's times, and then between two.
_TIMES_AT_ONCE = 500


class SurvivalLink(Link):
    """The chance of surviving to one time. Each stratum's log cumulative hazard is a parameter."""

    scale = LOG_LOG

    def __init__(self, fits: Fits, parameters: Floats | None, sample: Sample, sets: Ints) -> None:
        if parameters is None:
            parameters = np.where(sets >= 0, baselines_of(sample, fits, sets.clip(0)), -np.inf)
        super().__init__(fits, parameters)
        self._sample, self._sets = sample, sets

    def of(self, fits: Fits, parameters: Floats | None = None) -> Self:
        return type(self)(fits, parameters, self._sample, self._sets)

    def row_scores(self, sample: SampleRows, rows: slice | Ints) -> Floats:
        assert sample.design.spells
        return self.parameters.T[sample.design.spells.strata[rows], :, None]

    def expected(self, scores: Floats) -> Floats:
        return LOG_LOG.inverse(-scores)


def _at_time(analysis: Analysis, time: float) -> Analysis:
    """The analysis of a model whose expected outcome is the chance of surviving to ``time``."""
    sample, baseline = analysis.rows("Standardised survival").sample, analysis.get_baseline()
    if (count := len(baseline.ends)) > MOST_STANDARDISED_STRATA:
        raise ROSError(
            f"Standardised survival is for up to {MOST_STANDARDISED_STRATA} strata, and the model "
            f"has {count:,}. Use hazard ratios, or get_prediction() for single rows."
        )
    sets = baseline.sets(np.arange(count), np.array([time]))[:, 0]
    if sets.min() < BEFORE_FIRST:
        raise ROSError(
            f"times has {time:g}, but follow-up ends at {baseline.ends.min():g}"
            f"{' in one of the strata' * (count > 1)}, and nothing is known of survival after that."
        )
    link = SurvivalLink(analysis.fitted.estimate, baseline.at(sets)[None], sample, sets)
    varying = analysis.varying_baseline(np.unique(sets.clip(0)), jointly=True)
    shifts = varying.shifts[:, np.unique(sets.clip(0), return_inverse=True)[1]]
    vars(varying.uncertainty)["link"] = link.of(varying.fits, link.parameters + shifts)
    analysis.get_separation()
    return replace(analysis, link=link, uncertainty=varying.uncertainty)


def by_time(
    analysis: Analysis, times: Any, table_of: Callable[[Analysis], pd.DataFrame]
) -> pd.DataFrame:
    """The table of survival to each of ``times``, with a column ``time`` before its numbers."""
    tables = []
    for time in check_times(analysis.fitted, times):
        table = table_of(_at_time(analysis, time))
        table.insert(table.columns.get_loc("se") - 1, "time", time)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


class PredictedSurvival:
    """Each row's survival to some ``times`` or, without any, its median time."""

    def __init__(
        self, analysis: Analysis, rows: Sample | Table, times: pd.Index | None, unseen: str
    ) -> None:
        self.fitted, self.index, self.columns = analysis.fitted, rows.index, times
        self._analysis, self._baseline = analysis, analysis.get_baseline()
        self._sample = analysis.rows("An interval for survival").sample
        self._predictor = offset_predictor(self.fitted, rows, unseen)
        self._strata = strata_of(self.fitted, rows, unseen)
        uncertainty = analysis.get_uncertainty()
        assert uncertainty
        self._located = locate(self.fitted, rows, self.fitted.active, unseen)
        # A term at zero varies in the other fits, so a value that it has never seen has no effect.
        others = sorted(set(uncertainty.fits.active()) - self._located.keys())
        for k, (points, idle) in locate(self.fitted, rows, others, "mean").items():
            scaling = self.fitted.scalings[k]
            valueless = np.isnan(scaling.evaluate(points, np.zeros(scaling.size)))
            self._located[k] = points, idle | valueless
        if times is None:
            self.mean = self._baseline.medians(self._strata, self._predictor)[:, None]
        else:
            self._sets = self._baseline.sets(self._strata, times.to_numpy(float))
            self.mean = LOG_LOG.inverse(-self._baseline.at(self._sets) - self._predictor[:, None])

    def in_units(self, values: Floats, *, difference: bool = False) -> Floats:
        return values

    def intervals(self, alpha: float) -> Floats:
        """The standard errors and the two limits, each rows by times."""
        if self.columns is None:
            return self._median_limits(alpha)
        found = np.full((3, *self.mean.shape), np.nan)
        for rows, limits in self._limits(np.arange(len(self.index)), self._sets, alpha):
            found[:, rows] = limits.through(LOG_LOG)[1:4]
        # Before the first event the estimate is 1, and does not vary.
        certain = (self._sets == BEFORE_FIRST) & ~np.isnan(self.mean)
        return np.where(certain, np.array([0.0, 1.0, 1.0])[:, None, None], found)

    def _terms(self, fits: Fits, rows: Ints) -> Floats:
        return total_scores(Identity(fits), self._located, rows)[..., 0]

    def _limits(self, rows: Ints, sets: Ints, alpha: float) -> Iterator[tuple[Ints, Limits]]:
        """Minus the log cumulative hazards of some ``rows`` at their ``sets``, in pieces."""
        distinct, which = np.unique(sets.clip(0), return_inverse=True)
        varying = self._analysis.varying_baseline(distinct, jointly=False)
        which, step = which.reshape(sets.shape), PIECE_VALUES // varying.shifts.shape[0]
        step = max(step // sets.shape[1], 1)
        for low in range(0, len(rows), step):
            part = slice(low, low + step)
            estimates = self._baseline.at(sets[part]) + self._predictor[rows[part], None]
            estimates = np.where(np.isinf(estimates), np.nan, estimates)[:, None]
            moves = self._moves(varying, rows[part])[..., None]
            moves = moves + varying.shifts[:, which[part]].swapaxes(0, 1)
            estimand = Estimand(-np.hstack([estimates, estimates + moves]), is_bulk=True)
            limits = varying.uncertainty.interval(estimand, Level(alpha))
            if (runs := self._runs_off(rows[part], sets[part])).any():
                warn(no_survival_interval(self.fitted.separated))
                limits = Limits._make(np.where(runs, np.nan, values) for values in limits)
            yield rows[part], limits

    def _moves(self, varying: VaryingBaseline, rows: Ints) -> Floats:
        """Rows by fits: the change in Σβφ, or NaN where a fit says nothing of a row."""
        moves = self._terms(varying.fits, rows) - self._terms(self.fitted.estimate, rows)
        for k, (points, idle) in self._located.items():
            if varying.fits.has_gaps(k):
                moves[~(varying.fits.knows(k, points[rows]) | idle[rows, None])] = np.nan
        return moves

    def _runs_off(self, rows: Ints, sets: Ints) -> Bools:
        """Where separation takes a cumulative hazard to zero or to infinity."""
        runs, estimate = np.zeros(sets.shape, bool), self.fitted.estimate
        separation = self._analysis.get_separation()
        for direction in separation.directions if separation else ():
            further = Fits.unrestricted(estimate.scalings, estimate.given + direction)
            [baseline] = baselines_of(self._sample, further, sets.clip(0))
            moves = self._terms(further, rows) - self._terms(estimate, rows)
            runs |= np.abs(moves + baseline - self._baseline.at(sets)) > 1e-3
        return np.asarray(runs & (sets >= 0))

    def _median_limits(self, alpha: float) -> Floats:
        """The times at which the curve's limits reach a half (Brookmeyer and Crowley, 1982)."""
        found = np.full((3, *self.mean.shape), np.nan)
        for stratum in np.unique(self._strata[self._strata >= 0]).tolist():
            span, rows = self._baseline.span(stratum), np.flatnonzero(self._strata == stratum)
            count, times = span.stop - span.start, np.append(self._baseline.times[span], np.nan)
            tried = np.unique(np.linspace(0, count - 1, min(count, _TIMES_AT_ONCE)).astype(np.intp))
            sets = np.broadcast_to(span.start + tried, (len(rows), len(tried)))
            estimates = self._baseline.log_hazards[span]
            for part, limits in self._limits(rows, sets, alpha) if count else ():
                for side, ends in ((1, limits.lower), (2, limits.upper)):
                    for i, reach in zip(part, ends - limits.estimate, strict=True):
                        # Between the times that were tried, an interval keeps about its width.
                        curve = estimates - np.interp(np.arange(count), tried, reach)
                        reached = np.append(curve + self._predictor[i] >= LOG_HALF_LIFE, True)
                        found[side, i] = times[reached.argmax()]
        return found
