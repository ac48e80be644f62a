"""The search over the directions of monotone terms, and over the outcome's transformations."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.structures import Penalty, State
from ros._solver.descent.batch import Batch
from ros._solver.descent.problem import GAP, Point, Points, Problem, Settings, better, improves
from ros._solver.descent.soundness import EXACT, NO_BLOCKS, needs_repair, repair, rounding_error
from ros._solver.descent.starts import ROUGHLY, outcome_starts, single_term_starts
from ros._solver.design.cones import FIXED, LINEAR, directed, is_open, replaced
from ros._solver.design.within import is_bounded
from ros._solver.search.branching import branch_and_bound
from ros._solver.search.outcome_proof import OutcomeProof

SEARCHES = ("auto", "exhaustive", "local")

# The work that search="auto" may spend on branching, and again on reversing single terms.
BUDGET = 1_500_000_000
# A first attempt at that proof is kept cheap, since further starts may yet find a better point.
_QUICK_PROOF = BUDGET / 10
# A transformed outcome's proof may add this share of the search's work, so it never doubles a fit.
_PROOF_SHARE = 0.7


class Solution(NamedTuple):
    """The best point that the search reached, and what is known of it."""

    state: State
    objective: float
    converged: bool
    gap: float  # how much lower the objective might go: 0 if that is proved, NaN with no bound
    damped: Ints = NO_BLOCKS  # the blocks that the last check gave a small ridge
    separated: Ints = NO_BLOCKS  # the blocks whose coefficients grow without end
    parameter: float | None = None  # the family's own, if it was estimated
    perfect_loss: float = 0.0  # what that adds to the mean deviance, to compare it with others

    @property
    def proved(self) -> bool:
        return self.gap == 0.0


def solve(
    problem: Problem,
    settings: Settings,
    warm: State | None = None,
    *,
    afresh: bool = False,
    prove_outcome: bool = False,
    budget: float = BUDGET,
) -> Solution:
    """Minimise the objective, from ``warm`` (which is used up) if it is given.

    ``afresh`` also tries the linear start and the outcome's, lest the warm one decide the optimum.
    ``prove_outcome`` asks for a bound with a transformed outcome, which resamples do not need.
    """
    if len(problem.sizes) == 1:
        return Solution(problem.empty_state(), problem.null_deviance, True, 0.0)
    penalty = settings.penalty(problem.layout)
    budget *= max(problem.least_budget / BUDGET, 1.0)
    best, bound = _search(problem, penalty, settings, budget, warm, afresh, prove_outcome)
    error = rounding_error(problem, best.state.coef)
    gap = best.objective - bound
    exact = error <= EXACT and not (problem.short_of_rank or is_bounded(problem.cones))
    gap = math.nan if not (exact and best.converged and gap < math.inf) else gap * (gap > 2 * GAP)
    damped = separated = NO_BLOCKS
    if problem.may_separate:
        # Some rows are predicted with certainty, so a large β need not cancel another.
        separated = problem.blocks_of(problem.unbounded(best.state, penalty))
    elif needs_repair(problem, best, error, penalty):
        repaired, damped = repair(
            problem, best, settings, partial(_afresh, problem, settings, budget)
        )
        best, gap = repaired, gap if repaired.state is best.state else math.nan
    state, objective, converged = best
    return Solution(
        state, objective * problem.unit, converged, gap * problem.unit, damped, separated
    )


def _afresh(problem: Problem, settings: Settings, budget: float, penalty: Penalty) -> Point:
    return _search(problem, penalty, settings, budget, None, True, False)[0]


def _search(
    problem: Problem,
    penalty: Penalty,
    settings: Settings,
    budget: float,
    warm: State | None,
    afresh: bool,
    prove_outcome: bool,
) -> tuple[Point, float]:
    """The best point, and a lower bound on the objective."""
    begun = problem.work
    if warm is None:
        best = _from_linear_start(problem, problem.first_start(penalty), penalty, settings)
    else:
        best = problem.minimize(warm, problem.cones, penalty, settings)
        if problem.transforms_outcome or (afresh and problem.has_open_directions):
            # The outcome's transformation has local minima that a warm start can carry along.
            best = better(
                best, _from_linear_start(problem, problem.empty_state(), penalty, settings)
            )
    for start in outcome_starts(problem) if afresh and settings.search == "local" else ():
        best = better(best, _from_linear_start(problem, start, penalty, settings))
    bound = (
        -math.inf if problem.has_open_directions or problem.transforms_outcome else best.objective
    )
    if settings.search != "local":
        if not problem.transforms_outcome:
            best, bound = _try_directions(problem, best, penalty, settings, budget)
        elif prove_outcome and not is_bounded(problem.cones):
            best, bound = _prove_outcome(problem, best, penalty, settings, budget, begun)
        else:
            best = _try_outcomes(problem, best, penalty, settings, budget)
    if problem.transforms_outcome and not (best.state.norm[1:].any() or is_bounded(problem.cones)):
        best = best._replace(state=problem.empty_state())
    return best, bound


def _try_directions(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> tuple[Point, float]:
    best, bound = branch_and_bound(problem, best, penalty, settings, budget)
    settled = bound >= best.objective and not (
        problem.transforms_outcome or is_bounded(problem.cones)
    )
    if problem.has_open_directions and not settled:
        best = _try_reversals(problem, best, penalty, settings, budget)
    return best, bound


def _try_outcomes(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> Point:
    best = _try_outcome_starts(problem, best, penalty, settings, budget)
    return _try_directions(problem, best, penalty, settings, budget)[0]


def _prove_outcome(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float, begun: float
) -> tuple[Point, float]:
    """A proof that comes at once spares the further starts. Otherwise it shares their work."""
    proof, first = OutcomeProof(problem, penalty, settings, best), problem.work - begun
    proof.by_canonical_correlations(problem.work + min(_QUICK_PROOF, budget))
    if not proof.is_complete:
        before, unsearched, exhaustive = problem.work, proof.best, settings.search == "exhaustive"
        proof.best = _try_outcomes(problem, unsearched, penalty, settings, budget)
        share = _PROOF_SHARE * (first + problem.work - before)
        limit = problem.work + (budget if exhaustive else min(share, budget))
        if exhaustive or proof.best.objective < unsearched.objective:
            proof.by_canonical_correlations(limit)
        if not proof.is_complete:
            proof.by_bisection(limit)
    return proof.best, proof.best.objective if proof.is_complete else proof.bound


def solve_batch(batch: Batch, settings: Settings, warm: State) -> Points:
    """Solve each weighting as ``solve`` would with ``afresh`` and the local search."""
    penalty = settings.penalty(batch.layout)
    best = batch.minimize(warm, batch.cones, penalty, settings)
    if batch.transforms_outcome or batch.has_open_directions:
        empty = batch.empty_state()
        for start in chain([empty.copy()], outcome_starts(batch)):
            fresh = batch.minimize(
                _fit_linearly(batch, start, penalty), batch.cones, penalty, settings
            )
            best.take(fresh, improves(best, fresh))
        if batch.transforms_outcome and not is_bounded(batch.cones):
            no_terms = ~best.state.norm[:, 1:].any(axis=1)
            for kept, replacement in zip(best.state, empty, strict=True):
                kept[no_terms] = replacement[no_terms]
    errors = rounding_error(batch, best.state.coef)
    for i in np.flatnonzero(needs_repair(batch, best, errors, penalty)).tolist():
        problem = batch.problem(i)
        point, _ = repair(problem, best.at(i), settings, partial(_afresh, problem, settings, 0))
        best.put(i, point)
        batch.work += problem.work
    return best


def largest_lasso(problem: Problem, settings: Settings) -> float:
    """The least lasso penalty that keeps every penalised term at zero, once the rest are fitted."""
    factor = problem.layout.penalty_factor
    penalised = np.flatnonzero(factor[1:]) + 1

    def scores(start: State) -> Floats:
        # In least squares, no projection is longer than the outcome.
        for beyond in np.geomspace(2.0, 2e30, 16):
            penalty = Penalty(beyond * (factor > 0), np.zeros(len(factor)))
            state = problem.minimize(start.copy(), problem.cones, penalty, settings).state
            if not state.norm[penalised].any():
                break
        return state.score

    highest = np.max([scores(s) for s in (problem.empty_state(), *outcome_starts(problem))], axis=0)
    if problem.transforms_outcome:
        highest = np.max([highest, *map(scores, single_term_starts(problem, highest))], axis=0)
    return 2.0 * float(np.max(highest[penalised] / factor[penalised], initial=0.0))


def _fit_linearly(problem: Problem | Batch, state: State, penalty: Penalty) -> State:
    if problem.has_open_directions:
        cones = replaced(replaced(problem.cones, is_open(problem.cones), LINEAR), 0, FIXED)
        problem.minimize(state, cones, penalty, ROUGHLY)
    return state


def _from_linear_start(
    problem: Problem, state: State, penalty: Penalty, settings: Settings
) -> Point:
    """The paper's algorithm: a linear fit suggests the directions, and any sweep may flip one."""
    return problem.minimize(
        _fit_linearly(problem, state, penalty), problem.cones, penalty, settings
    )


