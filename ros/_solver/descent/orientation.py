"""From a solution to the coefficients and transformations that are reported."""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats
from ros._kernels.structures import State
from ros._solver.descent.moments import Moments
from ros._solver.design.cones import FREE


class Estimate(NamedTuple):
    """Indexed by block, so the outcome comes first. A batch of states gives a batch of these."""

    betas: Floats  # (K,) before any rescaling; 1 for the outcome
    shapes: Floats  # (M,) every ϑ and φ, standardised


def orient(problem: Moments, state: State, monotone: Bools, like: Floats | None = None) -> Estimate:
    """Split each block into β and φ, settling the signs that the objective leaves open.

    The φ of ``monotone`` blocks increase. A free outcome correlates positively with ``like``, a
    function in its basis, or by default with the variable.
    """
    shapes = problem.shapes(state)
    shapes *= _turn(problem, shapes[..., : problem.sizes[0]], like)
    signs = _signs(problem, shapes, state.norm, monotone)
    sizes = problem.deviations(state.coef, state.norm)
    return Estimate(sizes * signs + 0.0, shapes * signs.repeat(problem.sizes, axis=-1) + 0.0)


def signed_betas(problem: Moments, coef: Floats, norm: Floats, monotone: Bools) -> Floats:
    """The β that ``orient`` gives, without the work of finding the φ of terms at zero."""
    if problem.outcome_cone == FREE:
        coef = coef * _turn(problem, -coef[..., : problem.sizes[0]], None)
    return problem.deviations(coef, norm) * _signs(problem, coef, norm, monotone)


def _turn(problem: Moments, outcome: Floats, like: Floats | None) -> Floats | float:
    """-1 if every function is to be reversed, or else 1."""
    if problem.outcome_cone != FREE:
        return 1.0
    lean = problem.trend(outcome) if like is None else problem.outcome_covariance(outcome, like)
    return np.where(lean < 0, -1.0, 1.0)[..., None]


def _signs(problem: Moments, coef: Floats, norm: Floats, monotone: Bools) -> Floats:
    signs, blocks = np.ones(norm.shape), np.flatnonzero(monotone[1:]) + 1
    first = problem.layout.start[blocks]
    rise = coef[..., first + problem.layout.ordered[blocks] - 1] - coef[..., first]
    for i in np.flatnonzero(problem.layout.ordered[blocks] + 1 < problem.sizes[blocks]).tolist():
        # A product rises with its untransformed variable, over all of its runs.
        span = slice(first[i], first[i] + problem.sizes[blocks[i]])
        rise[..., i] = (coef[..., span] * problem.layout.linear[..., span]).sum(axis=-1)
    direction = problem.cones.direction[blocks]
    falling = np.where((direction != 0) & (norm[..., blocks] > 0), direction < 0, rise < 0)
    signs[..., blocks] = np.where(falling, -1.0, 1.0)
    return signs
