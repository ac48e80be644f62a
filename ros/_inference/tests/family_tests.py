"""Tests of terms under a family. The null model leaves the other terms free, as in a GLM."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.cases import fixed_outcome
from ros._inference.tests.cone_gain import Gain, generators
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import normal_scores, standard_axes
from ros._inference.tests.risk_set_scores import EfficientScores
from ros._inference.tests.verdicts import (
    LIKELIHOOD_RATIO,
    UNTESTED,
    Drawing,
    Verdict,
    simulated_pvalue,
)
from ros._inference.tests.working import working_rows
from ros._solver.descent.problem import Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE
from ros._solver.design.design import Design
from ros._solver.design.family import Dispersion
from ros._solver.design.smoothness import Smoothness
from ros._solver.search.search import solve

# No squared Pearson residual may pass this share of the cases, or else this number. One outlying
# row could otherwise hold nearly all the working residuals' variance.
_MOST_SURPRISE = 0.25, 100.0


def _working(coef: Floats, nobs: int, design: Design) -> list[Floats]:
    assert design.response
    surprise = max(nobs * _MOST_SURPRISE[0], _MOST_SURPRISE[1])
    linear, *rest = working_rows(design.response.family, design.on_rows(coef), surprise)
    return [linear.round(6), *rest]


def _with_ties(block: Block, coef: Floats) -> Block:
    """The block, free but for the coefficients that an order has tied."""
    return replace(block, smoothness=Smoothness(1.0 * (coef[:, None] == np.unique(coef)), []))


class FamilyNull:
    """The fit without the ``tested`` blocks. One block alone is tested within its order."""

    def __init__(self, model: FreeModel, tested: Sequence[int]) -> None:
        self._model, self._tested, design = model, tested, model.design
        self._directions = (term := model.whole.contribution(*tested)).directions
        self._blocks = [
            block if k == 0 or [k] == list(tested) else replace(block, cone=FREE, restriction=None)
            for k, block in enumerate(design.blocks)
        ]
        self._coef, self._deviance, may_separate, _ = free = model.fits.without(self._directions)
        #: Of a Cox model, which has no working model since its rows are not independent.
        self.efficient = EfficientScores(model, term, free) if design.spells else None
        ordered = [k for k, block in enumerate(design.blocks) if block.cone != self._blocks[k].cone]
        # If the others, left free, predict nearly every row with certainty, they keep their orders.
        is_saturated = may_separate and model.cases.nobs * self._deviance < model.whole.rank
        self._keeps_orders = bool(ordered) and is_saturated
        if self._keeps_orders:
            null = solve(model.problem(tested), Settings(search="local"))
            self._coef, self._deviance = null.state.coef, null.objective
            for k in ordered:
                self._blocks[k] = _with_ties(self._blocks[k], self._coef[design.span(k)])

    def working_model(self) -> tuple[FreeModel, Floats] | None:
        """The linear model of the working residuals, and the null's linear predictor.

        A test of least squares in that model is the family's score test.
        """
        model, cases = self._model, self._model.cases
        work = partial(_working, self._coef, cases.nobs)
        linear, residuals, curvature = cases.by_row(work, model.design)
        outcome = cases.block_of(residuals, fixed_outcome)
        if not (outcome and np.ptp(outcome.linear)):
            return None
        blocks = [outcome, *self._blocks[1:]]
        return FreeModel(cases.with_curvature(curvature), blocks, model.visit), linear

    def likelihood_ratio_test(self, drawing: Drawing) -> Verdict:
        from scipy.special import chdtrc, fdtrc

        model, tested, df = self._model, self._tested, self._directions.shape[1]
        if self.efficient and not (df := self.efficient.loadings.shape[1]):
            return UNTESTED
        cones = generators(self._blocks[tested[0]]) if len(tested) == 1 else []
        deviance, response = model.fits.whole.deviance, model.design.response
        if self._keeps_orders:
            deviance = solve(model.problem(), Settings(search="local")).objective
        elif cones:
            deviance = solve(model.problem((), self._blocks), Settings()).objective
        ratio = model.cases.nobs * max(self._deviance - deviance, 0.0)
        pvalue = chdtrc(df, ratio)
        if response and response.family.dispersion is Dispersion.ESTIMATED:
            if model.df_resid < 1:
                return UNTESTED
            ratio /= model.cases.dispersion
            pvalue = fdtrc(df, model.df_resid, ratio / df)
        if not cones:
            return Verdict(float(pvalue), LIKELIHOOD_RATIO, 0, df, ratio)
        # Within an order, the ratio is distributed as the projection of normal scores on its cones.
        loadings = self.efficient.loadings if self.efficient else np.empty((0, 0))
        if not self.efficient and (working := self.working_model()):
            loadings = working[0].whole.contribution(*tested).loadings
        if not (df := loadings.shape[1]):
            return UNTESTED
        gain = Gain([loadings.T @ cone for cone in cones], np.zeros((1, 1)), np.ones(1))
        sampler = normal_scores(np.eye(df), standard_axes(loadings), 1, drawing.rng)
        pvalue, draws = simulated_pvalue(gain, ratio - 1e-6, [sampler], drawing)
        return Verdict(pvalue, LIKELIHOOD_RATIO, draws, df, ratio)
