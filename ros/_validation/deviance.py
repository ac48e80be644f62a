"""Held-out errors under a family: each row's deviance, and how well its class is told apart."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats
from ros._outcomes.outcome import Outcome
from ros._solver.design.family import Response
from ros._solver.search.path import Grid
from ros._validation.scoring import Scorer


def _concordance(linear: Floats, events: Floats, others: Floats) -> float:
    """The weight of the pairs in which the event has the higher score. A tie counts half."""
    # Rounding error would otherwise part scores that are equal.
    rank = np.unique(linear.round(10), return_inverse=True)[1]
    tied = np.bincount(rank, others)
    return float(np.bincount(rank, events) @ (np.cumsum(tied) - tied / 2))


@dataclass
class DevianceScorer:
    """Scores ``held`` rows of these ``weights``, by fits to ``fitted_weights`` of ``fitted``."""

    outcome: Outcome
    scorer: Scorer
    held: Response
    weights: Floats
    fitted: Response
    fitted_weights: Floats
    in_units: bool
    is_separated: Callable[[int], bool]  # of a point of the grid, once it has been solved

    def __post_init__(self) -> None:
        #: The rows of a class that the fit never saw.
        self.unseen = np.zeros(len(self.weights), bool)
        if self.outcome.has_classes:
            self.unseen = ~np.isin(self.held.y, self.fitted.y[self.fitted_weights > 0])

    def errors(
        self, grid: Grid, solutions: Iterable[tuple[int, Floats]]
    ) -> Iterator[tuple[list[int], Floats]]:
        """As ``Scorer.errors``. It fills ``hits``: points by measures, right and in all."""
        self.hits = np.zeros((len(grid.lasso), len(self.outcome.measures), 2))
        for points, coefs in self.scorer.batches(grid, solutions):
            intercepts = [self.fitted.intercepts(coef).copy() for coef in coefs.T]
            each = zip(points, self.scorer.add_up(coefs, first=1).T, intercepts, strict=True)
            yield points, np.array([self._score(*fit) for fit in each])

    def _score(self, point: int, linear: Floats, intercepts: Floats) -> Floats:
        family, y, separated = self.held.family, self.held.y, self.is_separated(point)
        if separated and not self.outcome.has_classes:
            linear = linear.clip(*(self._log_rates() - intercepts[0]))
        if self.held.offset is not None:
            linear = linear + self.held.offset
        expected = family.expected(linear, intercepts)
        if not self.outcome.has_classes:
            if self.in_units:
                return np.asarray((expected[:, 0] - y) ** 2)
            return family.deviances(y, linear, intercepts)
        right, weights = expected.argmax(axis=1) == y, self.weights
        self.hits[point, -1] = weights @ right, weights.sum()
        if "auc" in self.outcome.measures:
            events, others = weights * y, weights * (1 - y)
            self.hits[point, 0] = (
                self._rank(point, linear, events, others),
                events.sum() * others.sum(),
            )
        if self.in_units:
            return np.asarray(1.0 - right)
        most = 2 * np.log(2 * max(self.fitted_weights.sum(), 1.0))
        bounds = np.where(self.unseen | separated, most, np.inf)
        return np.minimum(family.deviances(y, linear, intercepts), bounds)

    def _rank(self, point: int, linear: Floats, events: Floats, others: Floats) -> float:
        return _concordance(linear, events, others)

    def _log_rates(self) -> Floats:
        """From half an event in all the fitted rows, to the highest rate of any one."""
        used, weights = self.fitted_weights > 0, self.fitted_weights
        offset = np.zeros(len(used)) if self.fitted.offset is None else self.fitted.offset
        least = np.log(0.5) - np.logaddexp.reduce(offset[used] + np.log(weights[used]))
        return np.array([least, np.max(np.log(self.fitted.y[used] + 0.5) - offset[used])])


def hit_rates(outcome: Outcome, hits: Floats) -> dict[str, Floats]:
    """Each measure by point. The AUC is NaN if no split held out both classes."""
    rates = hits[..., 0] / np.where(hits[..., 1] > 0, hits[..., 1], np.nan)
    return dict(zip(outcome.measures, rates.T, strict=True))
