"""Figures, panels, colours and text, in the user's matplotlib style."""

import math
import os
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from ros._common.errors import ROSError, suggestion
from ros._common.typing import Floats, Ints

# Text in this style is shown as typed, never read as mathematics or sent to LaTeX. Users' labels
# need it, and so does any text with a sign such as β or %, which text.usetex would trip over.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_PANELS = 15
_MARKERS = "osD^vP<X>"
_DASHES = ("-", "--", "-.", ":")
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_SAFE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999")


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # A notebook shows a cell's value and then every open figure, so this one leaves that list.
        if "inline" in mpl.get_backend():
            plt.close(self)
        return {}


def colour(i: int) -> Any:
    """From the user's own cycle if they set one, and otherwise from a colour-blind safe one."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    own = cycle.by_key().get("color") if cycle != mpl.rcParamsDefault["axes.prop_cycle"] else None
    colours = own or _SAFE
    return colours[i % len(colours)]


def marker(i: int) -> str:
    return _MARKERS[i % len(_MARKERS)]


def dashes(i: int) -> Any:
    return _DASHES[i % len(_DASHES)]


def series_key(i: int, size: float = 4) -> Line2D:
    """The ``i``-th series as a legend shows it."""
    return Line2D([], [], color=colour(i), linestyle=dashes(i), marker=marker(i), markersize=size)


def ink() -> Any:
    return mpl.rcParams["text.color"]


def guide(ax: Axes, *, x: float | None = None, y: float | None = None) -> None:
    style: dict[str, Any] = {"color": ink(), "alpha": 0.3, "linewidth": 0.7, "zorder": 1}
    if x is not None:
        ax.axvline(x, **style)
    if y is not None:
        ax.axhline(y, **style)


def thin(count: int, most: int) -> Ints:
    """At most so many evenly spaced positions, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def shorten(text: object, width: int, lines: int = 1) -> str:
    """Wrapped and, if that is not enough, cut in the middle: labels often differ at the end."""
    label, room = " ".join(str(text).split()), width * lines - 4 * (lines - 1)
    if len(label) > room:
        label = label[: room - room // 3 - 1] + "…" + label[-(room // 3) :]
    return textwrap.fill(label, width) if lines > 1 else label


def shorten_apart(texts: Sequence[object], width: int, lines: int = 1) -> list[str]:
    """As ``shorten``, but labels that differ stay different: the part where they differ is kept."""
    labels = [str(text) for text in texts]
    short = {label: shorten(label, width, lines) for label in labels}
    for last_resort in (False, True):
        alike = defaultdict(list)
        for label, own in short.items():
            alike[own].append(label)
        for group in (group for group in alike.values() if len(group) > 1):
            common = len(os.path.commonprefix(group))  # noqa: RUF071
            start, head = max(common - 3, 0), width * lines // 3
            for i, label in enumerate(group, 1):
                rest = label[start:][: width * lines - head - 2 - 4 * (lines - 1)]
                text = f"{label[:head]}…{rest}" if start > head else label[: start + len(rest)]
                text += "…" * (start + len(rest) < len(label))
                wrapped = textwrap.fill(text, width) if lines > 1 else text
                short[label] = f"{short[label]} ({i})" if last_resort else wrapped
    return [short[label] for label in labels]


class Panels:
    """The user's axes, or a new figure with a grid of them."""

    def __init__(
        self, ax: Any, count: int, size: tuple[float, float] = (3.2, 2.7), columns: int = 4
    ) -> None:
        self._own, self._columns = ax is None, 1
        if ax is None:
            rows = math.ceil(count / columns)
            self._columns = columns = math.ceil(count / rows)
            scale = mpl.rcParams["font.size"] / 10
            inches = (max(size[0] * columns, 4.8) * scale, (size[1] * rows + 0.4) * scale)
            layout = ConstrainedLayoutEngine(hspace=0.06)
            self.figure = plt.figure(figsize=inches, layout=layout, FigureClass=_ShownOnce)
            self.axes = [self.figure.add_subplot(rows, columns, i + 1) for i in range(count)]
            return
        given = list(np.ravel(list(ax.values()) if isinstance(ax, dict) else ax))
        if not all(isinstance(one, Axes) for one in given):
            raise ROSError(
                f"ax is a {type(ax).__name__} that is not made of matplotlib axes. Give axes to "
                "draw in, or leave it out."
            )
        if len(given) < count:
            raise ROSError(
                f"This plot has {count} panels, so ax must be that many matplotlib axes. Give more "
                "axes, or choose fewer panels with terms=."
            )
        self.axes, self.figure = given[:count], given[0].figure.figure

    def label_y(self, label: str, **style: Any) -> None:
        """Once for each row of a new grid, and on every one of the user's axes.

        A surface has its own label, so the panel after it needs this one again.
        """
        own = [any(drawn.colorbar for drawn in ax.collections) for ax in self.axes]
        for i, ax in enumerate(self.axes):
            if not own[i] and (i % self._columns == 0 or own[i - 1]):
                ax.set_ylabel(label, **style)

    def note(self, *sentences: str) -> None:
        """Say what was left out. Empty sentences are skipped."""
        text = ". ".join(filter(None, sentences))
        if text and self._own:
            self.figure.suptitle(text, fontsize="small", x=0.99, ha="right", **PLAIN)
        elif text:
            self.axes[0].annotate(
                text, (0.02, 0.02), xycoords="axes fraction", fontsize="x-small", **PLAIN
            )

    def legend(
        self,
        entries: Sequence[tuple[Any, object]],
        *,
        beside: bool = False,
        title: str | None = None,
    ) -> None:
        if not entries:
            return
        handles, blanks = [handle for handle, _ in entries], ["label"] * len(entries)
        labels = shorten_apart([label for _, label in entries], 32)
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title": title}
        if not self._own:
            legend = self.axes[0].legend(handles, blanks, **style)
        elif beside:
            legend = self.figure.legend(handles, blanks, loc="outside right center", **style)
        else:
            fitting = int(self.figure.get_figwidth() / (0.6 + 0.075 * max(map(len, labels))))
            columns = max(min(len(entries), fitting), 1)
            legend = self.figure.legend(
                handles, blanks, loc="outside lower center", ncols=columns, **style
            )
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **PLAIN)


