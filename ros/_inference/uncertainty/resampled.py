"""The bootstrap's fits as models that predict. Effects, predictions and importance use them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.intervals import percentile_limits
from ros._outcomes.fits import Fits, fitted_ranges
from ros._outcomes.links import Link, LinkInputs
from ros._sample.sample import Sample
from ros._scaling.basis import Steps
from ros._validation.splits import Draws

# Work that goes through rows uses this many samples, which give a standard error to within 4%.
MOST_DRAWS_BY_ROW = 400
_BATCH_VALUES = 1_000_000


class Resampled:
    """The first samples' ``shapes``, and the ``betas`` by block that make them βφ."""

    def __init__(
        self, fitted: Fitted, sample: Sample, draws: Draws, shapes: Floats, betas: Floats
    ) -> None:
        self._fitted, self._sample, self._draws = fitted, sample, draws
        self._shapes, self._betas = shapes, betas
        self._succeeded = np.flatnonzero(~np.isnan(betas[:, 0]))

    @property
    def _rows(self) -> Sample:
        """The sample whose rows ``_cases`` counts."""
        return self._sample

    def _cases(self, samples: range) -> Floats:
        return self._draws.fitted_each(samples)

    def _ranges(self) -> Floats:
        each = self._weights(len(self._succeeded), 1)
        return np.concatenate([fitted_ranges(self._sample, shares) for _, shares in each])

    def _weights(self, count: int, values_per_row: int) -> Iterator[tuple[slice, Floats]]:
        """The first ``count`` samples that succeeded, in batches, with their rows' shares."""
        sample = self._rows
        step = max(_BATCH_VALUES // (sample.design.n_rows * values_per_row), 1)
        for low in range(0, count, step):
            batch = slice(low, min(low + step, count))
            numbers = self._succeeded[batch]
            drawn = self._cases(range(int(numbers[0]), int(numbers[-1]) + 1))
            weights = drawn[numbers - numbers[0]] * sample.weights
            yield batch, weights / weights.sum(axis=1, keepdims=True)

    def batches(self) -> Iterator[tuple[Fits, Floats]]:
        """Some fits at a time, with the rows' shares in each. All their terms fit in memory."""
        count = min(len(self.fits), MOST_DRAWS_BY_ROW)
        for batch, shares in self._weights(count, len(self._sample.scalings)):
            yield self.fits.take(batch), shares

    @cached_property
    def fits(self) -> Fits:
        sample, kept = self._sample, self._succeeded
        coefs = self._shapes[kept] * self._betas[kept].repeat(
            np.diff(sample.design.layout.start), 1
        )
        return Fits(sample.scalings, coefs, self._ranges())

    @cached_property
    def link(self) -> Link:
        fitted, outcome = self._fitted, self._fitted.outcome
        if not outcome.learns_link:
            return outcome.link(self.fits)
        inputs = (
            LinkInputs(self._rows, *batch, fitted.settings, fitted.factors, False)
            for batch in self.batches()
        )
        parameters = [outcome.learn_link(batch).parameters for batch in inputs]
        return outcome.link(self.fits.take(slice(MOST_DRAWS_BY_ROW)), np.concatenate(parameters))

    def band(self, k: int, alpha: float, df: float) -> Floats:
        """Three rows: the points, and the lower and upper limits of the transformation there.

        A product's points are positions in its grid.
        """
        sample, scaling = self._sample, self._sample.scalings[k]
        grid, shapes = scaling.grid(), self._shapes[self._succeeded, sample.design.span(k)]
        if scaling.margins:
            fits = Fits.unrestricted([scaling], shapes)
            values = np.where(fits.knows(0, grid), fits.values(0, grid), np.nan)
            grid = np.arange(float(len(grid)))
        elif isinstance(scaling.basis, Steps):
            values = shapes.T
        else:
            values = Fits([scaling], shapes, self.fits.ranges[:, k : k + 1]).values(0, grid)
            values[np.isnan(grid)] = shapes[:, -1]
        return np.vstack([grid, percentile_limits(values, alpha, df)])


@dataclass
class SavedDraws:
    """What a saved model has in place of ``Resampled``."""

    bands: list[Floats]
    saved_fits: Fits | None = None
    saved_link: Link | None = None

    @property
    def fits(self) -> Fits:
        assert self.saved_fits is not None
        return self.saved_fits

    @property
    def link(self) -> Link:
        assert self.saved_link is not None
        return self.saved_link

    def band(self, k: int, alpha: float, df: float) -> Floats:
        if alpha != 0.05:
            raise ROSError(
                "A saved model holds only the bands for alpha=0.05. Refit it for others."
            )
        return self.bands[k]
