"""Tests that hold with unequal variances, sampling weights, clusters and strata.

The statistic is the gain in fit from the tested terms, with every other transformation left free.
It is judged against draws of those terms' scores, each of which costs one small projection.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial, singledispatch

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.cases import Cases
from ros._inference.tests.cone_gain import Gain, generators
from ros._inference.tests.null_draws import curve_block, standard_axes
from ros._inference.tests.partialling import Contribution, Partialling
from ros._inference.tests.sign_flips import flipped_scores, pooled_scores
from ros._inference.tests.smooth_terms import SmoothGain
from ros._inference.tests.unit_scores import NullRows, OrthonormalRows
from ros._inference.tests.verdicts import UNTESTED, Verdict, sequential_pvalue
from ros._kernels.structures import MONOTONE, Weighting
from ros._sample.sample import Sample
from ros._solver.descent.problem import Problem, Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import DECREASING, FIXED, replaced
from ros._solver.design.design import Design
from ros._solver.design.smoothness import Smoothing
from ros._solver.problems import model_problem
from ros._solver.search.search import solve

METHOD = "sign flip"
_FOR_CURVE = Settings(search="local", tol=1e-7, maxiter=2_000)
# The chance that a group has no events is under this share of the pooled draws' p, near 0.05.
_NO_EVENTS = 2 / 3


def fixed_outcome(values: Floats) -> Block:
    """An outcome that is these values, untransformed."""
    ends = np.array([values.min(), values.max()])
    return Block(values, ends, 2, FIXED, ends.repeat(2))


@singledispatch
def ranked_outcome(sample: Sample, block: Block) -> Block:
    """An ordered outcome as the normal scores of its ranks; any other as it is.

    These do not depend on the fit, nor on how the outcome is coded, and no few rows carry them.
    """
    from scipy.special import ndtri

    if block.cone.kind != MONOTONE or block.ordered < len(block.linear):
        return block
    _, codes = np.unique(sample.design.outcome.points, return_inverse=True)
    mass = np.bincount(codes, sample.shares)
    scores = ndtri(np.clip(np.cumsum(mass) - mass / 2, 1e-12, 1 - 1e-12))
    return fixed_outcome(scores[codes] * _orientation(block))


def _orientation(outcome: Block) -> int:
    return -1 if outcome.cone == DECREASING else 1


def _rounded_predictor(design: Design, coef: Floats) -> Floats:
    # Otherwise rounding error would part values that are equal, and move the knots.
    return design.linear_predictor(coef).round(10)


def unsmoothed_problem(
    design: Design, cases: Cases, data: Weighting, without: Sequence[int] = ()
) -> Problem:
    """The model's own, with some blocks held at zero, and the smoothed ones in their free span."""
    spans = {k: own.smoothness.free for k, own in enumerate(design.blocks) if own.smoothness}
    fixed = Smoothing({}, spans, np.zeros(len(design.blocks)), np.zeros(design.size), False, 0.0)
    cones = replaced(design.cones, list(without), FIXED)
    return model_problem(
        design, cases.weights * cases.counts, data, cones, fixed if spans else None
    )


