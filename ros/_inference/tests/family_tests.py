"""Tests of terms under a family. The null model leaves the other terms free, as in a GLM.

The robust test, which a smoothed term always gets, is a score test: that of least squares, on the
null model's working residuals.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ros._common.typing import Floats
from ros._inference.tests.cone_gain import Gain, generators
from ros._inference.tests.free_model import FreeModel, fixed_outcome, unsmoothed_problem
from ros._inference.tests.null_draws import standard_axes
from ros._inference.tests.sign_flips import normal_scores
from ros._inference.tests.verdicts import UNTESTED, Verdict, sequential_pvalue
from ros._inference.tests.working import working_rows
from ros._solver.descent.problem import Settings
from ros._solver.design.block import Block
from ros._solver.design.cones import FREE
from ros._solver.design.design import Design
from ros._solver.design.family import Dispersion
from ros._solver.design.smoothness import Smoothness
from ros._solver.search.search import solve

LIKELIHOOD_RATIO = "likelihood ratio"


def _working(design: Design, coef: Floats, nobs: int, which: int) -> Floats:
    assert design.response
    # Otherwise one outlying row could hold nearly all the working residuals' variance.
    surprise = max(nobs / 4, 100.0)
    found = working_rows(design.response.family, design.on_rows(coef), surprise)
    return found[which] if which else found[0].round(6)


def _with_ties(block: Block, coef: Floats) -> Block:
    """The block, free but for the coefficients that an order has tied."""
    return replace(block, smoothness=Smoothness(1.0 * (coef[:, None] == np.unique(coef)), []))


def family_test(
    model: FreeModel, tested: Sequence[int], samples: int, rng: np.random.Generator
) -> Verdict:
    """Of the ``tested`` blocks of a model whose outcome has a family. One alone keeps its order."""
    from scipy.special import chdtrc, fdtrc

    cases, visit, response = model.cases, model.design.layout.visit[:-1], model.design.response
    assert response is not None
    if not (df := len(model.whole.contribution(*tested).scores)):
        return UNTESTED
    blocks = [
        block if k == 0 or [k] == list(tested) else replace(block, cone=FREE, restriction=None)
        for k, block in enumerate(model.design.blocks)
    ]
    design = model.design_of(blocks)
    reduced = unsmoothed_problem(design, cases, model.data, tested)
    by_score = cases.robust or (len(tested) == 1 and bool(blocks[tested[0]].smoothness))
    null = solve(reduced, Settings())
    settings, ordered = Settings(), np.flatnonzero(model.design.cones.kind != design.cones.kind)
    if len(ordered) and len(null.separated) and cases.nobs * null.objective < model.whole.rank:
        # Left free, the others predict nearly every row with certainty. So they keep their orders.
        design, settings = model.design_of(model.design.blocks), Settings(search="local")
        reduced = unsmoothed_problem(design, cases, model.data, tested)
        null = solve(reduced, settings)
        for k in ordered.tolist():
            blocks[k] = _with_ties(blocks[k], null.state.coef[design.span(k)])
    cones = generators(blocks[tested[0]]) if len(tested) == 1 else []
    if not by_score:
        problem = unsmoothed_problem(design, cases, model.data)
        ratio = cases.nobs * max(null.objective - solve(problem, settings).objective, 0.0)
        pvalue = chdtrc(df, ratio)
        if response.family.dispersion is Dispersion.ESTIMATED:
            if model.df_resid < 1:
                return UNTESTED
            ratio /= cases.dispersion
            pvalue = fdtrc(df, model.df_resid, ratio / df)
        if not cones:
            return Verdict(float(pvalue), LIKELIHOOD_RATIO, 0, df)
    linear, residuals, curvature = (
        model.by_row(partial(_working, nobs=cases.nobs, which=i), null.state.coef) for i in range(3)
    )
    outcome = model.block_of(residuals, fixed_outcome)
    if not (outcome and np.ptp(outcome.linear)):
        return UNTESTED
    working = model.like([outcome, *blocks[1:]], visit.tolist(), curvature)
    if by_score:
        return working.robust_test(tested, False, samples, rng, linear)
    # Within an order, the ratio is distributed as the projection of normal scores on its cones.
    loadings = working.whole.contribution(*tested).loadings
    if not (df := loadings.shape[1]):
        return UNTESTED
    gain = Gain([loadings.T @ cone for cone in cones], np.zeros((1, 1)), np.ones(1))
    draws = normal_scores(np.eye(df), standard_axes(loadings), samples, rng)
    pvalue, used = sequential_pvalue(
        (gain.matches(scores[..., None], ratio - 1e-7) for scores in draws), samples
    )
    return Verdict(pvalue, LIKELIHOOD_RATIO, used, df)
