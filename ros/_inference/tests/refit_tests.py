"""What the fit gains from a term when the other terms and the outcome keep their restrictions.

Each draw is a refit of the whole model, with the draw as the term's covariances with the outcome.
"""

from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.counts import FitCounts
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.partialling import Contribution
from ros._kernels.structures import Patch, State
from ros._solver.descent.batch import Batch
from ros._solver.descent.problem import Settings
from ros._solver.descent.starts import outcome_starts
from ros._solver.design.cones import FIXED, replaced
from ros._solver.problems import least_squares_problem
from ros._solver.search.search import BUDGET, solve

_TOL = 1e-6
_TIE = 1e-9
# The tolerances at which a descent may stop early, in standard errors of a score.
_STAGES = (0.1, 0.03, 0.01, 0.003)
# So many draws are followed to the end, to see how far the loss falls after each stage.
_FOLLOWED_IN_FULL = 15
_SAFETY = 5.0
_MOST_KNOWN = 500
# A descent that turns a direction late can belie those rules, so cheap refits are all made in full.
_CHEAP_REFIT = 50_000


def _take(states: State, which: Bools | Ints) -> State:
    return State._make(part[which] for part in states)


class Refits(NamedTuple):
    maxiter: int
    counts: FitCounts  # which the refits are added to


