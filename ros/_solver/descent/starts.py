"""Further starts for a transformed outcome, whose transformation has local optima."""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import MONOTONE, State
from ros._solver.descent.moments import Moments
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.cones import FIXED, INCREASING, replaced

_MOST_STARTS = 8
ROUGHLY = Settings(tol=1e-3, maxiter=50)


def outcome_starts(problem: Moments) -> Iterator[State]:
    """Empty models whose outcome is an edge of its cone. A linear outcome has none."""
    if not problem.transforms_outcome:
        return
    untransformed, size = None, problem.sizes[0]
    for shape in _steps(problem) if problem.outcome_cone.kind == MONOTONE else _peaks(problem):
        varies = problem.standardize(shape, 1).any(axis=-1, keepdims=True)
        if varies.all():
            yield problem.empty_state(shape)
        elif varies.any():
            # In part of a batch this edge is constant, which has only its usual start again.
            untransformed = untransformed or problem.empty_state()
            yield problem.empty_state(np.where(varies, shape, -untransformed.coef[..., :size]))


def _peaks(problem: Moments) -> Iterator[Floats]:
    """An unordered outcome's heaviest basis functions: none depends on how it is coded."""
    size = problem.sizes[0]
    heaviest = np.argsort(-problem.data.mass[..., :size], kind="stable")
    for rank in range(min(size, _MOST_STARTS)):
        shape = (np.arange(size) == heaviest[..., rank, None]).astype(float)
        yield np.where(problem.trend(shape)[..., None] < 0, -shape, shape)


def _steps(problem: Moments) -> Iterator[Floats]:
    """A monotone outcome's single steps, spread over its weight, and its missing category."""
    positions, ordered = np.arange(problem.sizes[0]), problem.layout.ordered[0]
    cuts = list(positions[: ordered - 1, None])
    if len(cuts) > _MOST_STARTS:
        below = np.cumsum(problem.data.mass[..., :ordered], axis=-1)
        shares = np.arange(0.5, _MOST_STARTS) / _MOST_STARTS
        at_shares = [
            (below < share * below[..., -1:]).sum(axis=-1, keepdims=True) for share in shares
        ]
        cuts = list(np.unique(np.minimum(at_shares, ordered - 2), axis=0))
    sign = -1.0 if problem.outcome_cone == INCREASING else 1.0  # the outcome is stored negated
    for cut in cuts:
        yield sign * (positions > cut)
    if ordered < len(positions):
        yield from (side * (positions == ordered) for side in (1.0, -1.0))


def single_term_starts(problem: Problem, scores: Floats) -> Iterator[State]:
    """Starts with the transformation that each of the terms with the highest ``scores`` favours.

    Under a lasso, terms that favour different transformations keep each other out.
    """
    for k in 1 + np.argsort(-scores[1:], kind="stable")[:_MOST_STARTS]:
        cones = replaced(problem.cones, np.delete(np.arange(len(scores)), [0, k]), FIXED)
        alone = problem.minimize(
            problem.empty_state(), cones, ROUGHLY.penalty(problem.layout), ROUGHLY
        ).state
        yield problem.empty_state(-alone.coef[: problem.sizes[0]])
