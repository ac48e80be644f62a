"""Many small problems, solved together.

One refit to a few hundred rows is too brief to repay the Python around it, and threads would only
queue for the interpreter. A batch takes each step for all of its problems in one call.
"""

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.batch import apply_patch, descend_each
from ros._kernels.products import compute_residual
from ros._kernels.structures import NO_PATCH, Cones, Layout, Patch, Penalty, State, Weighting
from ros._kernels.sweep import sweep
from ros._solver.descent.moments import Moments
from ros._solver.descent.problem import Points, Problem, Settings
from ros._solver.descent.workspace import Workspace


class Batch(Moments):
    """Weightings of one design. ``data`` holds cross-products, with a leading axis for them."""

    def __init__(self, layout: Layout, data: Weighting, cones: Cones, n_rows: int) -> None:
        super().__init__(layout, data, cones, n_rows)
        self._layout, self._space = layout, Workspace(layout, cones, 0)
        self._linear = np.broadcast_to(self.layout.linear, data.mass.shape).copy()
        self.work, self._owns_gram = 0.0, False  # a patch writes to the cross-products

    def problem(self, i: int) -> Problem:
        return Problem(self._layout, self.data.at(i), self.cones, self.n_rows)

    def minimize(
        self,
        state: State,
        cones: Cones,
        penalty: Penalty,
        settings: Settings,
        patch: Patch = NO_PATCH,
    ) -> Points:
        """Descend for each weighting, or for a single one under each ``patch`` in turn."""
        if len(patch.products) and not self._owns_gram:
            self.data, self._owns_gram = self.data._replace(gram=self.data.gram.copy()), True
        points, sweeps = self._run(state, cones, penalty, settings, patch)
        for i in np.flatnonzero(~points.converged).tolist():
            problem = self.problem(i % len(self.data.gram))
            if len(patch.products):
                apply_patch(patch, i, problem.data.gram)
            points.put(i, problem.resume(points.at(i), sweeps[i], cones, penalty, settings))
            self.work += problem.work
        return points

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        projected, scores = np.zeros(state.coef.shape), state.score.copy()
        scratch, penalty = self._space.scratch, Settings().penalty(self._layout)
        for i in np.flatnonzero(idle.any(axis=1)).tolist():
            layout, data = self._layout._replace(linear=self._linear[i]), self.data.at(i)
            single = State(state.coef[i], state.norm[i], scores[i], state.sign[i].copy())
            scratch.factors[:, 0] = -1.0
            if scratch.within:
                scratch.within.multipliers.fill(0.0)
            compute_residual(layout, data, layout.visit, single.coef, scratch.residual)
            sweep(layout, data, layout.visit, self.cones, penalty, False, single, scratch)
            projected[i] = scratch.projected
        return projected, scores

    def _run(
        self, state: State, cones: Cones, penalty: Penalty, settings: Settings, patch: Patch
    ) -> tuple[Points, Ints]:
        points, sweeps, done = Points.unfilled(state), np.zeros(len(state.coef), np.int64), 0
        updates = np.zeros_like(sweeps)
        while done < len(sweeps):
            check_cancelled()
            done = descend_each(
                self._layout, self._linear, self.data, patch, cones, penalty, settings.tol,
                min(self._space.run, settings.maxiter), done, self._space.sweeps_per_call,
                *points, sweeps, updates, *self._space.arrays,
            )  # fmt: skip
        self.work += float(updates.sum()) / len(self.sizes) * self._space.sweep_work
        return points, sweeps
