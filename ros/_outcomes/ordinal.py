"""Proportional odds: logit P(y > j) = intercepts[j] + eta.

A class's probability is a product of three: of exceeding the cut below it, of not exceeding the cut
above, and of a factor that depends only on the gap between the two cuts.
"""

import numpy as np

from ros._common.typing import Array, Floats
from ros._outcomes.binomial import log_logistic, logistic
from ros._solver.design.family import Derivatives, Family, Part

# A class that a resample lacks has no gap.
_LEAST_GAP = 1e-100


def _gaps(intercepts: Floats) -> Floats:
    """Of the classes between the first and the last."""
    return np.asarray(np.maximum(-np.diff(intercepts), _LEAST_GAP))


class ProportionalOdds(Family):
    name, ratio, has_classes = "ordinal", "odds ratio", True

    def derivatives(self, y: Array, eta: Floats, intercepts: Floats) -> Derivatives:
        y, cuts = y.astype(np.intp), np.concatenate([[np.inf], intercepts, [-np.inf]])
        above, up, curved_up = log_logistic(eta + cuts[y])
        below, down, curved_down = log_logistic(-eta - cuts[1:][y])
        between = np.concatenate([[0.0], np.log(-np.expm1(-_gaps(intercepts))), [0.0]])
        # The outer classes have one cut. Their other part is zero, wherever it is counted.
        parts = (
            Part(np.maximum(y - 1, 0), up, curved_up),
            Part(np.minimum(y, len(intercepts) - 1), -down, curved_down),
        )
        return Derivatives(-2.0 * (above + below + between[y]), parts)

    def expected(self, eta: Floats, intercepts: Floats) -> Floats:
        logits = eta[..., None] + intercepts
        chances = np.ones((*logits.shape[:-1], logits.shape[-1] + 1))
        chances[..., 1:] *= logistic(logits)
        chances[..., :-1] *= logistic(-logits)
        chances[..., 1:-1] *= -np.expm1(-_gaps(intercepts))
        return chances

    def fastest_decay(self, intercepts: Floats, shift: Floats) -> float:
        return float(np.max(np.abs(np.diff(shift)) / np.tanh(_gaps(intercepts) / 2), initial=0.0))

    def between_intercepts(
        self, y: Array, weights: Floats, intercepts: Floats
    ) -> tuple[Floats, Floats]:
        mass, gaps = np.bincount(y, weights, len(intercepts) + 1)[1:-1], _gaps(intercepts)
        slopes = np.exp(-gaps) / -np.expm1(-gaps)
        differences = -np.diff(np.eye(len(intercepts)), axis=0)
        curvature = differences.T * (mass * slopes * (1.0 + slopes)) @ differences
        return (mass * slopes) @ differences, curvature
