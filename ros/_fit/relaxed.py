"""The sample of a fit's nonzero terms, to be fitted again with no penalty."""

from dataclasses import replace

import numpy as np

from ros._common.errors import ROSError
from ros._fit.fitted import Fitted
from ros._sample.sample import Sample
from ros._sample.sparsity import with_options
from ros._solver.design.design import Design


def nonzero_terms(fitted: Fitted, sample: Sample) -> Sample:
    """It keeps the same rows, even those that only a term at zero had caused to be dropped."""
    kept = np.flatnonzero(fitted.betas).tolist()
    if len(kept) == 1:
        raise ROSError("Every term is zero, so there is nothing to refit. Use a smaller penalty.")
    position = {k: i for i, k in enumerate(kept)}
    visit = [position[k] for k in sample.design.layout.visit[:-1].tolist() if k in position]
    options = {k: sample.scalings[k].options for k in kept}
    unpriced = {
        k: own._replace(sparse=None, soft=own.soft and 0.0)
        for k, own in options.items()
        if own.shrinks
    }
    sample = with_options(sample, unpriced)
    return replace(
        sample,
        scalings=[sample.scalings[k] for k in kept],
        design=Design([sample.design.blocks[k] for k in kept], np.array(visit, np.int64)),
        search=None,
        raw={position[k]: values for k, values in sample.raw.items() if k in position},
    )
