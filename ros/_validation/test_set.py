"""The errors of the rows of another table."""

from collections.abc import Iterable

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Array, Bools, Floats, Ints
from ros._formula.source import read_source
from ros._notices.notice import warn
from ros._notices.validation import test_rows_unweighted
from ros._outcomes.likelihood import LikelihoodOutcome
from ros._sample.offsets import read_offset
from ros._sample.sample import Sample
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros._validation.response_error import ResponseScorer, observed_outcome
from ros._validation.scoring import Scorer


class NoCompleteRowError(ROSError):
    """No fault in one partition of a test set."""


class TestSet(Scorer):
    """The complete rows of another table. They are weighted if the model's weights are columns.

    Only ``blocks`` are read, so they must hold the outcome and every term that is not zero.
    """

    def __init__(self, sample: Sample, data: object, blocks: Iterable[int]) -> None:
        self._sample, table, scalings = sample, Table(data), sample.scalings
        located = {k: scalings[k].locate(read_source(scalings[k].source, table)) for k in blocks}
        weights: dict[str, Floats] = {
            "weights": np.ones(len(table)),
            "freq_weights": np.ones(len(table)),
        }
        for option, column in sample.weight_options.items():
            if (given := read_weights(option, column, table, "drop")) is not None:
                weights[option] = given
            else:
                warn(test_rows_unweighted(option))
        kept = weights["weights"] * weights["freq_weights"] > 0
        for k, (points, unseen) in located.items():
            columns = points.reshape(len(table), -1).T
            for scaling, own in zip(scalings[k].margins or [scalings[k]], columns, strict=True):
                kept &= ~np.isnan(own) | unseen | scaling.has_missing_category
        if (offset := read_offset(sample.offsets, table)) is not None:
            kept &= ~np.isnan(offset)
        if not kept.any():
            raise NoCompleteRowError(
                "test has no complete row to score. Check it for missing values, for the model's "
                "na_values, and for weights of 0."
            )
        self.weights, self.counts = weights["weights"][kept], weights["freq_weights"][kept]
        self.heaviest = self.weights.max()
        self.weights /= self.heaviest
        self._located = {k: (points[kept], unseen[kept]) for k, (points, unseen) in located.items()}
        self.unseen = np.any([unseen for _, unseen in self._located.values()], axis=0)
        self._table, self._kept = table, kept
        self.response = sample.design.response and sample.design.response._replace(
            y=self._outcome(kept), offset=None if offset is None else offset[kept]
        )
        super().__init__(sample.design, len(self.weights))

    def _outcome(self, kept: Bools) -> Array:
        """The outcomes as the family takes them: numbers, or the classes' codes."""
        assert isinstance(self._sample.outcome, LikelihoodOutcome)
        outcome = self._sample.outcome.scaling
        y, wrong, allowed = self._sample.outcome.read_new(self._located[0][0])
        if wrong.any():
            values = read_source(outcome.source, self._table).take(kept).take(wrong)
            raise ROSError(
                f"{outcome.label!r} in test has values that the model gives no chance: "
                f"{listing(values.to_series().unique())}. Recode each as {allowed}, or drop "
                "those rows."
            )
        return y

    def in_units(self) -> ResponseScorer:
        sample, outcome = self._sample, self._sample.scalings[0]
        units = points = self._located[0][0]
        if outcome.grouping:
            units = outcome.observed_units(read_source(outcome.source, self._table))[self._kept]
        observed = observed_outcome(sample.outcome, points, units)
        return ResponseScorer(sample, sample.shares, self._located, observed)

    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        total = np.zeros((self._n_rows, coefs.shape[1]))
        for k in blocks.tolist():
            points, unseen = self._located[k]
            values = self._sample.scalings[k].evaluate(points, coefs[self._design.span(k)])
            total += np.where(unseen[:, None], 0.0, values)
        return total
