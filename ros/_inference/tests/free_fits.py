"""Generalised linear models of a set of free functions, and of that set less some.

With no order to keep, Newton's method needs no descent. Each smaller model starts from the whole
model's quadratic approximation, and then takes two or three passes over the rows.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._solver.design.sums import Depth, Likelihood
from ros._solver.likelihood.intercepts import Intercepts

_MOST_STEPS = 200
# A fit ends when a step promises less deviance than this in all, or than its rounding error.
_SETTLED, _ROUNDING = 1e-7, 1e-13
# Damping adds a multiple of the empty model's curvature. The least keeps separation regular.
_LEAST_DAMPING = 1e-13


class FreeFit(NamedTuple):
    coef: Floats  # as the solver holds them
    deviance: float  # the mean
    may_separate: bool
    curvature: Floats  # the mean, between the functions


class _Point(NamedTuple):
    """The parameters are the intercepts, and then the amounts of the functions."""

    values: Floats
    deviance: float
    score: Floats
    curvature: Floats
    n_certain: int


class FreeFits:
    def __init__(self, likelihood: Likelihood, mass: Floats, functions: Floats) -> None:
        """``mass`` is the outcome's. ``functions`` are columns of coefficients, and orthonormal."""
        self._likelihood, self._intercepts = likelihood, Intercepts(likelihood, mass)
        intercepts, empty = self._intercepts.fit_alone()
        self._count, self._scale = len(intercepts), float(empty.intercept_curvature.sum())
        self._functions, self._empty_deviance = functions, empty.deviance
        self._empty = np.append(intercepts, np.zeros(functions.shape[1]))
        self._least_gain = max(_SETTLED / likelihood.cases, _ROUNDING * self._scale)
        self.whole, self._last = self._fit(self._at(self._empty), np.eye(len(self._empty)))

    def without(self, directions: Floats) -> FreeFit:
        """The fit that lacks some orthonormal combinations of the functions."""
        dropped = np.vstack([np.zeros((self._count, directions.shape[1])), directions])
        kept = np.linalg.qr(dropped, "complete")[0][:, dropped.shape[1] :]
        removed = dropped @ (dropped.T @ self._last.values)
        quadratic = self._last._replace(score=self._last.score + self._last.curvature @ removed)
        start = self._at(quadratic.values - removed + self._step(quadratic, kept, _LEAST_DAMPING))
        # A term that separates leaves no useful start behind.
        is_useful = start.deviance <= self._empty_deviance * (1 + _ROUNDING)
        return self._fit(start if is_useful else self._at(self._empty), kept)[0]

    def _coef(self, values: Floats) -> Floats:
        coef = self._functions @ values[self._count :]
        coef[: self._count] = -values[: self._count]
        return coef

    def _at(self, values: Floats) -> _Point:
        if not self._intercepts.are_ordered(values):
            return _Point(values, np.inf, values, values, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            sums, functions = (
                self._likelihood.sums(self._coef(values), Depth.CURVATURE),
                self._functions,
            )
            mixed, inner = (
                sums.mixed_curvature @ functions,
                functions.T @ sums.curvature @ functions,
            )
            score = np.append(sums.intercept_score, sums.score @ functions)
        curvature = np.block([[sums.intercept_curvature, mixed], [mixed.T, inner]])
        return _Point(values, sums.deviance, score, curvature, sums.n_certain)

    def _step(self, point: _Point, kept: Floats, damping: float) -> Floats:
        curvature = kept.T @ point.curvature @ kept + damping * self._scale * np.eye(kept.shape[1])
        return np.asarray(kept @ np.linalg.solve(curvature, point.score @ kept))

    def _fit(self, point: _Point, kept: Floats) -> tuple[FreeFit, _Point]:
        """Levenberg's damped Newton steps within the columns of ``kept``."""
        damping = _LEAST_DAMPING
        for _ in range(_MOST_STEPS):
            step = self._step(point, kept, damping)
            if abs(step @ point.score) <= self._least_gain:
                break
            trial = self._at(point.values + step)
            if trial.deviance <= point.deviance * (1 + _ROUNDING):
                point, damping = trial, max(damping / 10, _LEAST_DAMPING)
            else:
                # This about halves the step, in the directions where it was long.
                along = float(abs(step @ point.score) / (step @ step))
                damping = max(4 * damping, 2 * along / self._scale)
        curvature = point.curvature[self._count :, self._count :]
        return FreeFit(
            self._coef(point.values), point.deviance, point.n_certain > 0, curvature
        ), point
