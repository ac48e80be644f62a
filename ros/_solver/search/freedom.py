"""The effective degrees of freedom of a solution, which GCV, AIC and BIC charge for."""

import numpy as np

from ros._common.typing import Floats
from ros._solver.descent.face import MAX_FACE_SIZE
from ros._solver.descent.problem import Problem, Settings
from ros._solver.search.path import Grid


def term_edf(problem: Problem, coef: Floats, settings: Settings, rescale: bool) -> Floats:
    """Each block's shrunken parameters; 0 for the outcome."""
    starts, edf = problem.layout.start[:-1], np.zeros(len(problem.sizes))
    active = np.flatnonzero(np.add.reduceat(coef != 0, starts)[1:]) + 1
    if not len(active):
        return edf
    penalty, face = settings.penalty(problem.layout), problem.face(coef, active)
    factors = settings.rescaling(problem.layout.penalty_factor, rescale)
    if face.size <= MAX_FACE_SIZE:
        roughness: Floats | float = 0.0
        if problem.smoothing:
            roughness = problem.null_curvature * (
                face.products() - face.products(problem.plain.data)
            )
        curvature = problem.loss_curvature(face, coef) - roughness
        edf[active] = face.effective_df(penalty, curvature, roughness, problem.null_curvature)
        return edf * factors
    # The same trace, as it would be if the terms were uncorrelated.
    norms = np.sqrt(np.add.reduceat(problem.squares(coef), starts)[active])
    others = np.array([span.stop - span.start - 2 for span in face.spans])
    if problem.smoothing:
        others = np.minimum(others, problem.smoothing.edf[active] - 1)
    lasso, ridge = (each[active] / problem.null_curvature for each in penalty)
    edf[active] = 1 / (1 + ridge) + others / (1 + ridge + lasso / 2 / norms)
    return edf * factors


def effective_df(problem: Problem, coef: Floats, grid: Grid, i: int) -> float:
    """One for the mean, the outcome's free parameters, and the predictors' shrunken ones."""
    predictors = term_edf(problem, coef, grid.settings(i, Settings()), grid.rescale).sum()
    if not predictors or not problem.n_intercepts:
        return float(problem.n_intercepts + predictors)
    return float(problem.face(coef, problem.layout.start[:1]).size - 1 + predictors)
