"""The intercepts of a likelihood, and the model that has nothing else."""

import numpy as np

from ros._common.typing import Floats
from ros._solver.descent.moments import ConstantOutcomeError
from ros._solver.design.sums import Depth, Likelihood, Sums

# The logit of a class beyond those that a resample has.
_BEYOND = 40.0
_MOST_STEPS = 200
_LONGEST_STEP = 3.0


class Intercepts:
    """Only cuts between classes that have rows are free. The others coincide, or lie far out."""

    def __init__(self, likelihood: Likelihood, mass: Floats) -> None:
        """``mass`` is the weight under each of the outcome's basis functions."""
        self._likelihood, self._mass = likelihood, mass
        self.count = likelihood.family.n_intercepts(len(mass))
        present = likelihood.family.classes_present(mass)
        if len(present) < 2:
            raise ConstantOutcomeError
        self._free, cuts = present[:-1], np.arange(self.count)
        self._map = 1.0 * ((cuts[:, None] >= present[:-1]) & (cuts[:, None] < present[1:]))
        self._outer = 1.0 * (cuts < present[0]) - (cuts >= present[-1])

    def complete(self, intercepts: Floats) -> Floats:
        """All the intercepts, from those that are free."""
        free = intercepts[self._free]
        far = np.where(self._outer > 0, free[0], free[-1]) + _BEYOND * self._outer
        return np.asarray(np.where(self._outer == 0, self._map @ free, far))

    def are_ordered(self, intercepts: Floats) -> bool:
        free = intercepts[self._free]
        return bool((free[1:] < free[:-1]).all())

    def inverse(self, curvature: Floats) -> Floats:
        """The matrix that takes the intercepts' score to their Newton step."""
        free = self._map.T @ curvature @ self._map
        scale = np.sqrt(np.diag(free) + 1e-300)
        regular = free / np.outer(scale, scale) + 1e-15 * np.eye(len(free))
        return np.asarray(self._map / scale @ np.linalg.solve(regular, (self._map / scale).T))

    def _null_sums(self, intercepts: Floats) -> tuple[Floats, Floats]:
        sums = self._likelihood.sums(-intercepts, Depth.INTERCEPTS)
        return sums.intercept_score, sums.intercept_curvature

    def fit_alone(self) -> tuple[Floats, Sums]:
        """The intercepts of the model with no terms, and its sums."""
        start = self._likelihood.family.null_intercepts(self._mass, self._null_sums)
        if start is None:
            raise ConstantOutcomeError
        intercepts = self.complete(start)
        sums, longest = self._likelihood.sums(-intercepts, Depth.INTERCEPTS), _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            step = self.inverse(sums.intercept_curvature) @ sums.intercept_score
            size = np.abs(step).max()
            if size < 1e-9:
                break
            trial = self.complete(intercepts + step * min(1.0, longest / size))
            found = self._likelihood.sums(-trial, Depth.INTERCEPTS)
            if self.are_ordered(trial) and found.deviance <= sums.deviance * (1 + 1e-13):
                intercepts, sums, longest = trial, found, 2 * longest
            else:
                longest = min(longest, size) / 4
        return intercepts, sums
