"""A change that is made to every fitted row before its expected outcome is averaged.

These records hold only numbers and names, so they can be sent to the workers of a Dask cluster.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats


class Placement(NamedTuple):
    """Where the variables of one term are put. Each tuple has an entry for each variable."""

    block: int
    points: tuple[float | None, ...]  # None leaves the variable as it was observed
    shifts: tuple[float, ...]  # added to the points

    def apply(self, observed: Floats) -> Floats:
        """The term's new points: one for each row, or a single one if every variable is set."""
        count = len(observed) if None in self.points else 1
        placed = observed[:count].reshape(count, -1).copy()
        for column, point, shift in zip(placed.T, self.points, self.shifts, strict=True):
            column[:] = (column if point is None else point) + shift
        return placed if observed.ndim > 1 else placed[:, 0]


class OffsetChange(NamedTuple):
    """A new value, or a shift, for a column that is the offset or the exposure."""

    column: str
    options: tuple[str, ...]  # which of "offset" and "exposure" read the column
    value: float | None
    shift: float

    def apply(self, observed: Floats) -> Floats:
        return (observed if self.value is None else np.array([self.value])) + self.shift


class Scenario(NamedTuple):
    """The ``removed`` terms are held at βφ = 0, unless ``placements`` give them new points."""

    removed: tuple[int, ...] = ()
    placements: tuple[Placement, ...] = ()
    offsets: tuple[OffsetChange, ...] = ()

    @classmethod
    def holding(cls, k: int, points: Floats) -> list["Scenario"]:
        """A scenario for each point, with term ``k``'s one variable held there."""
        return [cls((k,), (Placement(k, (x,), (0.0,)),)) for x in points.tolist()]


class Rise(NamedTuple):
    """A central difference along a straight term, in the rows where its variable has a value."""

    block: int
    step: float  # as a share of the variable's range


class Present(NamedTuple):
    """The share of the weight that is in rows where a term's variable has a value."""

    block: int


Quantity = Scenario | Rise | Present
