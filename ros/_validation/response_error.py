"""Errors in the outcome's own units: squared, or 1 for a wrong class."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.expected import Located, each_piece, likeliest_class, total_scores
from ros._outcomes.fits import Fits
from ros._outcomes.links import LinkInputs, NumericLink
from ros._outcomes.outcome import Outcome
from ros._sample.sample import Sample
from ros._solver.descent.problem import Settings
from ros._solver.search.path import Grid
from ros._validation.scoring import within_range


def observed_outcome(outcome: Outcome, points: Floats, units: Floats) -> Floats:
    """What a prediction is compared with: a class's point, or the number before any grouping."""
    if outcome.has_classes:
        return points
    return np.where(np.isnan(units), outcome.scaling.to_units(points), units)


@dataclass
class ResponseScorer:
    """Scores ``predict`` of a fit to the rows that have ``weights``, which also give its link."""

    sample: Sample
    weights: Floats
    located: Located
    observed: Floats

    @classmethod
    def of_rows(
        cls, sample: Sample, weights: Floats, rows: Ints, in_empty_cells: Mapping[int, Bools]
    ) -> "ResponseScorer":
        idle, located = np.zeros(len(rows), bool), {}
        for k, block in enumerate(sample.design.blocks[1:], 1):
            located[k] = sample.points(k, rows), in_empty_cells.get(k, idle)
            for j, margin in enumerate(block.margins):
                if margin.knots is not None:
                    located[k][0][:, j] = within_range(margin, weights > 0, rows)
        observed = observed_outcome(sample.outcome, sample.points(0), sample.units(0))
        return cls(sample, weights, located, observed[rows])

    def errors(
        self, grid: Grid, solutions: Iterable[tuple[int, Floats]]
    ) -> Iterator[tuple[list[int], Floats]]:
        """As ``Scorer.errors``."""
        sample, n_rows = self.sample, len(self.observed)
        shares = self.weights[None] / self.weights.sum()
        for point, coef in solutions:
            factors = grid.factors(point, sample.design.layout)
            settings = grid.settings(point, Settings())
            fits = Fits.of_solution(sample, coef, factors, self.weights)
            link = sample.outcome.learn_link(
                LinkInputs(sample, fits, shares, settings, factors, True)
            )
            located = {k: self.located[k] for k in fits.active()}
            if isinstance(link, NumericLink):
                linear = total_scores(link, located, slice(0, n_rows))[:, 0, 0]
                errors = (link.typical(linear) - self.observed) ** 2
            else:
                classes = each_piece(
                    link, located, np.zeros(n_rows), partial(likeliest_class, link)
                )
                errors = 1.0 * (classes != self.observed)
            yield [point], errors[None]
