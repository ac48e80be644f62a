"""From a solution to the fitted model and its statistics."""

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.row_scores import pearson_dispersion
from ros._outcomes.likelihood import LikelihoodOutcome
from ros._sample.sample import Sample
from ros._solver.descent.orientation import orient
from ros._solver.descent.problem import Problem, Settings, term_penalties
from ros._solver.descent.soundness import rounding_error
from ros._solver.design.cones import is_monotone
from ros._solver.design.family import Dispersion
from ros._solver.design.risk_sets import WIDEST_LOG_RISK, RiskSets
from ros._solver.design.sums import Depth
from ros._solver.design.within import within_price
from ros._solver.likelihood.reweighting import LikelihoodProblem
from ros._solver.search.freedom import term_edf
from ros._solver.search.search import Solution

_NEGLIGIBLE_ERROR = 1e-11


def fit_statistics(
    sample: Sample, problem: Problem, coefs: Floats, factors: Floats, solver_losses: Floats
) -> Floats:
    """Three rows: each fit's loss and, once its blocks are rescaled, its apparent error and r²."""
    if isinstance(problem, LikelihoodProblem) and np.isfinite(solver_losses).all():
        loss, rsquared = solver_losses.clip(0.0), np.full(len(coefs), np.nan)
    else:
        loss, rsquared = _loss_and_rsquared(sample, problem, coefs)
    ape = loss
    if (factors != 1.0).any():
        ape, rsquared = _loss_and_rsquared(
            sample, problem, coefs * factors.repeat(problem.sizes, axis=1)
        )
    return np.array([loss, ape, rsquared])


def _loss_and_rsquared(sample: Sample, problem: Problem, coefs: Floats) -> tuple[Floats, Floats]:
    """Where the terms cancel too far for the cross-products, these are worked from the rows."""
    if isinstance(problem := problem.plain, LikelihoodProblem):
        deviances = [problem.likelihood.sums(coef, Depth.DEVIANCE).deviance for coef in coefs]
        return np.maximum(deviances, 0.0), np.full(len(coefs), np.nan)
    moments = np.array([np.ones(len(coefs)), *problem.explained(coefs)])
    for i in np.flatnonzero(rounding_error(problem, coefs) > _NEGLIGIBLE_ERROR):
        moments[:, i] = sample.total(_moments, coefs[i])
    total, variance, covariance = moments
    rsquared = np.minimum(covariance**2 / np.where(variance > 0, total * variance, np.inf), 1.0)
    return np.maximum(total - 2 * covariance + variance, 0.0), rsquared


def _moments(sample: Sample, coef: Floats) -> Floats:
    outcome, predictor, _ = sample.design.on_rows(coef)
    return np.asarray(np.array([outcome**2, predictor**2, predictor * outcome]) @ sample.shares)


def _squared_shares(sample: Sample) -> float:
    return float(np.sum(sample.shares**2 / sample.counts))


def saturated_likelihood(sample: Sample) -> float:
    assert isinstance(sample.outcome, LikelihoodOutcome)
    if spells := sample.design.spells:
        return RiskSets(spells).saturated / sample.nobs
    by_case = sample.outcome.saturated(sample.design.outcome.points)
    return float(sample.shares @ (by_case + (sample.split.log_orderings if sample.split else 0.0)))


def penalty_paid(
    problem: Problem, coefs: Floats, norms: Floats, lasso: Floats | float, ridge: Floats | float
) -> Floats:
    """The penalty's share of the objective, for each of several fits."""
    factor, norms = problem.layout.penalty_factor[1:], norms[..., 1:]
    within = [within_price(problem.layout, problem.cones, coef) for coef in coefs]
    if problem.smoothing:
        within = [
            price + problem.roughness(coef) for price, coef in zip(within, coefs, strict=True)
        ]
    lasso, ridge = (term_penalties(np.reshape(each, (-1, 1)), factor) for each in (lasso, ridge))
    return np.asarray((norms * (lasso + ridge * norms)).sum(axis=1) + within)


def _edf(problem: Problem, coef: Floats, settings: Settings, rescale: bool) -> Floats:
    """With nothing to restrict the fit, choosing its smoothing has already found these."""
    free = problem.cones.within is None and not is_monotone(problem.cones)[1:].any()
    if problem.smoothing and free and not (settings.lasso or settings.ridge):
        return np.asarray(
            problem.smoothing.edf * np.maximum.reduceat(coef != 0, problem.layout.start[:-1])
        )
    return term_edf(problem, coef, settings, rescale)


def _check_risks(fitted: Fitted, sample: Sample, coef: Floats) -> None:
    """A Cox model's risks are held within a range, at whose edge an optimum would be false."""
    design, least = sample.design, -0.8 * WIDEST_LOG_RISK
    if not (design.response and design.spells):
        return
    hazards = design.response.hazards(design.linear_predictor(coef))
    if hazards.log_risks[design.spells.events].min() < least:
        strongest = fitted.labels[np.abs(fitted.term_betas).argmax()] if fitted.active else "offset"
        raise ROSError(
            f"{strongest!r} puts events in their order without error, so that hazard ratios pass "
            "1e100. Check that it is not worked out from the time, and that it has no wild value. "
            "Otherwise use fewer knots, or add a penalty such as ridge=0.01."
        )


def record_fit(
    sample: Sample, problem: Problem, solution: Solution, settings: Settings, rescale: bool
) -> Fitted:
    sample, problem = sample.at(solution.parameter), problem.at(solution.parameter)
    betas, shapes = orient(problem, solution.state, sample.monotone)
    factors = settings.rescaling(problem.layout.penalty_factor, rescale)
    betas *= factors
    coefs, norms = solution.state.batched()[:2]
    paid = penalty_paid(problem, coefs, norms, settings.lasso, settings.ridge)
    [loss], [ape], [rsquared] = fit_statistics(
        sample, problem, coefs, factors[None], solution.objective - paid
    )
    fitted = Fitted(
        outcome=sample.outcome,
        scalings=sample.scalings,
        shapes=shapes,
        betas=betas,
        settings=settings,
        rescaled=bool((factors != 1.0).any()),
        objective=float(loss + paid[0] + solution.perfect_loss),
        ape=float(ape + solution.perfect_loss),
        perfect_loss=solution.perfect_loss + sample.perfect_loss,
        rsquared=float(rsquared),
        converged=bool(solution.converged),
        gap=float(solution.gap),
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        n_outside=sample.n_outside,
        weight_kinds=list(sample.weight_options),
        unidentified=sample.labels[solution.damped - 1].tolist(),
        separated=sample.labels[solution.separated - 1].tolist(),
    )
    if sample.cov_type == "robust" and "weights" in sample.weight_options:
        fitted.effective_nobs = 1.0 / sample.total(_squared_shares)
    _check_risks(fitted, sample, solution.state.coef)
    fitted.searched = sample.search is not None
    if sample.design.needs_gram:
        fitted.edf = _edf(problem, solution.state.coef, settings, rescale)
    if isinstance(outcome := sample.outcome, LikelihoodOutcome):
        fitted.offsets = sample.offsets
        fitted.null_deviance = max(problem.null_deviance - sample.perfect_loss, 0.0) * sample.nobs
        if outcome.family.dispersion is Dispersion.ESTIMATED:
            # An exact fit has a finite likelihood only with some dispersion.
            fitted.dispersion = max(pearson_dispersion(fitted, sample), 1e-30)
        perfect = sample.total(saturated_likelihood) + outcome.dispersion_term(fitted.dispersion)
        fitted.llf = (perfect - fitted.ape / 2 / fitted.dispersion) * sample.nobs
    return fitted
