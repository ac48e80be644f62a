"""Where a model's values and weights come from: here, the rows of a table in memory."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Bools, Floats, Ints
from ros._formula.source import Compound, Implied, Source, read_source, with_codebooks
from ros._notices.notice import warn
from ros._notices.rows import most_rows_dropped
from ros._outcomes.outcome import Outcome
from ros._sample.model_options import ModelOptions
from ros._sample.offsets import read_values, total_offset
from ros._sample.read_sampling import read_sampling
from ros._sample.replicates import read_replicates
from ros._sample.sample import Sample
from ros._sample.sampling import SamplingDesign
from ros._sample.split_rows import SplitRows
from ros._sample.subset import empty_subset, only_in, read_subset
from ros._sample.variables import Product, Resolver, Variable, variables_in
from ros._scaling.crossing import Learned
from ros._scaling.inspection import check_row_numbers
from ros._scaling.non_answers import report_non_answers
from ros._scaling.scaling import missing_refused
from ros._solver.design.block import Block
from ros._tables.column import Column, as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_weights

ClassCounts = Callable[[Table], Floats | None]


class UsedRows:
    """The rows of a table that have weight, and every value that is needed."""

    def __init__(
        self, table: Table, options: ModelOptions, count_classes: ClassCounts | None = None
    ) -> None:
        self.whole_table = table = table.with_na_values(options.na_values)
        self.options, self._offsets = options, options.given("offset", "exposure")
        subset = self._read_subset()
        self.n_outside = 0 if subset is None else int(np.count_nonzero(~subset))
        # Cases outside the subset still count in the design, though their weights are not needed.
        self.given_weights = self._weights("weights", subset)
        self.given_counts = self._weights("freq_weights", None)
        self._weighted = np.ones(len(table), bool) if subset is None else subset.copy()
        for given in (self.given_weights, self.given_counts):
            if given is not None:
                self._weighted &= given > 0
        self._frequencies = self.given_counts
        self._by_class = count_classes(table) if count_classes else None
        self.has_no_trials = self._by_class is not None and not self._by_class.any()
        if self._by_class is not None:
            # A row with no trials has no weight. One whose trials are missing is incomplete.
            trials = self._by_class.sum(axis=1)
            self._weighted &= trials != 0
            frequencies = 1.0 if self._frequencies is None else self._frequencies
            self.given_counts = np.nan_to_num(trials) * frequencies
        self.table = only_in(table, self._weighted)
        self._added = {
            option: read_values(option, given, self.table, self._weighted)
            for option, given in self._offsets.items()
        }

    def _read_subset(self) -> Bools | None:
        subset = read_subset(self.options.subset, self.whole_table, self.options.missing)
        if subset is not None and len(subset) and not subset.any():
            raise empty_subset(self.options.subset)
        return subset

    def _weights(self, option: str, subset: Bools | None) -> Floats | None:
        given, missing = getattr(self.options, option), self.options.missing
        return read_weights(option, given, self.whole_table, missing, subset)

    def keep(self, needed: Iterable[tuple[str, Column, str]]) -> None:
        """``needed`` has each variable's label, column and rule for missing values."""
        rule = "raise" if self.options.missing == "raise" else "drop"
        named = [(own, self._added[o]) for o, own in self._offsets.items() if isinstance(own, str)]
        weighted = self._weighted
        kept, self.n_weighted = weighted.copy(), int(weighted.sum())
        #: How many rows each variable lacks, and which of them may lack none.
        self.lost, self.strict = dict[str, int](), list[str]()
        for label, column, missing in (
            *needed,
            *((n, Column(x, "number"), rule) for n, x in named),
        ):
            if column.whole or missing not in ("drop", "raise"):
                continue
            if (absent := column.missing()).any():
                self.lost[label] = int((absent & weighted).sum())
                self.strict += [label] * (missing == "raise")
                kept &= ~absent
        self.used = kept
        self.kept: Bools | None = None if kept.all() else kept
        self.n_rows = int(kept.sum())
        self.offset = total_offset(self._offsets, self._added, self.kept)
        ones = np.broadcast_to(1.0, self.n_rows)
        self.weights, self.counts = (
            ones if w is None else w if self.kept is None else w[kept]
            for w in (self.given_weights, self._frequencies)
        )
        #: The table's row for each row of the sample.
        self.taken: Bools | Ints | None = self.kept
        self.split = None if self._by_class is None else SplitRows.of(self._by_class[kept])
        if self.split is not None:
            origin = self.split.origin
            self.taken = np.flatnonzero(kept)[origin]
            self.weights, self.counts = (
                self.weights[origin],
                self.counts[origin] * self.split.trials,
            )
            self.offset = None if self.offset is None else self.offset[origin]


