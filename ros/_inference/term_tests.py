"""Testing each term by what the fit loses without it.

The null hypothesis leaves the other terms' transformations free, so it is a linear model. A free
term of a linear outcome then has the nested F test. Any other term is judged against refits of the
whole model in which its covariances with the outcome are drawn from that null.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_SAMPLES, check_count, check_seed
from ros._common.typing import Floats
from ros._common.workers import Workers
from ros._fit.counts import FitCounts
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._inference.broken_lines import tested_blocks
from ros._inference.null_draws import Null
from ros._kernels.structures import Patch, State, Weighting
from ros._solver.batch import Batch
from ros._solver.cones import FIXED, FREE, replaced
from ros._solver.design import Design
from ros._solver.face import MAX_FACE_SIZE
from ros._solver.problem import Settings
from ros._solver.search import BUDGET, solve
from ros._solver.starts import outcome_starts

DEFAULT_DRAWS = 999
# Drawing stops once this share of the planned draws has matched the data (Besag and Clifford).
_ENOUGH = 0.1
_FEWEST_TOGETHER = 10
_TOL = 1e-6
_TIE = 1e-9

WEIGHTED = (
    "The p-values read weights as precisions, and do not hold for sampling weights. With those, "
    "use conf_int()."
)


@dataclass
class TermTests:
    """One value for each term. A saved model holds this."""

    pvalues: Floats
    methods: list[str]  # F, rotation, permutation, or none
    draws: list[int]
    smoothed: list[str]  # the variables for which a broken line stood in
    samples: int
    seed: int


@dataclass
class _Shared:
    design: Design
    data: Weighting
    null: Null
    settings: Settings
    samples: int


def why_untestable(fitted: Fitted, sample: Sample | None) -> str | None:
    if fitted.penalised:
        return (
            "A penalised fit has no valid p-values. Use bootstrap().selection_frequency, or test "
            "the terms of a fit without a penalty."
        )
    if sample is None:
        return None
    size = sum(len(block.linear) for block in tested_blocks(fitted, sample)[0])
    if size > MAX_FACE_SIZE:
        return (
            f"The model has {size:,} parameters, above the limit of {MAX_FACE_SIZE:,} for "
            "p-values. Merge categories, or compare models by prediction_error()."
        )
    return None


def run_term_tests(
    fitted: Fitted,
    sample: Sample,
    samples: int,
    seed: Any,
    n_jobs: int | None,
    progress: bool | None,
) -> TermTests:
    from scipy.special import fdtrc

    if reason := why_untestable(fitted, sample):
        raise ROSError(reason)
    samples, seed = check_count("samples", samples, 19, MAX_SAMPLES), check_seed(seed)
    blocks, smoothed = tested_blocks(fitted, sample)
    design = Design(blocks, sample.design.layout.visit[:-1], use_gram=True)
    data = design.weigh(sample.weights * sample.counts)
    null = Null(design, data, sample.weights, sample.counts)
    whole, df_resid, n_terms = null.whole, null.df_resid, len(blocks) - 1
    tests = TermTests(
        np.full(n_terms, np.nan), ["none"] * n_terms, [0] * n_terms, smoothed, samples, seed
    )
    if df_resid < 1 or np.trace(whole.residual) < 1e-13:
        return tests

    simulated = []
    for k in range(1, len(blocks)):
        scores = whole.contribution(k).scores
        if len(scores) and blocks[0].cone == FIXED and blocks[k].cone == FREE:
            ratio = np.sum(scores**2) / len(scores) / (whole.residual[0, 0] / df_resid)
            tests.pvalues[k - 1], tests.methods[k - 1] = fdtrc(len(scores), df_resid, ratio), "F"
        elif len(scores):
            # Seeding by name keeps a p-value the same whatever the order of the terms.
            simulated.append((k, [seed, zlib.crc32(fitted.labels[k - 1].encode(errors="replace"))]))
    settings, fit_counts = Settings(tol=_TOL, maxiter=fitted.settings.maxiter), FitCounts()
    shared = _Shared(design, data, null, settings, samples)
    with Workers(shared, n_jobs, progress) as workers:
        for k, pvalue, draws, counted in workers.map(_simulate, simulated, "Tests"):
            tests.pvalues[k - 1], tests.draws[k - 1] = pvalue, draws
            tests.methods[k - 1] = null.method if draws else "none"
            fit_counts.add(counted)
    fit_counts.report(settings.maxiter)
    return tests


def _simulate(shared: _Shared, item: tuple[int, list[int]]) -> tuple[int, float, int, FitCounts]:
    (k, seed), design, fit_counts = item, shared.design, FitCounts()
    outcome, own = design.span(0), design.span(k)
    # Every refit starts from the model without the term, which the draws do not affect.
    reduced = design.problem(shared.data, replaced(design.cones, k, FIXED))
    start = solve(reduced, shared.settings, budget=BUDGET / 30).state
    problem = design.problem(shared.data)
    null = shared.null.given_curve_of(start.coef) if problem.transforms_outcome else shared.null
    term = null.whole.contribution(k)
    if not len(term.scores):
        return k, np.nan, 0, fit_counts
    # The reduced model's outcome may hide the term, so a second start is one that shows it.
    others = [problem.empty_state(), *outcome_starts(problem)]
    to_outcome, actual = null.whole.loadings(0).T, shared.data.gram[own, outcome]
    to_others = to_outcome @ np.transpose([other.coef[outcome] for other in others])
    starts = State._make(np.array(parts) for parts in zip(*others, start, strict=True))
    batch = Batch(design.layout, shared.data.batched(), design.cones, design.n_rows)
    penalty = shared.settings.penalty(batch.layout)

    def losses(scores: Floats) -> Iterator[tuple[float, bool]]:
        """For each of a batch of draws, the least loss, and whether its descents converged."""
        patch = Patch(int(own.start), actual + term.loadings @ (scores - term.scores) @ to_outcome)
        choices = [np.full(len(scores), len(others))]
        if problem.transforms_outcome:
            choices.append(np.square(scores @ to_others).sum(axis=1).argmax(axis=1))
        ends = [
            batch.minimize(
                State._make(part[chosen] for part in starts),
                design.cones,
                penalty,
                shared.settings,
                patch,
            )
            for chosen in choices
        ]
        least = np.min([end.objective for end in ends], axis=0)
        converged = np.all([end.converged for end in ends], axis=0)
        return zip(least.tolist(), converged.tolist(), strict=True)

    [(observed, converged)], matched, draws = losses(term.scores[None]), 0, 0
    fit_counts.count(converged)
    enough = max(round(_ENOUGH * shared.samples), 10)
    for scores in null.scores(term, shared.samples, np.random.default_rng(seed)):
        while len(scores):
            # Few refits are made that stopping early would waste.
            size = max(enough - matched, _FEWEST_TOGETHER)
            for loss, converged in losses(scores[:size]):
                fit_counts.count(converged)
                draws, matched = draws + 1, matched + (loss <= observed + _TIE)
                if matched == enough:
                    return k, matched / draws, draws, fit_counts
            scores = scores[size:]
    return k, (matched + 1) / (draws + 1), draws, fit_counts
