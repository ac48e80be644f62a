"""Lower bounds on a likelihood's objective within some cones, with no pass over the rows.

A row's log curvature falls no faster than its linear predictor moves. So take the quadratic model
at one point, with only a share of the curvature. Its residuals are a feasible dual point, provided
that this share of the longest move is below 1, and the dual objective there is a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import Cones, Penalty, State
from ros._solver.descent.problem import Settings
from ros._solver.likelihood.reweighting import LikelihoodProblem, in_prior_metric

_SAFE_REACH = 0.6


class Estimate(NamedTuple):
    """Of the optimum within some cones."""

    state: State
    objective: float
    bound: float


class DualBounds:
    """They are tightest if the model is made near the optimum of the widest ``cones``."""

    def __init__(
        self,
        problem: LikelihoodProblem,
        start: State,
        cones: Cones,
        penalty: Penalty,
        settings: Settings,
    ) -> None:
        self._problem, self._penalty, self._at = problem, penalty, start.copy()
        problem.minimize(self._at, cones, penalty, settings._replace(tol=1e-2))
        self._model, self._sums = problem.quadratic_at(
            self._at.coef, in_prior_metric(cones, penalty)
        )

    def estimate(self, cones: Cones, settings: Settings) -> Estimate:
        problem, share, bound = self._problem, 1.0, -math.inf
        for _ in range(2):
            step = self._model.step(self._at, self._sums, cones, self._penalty, settings, share)
            linear = (
                self._sums.deviance - step.gain + problem.paid(step.state, cones, self._penalty)
            )
            if share == 1.0:
                near, likely = step.state, linear + step.curvature
            reach = share * self._longest_move(step.state.coef)
            if reach < 1.0 and step.converged:
                excess = 1.0 + reach / (3.0 * (1.0 - reach))
                bound = linear + step.curvature * share * (2.0 - share * excess)
            if not reach > 1.1 * _SAFE_REACH:
                break
            share *= _SAFE_REACH / reach
        return Estimate(near, likely / problem.unit, bound / problem.unit)

    def _longest_move(self, coef: Floats) -> float:
        """No row's linear predictor moves further, since each basis is positive and sums to one."""
        problem, change = self._problem, coef - self._at.coef
        starts, count = problem.layout.start[1:-1], problem.intercepts.count
        up = np.maximum.reduceat(change, starts).sum() - change[:count].min()
        down = np.minimum.reduceat(change, starts).sum() - change[:count].max()
        decay = problem.likelihood.family.fastest_decay(-self._at.coef[:count], -change[:count])
        return float(max(up, -down, decay))
