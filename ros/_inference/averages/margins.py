"""What setting one term does to the expected outcome, averaged over the fitted rows.

Each result is points by fits by classes. The first fit is the estimate, and the rest are draws.
"""

import json
import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats, Ints
from ros._fit.expected import Located, total_scores
from ros._inference.averages.columns import observed_values
from ros._inference.averages.interactions import Interactions, Setting
from ros._inference.averages.support import Support, has_slope
from ros._outcomes.links import Identity, Link
from ros._sample.offsets import total_offset
from ros._sample.sample import Sample
from ros._scaling.scaling import Scaling

# The estimate is averaged over all the rows, up to this many rows times classes.
_MOST_VALUES = 200_000
# Each draw's departure from the estimate is averaged over this many.
_ROWS_FOR_DRAWS = 100
# What those few rows get wrong of the other terms cancels in a difference, but not in a mean.
_ROWS_FOR_DRAWN_MEANS = 2_000
# A product is evaluated anew on the rows for every setting, so its variables' effects use fewer.
_MOST_VALUES_SET = 10_000
# A slope is a central difference over this share of the variable's range.
_STEP = 0.01
_SAVED_GRID = 16
_SECONDS_IN_DAY = 86_400.0


@dataclass
class SavedMargins:
    """One term's results, which stand in for the rows in a saved model."""

    points: Floats
    values: Floats  # a row for each point, and one more for the slope of a term that has one


def saved_points(scaling: Scaling, support: Support, *, joint: bool = False) -> Floats:
    """A variable that is ``joint``, in a product, has only the default ones."""
    points = np.unique(support.points)
    if not (support.by_category or joint):
        grid = scaling.grid()[: -1 if scaling.has_missing_category else None]
        points = np.union1d(points, grid[np.linspace(0, len(grid) - 1, _SAVED_GRID).astype(int)])
    return np.append(points, [np.nan] * scaling.has_missing_category)


def curve_points(interactions: Interactions, scaling: Scaling, support: Support) -> Floats:
    """The points of any variable at which a saved model can draw its effects."""
    joint = bool(interactions.partners(scaling.label))
    return interactions.where_defined(scaling.label, saved_points(scaling, support, joint=joint))


def per_unit(scaling: Scaling, coef: Floats) -> Floats:
    """The rise of a straight βφ in one unit, which is a day for dates and durations."""
    span = np.ptp(scaling.to_units(scaling.basis.grid()[[0, -1]]))
    unit = _SECONDS_IN_DAY if scaling.kind in ("date", "duration") else 1.0
    return np.asarray((coef[1] - coef[0]) / span * unit)


class _Average:
    """One link's expected values over some weighted rows."""

    def __init__(self, link: Link, sample: Sample, rows: Ints, shares: Floats) -> None:
        self._link, self._sample, self._rows, self._shares = link, sample, rows, shares
        idle = np.zeros(len(rows), bool)
        located: Located = {k: (sample.points(k, rows), idle) for k in link.fits.active()}
        self.scores = total_scores(link, located, slice(0, len(rows)))
        self.scores += sample.offset[rows, None, None]
        self._rest: tuple[list[int], Floats] = [], self.scores
        self._offset_columns: dict[str, Floats] = {}

    def _mean(self, scores: Floats, shares: Floats) -> Floats:
        return np.tensordot(shares, self._link.expected(scores), 1)

    def _without(self, *blocks: int) -> Floats:
        if self._rest[0] != list(blocks):
            link, rest = self._link, self.scores
            for k in blocks:
                rest = rest - link.scores(
                    k, link.fits.values(k, self._sample.points(k, self._rows))
                )
            self._rest = list(blocks), rest
        return self._rest[1]

    @cached_property
    def _as_observed(self) -> Floats:
        return self._mean(self.scores, self._shares)

    def mean_under(self, interactions: Interactions, setting: Setting) -> Floats:
        return np.asarray(self.change(interactions, setting, {}) + self._as_observed)

    def means(self, k: int, points: Floats) -> Floats:
        rest, added = self._without(k), self._link.scores(k, self._link.fits.values(k, points))
        return np.array([self._mean(rest + own, self._shares) for own in added])

    def change(self, interactions: Interactions, setting: Setting, shift: Setting) -> Floats:
        """A single point. ``shift`` moves a variable by a share of its range."""
        link, blocks = self._link, interactions.blocks([*setting, *shift])
        scores = self._without(*blocks)
        for k in blocks:
            points = interactions.place(k, setting, self._sample.points(k, self._rows), shift)
            scores = scores + link.scores(k, link.fits.values(k, points))
        for name in filter(interactions.offsets, [*setting, *shift]):
            scores = scores + self._offset_change(interactions, name, setting, shift)[:, None, None]
        return np.asarray(self._mean(scores, self._shares) - self._as_observed)[None]

    def _offset_change(
        self, interactions: Interactions, name: str, setting: Setting, shift: Setting
    ) -> Floats:
        """What each row's offset gains when its column ``name`` is set or shifted."""
        if name not in self._offset_columns:
            self._offset_columns[name] = observed_values(self._sample, name)[self._rows]
        observed, options = self._offset_columns[name], interactions.offsets(name)
        if name in shift:
            values = observed + shift[name] * np.ptp(interactions.scaling(name).basis.grid())
        elif (values := np.array([setting[name]]))[0] <= 0 and "exposure" in options:
            raise ROSError(
                f"{name!r} is the exposure, so there is no expected outcome where it is "
                f"{values[0]:g}. Give it positive values."
            )
        before, after = (
            total_offset(self._sample.offsets, dict.fromkeys(options, column))
            for column in (observed, values)
        )
        assert before is not None and after is not None
        return after - before

    def part_worths(self, k: int, points: Floats) -> Floats:
        link = self._link
        if not link.fits.coef(k).any():
            return np.zeros((len(points), len(link.fits), link.width))
        return np.asarray(self.means(k, points) - self._mean(self._without(k), self._shares))

    def slope(self, k: int) -> Floats:
        link, coef = self._link, self._link.fits.coef(k)
        shares = self._shares * ~np.isnan(self._sample.points(k, self._rows))
        shares /= shares.sum() or 1.0
        half = link.scores(k, (coef[1] - coef[0]) * _STEP / 2)
        change = self._mean(self.scores + half, shares) - self._mean(self.scores - half, shares)
        return np.asarray(change[None] / _STEP * per_unit(link.fits.scalings[k], np.arange(2.0)))


