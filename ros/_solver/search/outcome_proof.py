"""How far a fit with a transformed outcome can be from the optimum."""

import math

import numpy as np

from ros._kernels.structures import Penalty, State
from ros._solver.descent.face import Face
from ros._solver.descent.problem import GAP, Point, Problem, Settings, better
from ros._solver.design.cones import FIXED, replaced
from ros._solver.design.within import has_prices
from ros._solver.search.bisection import MOST_DIMENSIONS, bisect
from ros._solver.search.branching import branch_and_bound
from ros._solver.search.canonical import Canonical

# A proof holds to within this, as its bounds rest on other solutions that hold to within GAP.
OUTCOME_GAP = 10 * GAP
_MOST_IMPROVEMENTS = 20


class OutcomeProof:
    """A proof in progress. Its ``best`` point only improves, and its ``bound`` only rises."""

    def __init__(self, problem: Problem, penalty: Penalty, settings: Settings, best: Point) -> None:
        self._problem, self._penalty, self._settings = problem, penalty, settings
        self._priced = bool(penalty.lasso[1:].any()) or has_prices(problem.cones)
        self._canonical: Canonical | None = None
        self._correlation = 1.0  # no functions of the two sides correlate more
        self.best, self.bound = best, -math.inf

    @property
    def is_complete(self) -> bool:
        return self.bound >= self.best.objective - 2 * OUTCOME_GAP

    def _descend_from(self, state: State) -> bool:
        """Descend from ``state``, and return whether that improved on the best point."""
        candidate = self._problem.minimize(
            state, self._problem.cones, self._penalty, self._settings
        )
        before, self.best = self.best, better(self.best, candidate)
        return self.best is not before

    def by_canonical_correlations(self, limit: float) -> None:
        """Raise the bound by canonical correlations, which say little under a lasso or prices."""
        problem, size = self._problem, len(self._problem.diagonal)
        if self._canonical is None:
            cost = problem.space.newton_work(size) / 2 + size**3
            if problem.work + cost > limit:
                return
            problem.work += cost
            self._canonical = Canonical(problem, self._penalty)
            self._correlation = float(np.max(self._canonical.correlations, initial=0.0))
            self.bound = max(self.bound, 1.0 - self._correlation**2)
        for _ in range(0 if self._priced else _MOST_IMPROVEMENTS):
            goal = self.best.objective - OUTCOME_GAP
            check = self._canonical.check(math.sqrt(max(1.0 - goal, GAP)), limit)
            if check is None:
                return
            if check.better is None:
                self.bound = max(self.bound, goal)
                return
            outcome = check.better[: problem.sizes[0]]
            scale = np.sqrt(problem.outcome_covariance(outcome, outcome))
            start = problem.empty_state()
            start.coef[:] = problem.centre(check.better) / scale
            start.norm.fill(1.0)  # so that every term is in the working set
            if not self._descend_from(start):
                return

    def by_bisection(self, limit: float) -> None:
        """Raise the bound by halving pieces of the outcome's cone, until the work is spent."""
        problem, penalty, settings = (
            self._problem,
            self._penalty,
            self._settings._replace(search="auto"),
        )
        if problem.sizes[0] > MOST_DIMENSIONS + 1:
            return
        [axes] = Face(problem.layout, problem.data, None, problem.diagonal, np.array([0])).whiteners
        if axes.shape[1] < problem.sizes[0] - 1:
            return
        held = Problem(
            problem.layout, problem.data, replaced(problem.cones, 0, FIXED), problem.n_rows
        )

        def fit(start: State) -> tuple[State, float]:
            held.work = 0.0
            point = held.minimize(start, held.cones, penalty, settings)
            point, bound = branch_and_bound(held, point, penalty, settings, limit - problem.work)
            problem.work += held.work
            if point.objective < self.best.objective - GAP:
                self._descend_from(point.state.copy())
            return point.state, bound

        def target() -> float:
            return self.best.objective - OUTCOME_GAP

        # A lasso and prices take the difference between the correlation and the root gain.
        excess = self._priced * (self._correlation - math.sqrt(max(1.0 - self.best.objective, 0.0)))
        self.bound = max(self.bound, bisect(problem, axes, fit, target, max(excess, 0.0), limit))
