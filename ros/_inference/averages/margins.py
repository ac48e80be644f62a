"""What setting one term does to the expected outcome, averaged over the fitted rows.

Each result is points by fits by classes. The first fit is the estimate, and the rest are draws.
The estimate is averaged over all the rows. A draw's departure from it is averaged over fewer.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats, Ints
from ros._inference.averages.interactions import Interactions, Setting
from ros._inference.averages.row_means import ExactMeans, RowMeans, pick_rows
from ros._inference.averages.scenarios import Present, Quantity, Rise, Scenario
from ros._inference.averages.support import Support, has_slope
from ros._outcomes.links import Identity, Link
from ros._sample.sample import Sample
from ros._scaling.scaling import Scaling

# The draws' departures from the estimate are averaged over this many rows times fits times classes.
_VALUES_FOR_DIFFERENCES = 400_000
# What those few rows get wrong of the other terms cancels in a difference, but not in a mean.
_VALUES_FOR_MEANS = 2_000_000
_FEWEST_ROWS = 100
# A term with more points than this does not join a pass that another term asked for.
_MOST_POINTS_UNASKED = 50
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


def _setting_key(setting: Setting, shift: Setting) -> str:
    """The name under which a saved model holds a setting's result."""
    texts = [{name: repr(float(x)) for name, x in part.items()} for part in (setting, shift)]
    return json.dumps(texts, sort_keys=True)


def _for_worths(k: int, points: Floats) -> list[Quantity]:
    """Term ``k`` held at each point, and lastly at βφ = 0."""
    return [*Scenario.holding(k, points), Scenario((k,))]


def _for_slope(k: int) -> list[Quantity]:
    return [Rise(k, _STEP), Present(k)]


def _usual_points(scaling: Scaling, support: Support) -> Floats:
    """The points of a term's default effects. A line has a slope instead."""
    missing = [np.nan] * scaling.has_missing_category
    if has_slope(scaling) and not missing:
        return np.empty(0)
    return np.append(support.points, [support.reference, *missing])


def _less_last(means: Floats) -> Floats:
    return np.asarray(means[:-1] - means[-1])


def _per_last(means: Floats) -> Floats:
    return np.asarray(means[:-1] / np.where(means[-1], means[-1], 1.0))


