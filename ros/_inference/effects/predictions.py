"""Predictions with their intervals, a piece of the rows at a time."""

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.expected import each_piece, locate, offsets_of, pieces, total_scores
from ros._inference.analysis import Analysis
from ros._inference.averages.support import own_cases
from ros._inference.effects.effect_cautions import warn_of_probabilities
from ros._inference.uncertainty.estimands import Contrasts, Estimand, Level
from ros._inference.uncertainty.intervals import Intervals
from ros._notices.effects import grouped_outcome_interval, terms_absent_from_data
from ros._notices.notice import warn
from ros._outcomes.fits import Fits
from ros._outcomes.likelihood import MeanOutcome
from ros._outcomes.links import Identity, NumericLink, Straight
from ros._outcomes.naming import class_names
from ros._sample.sample import Sample
from ros._tables.table import Table


class PredictedRows:
    """It holds a few numbers for each row and term, and never rows by draws."""

    def __init__(self, analysis: Analysis, rows: Sample | Table, unseen: str) -> None:
        self.fitted = fitted = analysis.fitted
        self.link, self.index = analysis.get_link("response", "predict(which='linear')"), rows.index
        #: What a row's several means are for, if it has several.
        self.columns = (
            class_names(self.link.outcome).rename("outcome") if self.link.has_classes else None
        )
        self.in_units = self.link.in_units
        warn_of_probabilities(analysis)
        self._located = locate(fitted, rows, self.link.fits.active(), unseen)
        self._offsets = offsets_of(fitted, rows)
        self.mean = each_piece(self.link, self._located, self._offsets, self.link.expected)
        if (uncertainty := analysis.get_uncertainty()) is None:
            raise ROSError(
                "These intervals need the standard errors, which this saved model does not hold: "
                "it was saved without them, or is too large. Refit it, or keep it with pickle."
            )
        self._uncertainty, self._draws = uncertainty, uncertainty.link_for_rows
        self._separation, self._overdispersion = analysis.get_separation(), None
        if isinstance(fitted.outcome, MeanOutcome):
            self._overdispersion = analysis.get_overdispersion()
        numeric = isinstance(self.link, NumericLink)
        self._scatter = analysis.get_scatter() if numeric else None
        grouping = self.link.outcome.grouping
        if numeric and grouping and grouping.method == "groups":
            warn(grouped_outcome_interval(self.link.outcome.label))
        self._df = np.full(len(rows.index), np.inf)
        if not fitted.penalised:
            for k, (points, idle) in self._located.items():
                cases = own_cases(fitted, fitted.scalings[k], analysis.get_support(k), points)
                self._df = np.minimum(self._df, np.where(idle, np.inf, cases - 1))
        self._add_terms_at_zero(rows)

    def _add_terms_at_zero(self, rows: Sample | Table) -> None:
        """The prediction does not need them, but draws in which they are not zero do."""
        self._all, lacking = dict(self._located), []
        for k in sorted(set(self._draws.fits.active()) - self._located.keys()):
            scaling = self.fitted.scalings[k]
            try:
                points, idle = locate(self.fitted, rows, [k], "mean")[k]
            except ROSError:
                lacking.append(scaling.label)
            else:
                valueless = np.isnan(scaling.evaluate(points, np.zeros(scaling.size)))
                self._all[k] = points, idle | valueless
        if lacking:
            warn(terms_absent_from_data(lacking))

    def _scores(self, rows: slice) -> Floats:
        """Of the estimate and then the other fits, with NaN for one that says nothing of a row."""
        draws = self._draws
        scores = total_scores(draws, self._all, rows)
        for k, (points, idle) in self._located.items():
            if draws.fits.has_gaps(k):
                scores[~(draws.fits.knows(k, points[rows]) | idle[rows, None])] = np.nan
        scores = np.concatenate([total_scores(self.link, self._located, rows), scores], axis=1)
        return np.asarray(scores + self._offsets[rows, None, None])

    def _estimand(self, rows: slice, scores: Floats) -> Estimand:
        # A learnt link gives some samples probabilities near 0 or 1, whose logits are erratic.
        link, scale = self.link, None if self.fitted.outcome.learns_link else self.link.scale

        def linear(fits: Fits) -> Floats:
            return total_scores(Identity(fits), self._located, rows) + fits.intercepts

        def evaluate(fits: Fits) -> Floats:
            own = link.of(fits)
            return own.expected(
                total_scores(own, self._located, rows) + self._offsets[rows, None, None]
            )

        with np.errstate(invalid="ignore"):  # a row that lacks a value is NaN
            values = np.concatenate([self.mean[rows, None], self._draws.expected(scores[:, 1:])], 1)
            linked = scale.link(values) if scale else values
        bounds = (0.0, link.largest_change) if link.scale else (-np.inf, np.inf)
        contrasts = Contrasts(linear, evaluate)
        return Estimand(linked, lambda: self._df[rows], contrasts, scale, bounds, is_bulk=True)

    def intervals(self, alpha: float) -> Floats:
        """The mean's s.e. and limits and, for a number, a new row's; each rows by classes."""
        has_new_rows = self._scatter is not None or self._overdispersion is not None
        found = np.empty((5 if has_new_rows else 3, *self.mean.shape))
        intervals = Intervals(self._uncertainty, self._separation)
        for rows in pieces(self._draws, len(self.index)):
            scores = self._scores(rows)
            found[:3, rows] = intervals(self._estimand(rows, scores), Level(alpha))[1:4]
            if self._scatter:
                found[3:, rows, 0] = self._new_row_limits(rows, scores, found[0, rows, 0], alpha)
        if self._overdispersion is not None:
            assert isinstance(self.fitted.outcome, MeanOutcome)
            # A mean that separation has put at 0 has no standard error, but it has limits.
            unknown = np.isnan(found[0])
            means = np.where(unknown, found[1:3], self.mean)
            error = np.where(unknown, 0.0, found[0] / np.maximum(means, 1e-300)) ** 2
            found[3:] = self.fitted.outcome.new_row_limits(
                means, self._overdispersion + error, alpha
            )
        return found

    def _new_row_limits(self, rows: slice, scores: Floats, se: Floats, alpha: float) -> Floats:
        link = self.link
        assert self._scatter and isinstance(link, NumericLink)
        if isinstance(link, Straight):
            spread: Floats = se / link.slope
        else:
            spread = self._uncertainty.spread(Estimand(scores, is_bulk=True)).se
        # A category with one case is as uncertain as that case.
        variance = np.where(np.isnan(se), self.fitted.ape, spread**2)
        ends = scores[:, 0, 0] + self._scatter.limits(self.fitted, variance, alpha)
        return np.sort([link.invert(end) for end in ends], axis=0)
