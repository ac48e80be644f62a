"""Whether the residuals' variance clearly changes with some term."""

import numpy as np

from ros._fit.fitted import Fitted
from ros._fit.row_scores import unit_scores
from ros._inference.tests.cases import chunk_rows
from ros._inference.tests.free_model import FreeModel
from ros._inference.tests.partialling import Partialling
from ros._kernels.products import add_basis_sums
from ros._sample.sample import Sample

_LEVEL = 0.005  # shared among the terms
# The variance must change by this much, as a standard deviation relative to its mean.
_LEAST_CHANGE = 0.25


def unequal_variances(fitted: Fitted, sample: Sample, model: FreeModel) -> list[str]:
    """The terms on whose functions the squared residuals depend, by Koenker's test."""
    from scipy.special import chdtrc

    design, face, shares = model.cases.excerpt_of(model.design), model.whole.face, sample.shares
    if design is not model.design:
        face = Partialling(design, design.weigh(shares)).face
    squares = sample.weights * unit_scores(fitted, sample).loss
    squares /= shares @ squares
    spread = shares @ (squares - 1.0) ** 2
    if not spread > 1e-12:
        return []
    sums, step = np.zeros((2, design.size)), chunk_rows(design.nonzeros)
    for rows in (slice(low, low + step) for low in range(0, design.n_rows, step)):
        basis, no_groups = design.expand(rows), np.empty(0, np.intp)
        add_basis_sums(design.layout, basis, shares[rows], squares[rows] - 1.0, no_groups, sums)
    labels = []
    for k, label in enumerate(fitted.labels, 1):
        explained = (sums[0, design.span(k)] @ face.whiteners[k]) ** 2
        noise = spread / sample.nobs
        clear = chdtrc(len(explained), explained.sum() / noise) < _LEVEL / len(fitted.labels)
        if clear and explained.sum() - noise * len(explained) > _LEAST_CHANGE**2:
            labels.append(label)
    return labels