def choose_terms(
    labels: Sequence[str], sizes: Floats, terms: Any, most: int
) -> tuple[list[int], str]:
    """The positions of the terms asked for or, by default, of the largest; and a note of that."""
    if not len(labels):
        raise ROSError("The model has no terms, so there is nothing to draw. Add a predictor.")
    if terms is None:
        if len(labels) <= most:
            return list(range(len(labels))), ""
        count = min(most, np.count_nonzero(sizes)) or most
        largest = np.argsort(-np.abs(sizes), kind="stable")[:count].tolist()
        return largest, f"The {count} largest of {len(labels):,} terms"
    names = [str(name) for name in ([terms] if np.isscalar(terms) else terms)]
    positions = {label: i for i, label in enumerate(labels)}
    for name in names:
        if name not in positions:
            raise ROSError(f"There is no term {name!r} to plot. {suggestion(name, labels)}")
    if not names:
        raise ROSError("terms is empty. Name at least one, or leave it out for all.")
    return [positions[name] for name in names], ""


def label_rows(ax: Axes, labels: Sequence[object]) -> None:
    """Names down the left side, the first at the top."""
    ax.set_yticks(range(len(labels)), shorten_apart(labels, 44), **PLAIN)
    ax.set_ylim(len(labels) - 0.5, -0.5)


def rows_size(count: int, width: float = 6.0) -> tuple[float, float]:
    return width, max(0.9 + 0.27 * count, 2.0)
