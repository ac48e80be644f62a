"""Branch and bound over the directions of monotone terms.

Freeing the open terms from their order bounds every choice of their directions. Where the freed
terms are not monotone, the worst is tried each way, depth first.
"""

import math
from typing import NamedTuple

from ros._kernels.structures import Cones, Penalty, State
from ros._solver.cones import FREE, directed, is_monotone, is_open, replaced
from ros._solver.problem import GAP, Point, Problem, Settings, better
from ros._solver.within import bounded_blocks

# The squared distance from its cone below which a freed term counts as monotone.
_MONOTONE = 1e-12


class _Node(NamedTuple):
    cones: Cones
    start: State  # the parent's solution
    bound: float  # no choice of directions below the node has a lower objective


def branch_and_bound(
    problem: Problem, best: Point, penalty: Penalty, settings: Settings, budget: float
) -> tuple[Point, float]:
    """A point at least as good as ``best``, and a lower bound on what any directions reach."""
    limit = math.inf if settings.search == "exhaustive" else problem.work + budget
    visit = problem.layout.visit
    undecided = visit[(is_open(problem.cones) & ~bounded_blocks(problem.cones))[visit]]
    if not len(undecided):
        return best, best.objective if best.converged else 0.0
    waiting, left_open = (
        [_Node(replaced(problem.cones, undecided, FREE), best.state, 0.0)],
        math.inf,
    )
    while waiting:
        cones, start, bound = waiting.pop()
        if bound >= best.objective - GAP:
            continue
        if problem.work > limit:
            return best, min(left_open, bound, *(node.bound for node in waiting))
        node = problem.minimize(start.copy(), cones, penalty, problem.affordable(limit, settings))
        bound = node.objective if node.converged else bound
        if bound >= best.objective - GAP:
            continue
        freed = undecided[~is_monotone(cones)[undecided]]
        nearest = problem.project_alone(node.state, freed)
        violations = (node.state.norm**2 - nearest.score**2)[freed]
        if not len(freed) or violations.max() <= _MONOTONE:
            best = better(
                best, problem.minimize(node.state.copy(), problem.cones, penalty, settings)
            )
            if bound >= best.objective - 2 * GAP:
                continue
        if not len(freed):
            left_open = min(left_open, bound)
            continue
        k = freed[violations.argmax()]
        # The nearer direction goes on top, to be tried first.
        for direction in (-nearest.sign[k], nearest.sign[k]):
            waiting.append(_Node(directed(cones, k, direction), node.state, bound))
    return best, min(left_open, best.objective)
