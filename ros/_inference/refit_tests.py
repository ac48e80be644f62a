"""Tests for independent rows of equal variance, where there is no F test.

A term is judged against refits of the whole model, with its restrictions, in which the term's
covariances with the outcome are drawn from the null hypothesis.
"""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Bools, Floats
from ros._fit.counts import FitCounts
from ros._inference.free_model import FreeModel, model_work
from ros._inference.null_draws import Null
from ros._inference.verdicts import (
    UNTESTED,
    TooMuchWorkError,
    Verdict,
    enough_matches,
    sequential_pvalue,
)
from ros._kernels.structures import Patch, State
from ros._solver.batch import Batch
from ros._solver.cones import FIXED, replaced
from ros._solver.problem import Settings
from ros._solver.search import BUDGET, solve
from ros._solver.starts import outcome_starts

_FEWEST_TOGETHER = 10
_TOL = 1e-6
_TIE = 1e-9


class RefitTest:
    """The test of block ``k``."""

    def __init__(self, model: FreeModel, k: int, maxiter: int) -> None:
        design, data, sample = model.design, model.data, model.sample
        self._design, self._settings = design, Settings(tol=_TOL, maxiter=maxiter)
        self.fit_counts = FitCounts()
        # Every refit starts from the model without the term, which the draws do not affect.
        reduced = design.problem(data, replaced(design.cones, k, FIXED))
        start = solve(reduced, self._settings, budget=BUDGET / 30).state
        problem, self._prepared = design.problem(data), reduced.work
        self._null = Null(design, model.whole, sample.weights, sample.counts)
        self._transforms_outcome = problem.transforms_outcome
        if problem.transforms_outcome:
            self._null = self._null.given_curve_of(start.coef)
            self._prepared += model_work(design) + model.rows.work
        self._term = self._null.whole.contribution(k)
        # The reduced model's outcome may hide the term, so a second start is one that shows it.
        others, outcome = [problem.empty_state(), *outcome_starts(problem)], design.span(0)
        self._own, self._to_outcome = design.span(k), self._null.whole.loadings(0).T
        self._actual = data.gram[self._own, outcome]
        self._to_others = self._to_outcome @ np.transpose([other.coef[outcome] for other in others])
        self._starts = State._make(np.array(parts) for parts in zip(*others, start, strict=True))
        self._batch = Batch(design.layout, data.batched(), design.cones, design.n_rows)

    @property
    def work(self) -> float:
        return self._prepared + self._null.work + self._batch.work

    def _losses(self, scores: Floats) -> Floats:
        """The least loss for each of a batch of draws."""
        change = self._term.loadings @ (scores - self._term.scores) @ self._to_outcome
        patch = Patch(int(self._own.start), self._actual + change)
        choices = [np.full(len(scores), self._to_others.shape[1])]
        if self._transforms_outcome:
            choices.append(np.square(scores @ self._to_others).sum(axis=1).argmax(axis=1))
        penalty = self._settings.penalty(self._batch.layout)
        ends = [
            self._batch.minimize(
                State._make(part[chosen] for part in self._starts),
                self._design.cones, penalty, self._settings, patch,
            )
            for chosen in choices
        ]  # fmt: skip
        converged = np.all([end.converged for end in ends], axis=0)
        self.fit_counts.add(FitCounts(len(scores), int(np.sum(~converged))))
        return np.asarray(np.min([end.objective for end in ends], axis=0))

    def _matches(self, samples: int, rng: np.random.Generator, allowance: float) -> Iterator[Bools]:
        [observed], wanted = self._losses(self._term.scores[None]), enough_matches(samples)
        for scores in self._null.scores(self._term, samples, rng):
            while len(scores):
                if self.work > allowance:
                    raise TooMuchWorkError
                # Few refits are made that stopping early would waste.
                size = max(wanted, _FEWEST_TOGETHER)
                matched = self._losses(scores[:size]) <= observed + _TIE
                wanted, scores = wanted - int(matched.sum()), scores[size:]
                yield matched

    def run(self, samples: int, rng: np.random.Generator, allowance: float) -> Verdict:
        if not len(self._term.scores):
            return UNTESTED._replace(work=self.work)
        pvalue, draws = sequential_pvalue(self._matches(samples, rng, allowance), samples)
        return Verdict(pvalue, self._null.method, draws, len(self._term.scores), self.work)
