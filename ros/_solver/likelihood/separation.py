"""Separation: directions in which a likelihood rises for ever, and how far back the data allow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.structures import State
from ros._solver.descent.face import MAX_FACE_SIZE
from ros._solver.descent.problem import Point, Problem
from ros._solver.design.linalg import whitener
from ros._solver.design.sums import Depth, Likelihood, Sums
from ros._solver.likelihood.quadratic import Quadratic

# The curvature along a function of variance 1 that has all but vanished, or is rounding error.
_FLAT, _NONE = 1e-6, 1e-13
# At a finite optimum a further Newton step is negligible. Under separation it is about 1.
_STILL_MOVING = 0.1
_MOST_STARTS, _MOST_TRIALS, _MOST_FAILURES = 4, 40, 12
# A point with more than this multiple of the rise is too far out to start the next trial from.
_NEAR = 2.0
# A trial this close to the rise is corrected along the profile, which leaves about its square.
_CLOSE = 1e-3


def flat_directions(
    problem: Problem, model: Quadratic, score: Floats, coef: Floats, blocks: Ints
) -> Floats:
    """The functions of ``blocks`` along which the fit is infinite, as rows of coefficients."""
    face, flat = problem.face(coef, blocks), _FLAT * math.sqrt(max(problem.unit, 1.0))
    if face.size > MAX_FACE_SIZE:
        # Only single categories are looked at. One uneven mix of them stands for them all.
        listed = np.isin(np.arange(len(problem.sizes)), blocks).repeat(problem.sizes)
        apart = listed & (problem.data.mass > 0) & (model.category_curvature() < flat)
        mix = apart * np.random.default_rng(0).uniform(1, 2, len(coef))
        return np.asarray(mix[None][: int(apart.any())])
    axes = whitener(face.covariance, face.scale)
    values, vectors = np.linalg.eigh(axes.T @ model.on_face(face) @ axes)
    values, directions = (
        values[values < flat],
        face.coefficients(axes @ vectors[:, values < flat]).T,
    )
    steps = np.abs(directions @ score) * np.abs(directions).max(axis=1, initial=0.0)
    separates = ((values < _NONE) | (steps > _STILL_MOVING * values)).any()
    return np.asarray(directions if separates else directions[:0])


class Tilted(Likelihood):
    """A likelihood whose mean deviance has ``tilt @ coef`` added. It needs cross-products."""

    def __init__(self, likelihood: Likelihood, tilt: Floats) -> None:
        self._likelihood, self._tilt = likelihood, tilt
        self.family, self.cases = likelihood.family, likelihood.cases

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        untilted = self._likelihood.sums(coef, depth)
        deviance = untilted.deviance + float(self._tilt @ coef)
        intercept_score = untilted.intercept_score + self._tilt[: len(untilted.intercept_score)] / 2
        return untilted._replace(
            deviance=deviance,
            score=untilted.score - self._tilt / 2,
            intercept_score=intercept_score,
        )


class _Trial(NamedTuple):
    tilt: float
    share: float  # the rise here, over the rise that is sought
    value: float  # the contrast's value here


def _next_tilt(before: _Trial | None, last: _Trial) -> float:
    """The rise is nearly a power of the tilt, and the last two trials give the exponent."""
    power = 1.0
    if before and before.share > 0 and last.share > 0 and before.tilt != last.tilt:
        power = max(math.log(last.share / before.share) / math.log(last.tilt / before.tilt), 0.5)
    return float(last.tilt / np.clip(max(last.share, 0.0) ** (1 / power), 0.2, 5.0))


def profile_limit(
    solve_tilted: Callable[[State, float], Point],
    solve_afresh: Callable[[float], Point],
    start: State,
    contrast: Floats,
    rise: float,
) -> float:
    """The value of ``contrast`` at which the profile deviance is ``rise`` above that of ``start``.

    Each tilt gives one point of the profile. The limit is minus infinity if the data do not bound
    the contrast on this side either.
    """
    least, tilt = solve_tilted(start, 0.0).objective, rise / float(np.abs(contrast).max()) / 16
    for _ in range(_MOST_STARTS):
        point = solve_afresh(tilt)
        if point.converged and point.objective - least < _NEAR * rise:
            start = point.state
            break
        tilt /= 4
    low, high, last, failures = _Trial(0.0, 0.0, -math.inf), None, None, 0
    for _ in range(_MOST_TRIALS):
        point = solve_tilted(start, tilt)
        trial = _Trial(tilt, (point.objective - least) / rise, float(contrast @ point.state.coef))
        # Nothing lies below the optimum, so such a point has run off.
        if not (point.converged and trial.share > -_CLOSE):
            high, failures = _Trial(tilt, math.inf, -math.inf), failures + 1
            if failures == _MOST_FAILURES:
                break
        elif abs(trial.share - 1) < _CLOSE:
            # Between two close points the profile has the slope of the tilt.
            return trial.value - (1 - trial.share) * rise / tilt
        else:
            low, high = (trial, high) if trial.share < 1 else (low, trial)
            start = point.state if trial.share < _NEAR else start
            tilt, last = _next_tilt(last, trial), trial
        if high and not low.tilt < tilt < high.tilt:
            tilt = (low.tilt + high.tilt) / 2
    # If no tilt was too much, an order stops the contrast. Otherwise this errs on the wide side.
    return (high or low).value
