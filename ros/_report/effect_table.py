"""The summary's short table of effects in the outcome's units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import listing
from ros._fit.prediction import variable_titles
from ros._inference.analysis import Analysis
from ros._inference.effects.effect_cautions import doubts_of_terms, why_probabilities_mislead
from ros._inference.effects.effects import check_scale, estimate_effects, title_of
from ros._inference.effects.requests import Request, default_terms, name_points, name_rows
from ros._inference.effects.short_effects import numbers_first, short_requests
from ros._inference.uncertainty.estimands import Uncertainty
from ros._outcomes.naming import shown_classes, value_text
from ros._outcomes.outcome import Outcome
from ros._report.rendering import TextTable

_MOST_ROWS = 20
_MOST_CLASSES = 4
_LONGEST_TITLE = 32
# Past this many, finding the probabilities of unordered classes takes a noticeable time.
_MOST_DISCRIMINANT_TERMS = 200


def _figures(values: list[float]) -> list[str]:
    """With the decimals that give the largest of them three digits."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0.0)
    decimals = max(2 - math.floor(math.log10(largest)), 0) if largest else 0
    style = "+z.2e" if decimals > 7 or largest >= 1e9 else f"+z.{decimals}f"
    return ["" if math.isnan(value) else format(value, style) for value in values]


def _ratios(values: list[float]) -> list[str]:
    """Each has three digits, or as many more as tell the estimate from 1."""
    near = abs(values[0] - 1)
    digits = min(2 - math.floor(math.log10(near)), 12) if 0 < near < 0.1 else 3
    shown = (f"{value:#.{digits}g}".rstrip(".") if value else "0" for value in values)
    return ["" if text == "nan" else text for text in shown]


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
    outcome = analysis.fitted.outcome.scaling
    if not analysis.fitted.outcome.ratio and (reason := analysis.fitted.outcome.why_no_units):
        return (
            f"There are no effects in the units of {outcome.label!r}. {reason}, or use "
            "effects(scale='linear') for those on the transformed scale."
        )
    if outcome.traits.unordered:
        size = max(int(np.count_nonzero(analysis.fitted.betas)), outcome.size)
        if size > _MOST_DISCRIMINANT_TERMS:
            return "The effects take a while for so many terms or classes; effects() has them."
    return None


def effect_table(
    analysis: Analysis, uncertainty: Uncertainty | None
) -> tuple[list[TextTable], list[str]]:
    """The table, if there can be one, and its notes."""
    fitted, outcome = analysis.fitted, analysis.fitted.outcome.scaling
    known = np.append(False, (fitted.term_betas != 0) & ~fitted.labels.isin(fitted.unidentified))
    if analysis.is_format_1 or not known.any():
        return [], []
    if reason := _why_none(analysis):
        return [], [reason]
    classes, names = [0], [""]
    scale = check_scale(fitted, None)
    if fitted.outcome.has_classes and scale == "response":
        top = [outcome.basis.size - 1]
        classes = shown_classes(outcome, _MOST_CLASSES) if outcome.traits.unordered else top
        names = [value_text(name, 6) for name in name_points(outcome, outcome.grid()[classes])]
    requests: list[Request] = []
    cut, room = [], _MOST_ROWS
    blocks = np.argsort(-np.abs(fitted.betas) * known, kind="stable")[: known.sum()].tolist()
    terms = default_terms(analysis, (numbers_first(analysis, k) for k in blocks))
    for term in terms:
        own, is_cut = short_requests(analysis, term)
        room -= sum(len(request.points) + request.slope for request in own) * len(classes)
        if room < 0 and requests:
            break
        requests += own
        cut += [fitted.scalings[term.block].label] * is_cut
    margins, rows = analysis.margins(scale, uncertainty), []
    intervals = analysis.intervals(uncertainty)
    figures = _ratios if margins.ratios else _figures
    shown_as = variable_titles(fitted, _LONGEST_TITLE)
    for request in sorted(requests, key=lambda request: request.block):
        found = estimate_effects(analysis, margins, intervals, request)
        given = "".join(f", {own.name} = {value_text(own.value, 4)}" for own in request.given)
        shown = [found.effect] + ([] if margins.draws is None else [found.lower, found.upper])
        for i, pair in enumerate(zip(*name_rows(request), strict=True)):
            for j, name in zip(classes, names, strict=True):
                labels = [title_of(request, shown_as), _contrast(*pair) + given]
                labels += [name] * (len(classes) > 1)
                rows.append(labels + figures([float(values[i, j]) for values in shown]))
    headers = ["", "contrast"] + ["class"] * (len(classes) > 1)
    numbers = [fitted.outcome.ratio or "effect"] + ["[0.025", "0.975]"] * (
        margins.draws is not None
    )
    aligns = "l" * len(headers) + "r" * len(numbers)
    title = _title(fitted.outcome, shown_as[outcome.label], names)
    table = TextTable(rows, aligns, headers + numbers, title)
    notes = [_note(analysis, len(terms) - len({own.block for own in requests}), cut)]
    notes += [
        doubt.text for doubt in doubts_of_terms(analysis, requests, margins.draws is not None)
    ]
    if doubt := why_probabilities_mislead(analysis):
        notes.append(f"Warning: {doubt.text}")
    return [table], notes


def _title(outcome: Outcome, name: str, classes: list[str]) -> str:
    if outcome.ratio:
        return f"{outcome.ratios.capitalize()} for {outcome.ratio_of(name)}"
    if not outcome.has_classes:
        return f"Effects on {name}" + ", in seconds" * (
            outcome.scaling.kind in ("date", "duration")
        )
    if len(classes) == 1:
        return f"Effects on the probability that {name} is {classes[0]}"
    return f"Effects on the probabilities of {name}"


def _note(analysis: Analysis, n_left_out: int, cut: list[str]) -> str:
    fitted = analysis.fitted
    note = "An effect holds the other terms as they are"
    note += ", and is averaged over the rows." if fitted.outcome.learns_link else "."
    if analysis.interactions.uses:
        note += " It is averaged over any interacting variable whose value is not stated."
    if any(map(analysis.interactions.offsets, filter(None, fitted.offsets.values()))):
        note += " A ratio leaves out what a term does as the offset or exposure."
    if fitted.separated:
        note += (
            " A ratio of inf or 0 has no finite estimate; its interval is the profile likelihood's."
            " A blank one could be anything."
        )
    if fitted.penalised:
        note += " Effects and their intervals are shrunken by the penalty; see refit()."
    left_out = [f"{n_left_out:,} smaller term{'s' * (n_left_out > 1)}"] * bool(n_left_out)
    left_out += [f"the other categories of {listing(cut)}"] * bool(cut)
    return note + f" effects() has {', '.join([*left_out, 'more values'])} and other references."
