"""What a link expects of some rows, worked out a piece at a time."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._fit.fitted import Fitted
from ros._formula.source import read_source
from ros._outcomes.links import Link, LinkInputs
from ros._sample.offsets import read_offset
from ros._sample.sample import Sample
from ros._tables.table import Table

# Rows by fits by classes are worked in pieces of about this many values.
PIECE_VALUES = 250_000

# For each block that was read: its points, and which of them are to have no effect.
Located = dict[int, tuple[Floats, Bools]]


def learn_link(fitted: Fitted, sample: Sample) -> Link:
    shares = sample.shares[None]
    inputs = LinkInputs(sample, fitted.estimate, shares, fitted.settings, fitted.factors, True)
    return fitted.outcome.learn_link(inputs)


def offsets_of(fitted: Fitted, rows: Sample | Table) -> Floats:
    """Each row's offset, with the log of any exposure."""
    if isinstance(rows, Sample):
        return rows.offset
    offset = read_offset(fitted.offsets, rows)
    return np.zeros(len(rows)) if offset is None else offset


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


def each_piece(
    link: Link, located: Located, offsets: Floats, expect: Callable[[Floats], Floats]
) -> Floats:
    """``expect`` of a single fit's scores, for every row. It is one of the link's functions."""
    every = list(pieces(link, len(offsets))) or [slice(0, 0)]
    scores = (total_scores(link, located, rows) + offsets[rows, None, None] for rows in every)
    return np.concatenate([expect(piece)[:, 0] for piece in scores])


def likeliest_class(link: Link, scores: Floats) -> Floats:
    """The most probable class of each row and fit, as a point. It is never the missing one."""
    classes = link.outcome.basis.grid()
    chances = link.probabilities(scores)[..., : len(classes)]
    return np.where(np.isnan(chances[..., 0]), np.nan, classes[chances.argmax(axis=-1)])
