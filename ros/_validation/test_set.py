"""The squared errors of the rows of another table."""

from collections.abc import Iterable

import numpy as np

from ros._common.errors import ROSError, warn
from ros._common.typing import Floats, Ints
from ros._fit.sample import Sample
from ros._formula.source import read_source
from ros._tables.column import as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros._validation.response_error import ResponseScorer, observed_outcome
from ros._validation.scoring import Scorer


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
                warn(
                    f"The test rows are scored without {option}, which the model was given as an "
                    "array. To weight them, put it in a column of both tables and pass its name."
                )
        kept = weights["weights"] * weights["freq_weights"] > 0
        for k, (points, unseen) in located.items():
            if not scalings[k].has_missing_category:
                kept &= ~np.isnan(points) | unseen
        if not kept.any():
            raise ROSError("test has no complete row to score. Check it for missing values.")
        self.weights, self.counts = weights["weights"][kept], weights["freq_weights"][kept]
        self.weights /= self.weights.max()
        self._located = {k: (points[kept], unseen[kept]) for k, (points, unseen) in located.items()}
        self.unseen = np.any([unseen for _, unseen in self._located.values()], axis=0)
        self._table, self._kept = table, kept
        super().__init__(sample.design, len(self.weights))

    def in_units(self) -> ResponseScorer:
        sample, outcome = self._sample, self._sample.scalings[0]
        units = points = self._located[0][0]
        if outcome.grouping:
            column = as_numbers(outcome.label, read_source(outcome.source, self._table))
            units = column.values[self._kept]
        observed = observed_outcome(outcome, points, units)
        return ResponseScorer(sample, sample.shares, self._located, observed)

    def _residuals(self, coefs: Floats, blocks: Ints) -> Floats:
        residuals = np.zeros((self._n_rows, coefs.shape[1]))
        for k in blocks.tolist():
            points, unseen = self._located[k]
            values = self._sample.scalings[k].evaluate(points, coefs[self._design.span(k)])
            residuals += np.where(unseen[:, None], 0.0, values)
        return residuals
