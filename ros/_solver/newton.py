"""Newton steps on the current face, for problems too ill-conditioned for sweeps alone."""

import numpy as np

from ros._common.typing import Floats
from ros._solver.face import Face, solve_semidefinite


def newton_step(face: Face, lasso: float, ridge: float, coef: Floats) -> bool:
    """Move ``coef`` downhill within its cones, the outcome (the face's first block) held still.

    Returns whether the step ended at the face's edge, in which case another may follow.
    """
    covariance, values, predictors = face.covariance, face.values, face.spans[1:]
    gradient, hessian = face.penalty_derivatives(lasso, ridge)
    gradient += covariance @ values
    free = slice(face.spans[0].stop, None)
    step = np.zeros(face.size)
    step[free] = -solve_semidefinite(
        (covariance + hessian)[free, free], gradient[free], face.scale[free]
    )
    for span in predictors:
        step[span] -= face.mass[span] @ step[span]

    length, tie, vanishing = _distance_to_edge(face, step, lasso)
    at_edge = length < 1.0
    current = _objective(face, values, lasso, ridge)
    for _ in range(20):
        moved = values + length * step
        if at_edge and vanishing:
            moved[vanishing] = 0.0
        elif at_edge:
            moved[tie] = moved[tie - 1]
        if _objective(face, moved, lasso, ridge) < current:
            coef[face.members] = moved[face.pool]
            return at_edge
        length, at_edge = length / 2, False
    return False


def _distance_to_edge(face: Face, step: Floats, lasso: float) -> tuple[float, int, slice | None]:
    """How much of ``step`` fits before two pools tie or, under the lasso, a block reaches zero."""
    length, tie, vanishing = 1.0, 0, None
    gaps, closing = np.diff(face.values, prepend=0.0), -np.diff(step, prepend=0.0)
    meeting = np.flatnonzero(face.bound & (gaps * closing > 0) & (np.abs(closing) > np.abs(gaps)))
    if len(meeting):
        distances = gaps[meeting] / closing[meeting]
        length, tie = float(distances.min()), int(meeting[distances.argmin()])
    for span in face.spans[1:] if lasso > 0 else ():
        product = face.covariance[span, span] @ face.values[span]
        variance, approach = product @ face.values[span], -(product @ step[span])
        if variance < length * approach:
            length, vanishing = float(variance / approach), span
    return length, tie, vanishing


def _objective(face: Face, values: Floats, lasso: float, ridge: float) -> float:
    variances = np.maximum(
        [values[span] @ face.covariance[span, span] @ values[span] for span in face.spans[1:]], 0.0
    )
    penalty = lasso * np.sqrt(variances).sum() + ridge * variances.sum()
    return float(values @ face.covariance @ values + penalty)
