"""The summary's short table of effects in the outcome's units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._fit.prediction import value_text
from ros._fit.response import has_classes, is_straight, shown_classes, why_no_units
from ros._inference.analysis import Analysis
from ros._inference.bootstrap import Bootstrap
from ros._inference.effects import (
    Request,
    estimate_effects,
    make_request,
    name_points,
    name_rows,
    why_probabilities_mislead,
)
from ros._report.rendering import TextTable
from ros._scaling.scaling import Scaling, titles

_MOST_ROWS = 20
_MOST_CONTRASTS = 4
_MOST_CLASSES = 4
_LONGEST_TITLE = 32
# Past this many, finding the probabilities of unordered classes takes a noticeable time.
_MOST_DISCRIMINANT_TERMS = 200


def _short_request(analysis: Analysis, k: int) -> tuple[Request, bool]:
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


def _figures(values: list[float]) -> list[str]:
    """With the decimals that give the largest of them three digits."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0.0)
    decimals = max(2 - math.floor(math.log10(largest)), 0) if largest else 0
    style = "+z.2e" if decimals > 7 or largest >= 1e9 else f"+z.{decimals}f"
    return ["" if math.isnan(value) else format(value, style) for value in values]


def _contrast(value: Any, reference: Any) -> str:
    if reference is None:
        return str(value)
    dates = isinstance(value, pd.Timestamp) and isinstance(reference, pd.Timestamp)
    if dates and abs(value - reference) > pd.Timedelta(days=30):
        return f"{value.date()} vs {reference.date()}"
    own, other = value_text(value, 4), value_text(reference, 4)
    if own == other:
        own, other = value_text(value, 15), value_text(reference, 15)
    return f"{own} vs {other}"


def _why_none(analysis: Analysis) -> str | None:
    outcome = analysis.fitted.scalings[0]
    if why_no_units(outcome):
        return (
            f"There are no effects in the units of {outcome.label!r}, since its transformation has "
            "no inverse. effects(scale='linear') gives them on the transformed scale."
        )
    if outcome.traits.unordered:
        size = max(int(np.count_nonzero(analysis.fitted.betas)), outcome.size)
        if size > _MOST_DISCRIMINANT_TERMS:
            return "The effects take a while for so many terms or classes; effects() has them."
    return None


def effect_table(
    analysis: Analysis, bootstrap: Bootstrap | None
) -> tuple[list[TextTable], list[str]]:
    """The table, if there can be one, and its notes."""
    fitted, outcome = analysis.fitted, analysis.fitted.scalings[0]
    known = np.append(False, (fitted.betas[1:] != 0) & ~fitted.labels.isin(fitted.unidentified))
    if analysis.is_format_1 or not known.any():
        return [], []
    if reason := _why_none(analysis):
        return [], [reason]
    classes, names = [0], [""]
    if has_classes(outcome):
        top = [outcome.basis.size - 1]
        classes = shown_classes(outcome, _MOST_CLASSES) if outcome.traits.unordered else top
        names = [value_text(name, 6) for name in name_points(outcome, outcome.grid()[classes])]
    requests: list[Request] = []
    cut, room = [], _MOST_ROWS
    for k in np.argsort(-np.abs(fitted.betas) * known, kind="stable")[: known.sum()].tolist():
        request, is_cut = _short_request(analysis, k)
        room -= (len(request.points) + request.slope) * len(classes)
        if room < 0 and requests:
            break
        requests.append(request)
        cut += [fitted.scalings[k].label] * is_cut
    margins, rows = analysis.margins("response", bootstrap), []
    shown_as = titles(fitted.scalings, _LONGEST_TITLE)
    for request in sorted(requests, key=lambda request: request.block):
        scaling = fitted.scalings[request.block]
        found = estimate_effects(analysis, margins, bootstrap, request, 0.05, False)
        shown = [found.effect] + ([] if margins.draws is None else [found.lower, found.upper])
        for i, pair in enumerate(zip(*name_rows(scaling, request), strict=True)):
            for j, name in zip(classes, names, strict=True):
                labels = [shown_as[request.block], _contrast(*pair)] + [name] * (len(classes) > 1)
                rows.append(labels + _figures([float(values[i, j]) for values in shown]))
    headers = ["", "contrast"] + ["class"] * (len(classes) > 1)
    numbers = ["effect"] + ["[0.025", "0.975]"] * (margins.draws is not None)
    aligns = "l" * len(headers) + "r" * len(numbers)
    table = TextTable(rows, aligns, headers + numbers, _title(outcome, shown_as[0], names))
    notes = [_note(analysis, int(known.sum()) - len(requests), cut)]
    if reason := why_probabilities_mislead(analysis):
        notes.append(f"Warning: {reason}")
    return [table], notes


def _title(outcome: Scaling, name: str, classes: list[str]) -> str:
    if not has_classes(outcome):
        return f"Effects on {name}" + ", in seconds" * (outcome.kind in ("date", "duration"))
    if len(classes) == 1:
        return f"Effects on the probability that {name} is {classes[0]}"
    return f"Effects on the probabilities of {name}"


def _note(analysis: Analysis, n_left_out: int, cut: list[str]) -> str:
    fitted = analysis.fitted
    note = "An effect holds the other terms as they are"
    note += "." if is_straight(fitted.scalings[0]) else ", and is averaged over the rows."
    if fitted.penalised:
        note += " Effects and their intervals are shrunken by the penalty; see refit()."
    left_out = [f"{n_left_out:,} smaller term{'s' * (n_left_out > 1)}"] * bool(n_left_out)
    left_out += [f"the other categories of {listing(cut)}"] * bool(cut)
    return note + f" effects() has {', '.join([*left_out, 'more values'])} and other references."