class Margins:
    """Unless the links are straight it needs a ``sample``, or else what was ``saved``.

    If the rows are in partitions, ``whole`` has them all, and ``sample`` is their excerpt.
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
        whole: Sample | None = None,
    ) -> None:
        self.interactions, self.settings = interactions, dict(settings or {})
        self._whole, self._by_term = whole or sample, dict[object, Floats]()
        self._over_few: dict[int, list[RowMeans]] = {}
        self.ratios = ratios  # whether the effects are to be shown as their exponentials
        self.estimate, self.draws, self._sample = estimate, draws, sample
        self._links = [estimate] + ([] if draws is None else [draws])
        self._n_fits = sum(len(link.fits) for link in self._links)
        self._straight = [link for link in self._links if isinstance(link, Identity)]
        self._saved = None if self._straight or sample else saved

    @property
    def is_tabulated(self) -> bool:
        """Whether only the ``saved_points`` can be asked for."""
        return self._saved is not None

    def of_fits(self, link: Link) -> "Margins":
        """The same for other fits, with no draws."""
        return Margins(link, None, self._sample, None, self.interactions, whole=self._whole)

    @cached_property
    def _exact(self) -> ExactMeans:
        assert self._whole is not None and self._sample is not None
        return ExactMeans(self.estimate, self._whole, self._sample)

    def _average(
        self,
        quantities: Sequence[Quantity],
        combine: Callable[[Floats], Floats] = np.asarray,
        budget: int = _VALUES_FOR_DIFFERENCES,
    ) -> Floats:
        """What ``combine`` makes of the quantities' means, for the estimate and then the draws."""
        exact = combine(self._exact(quantities))
        if self.draws is None:
            return exact
        if budget not in self._over_few:
            assert self._sample is not None
            count = max(budget // (len(self.draws.fits) * self.draws.width), _FEWEST_ROWS)
            picked = pick_rows(self.estimate, self._sample, count)
            self._over_few[budget] = [RowMeans(link, self._sample, picked) for link in self._links]
        # Both are found on the same rows, so that a tiny departure is right to rounding error.
        estimate, draws = (combine(means(quantities)) for means in self._over_few[budget])
        return np.concatenate([exact, draws - estimate + exact], axis=1)

    def _share_pass(
        self, asked: list[Quantity], points_of: Callable[[Scaling, Support], Floats]
    ) -> None:
        """Reading partitions is the main cost, so one term's pass also serves the other terms."""
        if not self._exact.takes_passes:
            return
        quantities, fits = list(asked), self.estimate.fits
        for k, support in self.interactions.supports_alone().items():
            points = points_of(fits.scalings[k], support)
            if 0 < len(points) <= _MOST_POINTS_UNASKED:
                quantities += _for_worths(k, points)
            if has_slope(fits.scalings[k]):
                quantities += _for_slope(k)
        self._exact(quantities)

    def _average_term(
        self, quantities: list[Quantity], combine: Callable[[Floats], Floats]
    ) -> Floats:
        self._share_pass(quantities, _usual_points)
        return self._average(quantities, combine)

    def _lookup(self, k: int, rows: Ints | list[int]) -> Floats:
        assert self._saved is not None
        return self._saved[k].values[rows, : self._n_fits]

    def part_worths(self, k: int, points: Floats) -> Floats:
        """The change from holding βφ at its mean to holding it at each point."""
        found: Floats
        if self._saved is not None:
            return self._lookup(k, self._saved_rows(k, points))
        if self._straight:
            each = [link.fits.values(k, points) * link.slope for link in self._straight]
            found = np.concatenate(each, axis=1)[..., None]
        elif any(link.fits.coef(k).any() for link in self._links):
            found = self._average_term(_for_worths(k, points), _less_last)
        else:
            found = np.zeros((len(points), self._n_fits, self.estimate.width))
        return self._where_known(k, points, found)

    def means(self, k: int, name: str, points: Floats, given: Setting) -> Floats:
        """The expected outcome itself, with ``name``, of term ``k``, at each point."""
        if name not in self.interactions:
            means = self._average(Scenario.holding(k, points), budget=_VALUES_FOR_MEANS)
            return self._where_known(k, points, means)
        settings = [{**given, name: x} for x in points.tolist()]
        scenarios = [self.interactions.scenario(setting, {}) for setting in settings]
        return self._where_set(settings, self._average(scenarios, budget=_VALUES_FOR_MEANS))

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
            rise = self._average_term(_for_slope(k), _per_last)
            found = rise / _STEP * per_unit(scaling, np.arange(2.0))
        return self._where_known(k, scaling.basis.grid()[:1], found)

    def under(self, setting: Setting) -> Floats:
        """The change from the variables as observed to a setting, as a single point."""
        return self.under_each([setting])

    def under_each(self, settings: Sequence[Setting]) -> Floats:
        """The same with a point for each setting, all found in one pass over the rows."""
        return self._where_set(settings, self._changes([(setting, {}) for setting in settings]))

    def slope_under(self, name: str, setting: Setting) -> Floats:
        scaling = self.interactions.scaling(name)
        ends, step = scaling.basis.grid()[[0, -1]], _STEP
        if "exposure" in self.interactions.offsets(name):
            step = min(step, ends[0] / np.ptp(ends))  # every row's exposure stays positive
        if self._straight:
            low, high = self.under_each([{**setting, name: x} for x in ends])
        else:
            low, high = self._changes([(setting, {name: x * step}) for x in (-0.5, 0.5)]) / step
        return self._where_set([setting], (high - low)[None] * per_unit(scaling, np.arange(2.0)))

    def _changes(self, moves: Sequence[tuple[Setting, Setting]]) -> Floats:
        """Each move is a setting, and a shift of variables by shares of their ranges."""
        if self._straight:
            totals = np.zeros((len(moves), self._n_fits))
            for total, (setting, _) in zip(totals, moves, strict=True):
                for k in self.interactions.blocks(setting):
                    total += self._of_term(k, setting)
            return totals[..., None]
        keys = [_setting_key(*move) for move in moves]
        new = {key: move for key, move in zip(keys, moves, strict=True) if key not in self.settings}
        if new and self._sample is None:
            setting, shift = next(iter(new.values()))
            raise ROSError(
                f"On the outcome's scale, an effect at new values of {listing([*shift, *setting])} "
                "needs the training rows, which a saved model does not hold. Use scale='linear', "
                "refit the model, or keep to the default values."
            )
        if new:
            scenarios = [self.interactions.scenario(*move) for move in new.values()]
            changes = self._average([*scenarios, Scenario()], _less_last)
            self.settings.update(zip(new, changes, strict=True))
        return np.array([self.settings[key][: self._n_fits] for key in keys])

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

    def _where_set(self, settings: Sequence[Setting], results: Floats) -> Floats:
        for setting, result in zip(settings, results, strict=True):
            known = [self.interactions.knows(link.fits, setting) for link in self._links]
            result[~np.concatenate(known)] = np.nan
        return results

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
        if self._sample and not self._straight:
            self._share_pass(_for_worths(k, points), saved_points)
        values = [self.part_worths(k, points)] + ([self.slope(k)] if has_slope(scaling) else [])
        return SavedMargins(points, np.concatenate(values))
