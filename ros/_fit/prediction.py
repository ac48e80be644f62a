"""A fit's values row by row: transformed variables, predictions and residuals.

``rows`` is the sample of the fit, or a table of new rows.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.response import expected_values, likeliest_classes, locate
from ros._formula.expression import Expression
from ros._formula.source import columns_of
from ros._outcomes.links import Link
from ros._sample.sample import Sample
from ros._scaling.scaling import Scaling, titles
from ros._tables.column import restore_units
from ros._tables.table import Table

PREDICTIONS = ("response", "linear", "mean", "probability", "terms", "nearest")


def transformed_block(fitted: Fitted, label: object) -> int:
    """The position of a variable that has a transformation."""
    k = fitted.position(label)
    if k == 0 and fitted.family:
        raise ROSError(
            f"Under family={fitted.family.name!r} the outcome {label!r} has no transformation. "
            "Name a predictor."
        )
    return k


def transform(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> pd.DataFrame:
    """Every transformed predictor and, last, the outcome if it is scaled and the rows have it."""
    blocks = list(range(1, len(fitted.scalings)))
    needed = columns_of(fitted.scalings[0].source)
    if not fitted.family and (isinstance(rows, Sample) or all(c in rows.positions for c in needed)):
        blocks.append(0)
    if isinstance(rows, Sample):
        columns = [rows.evaluate(k, fitted.shapes) for k in blocks]
    else:
        columns = list(fitted.transform(rows, blocks, unseen))
    return pd.DataFrame(np.array(columns).T, rows.index, [fitted.scalings[k].label for k in blocks])


def linear_predictor(fitted: Fitted, rows: Sample | Table, unseen: str = "raise") -> Floats:
    if isinstance(rows, Table):
        return fitted.linear_predictor(rows, unseen)
    linear = np.zeros(rows.design.n_rows)
    for k in np.flatnonzero(fitted.betas)[1:].tolist():
        linear += fitted.betas[k] * rows.evaluate(k, fitted.shapes)
    return linear


def term_values(fitted: Fitted, rows: Sample | Table, unseen: str) -> pd.DataFrame:
    """Each βφ. A term at zero is not read."""
    values, active = (
        np.zeros((len(rows.index), len(fitted.labels))),
        np.flatnonzero(fitted.betas)[1:],
    )
    if isinstance(rows, Sample):
        columns = (rows.evaluate(k, fitted.shapes) for k in active.tolist())
    else:
        columns = (column for column in fitted.transform(rows, active.tolist(), unseen))
    for k, column in zip(active, columns, strict=True):
        values[:, k - 1] = fitted.betas[k] * column
    return pd.DataFrame(values, rows.index, fitted.labels)


def value_text(value: object, digits: int = 6) -> str:
    """A variable's value in a table or a figure. A whole part is never rounded."""
    if isinstance(value, tuple):
        return ":".join(value_text(part, digits) for part in value)
    if isinstance(value, float):
        if np.isnan(value):
            return "missing"
        return f"{value:.0f}" if 10**digits - 1 < abs(value) < 1e15 else f"{value:.{digits}g}"
    return str(value).removesuffix(" 00:00:00")


def variable_titles(fitted: Fitted, longest: int = 256) -> dict[str, str]:
    """What to call each variable in print, be it a term or in a product."""
    found = {own.label: own for term in fitted.scalings for own in term.margins or [term]}
    return dict(zip(found, titles(list(found.values()), longest), strict=True))


def class_names(outcome: Scaling) -> pd.Index:
    return outcome.to_values(outcome.grid()).rename(outcome.label)


def class_texts(outcome: Scaling) -> list[str]:
    names = outcome.to_values(outcome.grid(), labelled=True).tolist()
    texts = [value_text(name) for name in names]
    return texts if len(set(texts)) == len(texts) else [value_text(name, 17) for name in names]


def class_title(outcome: Scaling, title: str, j: int) -> str:
    """That the outcome is of class ``j``. A condition speaks for itself."""
    text = class_texts(outcome)[j]
    is_condition = isinstance(outcome.source, Expression) and text == "True"
    return title if is_condition else f"{title} = {text}"


def threshold_names(outcome: Scaling) -> pd.Index:
    return pd.Index([f"{low}/{high}" for low, high in pairwise(class_texts(outcome))])


def in_units(outcome: Scaling, values: Floats, *, difference: bool = False) -> pd.Index | Floats:
    """Numbers as dates or durations, if the outcome is one."""
    if outcome.kind not in ("date", "duration"):
        return values
    return restore_units(values, "duration" if difference else outcome.kind, outcome.timezone)


def _expected(fitted: Fitted, link: Link, rows: Sample | Table, unseen: str) -> Floats:
    return expected_values(link, locate(fitted, rows, link.fits.active(), unseen), len(rows.index))


def probabilities(fitted: Fitted, link: Link, rows: Sample | Table, unseen: str) -> pd.DataFrame:
    return pd.DataFrame(
        _expected(fitted, link, rows, unseen), rows.index, class_names(link.outcome)
    )


def class_means(outcome: Scaling, chances: Floats) -> pd.Index | Floats:
    numbers = outcome.to_numbers(outcome.to_units(outcome.grid()))
    if numbers is None or outcome.has_missing_category:
        raise ROSError(
            f"The classes of {outcome.label!r} are not all numbers, so they have no mean. Use "
            "which='probability'."
        )
    return in_units(outcome, chances @ numbers)


def means(fitted: Fitted, link: Link, rows: Sample | Table, unseen: str) -> pd.Series:
    outcome, found = link.outcome, _expected(fitted, link, rows, unseen)
    values = class_means(outcome, found) if link.has_classes else in_units(outcome, found[:, 0])
    return pd.Series(values, rows.index, name=outcome.label)


def _points(fitted: Fitted, classes: Link | None, rows: Sample | Table, unseen: str) -> Floats:
    if classes is None:
        return fitted.invert(linear_predictor(fitted, rows, unseen))
    located = locate(fitted, rows, classes.fits.active(), unseen)
    return likeliest_classes(classes, located, len(rows.index))


def predict(
    fitted: Fitted, classes: Link | None, rows: Sample | Table, unseen: str = "raise"
) -> pd.Series:
    """The most probable of the ``classes`` or, without them, the inverse of the transformation."""
    outcome = fitted.scalings[0]
    values = outcome.to_values(_points(fitted, classes, rows, unseen))
    return pd.Series(values, rows.index, name=outcome.label)


def residuals(fitted: Fitted, classes: Link | None, sample: Sample) -> pd.Series:
    """In the outcome's units."""
    outcome = fitted.scalings[0]
    observed = outcome.to_numbers(sample.units(0))
    predicted = outcome.to_numbers(outcome.to_units(_points(fitted, classes, sample, "raise")))
    if observed is None or predicted is None:
        raise ROSError(
            f"The outcome {outcome.label!r} holds labels, which cannot be subtracted. Use "
            "resid_working, on the transformed scale."
        )
    resid = pd.Series(observed - predicted, sample.index, name="resid")
    return pd.to_timedelta(resid, unit="s") if outcome.kind in ("date", "duration") else resid


def working_residuals(fitted: Fitted, sample: Sample) -> pd.Series:
    """On the transformed outcome's scale."""
    resid = sample.evaluate(0, fitted.shapes) - linear_predictor(fitted, sample)
    return pd.Series(resid, sample.index, name="resid_working")
