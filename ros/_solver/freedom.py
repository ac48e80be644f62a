"""The effective degrees of freedom of a solution, which GCV, AIC and BIC charge for."""

import numpy as np

from ros._common.typing import Floats
from ros._solver.face import MAX_FACE_SIZE
from ros._solver.path import Grid
from ros._solver.problem import Problem, Settings


def effective_df(problem: Problem, coef: Floats, grid: Grid, i: int) -> float:
    """One for the mean, the outcome's free parameters, and the predictors' shrunken ones."""
    starts = problem.layout.start[:-1]
    active = np.flatnonzero(np.add.reduceat(coef != 0, starts))[1:]
    if not len(active):
        return float(problem.n_intercepts)
    penalty = grid.settings(i, Settings()).penalty(problem.layout)
    face, factors = problem.face(coef, active), grid.factors(i, problem.layout)
    if face.size <= MAX_FACE_SIZE:
        predictors = face.effective_df(penalty, factors, problem.loss_curvature(face, coef))
    else:
        # The same trace, as it would be if the terms were uncorrelated.
        norms = np.sqrt(np.add.reduceat(problem.squares(coef), starts)[active])
        others = np.array([span.stop - span.start - 2 for span in face.spans])
        lasso, ridge = (each[active] / problem.null_curvature for each in penalty)
        each = 1 / (1 + ridge) + others / (1 + ridge + lasso / 2 / norms)
        predictors = float(each @ factors[active])
    outcome = problem.face(coef, starts[:1]).size - 2
    return 1.0 + outcome + predictors
