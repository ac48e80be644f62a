"""Reasons to doubt a table or a figure of effects."""

import numpy as np

from ros._common.errors import listing, warn
from ros._fit.classes import Discriminant, is_plain_discriminant
from ros._inference.analysis import Analysis
from ros._inference.requests import Request
from ros._scaling.basis import Curve
from ros._scaling.products import ProductScaling


def why_probabilities_mislead(analysis: Analysis) -> str | None:
    """Plain discriminant analysis takes even a two-valued predictor to be normal."""
    fitted, link = analysis.fitted, analysis.link
    if not (isinstance(link, Discriminant) and is_plain_discriminant(fitted.scalings)):
        return None
    names = [
        fitted.labels[k - 1] for k in link.fits.active() if analysis.get_support(k).by_category
    ]
    if not names:
        return None
    return (
        "With only lin terms, the probabilities are those of discriminant analysis, which can be "
        f"far too extreme for a two-valued predictor: {listing(names)}. "
        "Enter each as nom(), which changes nothing else in the fit."
    )


def warn_of_probabilities(analysis: Analysis, scale: str = "response") -> None:
    if scale == "response" and (reason := why_probabilities_mislead(analysis)):
        warn(reason)


def _why_averages_assume(analysis: Analysis, requests: list[Request]) -> str | None:
    fitted, interactions = analysis.fitted, analysis.interactions
    names = {
        scaling.label
        for request in requests
        for use in interactions.uses.get(request.scaling.label, [])
        if isinstance(scaling := fitted.scalings[use.block], ProductScaling)
        and len(scaling.empty)
        and set(scaling.variables) - {request.scaling.label, *request.setting}
    }
    if not names:
        return None
    return (
        f"Some combinations in {listing(sorted(names))} have no rows. An effect that is averaged "
        "over them takes them to have no interaction."
    )


def _has_knots_in_one_tail(request: Request) -> bool:
    scaling, quantiles = request.scaling, request.support.points
    if request.support.by_category or not isinstance(scaling.basis, Curve):
        return False
    knots = scaling.basis.interior
    # Where most cases are tied, as at a count of 0, no knots could lie among them.
    if len(knots) < 2 or len(np.unique(quantiles)) < len(quantiles):
        return False
    return bool(knots[0] > quantiles[-1] or knots[-1] < quantiles[0])


def _why_curves_are_stiff(requests: list[Request]) -> str | None:
    names = dict.fromkeys(own.scaling.label for own in requests if _has_knots_in_one_tail(own))
    if not names:
        return None
    return (
        f"All the knots of {listing(names)} lie in the outer tenth of the cases, so the curve may "
        "miss the shape among the rest. Give knots= positions among them, or use smooth='auto'."
    )


def doubts_of_terms(analysis: Analysis, requests: list[Request]) -> list[str]:
    found = _why_averages_assume(analysis, requests), _why_curves_are_stiff(requests)
    return [reason for reason in found if reason]


def warn_of_effects(analysis: Analysis, requests: list[Request], scale: str) -> None:
    warn_of_probabilities(analysis, scale)
    for reason in doubts_of_terms(analysis, requests):
        warn(reason)


def warn_of_stiff_curves(requests: list[Request]) -> None:
    if reason := _why_curves_are_stiff(requests):
        warn(reason)
