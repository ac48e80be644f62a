"""A bound on the objective over all transformations of the outcome, under any convex penalty.

The square root of what the predictors gain is convex in the outcome's function. So on a simplicial
piece of the outcome's cone, its values at the edges bound it. The piece with the highest bound has
its two furthest edges bisected, until no piece can beat the best point or the work is spent.
"""

import heapq
import math
from collections.abc import Callable
from itertools import combinations, count
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import MONOTONE, State
from ros._solver.descent.problem import Problem

# The number of pieces that a proof needs grows exponentially with the outcome's dimension.
MOST_DIMENSIONS = 12
# What the Python around a piece's bound, and around an edge's fit, is reckoned to cost.
_PIECE_WORK, _EDGE_WORK = 60_000, 200_000


class Edge(NamedTuple):
    """One ray of a piece of the outcome's cone."""

    point: Floats  # a unit function of the outcome, in orthonormal coordinates
    state: State  # the best fit to it
    gain: float  # the root of 1 less a lower bound on that fit's objective


def bisect(
    problem: Problem,
    axes: Floats,
    fit: Callable[[State], tuple[State, float]],
    target: Callable[[], float],
    excess: float,
    limit: float,
) -> float:
    """A lower bound on the objective. It stops on reaching ``target()``, which ``fit`` may lower.

    ``axes`` has the coefficients of orthonormal functions of the outcome as its columns. ``fit``
    holds a state's outcome still, and gives the best state and a bound on its objective. At the
    optimum, a lasso and prices take no more than ``excess`` from the root gain.
    """
    size, edges = problem.sizes[0], list[Edge]()

    def add_edge(point: Floats, near: State | None) -> int:
        point = point / np.linalg.norm(point)
        start = problem.empty_state(-axes @ point)
        if near is not None:
            start.coef[size:], start.norm[1:] = near.coef[size:], near.norm[1:]
        state, bound = fit(start)
        problem.work += _EDGE_WORK
        edges.append(Edge(point, state, math.sqrt(max(1.0 - bound, 0.0))))
        return len(edges) - 1

    corners, pieces = _first_pieces(problem, axes)
    if problem.work + len(corners) * _EDGE_WORK + len(pieces) * _PIECE_WORK > limit:
        return 0.0
    for corner in corners:
        if problem.work > limit:
            return 0.0
        add_edge(corner, None)
    order, middles = count(), dict[tuple[int, int], int]()
    heap = [
        (_lower_bound([edges[i] for i in piece], excess), next(order), piece) for piece in pieces
    ]
    heapq.heapify(heap)
    problem.work += len(heap) * _PIECE_WORK
    while heap[0][0] < target() and problem.work <= limit and len(heap[0][2]) > 1:
        bound, _, piece = heapq.heappop(heap)
        points = np.array([edges[i].point for i in piece])
        a, b = (piece[i] for i in divmod(int((points @ points.T).argmin()), len(piece)))
        if (a, b) not in middles:
            middles[a, b] = middles[b, a] = add_edge(
                edges[a].point + edges[b].point, edges[a].state
            )
        for gone in (a, b):
            half = [middles[a, b] if i == gone else i for i in piece]
            half_bound = _lower_bound([edges[i] for i in half], excess)
            heapq.heappush(heap, (max(half_bound, bound), next(order), half))
        problem.work += 2 * _PIECE_WORK
    return heap[0][0]


def _first_pieces(problem: Problem, axes: Floats) -> tuple[Floats, list[list[int]]]:
    """Edges, as rows, and pieces of them that together cover the outcome's cone as it is stored."""
    m, size, ordered = axes.shape[1], problem.sizes[0], problem.layout.ordered[0]
    if problem.outcome_cone.kind != MONOTONE:
        # The half that follows the variable: the other is its mirror image, or is not allowed.
        trend = -problem.trend(axes.T)
        across = np.linalg.svd(trend[None])[2][1:]
        simplex = np.linalg.svd(np.eye(m) - 1 / m)[0][:, : m - 1] @ across
        return np.vstack([simplex, trend]), [[*piece, m] for piece in combinations(range(m), m - 1)]
    steps = problem.outcome_cone.direction * (np.arange(size) > np.arange(size - 1)[:, None])
    functions = np.vstack([steps, -steps[ordered - 1 :]])
    corners = problem.outcome_covariance(functions[:, None], axes.T)
    return corners, [[*range(m - 1), last] for last in range(m - 1, len(corners))]


def _lower_bound(edges: list[Edge], excess: float) -> float:
    """A lower bound on the objective within the piece that ``edges`` span.

    Between unit edges, a unit function is a mix whose weights sum to more than 1. For each unit of
    that surplus, the root gain grows by up to ``excess`` more than in proportion.
    """
    from scipy.optimize import nnls

    points = np.array([edge.point for edge in edges])
    gains = np.array([edge.gain for edge in edges])
    # About the first edge, the equations stay well conditioned however narrow the piece.
    rises = np.append(gains[0] + excess, gains[1:] - gains[0])
    try:
        plane = np.linalg.solve(np.vstack([points[:1], points[1:] - points[0]]), rises)
        highest = np.linalg.norm(nnls(points.T, plane, maxiter=30 * len(edges))[0] @ points)
    except (RuntimeError, np.linalg.LinAlgError):
        return 0.0
    return 1.0 - max(float(highest) - excess, 0.0) ** 2
