"""A proof for a transformed outcome, from the canonical correlations of the two sides.

Let w hold an outcome's function u and a linear predictor v. They correlate above r exactly when
2 cov(u, v) - r (var u + var v) is positive for some scaling of them. If only the first canonical
correlation exceeds r, that quadratic form has one positive direction z, and is positive on one
convex cone and its mirror image. Whether either meets the levels' cones is then a projection, and
branching on the open directions settles it. A ridge only adds to the variance of v.
"""

from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats
from ros._kernels.structures import MONOTONE, TRENDING, Penalty
from ros._solver.descent.face import Face
from ros._solver.descent.problem import Problem
from ros._solver.design.linalg import SINGULAR

# What the Python around one node's projection is reckoned to cost.
_NODE_WORK = 60_000


class CorrelationCheck(NamedTuple):
    """Whether it is proved that no functions of the two sides correlate above some r."""

    proved: bool
    better: Floats | None = None  # coefficients that would beat r, if some were found


class Canonical:
    """The two sides of a problem, in coordinates w that make each block orthonormal."""

    def __init__(self, problem: Problem, penalty: Penalty) -> None:
        self._problem, blocks = problem, np.arange(len(problem.sizes))
        self._face = Face(
            problem.layout, problem.data, None, np.zeros(len(problem.diagonal)), blocks
        )
        correlation, self._owner = self._face.correlation()
        m = int(np.count_nonzero(self._owner == 0))
        values, vectors = np.linalg.eigh(
            correlation[m:, m:] + np.diag(penalty.ridge[self._owner[m:]])
        )
        kept = values > SINGULAR
        lost = any(w.shape[1] < w.shape[0] - 1 for w in self._face.whiteners)
        # Without full rank, a function's order cannot be read from its values on the rows.
        self.is_regular = bool(kept.all()) and not lost
        if problem.cones.within is not None:
            self.is_regular &= bool((problem.cones.within.groups == 1).all())
        to_sum = vectors[:, kept] / np.sqrt(values[kept])
        left, self.correlations, right = np.linalg.svd(correlation[:m, m:] @ to_sum)
        self._axes = left, to_sum @ right.T

    def _root(self, r: float) -> tuple[Floats, float]:
        """Columns that give w from coordinates y, in which the form is share · y[0]² - |y|²."""
        (left, right), rho = self._axes, self.correlations
        m, n = len(left), len(rho)
        axes = np.zeros((m + len(right),) * 2)
        axes[:m, :m], axes[m:, m:] = left, right
        # The outcome is stored negated, so the two sides correlate along their difference.
        u, v = axes[:, :n].copy(), axes[:, m : m + n].copy()
        axes[:, :n], axes[:, m : m + n] = (v - u) / np.sqrt(2), (v + u) / np.sqrt(2)
        curvature = np.full(len(axes), r)
        curvature[1:n] -= rho[1:]
        curvature[m : m + n] += rho
        return axes / np.sqrt(curvature), rho[0] / r

    def _in_coefficients(self, columns: Floats) -> list[Floats]:
        return [w @ columns[self._owner == k] for k, w in enumerate(self._face.whiteners)]

    def _constraints(self, root: list[Floats]) -> tuple[list[Floats], list[Floats]]:
        """The rows a of constraints a · y ≥ 0: first the fixed ones, then each open term's rise."""
        layout, cones = self._problem.layout, self._problem.cones
        always: list[Floats] = []
        undecided: list[Floats] = []
        for k, block in enumerate(root):
            steps, direction = np.diff(block[: layout.ordered[k]], axis=0), cones.direction[k]
            if cones.kind[k] == MONOTONE:
                (always if direction else undecided).append((direction or 1) * steps)
            elif cones.kind[k] == TRENDING:
                always.append(direction * self._problem.trend(block.T)[None])
            if cones.within is not None and cones.within.shape[k]:
                runs = np.diff(cones.within.positions[layout.start[k] :][: layout.ordered[k]])
                bends = steps[1:] * runs[:-1, None] - steps[:-1] * runs[1:, None]
                always.append(cones.within.shape[k] * bends)
        return always, undecided

    def check(self, r: float, limit: float) -> CorrelationCheck | None:
        """Whether nothing correlates above ``r``. None if this argument cannot tell."""
        from scipy.optimize import nnls

        rho, problem = np.append(self.correlations, [0.0, 0.0]), self._problem
        if rho[0] <= r:
            return CorrelationCheck(True)
        if rho[1] >= r * (1 - 1e-6) or not self.is_regular:
            return None
        columns, share = self._root(r)
        root = self._in_coefficients(columns)
        always, undecided = self._constraints(root)
        # Where nothing has a fixed direction, the mirror image is the same problem.
        waiting = [(half, dict[int, int]()) for half in ((1, -1) if always else (1,))]
        while waiting:
            check_cancelled()
            half, directions = waiting.pop()
            rows = np.vstack(
                [columns[:0], *always, *(s * undecided[i] for i, s in directions.items())]
            )
            problem.work += _NODE_WORK + rows.size * len(rows)
            if problem.work > limit:
                return None
            y = half * (np.arange(len(columns)) == 0) * 1.0
            if len(rows):
                rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
                try:
                    # Whatever the multipliers, y is no shorter than the projection on the cone.
                    y += nnls(rows.T, -y, maxiter=30 * len(rows))[0] @ rows
                except (RuntimeError, np.linalg.LinAlgError):
                    return None
            if share * (y @ y) <= 1.0:
                continue
            steps = {i: block @ y for i, block in enumerate(undecided) if i not in directions}
            against = {i: min(s.clip(min=0).sum(), -s.clip(max=0).sum()) for i, s in steps.items()}
            if max(against.values(), default=0.0) <= 1e-12:
                return CorrelationCheck(False, np.concatenate([block @ y for block in root]))
            worst = max(against, key=against.__getitem__)
            nearer = 1 if steps[worst].sum() >= 0 else -1
            waiting += [(half, directions | {worst: sign}) for sign in (-nearer, nearer)]
        return CorrelationCheck(True)
