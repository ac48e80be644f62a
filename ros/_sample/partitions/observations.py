"""A model's values from a Dask DataFrame. Each variable is learned from its distinct values."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, in_formula
from ros._common.options import MAX_DISTINCT_ON_DASK
from ros._common.typing import Floats
from ros._formula.source import Compound, Implied, Source, columns_of
from ros._formula.terms import check_discretize
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import outcome_kind
from ros._outcomes.outcome import Outcome
from ros._sample.model_options import ModelOptions
from ros._sample.observations import Observations, as_shares
from ros._sample.partitions.census import add_source, take_census, weigh_sampled
from ros._sample.partitions.design import PartitionedRows, check_size
from ros._sample.partitions.reading import PartitionedArray, Reader
from ros._sample.partitions.sample import PartitionedSample
from ros._sample.partitions.values import CASES, ROWS, WEIGHT, DistinctValues
from ros._sample.variables import Product, Resolver, Variable, variables_in
from ros._scaling.crossing import Learned
from ros._scaling.inspection import check_row_numbers
from ros._scaling.non_answers import report_non_answers
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.design import Design
from ros._tables.column import Column
from ros._tables.dask_frames import Partitions, heading, holding_warnings
from ros._tables.na_values import DESIGN_OPTIONS
from ros._tables.table import Table


class PartitionedObservations(Observations):
    def count_classes(self, outcome: Compound, kind: type[Outcome]) -> None:
        if kind.call:
            raise ROSError(
                f"{outcome} is not available on Dask, where each row has one outcome. Give the "
                "successes and the failures a row each, as melt() does, and pass their numbers as "
                "freq_weights=; or compute() the table."
            )

    def _outline(self, source: Source) -> tuple[Source, Column, None]:
        """Before any row is read, only a column's type is known."""
        source = str(source) if isinstance(source, Implied) else source
        columns = [self._heading.read(name) for name in columns_of(source)]
        return source, columns[0] if type(source) is str else Column(np.empty(0), "number"), None

    def _read(self, source: Source) -> tuple[Source, Column, Floats]:
        label, census = str(source), self._census
        if label not in census.values:
            add_source(self._passes, census, source)
        column, sums = census.values[label].short
        if isinstance(source, Implied) and len(column.values) == census.n_rows:
            check_row_numbers(label, column)
        known = {str(own): own for own in census.sources}
        return known.get(label, label), column, sums[CASES]

    def check_outcome(self, kind: type[Outcome]) -> None:
        if kind.why_not_on_dask:
            raise ROSError(
                f"family={kind.name!r} is not available on Dask, since {kind.why_not_on_dask}. "
                "compute() the columns that are needed, or a sample of the rows."
            )

    def with_spells(self, outcome: Outcome, block: Block, column: Column) -> Block:
        return block

    def resolve(self, requests: Sequence[Any]) -> list[Variable | Product]:
        """Once to see what must be read, and again with the values."""
        options = _checked(self.options)
        self._heading = table = heading(self._data).with_na_values(options.na_values)
        with holding_warnings():
            entries = Resolver(self._outline, table.positions, options.default).resolve(requests)
        needed = [
            (own.source, own.term._options(options.missing, None)[0])
            for entry in entries
            for own in variables_in(entry)
        ]
        names = {*options.reserved, *(name for source, _ in needed for name in columns_of(source))}
        if isinstance(options.na_values, dict):
            used = {name: own for name, own in options.na_values.items() if str(name) in names}
            options = options._replace(na_values=used)
        self._passes = PartitionedRows(Partitions(self._data, names), Reader(options, needed))
        self._census = census = take_census(self._passes)
        self._nowhere: Any = PartitionedArray(census.n_rows)
        self.sampling = census.sampling
        entries = Resolver(self._read, table.positions, options.default).resolve(requests)
        sampled = [
            own
            for entry in entries
            for own in variables_in(entry)
            if census.values[str(own.source)].sums is None
        ]
        for variable in sampled:
            _check_learnable(variable, options)
        self._learned_from = census.values | {
            str(source): weigh_sampled(self._passes, source, census.values[str(source)])
            for term, source, _ in sampled
            if term._own_options.bound is not None
        }
        return entries

    def values(self, variable: Variable) -> tuple[Column, Floats]:
        column, sums = self._learned_from[str(variable.source)].short
        return column, as_shares(sums[WEIGHT])

    def raw(self, label: str, column: Column) -> Any:
        return self._nowhere

    def review(self, variables: Sequence[Variable], learned: Sequence[Learned]) -> None:
        census, longest = self._census, max(len(own.block.points) for own in learned)
        for scaling, _ in learned:
            absent = int(census.values[scaling.label].absent[ROWS])
            scaling.n_missing = absent + census.lost[scaling.label]
        short = _ShortTable(self._heading, census.values)
        scalings = [own.scaling for own in learned]
        repeats = {name: own.repeats() for name, own in census.values.items()}
        report_non_answers(scalings, [short.read(s.label) for s in scalings], short, None, repeats)
        outcome, kind = learned[0].block, outcome_kind(self.options.family)
        is_count = kind.is_discrete and Capability.EXPOSURE in kind.capabilities
        if is_count and (negative := outcome.points < 0).any():
            # The error that follows counts them.
            times = np.where(negative, repeats[scalings[0].label], 1)
            outcome.points = outcome.points.repeat(times.astype(np.intp))
        for _, block in learned[1:]:
            block.points = np.resize(block.points, longest)

    def sample(self, **known: Any) -> PartitionedSample:
        scalings, design = known["scalings"], known["design"]
        check_size(scalings)
        blocks = list(map(partial(_without_rows, self._census.n_rows), design.blocks, scalings))
        known["design"] = Design(blocks, design.layout.visit[:-1])
        sample = PartitionedSample(
            weights=self._nowhere, counts=self._nowhere, kept=self._nowhere,
            unused=Table(pd.DataFrame()), rows=self._passes, census=self._census,
            n_outside=self._census.n_outside, **known,
        )  # fmt: skip
        for k, own in enumerate(scalings):
            # Only the cross-products show which combinations of factors have rows.
            if (
                own.margins
                and all(m.traits.unordered for m in own.margins)
                and not own.options.smooth
            ):
                own.empty = np.flatnonzero(sample.data.mass[design.span(k)] == 0)
        return sample


