"""Tests that hold with unequal variances, sampling weights, clusters and strata.

The statistic is the gain in fit from the tested terms, with every other transformation left free.
It is judged against draws of those terms' scores, each of which costs one small projection.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from ros._common.typing import Floats
from ros._fit.sample import Sample
from ros._inference.cases import Cases
from ros._inference.cone_gain import Gain, generators
from ros._inference.null_draws import curve_block, standard_axes
from ros._inference.partialling import Partialling
from ros._inference.sign_flips import MOST_FLIPPED_UNITS, flipped_scores, pooled_scores
from ros._inference.unit_scores import NullRows, OrthonormalRows
from ros._inference.verdicts import UNTESTED, Verdict, sequential_pvalue
from ros._kernels.structures import MONOTONE
from ros._solver.cones import FIXED, INCREASING, replaced
from ros._solver.design import Block, Design
from ros._solver.problem import Settings
from ros._solver.search import solve

METHOD = "sign flip"
_FOR_CURVE = Settings(search="local", tol=1e-7, maxiter=2_000)
_CALL_WORK = 1_500_000
# The chance that a group has no events is under this share of the pooled draws' p, near 0.05.
_NO_EVENTS = 2 / 3


def fixed_outcome(values: Floats) -> Block:
    """An outcome that is these values, untransformed."""
    ends = np.array([values.min(), values.max()])
    return Block(values, ends, 2, FIXED, ends.repeat(2))


def ranked_outcome(sample: Sample, block: Block) -> Block:
    """An ordered outcome as the normal scores of its ranks; any other as it is.

    These do not depend on the fit, nor on how the outcome is coded, and no few rows carry them.
    """
    from scipy.special import ndtri

    if block.cone.kind != MONOTONE or block.ordered < len(block.linear):
        return block
    _, codes = np.unique(sample.design.blocks[0].points, return_inverse=True)
    mass = np.bincount(codes, sample.shares)
    scores = ndtri(np.clip(np.cumsum(mass) - mass / 2, 1e-12, 1 - 1e-12))
    return fixed_outcome(scores[codes] * _orientation(block))


def _orientation(outcome: Block) -> int:
    return -1 if outcome.cone == INCREASING else 1  # the outcome is stored negated


class FreeModel:
    """The linear model of an outcome's functions on all of some blocks' functions."""

    def __init__(self, cases: Cases, blocks: Sequence[Block], visit: Sequence[int] = ()) -> None:
        order = [*visit, *range(len(visit) + 1, len(blocks))]
        self.cases, self.design = cases, Design(blocks, np.array(order), use_gram=True)
        self.data = self.design.weigh(cases.working_weights * cases.counts)
        self.whole = Partialling(self.design.problem(self.data))
        self.rows = OrthonormalRows(cases, self.design, self.whole)
        self.df_resid = cases.nobs - 1 - self.whole.rank
        self.work = self.rows.work + model_work(self.design)

    @property
    def has_residuals(self) -> bool:
        return bool(self.df_resid >= 1 and np.trace(self.whole.residual) >= 1e-13)

    def f_test(self, tested: Sequence[int]) -> Verdict:
        """The nested F test, for an outcome of one function."""
        from scipy.special import fdtrc

        scores = self.whole.contribution(*tested).scores
        if not (len(scores) and self.has_residuals):
            return UNTESTED
        ratio = np.sum(scores**2) / len(scores) / (self.whole.residual[0, 0] / self.df_resid)
        return Verdict(float(fdtrc(len(scores), self.df_resid, ratio)), "F", df=len(scores))

    def _linear_predictor(self, without: Sequence[int]) -> tuple[Floats, float]:
        problem = self.design.problem(self.data, replaced(self.design.cones, list(without), FIXED))
        coef = solve(problem, _FOR_CURVE).state.coef
        # Otherwise rounding error would part values that are equal, and move the knots.
        return self.design.linear_predictor(coef).round(10), problem.work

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
        cases, model, work = self.cases, self, float(_CALL_WORK)
        family, independent = linear is not None, cases.sampling.clusters is None
        if linear is None and (curved or cases.mostly_one_value):
            linear, spent = self._linear_predictor(tested)
            work += spent + 5 * self.design.n_rows * self.design.nonzeros
        if curved and linear is not None:
            room = int(min(self.df_resid, cases.sampling.df(cases.nobs)))
            if curve := curve_block(linear, cases.nobs, room):
                model = FreeModel(
                    cases, [*self.design.blocks, curve], self.design.layout.visit[:-1].tolist()
                )
                work += model.work
        whole, blocks = model.whole, model.design.blocks
        term = whole.contribution(*tested)
        (q, m), outcome = term.scores.shape, whole.loadings(0)
        if not (q and model.has_residuals):
            return UNTESTED._replace(work=work)
        gain = Gain(
            [term.loadings.T @ cone for cone in generators(blocks[tested[0]]) if len(tested) == 1],
            whole.explained.T @ whole.explained - term.scores.T @ term.scores,
            outcome.T @ blocks[0].linear * _orientation(blocks[0]),
        )
        observed = gain.reached(term.scores)
        axes = np.kron(standard_axes(term.loadings), standard_axes(outcome))

        def chunks() -> Iterable[NullRows]:
            return model.rows.without(term)

        few = self.design.n_rows * (q + m) <= 10_000_000
        rows = cache(lambda: list(chunks())) if few else chunks
        ways = [flipped_scores(cases, rows, self.rows.strata, axes, samples, rng)]
        if linear is not None and (cases.mostly_one_value or (family and independent)):
            ways.append(pooled_scores(cases, rows, linear, axes, samples, rng))
        found = [
            sequential_pvalue((gain.matches(s.reshape(-1, q, m), observed) for s in way), samples)
            for way in ways
        ]
        pvalue, draws = max(
            found[:1] + [(p * (_NO_EVENTS if family else 1), used) for p, used in found[1:]]
        )
        units = cases.sampling.n_clusters or cases.nobs
        work += gain.work + len(ways) * model.rows.work_of_a_term(q, m) + 3 * (q * m) ** 3
        work += units * (q * m) ** 2 / 10 + draws * min(units, MOST_FLIPPED_UNITS) * (
            2 + q * m / 10
        )
        # So few units have only so many patterns of signs.
        return Verdict(max(pvalue, 0.5 ** min(units - 1, 100)), METHOD, draws, q, work)


def model_work(design: Design) -> float:
    """What it takes to form a design's cross-products, and to make them orthonormal."""
    per_row = design.nonzeros * (10 + design.nonzeros / 6)
    return (
        design.n_rows * per_row
        + design.size**2 * (100 + design.size / 3)
        + 1e5 * len(design.blocks)
    )
