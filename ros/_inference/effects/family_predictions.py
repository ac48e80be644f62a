"""Intervals for a family's predictions. They are symmetric in the logit or the log."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.expected import pieces, total_scores
from ros._inference.analysis import Analysis
from ros._inference.effects.predictions import PredictedRows
from ros._inference.uncertainty.intervals import draw_limits
from ros._inference.uncertainty.separation import Separation
from ros._notices.effects import too_many_profiles
from ros._notices.inference import profile_not_saved
from ros._notices.notice import warn
from ros._outcomes.capabilities import Capability
from ros._outcomes.likelihood import MeanOutcome
from ros._outcomes.links import Identity
from ros._sample.sample import Sample
from ros._tables.table import Table

# Each takes several fits.
MOST_PROFILES = 300


class FamilyPredictedRows(PredictedRows):
    def __init__(self, analysis: Analysis, rows: Sample | Table, unseen: str) -> None:
        super().__init__(analysis, rows, unseen)
        self._separation, self._overdispersion = analysis.get_separation(), 0.0
        assert self.link.scale
        self._scale = self.link.scale
        if self.fitted.outcome.offers(Capability.NEW_ROW_INTERVALS):
            self._overdispersion = analysis.get_overdispersion()

    def intervals(self, alpha: float) -> Floats:
        link, mean = self.link, self.mean
        found = np.empty((3, *mean.shape))
        for rows, scores in self._drawn_scores():
            with np.errstate(invalid="ignore"):  # a row that lacks a value is NaN
                drawn = self._draws.expected(scores + self._offsets[rows, None, None])
                drawn = self._scale.link(drawn).transpose(0, 2, 1).reshape(-1, scores.shape[1])
                estimates, df = (
                    self._scale.link(mean[rows]).ravel(),
                    self._df[rows].repeat(link.width),
                )
                limits = draw_limits(self.fitted, estimates, drawn, alpha, df)
                found[0, rows] = limits[0].reshape(-1, link.width) * self._scale.steepness(
                    mean[rows]
                )
                found[1:, rows] = self._scale.inverse(limits[1:]).reshape(2, -1, link.width)
        if self._separation:
            self._open_intervals(self._separation, found, alpha)
        if not isinstance(outcome := self.fitted.outcome, MeanOutcome):
            return found
        # A mean that separation has put at 0 has no standard error, but it has limits.
        unknown = np.isnan(found[0])
        means = np.where(unknown, found[1:], mean)
        error = np.where(unknown, 0.0, found[0] / np.maximum(means, 1e-300)) ** 2
        new_rows = outcome.new_row_limits(means, self._overdispersion + error, alpha)
        return np.concatenate([found, new_rows])

    def _open_intervals(self, separation: Separation, found: Floats, alpha: float) -> None:
        """Where a row's outcome is predicted with certainty, so it is in every bootstrap sample."""
        link = self.link
        moving = Identity(separation.fits)
        sides = np.concatenate(
            [
                separation.sides(
                    total_scores(moving, self._located, rows).transpose(0, 2, 1)
                    + separation.fits.intercepts.T
                )
                for rows in pieces(moving, len(self.index))
            ]
            or [np.empty((0, 1))]
        )
        ends: dict[bytes, float] = {}
        n_open, room = 0, MOST_PROFILES * (separation.sample is not None)
        for i in np.flatnonzero(sides.any(axis=1) & ~np.isnan(self.mean[:, 0])).tolist():
            # The limits of each cumulative probability, or of the mean count.
            at_least = self.mean[i, ::-1].cumsum()[::-1][-sides.shape[1] :]
            limits, is_open = np.array([at_least, at_least]), False
            for j in np.flatnonzero(sides[i]).tolist():
                side, end = sides[i, j], None
                if room:
                    contrast = self._contrast(separation, i, j)
                    if (key := contrast.tobytes()) not in ends and len(ends) < room:
                        ends[key] = separation.finite_end(contrast, side, alpha)
                    end = ends.get(key)
                is_open |= end is None
                end = -side * np.inf if end is None else end + self._offsets[i]
                limits[:, j] = self._scale.inverse(np.sort([end, side * np.inf]))
            n_open += is_open
            if link.has_classes:
                padded = np.pad(limits, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
                limits = (padded[:, :-1] - padded[::-1, 1:]).clip(0.0, 1.0)
                # A class between two finite thresholds has the bootstrap's doubt as well.
                finite = np.convolve(np.abs(sides[i]), [1, 1]) == 0
                limits[:, finite] = found[1:, i, finite]
            found[0, i], found[1:, i] = np.nan, limits
        if n_open:
            warn(too_many_profiles(MOST_PROFILES, n_open) if room else profile_not_saved())

    def _contrast(self, separation: Separation, i: int, j: int) -> Floats:
        """Row ``i``'s η with intercept ``j``, less its offset."""
        scalings = self.fitted.scalings
        total = separation.contrast(0, 1.0 * (np.arange(scalings[0].size) == j))
        for k, (points, idle) in self._located.items():
            if not idle[i]:
                weights = scalings[k].evaluate(points[i : i + 1], np.eye(scalings[k].size))[0]
                total += separation.contrast(k, weights)
        return total
