"""One weighting of a design, with the working memory to solve it."""

from typing import Any, NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.descent import descend
from ros._kernels.jit import bilingual
from ros._kernels.products import compute_residual
from ros._kernels.structures import Layout, State, Weighting
from ros._kernels.sweep import LOOK_ONLY, sweep
from ros._solver.face import MAX_FACE_SIZE, Face
from ros._solver.moments import Moments
from ros._solver.newton import newton_step
from ros._solver.workspace import Workspace

DEFAULT_TOL = 1e-9
DEFAULT_MAXITER = 20_000

# Objectives closer than this count as equal, so a proof holds to within it.
GAP = 1e-10
CALL_WORK = 20_000


class Settings(NamedTuple):
    """What to minimise, and how hard to try."""

    lasso: float = 0.0
    ridge: float = 0.0
    search: str = "auto"
    tol: float = DEFAULT_TOL
    maxiter: int = DEFAULT_MAXITER


class Point(NamedTuple):
    """Where a descent ended."""

    state: State
    objective: float
    converged: bool


class Points(NamedTuple):
    """Where the descents ended, a line for each."""

    state: State
    objective: Floats
    converged: Bools

    @classmethod
    def unfilled(cls, state: State) -> "Points":
        return cls(state, np.empty(len(state.coef)), np.empty(len(state.coef), bool))

    def line(self, i: int) -> Point:
        return Point(self.state.line(i), float(self.objective[i]), bool(self.converged[i]))


def improves(best: Point | Points, candidate: Point | Points) -> Any:
    """Between equals the earlier point stays, unless only the candidate converged."""
    margin = GAP * (best.converged * 1 - (candidate.converged > best.converged))
    return candidate.objective < best.objective - margin


def better(best: Point, candidate: Point) -> Point:
    return candidate if improves(best, candidate) else best


@bilingual
def affordable_sweeps(work_left: float, sweep_work: float, maxiter: int) -> int:
    return int(min(float(maxiter), max(work_left / sweep_work, 100.0)))


class Problem(Moments):
    """Not shared between threads: it owns scratch arrays."""

    def __init__(self, layout: Layout, data: Weighting, cones: Ints) -> None:
        super().__init__(layout, data, cones)
        self.work, self.space = 0.0, Workspace(layout, len(data.weights))
        self._scratch, self._screened_cones = self.space.scratch, cones

    def arrays_for(self, cones: Ints) -> tuple[Any, ...]:
        """The working memory, with no bound left in it that held only for other cones."""
        if cones is not self._screened_cones:
            self._screened_cones = cones
            self.space.screen.bound[:] = np.inf
        return self.space.arrays

    def minimize(self, state: State, cones: Ints, settings: Settings) -> Point:
        """Descend from ``state``, which is updated in place, within ``cones``."""
        point, sweeps = self._descend(state, cones, settings, settings.maxiter)
        return self.resume(point, sweeps, cones, settings)

    def resume(self, point: Point, sweeps: int, cones: Ints, settings: Settings) -> Point:
        """Finish a descent that has made ``sweeps``, with Newton steps between further runs."""
        while not point.converged and sweeps < settings.maxiter:
            self._take_newton_steps(point.state, cones, settings.lasso, settings.ridge)
            point, more = self._descend(point.state, cones, settings, settings.maxiter - sweeps)
            sweeps += more
        return point

    def _descend(
        self, state: State, cones: Ints, settings: Settings, most: int
    ) -> tuple[Point, int]:
        check_cancelled()
        objective, converged, sweeps, updates = descend(
            self.layout, self.data, cones, settings.lasso, settings.ridge, settings.tol,
            min(self.space.run, most), state, *self.arrays_for(cones),
        )  # fmt: skip
        self.work += CALL_WORK + updates / len(cones) * self.space.sweep_work
        return Point(state, objective, converged), sweeps

    def _take_newton_steps(self, state: State, cones: Ints, lasso: float, ridge: float) -> None:
        for _ in range(30):
            alive = np.add.reduceat(state.coef != 0, self.layout.start[:-1]) > 0
            face = Face(self.layout, self.data, cones, state.coef, np.flatnonzero(alive))
            if face.size > MAX_FACE_SIZE or len(face.blocks) < 2:
                return
            self.work += self.space.newton_work(face.size)
            if not newton_step(face, lasso, ridge, state.coef):
                return

    def face(self, coef: Floats, blocks: Ints) -> Face:
        return Face(self.layout, self.data, self.cones, coef, blocks)

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        layout, scratch, found = self.layout, self._scratch, state.copy()
        compute_residual(layout, self.data, layout.visit, state.coef, scratch.residual)
        sweep(layout, self.data, np.flatnonzero(idle), self.cones, LOOK_ONLY, 0.0, found, scratch)
        return scratch.projected, found.score

    def explained(self, coefs: Floats) -> tuple[Floats, Floats]:
        """For each line, the linear predictor's variance, and its covariance with the outcome."""
        size, layout, residual = self.sizes[0], self.layout, self._scratch.residual
        if len(self.data.gram):
            inner = coefs[:, size:] @ self.data.gram[size:]
            inner *= coefs
            variance, covariance = inner[:, size:].sum(axis=1), -inner[:, :size].sum(axis=1)
        else:
            variance, covariance = np.empty((2, len(coefs)))
            for i, coef in enumerate(coefs):
                compute_residual(layout, self.data, layout.visit[:-1], coef, residual)
                weighted = self.data.weights * residual
                variance[i] = weighted @ residual
                compute_residual(layout, self.data, layout.visit[-1:], coef, residual)
                covariance[i] = -weighted @ residual
        return np.maximum(variance, 0.0), covariance
