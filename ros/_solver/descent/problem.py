"""One weighting of a design, with the working memory to solve it."""

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Bools, Floats, Ints
from ros._kernels.batch import descend_each
from ros._kernels.products import compute_residual
from ros._kernels.structures import (
    NO_PATCH,
    WELL_CONDITIONED,
    Cones,
    Layout,
    Penalty,
    State,
    Weighting,
)
from ros._kernels.sweep import sweep
from ros._solver.descent.face import MAX_FACE_SIZE, Face
from ros._solver.descent.moments import Moments
from ros._solver.descent.newton import newton_step
from ros._solver.descent.workspace import Workspace
from ros._solver.design.conditioning import reduced_basis
from ros._solver.design.smoothness import Smoothing

DEFAULT_TOL = 1e-9
DEFAULT_MAXITER = 20_000

# Objectives closer than this count as equal, so a proof holds to within it.
GAP = 1e-10
_CALL_WORK = 20_000
# A larger penalty would do no more, and the square of what it leaves would underflow.
_LARGEST_PENALTY = 1e100


def term_penalties(amount: Floats | float, factors: Floats) -> Floats:
    """The model's lasso or ridge times each block's factor, without overflow."""
    return np.asarray(amount * np.minimum(factors, _LARGEST_PENALTY / np.maximum(amount, 1e-200)))


class Settings(NamedTuple):
    """What to minimise, and how hard to try."""

    lasso: float = 0.0
    ridge: float = 0.0
    search: str = "auto"
    tol: float = DEFAULT_TOL
    maxiter: int = DEFAULT_MAXITER

    def penalty(self, layout: Layout) -> Penalty:
        factors = layout.penalty_factor
        return Penalty(term_penalties(self.lasso, factors), term_penalties(self.ridge, factors))

    def rescaling(self, penalty_factor: Floats, rescale: bool) -> Floats:
        """The factor that undoes the ridge's shrinkage of each block, the outcome first."""
        factors = 1.0 + term_penalties(self.ridge * rescale, penalty_factor)
        factors[0] = 1.0
        return factors


class Point(NamedTuple):
    """Where a descent ended."""

    state: State
    objective: float
    converged: bool


class Points(NamedTuple):
    """Where the descents of a batch ended."""

    state: State
    objective: Floats
    converged: Bools

    @classmethod
    def unfilled(cls, state: State) -> "Points":
        return cls(state, np.empty(len(state.coef)), np.empty(len(state.coef), bool))

    def put(self, i: int, point: Point) -> None:
        for part, value in zip(self.state, point.state, strict=True):
            part[i] = value
        self.objective[i], self.converged[i] = point.objective, point.converged

    def take(self, other: "Points", where: Bools) -> None:
        for kept, offered in zip((*self.state, *self[1:]), (*other.state, *other[1:]), strict=True):
            kept[where] = offered[where]

    def at(self, i: int) -> Point:
        return Point(self.state.at(i), float(self.objective[i]), bool(self.converged[i]))


def improves(best: Point | Points, candidate: Point | Points) -> Any:
    """Whether ``candidate`` beats ``best``. It wins a tie only if it alone has converged."""
    margin = GAP * (best.converged * 1 - (candidate.converged > best.converged))
    failed = best.objective != best.objective  # NaN
    return (candidate.objective < best.objective - margin) | failed


def better(best: Point, candidate: Point) -> Point:
    return candidate if improves(best, candidate) else best


