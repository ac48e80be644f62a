"""Which link an outcome has, and what a link expects of some rows."""

from collections.abc import Iterable, Iterator

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Bools, Floats, Ints
from ros._fit.family_links import FAMILY_LINKS
from ros._fit.fitted import Fitted
from ros._formula.source import read_source
from ros._outcomes.classes import Discriminant, Stereotype
from ros._outcomes.fits import Fits
from ros._outcomes.links import Link, LinkInputs, Smeared, Straight
from ros._sample.sample import Sample
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._tables.table import Table

# An ord() outcome with more distinct numbers than this is a number, not a set of classes.
MOST_ORDERED_CLASSES = 30
# Rows by fits by classes are worked in pieces of about this many values.
PIECE_VALUES = 250_000

# For each block that was read: its points, and which of them are to have no effect.
Located = dict[int, tuple[Floats, Bools]]


def has_classes(outcome: Scaling) -> bool:
    many = outcome.basis.size > MOST_ORDERED_CLASSES and outcome.labels is None
    return outcome.traits.unordered or (outcome.traits.by_category and not many)


def predicts_classes(fitted: Fitted) -> bool:
    return fitted.family.has_classes if fitted.family else has_classes(fitted.scalings[0])


def shown_classes(outcome: Scaling, most: int) -> list[int]:
    """The positions of the classes to display: the second of two, or else the commonest."""
    assert isinstance(outcome.basis, Steps)
    shares = np.append(outcome.basis.shares, [0.0] * outcome.has_missing_category)
    return [1] if outcome.size == 2 else sorted(np.argsort(-shares, kind="stable")[:most].tolist())


def why_no_units(outcome: Scaling) -> str | None:
    """Why the linear predictor cannot be carried to the outcome's units or classes."""
    if has_classes(outcome):
        return None
    if not outcome.traits.signed:
        return (
            f"The transformation of the outcome {outcome.label!r} is a spl(), which has no "
            "inverse, so there is no answer in its units. Fit it with mono()"
        )
    if outcome.has_missing_category:
        return (
            f"The outcome {outcome.label!r} has a missing category, so it has no mean in its own "
            "units. Fit it with missing='drop'"
        )
    return None


def link_type(outcome: Scaling, remedy: str = "") -> type[Link]:
    """Under least squares. ``remedy`` names the option that stays on the transformed scale."""
    if reason := why_no_units(outcome):
        raise ROSError(reason + (f", or use {remedy}." if remedy else "."))
    if has_classes(outcome):
        unordered = outcome.traits.unordered or outcome.has_missing_category
        return Discriminant if unordered else Stereotype
    even = outcome.grouping is None or outcome.grouping.method == "multiply"
    return Straight if outcome.traits.straight and even else Smeared


def model_link(fitted: Fitted, remedy: str = "") -> type[Link]:
    if fitted.family:
        return FAMILY_LINKS[fitted.family.name]
    return link_type(fitted.scalings[0], remedy)


def is_straight(outcome: Scaling) -> bool:
    """Whether least squares effects in the outcome's units add up, so that they need no rows."""
    return not why_no_units(outcome) and link_type(outcome) is Straight


def is_learned(fitted: Fitted) -> bool:
    """Whether the link has parameters of its own, which come from the rows."""
    return not (fitted.family or is_straight(fitted.scalings[0]))


def learn_link(fitted: Fitted, sample: Sample) -> Link:
    kind, fits = link_type(fitted.scalings[0]), Fits.of_estimate(fitted)
    inputs = LinkInputs(sample, fits, sample.shares[None], fitted.settings, fitted.factors, True)
    return kind(fits, kind.learn(inputs))


def locate(
    fitted: Fitted, rows: Sample | Table, blocks: Iterable[int], unseen: str = "raise"
) -> Located:
    if isinstance(rows, Sample):
        return {k: (rows.points(k), np.zeros(rows.design.n_rows, bool)) for k in blocks}
    located = {}
    for k in blocks:
        scaling = fitted.scalings[k]
        column = read_source(scaling.source, rows)
        points, unknown = scaling.locate(column)
        if unseen == "raise" and unknown.any():
            scaling.transform(column, fitted.coef(k), unseen)
        if unseen == "nan" and (scaling.has_missing_category or scaling.margins):
            # Otherwise NaN would read as the missing category. No number is infinite.
            points = np.where(unknown, np.inf, points.T).T
        located[k] = points, unknown & (unseen != "nan")
    return located


def pieces(link: Link, n_rows: int) -> Iterator[slice]:
    step = max(PIECE_VALUES // (len(link.fits) * link.width), 1)
    return (slice(low, min(low + step, n_rows)) for low in range(0, n_rows, step))


def total_scores(link: Link, located: Located, rows: slice | Ints) -> Floats:
    """The scores of some rows, NaN where a term has no value."""
    count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
    total = np.tile(link.origin(), (count, 1, 1))
    for k, (points, idle) in located.items():
        refused = np.isinf(points[rows])
        values = link.fits.values(k, np.where(refused, np.nan, points[rows]))
        values[refused if refused.ndim == 1 else refused[:, 0]], values[idle[rows]] = np.nan, 0.0
        total += link.scores(k, values)
    return total


def expected_values(link: Link, located: Located, n_rows: int) -> Floats:
    """Rows by classes, for a single fit."""
    found = np.empty((n_rows, link.width))
    for rows in pieces(link, n_rows):
        found[rows] = link.expected(total_scores(link, located, rows))[:, 0]
    return found


def likeliest_classes(link: Link, located: Located, n_rows: int) -> Floats:
    """A single fit's most probable class of each row, as a point. It is never the missing one."""
    classes, found = link.outcome.basis.grid(), np.empty(n_rows)
    for rows in pieces(link, n_rows):
        chances = link.expected(total_scores(link, located, rows))[:, 0, : len(classes)]
        found[rows] = np.where(np.isnan(chances[:, 0]), np.nan, classes[chances.argmax(axis=1)])
    return found
