"""One test: a statistic, samplers of the null hypothesis, and the table that chooses them.

The statistic is the gain in fit from the tested terms, within their order or shape, with every
other transformation left free. The samplers follow from the outcome and the sampling design.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros._inference.tests.cases import Cases, orientation
from ros._inference.tests.cone_gain import Gain, generators
from ros._inference.tests.family_tests import FamilyNull
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.null_draws import normal_scores, null_residuals, permutations, rotations
from ros._inference.tests.partialling import Contribution
from ros._inference.tests.pooled_draws import pooled_by_prediction, pooled_over_clusters
from ros._inference.tests.refit_tests import RefitGain, Refits
from ros._inference.tests.sign_flips import flipped_scores
from ros._inference.tests.smooth_terms import SmoothGain
from ros._inference.tests.unit_scores import UnitScores
from ros._inference.tests.verdicts import (
    LIKELIHOOD_RATIO,
    PERMUTATION,
    RAO_SCOTT,
    ROTATION,
    SIGN_FLIP,
    UNTESTED,
    Drawing,
    F,
    Sampler,
    Statistic,
    Verdict,
    simulated_pvalue,
)

MAX_PERMUTED_CASES = 10_000


class Hypothesis(NamedTuple):
    """That the ``tested`` blocks add nothing to the rest of a ``model``."""

    model: FreeModel
    tested: Sequence[int]
    nested: bool = False  # whether it compares two fits, or a curve with a line
    may_curve: bool = True  # whether a robust test's null may gain a spline in its linear predictor
    error: FreeModel | None = None  # a larger model, whose residuals the F test takes
    refits: Refits | None = None  # if the statistic may be found by refitting the model


def choose_method(hypothesis: Hypothesis) -> str:
    """The first row of the table that applies. No row asks anything of the other terms."""
    cases, design = hypothesis.model.cases, hypothesis.model.design
    blocks = [design.blocks[k] for k in hypothesis.tested]
    smoothed = len(blocks) == 1 and blocks[0].smoothness is not None
    ordered = len(blocks) == 1 and bool(generators(blocks[0]))
    unshuffled = cases.transformed and (hypothesis.nested or cases.in_groups)
    robust = cases.robust or smoothed or unshuffled
    table = {
        RAO_SCOTT: robust
        and (cases.is_beyond_flips or bool(design.spells and cases.sampling.is_linearised)),
        SIGN_FLIP: robust,
        LIKELIHOOD_RATIO: design.response is not None,
        PERMUTATION: cases.transformed and cases.nobs <= MAX_PERMUTED_CASES,
        ROTATION: cases.transformed or ordered,
        F: True,
    }
    return next(method for method, applies in table.items() if applies)


def judge(hypothesis: Hypothesis, drawing: Drawing) -> Verdict:
    model, tested, method = hypothesis.model, hypothesis.tested, choose_method(hypothesis)
    term = model.whole.contribution(*tested)
    if not len(term.scores):
        return UNTESTED
    if method == F:
        return _f_test(term, hypothesis.error or model)
    if method == LIKELIHOOD_RATIO:
        return FamilyNull(model, tested).likelihood_ratio_test(drawing)
    if method in (ROTATION, PERMUTATION):
        return _exchange_test(hypothesis, term, method, drawing)
    if model.design.spells:
        return _risk_set_test(hypothesis, method, drawing)
    return _robust_test(hypothesis, term, method, drawing)


def _f_test(term: Contribution, error: FreeModel) -> Verdict:
    from scipy.special import fdtrc

    if not error.has_residuals:
        return UNTESTED
    df = len(term.scores)
    ratio = float(np.sum(term.scores**2) / df / (error.whole.residual[0, 0] / error.df_resid))
    return Verdict(float(fdtrc(df, error.df_resid, ratio)), F, 0, df, ratio)


def _exchange_test(
    hypothesis: Hypothesis, term: Contribution, method: str, drawing: Drawing
) -> Verdict:
    """A test that takes the rows' errors to be exchangeable."""
    model, tested, refits = hypothesis.model, hypothesis.tested, hypothesis.refits
    refitted = RefitGain(model, tested[0], refits) if refits else None
    if model.cases.transformed and model.cases.curved:
        linear = model.linear_predictor(tested, refitted.null_coef if refitted else None)
        model = model.with_curve(linear, np.inf)
        term = model.whole.contribution(*tested)
    if not (len(term.scores) and model.has_residuals):
        return UNTESTED
    statistic = refitted.of(model, term) if refitted else _gain(model, tested, term)
    if method == ROTATION:
        return _simulate(method, statistic, term, [rotations(model, term, drawing.rng)], drawing)
    # A permutation passes over the rows, so it is never cheap.
    sampler, drawing = permutations(model, term, drawing.rng), drawing._replace(may_go_on=False)
    return _simulate(method, statistic, term, [sampler], drawing)


