"""The few contrasts of a term that a summary shows."""

from itertools import islice

import numpy as np

from ros._inference.analysis import Analysis
from ros._inference.effects.requests import (
    Asked,
    Given,
    Request,
    asked_of,
    at_each,
    default_terms,
    given_values,
    in_columns,
    make_request,
    term_requests,
)

_MOST_CONTRASTS = 4
# Of an interaction: its contrasts, and the values of the others at which they are taken.
_MOST_IN_PRODUCT, _MOST_GIVEN = 2, 4


def numbers_first(analysis: Analysis, k: int) -> Asked:
    """A number's effect in each group reads better than the groups' at some numbers."""
    asked = asked_of(analysis, k)
    if not asked.others or asked.varied == analysis.fitted.scalings[k].label:
        return asked
    varied, *others = sorted(
        [asked.varied, *asked.others],
        key=lambda own: analysis.interactions.support(own).by_category,
    )
    return Asked(k, varied, tuple(others))


def commonest_values(analysis: Analysis, name: str, most: int) -> list[Given]:
    values, counts = given_values(analysis, name), analysis.interactions.support(name).counts
    if len(values) <= most:
        return values
    return [values[i] for i in np.sort(np.argsort(-counts[: len(values)], kind="stable")[:most])]


def short_requests(analysis: Analysis, asked: Asked) -> tuple[list[Request], bool]:
    """A few of the term's default contrasts, chosen without regard to their size.

    Also whether categories were left out.
    """
    k, name, others = asked
    request = make_request(analysis, k, name)
    monotone = request.scaling.traits.signed and not analysis.interactions.expressions(name)
    request, cut = _shorten(request, _MOST_IN_PRODUCT if others else _MOST_CONTRASTS, monotone)
    values = []
    for own in others:
        every = given_values(analysis, own)
        if analysis.interactions.support(own).by_category:
            values.append(commonest_values(analysis, own, _MOST_GIVEN))
            cut |= len(every) > _MOST_GIVEN
        else:
            known = [given for given in every if not np.isnan(given.point)]
            values.append(known[:1] + known[1:][-1:])
    requests = list(islice(at_each(request, values), _MOST_GIVEN + 1))
    return requests[:_MOST_GIVEN], cut or len(requests) > _MOST_GIVEN


def usual_requests(analysis: Analysis, k: int, most: int) -> list[Request]:
    """The summary's requests, and those of each default table of no more than ``most`` rows.

    A term has a table under its own label, and one under the names of its columns.
    """
    requests = short_requests(analysis, *default_terms(analysis, [numbers_first(analysis, k)]))[0]
    term = asked_of(analysis, k)
    for asked in dict.fromkeys(
        [term, *default_terms(analysis, [term]), in_columns(analysis, term)]
    ):
        table = term_requests(analysis, asked, {}, {})
        if sum(len(request.points) + request.slope for request in table) <= most:
            requests += table
    return requests


def _shorten(request: Request, most: int, monotone: bool) -> tuple[Request, bool]:
    scaling, support = request.scaling, request.support
    if request.slope:
        return request, False
    missing = [np.nan] * scaling.has_missing_category
    if not support.by_category:
        low, high = support.points[[0, -1]]
        if low == high:
            low, high = scaling.grid()[[0, -1 - scaling.has_missing_category]]
        base = low if monotone else support.reference
        points = [point for point in (low, high) if point != base]
        return request._replace(points=np.array(points + missing), reference=float(base)), False
    others = np.arange(1, len(support.points))
    if cut := len(others) > most:
        commonest = others[np.argsort(-support.counts[others], kind="stable")[:most]]
        others = np.sort(commonest) if scaling.traits.unordered else others[-1:]
    return request._replace(points=np.append(support.points[others], missing)), cut
