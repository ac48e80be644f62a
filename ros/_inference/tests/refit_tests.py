"""Tests for independent rows of equal variance, where there is no F test.

A term is judged against refits of the whole model, with its restrictions, in which the term's
covariances with the outcome are drawn from the null hypothesis.
"""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.counts import FitCounts
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import Null
from ros._inference.tests.verdicts import (
    UNTESTED,
    Verdict,
    enough_matches,
    sequential_pvalue,
)
from ros._kernels.structures import Patch, State
from ros._solver.descent.batch import Batch
from ros._solver.descent.problem import Settings
from ros._solver.descent.starts import outcome_starts
from ros._solver.design.cones import FIXED, replaced
from ros._solver.problems import least_squares_problem
from ros._solver.search.search import BUDGET, solve

_FEWEST_TOGETHER = 10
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


class RefitTest:
    """The test of block ``k``."""

    def __init__(self, model: FreeModel, k: int, maxiter: int) -> None:
        design, data, cases = model.design, model.data, model.cases
        self._design, self._settings = design, Settings(tol=_TOL, maxiter=maxiter)
        self.fit_counts = FitCounts()
        # Every refit starts from the model without the term, which the draws do not affect.
        reduced = least_squares_problem(design, data, replaced(design.cones, k, FIXED))
        budget = BUDGET / max(30, len(design.blocks) ** 2 / 8)  # many terms share it
        without = solve(reduced, self._settings, budget=budget)
        start, self._without = without.state, without.objective
        problem = least_squares_problem(design, data)
        self._null = Null(design, model.whole, cases.weights, cases.counts)
        self._transforms_outcome = problem.transforms_outcome
        if problem.transforms_outcome:
            self._null = self._null.given_curve_of(start.coef)
        self._term = self._null.whole.contribution(k)
        # The reduced model's outcome may hide the term, so a second start is one that shows it.
        others, outcome = [problem.empty_state(), *outcome_starts(problem)], design.span(0)
        self._own, self._to_outcome = design.span(k), self._null.whole.loadings(0).T
        self._actual = data.gram[self._own, outcome]
        self._to_others = self._to_outcome @ np.transpose([other.coef[outcome] for other in others])
        self._starts = State._make(np.array(parts) for parts in zip(*others, start, strict=True))
        self._batch = Batch(design.layout, data.batched(), design.cones, design.n_rows)
        error = np.sqrt(self._without / cases.nobs)
        self._stages = [*(share * error for share in _STAGES if share * error > _TOL), _TOL]
        self._falls = np.zeros(len(self._stages))
        # Draws that were refitted, and no less than the root of the term's gain in each.
        self._known, self._roots = np.empty((0, len(self._term.scores))), np.empty(0)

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

    def _matches(self, samples: int, rng: np.random.Generator) -> Iterator[Bools]:
        [observed] = self._losses(self._term.scores[None])
        observed, wanted = observed + _TIE, enough_matches(samples)
        before, cheap = self._batch.work, False
        for scores in self._null.scores(self._term, samples, rng):
            while len(scores):
                # Few refits are made that stopping early would waste.
                learning = self.fit_counts.fits < _FOLLOWED_IN_FULL
                size = _FOLLOWED_IN_FULL if learning else max(wanted, _FEWEST_TOGETHER)
                if cheap:
                    matched = self._losses(scores[:size]) <= observed
                elif (matched := self._may_match(scores[:size], observed)).any():
                    matched[matched] = self._refit(scores[:size][matched], observed)
                cheap |= learning and self._batch.work - before < _CHEAP_REFIT * size
                wanted, scores = wanted - int(matched.sum()), scores[size:]
                yield matched

    def run(self, samples: int, rng: np.random.Generator) -> Verdict:
        if not len(self._term.scores):
            return UNTESTED
        pvalue, draws = sequential_pvalue(self._matches(samples, rng), samples)
        return Verdict(pvalue, self._null.method, draws, len(self._term.scores))