class Problem(Moments):
    """A penalised least squares problem. It owns scratch arrays, so threads cannot share it."""

    face_type: ClassVar[type[Face]] = Face
    # Only a likelihood's problem changes these attributes.
    unit = 1.0  # objectives are in this unit, in which the empty model's is at most 1
    null_deviance = null_curvature = 1.0
    n_intercepts = 1
    least_budget = 0.0
    may_separate = False
    # These are set if the data hold roughness, or if some blocks keep to subspaces.
    unsmoothed: "Problem | None" = None
    smoothing: Smoothing | None = None
    subspaces: Mapping[int, Floats] = MappingProxyType({})

    def __init__(self, layout: Layout, data: Weighting, cones: Cones, n_rows: int) -> None:
        super().__init__(layout, data, cones, n_rows)
        self.work, self.space = 0.0, Workspace(layout, cones, len(data.weights))
        self._scratch, self._screened_cones = self.space.scratch, cones
        self._batch = self.layout.linear[None], data.batched(), NO_PATCH
        self._ends: tuple[Any, Any, Any, Any] = (
            np.empty(1),
            np.empty(1, bool),
            np.empty(1, np.int64),
            np.empty(1, np.int64),
        )

    @property
    def plain(self) -> "Problem":
        """The problem whose data are the plain moments of the rows."""
        return self.unsmoothed or self

    def at(self, parameter: float | None) -> "Problem":
        """The same problem at this value of its family's parameter, if it has one."""
        return self

    def roughness(self, coef: Floats) -> float:
        start, each = self.layout.start, self.smoothing.roughness if self.smoothing else {}
        by_block = {k: coef[start[k] : start[k + 1]] for k in each}
        return float(sum(by_block[k] @ matrix @ by_block[k] for k, matrix in each.items()))

    def first_start(self, penalty: Penalty) -> State:
        """The empty model, unless choosing the smoothing has already come near the optimum."""
        state = self.empty_state()
        if self.smoothing and not (penalty.lasso.any() or self.transforms_outcome):
            state.coef[:], state.norm[:] = self.smoothing.coef, 1.0
        return state

    def deviations(self, coef: Floats, norm: Floats) -> Floats:
        if self.smoothing is None:
            return norm
        squares = np.add.reduceat(self.plain.squares(coef), self.layout.start[:-1], axis=-1)
        squares[..., 0] = 1.0
        return np.asarray(np.sqrt(squares.clip(0.0)))

    def shapes(self, state: State) -> Floats:
        shapes, size = super().shapes(state), self.sizes[0]
        if self.smoothing:
            shapes[size:] = self.plain.standardize(shapes)[size:]
        return shapes

    def affordable(self, limit: float, settings: Settings) -> Settings:
        """``settings``, with no more sweeps than the work left before ``limit`` can pay for."""
        affordable = max((limit - self.work) / self.space.sweep_work, 100)
        return (
            settings
            if affordable >= settings.maxiter
            else settings._replace(maxiter=int(affordable))
        )

    def minimize(self, state: State, cones: Cones, penalty: Penalty, settings: Settings) -> Point:
        """Descend from ``state``, which is updated in place, within ``cones``."""
        point, sweeps = self._descend(state, cones, penalty, settings.tol, settings.maxiter)
        return self.resume(point, sweeps, cones, penalty, settings)

    def resume(
        self, point: Point, sweeps: int, cones: Cones, penalty: Penalty, settings: Settings
    ) -> Point:
        """Finish a descent that has made ``sweeps``, with Newton steps between further runs."""
        while not point.converged and sweeps < settings.maxiter and math.isfinite(point.objective):
            self._take_newton_steps(point.state, cones, penalty)
            left = settings.maxiter - sweeps
            point, more = self._descend(point.state, cones, penalty, settings.tol, left)
            sweeps += more
        return point

    def _descend(
        self, state: State, cones: Cones, penalty: Penalty, tol: float, most: int
    ) -> tuple[Point, int]:
        check_cancelled()
        if cones is not self._screened_cones:
            # The bounds on the scores held only for the other cones.
            self._screened_cones = cones
            self.space.screen.bound.fill(np.inf)
        descend_each(
            self.layout, *self._batch, cones, penalty, tol, min(self.space.run, most), 0, 1,
            state.batched(), *self._ends, *self.space.arrays,
        )  # fmt: skip
        objective, converged, sweeps, updates = [end.item() for end in self._ends]
        self.work += _CALL_WORK + updates / len(self.sizes) * self.space.sweep_work
        return Point(state, objective, converged), sweeps

    def _take_newton_steps(self, state: State, cones: Cones, penalty: Penalty) -> None:
        for _ in range(30):
            alive = np.add.reduceat(state.coef != 0, self.layout.start[:-1]) > 0
            face = self.face_type(self.layout, self.data, cones, state.coef, np.flatnonzero(alive))
            if face.size > MAX_FACE_SIZE or len(face.blocks) < 2:
                return
            self.work += self.space.newton_work(face.size)
            if not newton_step(face, penalty, state.coef):
                return

    @cached_property
    def short_of_rank(self) -> list[int]:
        """The splines that have functions which the rows do not determine."""
        reduced = np.flatnonzero(self.data.reduced_at != WELL_CONDITIONED).tolist()
        bases = {
            k: reduced_basis(self.layout, self.data, k) for k in reduced if k not in self.subspaces
        }
        return [k for k, basis in bases.items() if not basis.any(axis=1).all()]

    def face(self, coef: Floats, blocks: Ints) -> Face:
        return Face(self.layout, self.data, self.cones, coef, blocks)

    def loss_curvature(self, face: Face, coef: Floats) -> Floats:
        """Half the Hessian of the loss and any roughness at ``coef``, on its ``face``."""
        return face.covariance

    def unbounded(self, state: State, penalty: Penalty | None = None) -> Floats:
        """As rows, the directions in which the coefficients would go on growing without end."""
        return np.empty((0, len(state.coef)))

    def blocks_of(self, directions: Floats) -> Ints:
        """The blocks that take part in ``directions``, which are functions of about unit size."""
        squares = np.add.reduceat(self.plain.squares(directions), self.layout.start[:-1], axis=1)
        return np.flatnonzero((squares > 1e-6).any(axis=0))

    def _project(self, state: State, blocks: Ints, residual_of: Ints, cones: Cones) -> State:
        projected = State(state.coef, state.norm, state.score.copy(), state.sign.copy())
        if len(blocks):
            layout, scratch = self.layout, self._scratch
            compute_residual(layout, self.data, residual_of, state.coef, scratch.residual)
            penalty = Penalty(projected.score, projected.score)  # any will do, as nothing moves
            sweep(layout, self.data, blocks, cones, penalty, False, projected, scratch)
        return projected

    def project_alone(self, state: State, blocks: Ints) -> State:
        """The scores and signs of the listed blocks' own functions, projected on their orders."""
        within = self.cones.within
        plain = within and within._replace(applies=np.zeros_like(within.applies))
        return self._project(state, blocks, blocks[:0], self.cones._replace(within=plain))

    def _projections(self, state: State, idle: Bools) -> tuple[Floats, Floats]:
        projected = self._project(state, np.flatnonzero(idle), self.layout.visit, self.cones)
        return self._scratch.projected, projected.score

    def explained(self, coefs: Floats) -> tuple[Floats, Floats]:
        """For each fit, the linear predictor's variance, and its covariance with the outcome."""
        if self.unsmoothed:
            return self.unsmoothed.explained(coefs)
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
