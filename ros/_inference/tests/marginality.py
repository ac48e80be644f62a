"""Type II tests: a term is tested without the interactions that it is part of."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE


def containing(scalings: Sequence[Scaling], k: int) -> list[int]:
    own = set(scalings[k].variables)
    return [j for j, other in enumerate(scalings) if other.margins and own < set(other.variables)]


def without_containing(
    blocks: Sequence[Block], scalings: Sequence[Scaling], k: int
) -> tuple[list[Block], int]:
    """The blocks of the model in which block ``k`` is tested, and its place among them.

    What an interaction expresses without one of the term's variables stays. So groups are still
    compared at equal values of a variable that the model has only ``by`` them.
    """
    dropped = containing(scalings, k)
    kept = [j for j in range(len(blocks)) if j not in dropped]
    sizes = {frozenset(scalings[j].variables): scalings[j].size for j in kept[1:]}
    added = []
    for j in dropped:
        labels = [margin.label for margin in scalings[j].margins]
        for variable in scalings[k].variables:
            rest = _without_margin(blocks[j], labels.index(variable))
            size = sizes.get(names := frozenset(labels) - {variable}, 0)
            if not size or (size < len(rest.linear) and not blocks[j].smoothness):
                added.append(rest)
                sizes[names] = len(rest.linear)
    return [*(blocks[j] for j in kept), *added], kept.index(k)


def _without_margin(block: Block, i: int) -> Block:
    margins = block.margins[:i] + block.margins[i + 1 :]
    if len(margins) == 1:
        return replace(margins[0], cone=FREE, restriction=None, smoothness=None)
    size = math.prod(len(margin.linear) for margin in margins)
    points = np.delete(block.points, i, axis=1)
    return Block(points, np.arange(float(size)), size, FREE, margins=margins)