def _without_rows(n_rows: int, block: Block, scaling: Scaling) -> Block:
    points: Any = PartitionedArray(n_rows, methodcaller("points", scaling), _placement(scaling))
    margins = tuple(map(partial(_without_rows, n_rows), block.margins, scaling.margins))
    response = block.response and block.response._replace(y=points, offset=points)
    return replace(block, points=points, response=response, margins=margins)


def _placement(scaling: Scaling) -> object:
    """Scalings that agree in this give the same rows the same points."""
    grouping = scaling.grouping and (scaling.grouping.method, scaling.grouping.edges.tolist())
    margins = list(map(_placement, scaling.margins))
    return scaling.label, grouping, scaling.fill, scaling.labels, type(scaling.basis), margins


def _checked(options: ModelOptions) -> ModelOptions:
    if options.replicates is not None:
        raise ROSError(
            "replicates is not available on Dask, since every replicate would take its own passes "
            "over the rows. Give cluster= and strata=, or compute() the columns that are needed."
        )
    if options.interactions:
        raise ROSError(
            "The search for interactions is not available on Dask. Run it on a sample, such as "
            "data.sample(frac=0.01).compute(), and write the pairs that it finds in the formula."
        )
    by_row = options.columns(*DESIGN_OPTIONS)
    for option, name in by_row.items():
        if name is None:
            raise ROSError(
                f"On Dask, {option} must be a column's name. Add it to the data, with assign()."
            )
    return options


def _check_learnable(variable: Variable, options: ModelOptions) -> None:
    """Of a variable of which only a sample of the values is known."""
    term, name, needs = variable.term, in_formula(variable.source), None
    missing, discretize = term._options(options.missing, check_discretize(options.discretize))
    if discretize is not None:
        needs = f"discretize={discretize!r}", f"Use mono({name}) or spl({name}) without it"
    elif term._traits.by_category:
        needs = f"{term.level}()", f"Use {'spl' if term._traits.unordered else 'mono'}({name})"
    elif missing == "mode":
        needs = "missing='mode'", "Use missing='category'"
    if needs:
        raise ROSError(
            f"{str(variable.source)!r} has more than {MAX_DISTINCT_ON_DASK:,} distinct values, the "
            f"limit on Dask for {needs[0]}. {needs[1]}, or round the column first."
        )


class _ShortTable(Table):
    """Each column has only its distinct values."""

    def __init__(self, table: Table, values: dict[str, DistinctValues]) -> None:
        vars(self).update(vars(table))
        self._values = values

    def read(self, name: str, *, defer: bool = False) -> Column:
        return self._values[name].short[0]

    def na_values_by_column(self, names: Collection[str]) -> dict[str, list[Any]]:
        if None in self._na_values:
            return {name: list(self._na_values[None]) for name in names}
        return super().na_values_by_column(names)
