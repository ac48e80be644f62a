"""Least squares on one block, in one direction, with prices and a shape within it."""

import math
from typing import NamedTuple

from ros._common.typing import Floats
from ros._kernels.banded import squared_norm
from ros._kernels.fusion import fuse_neighbours, merge_categories
from ros._kernels.jit import short_loops, subroutine
from ros._kernels.projection import project
from ros._kernels.ramps import fit_ramps
from ros._kernels.structures import MONOTONE, UNCONSTRAINED, Basis, Room, WithinRoom


class Rules(NamedTuple):
    """What holds within one block, in one direction."""

    kind: int
    sign: int
    up: float  # half the price of a rise
    down: float
    shape: int
    unordered: bool
    positions: Floats


@subroutine
def centre(basis: Basis, coef: Floats) -> float:
    """Centre a function in place, and return its standard deviation."""
    short_loops()
    mean = 0.0
    for j in range(len(coef)):
        mean += basis.mass[j] * coef[j]
    for j in range(len(coef)):
        coef[j] -= mean
    return math.sqrt(squared_norm(basis.band, basis.width, coef))


@subroutine
def dot(one: Floats, other: Floats) -> float:
    short_loops()
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total


@subroutine
def assign(target: Floats, factor: float, source: Floats) -> None:
    short_loops()
    for j in range(len(target)):
        target[j] = factor * source[j]


@subroutine
def fit_priced(
    basis: Basis,
    rules: Rules,
    inner: Floats,
    guess: Floats,
    out: Floats,
    room: Room,
    memory: WithinRoom,
) -> float:
    """Least squares plus the prices, centred, with no bound. Returns its standard deviation."""
    short_loops()
    kind, sign, up, down, shape, unordered, positions = rules
    mass, ordered = basis.mass, basis.ordered
    if kind == MONOTONE and max(up, down) == 0.0:
        kind = UNCONSTRAINED
    if shape == 0 and min(up, down) == 0.0 and (kind != MONOTONE or max(up, down) == math.inf):
        return project(basis, kind, sign, inner, guess, out, room)[0]
    if unordered:
        merge_categories(inner, mass, ordered, up, out)
    elif basis.width == 1 and shape == 0:
        fuse_neighbours(inner, mass, ordered, up, down, out, memory.vectors)
    else:
        fit_ramps(
            basis,
            positions,
            shape,
            up,
            down,
            inner,
            guess,
            out,
            memory.ramps,
            memory.system,
            memory.vectors,
        )
    for j in range(ordered, len(out)):
        out[j] = inner[j] / mass[j] if mass[j] > 0.0 else 0.0
    return centre(basis, out)
