"""Branch and bound over the directions of monotone terms.

Freeing the open terms from their order bounds every choice of their directions. Where the freed
terms are not monotone, the worst is tried each way, depth first.
"""

import math
from typing import NamedTuple

import numpy as np

from ros._common.cancellation import check_cancelled
from ros._common.typing import Floats, Ints
from ros._kernels.descent import descend
from ros._kernels.jit import bilingual, copy_into, kernel
from ros._kernels.products import compute_residual
from ros._kernels.structures import EITHER, FREE, History, Layout, Scratch, Screen, State, Weighting
from ros._kernels.sweep import LOOK_ONLY, sweep
from ros._solver.problem import CALL_WORK, GAP, Point, Problem, Settings, affordable_sweeps, better

# The squared distance from its cone below which a freed term counts as monotone.
_MONOTONE = 1e-12
_FIRST_ROOM = 8
# Why the walk through the tree returned. The last two are of the newest node.
_PAUSED, _OVER_BUDGET, _UNCONVERGED, _ALL_MONOTONE = range(4)


class Nodes(NamedTuple):
    """Room for the nodes that wait, a line for each, the newest last."""

    cones: Ints
    states: State  # the parent's solution, until the node is solved
    bounds: Floats  # no choice of directions below the node has a lower objective

    @classmethod
    def rooted(cls, cones: Ints, state: State) -> "Nodes":
        states = State._make(part[None].repeat(_FIRST_ROOM, axis=0) for part in state)
        return cls(cones[None].repeat(_FIRST_ROOM, axis=0), states, np.zeros(_FIRST_ROOM))

    def doubled(self) -> "Nodes":
        states = State._make(np.tile(part, (2, 1)) for part in self.states)
        return Nodes(np.tile(self.cones, (2, 1)), states, np.tile(self.bounds, 2))


class Probe(NamedTuple):
    """Working memory for projecting the freed terms on their own cones."""

    cones: Ints
    blocks: Ints
    score: Floats
    sign: Ints  # the nearer direction


class Limits(NamedTuple):
    """How far the walk may go before it returns."""

    objective: float  # that a node must be able to beat
    work: float  # at which the search is given up
    sweep_work: float
    maxiter: int  # for a node
    run: int  # sweeps of a node, before it is left to Newton steps
    allowance: int  # sweeps in all, before Ctrl-C is heard


@bilingual
def _worst_violation(
    layout: Layout, data: Weighting, cones: Ints, state: State, probe: Probe, scratch: Scratch
) -> tuple[int, float]:
    """The freed term that is furthest from its own cone, or 0, and its squared distance."""
    count, worst, furthest = 0, 0, -math.inf
    for k in layout.visit:
        if probe.cones[k] == EITHER and cones[k] == FREE:
            probe.blocks[count] = k
            count += 1
    if count:
        # With no residual, each block is projected alone.
        compute_residual(layout, data, probe.blocks[:0], state.coef, scratch.residual)
        found = State(state.coef, state.norm, probe.score, probe.sign)
        sweep(layout, data, probe.blocks[:count], probe.cones, LOOK_ONLY, 0.0, found, scratch)
    for k in probe.blocks[:count]:
        violation = (state.norm[k] - probe.score[k]) * (state.norm[k] + probe.score[k])
        if violation > furthest:
            worst, furthest = k, violation
    return worst, furthest


@bilingual
def _branch(nodes: Nodes, top: int, k: int, nearer: int) -> None:
    """Split the newest node in two that decide term ``k``. The ``nearer`` way is tried first."""
    coef, norm, score, sign = nodes.states
    for floats in (coef, norm, score):
        copy_into(floats[top + 1], floats[top])
    for ints in (sign, nodes.cones):
        copy_into(ints[top + 1], ints[top])
    nodes.bounds[top + 1] = nodes.bounds[top]
    nodes.cones[top, k], nodes.cones[top + 1, k] = -nearer, nearer


