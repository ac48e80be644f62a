"""The few contrasts of a term that a summary shows."""

import numpy as np

from ros._inference.analysis import Analysis
from ros._inference.effects import Request, make_request

_MOST_CONTRASTS = 4


def short_request(analysis: Analysis, k: int) -> tuple[Request, bool]:
    """A few of the term's default contrasts, chosen without regard to their size.

    Also whether categories were left out.
    """
    scaling, support = analysis.fitted.scalings[k], analysis.get_support(k)
    request = make_request(analysis, k)
    if request.slope:
        return request, False
    missing = [np.nan] * scaling.has_missing_category
    if not support.by_category:
        low, high = support.points[[0, -1]]
        if low == high:
            low, high = scaling.grid()[[0, -1 - scaling.has_missing_category]]
        base = low if scaling.traits.signed else support.reference
        points = [point for point in (low, high) if point != base]
        return Request(k, np.array(points + missing), float(base)), False
    others = np.arange(1, len(support.points))
    if cut := len(others) > _MOST_CONTRASTS:
        commonest = others[np.argsort(-support.counts[others], kind="stable")[:_MOST_CONTRASTS]]
        others = np.sort(commonest) if scaling.traits.unordered else others[-1:]
    return request._replace(points=np.append(support.points[others], missing)), cut
