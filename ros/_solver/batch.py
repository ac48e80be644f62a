"""Many small problems, solved together.

One refit to a few hundred rows is too brief to repay the Python around it, and threads would only
queue for the interpreter. A stack takes each step for all of its problems in one call.
"""

from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.descent import descend
from ros._kernels.jit import kernel, short_loops
from ros._kernels.products import compute_residual
from ros._kernels.structures import History, Layout, Scratch, Screen, State, Weighting
from ros._kernels.sweep import LOOK_ONLY, sweep
from ros._solver.moments import Moments
from ros._solver.problem import Points, Problem, Settings
from ros._solver.workspace import Workspace


class Patch(NamedTuple):
    """For each problem, the cross-products of one block's basis with the outcome's."""

    low: int  # the block's first coefficient
    products: Floats  # (problems, its size, the outcome's size)


_NO_PATCH = Patch(0, np.empty((0, 0, 0)))


class Batch(Moments):
    """Weightings of one design. ``data`` holds cross-products, with a leading axis for them."""

    def __init__(self, layout: Layout, data: Weighting, cones: Ints) -> None:
        super().__init__(layout, data, cones)
        self._layout, self._space = layout, Workspace(layout, 0)
        self._linear = np.broadcast_to(self.layout.linear, data.mass.shape).copy()
        self._projected = np.zeros(data.mass.shape)

    def minimize(self, state: State, cones: Ints, settings: Settings) -> Points:
        """As ``Problem.minimize``, for each weighting."""
        return self._minimize(state, cones, settings, _NO_PATCH)

    def minimize_patched(self, state: State, settings: Settings, patch: Patch) -> Points:
        """The same for a single weighting, which each line of ``patch`` overwrites in turn."""
        return self._minimize(state, self.cones, settings, patch)

    def _minimize(self, state: State, cones: Ints, settings: Settings, patch: Patch) -> Points:
        points, sweeps = self._run(state, cones, settings, patch)
        for i in np.flatnonzero(~points.converged).tolist():
            data = self.data.line(i % len(self.data.gram))
            if len(patch.products):
                _apply(patch, i, data.gram)
            problem = Problem(self._layout, data, self.cones)
            finished = problem.resume(points.line(i), sweeps[i], cones, settings)
            points.objective[i], points.converged[i] = finished[1:]
        return points

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        looked, _ = self._run(state.copy(), self.cones, Settings(lasso=LOOK_ONLY), _NO_PATCH)
        return self._projected, looked.state.score

    def _run(
        self, state: State, cones: Ints, settings: Settings, patch: Patch
    ) -> tuple[Points, Ints]:
        points, sweeps, done = Points.unfilled(state), np.zeros(len(state.coef), np.int64), 0
        lasso, ridge, _, tol, maxiter = settings
        while done < len(sweeps):
            check_cancelled()
            done = _descend_each(
                self._layout, self._linear, self.data, patch, cones, lasso, ridge, tol,
                min(self._space.run, maxiter), done, self._space.sweeps_per_call,
                points, sweeps, self._projected, *self._space.arrays,
            )  # fmt: skip
        return points, sweeps


@kernel
def _apply(patch: Patch, i: int, gram: Floats) -> None:
    short_loops()
    for a in range(patch.products.shape[1]):
        for b in range(patch.products.shape[2]):
            gram[patch.low + a, b] = gram[b, patch.low + a] = patch.products[i, a, b]


@kernel
def _descend_each(
    layout: Layout,
    linear: Floats,
    stacked: Weighting,
    patch: Patch,
    cones: Ints,
    lasso: float,
    ridge: float,
    tol: float,
    maxiter: int,
    done: int,
    allowance: int,
    points: Points,
    sweeps: Ints,
    projected: Floats,
    working: Ints,
    scratch: Scratch,
    screen: Screen,
    history: History,
) -> int:
    """Go on from problem ``done`` until ``allowance`` sweeps are spent; return where it got to.

    A ``lasso`` of ``LOOK_ONLY`` moves nothing, and fills ``projected``.
    """
    coef, norm, score, sign = points.state
    for i in range(done, len(sweeps)):
        w = i % len(linear)
        own = Layout(
            layout.start, layout.width, layout.slot, layout.ordered, linear[w], layout.visit
        )
        data = Weighting(
            stacked.gram[w], stacked.rows, stacked.weights, stacked.mass[w], stacked.band[w]
        )
        state = State(coef[i], norm[i], score[i], sign[i])
        if len(patch.products):
            _apply(patch, i, data.gram)
        else:
            for j in range(len(scratch.factors)):
                scratch.factors[j, 0] = -1.0
        if lasso == LOOK_ONLY:
            compute_residual(own, data, layout.visit, coef[i], scratch.residual)
            sweep(own, data, layout.visit, cones, lasso, ridge, state, scratch)
            for j in range(len(scratch.projected)):
                projected[i, j] = scratch.projected[j]
            continue
        points.objective[i], points.converged[i], sweeps[i], _ = descend(
            own, data, cones, lasso, ridge, tol, maxiter, state, working, scratch, screen, history
        )
        allowance -= sweeps[i]
        if allowance <= 0:
            return i + 1
    return len(sweeps)
