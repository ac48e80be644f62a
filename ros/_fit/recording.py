"""From a solution to the fitted model and its statistics."""

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.sample import Sample
from ros._solver.orientation import orient
from ros._solver.problem import Problem, Settings
from ros._solver.search import Solution


def fit_statistics(problem: Problem, coefs: Floats, factor: Floats | float) -> Floats:
    """For each line, the apparent prediction error and r², with it multiplied by ``factor``."""
    variance, covariance = problem.explained(coefs)
    ape = np.maximum(1.0 - 2.0 * factor * covariance + factor**2 * variance, 0.0)
    rsquared = np.minimum(covariance**2 / np.where(variance > 0, variance, np.inf), 1.0)
    return np.column_stack([ape, rsquared])


def record_fit(
    sample: Sample, problem: Problem, solution: Solution, settings: Settings, rescale: bool
) -> Fitted:
    betas, shapes = orient(problem, solution.state, sample.monotone)
    factor = 1.0 + settings.ridge if rescale else 1.0
    betas[1:] *= factor
    [[ape, rsquared]] = fit_statistics(problem, solution.state.coef[None], factor).tolist()
    return Fitted(
        scalings=sample.scalings,
        shapes=shapes,
        betas=betas,
        settings=settings,
        rescaled=factor != 1.0,
        objective=float(solution.objective),
        ape=ape,
        rsquared=rsquared,
        converged=bool(solution.converged),
        proved=bool(solution.proved),
        nobs=sample.nobs,
        n_dropped=len(sample.unused) - sample.design.n_rows,
        weight_kinds=list(sample.weight_options),
    )
