"""Newton steps on the current face, for problems too ill-conditioned for sweeps alone."""

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import Penalty
from ros._solver.descent.face import Face
from ros._solver.design.linalg import solve_semidefinite


def newton_step(face: Face, penalty: Penalty, coef: Floats) -> bool:
    """Move ``coef`` downhill within its cones, the outcome (the face's first block) held still.

    Returns whether the step ended at the face's edge, in which case another may follow.
    """
    covariance, values, predictors = face.covariance, face.values, face.spans[1:]
    gradient, hessian = face.penalty_derivatives(penalty)
    gradient += covariance @ values
    free = np.flatnonzero(~face.held)
    free = free[free >= face.spans[0].stop]
    if not len(free):
        return False
    step = np.zeros(face.size)
    step[free] = -solve_semidefinite(
        (covariance + hessian)[np.ix_(free, free)], gradient[free], face.scale[free]
    )
    for span in predictors:
        step[span] -= face.mass[span] @ step[span] * face.constant[span]

    length, tie, vanishing = _distance_to_edge(face, step, penalty)
    at_edge = length < 1.0
    current = _objective(face, values, penalty)
    for _ in range(20):
        moved = values + length * step
        if at_edge and vanishing:
            moved[vanishing] = 0.0
        elif at_edge:
            moved[tie] = moved[tie - 1] * face.bound[tie]
        if _objective(face, moved, penalty) < current:
            face.move(coef, moved)
            return at_edge
        length, at_edge = length / 2, False
    return False


def _distance_to_edge(
    face: Face, step: Floats, penalty: Penalty
) -> tuple[float, int, slice | None]:
    """How much of ``step`` fits before pools tie, or a part or a penalised block vanishes."""
    length, tie, vanishing = 1.0, 0, None
    gaps, closing = np.diff(face.values, prepend=0.0), -np.diff(step, prepend=0.0)
    gaps, closing = np.where(face.positive, [face.values, -step], [gaps, closing])
    limited = face.bound | face.positive
    meeting = np.flatnonzero(limited & (gaps * closing > 0) & (np.abs(closing) > np.abs(gaps)))
    if len(meeting):
        distances = gaps[meeting] / closing[meeting]
        length, tie = float(distances.min()), int(meeting[distances.argmin()])
    for k, span, metric in zip(face.blocks[1:], face.spans[1:], face.metrics[1:], strict=True):
        product = metric @ face.values[span]
        variance, approach = product @ face.values[span], -(product @ step[span])
        if penalty.lasso[k] > 0 and 0 < variance < length * approach:
            length, vanishing = float(variance / approach), span
    return length, tie, vanishing


def _objective(face: Face, values: Floats, penalty: Penalty) -> float:
    each = zip(face.spans[1:], face.metrics[1:], strict=True)
    variances = np.maximum([values[span] @ metric @ values[span] for span, metric in each], 0.0)
    blocks = face.blocks[1:]
    paid = penalty.lasso[blocks] @ np.sqrt(variances) + penalty.ridge[blocks] @ variances
    return float(values @ face.covariance @ values + face.prices @ values + paid)
