"""A fit's values row by row: transformed variables and predictions.

``rows`` is the sample of the fit, or a table of new rows.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.expected import each_piece, likeliest_class, locate, offsets_of
from ros._fit.fitted import Fitted
from ros._formula.source import columns_of
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import require_capability
from ros._outcomes.links import Link
from ros._outcomes.naming import class_names, in_units
from ros._outcomes.scales import LOG
from ros._sample.sample import Sample
from ros._scaling.scaling import Scaling, titles
from ros._tables.table import Table

PREDICTIONS = ("response", "linear", "mean", "probability", "terms", "nearest")


def transformed_block(fitted: Fitted, label: object) -> int:
    """The position of a variable that has a transformation."""
    if (k := fitted.position(label)) == 0:
        require_capability(
            fitted.outcome, Capability.TRANSFORMATION, "transformation", "Name a predictor"
        )
    return k


def transform(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> pd.DataFrame:
    """Every transformed predictor and, last, the outcome if it is scaled and the rows have it."""
    blocks = list(fitted.term_blocks)
    needed = columns_of(fitted.outcome.scaling.source)
    if 0 in fitted.transformed and (
        isinstance(rows, Sample) or all(c in rows.positions for c in needed)
    ):
        blocks.append(0)
    if isinstance(rows, Sample):
        columns = [rows.evaluate(k, fitted.shapes) for k in blocks]
    else:
        columns = list(fitted.transform(rows, blocks, unseen))
    values = np.reshape(columns, (len(blocks), len(rows.index))).T
    return pd.DataFrame(values, rows.index, [fitted.scalings[k].label for k in blocks])


def linear_predictor(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    if isinstance(rows, Table):
        return fitted.linear_predictor(rows, unseen)
    linear = np.zeros(rows.design.n_rows)
    for k in fitted.active:
        linear += fitted.betas[k] * rows.evaluate(k, fitted.shapes)
    return linear


def term_values(fitted: Fitted, rows: Sample | Table, unseen: str) -> pd.DataFrame:
    """Each βφ. A term at zero is not read."""
    values, active = np.zeros((len(rows.index), len(fitted.labels))), fitted.active
    if isinstance(rows, Sample):
        columns = (rows.evaluate(k, fitted.shapes) for k in active)
    else:
        columns = (column for column in fitted.transform(rows, active, unseen))
    for k, column in zip(active, columns, strict=True):
        values[:, k - 1] = fitted.betas[k] * column
    return pd.DataFrame(values, rows.index, fitted.labels)


def variable_titles(fitted: Fitted, longest: int = 256) -> dict[str, str]:
    """What to call each variable in print, be it a term or in a product."""
    found = {own.label: own for term in fitted.scalings for own in term.margins or [term]}
    return dict(zip(found, titles(list(found.values()), longest), strict=True))


def class_means(outcome: Scaling, chances: Floats) -> pd.Index | Floats:
    numbers = outcome.to_numbers(outcome.to_units(outcome.grid()))
    if numbers is None or outcome.has_missing_category:
        raise ROSError(
            f"The classes of {outcome.label!r} are not all numbers, so they have no mean. Use "
            "which='probability'."
        )
    return in_units(outcome, chances @ numbers)


def offset_predictor(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    """The linear predictor with any offset, but no intercept."""
    return offsets_of(fitted, rows) + linear_predictor(fitted, rows, unseen)


def _through(
    fitted: Fitted,
    link: Link,
    rows: Sample | Table,
    unseen: str,
    expect: Callable[[Floats], Floats],
) -> Floats:
    located = locate(fitted, rows, link.fits.active(), unseen)
    return each_piece(link, located, offsets_of(fitted, rows), expect)


def predicted_points(
    fitted: Fitted, link: Link | None, rows: Sample | Table, unseen: str = "raise"
) -> Floats:
    """The most probable class by a ``link`` or, with none, the inverse of the transformation."""
    if link is None:
        return fitted.invert(linear_predictor(fitted, rows, unseen))
    return _through(fitted, link, rows, unseen, partial(likeliest_class, link))


def predict(
    fitted: Fitted, get_link: Callable[[], Link], rows: Sample | Table, rule: str, unseen: str
) -> pd.Series | pd.DataFrame:
    """``rule`` is one of ``PREDICTIONS``, with the outcome's own in place of "response"."""
    outcome, scaling = fitted.outcome, fitted.outcome.scaling
    if rule == "terms":
        return term_values(fitted, rows, unseen)
    if rule == "probability":
        require_capability(outcome, Capability.PROBABILITIES)
        link = get_link()
        chances = _through(fitted, link, rows, unseen, link.probabilities)
        return pd.DataFrame(chances, rows.index, class_names(scaling))
    if rule == "linear":
        values = offset_predictor(fitted, rows, unseen)
        if outcome.offers(Capability.INTERCEPT):
            values += fitted.intercepts[0]
    elif rule == "hazard":
        values = LOG.inverse(offset_predictor(fitted, rows, unseen))
    elif rule == "mean":
        link = get_link()
        expected = _through(fitted, link, rows, unseen, link.expected)
        values = (
            class_means(scaling, expected) if link.has_classes else link.in_units(expected[:, 0])
        )
    elif rule == "nearest":
        asked = "quantifications, so there is no which='nearest'"
        require_capability(outcome, Capability.TRANSFORMATION, asked, "Use which='response'")
        values = scaling.to_values(predicted_points(fitted, None, rows, unseen))
    else:
        values = scaling.to_values(predicted_points(fitted, get_link(), rows, unseen))
    return pd.Series(values, rows.index, name=outcome.label)
