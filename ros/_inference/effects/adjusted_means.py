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
from ros._inference.effects.effects import cases_at, labelled_rows, term_limits, terms_of
from ros._inference.effects.requests import (
    Request,
    find_terms,
    read_options,
    separates,
    term_requests,
    usual_points,
)
from ros._inference.uncertainty.bootstrap import Bootstrap
from ros._notices.effects import separated_means
from ros._notices.notice import warn
from ros._outcomes.scales import LOG


def _with_values(request: Request) -> Request:
    """A line is given at its usual values, where an effect would be per unit."""
    if request.values is not None:
        return request
    return request._replace(points=usual_points(request.scaling, request.support), slope=False)


def _columns(
    analysis: Analysis,
    margins: Margins,
    bootstrap: Bootstrap | None,
    request: Request,
    alpha: float,
) -> dict[str, Floats]:
    name, scale = request.scaling.label, margins.estimate.scale
    points = np.append(request.points, np.array([request.reference], np.float64))
    found = margins.means(request.block, name, points, request.setting)
    if any(own.label in analysis.fitted.unidentified for own in terms_of(analysis, request)):
        found[:] = np.nan
    drawn = None if separates(analysis, name) else bootstrap
    means, alone = found[:-1], request._replace(reference=None)
    if scale is None:
        se, *limits = term_limits(analysis, margins, drawn, alone, means, alpha)
        return {"mean": means[:, 0], "se": se, "lower": limits[0], "upper": limits[1]}
    se, *limits = term_limits(analysis, margins, drawn, alone, scale.link(means), alpha)
    logs = LOG.link(found)
    ratios = logs[:-1] - logs[-1]
    _, *ratio_limits = term_limits(analysis, margins, drawn, request, ratios, alpha)
    if separates(analysis, name):
        ratios[:] = np.nan  # a mean of 0 is only as small as the solver took it
    with np.errstate(over="ignore", invalid="ignore"):
        return {
            "mean": means[:, 0],
            "se": se * scale.steepness(means[:, 0]),
            "lower": scale.inverse(limits[0]),
            "upper": scale.inverse(limits[1]),
            "ratio": np.exp(ratios[:, 0]),
            "ratio_lower": np.exp(ratio_limits[0]),
            "ratio_upper": np.exp(ratio_limits[1]),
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
    bootstrap = analysis.bootstrap_for_intervals()
    margins = analysis.margins("response", bootstrap, levels=True)
    found = [_columns(analysis, margins, bootstrap, request, alpha) for request in requests]
    cases = [cases_at(analysis, request, request.points) for request in requests]
    table = labelled_rows(analysis, margins, requests, found, cases)
    return table if has_ratios else table.drop(columns="reference")
