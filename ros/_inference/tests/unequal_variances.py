"""Whether the residuals' variance clearly changes with some term."""

from ros._fit.fitted import Fitted
from ros._fit.row_scores import unit_scores
from ros._inference.tests.free_model import FreeModel
from ros._sample.sample import Sample

_LEVEL = 0.005  # shared among the terms
# The variance must change by this much, as a standard deviation relative to its mean.
_LEAST_CHANGE = 0.25


def unequal_variances(fitted: Fitted, sample: Sample, model: FreeModel) -> list[str]:
    """The terms on whose functions the squared residuals depend, by Koenker's test."""
    from scipy.special import chdtrc

    design, face = model.design, model.whole.face
    squares = sample.weights * unit_scores(fitted, sample).loss
    squares /= sample.shares @ squares
    spread = sample.shares @ (squares - 1.0) ** 2
    if not spread > 1e-12:
        return []
    covariances = design.weigh(sample.shares * squares).mass - model.data.mass
    found = []
    for k, label in enumerate(fitted.labels, 1):
        explained = (covariances[design.span(k)] @ face.whiteners[k]) ** 2
        noise = spread / sample.nobs
        clear = chdtrc(len(explained), explained.sum() / noise) < _LEVEL / len(fitted.labels)
        if clear and explained.sum() - noise * len(explained) > _LEAST_CHANGE**2:
            found.append(label)
    return found
