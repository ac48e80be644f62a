"""The problem of a model with smoothed blocks, or with blocks that keep to a subspace.

Roughness is added to the cross-products, and so to the metric in which the lasso measures a term
(Meier, van de Geer and Bühlmann, 2009). A subspace is given to the descent as a reduced basis.
"""

from collections.abc import Sequence

import numpy as np

from ros._common.typing import Floats
from ros._kernels.gram import read_band
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.block import Block
from ros._solver.design.conditioning import reduce_bases
from ros._solver.design.smoothness import Smoothing, orthonormal
from ros._solver.design.sums import Depth, Likelihood, Sums
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.search.alternation import FROM_ABOVE, best_parameter
from ros._solver.search.search import solve
from ros._solver.smoothing.mixed_model import MixedModel

# How often a transformed outcome and the smoothing parameters are fitted in turn.
_ROUNDS = 3
# Likewise a family's parameter, until it changes the rows' variance by less than this share.
_MOST_PARAMETER_ROUNDS, _SETTLED = 6, 0.01
_FOR_OUTCOME = Settings(search="local", tol=1e-5, maxiter=500)


class _Roughened(Likelihood):
    """A likelihood whose mean deviance has the roughness added."""

    def __init__(self, likelihood: Likelihood, roughness: Floats) -> None:
        self._likelihood, self._roughness = likelihood, roughness
        self.family, self.cases = likelihood.family, likelihood.cases

    def parameter_sums(self, coef: Floats, values: Sequence[float]) -> Floats:
        return self._likelihood.parameter_sums(coef, values)

    def sums(self, coef: Floats, depth: Depth) -> Sums:
        found = self._likelihood.sums(coef, depth)
        if depth == Depth.INTERCEPTS:
            return found
        pull = self._roughness @ coef
        found = found._replace(deviance=found.deviance + float(coef @ pull))
        if depth >= Depth.SCORES:
            found = found._replace(score=found.score - pull)
        if depth == Depth.CURVATURE:
            found = found._replace(curvature=found.curvature + self._roughness)
        return found


def choose_smoothing(blocks: Sequence[Block], plain: Problem, cases: float) -> Smoothing:
    """``plain`` is the model's problem as it would be with nothing smoothed."""
    if isinstance(plain, LikelihoodProblem):
        return _choose_under_family(blocks, plain, cases)
    model, size = MixedModel(blocks, plain, cases), int(plain.sizes[0])
    outcome = plain.empty_state().coef[:size]
    for turn in range(_ROUNDS if plain.transforms_outcome else 0):
        # A fresh model, since what one outcome has left out the next may need.
        model.fit_least_squares(outcome, None if turn else 0)
        problem = smoothed_problem(blocks, plain, model.smoothing())
        outcome, model = (
            solve(problem, _FOR_OUTCOME, afresh=True).state.coef[:size],
            MixedModel(blocks, plain, cases),
        )
    model.fit_least_squares(outcome)
    return model.smoothing()


def _choose_under_family(
    blocks: Sequence[Block], plain: LikelihoodProblem, cases: float
) -> Smoothing:
    """A family's own parameter and the smoothing are chosen in turn."""
    for _ in range(_MOST_PARAMETER_ROUNDS):
        model, value = MixedModel(blocks, plain, cases), plain.likelihood.family.parameter
        model.fit_likelihood(plain)
        smoothing = model.smoothing()
        if value is None or not plain.rebuild:
            break
        best = best_parameter(plain, smoothing.coef, value or FROM_ABOVE)[0]
        if abs(best - value) * plain.null_curvature < _SETTLED and bool(best) == bool(value):
            break
        plain = plain.at(best)
    return smoothing


def smoothed_problem(
    blocks: Sequence[Block], plain: Problem, smoothing: Smoothing | None
) -> Problem:
    layout, data, width = plain.layout, plain.data, plain.layout.width.copy()
    roughness, bases = np.zeros(data.gram.shape), {}
    for k, block in enumerate(blocks):
        span = slice(layout.start[k], layout.start[k + 1])
        if smoothing and k in smoothing.roughness:
            roughness[span, span] = smoothing.roughness[k]
            rows, columns = np.nonzero(smoothing.roughness[k])
            width[k] = max(width[k], np.max(columns - rows, initial=0) + 1)
        functions = smoothing.spans.get(k) if smoothing else None
        if functions is not None or block.excluded is not None:
            products = data.gram[span, span] + roughness[span, span] / plain.null_curvature
            found = orthonormal(products, block.excluded, functions)
            bases[k] = np.zeros(products.shape)
            bases[k][0], bases[k][1 : 1 + found.shape[1]] = 1.0, found.T
            # A width of 1 would tell the descent that these are free categories.
            width[k] = max(width[k], 2)
    layout, gram = layout._replace(width=width), data.gram + roughness / plain.null_curvature
    band = np.zeros((len(gram), width.max()))
    read_band(layout, gram, np.zeros(len(gram)), band)
    reduced_at, reduced = reduce_bases(layout, band, bases)
    data = data._replace(gram=gram, band=band, reduced_at=reduced_at, reduced=reduced)
    problem = Problem(layout, data, plain.cones, plain.n_rows)
    if isinstance(plain, LikelihoodProblem):
        likelihood = _Roughened(plain.likelihood, roughness) if smoothing else plain.likelihood
        problem = LikelihoodProblem(layout, data, plain.cones, plain.n_rows, likelihood, plain)
    problem.unsmoothed, problem.subspaces, problem.smoothing = plain, bases, smoothing
    problem.work = plain.work + (smoothing.work if smoothing else 0.0) + 100_000 * len(bases)
    return problem