def _try_outcome_starts(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> Point:
    limit, scores = problem.work + budget, best.state.score

    def starts() -> Iterator[State]:
        yield from outcome_starts(problem)
        if settings.lasso > 0:
            # By now the loop below has raised the scores to the best that any start gave.
            yield from single_term_starts(problem, scores)

    for start in starts():
        if problem.work > limit:
            break
        candidate = _from_linear_start(problem, start, penalty, problem.affordable(limit, settings))
        scores = np.maximum(scores, candidate.state.score)
        if candidate.objective < best.objective - GAP and not candidate.converged:
            candidate = problem.minimize(candidate.state, problem.cones, penalty, settings)
        best = better(best, candidate)
    return best


def _try_reversals(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> Point:
    """Reverse one term at a time, the smallest first, for as long as that helps."""
    limit, visit, roughly = problem.work + budget, problem.layout.visit, settings._replace(tol=1e-4)
    while True:
        before = best
        active = visit[is_open(problem.cones)[visit] & (best.state.norm[visit] > 0)]
        for k in active[np.argsort(best.state.norm[active], kind="stable")]:
            if problem.work > limit:
                return best
            state = best.state.copy()
            reversed_cones = directed(problem.cones, k, -state.sign[k])
            problem.minimize(state, reversed_cones, penalty, problem.affordable(limit, roughly))
            candidate = problem.minimize(
                state, problem.cones, penalty, problem.affordable(limit, settings)
            )
            if candidate.converged:
                best = better(best, candidate)
        if best is before:
            return best
