"""Further starts for a transformed outcome, whose transformation has local optima."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import MONOTONE, State
from ros._solver.cones import FIXED, INCREASING, replaced
from ros._solver.moments import ConstantOutcomeError
from ros._solver.problem import Problem, Settings

_MOST_STARTS = 8
ROUGHLY = Settings(tol=1e-3, maxiter=50)


def outcome_starts(problem: Problem) -> Iterator[State]:
    """Empty models whose outcome is an edge of its cone. A linear outcome has none."""
    if problem.transforms_outcome:
        for shape in _steps(problem) if problem.outcome_cone.kind == MONOTONE else _peaks(problem):
            with suppress(ConstantOutcomeError):
                yield problem.empty_state(shape)


def _peaks(problem: Problem) -> Iterator[Floats]:
    """An unordered outcome's heaviest basis functions: none depends on how it is coded."""
    size = problem.sizes[0]
    for j in np.argsort(-problem.data.mass[:size], kind="stable")[:_MOST_STARTS]:
        shape = (np.arange(size) == j).astype(float)
        yield -shape if problem.trend(shape) < 0 else shape


def _steps(problem: Problem) -> Iterator[Floats]:
    """A monotone outcome's single steps, spread over its weight, and its missing category."""
    positions, ordered = np.arange(problem.sizes[0]), problem.layout.ordered[0]
    cuts = positions[: ordered - 1]
    if len(cuts) > _MOST_STARTS:
        below = np.cumsum(problem.data.mass[:ordered])
        shares = np.arange(0.5, _MOST_STARTS) / _MOST_STARTS
        cuts = np.unique(np.searchsorted(below, shares * below[-1]).clip(max=ordered - 2))
    sign = -1.0 if problem.outcome_cone == INCREASING else 1.0  # the outcome is stored negated
    for cut in cuts:
        yield sign * (positions > cut)
    if ordered < len(positions):
        yield from (side * (positions == ordered) for side in (1.0, -1.0))


def single_term_starts(problem: Problem, scores: Floats) -> Iterator[State]:
    """The outcome as each of the terms with the highest ``scores`` would have it alone.

    Under a lasso, terms that favour different transformations keep each other out.
    """
    for k in 1 + np.argsort(-scores[1:], kind="stable")[:_MOST_STARTS]:
        cones = replaced(problem.cones, np.delete(np.arange(len(scores)), [0, k]), FIXED)
        alone = problem.minimize(
            problem.empty_state(), cones, ROUGHLY.penalty(problem.layout), ROUGHLY
        ).state
        yield problem.empty_state(-alone.coef[: problem.sizes[0]])