def _walk(
    layout: Layout,
    data: Weighting,
    lasso: float,
    ridge: float,
    tol: float,
    limits: Limits,
    nodes: Nodes,
    top: int,
    solved: bool,
    work: float,
    probe: Probe,
    working: Ints,
    scratch: Scratch,
    screen: Screen,
    history: History,
) -> tuple[int, int, float, int, int]:
    """Solve, prune and branch from node ``top``, which may be ``solved`` already.

    Returns why it stopped, the newest node, and the work so far; and then that node's sweeps made
    and allowed if it is unconverged, or its worst term if all are monotone.
    """
    (coef, norm, score, sign), allowance = nodes.states, limits.allowance
    while top >= 0 and top + 1 < len(nodes.bounds) and (solved or allowance > 0):
        cones, state = nodes.cones[top], State(coef[top], norm[top], score[top], sign[top])
        if not (solved or nodes.bounds[top] >= limits.objective):
            if work > limits.work:
                return _OVER_BUDGET, top, work, 0, 0
            most = affordable_sweeps(limits.work - work, limits.sweep_work, limits.maxiter)
            screen.bound.fill(math.inf)  # they held for other cones
            objective, converged, sweeps, updates = descend(
                layout, data, cones, lasso, ridge, tol, min(limits.run, most),
                state, working, scratch, screen, history,
            )  # fmt: skip
            work += CALL_WORK + updates / len(cones) * limits.sweep_work
            allowance -= sweeps
            if not converged:
                return _UNCONVERGED, top, work, sweeps, most
            nodes.bounds[top] = objective
        solved = False
        if nodes.bounds[top] >= limits.objective:
            top -= 1
            continue
        worst, violation = _worst_violation(layout, data, cones, state, probe, scratch)
        if violation <= _MONOTONE:
            return _ALL_MONOTONE, top, work, worst, 0
        _branch(nodes, top, worst, probe.sign[worst])
        top += 1
    return _PAUSED, top, work, 0, 0


_compiled_walk = kernel(_walk)


def branch_and_bound(
    problem: Problem, best: Point, settings: Settings, budget: float, compiled: bool
) -> tuple[Point, bool]:
    """A point at least as good as ``best``, and whether no choice of directions does better.

    The ``compiled`` walk leaves the interpreter to other threads, but takes seconds to compile.
    """
    limit = math.inf if settings.search == "exhaustive" else problem.work + budget
    freed, space = np.where(problem.cones == EITHER, FREE, problem.cones), problem.space
    nodes = Nodes.rooted(freed, best.state)
    probe = Probe(problem.cones, np.empty_like(freed), np.zeros(len(freed)), np.empty_like(freed))
    top, solved, proved = 0, False, True
    while top >= 0:
        check_cancelled()
        if top + 1 == len(nodes.bounds):
            nodes = nodes.doubled()
        limits = Limits(
            best.objective - GAP, limit, space.sweep_work,
            settings.maxiter, space.run, max(space.sweeps_per_call, 1),
        )  # fmt: skip
        why, top, problem.work, detail, most = (_compiled_walk if compiled else _walk)(
            problem.layout, problem.data, settings.lasso, settings.ridge, settings.tol,
            limits, nodes, top, solved, problem.work, probe, *problem.arrays_for(nodes.cones),
        )  # fmt: skip
        solved = why == _UNCONVERGED
        if why == _OVER_BUDGET:
            return best, False
        if why == _UNCONVERGED:
            node = Point(nodes.states.line(top), math.inf, False)
            node = problem.resume(node, detail, nodes.cones[top], settings._replace(maxiter=most))
            if node.converged:
                nodes.bounds[top] = node.objective
        elif why == _ALL_MONOTONE:
            start = nodes.states.line(top).copy()
            best = better(best, problem.minimize(start, problem.cones, settings))
            if nodes.bounds[top] >= best.objective - 2 * GAP:
                top -= 1
            elif detail:
                _branch(nodes, top, detail, probe.sign[detail])
                top += 1
            else:
                top, proved = top - 1, False
    return best, proved