class RefitGain:
    """The statistic of block ``k``. It is ready once ``of`` has named the scores."""

    batch = 50

    def __init__(self, model: FreeModel, k: int, refits: Refits) -> None:
        design, data = model.design, model.data
        self._design, self._settings = design, Settings(tol=_TOL, maxiter=refits.maxiter)
        self.fit_counts, self._df_resid = refits.counts, model.df_resid
        # Every refit starts from the model without the term, which the draws do not affect.
        reduced = least_squares_problem(design, data, replaced(design.cones, k, FIXED))
        budget = BUDGET / max(30, len(design.blocks) ** 2 / 8)  # many terms share it
        without = solve(reduced, self._settings, budget=budget)
        self.null_coef, self._without = without.state.coef, without.objective
        problem = least_squares_problem(design, data)
        self._transforms_outcome = problem.transforms_outcome
        # The reduced model's outcome may hide the term, so a second start is one that shows it.
        starts = [problem.empty_state(), *outcome_starts(problem), without.state]
        self._starts = State._make(np.array(parts) for parts in zip(*starts, strict=True))
        self._own = design.span(k)
        self._actual = data.gram[self._own, design.span(0)]
        self._batch = Batch(design.layout, data.batched(), design.cones, design.n_rows)
        error = np.sqrt(self._without / model.cases.nobs)
        self._stages = [*(share * error for share in _STAGES if share * error > _TOL), _TOL]
        self._falls, self.is_cheap = np.zeros(len(self._stages)), False

    def of(self, model: FreeModel, term: Contribution) -> "RefitGain":
        """The scores are those of ``term`` in a ``model``, which may have an added curve."""
        self._term, self._to_outcome = term, model.whole.loadings(0).T
        self._to_others = self._to_outcome @ self._starts.coef[:-1, self._design.span(0)].T
        # Draws that were refitted, and no less than the root of the term's gain in each.
        self._known, self._roots = np.empty((0, len(term.scores))), np.empty(0)
        return self

    def _descents(self, scores: Floats) -> tuple[list[State], Floats]:
        """For some draws, the starts of their descents, and their cross-products."""
        change = self._term.loadings @ (scores - self._term.scores) @ self._to_outcome
        choices = [np.full(len(scores), self._to_others.shape[1])]
        if self._transforms_outcome:
            choices.append(np.square(scores @ self._to_others).sum(axis=1).argmax(axis=1))
        return [_take(self._starts, chosen) for chosen in choices], self._actual + change

    def _descend(self, states: list[State], products: Floats, tol: float) -> tuple[Floats, Bools]:
        """Move ``states`` on. Returns each draw's least loss, and whether it converged."""
        settings, patch = self._settings._replace(tol=tol), Patch(int(self._own.start), products)
        cones, penalty = self._design.cones, settings.penalty(self._batch.layout)
        ends = [self._batch.minimize(state, cones, penalty, settings, patch) for state in states]
        converged = np.all([end.converged for end in ends], axis=0)
        return np.min([end.objective for end in ends], axis=0), np.asarray(converged)

    def _losses(self, scores: Floats) -> Floats:
        losses, converged = self._descend(*self._descents(scores), _TOL)
        self.fit_counts.add(FitCounts(len(scores), int(np.sum(~converged))))
        return losses

    def _refit(self, scores: Floats, observed: float) -> Bools:
        """Which draws fit as well as the data. A descent stops once the answer is plain.

        One that has reached ``observed`` only goes lower. One is given up if it is several times
        further from it than any of the term's draws has yet fallen from the same stage.
        """
        states, products = self._descents(scores)
        losses = np.full((len(self._stages), len(scores)), np.nan)
        going, floors = np.arange(len(scores)), np.full(len(scores), -np.inf)
        matched, learning = np.zeros(len(scores), bool), self.fit_counts.fits < _FOLLOWED_IN_FULL
        for stage, tol in enumerate(self._stages):
            loss, converged = self._descend(states, products[going], tol)
            losses[stage, going], matched[going] = loss, loss <= observed
            falls = np.max(losses[:stage, going] - loss, axis=1)
            self._falls[:stage] = np.maximum(self._falls[:stage], falls)
            floors[going] = loss - _SAFETY * self._falls[stage]
            undecided = learning | (~matched[going] & (floors[going] <= observed))
            self.fit_counts.unconverged += int(np.sum(~converged & ~undecided))
            going, states = going[undecided], [_take(state, undecided) for state in states]
            if not len(going):
                break
        self.fit_counts.unconverged += int(np.sum(~converged & undecided))
        self.fit_counts.fits += len(scores)
        if not self._transforms_outcome and len(self._known) < _MOST_KNOWN:
            self._known = np.vstack([self._known, scores[..., 0]])
            self._roots = np.append(self._roots, np.sqrt(np.maximum(self._without - floors, 0.0)))
        return matched

    def _may_match(self, scores: Floats, observed: float) -> Bools:
        """The root of the term's gain changes by no more than its scores do, as a projection would.

        So a draw close to one that fell far short of the data falls short too.
        """
        if not len(self._known):
            return np.ones(len(scores), bool)
        distances = np.linalg.norm(scores[:, None, :, 0] - self._known, axis=2)
        return np.asarray(np.min(self._roots + distances, axis=1) ** 2 >= self._without - observed)

    def reached(self, scores: Floats) -> float:
        """The loss with the (q, m) ``scores``."""
        [self._loss] = self._losses(scores[None])
        return float(self._loss + _TIE)

    def matches(self, scores: Floats, observed: float) -> Bools:
        if self.fit_counts.fits < _FOLLOWED_IN_FULL < len(scores):
            before, (first, rest) = self._batch.work, np.split(scores, [_FOLLOWED_IN_FULL])
            matched = self._refit(first, observed)
            self.is_cheap = self._batch.work - before < _CHEAP_REFIT * len(first)
            return np.append(matched, self.matches(rest, observed))
        if self.is_cheap:
            return self._losses(scores) <= observed
        if (matched := self._may_match(scores, observed)).any():
            matched[matched] = self._refit(scores[matched], observed)
        return matched

    def reported(self, scores: Floats, variance: Floats) -> float:
        """The gain for each of the term's functions, over the residual variance."""
        error = max(
            self._loss / self._df_resid if self._transforms_outcome else variance[0, 0], 1e-300
        )
        return float(max(self._without - self._loss, 0.0) / len(scores) / error)
