"""A column that expressions or an offset read, as a variable in its own units."""

import numpy as np

from ros._common.typing import Floats
from ros._formula.expression import Expression
from ros._inference.averages.interactions import Interactions
from ros._inference.averages.support import ColumnUnits, Support, percentiles
from ros._sample.sample import Sample
from ros._scaling.basis import Curve
from ros._scaling.scaling import Scaling
from ros._tables.codebook import Codebook
from ros._tables.column import Column
from ros._tables.na_values import conform


def _codebook(sample: Sample, name: str) -> Codebook | None:
    """The labels and missing codes with which the fit's expressions read the column."""
    sources = (part.source for term in sample.terms for part in term.margins or [term])
    books = (source.codebooks.get(name) for source in sources if isinstance(source, Expression))
    return next(filter(None, books), None)


def observed_column(sample: Sample, name: str) -> Column | None:
    """The column in the rows of the fit, or None if the sample has not kept it."""
    for k, term in enumerate(sample.terms, 1):
        if term.label == name and not term.margins:
            return Column(sample.units(k), term.kind, term.labels, term.timezone)
    if name not in sample.unused.positions:
        return None
    column = sample.unused.with_na_values(None).read(name)
    return conform(name, column, _codebook(sample, name)).take(sample.positions)


def observed_values(sample: Sample, name: str) -> Floats:
    """The numbers in a column that can be set, with NaN for the missing ones."""
    column = observed_column(sample, name)
    assert column is not None
    return column.values


def _cases_and_extremes(sample: Sample, name: str) -> tuple[Floats, list[float]]:
    """The cases with a value and those without; and the least and greatest value."""
    values = observed_values(sample, name)
    missing = np.isnan(values)
    known = values[~missing]
    cases = np.array([sample.counts[~missing].sum(), sample.counts[missing].sum()])
    return cases, [known.min(), known.max()] if len(known) else []


def find_units(interactions: Interactions, sample: Sample, name: str) -> ColumnUnits | None:
    """The column's scale and usual values, or None unless it holds finite numbers that vary."""
    for use in interactions.column_uses[name]:
        if use.scaling.label == name and use.scaling.grouping is None:
            numeric = use.scaling.labels is None
            return ColumnUnits(use.scaling, interactions.support_in(use)) if numeric else None
    excerpt = sample.excerpt
    column = observed_column(excerpt, name)
    if column is None or column.labels is not None or column.missing().all():
        return None
    counts, extremes = sample.total(_cases_and_extremes, name)
    if not 0 < np.ptp(extremes) < np.inf:
        return None
    # Nothing is fitted to this scaling. It only places values, and gives a range to draw over.
    scaling = Scaling(
        name, "spl", Curve(np.repeat([min(extremes), max(extremes)], 2), 1), column.kind,
        column.timezone, missing="category" if counts[1] else "drop",
        has_missing_category=bool(counts[1]), codebook=_codebook(sample, name),
    )  # fmt: skip
    known = ~column.missing()
    values, codes = np.unique(column.values[known], return_inverse=True)
    usual = percentiles(values, codes, excerpt.shares[known])
    return ColumnUnits(scaling, Support(False, usual, counts))
