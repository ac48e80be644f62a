"""Predictions from every bootstrap draw, a piece of the rows at a time."""

from collections.abc import Iterator

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.expected import each_piece, locate, offsets_of, pieces, total_scores
from ros._inference.analysis import Analysis
from ros._inference.averages.support import own_cases
from ros._inference.effects.effect_cautions import warn_of_probabilities
from ros._inference.uncertainty.intervals import draw_limits, standard_errors
from ros._inference.uncertainty.resampled import MOST_DRAWS_BY_ROW
from ros._notices.effects import grouped_outcome_interval, terms_absent_from_data
from ros._notices.notice import warn
from ros._outcomes.links import NumericLink, Straight
from ros._sample.sample import Sample
from ros._tables.table import Table


class PredictedRows:
    """It holds a few numbers for each row and term, and never rows by draws."""

    def __init__(self, analysis: Analysis, rows: Sample | Table, unseen: str) -> None:
        self.fitted = fitted = analysis.fitted
        self.link, self.index = analysis.get_link("response", "predict(which='linear')"), rows.index
        warn_of_probabilities(analysis)
        self._located = locate(fitted, rows, self.link.fits.active(), unseen)
        self._offsets = offsets_of(fitted, rows)
        self.mean = each_piece(self.link, self._located, self._offsets, self.link.expected)
        bootstrap = analysis.get_bootstrap()
        self._draws = bootstrap._draws().link.first(MOST_DRAWS_BY_ROW)
        numeric = isinstance(self.link, NumericLink)
        self._scatter = analysis.get_scatter() if numeric else None
        grouping = self.link.outcome.grouping
        if numeric and grouping and grouping.method == "groups":
            warn(grouped_outcome_interval(self.link.outcome.label))
        self._df = np.full(len(rows.index), bootstrap._replicates.df)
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

    def _drawn_scores(self) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, with NaN for a draw that says nothing of a row."""
        draws = self._draws
        for rows in pieces(draws, len(self.index)):
            scores = total_scores(draws, self._all, rows)
            for k, (points, idle) in self._located.items():
                if draws.fits.has_gaps(k):
                    scores[~(draws.fits.knows(k, points[rows]) | idle[rows, None])] = np.nan
            yield rows, scores

    def intervals(self, alpha: float) -> Floats:
        """The mean's s.e. and limits and, for a number, a new row's; each rows by classes."""
        link, width = self.link, self.link.width
        found = np.empty((3 if link.has_classes else 5, *self.mean.shape))
        for rows, scores in self._drawn_scores():
            drawn = self._draws.expected(scores).transpose(0, 2, 1).reshape(-1, scores.shape[1])
            df = self._df[rows].repeat(width)
            limits = draw_limits(self.fitted, self.mean[rows].ravel(), drawn, alpha, df)
            found[:3, rows] = limits.reshape(3, -1, width)
            if self._scatter is None:
                continue
            assert isinstance(link, NumericLink)
            if isinstance(link, Straight):
                spread = limits[0] / link.slope
            else:
                spread = standard_errors(self.fitted, scores[..., 0])
            # A category with one case is as uncertain as that case.
            variance = np.where(df > 0, spread**2, self.fitted.ape)
            linear = total_scores(link, self._located, rows)[:, 0, 0]
            ends = linear + self._scatter.limits(self.fitted, variance, alpha)
            found[3:, rows, 0] = np.sort([link.invert(end) for end in ends], axis=0)
        if link.has_classes:
            found[1:] = found[1:].clip(0.0, 1.0)
        return found
