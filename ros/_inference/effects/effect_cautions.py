"""Reasons to doubt a table or a figure of effects."""

from collections import defaultdict

import numpy as np

from ros._common.typing import Floats
from ros._formula.source import columns_of
from ros._inference.analysis import Analysis
from ros._inference.effects.concurvity import hidden_rival
from ros._inference.effects.requests import Request, separates, variable_requests
from ros._notices.effects import (
    averaged_over_empty_cells,
    category_without_variation,
    column_in_several_terms,
    discriminant_probabilities,
    knots_in_one_tail,
    offset_held_fixed,
)
from ros._notices.inference import concurvity
from ros._notices.notice import Notice, warn
from ros._outcomes.classes import Discriminant, is_plain_discriminant
from ros._sample.sample import Sample
from ros._scaling.basis import Curve
from ros._scaling.products import ProductScaling


def why_probabilities_mislead(analysis: Analysis) -> Notice | None:
    """Plain discriminant analysis takes even a two-valued predictor to be normal."""
    fitted, link = analysis.fitted, analysis.link
    if not (isinstance(link, Discriminant) and is_plain_discriminant(fitted.scalings)):
        return None
    names = [
        fitted.labels[k - 1] for k in link.fits.active() if analysis.get_support(k).by_category
    ]
    if not names:
        return None
    return discriminant_probabilities(names)


def warn_of_probabilities(analysis: Analysis, scale: str = "response") -> None:
    if scale == "response" and (reason := why_probabilities_mislead(analysis)):
        warn(reason)


def _why_averages_assume(analysis: Analysis, requests: list[Request]) -> Notice | None:
    fitted, interactions = analysis.fitted, analysis.interactions
    names = {
        scaling.label
        for request in requests
        for use in interactions.readers(request.scaling.label)
        if isinstance(scaling := fitted.scalings[use.block], ProductScaling)
        and len(scaling.empty)
        and None in interactions.setters(use.block, {request.scaling.label: 0.0, **request.setting})
    }
    if not names:
        return None
    return averaged_over_empty_cells(sorted(names))


def _has_knots_in_one_tail(request: Request) -> bool:
    scaling, quantiles = request.scaling, request.support.points
    if request.support.by_category or not isinstance(scaling.basis, Curve):
        return False
    knots = scaling.basis.interior
    # Where most cases are tied, as at a count of 0, no knots could lie among them.
    if len(knots) < 2 or len(np.unique(quantiles)) < len(quantiles):
        return False
    return bool(knots[0] > quantiles[-1] or knots[-1] < quantiles[0])


def _why_curves_are_stiff(requests: list[Request]) -> Notice | None:
    names = dict.fromkeys(own.scaling.label for own in requests if _has_knots_in_one_tail(own))
    if not names:
        return None
    return knots_in_one_tail(names)


def _why_effects_are_partial(analysis: Analysis, requests: list[Request]) -> Notice | None:
    """A term such as ``I(x**2)`` is varied alone, though other terms read its column."""
    fitted, readers = analysis.fitted, defaultdict[str, dict[str, None]](dict)
    for k in fitted.active:
        for own in fitted.scalings[k].margins or [fitted.scalings[k]]:
            for column in columns_of(own.source):
                readers[column][own.label] = None
    for request in requests:
        name = request.scaling.label
        moved = {name, *analysis.interactions.expressions(name)} - request.setting.keys()
        for column in columns_of(request.scaling.source):
            if readers[column].keys() - moved:
                can_be_set = analysis.interactions.units(column) is not None
                return column_in_several_terms(column, {name: None} | readers[column], can_be_set)
    return None


def _why_offsets_stay(analysis: Analysis, requests: list[Request]) -> Notice | None:
    """A term such as ``np.log(years)`` is varied alone, though the exposure reads its column."""
    interactions = analysis.interactions
    for option, column in analysis.fitted.offsets.items():
        for scaling in (request.scaling for request in requests):
            if column in columns_of(scaling.source) and not interactions.offsets(scaling.label):
                can_be_set = interactions.units(str(column)) is not None
                return offset_held_fixed(scaling.label, option, str(column), can_be_set)
    return None


def _cases_off_the_ends(sample: Sample, k: int, categories: Floats) -> Floats:
    """By category: those whose outcome is above the lowest, and those below the highest."""
    outcome, points = sample.points(0), sample.points(k)
    low, high = sample.scalings[0].basis.grid()[[0, -1]]
    codes = np.searchsorted(categories, points)  # the missing category comes last
    if sample.outcome.is_discrete and not sample.outcome.has_classes:
        low, high = 0.0, np.inf
    inside = outcome > low, outcome < high
    return np.array([np.bincount(codes, own, len(categories) + 1) for own in inside])


def _why_intervals_are_short(analysis: Analysis, requests: list[Request]) -> Notice | None:
    """Only an unpenalised family's intervals allow for a category with no events."""
    fitted, sample, names = analysis.fitted, analysis.sample, []
    if sample is None or not (
        fitted.penalised if fitted.outcome.is_discrete else analysis.outcome_is_two_valued()
    ):
        return None
    for request in {own.block: own for own in requests}.values():
        k, support = request.block, request.support
        if support.by_category and fitted.betas[k] and not fitted.scalings[k].margins:
            certain = (sample.total(_cases_off_the_ends, k, support.points) == 0).any(axis=0)
            if request.scaling.traits.order_restricted or request.scaling.traits.spline:
                certain[1 : len(support.points) - 1] = False  # their neighbours share in them
            if (certain & (support.counts > 1)).any() and not separates(
                analysis, request.scaling.label
            ):
                names.append(request.scaling.label)
    if not names:
        return None
    return category_without_variation(names)


def _why_smoothing_misleads(analysis: Analysis, requests: list[Request]) -> Notice | None:
    blocks = dict.fromkeys(request.block for request in requests)
    pair = analysis.sample and hidden_rival(analysis.fitted, analysis.sample, blocks)
    return concurvity(pair) if pair else None


def doubts_of_terms(analysis: Analysis, requests: list[Request], intervals: bool) -> list[Notice]:
    variables = [part for request in requests for part in variable_requests(analysis, request)]
    found = (
        _why_averages_assume(analysis, requests),
        _why_curves_are_stiff(variables),
        _why_effects_are_partial(analysis, requests),
        intervals and _why_intervals_are_short(analysis, variables),
        intervals and _why_smoothing_misleads(analysis, requests),
    )
    return [reason for reason in found if reason]


def warn_of_effects(
    analysis: Analysis, requests: list[Request], scale: str, intervals: bool = True
) -> None:
    warn_of_probabilities(analysis, scale)
    if scale == "response" and (held := _why_offsets_stay(analysis, requests)):
        warn(held)
    for reason in doubts_of_terms(analysis, requests, intervals):
        warn(reason)
