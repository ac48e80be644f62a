"""Means of the expected outcome over rows: over all of them, in pieces, or over a chosen few.

Each result is quantities by fits by classes.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from ros._common.typing import Floats, Ints
from ros._fit.expected import Located, total_scores
from ros._inference.averages.columns import observed_values
from ros._inference.averages.scenarios import (
    OffsetChange,
    Placement,
    Present,
    Quantity,
    Rise,
    Scenario,
)
from ros._outcomes.links import Link
from ros._sample.offsets import total_offset
from ros._sample.sample import Sample

# A piece has about this many rows times fits times classes, so that it stays in the CPU's cache.
_PIECE_VALUES = 65_536
# Scores are kept between batches up to this many values, or one for each row if that is more.
_KEPT_VALUES = 4_000_000
# A piece holds a variable's basis as a dense matrix up to this many columns.
_WIDEST_BASIS = 20


class _Piece:
    """A few rows, with their scores as observed."""

    def __init__(
        self,
        link: Link,
        sample: Sample,
        rows: slice | Ints,
        shares: Floats,
        scores: Floats,
        column_of: Callable[[str], Floats],
    ) -> None:
        self._link, self._sample, self._rows, self._shares = link, sample, rows, shares
        self._scores, self._column_of = scores, column_of
        # Neighbouring scenarios mostly change the same terms, so the last removal is kept.
        self._removed: tuple[int, ...] = ()
        self._points: dict[int, Floats] = {}
        self._bases: dict[tuple[int, int], Floats] = {}
        self._rest = scores

    def total(self, quantity: Quantity) -> Floats:
        """This piece's part of the mean, fits by classes."""
        if isinstance(quantity, Scenario):
            return self._weigh(self._scores_under(quantity), self._shares)
        k = quantity.block
        shares = self._shares * ~np.isnan(self._sample.points(k, self._rows))
        if isinstance(quantity, Present):
            return np.asarray(shares.sum())
        assert isinstance(quantity, Rise)
        coef = self._link.fits.coef(k)
        half = self._link.scores(k, (coef[1] - coef[0]) * quantity.step / 2)
        return self._weigh(self._scores + half, shares) - self._weigh(self._scores - half, shares)

    def _weigh(self, scores: Floats, shares: Floats) -> Floats:
        expected = self._link.expected(scores)
        return np.asarray(shares @ expected.reshape(len(shares), -1)).reshape(expected.shape[1:])

    def _term_scores(self, k: int, points: Floats) -> Floats:
        return self._link.scores(k, self._link.fits.values(k, points))

    def _scores_under(self, scenario: Scenario) -> Floats:
        if self._removed != scenario.removed:
            self._removed, self._bases = scenario.removed, {}
            self._points = {k: self._sample.points(k, self._rows) for k in scenario.removed}
            self._rest = self._scores - sum(
                map(self._term_scores, self._points, self._points.values())
            )
        added = [self._placed_scores(placement) for placement in scenario.placements]
        added += [self._offset_gain(change)[:, None, None] for change in scenario.offsets]
        # The terms that are the same in every row are added together first.
        return self._rest + sum(sorted(added, key=len))

    def _placed_scores(self, placement: Placement) -> Floats:
        k, fits = placement.block, self._link.fits
        margins, observed = fits.scalings[k].margins, self._points[k]
        free = [j for j, point in enumerate(placement.points) if point is None]
        if len(free) != 1 or any(placement.shifts) or not margins:
            return self._term_scores(k, placement.apply(observed))
        # With its other variables set, a product is a function of the free one. That variable's
        # basis is then the same for every setting, which makes a curve many times faster.
        [j], coef = free, fits.coef(k).reshape(*(margin.size for margin in margins), -1)
        for i, point in reversed(list(enumerate(placement.points))):
            if point is not None:
                along = np.moveaxis(coef, i, 0)
                at_point = margins[i].evaluate(np.array([point]), along.reshape(len(along), -1))
                coef = at_point.reshape(along.shape[1:])
        if margins[j].size > _WIDEST_BASIS:
            return self._link.scores(k, margins[j].evaluate(observed[:, j], coef))
        if (k, j) not in self._bases:
            self._bases[k, j] = margins[j].evaluate(observed[:, j], np.eye(margins[j].size))
        return self._link.scores(k, self._bases[k, j] @ coef)

    def _offset_gain(self, change: OffsetChange) -> Floats:
        observed = self._column_of(change.column)[self._rows]
        before, after = (
            total_offset(self._sample.offsets, dict.fromkeys(change.options, values))
            for values in (observed, change.apply(observed))
        )
        assert before is not None and after is not None
        return after - before


