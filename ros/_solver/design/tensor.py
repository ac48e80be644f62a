"""The nonzero values of a tensor basis, from those of its margins."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ros._common.typing import Array, Floats, Ints
from ros._kernels.splines import evaluate_splines, knot_table
from ros._solver.design.block import Block, strides


def fill_tensor(margins: Sequence[Block], points: Array, first: Ints, values: Floats) -> None:
    """Between its nonzero values, a row has zeros. ``values`` is empty for factors alone."""
    steps, pieces = strides([len(margin.linear) for margin in margins]), []
    first[:], values[:] = 0, 0.0
    for margin, step, own in zip(margins, steps, points.T, strict=True):
        start, heights = np.empty(len(own), np.uint32), np.empty((margin.width, len(own)))
        if margin.knots is None:
            start[:] = own
        else:
            table = knot_table(margin.knots, margin.width - 1)
            evaluate_splines(np.ascontiguousarray(own), table, len(margin.linear), start, heights)
            pieces.append([(j * step, height) for j, height in enumerate(heights)])
        first += start * np.uint32(step)
    for choice in itertools.product(*pieces) if pieces else ():
        values[sum(at for at, _ in choice)] = math.prod(height for _, height in choice)