class Margins:
    """Unless the links are straight it needs a ``sample``, or else what was ``saved``.

    ``settings`` holds what was found for the variables that are set, each fits by classes.
    """

    def __init__(
        self,
        estimate: Link,
        draws: Link | None,
        sample: Sample | None,
        saved: dict[int, SavedMargins] | None,
        interactions: Interactions,
        settings: dict[str, Floats] | None = None,
        *,
        ratios: bool = False,
    ) -> None:
        self.interactions, self.settings = interactions, dict(settings or {})
        self.most_set, self._by_term = _MOST_VALUES_SET, dict[object, Floats]()
        self.ratios = ratios  # whether the effects are to be shown as their exponentials
        self.estimate, self.draws, self._sample = estimate, draws, sample
        self._links = [estimate] + ([] if draws is None else [draws])
        self._straight = [link for link in self._links if isinstance(link, Identity)]
        self._saved = None if self._straight or sample else saved

    @property
    def is_tabulated(self) -> bool:
        """Whether only the ``saved_points`` can be asked for."""
        return self._saved is not None

    def of_fits(self, link: Link) -> "Margins":
        """The same for other fits, with no draws."""
        return Margins(link, None, self._sample, None, self.interactions)

    @cached_property
    def _averages(self) -> list[_Average]:
        return self._find_averages(_MOST_VALUES)

    @cached_property
    def _averages_for_settings(self) -> list[_Average]:
        return self._find_averages(self.most_set)

    @cached_property
    def _averages_for_means(self) -> list[_Average]:
        return self._find_averages(sys.maxsize, _ROWS_FOR_DRAWN_MEANS)

    def _find_averages(self, most_values: int, few: int = _ROWS_FOR_DRAWS) -> list[_Average]:
        """The estimate's; and, on fewer rows, the estimate's again and the draws'."""
        sample, estimate = self._sample, self.estimate
        assert sample is not None
        linear = estimate.fits.linear_predictor(sample)[:, 0] + sample.offset
        order, shares, sizes = (
            np.argsort(linear, kind="stable"),
            sample.shares,
            np.ones(len(linear)),
        )
        if estimate.scale and estimate.width == 1:
            # A few rows can hold most of the events, so those are picked more often.
            expected = estimate.expected(linear[:, None, None])[:, 0, 0]
            sizes = (1 + expected / (shares @ expected)) / 2

        def over(link: Link, most: int) -> _Average:
            if len(order) <= most:
                return _Average(link, sample, np.arange(len(order)), sample.shares)
            # Even steps through the weight, in the order of the linear predictor.
            steps = (np.arange(most) + 0.5) / most
            picks = order[np.searchsorted((shares * sizes)[order].cumsum(), steps)]
            return _Average(link, sample, picks, 1 / (most * sizes[picks]))

        whole = [over(estimate, max(most_values // estimate.width, _ROWS_FOR_DRAWS))]
        return whole + [over(link, few) for link in self._links if self.draws]

    def _join(self, found: list[Floats]) -> Floats:
        if len(found) == 1:
            return found[0]
        whole, few, draws = found
        return np.concatenate([whole, draws - few + whole], axis=1)

    def _lookup(self, k: int, rows: Ints | list[int]) -> Floats:
        assert self._saved is not None
        return self._saved[k].values[rows, : sum(len(link.fits) for link in self._links)]

    def part_worths(self, k: int, points: Floats) -> Floats:
        """The change from holding βφ at its mean to holding it at each point."""
        found: Floats
        if self._saved is not None:
            return self._lookup(k, self._saved_rows(k, points))
        if self._straight:
            each = [link.fits.values(k, points) * link.slope for link in self._straight]
            found = np.concatenate(each, axis=1)[..., None]
        else:
            found = self._join([average.part_worths(k, points) for average in self._averages])
        return self._where_known(k, points, found)

    def means(self, k: int, name: str, points: Floats, given: Setting) -> Floats:
        """The expected outcome itself, with ``name``, of term ``k``, at each point."""
        averages = self._averages_for_means
        if name not in self.interactions:
            found = self._join([own.means(k, points) for own in averages])
            return self._where_known(k, points, found)
        each = []
        for setting in ({**given, name: x} for x in points.tolist()):
            found = self._join([own.mean_under(self.interactions, setting) for own in averages])
            each.append(self._where_set(setting, found))
        return np.concatenate(each)

    def slope(self, k: int) -> Floats:
        """The change per unit, as a single point."""
        found: Floats
        scaling = self.estimate.fits.scalings[k]
        if self._saved is not None:
            return self._lookup(k, [-1])
        if self._straight:
            each = [per_unit(scaling, link.fits.coef(k)) * link.slope for link in self._straight]
            found = np.concatenate(each)[None, :, None]
        else:
            found = self._join([average.slope(k) for average in self._averages])
        return self._where_known(k, scaling.basis.grid()[:1], found)

    def under(self, setting: Setting) -> Floats:
        """The change from the variables as observed to a setting, as a single point."""
        found = self._change(setting, {})
        return self._where_set(setting, found.copy())

    def slope_under(self, name: str, setting: Setting) -> Floats:
        scaling = self.interactions.scaling(name)
        ends, step = scaling.basis.grid()[[0, -1]], _STEP
        if "exposure" in self.interactions.offsets(name):
            step = min(step, ends[0] / np.ptp(ends))  # every row's exposure stays positive
        if self._straight:
            low, high = (self.under({**setting, name: x}) for x in ends)
        else:
            low, high = (self._change(setting, {name: x * step}) / step for x in (-0.5, 0.5))
        return self._where_set(setting, (high - low) * per_unit(scaling, np.arange(2.0)))

    def _change(self, setting: Setting, shift: Setting) -> Floats:
        if self._straight:
            total = np.zeros(sum(len(link.fits) for link in self._links))
            for k in self.interactions.blocks(setting):
                total += self._of_term(k, setting)
            return total[None, :, None]
        key = json.dumps(
            [{name: repr(float(x)) for name, x in own.items()} for own in (setting, shift)],
            sort_keys=True,
        )
        if key not in self.settings and self._sample is None:
            raise ROSError(
                f"On the outcome's scale, an effect at new values of {listing([*shift, *setting])} "
                "needs the training rows, which a saved model does not hold. Use scale='linear', "
                "refit the model, or keep to the default values."
            )
        if key not in self.settings:
            found = [
                own.change(self.interactions, setting, shift) for own in self._averages_for_settings
            ]
            self.settings[key] = self._join(found)[0]
        return self.settings[key][None, : sum(len(link.fits) for link in self._links)]

    def _of_term(self, k: int, setting: Setting) -> Floats:
        """Most terms have only one of the variables set, and meet its values again and again."""
        key = (
            k,
            tuple(name and (name, setting[name]) for name in self.interactions.setters(k, setting)),
        )
        if key not in self._by_term:
            each = [
                self.interactions.linear(own.fits, k, setting) * own.slope for own in self._straight
            ]
            self._by_term[key] = np.concatenate(each)
        return self._by_term[key]

    def _where_set(self, setting: Setting, found: Floats) -> Floats:
        known = [self.interactions.knows(link.fits, setting) for link in self._links]
        found[:, ~np.concatenate(known)] = np.nan
        return found

    def _where_known(self, k: int, points: Floats, found: Floats) -> Floats:
        if self.draws is not None:
            found[:, 1:][~self.draws.fits.knows(k, points)] = np.nan
        return found

    def _saved_rows(self, k: int, points: Floats) -> Ints:
        assert self._saved is not None
        scaling, known = self.estimate.fits.scalings[k], self._saved[k].points
        rows = np.searchsorted(known, points).clip(max=len(known) - 1)
        if not np.array_equal(known[rows], points, equal_nan=True):
            raise ROSError(
                f"On the outcome's scale, an effect of {scaling.label!r} at a new value needs "
                "the training rows, which a saved model does not hold. Use scale='linear', refit "
                f"the model, or choose from {listing(scaling.to_values(known), 25)}."
            )
        return rows

    def tabulate(self, k: int, support: Support) -> SavedMargins:
        scaling = self.estimate.fits.scalings[k]
        points = saved_points(scaling, support)
        values = [self.part_worths(k, points)] + ([self.slope(k)] if has_slope(scaling) else [])
        return SavedMargins(points, np.concatenate(values))
