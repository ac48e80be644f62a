"""The rows of a model, prepared once and shared by every fit and resample."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Array, Bools, Floats, Ints
from ros._kernels.structures import Weighting
from ros._notices.notice import Notice
from ros._outcomes.outcome import Outcome
from ros._sample.model_options import option_name
from ros._sample.sampling import SamplingDesign
from ros._sample.split_rows import SplitRows
from ros._scaling.basis import Basis, Steps
from ros._scaling.scaling import Scaling
from ros._solver.descent.problem import Problem
from ros._solver.design.block import Block, with_parameter
from ros._solver.design.design import MAX_GRAM_SIZE, Design
from ros._solver.problems import model_problem
from ros._tables.column import Column
from ros._tables.rounding import unique_levels
from ros._tables.table import Table
from ros._tables.weights import read_per_row

_CHUNK_VALUES = 2_000_000
_CHUNK_ROWS = 16_384

_Sum = TypeVar("_Sum")


@dataclass
class Sample:
    """Blocks are numbered as in the solver: the outcome is 0. Nothing here aliases user memory."""

    outcome: Outcome
    scalings: list[Scaling]
    design: Design
    weights: Floats  # of each case in a row
    counts: Floats  # the cases in each row
    raw: dict[int, Floats]  # the values of the numeric blocks that were discretised or imputed
    kept: Bools | None  # which of the table's rows are used, unless all are
    unused: Table  # its other columns, where `groups=` and `folds=` are looked up
    weight_options: dict[str, str | None]  # the kinds of weights given, each with its column
    sampling: SamplingDesign
    cov_type: str
    offsets: dict[str, str | None]  # likewise, for an offset and an exposure
    notes: list[Notice] = field(default_factory=list)  # of work that a budget cut short
    search: "PairSearch | None" = None  # that found its last terms
    asked_cov_type: str | None = None  # as the user gave it
    subset: dict[str, str | None] = field(default_factory=dict)  # the option, with its column
    n_outside: int = 0  # the table's rows that are not in the subset
    split: SplitRows | None = None  # if the rows are parts of the table's, one for each class

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "data"}

    @property
    def positions(self) -> Bools | Ints | None:
        """What picks each row out of the table, unless they are the same."""
        if self.split is None:
            return self.kept
        origin = self.split.origin
        return origin if self.kept is None else np.flatnonzero(self.kept)[origin]

    @cached_property
    def index(self) -> pd.Index:
        return self.unused.index if self.positions is None else self.unused.index[self.positions]

    def unsplit(self) -> "Sample":
        """The rows as the user knows them. A split row has only its first part's outcome."""
        if self.split is None:
            return self
        first, design = self.split.first, self.design
        blocks = [block.take(first) for block in design.blocks]
        return replace(
            self, design=Design(blocks, design.layout.visit[:-1], design.use_gram), split=None,
            weights=self.weights[first], counts=np.add.reduceat(self.counts, first),
            raw={k: values[first] for k, values in self.raw.items()},
            sampling=self.sampling.take(first),
        )  # fmt: skip

    @property
    def perfect_loss(self) -> float:
        """The mean deviance of the cases that fitting each of the table's rows would leave."""
        return float(self.shares @ self.split.perfect_losses) if self.split else 0.0

    @property
    def terms(self) -> list[Scaling]:
        return self.scalings[1:]

    @cached_property
    def labels(self) -> pd.Index:
        """The predictors' names."""
        return pd.Index([scaling.label for scaling in self.terms])

    @cached_property
    def monotone(self) -> Bools:
        return np.array([scaling.traits.signed for scaling in self.scalings])

    @cached_property
    def nobs(self) -> int:
        return int(self.counts.sum())

    @property
    def shares(self) -> Floats:
        """Each row's share of the total weight."""
        weights = self.weights * self.counts
        return np.asarray(weights / weights.sum())

    @property
    def masses(self) -> Floats:
        """The weights that the design takes, which add up to the cases."""
        return self.weights * self.counts

    @property
    def has_whole_clusters(self) -> bool:
        """False on Dask and in its partitions, where a cluster may have rows elsewhere."""
        return self.sampling.has_whole_clusters

    @property
    def n_dropped(self) -> int:
        """The rows that lack a value or have no weight, not counting those outside the subset."""
        n_used = len(self.split.first) if self.split else self.design.n_rows
        return len(self.unused) - self.n_outside - n_used

    @property
    def largest_share(self) -> float:
        """Of the total weight, in one case."""
        return float(self.weights.max()) / self.nobs

    @property
    def has_equal_weights(self) -> bool:
        return self.largest_share <= (1 + 1e-12) / self.nobs

    @property
    def model_based(self) -> bool:
        """Whether the user asked for the model's own intervals."""
        return self.asked_cov_type == "nonrobust"

    @property
    def excerpt(self) -> "Sample":
        """Rows that are at hand: all of them or, from partitions, a weighted random sample."""
        return self

    def total(self, work: Callable[..., _Sum], *arguments: Any) -> _Sum:
        """``work(sample, *arguments)``, which must add over rows, as they may be in partitions.

        Tuples add by position, and lists are joined. A partition's ``shares`` are of all the rows.
        """
        return work(self, *arguments)

    @cached_property
    def data(self) -> Weighting:
        return self.design.weigh(self.masses)

    def problem(self) -> Problem:
        """Its amounts of smoothing are chosen once."""
        weights, chosen = self.masses, vars(self).get("_smoothing")
        problem = model_problem(self.design, weights, self.data, smoothing=chosen)
        vars(self)["_smoothing"] = problem.smoothing
        return problem

    def at(self, parameter: float | None) -> "Sample":
        """The same rows and smoothing, with this value for the family's parameter."""
        if parameter is None or parameter == self.outcome.parameter:
            return self
        design = self.design
        blocks = with_parameter(design.blocks, parameter)
        sample = replace(
            self, outcome=self.outcome.with_parameter(parameter),
            design=Design(blocks, design.layout.visit[:-1], design.use_gram),
        )  # fmt: skip
        vars(sample).update(data=self.data, _smoothing=vars(self).get("_smoothing"))
        return sample

    @property
    def offset(self) -> Floats:
        """What is added to each row's linear predictor, the log of any exposure included."""
        offset = self.design.response and self.design.response.offset
        return np.zeros(self.design.n_rows) if offset is None else offset

    def has_rows_of(self, other: "Sample") -> bool:
        """Whether two samples of one table hold the same cases."""
        if self.kept is None or other.kept is None:
            return self.kept is other.kept and np.array_equal(self.counts, other.counts)
        return np.array_equal(self.kept, other.kept) and np.array_equal(self.counts, other.counts)

    def points(self, k: int, rows: slice | Ints = slice(None)) -> Floats:
        """Block ``k``'s points, NaN for the missing category."""
        basis, points = self.scalings[k].basis, self.design.blocks[k].points[rows]
        if margins := self.scalings[k].margins:
            each = zip(margins, points.T, strict=True)
            return np.column_stack(
                [
                    _as_points(own.basis, x.astype(np.intp) if isinstance(own.basis, Steps) else x)
                    for own, x in each
                ]
            )
        return _as_points(basis, points)

    def units(self, k: int) -> Floats:
        """Block ``k`` as it was observed: numbers in their own units, or the labels' positions."""
        return self.raw[k] if k in self.raw else self.points(k)

    def evaluate(self, k: int, shapes: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """Block ``k``'s function in ``shapes``, row by row."""
        basis, points = self.scalings[k].basis, self.design.blocks[k].points[rows]
        coef = shapes[self.design.span(k)]
        if self.scalings[k].margins:
            return self.scalings[k].evaluate(self.points(k, rows), coef)
        return coef[points] if isinstance(basis, Steps) else self.scalings[k].evaluate(points, coef)

    def products(self, shapes: Floats, left: Ints, right: Ints | None = None) -> Floats:
        """Mean products of the listed blocks' functions: correlations, if they are standardised."""
        if self.design.use_gram:
            starts = self.design.layout.start[:-1]
            half = np.add.reduceat(self.data.gram * shapes, starts, axis=1)
            whole = np.add.reduceat(half * shapes[:, None], starts, axis=0)
            return np.asarray(whole[np.ix_(left, left if right is None else right)])
        total = np.zeros((len(left), len(left if right is None else right)))
        step, shares = min(max(_CHUNK_VALUES // len(left), 1000), _CHUNK_ROWS), self.shares
        for low in range(0, self.design.n_rows, step):
            rows = slice(low, low + step)
            ones = np.array([self.evaluate(k, shapes, rows) for k in left])
            others = (
                ones if right is None else np.array([self.evaluate(k, shapes, rows) for k in right])
            )
            total += ones * shares[rows] @ others.T
        return total

    def per_row(self, option: str, values: Any) -> tuple[Ints, int]:
        """Labels given as a column's name or an array: their codes in the used rows, and number."""
        if self.split:
            codes, count = self.unsplit().per_row(option, values)
            return codes[self.split.origin], count
        names = ["" if scaling.margins else scaling.label for scaling in self.scalings]
        n_imputed = 0
        if isinstance(values, str) and values in names:
            k = names.index(values)
            column = Column(self.units(k), "number")
            n_imputed = 0 if self.scalings[k].fill is None else self.scalings[k].n_missing
        elif isinstance(values, str):
            self.unused.require(values, also=names)
            column = self.unused.read(values).take(self.kept)
        elif np.shape(values)[:1] == (len(self.index),):
            column = read_per_row(option, values, self.index)
        else:
            column = read_per_row(option, values, self.unused.index).take(self.kept)
        if n_missing := n_imputed or int(column.missing().sum()):
            raise ROSError(
                f"{option_name(option, values)} is missing in {n_missing:,} rows of the fit. Give "
                "every row a label."
            )
        labels, codes = unique_levels(column.values)
        return codes, len(labels)


class PairSearch(NamedTuple):
    base: Sample
    most: int


def _as_points(basis: Basis, points: Array) -> Floats:
    return np.append(basis.values, np.nan)[points] if isinstance(basis, Steps) else points


def make_design(scalings: list[Scaling], blocks: list[Block]) -> Design:
    # Sweeping in the order of the names makes the fit independent of the order of the terms.
    labels = [scaling.label for scaling in scalings]
    design = Design(
        blocks, np.array(sorted(range(1, len(blocks)), key=labels.__getitem__), np.int64)
    )
    if (design.needs_gram or design.spells) and design.size > MAX_GRAM_SIZE:
        cause = "risk sets" if design.spells else "smoothing or interactions"
        largest = sorted(scalings, key=lambda scaling: -scaling.size)
        raise ROSError(
            f"The model has {design.size:,} coefficients, above the limit of {MAX_GRAM_SIZE:,} for "
            f"one with {cause}. Its largest terms are "
            f"{', '.join(f'{own.label!r} ({own.size:,})' for own in largest[:3])}. Merge "
            "categories, use a spline for a continuous variable, or leave terms out."
        )
    return design
