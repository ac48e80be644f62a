"""Adjusted means and risks: the expected outcome with a variable set to one value in every row."""

from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_share
from ros._common.typing import Floats
from ros._inference.analysis import Analysis
from ros._inference.averages.margins import Margins
from ros._inference.effects.effect_cautions import warn_of_effects
from ros._inference.effects.effects import (
    cases_at,
    estimand_of,
    labelled_rows,
    where_determined,
)
from ros._inference.effects.requests import (
    Request,
    find_terms,
    read_options,
    separates,
    term_requests,
    usual_points,
)
from ros._inference.uncertainty.estimands import Level, Limits
from ros._inference.uncertainty.intervals import Intervals
from ros._notices.effects import separated_means
from ros._notices.notice import warn
from ros._outcomes.fits import Fits
from ros._outcomes.scales import LOG, Scale


def _with_values(request: Request) -> Request:
    """A line is given at its usual values, where an effect would be per unit."""
    if request.values is not None:
        return request
    return request._replace(points=usual_points(request.scaling, request.support), slope=False)


def _columns(
    analysis: Analysis, margins: Margins, intervals: Intervals, request: Request, alpha: float
) -> dict[str, Floats]:
    name, scale = request.scaling.label, margins.estimate.scale
    points = np.append(request.points, np.array([request.reference], np.float64))
    means = margins.means(request.block, name, points, request.setting)

    def at(fits: Fits) -> Floats:
        other = margins.of_fits(margins.estimate.of(fits))
        return other.means(request.block, name, points, request.setting)

    def limits(own: Request, values: Floats, scale: Scale | None, evaluate: Any) -> Limits:
        estimand = estimand_of(analysis, own, values, evaluate)
        estimand.scale, estimand.bounds = scale, (0.0, scale.largest) if scale else estimand.bounds
        return where_determined(analysis, own, intervals(estimand, Level(alpha)), intervals)

    values = scale.link(means[:-1]) if scale else means[:-1]
    found = limits(request._replace(reference=None), values, scale, lambda fits: at(fits)[:-1])
    columns = {"mean": found.estimate, "se": found.se, "lower": found.lower, "upper": found.upper}
    if scale is None:
        return columns
    logs = LOG.link(means)
    if separates(analysis, name):
        # A mean of 0 is only as small as the solver took it.
        found = Limits.none(np.full(found.estimate.shape, np.nan))
    else:
        found = limits(request, logs[:-1] - logs[-1], LOG, None)
    return columns | {
        "ratio": found.estimate,
        "ratio_lower": found.lower,
        "ratio_upper": found.upper,
    }


def adjusted_means(
    analysis: Analysis, terms: Any, at: Any, reference: Any, alpha: float
) -> pd.DataFrame:
    alpha = check_share("alpha", alpha)
    analysis.rows("adjusted_means()")
    has_ratios = analysis.get_link(remedy="effects(scale='linear')").scale is not None
    if reference is not None and not has_ratios:
        raise ROSError(
            "reference= is for ratios of probabilities or counts, and the outcome "
            f"{analysis.fitted.outcome.label!r} is neither. Use effects() for differences."
        )
    asked = find_terms(analysis, terms, at, reference)
    asked, ats, references = read_options(analysis, asked, at, reference)
    requests = [
        _with_values(request)
        for own in asked
        for request in term_requests(analysis, own, ats, references)
    ]
    if any(request.reference is None for request in requests):
        raise ROSError("reference='mean' has no adjusted mean. Give a value of each term.")
    warn_of_effects(analysis, requests, "response")
    names = dict.fromkeys(request.scaling.label for request in requests)
    if certain := [name for name in names if separates(analysis, name)]:
        warn(separated_means(certain))
    intervals = analysis.intervals(analysis.uncertainty_for_intervals())
    margins = analysis.margins("response", intervals.uncertainty, levels=True)
    found = [_columns(analysis, margins, intervals, request, alpha) for request in requests]
    cases = [cases_at(analysis, request, request.points) for request in requests]
    table = labelled_rows(analysis, margins, requests, found, cases)
    return table if has_ratios else table.drop(columns="reference")
