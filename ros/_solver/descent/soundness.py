"""The last check, which every fit and every resample passes.

A solution must be finite and no worse than the empty model. Nor may its terms cancel one another
along a direction that the rows leave open, where the coefficients would be noise or rounding error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.structures import Penalty, State
from ros._solver.descent.moments import Moments
from ros._solver.descent.problem import GAP, Point, Points, Problem, Settings

# Statistics from cross-products are exact enough to report, and to prove with, below this error.
EXACT = 1e-9
# Past this error the cross-products no longer tell a better fit from a worse one.
_MOST_ROUNDING = 1e-4
# These ridges are tried in turn, until the rounding error is tolerable.
_FLOORS = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)

# Only terms that cancel reach this β. If they do so in a few rows, a new row will not repeat the
# coincidence. They then meet a ridge, which halves the directions whose tolerance is as small.
_CANCELLING = 2.0
_FEW_ROWS, _FEW_SHARE = 10, 0.02
_DAMPING = 1e-3
# A direction is the data's own, and is kept, if its squared z is above this.
_CLEAR_SIGNAL = 100.0
# A β this large means a loss so flat that small moves no longer show that the optimum is near.
_FLAT = 100.0

NO_BLOCKS: Ints = np.empty(0, np.intp)


def rounding_error(problem: Moments, coef: Floats) -> Any:
    """How far a mean square that is worked from the cross-products may be out."""
    squares, diagonal = coef * coef, problem.diagonal
    return 1e-15 * (squares @ diagonal if diagonal.ndim == 1 else (squares * diagonal).sum(axis=1))


def _is_usable(objective: Any, error: Any) -> Any:
    # NaN fails both comparisons.
    return (error <= _MOST_ROUNDING) & (objective <= 1.0 + GAP + error)


def _cancelling(problem: Moments, state: State, penalty: Penalty) -> Bools:
    """The large terms that rest on a few rows, with no penalty stronger than the damping."""
    weak = penalty.lasso / 2 < (_DAMPING - penalty.ridge) * state.norm
    squares, starts = problem.diagonal * state.coef**2, problem.layout.start[:-1]
    few = min(_FEW_ROWS / problem.n_rows, _FEW_SHARE)
    narrow = np.add.reduceat(squares * np.sign(problem.data.mass - few), starts, axis=-1) < 0
    return np.asarray((state.norm > _CANCELLING) & narrow & weak)


def needs_repair(problem: Moments, point: Point | Points, error: Any, penalty: Penalty) -> Any:
    """Whether a solution with this rounding ``error`` fails the check, or which of a batch do."""
    unusable = ~_is_usable(point.objective, error)
    if point.state.norm.max() <= _CANCELLING:
        return unusable
    doubtful = (point.state.norm > _FLAT) | _cancelling(problem, point.state, penalty)
    return unusable | doubtful.any(axis=-1)


def repair(
    problem: Problem, point: Point, settings: Settings, solve_afresh: Callable[[Penalty], Point]
) -> tuple[Point, Ints]:
    """A point that passes the check, and the blocks that were given a small ridge to get it."""
    asked = penalty = settings.penalty(problem.layout)
    damped = np.zeros(len(problem.sizes), bool)
    if point.converged and point.state.norm.max() > _FLAT:
        point = problem.resume(point._replace(converged=False), 0, problem.cones, penalty, settings)
    for floor in (0.0, *_FLOORS):
        if _is_usable(point.objective, rounding_error(problem, point.state.coef)):
            break
        if floor:
            damped[1:] |= ~(point.state.norm[1:] <= _CANCELLING)
            penalty = _with_ridge(asked, damped, floor)
        point = solve_afresh(penalty)
    if not _is_usable(point.objective, rounding_error(problem, point.state.coef)):
        return Point(problem.empty_state(), 1.0, False), NO_BLOCKS
    if (large := _cancelling(problem, point.state, penalty)).any():
        trial = solve_afresh(stronger := _with_ridge(penalty, large, _DAMPING))
        before, after = (np.square(each.state.norm[large]).sum() for each in (point, trial))
        lost = _without_ridge(problem, trial, stronger, asked) - _without_ridge(
            problem, point, penalty, asked
        )
        noise = _CLEAR_SIGNAL * point.objective / problem.n_rows
        if after < before / 4 and lost <= max(noise, EXACT):
            point, penalty, damped = trial, stronger, damped | large
    objective = _without_ridge(problem, point, penalty, asked)
    return point._replace(objective=objective), np.flatnonzero(damped)


def _with_ridge(penalty: Penalty, blocks: Bools, ridge: float) -> Penalty:
    return penalty._replace(ridge=np.maximum(penalty.ridge, ridge * blocks))


def _without_ridge(problem: Problem, point: Point, used: Penalty, asked: Penalty) -> float:
    """The objective that was asked for, at a point that minimises another."""
    added = float((used.ridge - asked.ridge)[1:] @ point.state.norm[1:] ** 2)
    return point.objective - added / problem.unit
