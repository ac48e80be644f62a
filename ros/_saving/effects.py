"""What effects need in a file: the outcome's link, the terms' values and counts, and the draws."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis
from ros._inference.averages.margins import Margins, SavedMargins, curve_points, saved_points
from ros._inference.averages.support import (
    QUANTILES,
    ColumnUnits,
    JointSupport,
    Support,
    has_slope,
    joint_shape,
)
from ros._inference.effects.effects import differences
from ros._inference.effects.short_effects import usual_requests
from ros._inference.uncertainty.estimands import Estimand, Uncertainty
from ros._inference.uncertainty.freedom import SavedFreedom, UnitFreedom
from ros._inference.uncertainty.linearised import FEWEST_DRAWS, Linearised
from ros._saving.draws import read_draws, read_link, write_draws
from ros._saving.values import (
    read_numbers,
    read_texts,
    require,
    typed,
    write_numbers,
)
from ros._saving.variables import read_variable, write_variable
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling

# Only as many fits are saved as go into this many numbers, and none if that is too few.
MOST_DRAWN_VALUES = 500_000
# The default effects of an interaction are saved if they have no more rows than this.
_MOST_SETTINGS = 200
# While a file is read, their table lies after the terms'.
_SETTINGS = sys.maxsize


def _needs_margins(fitted: Fitted) -> bool:
    return not (fitted.outcome.is_straight or fitted.outcome.why_no_units)


def _alone(analysis: Analysis) -> list[int]:
    """The terms whose variable is not found by settings."""
    scalings, joint = analysis.fitted.scalings, analysis.interactions
    return [k for k, own in enumerate(scalings) if k and own.variables[0] not in joint]


def _settings(analysis: Analysis, margins: Margins) -> dict[str, Floats]:
    """What the usual effects of the other terms need."""
    interactions = analysis.interactions
    if analysis.sample and _needs_margins(analysis.fitted):
        for k in interactions.blocks([*interactions.uses, *interactions.column_uses]):
            for request in usual_requests(analysis, k, _MOST_SETTINGS):
                if request.scaling.label not in interactions:
                    continue
                differences(request, margins)
                # A plot has every default value.
                points = curve_points(interactions, request.scaling, request.support)
                if len(points) <= _MOST_SETTINGS:
                    base = request.support.reference if request.given else None
                    differences(request._replace(points=points, reference=base), margins)
    return margins.settings


def _write_support(own: Support) -> dict[str, Any]:
    if isinstance(own, JointSupport):
        return {
            "margins": [_write_support(margin) for margin in own.margins],
            "counts": write_numbers(own.counts.ravel()),
            "clusters": None if own.clusters is None else write_numbers(own.clusters.ravel()),
            "means": write_numbers(own.means),
        }
    return {
        "by_category": own.by_category,
        "points": write_numbers(own.points),
        "counts": write_numbers(own.counts),
        "clusters": None if own.clusters is None else write_numbers(own.clusters),
    }


def _write_column(units: ColumnUnits) -> dict[str, Any]:
    variable = write_variable(units.scaling, np.zeros(units.scaling.size), 0.0)
    return {"variable": variable, "support": _write_support(units.support)}


def _read_column(entry: Any, analysis: Analysis) -> None:
    scaling = read_variable(entry["variable"])[0]
    shared = scaling.label in analysis.interactions.column_uses
    require(shared and not (scaling.margins or scaling.labels or scaling.grouping), "columns")
    support = _read_support(entry["support"], scaling)
    analysis.column_units[scaling.label] = ColumnUnits(scaling, support)


def _with_usual_df(analysis: Analysis, uncertainty: Linearised | None) -> Linearised | None:
    """The same, with the degrees of freedom of the usual effects, which need the rows."""
    if not (uncertainty and isinstance(uncertainty.freedom, UnitFreedom)):
        return uncertainty
    freedom = SavedFreedom(
        uncertainty.freedom.by_coefficient, np.empty((0, 3)), uncertainty.freedom
    )
    kept = replace(uncertainty, freedom=freedom)
    for scale in ["linear"] + ["response"] * _needs_margins(analysis.fitted):
        margins = analysis.margins(scale, kept)
        for k in analysis.fitted.term_blocks:
            for request in usual_requests(analysis, k, _MOST_SETTINGS):
                kept.spread(Estimand(differences(request, margins)))
    return kept


def write_effects(analysis: Analysis, uncertainty: Uncertainty | None) -> dict[str, Any] | None:
    if analysis.is_format_1:
        return None
    fitted = analysis.fitted
    supports = {k: analysis.get_support(k) for k in fitted.term_blocks}
    has_units = not fitted.outcome.why_no_units
    scale = "response" if has_units else "linear"
    margins = analysis.margins(scale, uncertainty)
    estimate, draws, tables = margins.estimate, margins.draws, []
    alone = {k: supports[k] for k in _alone(analysis)}
    settings = _settings(analysis, analysis.margins_of(estimate, None))
    if uncertainty and draws is not None:
        each = draws.fits.given[0].size + draws.fits.ranges[0].size + draws.parameters[0].size
        if _needs_margins(fitted):
            points = (saved_points(fitted.scalings[k], own) for k, own in alone.items())
            each += estimate.width * (sum(len(own) + 1 for own in points) + len(settings))
        room = MOST_DRAWN_VALUES // each
        if isinstance(uncertainty, Linearised):
            uncertainty = _with_usual_df(analysis, uncertainty.within(room))
            draws = analysis.margins(scale, uncertainty).draws
        else:
            draws = draws.first(room) if room >= min(FEWEST_DRAWS, len(draws.fits)) else None
    if _needs_margins(fitted):
        margins = analysis.margins_of(estimate, draws)
        tables = [margins.tabulate(k, support).values for k, support in alone.items()]
        if settings := _settings(analysis, margins):
            tables.append(
                np.array(list(settings.values()))[:, : 1 + len(draws.fits if draws else ())]
            )
    columns = filter(None, map(analysis.interactions.units, analysis.interactions.column_uses))
    return {
        "supports": [_write_support(own) for own in supports.values()],
        "columns": [_write_column(units) for units in columns],
        "settings": list(settings),
        "link": write_numbers(estimate.parameters[0]),
        "margins": [write_numbers(table[:, 0].ravel()) for table in tables],
        "draws": draws and write_draws(analysis, uncertainty, draws, tables),
    }


def _read_support(entry: Any, scaling: Scaling) -> Support:
    if scaling.margins:
        each = zip(typed(entry["margins"], list, "margins"), scaling.margins, strict=True)
        margins = [_read_support(*own) for own in each]
        shape, means = joint_shape(margins), read_numbers(entry["means"], "means", scaling.size)
        counts = read_numbers(entry["counts"], "counts", math.prod(shape)).reshape(shape)
        require(((counts >= 0) & (counts < 2**62)).all(), "counts")
        clusters = _read_clusters(entry["clusters"], counts)
        return JointSupport(False, np.empty(0), counts, clusters, margins, means)
    by_category = typed(entry["by_category"], bool, "by_category")
    points = read_numbers(entry["points"], "points", None if by_category else len(QUANTILES))
    counts = read_numbers(entry["counts"], "counts", len(points) + 1 if by_category else 2)
    require(len(points) and (np.diff(points) >= 0).all(), "the order of points")
    require(((counts >= 0) & (counts < 2**62)).all(), "counts")
    if isinstance(scaling.basis, Steps):
        require(np.isin(points, scaling.basis.values).all(), "points")
    return Support(by_category, points, counts, _read_clusters(entry["clusters"], counts))


def _read_clusters(entry: Any, counts: Floats) -> Floats | None:
    if entry is None:
        return None
    clusters = read_numbers(entry, "clusters", counts.size).reshape(counts.shape)
    require(((clusters >= 0) & (clusters <= counts)).all(), "clusters")
    return clusters


def read_effects(entry: Any, analysis: Analysis, version: int) -> None:
    """Fill in a model that was read as far as format 1 goes."""
    fitted = analysis.fitted
    terms, supports = fitted.terms, typed(entry["supports"], list, "supports")
    require(len(supports) == len(terms), "the number of supports")
    keys = read_texts(entry["settings"], "settings")
    analysis.supports = dict(enumerate(map(_read_support, supports, terms), 1))
    for column in typed(entry.get("columns", []), list, "columns"):  # format 2 has none
        _read_column(column, analysis)
    analysis.link = read_link(fitted, fitted.estimate, read_numbers(entry["link"], "link")[None])
    if _needs_margins(fitted):
        assert analysis.link is not None
        analysis.saved_margins, width, alone = {}, analysis.link.width, _alone(analysis)
        tables = typed(entry["margins"], list, "margins")
        require(len(tables) == len(alone) + bool(keys), "margins")
        if keys:
            table = read_numbers(tables[-1], "margins", len(keys) * width, finite=False)
            analysis.saved_margins[_SETTINGS] = SavedMargins(
                np.empty(0), table.reshape(-1, 1, width)
            )
        for k, values in zip(alone, tables, strict=False):
            points = saved_points(terms[k - 1], analysis.supports[k])
            size = (len(points) + has_slope(terms[k - 1])) * width
            table = read_numbers(values, "margins", size).reshape(-1, 1, width)
            analysis.saved_margins[k] = SavedMargins(points, table)
    if entry["draws"] is not None:
        read_draws(entry["draws"], analysis, version)
    if keys:
        table = (analysis.saved_margins or {}).pop(_SETTINGS).values
        analysis.saved_settings = dict(zip(keys, table, strict=True))
