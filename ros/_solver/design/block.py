"""One term as the solver sees it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ros._common.typing import Array, Floats, Ints
from ros._solver.design.cones import Cone
from ros._solver.design.family import Response
from ros._solver.design.smoothness import Smoothness
from ros._solver.design.within import Restriction


@dataclass(slots=True)
class Block:
    """A product of ``margins`` has their tensor basis, and a column of ``points`` for each."""

    points: Array  # (N,) category codes, or a spline's arguments with NaN for the missing category
    linear: Floats  # coefficients of the untransformed variable, one for each basis function
    ordered: int  # how many of those do not belong to the missing category
    cone: Cone
    knots: Floats | None = None  # the whole knot sequence; None for categories
    interpolates: bool = False  # an absent category takes a value between its neighbours'
    extrapolates: bool = False  # a spline continues beyond the range of the fitted rows
    penalty_factor: float = 1.0
    restriction: Restriction | None = None
    response: Response | None = None  # of the outcome, under a family
    smoothness: Smoothness | None = None
    margins: tuple["Block", ...] = ()
    excluded: Floats | None = None  # as columns, functions that it must be orthogonal to
    groups: int = 1  # runs of coefficients that are ordered, and centred, each by itself

    def take(self, rows: Ints) -> "Block":
        response = self.response and self.response.take(rows)
        margins = tuple(margin.take(rows) for margin in self.margins)
        return replace(self, points=self.points[rows], response=response, margins=margins)

    @property
    def width(self) -> int:
        """From a row's first nonzero basis function to its last."""
        if self.margins:
            steps = strides([len(margin.linear) for margin in self.margins])
            return 1 + sum(
                (m.width - 1) * step for m, step in zip(self.margins, steps, strict=True)
            )
        return 1 if self.knots is None else len(self.knots) - self.ordered


def with_parameter(blocks: Sequence[Block], value: float) -> list[Block]:
    """A model's blocks, with this value for its family's parameter."""
    outcome, *terms = blocks
    assert outcome.response is not None
    return [replace(outcome, response=outcome.response.with_parameter(value)), *terms]


def strides(sizes: Sequence[int]) -> list[int]:
    """How far apart each margin's neighbouring coefficients lie in a tensor basis."""
    return [math.prod(sizes[j + 1 :]) for j in range(len(sizes))]