def _robust_test(
    hypothesis: Hypothesis, term: Contribution, method: str, drawing: Drawing
) -> Verdict:
    """A test that takes only the sampling units to be independent."""
    plain, tested, rng, linear = hypothesis.model, hypothesis.tested, drawing.rng, None
    cases, sampling, family = plain.cases, plain.cases.sampling, bool(plain.design.response)
    # A small group may lack the outcome's rarer values by chance.
    pooled = (family and not sampling.n_clusters) or cases.minority < cases.nobs / 2
    curved = hypothesis.may_curve and cases.curved and not family
    if family:
        if not (working := FamilyNull(plain, tested).working_model()):
            return UNTESTED
        plain, linear = working
    elif curved or pooled:
        linear = plain.linear_predictor(tested)
    df = sampling.df(cases.nobs)
    model = plain.with_curve(linear, df) if curved and linear is not None else plain
    if model is not hypothesis.model:
        term = model.whole.contribution(*tested)
    if not (len(term.scores) and model.has_residuals):
        return UNTESTED
    if (scores := UnitScores(model, term)).is_between_exact_clusters:
        return UNTESTED
    if method == RAO_SCOTT:
        samplers = [normal_scores(scores.design_covariance(), scores.axes, scores.m, rng, df)]
    else:
        samplers = [flipped_scores(scores, plain, rng)]
    if pooled and linear is not None:
        samplers.append(pooled_by_prediction(scores, linear, family, rng))
    if sampling.n_clusters:
        samplers += pooled_over_clusters(scores, rng)
    verdict = _simulate(method, _gain(model, tested, term), term, samplers, drawing)
    return _within_reach(verdict, cases)


def _risk_set_test(hypothesis: Hypothesis, method: str, drawing: Drawing) -> Verdict:
    """The same for a Cox model, from its score residuals."""
    model, tested = hypothesis.model, hypothesis.tested
    efficient = FamilyNull(model, tested).efficient
    if not (efficient and efficient.loadings.shape[1]):
        return UNTESTED
    (scores, samplers), loadings = efficient.robust(drawing.rng), efficient.loadings
    block, alone = model.design.blocks[tested[0]], (np.zeros((1, 1)), np.ones(1))
    if len(tested) == 1 and block.smoothness:
        gain: Gain = SmoothGain(loadings.T @ block.smoothness.parts[0], 1.0, *alone, None)
    else:
        gain = Gain([loadings.T @ cone for cone in generators(block) if len(tested) == 1], *alone)
    term = Contribution(np.empty((0, len(scores))), loadings, scores)
    return _within_reach(_simulate(method, gain, term, samplers, drawing), model.cases)


def _within_reach(verdict: Verdict, cases: Cases) -> Verdict:
    """Few units have only so many patterns of signs, which bounds a p-value."""
    sampling, method = cases.sampling, verdict.method
    least = 0.5 ** min((sampling.n_clusters or cases.nobs) - 1, 100) * (method == SIGN_FLIP)
    return verdict._replace(pvalue=max(verdict.pvalue, least))


def _simulate(
    method: str, statistic: Statistic, term: Contribution, samplers: list[Sampler], drawing: Drawing
) -> Verdict:
    pvalue, draws = simulated_pvalue(statistic, statistic.reached(term.scores), samplers, drawing)
    reported = statistic.reported(term.scores, samplers[0].variance)
    return Verdict(pvalue, method, draws, len(term.scores), reported)


def _gain(model: FreeModel, tested: Sequence[int], term: Contribution) -> Gain:
    whole, blocks, squares = model.whole, model.design.blocks, term.scores.T @ term.scores
    others, left = whole.explained.T @ whole.explained - squares, whole.residual + squares
    trend = whole.loadings(0).T @ blocks[0].linear * orientation(blocks[0])
    functions = None
    if model.cases.nominal and len(left) > 1:
        # Every contrast of the classes counts alike, whether or not the other terms predict it.
        vectors, deviations = null_residuals(model, term)
        functions, left = vectors / deviations, np.eye(len(deviations))
        others, trend = 0 * left, trend @ functions
    if len(tested) == 1 and (smoothness := blocks[tested[0]].smoothness):
        noise = np.linalg.eigvalsh(left)[0] / (model.df_resid + len(term.scores))
        prior = term.loadings.T @ smoothness.parts[0]
        return SmoothGain(prior, max(float(noise), 1e-300), others, trend, functions)
    cones = generators(blocks[tested[0]]) if len(tested) == 1 else []
    return Gain([term.loadings.T @ cone for cone in cones], others, trend, functions)
