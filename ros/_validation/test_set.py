"""The rows of another table, read so that a model can be scored on them."""

from collections.abc import Iterable

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Array, Floats, Ints
from ros._fit.expected import Located
from ros._formula.source import read_source
from ros._notices.notice import warn
from ros._notices.validation import test_rows_unweighted
from ros._sample.offsets import read_offset
from ros._sample.sample import Sample
from ros._sample.split_rows import SplitRows
from ros._sample.subset import only_in, read_subset
from ros._tables.table import Table
from ros._tables.weights import read_weights
from ros._validation.held_out import HeldOut


class NoCompleteRowError(ROSError):
    """A test set has no row to score. One of its partitions may well have none."""


class TestSet(HeldOut):
    """The complete rows of another table. They are weighted if the model's weights are columns.

    If the table has the model's ``subset`` column, only the rows of that subset are scored.
    Only ``blocks`` are read, so they must hold the outcome and every term that is not zero. The
    weights are rescaled so that their squares cannot overflow, unless other partitions follow.
    """

    def __init__(
        self, sample: Sample, data: object, blocks: Iterable[int], *, rescale_weights: bool = True
    ) -> None:
        self.sample, table, scalings = sample, Table(data), sample.scalings
        name = sample.subset.get("subset")
        subset = read_subset(name, table, "drop") if name in table.positions else None
        if subset is not None and not subset.any():
            raise NoCompleteRowError(
                f"test has no row in the subset ({name!r}). Check that column."
            )
        table = only_in(table, subset)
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
        kept: Array = weights["weights"] * weights["freq_weights"] > 0
        kept &= True if subset is None else subset
        for k, (points, unseen) in located.items():
            columns = points.reshape(len(table), -1).T
            for scaling, values in zip(scalings[k].margins or [scalings[k]], columns, strict=True):
                kept &= ~np.isnan(values) | unseen | scaling.has_missing_category
        if (offset := read_offset(sample.offsets, table)) is not None:
            kept &= ~np.isnan(offset)
        if (by_class := sample.outcome.class_counts(scalings[0].source, table)) is not None:
            kept &= by_class.any(axis=1)
        if not kept.any():
            raise NoCompleteRowError(
                "test has no complete row to score. Check it for missing values, for the model's "
                "na_values, and for weights of 0."
            )
        split = None if by_class is None else SplitRows.of(by_class[kept])
        if split:
            kept = np.flatnonzero(kept)[split.origin]
        self.weights, self.cases = weights["weights"][kept], weights["freq_weights"][kept]
        if rescale_weights:
            self.weights /= self.weights.max()
        self._located = {k: (points[kept], unseen[kept]) for k, (points, unseen) in located.items()}
        if split:
            self.cases = self.cases * split.trials
            self._located[0] = 1.0 * split.classes, np.zeros(len(kept), bool)
        self.unseen = np.any([unseen for _, unseen in self._located.values()], axis=0)
        self._table, self._kept = table, kept
        self.y = self._read_outcome()
        if sample.design.spells:
            observed = read_source(scalings[0].source, table).take(kept)
            self.spells = sample.outcome.spells(observed, self.weights, self.cases)
        self.offset = np.zeros(len(self.cases)) if offset is None else offset[kept]

    def _read_outcome(self) -> Array:
        outcome = self.sample.outcome
        y, wrong, allowed = outcome.read_new(self._located[0][0])
        if wrong.any():
            values = read_source(outcome.scaling.source, self._table).take(self._kept).take(wrong)
            raise ROSError(
                f"{outcome.label!r} in test has values that the model gives no chance: "
                f"{listing(values.to_series().unique())}. Recode each as {allowed}, or drop "
                "those rows."
            )
        return y

    @property
    def located(self) -> Located:
        return self._located

    def _outcome_values(self) -> tuple[Floats, Floats]:
        scaling, points = self.sample.outcome.scaling, self._located[0][0]
        if not scaling.grouping:
            return points, points
        return points, scaling.observed_units(read_source(scaling.source, self._table))[self._kept]

    def _sum(self, coefs: Floats, blocks: Ints) -> Floats:
        total = np.zeros((len(self.cases), coefs.shape[1]))
        for k in blocks.tolist():
            points, unseen = self._located[k]
            values = self.sample.scalings[k].evaluate(points, coefs[self.sample.design.span(k)])
            total += np.where(unseen[:, None], 0.0, values)
        return total
