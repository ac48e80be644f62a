"""Estimating a family's own parameter, such as the negative binomial's α, with the coefficients.

The two are fitted in turn. The search always sees one value of the parameter, so a proof says that
no other transformations do better *at the estimate*, which in turn is best for their means.
"""

import math
from typing import Any

from ros._common.typing import Floats
from ros._kernels.structures import State
from ros._solver.descent.problem import Problem, Settings
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.search.search import Solution, solve

_MOST_ROUNDS, _MOST_STEPS = 100, 100
# The parameter has settled once it moves by less than so many times the solver's tolerance.
_TOLERANCE, _LEAST_TOLERANCE = 100.0, 1e-10
# Under a penalty the rounds can creep. They are extrapolated as if at no slower a rate than this.
_SLOWEST_RATE = 0.9
# There can be a second minimum at 0, so a step divides the parameter by no more than this.
_MOST_SHRINKING = 8.0
# A search that has no better start comes down from here.
FROM_ABOVE = 1.0


def best_parameter(problem: LikelihoodProblem, coef: Floats, start: float) -> tuple[float, float]:
    """The parameter of least loss for these coefficients, and a perfect fit's loss at ``start``.

    The loss's slope is a rise less a fall. Their ratio is nearly linear in the parameter, so
    Newton's method brings it to 1 in a pass or two.
    """
    value, low, high, perfect = start, -math.inf, math.inf, []
    for _ in range(_MOST_STEPS):
        scale = value + 1 / problem.null_curvature
        losses, rise, fall = problem.likelihood.parameter_sums(coef, [value, value + 1e-6 * scale])
        perfect.append(float(losses[0]))
        ratio, beside = (rise / fall.clip(1e-100 * rise)).tolist()
        low, high = (low, value) if ratio >= 1 else (value, high)
        if high == 0:
            return 0.0, perfect[0]
        step = (1 - ratio) * 1e-6 * scale / (beside - ratio) if beside > ratio else math.nan
        if abs(step) < 1e-4 * scale and value + step > 0:
            return value + step, perfect[0]
        least = value / _MOST_SHRINKING if value > 1e-3 * scale else 0.0
        if low < value + step < high:
            value = max(value + step, least)
        elif low < 0:
            value = least
        else:
            value = value + scale if high == math.inf else (low + high) / 2
    return value, perfect[0]


class Alternation:
    """Solves as ``solve`` does, but also estimates any parameter. ``problem`` is at the latest."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def solve(self, settings: Settings, warm: State | None = None, **options: Any) -> Solution:
        problem = self.problem
        if not (isinstance(problem, LikelihoodProblem) and problem.rebuild):
            return solve(problem, settings, warm, **options)
        if warm is not None:
            return self._alternate(problem, settings, warm, options)
        if settings.lasso or settings.ridge:
            # From the empty model, a single fit reaches the same minimum as a path does.
            value = best_parameter(problem, problem.empty_state().coef, FROM_ABOVE)[0]
            return self._alternate(problem.at(value), settings, None, options)
        # A parameter of 0 can be a minimum of its own, so it is both the start and a rival.
        boundary, local = problem.at(0.0), settings._replace(search="local")
        rival = solve(boundary, local)
        value = best_parameter(boundary, rival.state.coef, FROM_ABOVE)[0] or FROM_ABOVE
        inner = self._alternate(boundary.at(value), local, rival.state.copy(), {})
        if inner.parameter and inner.objective + inner.perfect_loss < rival.objective:
            return self.solve(settings, inner.state, **options)
        return self._alternate(boundary, settings, rival.state, options)

    def _alternate(
        self, problem: LikelihoodProblem, settings: Settings, state: State | None, options: Any
    ) -> Solution:
        """Directions are searched once the parameter has settled, and again if it moves."""
        local = settings._replace(search="local") if problem.has_open_directions else settings
        current, last = local, None
        tolerance = max(_TOLERANCE * settings.tol, _LEAST_TOLERANCE)
        for _ in range(min(_MOST_ROUNDS, settings.maxiter + 1)):
            self.problem, value = problem, problem.likelihood.family.parameter
            assert value is not None
            solution = solve(problem, current, state, **options)
            best, perfect = best_parameter(problem, solution.state.coef, value)
            solution = solution._replace(parameter=value, perfect_loss=perfect)
            state = solution.state.copy()
            if abs(best - value) * problem.null_curvature <= tolerance and (best or not value):
                if current == settings:
                    return solution
                current, last = settings, None
                continue
            rate = (best - last[1]) / (value - last[0]) if last and value != last[0] else 0.0
            ahead = value + (best - value) / (1 - min(max(rate, 0.0), _SLOWEST_RATE))
            problem = problem.at(max(ahead, best / 2))
            current, last = local, (value, best)
        return solution._replace(converged=False, gap=math.nan)
