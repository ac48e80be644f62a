"""The cone of each block: the functions that its level allows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Ints
from ros._kernels.structures import (
    HELD,
    MONOTONE,
    OPEN,
    STRAIGHT,
    TRENDING,
    UNCONSTRAINED,
    Cones,
    Within,
)


class Cone(NamedTuple):
    kind: int
    direction: int = OPEN

    def negated(self) -> "Cone":
        """The cone of minus these functions, which is how the outcome is stored."""
        return self._replace(direction=-self.direction)


FREE = Cone(UNCONSTRAINED)
INCREASING = Cone(MONOTONE, 1)
DECREASING = Cone(MONOTONE, -1)
EITHER = Cone(MONOTONE)
LINEAR = Cone(STRAIGHT)
FIXED = Cone(HELD)
# This is for an outcome that is free, but may not correlate negatively with its variable.
ORIENTED = Cone(TRENDING, 1)


def collect(cones: Sequence[Cone], within: Within | None = None) -> Cones:
    kinds, directions = zip(*cones, strict=True)
    return Cones(np.array(kinds, np.int64), np.array(directions, np.int64), within)


def cone_of(cones: Cones, k: int) -> Cone:
    return Cone(int(cones.kind[k]), int(cones.direction[k]))


def replaced(cones: Cones, blocks: int | list[int] | Ints | Bools, cone: Cone) -> Cones:
    """A copy in which ``blocks`` have another cone."""
    kind, direction = cones.kind.copy(), cones.direction.copy()
    kind[blocks], direction[blocks] = cone
    return Cones(kind, direction, cones.within)


def directed(cones: Cones, k: int, direction: int) -> Cones:
    """A copy in which block ``k`` is monotone in this direction."""
    return replaced(cones, k, Cone(MONOTONE, direction))


def is_monotone(cones: Cones) -> Bools:
    return np.asarray(cones.kind == MONOTONE)


def is_open(cones: Cones) -> Bools:
    """Which blocks are monotone in a direction that has yet to be found."""
    return np.asarray(is_monotone(cones) & (cones.direction == OPEN))
