"""Many least squares problems that share their curvature, and whose variables have signs.

Pivoting is exact, and unlike the descent it is no slower where the variables are correlated.
"""

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.pivoting import minimize_each

# Pivots cost the square of the size, and lose as many digits as the condition number has.
MOST_VARIABLES, _LEAST_EIGENVALUE = 150, 1e-8
_PROBLEMS_PER_CALL = 50


def can_pivot(curvature: Floats) -> bool:
    scales = np.sqrt(np.diag(curvature).clip(0.0))
    if not (len(scales) and scales.min() > _LEAST_EIGENVALUE * scales.max()):
        return False
    return bool(np.linalg.eigvalsh(curvature / np.outer(scales, scales))[0] > _LEAST_EIGENVALUE)


class Orthants:
    """Minimises x′ curvature x − 2 t′x, in units in which a change of 1e-10 in that is nothing.

    Variable j starts with the sign ``signs[groups[j]]``, and is free if that is 0. The variables
    that are expected to be ``nonzero`` give the start.
    """

    def __init__(self, curvature: Floats, groups: Ints, signs: Ints, nonzero: Bools) -> None:
        self._groups, self._signs = groups, signs
        self._swept = swept = nonzero | (signs[groups] == 0)
        inverse = np.linalg.inv(curvature[np.ix_(swept, swept)])
        sides = np.where(swept, -np.eye(len(swept)), curvature)[swept]
        tableau = curvature * np.outer(~swept, ~swept) - sides.T @ inverse @ sides
        self._tableau = np.pad((tableau + tableau.T) / 2, (0, 1))

    def minimize(self, targets: Floats, reversible: Ints) -> tuple[Floats, Floats]:
        """For each row t of ``targets``, x and what reversing each ``reversible`` group lost."""
        swept, count = self._swept, len(targets)
        edges = np.pad(targets * ~swept, ((0, 0), (0, 1)))
        edges = np.ascontiguousarray(edges - targets[:, swept] @ self._tableau[:-1][swept])
        signs, room = np.tile(self._signs, (count, 1)), np.empty((2, *self._tableau.shape))
        solutions, losses = np.empty(targets.shape), np.empty((count, len(reversible)))
        for low in range(0, count, _PROBLEMS_PER_CALL):
            check_cancelled()
            some = slice(low, low + _PROBLEMS_PER_CALL)
            minimize_each(
                self._tableau, edges[some], self._groups, signs[some], reversible,
                solutions[some], losses[some], room,
            )  # fmt: skip
        return solutions, losses