class FreeModel:
    """The linear model of an outcome's functions on all of some blocks' functions."""

    def __init__(self, cases: Cases, blocks: Sequence[Block], visit: Sequence[int] = ()) -> None:
        order = [*visit, *range(len(visit) + 1, len(blocks))]
        self.cases, self.design = cases, Design(blocks, np.array(order), use_gram=True)
        self.data = self.design.weigh(cases.working_weights * cases.counts)
        self.whole = Partialling(self.design, self.data)
        self.rows = OrthonormalRows(cases, self.design, self.whole)
        self.df_resid = cases.nobs - 1 - self.whole.rank

    # These are all that the tests ask of the rows, which may be in partitions.

    def like(
        self, blocks: Sequence[Block], visit: Sequence[int] = (), curvature: Floats | None = None
    ) -> "FreeModel":
        cases = self.cases if curvature is None else self.cases._replace(curvature=curvature)
        return FreeModel(cases, blocks, visit)

    def design_of(self, blocks: Sequence[Block]) -> Design:
        return Design(blocks, self.design.layout.visit[:-1], use_gram=True)

    def by_row(self, work: Callable[[Design, Floats], Floats], coef: Floats) -> Floats:
        return work(self.design, coef)

    def block_of(self, values: Floats, make: Callable[[Floats], Block | None]) -> Block | None:
        return make(values)

    @property
    def excerpt(self) -> "FreeModel":
        return self

    def draws(
        self,
        term: Contribution,
        plain: "FreeModel",
        pooled_by: Floats | None,
        samples: int,
        rng: np.random.Generator,
    ) -> list[Iterator[Floats]]:
        """The term's scores by flips, and perhaps pooled too. ``plain`` has no added curve."""
        axes = np.kron(standard_axes(term.loadings), standard_axes(self.whole.loadings(0)))

        def chunks() -> Iterable[NullRows]:
            return self.rows.without(term)

        few = self.design.n_rows * sum(term.scores.shape) <= 10_000_000
        rows = cache(lambda: list(chunks())) if few else chunks
        ways = [flipped_scores(self.cases, rows, plain.rows.strata, axes, samples, rng)]
        if pooled_by is not None:
            ways.append(pooled_scores(self.cases, rows, pooled_by, axes, samples, rng))
        return ways

    @property
    def has_residuals(self) -> bool:
        return bool(self.df_resid >= 1 and np.trace(self.whole.residual) >= 1e-13)

    def f_test(self, tested: Sequence[int], largest: "FreeModel | None" = None) -> Verdict:
        """The nested F test, for an outcome of one function. The error is that of ``largest``."""
        from scipy.special import fdtrc

        scores, error = self.whole.contribution(*tested).scores, largest or self
        if not (len(scores) and error.has_residuals):
            return UNTESTED
        ratio = np.sum(scores**2) / len(scores) / (error.whole.residual[0, 0] / error.df_resid)
        return Verdict(float(fdtrc(len(scores), error.df_resid, ratio)), "F", df=len(scores))

    def _linear_predictor(self, without: Sequence[int]) -> Floats:
        problem = unsmoothed_problem(self.design, self.cases, self.data, without)
        coef = solve(problem, _FOR_CURVE).state.coef
        return self.by_row(_rounded_predictor, coef)

    def _gain(self, tested: Sequence[int], term: Contribution) -> Gain:
        whole, blocks, own = self.whole, self.design.blocks, term.scores.T @ term.scores
        others = whole.explained.T @ whole.explained - own
        trend = whole.loadings(0).T @ blocks[0].linear * _orientation(blocks[0])
        if len(tested) == 1 and (smoothness := blocks[tested[0]].smoothness):
            noise = np.linalg.eigvalsh(whole.residual + own)[0] / (self.df_resid + len(term.scores))
            prior = term.loadings.T @ smoothness.parts[0]
            return SmoothGain(prior, max(float(noise), 1e-300), others, trend)
        cones = generators(blocks[tested[0]]) if len(tested) == 1 else []
        return Gain([term.loadings.T @ cone for cone in cones], others, trend)

    def robust_test(
        self,
        tested: Sequence[int],
        curved: bool,
        samples: int,
        rng: np.random.Generator,
        linear: Floats | None = None,
    ) -> Verdict:
        """If ``curved``, the null model also has a spline in its own linear predictor.

        Under a family that predictor is given as ``linear``, and the outcome is working residuals.
        """
        cases, model = self.cases, self
        family, independent = linear is not None, cases.sampling.clusters is None
        if linear is None and (curved or cases.mostly_one_value):
            linear = self._linear_predictor(tested)
        if curved and linear is not None:
            room = int(min(self.df_resid, cases.sampling.df(cases.nobs)))
            if curve := self.block_of(linear, partial(curve_block, nobs=cases.nobs, df_resid=room)):
                model = self.like(
                    [*self.design.blocks, curve], self.design.layout.visit[:-1].tolist()
                )
        term = model.whole.contribution(*tested)
        q, m = term.scores.shape
        if not (q and model.has_residuals):
            return UNTESTED
        gain = model._gain(tested, term)
        observed = gain.reached(term.scores)
        pooled = cases.mostly_one_value or (family and independent)
        ways = model.draws(term, self, linear if pooled else None, samples, rng)
        found = [
            sequential_pvalue((gain.matches(s.reshape(-1, q, m), observed) for s in way), samples)
            for way in ways
        ]
        pvalue, draws = max(
            found[:1] + [(p * (_NO_EVENTS if family else 1), used) for p, used in found[1:]]
        )
        units = cases.sampling.n_clusters or cases.nobs
        # So few units have only so many patterns of signs.
        return Verdict(max(pvalue, 0.5 ** min(units - 1, 100)), METHOD, draws, q)


@singledispatch
def open_model(
    sample: Sample, blocks: Sequence[Block], visit: Sequence[int] = (), dispersion: float = 1.0
) -> FreeModel:
    return FreeModel(Cases.of(sample, dispersion), blocks, visit)
