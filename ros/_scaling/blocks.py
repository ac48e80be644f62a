"""A scaled variable as the solver gets it: its block, and the cone that its level allows."""

import numpy as np

from ros._common.typing import Array, Floats
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.design.block import Block
from ros._solver.design.cones import DECREASING, EITHER, FREE, INCREASING

_DIRECTIONS = {"increasing": INCREASING, "decreasing": DECREASING}


def make_block(scaling: Scaling, points: Array, linear: Floats) -> Block:
    basis, ordered = scaling.basis, len(linear)
    if scaling.has_missing_category:
        linear = np.append(linear, 0.0)
    if scaling.direction:
        cone = _DIRECTIONS[scaling.direction]
    else:
        # With two coefficients, every function is monotone one way or the other.
        cone = EITHER if scaling.traits.order_restricted and ordered > 2 else FREE
    if isinstance(basis, Steps):
        return Block(points, linear, ordered, cone, interpolates=not scaling.traits.unordered)
    return Block(points, linear, ordered, cone, basis.knots, extrapolates=basis.extrapolates)
