"""The search over the directions of monotone terms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ros._kernels.structures import EITHER, FIXED, LINEAR, State
from ros._solver.batch import Batch
from ros._solver.branching import branch_and_bound
from ros._solver.problem import (
    GAP,
    Point,
    Points,
    Problem,
    Settings,
    affordable_sweeps,
    better,
    improves,
)
from ros._solver.starts import outcome_starts, single_term_starts

SEARCHES = ("auto", "exhaustive", "local")

# The work that search="auto" may spend on branching, and again on reversing single terms.
BUDGET = 1_500_000_000


class Solution(NamedTuple):
    """The best point found. ``proved`` says that no choice of directions does better."""

    state: State
    objective: float
    converged: bool
    proved: bool


def solve(
    problem: Problem,
    settings: Settings,
    warm: State | None = None,
    *,
    afresh: bool = False,
    budget: float = BUDGET,
    one_of_many: bool = False,
) -> Solution:
    """Minimise the objective, from ``warm`` (which is used up) if it is given.

    ``afresh`` also tries the linear start, lest the warm one decide the directions.
    ``one_of_many`` says that the search is worth compiling, which changes no result.
    """
    if warm is None:
        best = _from_linear_start(problem, problem.empty_state(), settings)
    else:
        best = problem.minimize(warm, problem.cones, settings)
        if problem.transforms_outcome or (afresh and problem.has_open_directions):
            # The outcome's transformation has local minima that a warm start can carry along.
            best = better(best, _from_linear_start(problem, problem.empty_state(), settings))
    proved = not problem.has_open_directions
    if settings.search != "local":
        if problem.transforms_outcome:
            best = _try_outcome_starts(problem, best, settings, budget)
        if not proved:
            best, proved = branch_and_bound(problem, best, settings, budget, one_of_many)
            if not proved or problem.transforms_outcome:
                best = _try_reversals(problem, best, settings, budget)
    state = best.state
    if problem.transforms_outcome and not state.norm[1:].any():
        state = problem.empty_state()
    proved = proved and best.converged and not problem.transforms_outcome
    return Solution(state, best.objective, best.converged, proved)


def only_descends(problem: Problem, settings: Settings) -> bool:
    """Whether ``solve`` does no more with a warm start than to minimise from it."""
    searches = problem.has_open_directions and settings.search != "local"
    return not (problem.transforms_outcome or searches)


def solve_batch(stack: Batch, settings: Settings, warm: State) -> Points:
    """For each weighting, what ``solve`` gives with ``afresh`` and the local search."""
    best = stack.minimize(warm, stack.cones, settings)
    if stack.transforms_outcome or stack.has_open_directions:
        empty = stack.empty_state()
        fresh = stack.minimize(_fit_linearly(stack, empty.copy(), settings), stack.cones, settings)
        wins = improves(best, fresh)
        for kept, found in zip((*best.state, *best[1:]), (*fresh.state, *fresh[1:]), strict=True):
            kept[wins] = found[wins]
        if stack.transforms_outcome:
            no_terms = ~best.state.norm[:, 1:].any(axis=1)
            for kept, found in zip(best.state, empty, strict=True):
                kept[no_terms] = found[no_terms]
    return best


def largest_lasso(problem: Problem, settings: Settings) -> float:
    """The least lasso penalty that keeps every term at zero."""
    beyond = settings._replace(lasso=2.0, ridge=0.0)  # no projection is longer than the outcome
    starts = [problem.empty_state(), *outcome_starts(problem)]
    ends = [problem.minimize(start, problem.cones, beyond).state for start in starts]
    if problem.transforms_outcome:
        further = single_term_starts(problem, np.max([end.score for end in ends], axis=0))
        ends += [problem.minimize(start, problem.cones, beyond).state for start in further]
    return 2.0 * max(float(end.score[1:].max()) for end in ends)


def _fit_linearly(problem: Problem | Batch, state: State, settings: Settings) -> State:
    if problem.has_open_directions:
        cones = np.where(problem.cones == EITHER, LINEAR, problem.cones)
        cones[0] = FIXED
        problem.minimize(state, cones, settings._replace(tol=1e-3, maxiter=50))
    return state


def _from_linear_start(problem: Problem, state: State, settings: Settings) -> Point:
    """The paper's algorithm: a linear fit suggests the directions, and any sweep may flip one."""
    return problem.minimize(_fit_linearly(problem, state, settings), problem.cones, settings)


def _try_outcome_starts(problem: Problem, best: Point, settings: Settings, budget: float) -> Point:
    limit, scores = problem.work + budget, best.state.score

    def starts() -> Iterator[State]:
        yield from outcome_starts(problem)
        if settings.lasso > 0:
            # By now the loop below has raised the scores to the best that any start gave.
            yield from single_term_starts(problem, scores)

    for start in starts():
        if problem.work > limit:
            break
        found = _from_linear_start(problem, start, _within(problem, limit, settings))
        scores = np.maximum(scores, found.state.score)
        if found.objective < best.objective - GAP and not found.converged:
            found = problem.minimize(found.state, problem.cones, settings)
        best = better(best, found)
    return best


def _within(problem: Problem, limit: float, settings: Settings) -> Settings:
    """``settings``, with no more sweeps than the work left can pay for."""
    most = affordable_sweeps(limit - problem.work, problem.space.sweep_work, settings.maxiter)
    return settings._replace(maxiter=most)


def _try_reversals(problem: Problem, best: Point, settings: Settings, budget: float) -> Point:
    """Reverse one term at a time, the smallest first, for as long as that helps."""
    limit = problem.work + budget
    visit = problem.layout.visit
    while True:
        before = best
        active = visit[(problem.cones[visit] == EITHER) & (best.state.norm[visit] > 0)]
        for k in active[np.argsort(best.state.norm[active], kind="stable")]:
            if problem.work > limit:
                return best
            cones, state = problem.cones.copy(), best.state.copy()
            cones[k] = -state.sign[k]
            problem.minimize(state, cones, _within(problem, limit, settings._replace(tol=1e-4)))
            candidate = problem.minimize(state, problem.cones, _within(problem, limit, settings))
            if candidate.converged:
                best = better(best, candidate)
        if best is before:
            return best
