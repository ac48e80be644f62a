"""Branch and bound over the directions of monotone terms.

Freeing the open terms from their order bounds every choice of their directions. Where the freed
terms are not monotone, the worst is tried each way, depth first.
"""

import math
from typing import NamedTuple

from ros._common.typing import Ints
from ros._kernels.structures import Cones, Penalty, State
from ros._solver.descent.problem import GAP, Point, Problem, Settings, better
from ros._solver.design.cones import FREE, directed, is_monotone, is_open, replaced
from ros._solver.design.within import bounded_blocks, is_bounded
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.search.dual_bounds import DualBounds

# A freed term's squared distance from its cone is a difference of variances, so this is rounding.
_MONOTONE = 1e-12


class _Node(NamedTuple):
    """A choice of directions for some of the open terms. The others are free."""

    cones: Cones
    start: State  # the parent's solution
    bound: float  # no choice of directions below the node has a lower objective


def _lies_in(best: Point, cones: Cones, blocks: Ints) -> bool:
    """Whether ``best`` has the directions of these convex cones, and so is their optimum."""
    return best.converged and bool((best.state.sign == cones.direction)[blocks].all())


def branch_and_bound(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> tuple[Point, float]:
    """A point at least as good as ``best``, and a lower bound on what any directions reach."""
    limit = math.inf if settings.search == "exhaustive" else problem.work + budget
    visit = problem.layout.visit
    undecided = visit[(is_open(problem.cones) & ~bounded_blocks(problem.cones))[visit]]
    if not len(undecided):
        return best, best.objective if best.converged else 0.0
    widest, left_open = replaced(problem.cones, undecided, FREE), math.inf
    duals = None
    if isinstance(problem, LikelihoodProblem) and len(problem.data.gram) and not is_bounded(widest):
        duals = DualBounds(problem, best.state, widest, penalty, settings)
    waiting = [_Node(widest, duals.root if duals else best.state, 0.0)]
    while waiting:
        cones, state, bound = waiting.pop()
        if bound >= best.objective - GAP:
            continue
        if problem.work > limit:
            left_open = min(left_open, bound, *(node.bound for node in waiting))
            break
        affordable = problem.affordable(limit, settings)
        freed, must_solve = undecided[~is_monotone(cones)[undecided]], True
        if duals:
            if not len(freed) and _lies_in(best, cones, undecided):
                continue
            state, dual, is_promising = duals.examine(cones, state, best.objective, affordable)
            # A rough point will do if its bound closes the node, or if the node must be split.
            bound = max(bound, dual)
            must_solve = bound < best.objective - GAP and not (is_promising and len(freed))
        if must_solve:
            solved = problem.minimize(state.copy(), cones, penalty, affordable)
            state, bound = solved.state, solved.objective if solved.converged else bound
        if bound >= best.objective - GAP:
            continue
        nearest = problem.project_alone(state, freed)
        violations = (state.norm**2 - nearest.score**2)[freed]
        if not len(freed) or (must_solve and violations.max() <= _MONOTONE):
            best = better(best, problem.minimize(state.copy(), problem.cones, penalty, settings))
            if bound >= best.objective - 2 * GAP:
                continue
        if not len(freed):
            left_open = min(left_open, bound)
            continue
        k = freed[violations.argmax()]
        # The nearer direction goes on top, to be tried first.
        for direction in (-nearest.sign[k], nearest.sign[k]):
            waiting.append(_Node(directed(cones, k, direction), state, bound))
    if duals:
        duals.restore_curvature()
    return best, min(left_open, best.objective)
