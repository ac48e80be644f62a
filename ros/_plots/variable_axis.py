"""A horizontal axis for one variable: its categories or its own units, the missing set apart."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ros._common.typing import Floats
from ros._inference.analysis import Analysis
from ros._inference.averages.columns import observed_values
from ros._outcomes.naming import value_text
from ros._plots.canvas import PLAIN, Panels, guide, ink, shorten_apart, thin
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling, titles

_MOST_LABELS = 60
_MOST_RUG = 500
_SHORT_SCALE = 12
_LONGEST_TITLE = 90
_DAY = 86_400.0
_DURATIONS = ((_DAY, "days"), (3600.0, "hours"), (60.0, "minutes"), (1.0, "seconds"))


def _names(values: list[Any]) -> list[str]:
    """With as many digits as tell them apart."""
    names = [value_text(value) for value in values]
    return names if len(set(names)) == len(names) else [value_text(value, 15) for value in values]


class VariableAxis:
    """Shared by several fits' scalings of the variable, which may differ in level and range."""

    def __init__(self, scalings: Sequence[Scaling], *, with_missing: bool = False) -> None:
        self._first = first = scalings[0]
        numbers = [s.to_numbers(s.to_units(s.basis.grid())) for s in scalings]
        by_name = all(s.traits.unordered or s.labels is not None or s.size == 1 for s in scalings)
        [self.name] = shorten_apart(titles([first], _LONGEST_TITLE), 34, lines=3)
        self.categories: dict[Any, int] = {}
        self._unit, self._unit_name, self._origin = 1.0, "", 0.0
        if by_name or any(values is None for values in numbers):
            for scaling in scalings:
                for value in (
                    scaling.to_values(scaling.basis.grid())
                    if isinstance(scaling.basis, Steps)
                    else ()
                ):
                    self.categories.setdefault(value, len(self.categories))
            self._known = np.arange(len(self.categories), dtype=float)
        else:
            known = np.unique(np.concatenate([values for values in numbers if values is not None]))
            if first.kind == "date":
                self._unit, self._origin = _DAY, float(mdates.date2num(np.datetime64(0, "s")))  # type: ignore[no-untyped-call]
            elif first.kind == "duration":
                fitting = (unit for unit in _DURATIONS if np.ptp(known) >= 2 * unit[0])
                self._unit, self._unit_name = next(fitting, _DURATIONS[-1])
            self._known = known / self._unit + self._origin
        self._low, self._high = self._known[0], self._known[-1]
        span = self._high - self._low
        self._gap = max(0.2 * span, 1.2) if self.categories else 0.2 * span or 1.0
        self.ticks: dict[Any, float] = {} if self.categories else self._labelled_ticks(scalings)
        self.has_missing = with_missing or any(s.has_missing_category for s in scalings)

    def _labelled_ticks(self, scalings: Sequence[Scaling]) -> dict[Any, float]:
        """The labels of codes, with the whole numbers between them if the scale is short."""
        labels: dict[float, Any] = {}
        for scaling in scalings:
            if named := scaling.value_labels:
                places = self.place(scaling, np.array(list(named))).tolist()
                labels |= zip(places, named.values(), strict=True)
        short = self._high - self._low <= _SHORT_SCALE
        if labels and short and not any(scaling.is_rating for scaling in scalings):
            between = range(math.ceil(self._low), math.floor(self._high) + 1)
            labels = {code: code for code in between} | labels
        elif not any(scaling.is_rating for scaling in scalings):
            return {}
        return {labels[place]: place for place in sorted(labels)}

    @staticmethod
    def name_apart(axes: Sequence["VariableAxis"], width: int) -> None:
        """Give the axes of one figure names that differ."""
        names = titles([axis._first for axis in axes], _LONGEST_TITLE)
        names = shorten_apart(names, width, lines=3)
        for axis, name in zip(axes, names, strict=True):
            axis.name = name

    def arrange(self, first: list[Any]) -> None:
        """Put these categories first, in this order."""
        order = dict.fromkeys([*first, *self.categories])
        self.categories = {value: i for i, value in enumerate(order)}

    def place(self, scaling: Scaling, points: Floats, units: Floats | None = None) -> Floats:
        """The positions of some points; ``units`` are their values before discretisation."""
        absent = np.isnan(points if units is None else units)
        if self.categories:
            distinct, which = np.unique(np.where(absent, np.nan, points), return_inverse=True)
            values = scaling.to_values(distinct)
            x = np.array([self.categories.get(value, np.nan) for value in values], float)[which]
        else:
            numbers = scaling.to_numbers(scaling.to_units(points) if units is None else units)
            assert numbers is not None
            x = numbers / self._unit + self._origin
        return np.where(absent, self._high + self._gap, x)

    def decorate(self, ax: Axes) -> None:
        """Call once everything is drawn."""
        label = self.name
        if self.categories:
            label += self._label_categories(ax, self.categories)
            ax.set_xlim(-0.6, self._high + 0.6)
        elif self.ticks:
            label += self._label_categories(ax, self.ticks)
        else:
            self._label_numbers(ax)
        ax.set_xlabel(label + (f" ({self._unit_name})" if self._unit_name else ""), **PLAIN)
        if self.has_missing:
            guide(ax, x=self._high + self._gap / 2)
            ax.set_xlim(right=self._high + 1.5 * self._gap)
            ax.set_xticks(
                [self._high + self._gap], ["missing"], minor=True, rotation=90, fontsize="small"
            )

    def label_upright(self, ax: Axes) -> None:
        """For a number on the vertical axis."""
        if self._first.kind == "date":
            ax.yaxis_date()
        ax.set_ylabel(self.name + (f" ({self._unit_name})" if self._unit_name else ""), **PLAIN)

    def _label_categories(self, ax: Axes, places: Mapping[Any, float]) -> str:
        # The layout has not run yet, and will widen the panel by about this much.
        width = 1.15 * ax.get_position().width * ax.figure.figure.get_figwidth()
        step = math.ceil(len(places) / min(_MOST_LABELS, max(10 * width, 16)))
        lines = 2 if len(places) <= 3 * width else 1
        names = shorten_apart(_names(list(places)[::step]), 20, lines)
        longest = max(len(line) for name in names for line in name.split("\n"))
        style: dict[str, Any] = {"fontsize": "x-small" if len(names) > 30 else "small"}
        if len(names) * (longest + 0.8) > 15 * width * (0.8 if self.has_missing else 1):
            slanted = len(names) * (1 + any("\n" in name for name in names)) <= 4 * width
            style |= (
                {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
                if slanted
                else {"rotation": 90}
            )
        ax.set_xticks(list(places.values())[::step], names, **style, **PLAIN)
        return f" (1 in {step:,} of {len(places):,} labelled)" if step > 1 else ""

    def _label_numbers(self, ax: Axes) -> None:
        if self._first.kind == "date":
            dates: Any = mdates
            # Matplotlib does not read every name that pandas does.
            zone = pd.Timestamp(0, tz=self._first.timezone).tzinfo
            locator = dates.AutoDateLocator(zone, minticks=3, maxticks=6)
            # Just under three of the next unit up, the usual steps give too many ticks.
            locator.maxticks |= {dates.MONTHLY: 7, dates.DAILY: 8, dates.HOURLY: 7}
            locator.maxticks |= {dates.MINUTELY: 7, dates.SECONDLY: 7}
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
        else:
            whole = bool((self._known == np.round(self._known)).all())
            bins = 10 if whole and self._high - self._low <= 10 and abs(self._high) < 100 else 5
            ax.xaxis.set_major_locator(MaxNLocator(bins, integer=whole, steps=[1, 2, 5, 10]))
        if self.has_missing:
            ticks = np.asarray(ax.get_xticks())
            ax.set_xticks(
                ticks[(ticks >= ax.get_xlim()[0]) & (ticks <= self._high + self._gap / 4)]
            )


def panels_for(ax: Any, axes: list[VariableAxis]) -> Panels:
    """A grid that is wide enough for the variable with the most categories."""
    most = max(len(axis.categories) for axis in axes)
    names = [name for axis in axes for name in list(axis.categories or axis.ticks)[:60]]
    longest = max((len(str(name)) for name in names), default=0)
    height = 2.7 + 0.035 * min(longest, 20) * (longest > 6)
    VariableAxis.name_apart(axes, 34 if most <= 16 else 80)
    height += 0.15 * max(axis.name.count("\n") for axis in axes)
    if most <= 16:
        return Panels(ax, len(axes), (3.2, height), 4 if len(axes) != 9 else 3)
    return Panels(ax, len(axes), (6.4, height), 2)


def draw_rug(ax: Axes, axis: VariableAxis, analysis: Analysis, k: int, scaling: Scaling) -> None:
    """Of the variable that ``scaling`` has in term ``k``, or of a column that the term reads."""
    if analysis.sample is None or axis.categories:
        return
    rows, term = analysis.sample.excerpt, analysis.fitted.scalings[k]
    in_term = scaling.label in term.variables
    units = rows.units(k) if in_term else observed_values(rows, scaling.label)
    for j, margin in enumerate(term.margins):
        if margin.label == scaling.label:
            scaling, units = margin, margin.to_units(units[:, j])
    units = np.sort(units[~np.isnan(units)])
    units = units[thin(len(units), _MOST_RUG)]
    x = axis.place(scaling, units, units)
    ax.margins(y=0.1)
    ax.plot(
        x, np.zeros(len(x)), "|", color=ink(), alpha=0.25, markersize=10, markeredgewidth=0.6,
        transform=ax.get_xaxis_transform(),
    )  # fmt: skip
