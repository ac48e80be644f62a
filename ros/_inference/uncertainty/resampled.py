"""The bootstrap's fits as models that predict. Effects, predictions and importance use them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.uncertainty.bands import on_grid
from ros._inference.uncertainty.beta_errors import BetaDraws
from ros._inference.uncertainty.estimands import Estimand, Spread, Uncertainty
from ros._outcomes.fits import Fits, fitted_ranges
from ros._outcomes.links import Link, LinkInputs
from ros._sample.sample import Sample
from ros._scaling.basis import Curve
from ros._validation.splits import Draws

# Work that goes through rows uses this many samples, which give a standard error to within 4%.
MOST_DRAWS_BY_ROW = 400
_BATCH_VALUES = 1_000_000


class Refitted(Uncertainty):
    """Intervals from the spread of a bootstrap's fits."""

    def __init__(self, fitted: Fitted, record: BetaDraws) -> None:
        self._fitted, self.record = fitted, record

    @property
    def link_for_rows(self) -> Link:
        return self.link.first(MOST_DRAWS_BY_ROW)

    def deviates(self, estimand: Estimand) -> Floats:
        return self.record.as_draws(estimand.estimates, estimand.at_fits)

    def spread(self, estimand: Estimand) -> Spread:
        fitted, record, draws = self._fitted, self.record, self.deviates(estimand)
        df, stretch = estimand.fewest_df(record.df), 1.0
        if not fitted.penalised:
            stretch = record.inflation(fitted) ** 0.5
        se = stretch * record.errors(draws)
        if record.variance_scale is not None:
            return Spread(se, df)
        # Under a penalty draws pile up at zero, and with separation some are of any size.
        is_symmetric = not (fitted.penalised or record.n_separated)
        has_tails = estimand.is_ordered or not is_symmetric
        return Spread(se, df, draws if has_tails else None, is_symmetric, stretch)


class Resampled(Refitted):
    """The first samples' ``shapes``, and the ``betas`` by block that make them βφ."""

    def __init__(
        self,
        fitted: Fitted,
        record: BetaDraws,
        sample: Sample,
        draws: Draws,
        shapes: Floats,
        betas: Floats,
    ) -> None:
        super().__init__(fitted, record)
        self._sample, self._draws = sample, draws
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

    def band(self, k: int, alpha: float) -> Floats:
        scaling, span = self._sample.scalings[k], self._sample.design.span(k)
        shapes = Fits.unrestricted([scaling], self._shapes[self._succeeded, span])
        if isinstance(scaling.basis, Curve) and not scaling.margins:
            shapes = Fits([scaling], shapes.given, self.fits.ranges[:, k : k + 1])
        grid, values = on_grid(scaling, shapes)
        estimates = on_grid(scaling, Fits.unrestricted([scaling], self._fitted.coef(k)[None]))[1]
        return np.vstack([grid, self.record.percentiles(estimates[:, 0], values, alpha)])


class SavedRefits(Refitted):
    """What a saved model has in place of ``Resampled``. An outcome with no units has no link."""

    def __init__(self, fitted: Fitted, record: BetaDraws, fits: Fits, link: Link | None) -> None:
        super().__init__(fitted, record)
        self._fits, self._link = fits, link

    @property
    def fits(self) -> Fits:
        return self._fits

    @property
    def link(self) -> Link:
        assert self._link is not None
        return self._link
