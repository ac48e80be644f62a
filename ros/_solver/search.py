"""The search over the directions of monotone terms."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ros._solver.problem import Point, Points, Problem, Settings
from ros._solver.stack import Stack
from ros._solver.starts import outcome_starts, single_term_starts
from ros._solver.structures import EITHER, FIXED, FREE, LINEAR, State

SEARCHES = ("auto", "exhaustive", "local")

# The work that search="auto" may spend on branching, and again on reversing single terms.
BUDGET = 1_500_000_000
# Objectives closer than this count as equal, so a proof holds to within it.
_GAP = 1e-10
# The squared distance from its cone below which a relaxed term counts as monotone.
_MONOTONE = 1e-12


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
) -> Solution:
    """Minimise the objective, from ``warm`` (which is used up) if it is given.

    ``afresh`` also tries the linear start, lest the warm one decide the directions.
    """
    if warm is None:
        best = _from_linear_start(problem, problem.empty_state(), settings)
    else:
        best = problem.minimize(warm, problem.cones, settings)
        if problem.transforms_outcome or (afresh and problem.has_open_directions):
            # The outcome's transformation has local minima that a warm start can carry along.
            best = _better(best, _from_linear_start(problem, problem.empty_state(), settings))
    proved = not problem.has_open_directions
    if settings.search != "local":
        if problem.transforms_outcome:
            best = _try_outcome_starts(problem, best, settings, budget)
        if not proved:
            best, proved = _branch_and_bound(problem, best, settings, budget)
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


def solve_stack(stack: Stack, settings: Settings, warm: State) -> Points:
    """For each weighting, what ``solve`` gives with ``afresh`` and the local search."""
    best = stack.minimize(warm, stack.cones, settings)
    if stack.transforms_outcome or stack.has_open_directions:
        empty = stack.empty_state()
        fresh = stack.minimize(_fit_linearly(stack, empty.copy(), settings), stack.cones, settings)
        better = _improves(best, fresh)
        for kept, found in zip((*best.state, *best[1:]), (*fresh.state, *fresh[1:]), strict=True):
            kept[better] = found[better]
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


def _improves(best: Point | Points, candidate: Point | Points) -> Any:
    """Between equals the earlier point stays, unless only the candidate converged."""
    margin = _GAP * (best.converged * 1 - (candidate.converged > best.converged))
    return candidate.objective < best.objective - margin


def _better(best: Point, candidate: Point) -> Point:
    return candidate if _improves(best, candidate) else best


def _fit_linearly(problem: Problem | Stack, state: State, settings: Settings) -> State:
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
        if found.objective < best.objective - _GAP and not found.converged:
            found = problem.minimize(found.state, problem.cones, settings)
        best = _better(best, found)
    return best


def _within(problem: Problem, limit: float, settings: Settings) -> Settings:
    """``settings``, with no more sweeps than the work left can pay for."""
    affordable = (limit - problem.work) / problem.space.sweep_work
    return settings._replace(maxiter=int(min(settings.maxiter, max(affordable, 100))))


def _branch_and_bound(
    problem: Problem, best: Point, settings: Settings, budget: float
) -> tuple[Point, bool]:
    """Depth first. Freeing the open terms from their order bounds every choice of directions."""
    limit = math.inf if settings.search == "exhaustive" else problem.work + budget
    open_terms = problem.layout.visit[problem.cones[problem.layout.visit] == EITHER]
    pending = [(np.where(problem.cones == EITHER, FREE, problem.cones), best.state, 0.0)]
    proved = True
    while pending:
        cones, parent, bound = pending.pop()
        if bound >= best.objective - _GAP:
            continue
        if problem.work > limit:
            return best, False
        undecided = open_terms[cones[open_terms] == FREE]
        node = problem.minimize(parent.copy(), cones, _within(problem, limit, settings))
        if node.converged:
            bound = node.objective
        if bound >= best.objective - _GAP:
            continue
        violations, directions = problem.order_violations(node.state, undecided)
        if not (violations > _MONOTONE).any():
            best = _better(best, problem.minimize(node.state.copy(), problem.cones, settings))
            if bound >= best.objective - 2 * _GAP:
                continue
        if not len(undecided):
            proved = False
            continue
        worst = int(violations.argmax())
        for direction in (-directions[worst], directions[worst]):
            child = cones.copy()
            child[undecided[worst]] = direction
            pending.append((child, node.state, bound))
    return best, proved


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
                best = _better(best, candidate)
        if best is before:
            return best