class RowMeans:
    """A link's means over the rows of a sample in memory, or over the ``picked`` ones.

    ``picked`` has the rows' positions and their shares of the weight.
    """

    def __init__(
        self, link: Link, sample: Sample, picked: tuple[Ints, Floats] | None = None
    ) -> None:
        self._link, self._sample, self._offset = link, sample, sample.offset
        self._picks = picked[0] if picked else None
        self._shares = picked[1] if picked else sample.shares
        self._kept: dict[int, Floats] = {}
        self._room = max(_KEPT_VALUES, len(self._shares))

    def __call__(self, quantities: Sequence[Quantity]) -> Floats:
        link, sample = self._link, self._sample
        means = np.zeros((len(quantities), len(link.fits), link.width))
        step = max(_PIECE_VALUES // (len(link.fits) * link.width), 1)
        column_of = cache(partial(observed_values, sample))
        for start in range(0, len(self._shares), step):
            part = slice(start, start + step)
            rows = part if self._picks is None else self._picks[part]
            piece = _Piece(
                link, sample, rows, self._shares[part], self._scores(start, rows), column_of
            )
            for mean, quantity in zip(means, quantities, strict=True):
                mean += piece.total(quantity)
        return means

    def _scores(self, start: int, rows: slice | Ints) -> Floats:
        """These are kept, since otherwise each term's effect would evaluate every term."""
        if start in self._kept:
            return self._kept[start]
        link, offset = self._link, self._offset[rows]
        idle = np.zeros(len(offset), bool)
        located: Located = {k: (self._sample.points(k, rows), idle) for k in link.fits.active()}
        scores = total_scores(link, located, slice(0, len(offset))) + offset[:, None, None]
        scores += link.row_scores(self._sample, rows)
        if scores.size <= self._room:
            self._kept[start], self._room = scores, self._room - scores.size
        return scores


def _partition_means(sample: Sample, link: Link, quantities: Sequence[Quantity]) -> Floats:
    return RowMeans(link, sample)(quantities)


class ExactMeans:
    """A link's means over all the rows of ``whole``, of which ``excerpt`` is in memory.

    Rows that are not in memory take a pass for each batch of new quantities.
    """

    def __init__(self, link: Link, whole: Sample, excerpt: Sample) -> None:
        self.takes_passes = excerpt.design.n_rows < whole.design.n_rows
        self._find: Callable[[Sequence[Quantity]], Floats] = (
            partial(whole.total, _partition_means, link)
            if self.takes_passes
            else RowMeans(link, excerpt)
        )
        self._known: dict[str, Floats] = {}

    def __call__(self, quantities: Sequence[Quantity]) -> Floats:
        # The keys are text because NaN, the missing category, does not equal itself.
        keys = list(map(repr, quantities))
        new = {key: q for key, q in zip(keys, quantities, strict=True) if key not in self._known}
        if new:
            self._known.update(zip(new, self._find(list(new.values())), strict=True))
        return np.array([self._known[key] for key in keys])


def pick_rows(estimate: Link, sample: Sample, count: int) -> tuple[Ints, Floats] | None:
    """The positions and shares of ``count`` rows that stand for all; None if there are no more.

    The picks are even steps through the weight, in the order of the linear predictor.
    """
    if sample.design.n_rows <= count:
        return None
    linear = estimate.fits.linear_predictor(sample)[:, 0] + sample.offset
    order, shares, sizes = np.argsort(linear, kind="stable"), sample.shares, np.ones(len(linear))
    if estimate.scale and estimate.width == 1:
        # A few rows can hold most of the events, so those are picked more often.
        scores = linear[:, None, None] + estimate.row_scores(sample, slice(None))
        expected = estimate.expected(scores)[:, 0, 0]
        sizes = (1 + expected / (shares @ expected)) / 2
    steps = (np.arange(count) + 0.5) / count
    picks = order[np.searchsorted((shares * sizes)[order].cumsum(), steps)]
    return picks, 1 / (count * sizes[picks])