def check_rows(n_weighted: int, left: int, lost: Mapping[str, int], strict: Sequence[str]) -> None:
    for label in strict:
        if lost.get(label):
            raise missing_refused(label, lost[label])
    if not n_weighted:
        raise ROSError(
            "No row has both weights and freq_weights above zero. Check the two, and any subset."
        )
    if lost and left < 2:
        raise ROSError(most_rows_dropped(lost, left, n_weighted).text)
    if 2 * left < n_weighted:
        warn(most_rows_dropped(lost, left, n_weighted))


NO_ROWS = "The data have no rows. Check any filter that was applied to them."


class Observations:
    """The steps of ``prepare`` that touch rows, in their order. Dask has its own."""

    sampling: SamplingDesign
    offset: Floats | None = None
    _count_classes: ClassCounts | None = None

    def __init__(self, data: Any, options: ModelOptions) -> None:
        self._data, self.options = data, options

    def count_classes(self, outcome: Compound, kind: type[Outcome]) -> None:
        """Let an outcome of several columns say how many cases of each class a row holds."""
        self._count_classes = partial(kind.class_counts, outcome)

    def _read(self, source: Source) -> tuple[Source, Column, Floats | None]:
        table, counts = self._rows.table, self._rows.given_counts
        if isinstance(source, Implied):
            column = table.read(name := str(source), defer=True)
            check_row_numbers(name, column)
            return name, column, counts
        source = with_codebooks(source, table)
        return source, read_source(source, table, fitting=True), counts

    def check_outcome(self, kind: type[Outcome]) -> None:
        """Refuse an outcome that cannot be fitted where these rows are."""

    def with_spells(self, outcome: Outcome, block: Block, column: Column) -> Block:
        """The outcome's ``block``, with the times at risk of survival data."""
        spells = outcome.spells(column, self._rows.weights, self._rows.counts)
        return outcome.with_spells(block, spells) if spells else block

    def resolve(self, requests: Sequence[Any]) -> list[Variable | Product]:
        """Read the variables, and settle which rows are used."""
        options, data = self.options, self._data
        table = data if isinstance(data, Table) else Table(data)
        self._rows = rows = UsedRows(table, options, self._count_classes)
        entries = Resolver(self._read, rows.table.positions, options.default).resolve(requests)
        if not len(rows.table):
            raise ROSError(NO_ROWS)
        if rows.has_no_trials:
            raise ROSError(f"No row of {entries[0].source} has any trials. Check its columns.")
        rows.keep(
            (str(source), column, term._options(options.missing, None)[0])
            for entry in entries
            for term, source, column in variables_in(entry)
        )
        check_rows(rows.n_weighted, rows.n_rows, rows.lost, rows.strict)
        self.offset, given_weights = rows.offset, rows.weights
        self.sampling = read_sampling(rows.whole_table, options, rows.used, rows.given_counts)
        if rows.split is not None:
            self.sampling = self.sampling.take(rows.split.origin)
        if rows.given_weights is not None:
            # They average 1, so that any resample's weights add up to about its number of cases.
            rows.weights = rows.weights / rows.weights.max()
            rows.weights *= rows.counts.sum() / (rows.weights @ rows.counts)
        if options.replicates is not None:
            used = rows.used if rows.taken is None else rows.taken
            replicates = read_replicates(
                options.replicates, rows.table, used, given_weights, rows.weights,
                options.na_values,
            )  # fmt: skip
            self.sampling = SamplingDesign(replicates=replicates)
        self._shares = as_shares(rows.weights * rows.counts)
        return entries

    def values(self, variable: Variable) -> tuple[Column, Floats]:
        """What a scaling is learned from: values, and their shares of the weight."""
        if (split := self._rows.split) and isinstance(variable.source, Compound):
            return Column(1.0 * split.classes, "number"), self._shares
        return variable.column.take(self._rows.taken).settled(), self._shares

    def raw(self, label: str, column: Column) -> Floats:
        return as_numbers(label, column).values.copy()

    def review(self, variables: Sequence[Variable], learned: Sequence[Learned]) -> None:
        """Complete what was learned. Afterwards every block has as many points."""
        rows, scalings = self._rows, [own.scaling for own in learned]
        for scaling in scalings if rows.lost else ():
            scaling.n_missing += rows.lost.get(scaling.label, 0)
        report_non_answers(scalings, [own.column for own in variables], rows.table, rows.kept)
        # Part the splines from the user's memory. One large array is quicker to get than many.
        curves = [own.block for own in learned if own.block.knots is not None]
        for block, points in zip(curves, np.array([own.points for own in curves]), strict=True):
            block.points = points

    def sample(self, **known: Any) -> Sample:
        """``known`` are its fields that are the same wherever the rows are."""
        rows, read = self._rows, {own.label for own in known["scalings"] if not own.margins}
        return Sample(
            weights=rows.weights, counts=rows.counts, kept=rows.kept, split=rows.split,
            unused=rows.table.without(read), n_outside=rows.n_outside, **known,
        )  # fmt: skip


def as_shares(weights: Floats) -> Floats:
    return np.asarray(np.maximum(weights / weights.sum(), np.finfo(float).tiny))
