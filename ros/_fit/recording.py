"""From a solution to the fitted model and its statistics."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._solver.orientation import orient
from ros._solver.problem import Problem, Settings
from ros._solver.search import Solution
from ros._solver.soundness import rounding_error

_NEGLIGIBLE_ERROR = 1e-11


def fit_statistics(
    sample: Sample, problem: Problem, coefs: Floats, factor: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Each fit's loss; and its apparent error and r², once it is multiplied by ``factor``.

    Where the terms cancel too far for the cross-products, these are worked from the rows.
    """
    moments = np.array([np.ones(len(coefs)), *problem.explained(coefs)])
    for i in np.flatnonzero(rounding_error(problem, coefs) > _NEGLIGIBLE_ERROR):
        predictor, shares = sample.design.linear_predictor(coefs[i]), sample.shares
        outcome = -sample.evaluate(0, coefs[i])
        moments[:, i] = np.array([outcome**2, predictor**2, predictor * outcome]) @ shares
    total, variance, covariance = moments
    loss, ape = (np.maximum(total - 2 * f * covariance + f**2 * variance, 0.0) for f in (1, factor))
    rsquared = np.minimum(covariance**2 / np.where(variance > 0, total * variance, np.inf), 1.0)
    return loss, ape, rsquared


def penalty_paid(
    problem: Problem, norms: Floats, lasso: Floats | float, ridge: Floats | float
) -> Floats:
    """The penalty's share of the objective, for one fit or for each of several."""
    factor, norms = problem.layout.penalty_factor[1:], norms[..., 1:]
    return np.asarray(lasso * (norms @ factor) + ridge * (norms**2 @ factor))


def record_fit(
    sample: Sample, problem: Problem, solution: Solution, settings: Settings, rescale: bool
) -> Fitted:
    betas, shapes = orient(problem, solution.state, sample.monotone)
    factor = 1.0 + settings.ridge if rescale else 1.0
    betas[1:] *= factor
    [loss], [ape], [rsquared] = fit_statistics(sample, problem, solution.state.coef[None], factor)
    return Fitted(
        scalings=sample.scalings,
        shapes=shapes,
        betas=betas,
        settings=settings,
        rescaled=factor != 1.0,
        objective=float(
            loss + penalty_paid(problem, solution.state.norm, settings.lasso, settings.ridge)
        ),
        ape=float(ape),
        rsquared=float(rsquared),
        converged=bool(solution.converged),
        proved=bool(solution.proved),
        nobs=sample.nobs,
        n_dropped=len(sample.unused) - sample.design.n_rows,
        weight_kinds=list(sample.weight_options),
        unidentified=sample.labels[solution.damped - 1].tolist(),
    )
