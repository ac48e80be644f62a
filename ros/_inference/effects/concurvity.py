"""A term that another's curve could stand in for, had smoothing not taken that curve away."""

from collections.abc import Iterable

import numpy as np

from ros._fit.fitted import Fitted
from ros._sample.sample import Sample

# The curve would multiply the term's variance by at least this, and so double its standard error.
_INFLATION = 4.0


def hidden_rival(fitted: Fitted, sample: Sample, blocks: Iterable[int]) -> tuple[str, str] | None:
    """The one of ``blocks`` whose interval would widen the most, and the straightened term."""
    if fitted.edf is None or fitted.has_lasso_or_ridge:
        return None
    design, gram, worst, pair = sample.design, sample.data.gram, _INFLATION, None
    blocks = [k for k in blocks if fitted.betas[k] and not fitted.scalings[k].margins]
    for j in fitted.term_blocks:
        rival, span = fitted.scalings[j], design.span(j)
        is_curve = not (rival.margins or rival.traits.unordered)
        if not (is_curve and rival.options.smooth == "auto" and fitted.edf[j] < 2):
            continue
        # With few rows for each of its functions, a curve can imitate anything.
        if fitted.nobs < 5 * rival.size:
            continue
        inverse = np.linalg.pinv(gram[span, span], 1e-10, hermitian=True)
        line = design.layout.linear[span] - design.layout.linear[span] @ sample.data.mass[span]
        for k in (k for k in blocks if k != j):
            products = gram[span, design.span(k)] @ fitted.coef(k)
            by_line = float(line @ products) ** 2 / float(line @ gram[span, span] @ line + 1e-300)
            inflation = (1 - by_line) / max(1 - float(products @ inverse @ products), 1e-6)
            if inflation > worst:
                worst, pair = inflation, (fitted.scalings[k].label, rival.label)
    return pair
