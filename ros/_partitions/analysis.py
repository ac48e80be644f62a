"""What is known of a fit on Dask beyond the fit itself."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ros._common.options import MAX_SAMPLES, check_count, check_flag
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis, Inference, Training
from ros._inference.effects.importance import term_moments
from ros._inference.size import quick_to_refit
from ros._inference.tests.verdicts import SIGN_FLIP
from ros._inference.uncertainty.bootstrap import run_bootstrap
from ros._inference.uncertainty.resampled import MOST_DRAWS_BY_ROW, Resampled
from ros._outcomes.fits import Fits
from ros._partitions.bootstrap import GroupResampled, describe_units, groups_as_rows
from ros._partitions.excerpt import Calibrated
from ros._sample.partitions.sample import PartitionedSample, refuse_groups
from ros._sample.sample import Sample


class PartitionedAnalysis(Analysis):
    training: Training

    @property
    def whole(self) -> PartitionedSample:
        assert isinstance(self.training.sample, PartitionedSample)
        return self.training.sample

    @cached_property
    def _calibrated(self) -> Calibrated:
        return Calibrated(self.fitted, self.whole)

    def get_calibrated(self) -> Calibrated:
        return self._calibrated

    @property
    def excerpt(self) -> Sample:
        return self._calibrated.sample

    def for_plots(self) -> Analysis:
        """An ordinary one, whose rows are the excerpt."""
        excerpt, n_rows = self.whole.excerpt, self.whole.design.n_rows
        training = Training(excerpt, self.training.state)
        return Analysis(self.fitted, training, drawn_from=n_rows * (excerpt.design.n_rows < n_rows))

    def outcome_is_two_valued(self) -> bool:
        return self.whole.is_two_valued

    def _resample(
        self,
        samples: int,
        groups: Any,
        search: str,
        seed: Any,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Resampled:
        refuse_groups(groups)
        check_count("samples", samples, 2, MAX_SAMPLES)
        fitted, sample, state = self.fitted, self.whole, self.training.state
        with sample.rows.showing(check_flag("progress", progress)):
            units = groups_as_rows(sample, state.coef)
        drawn = run_bootstrap(fitted, units, state, samples, None, search, seed, n_jobs, progress)
        drawn.record.description = f"{samples:,} bootstrap samples of {describe_units(sample)}"
        drawn.record.description += ", one Newton step from the fit" * bool(fitted.outcome.family)
        return GroupResampled(drawn, self.get_calibrated)

    def _is_quick_to_refit(self, sample: Sample) -> bool:
        return quick_to_refit(sample, self.whole.groups.count)

    def inference(self, se: bool | None) -> Inference:
        found, notes, fitted = super().inference(se), [], self.fitted
        if found.tests and SIGN_FLIP in found.tests.methods:
            notes.append(f"The signs that are flipped are those of {describe_units(self.whole)}.")
        if fitted.outcome.learns_link and not fitted.outcome.why_no_units:
            n_drawn, n_rows = self.whole.excerpt.design.n_rows, self.whole.design.n_rows
            notes += [
                f"Effects are carried to the outcome's units on a random {n_drawn:,} rows, "
                f"weighted to match the predictions and residuals of all {n_rows:,}."
            ] * (n_drawn < n_rows)
        return found._replace(omissions=notes + found.omissions)


@term_moments.register
def _term_moments(
    sample: PartitionedSample, fitted: Fitted, resampled: Resampled | None, with_spans: bool
) -> Iterator[tuple[list[int], Floats, Floats | None]]:
    each: Iterable[tuple[Fits, Floats]] = [(fitted.estimate, sample.data.gram)]
    if isinstance(resampled, GroupResampled):
        each = resampled.weighings(MOST_DRAWS_BY_ROW)
    starts = sample.design.layout.start[:-1]
    # A product's grid has places where no row is.
    points = [
        sample.excerpt.points(k) if own.margins and with_spans else own.grid()
        for k, own in enumerate(sample.scalings)
    ]
    for fits, gram in each:
        blocks, coef = [*fits.active(), 0], np.nan_to_num(fits.given[0])
        half = np.add.reduceat(gram * coef, starts, axis=1)
        products = np.add.reduceat(half * coef[:, None], starts)[np.ix_(blocks, blocks)]
        spans = [np.ptp(fits.values(k, points[k])) for k in blocks[:-1] if with_spans]
        yield blocks, products, np.array(spans) if with_spans else None
