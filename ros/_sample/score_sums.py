"""The sums of a fit's scores from which their design covariance follows. They add over rows."""

from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats, Ints
from ros._tables.dask_frames import add


def sum_by_code(codes: Ints, values: Floats, count: int) -> Floats:
    """The total of the rows of ``values`` for each of ``count`` codes."""
    from scipy.sparse import csc_array

    members = np.ones(len(codes)), codes, np.arange(len(codes) + 1)
    return np.asarray(csc_array(members, shape=(count, len(codes))) @ values)


@dataclass(frozen=True)
class Totals:
    """Totals by code, in pieces that hold only the codes that they met.

    So a chunk of rows costs no more when there are very many clusters.
    """

    count: int
    pieces: list[tuple[Ints, Floats]]

    @classmethod
    def of(cls, codes: Ints, values: Floats, count: int) -> "Totals":
        present, positions = np.unique(codes, return_inverse=True)
        return cls(count, [(present, sum_by_code(positions, values, len(present)))])

    def __add__(self, other: "Totals") -> "Totals":
        joined = Totals(self.count, self.pieces + other.pieces)
        if sum(len(codes) for codes, _ in joined.pieces) <= 2 * self.count:
            return joined
        return Totals(self.count, [(np.arange(self.count), joined.dense())])

    def dense(self) -> Floats:
        """A row for every code."""
        totals = np.zeros((self.count, self.pieces[0][1].shape[1]))
        for codes, values in self.pieces:
            totals[codes] += values
        return totals


@dataclass(frozen=True)
class ScoreSums:
    cases: float
    # By cluster; or else by stratum; or each replicate's deviation from the full total.
    totals: Totals
    # Where the cases are the units: their scores' cross-products, times their strata's factors.
    squares: Floats | None = None

    def __add__(self, other: "ScoreSums") -> "ScoreSums":
        squares = add(self.squares, other.squares)
        return ScoreSums(self.cases + other.cases, self.totals + other.totals, squares)
