"""Many small problems, solved together.

One refit to a few hundred rows is too brief to repay the Python around it, and threads would only
queue for the interpreter. A batch takes each step for all of its problems in one call.
"""

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.batch import apply_patch, descend_each
from ros._kernels.structures import Cones, Layout, Patch, Penalty, State, Weighting
from ros._solver.moments import Moments
from ros._solver.problem import Points, Problem, Settings
from ros._solver.workspace import Workspace

_NO_PATCH = Patch(0, np.empty((0, 0, 0)))


class Batch(Moments):
    """Weightings of one design. ``data`` holds cross-products, with a leading axis for them."""

    def __init__(self, layout: Layout, data: Weighting, cones: Cones, n_rows: int) -> None:
        super().__init__(layout, data, cones, n_rows)
        self._layout, self._space = layout, Workspace(layout, 0)
        self._linear = np.broadcast_to(self.layout.linear, data.mass.shape).copy()
        self._projected, self.work = np.zeros(data.mass.shape), 0.0

    def problem(self, i: int) -> Problem:
        return Problem(self._layout, self.data.at(i), self.cones, self.n_rows)

    def minimize(
        self,
        state: State,
        cones: Cones,
        penalty: Penalty,
        settings: Settings,
        patch: Patch = _NO_PATCH,
    ) -> Points:
        """As ``Problem.minimize``, for each weighting; or for one, under each ``patch`` in turn."""
        points, sweeps = self._run(state, cones, penalty, settings, patch)
        for i in np.flatnonzero(~points.converged).tolist():
            problem = self.problem(i % len(self.data.gram))
            if len(patch.products):
                apply_patch(patch, i, problem.data.gram)
            points.put(i, problem.resume(points.at(i), sweeps[i], cones, penalty, settings))
            self.work += problem.work
        return points

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        still = Settings(maxiter=0)
        looked, _ = self._run(
            state.copy(), self.cones, still.penalty(self.layout), still, _NO_PATCH
        )
        return self._projected, looked.state.score

    def _run(
        self, state: State, cones: Cones, penalty: Penalty, settings: Settings, patch: Patch
    ) -> tuple[Points, Ints]:
        points, sweeps, done = Points.unfilled(state), np.zeros(len(state.coef), np.int64), 0
        while done < len(sweeps):
            check_cancelled()
            done = descend_each(
                self._layout, self._linear, self.data, patch, cones, penalty, settings.tol,
                min(self._space.run, settings.maxiter), done, self._space.sweeps_per_call,
                *points, sweeps, self._projected, *self._space.arrays,
            )  # fmt: skip
        self.work += float(sweeps.sum()) * self._space.sweep_work
        return points, sweeps
