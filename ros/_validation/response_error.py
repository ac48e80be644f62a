"""Errors in the outcome's own units: squared, or 1 for a wrong class."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.response import Located, has_classes, likeliest_classes, link_type, total_scores
from ros._outcomes.fits import Fits
from ros._outcomes.links import LinkInputs, Smeared, Straight
from ros._sample.sample import Sample
from ros._scaling.scaling import Scaling
from ros._solver.descent.problem import Settings
from ros._solver.search.path import Grid
from ros._validation.scoring import within_range


def observed_outcome(outcome: Scaling, points: Floats, units: Floats) -> Floats:
    """What a prediction is compared with: a class's point, or the number before any grouping."""
    if has_classes(outcome):
        return points
    return np.where(np.isnan(units), outcome.to_units(points), units)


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
        observed = observed_outcome(sample.scalings[0], sample.points(0), sample.units(0))
        return cls(sample, weights, located, observed[rows])

    def errors(
        self, grid: Grid, solutions: Iterable[tuple[int, Floats]]
    ) -> Iterator[tuple[list[int], Floats]]:
        """As ``Scorer.errors``."""
        sample, n_rows = self.sample, len(self.observed)
        kind, shares = link_type(sample.scalings[0]), self.weights[None] / self.weights.sum()
        for point, coef in solutions:
            factors = grid.factors(point, sample.design.layout)
            settings = grid.settings(point, Settings())
            fits = Fits.of_solution(sample, coef, factors, self.weights)
            link = kind(fits, kind.learn(LinkInputs(sample, fits, shares, settings, factors, True)))
            located = {k: self.located[k] for k in fits.active()}
            if isinstance(link, Straight | Smeared):
                linear = total_scores(link, located, slice(0, n_rows))[:, 0, 0]
                errors = (link.typical(linear) - self.observed) ** 2
            else:
                errors = 1.0 * (likeliest_classes(link, located, n_rows) != self.observed)
            yield [point], errors[None]
