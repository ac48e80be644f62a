"""Plots over a grid of penalties: coefficient paths and prediction error."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._plots.canvas import PLAIN, Panels, choose_terms, colour, dashes, guide, ink, shorten, thin

_MOST_NAMED = 12
_MOST_UNNAMED = 300
_MOST_PANELS = 9
_MOST_CURVES = 12
_CONSTRAINTS = {"lasso": ("sum_abs", "Σ|β|"), "ridge": ("sum_squares", "Σβ²")}


def _roles(table: pd.DataFrame) -> tuple[str, str]:
    """The penalty along the axis, and the one that tells curves apart."""
    varying = [
        name for name in ("lasso", "sparse", "ridge") if name in table and table[name].nunique() > 1
    ]
    along = next(iter(varying), "lasso")
    across = next(name for name in [*varying, "ridge", "lasso"] if name != along)
    return along, across


def _penalty_axis(ax: Axes, values: Floats, name: str) -> None:
    """Logarithmic, unless the grid has even steps. Zero keeps its place either way."""
    values = np.unique(values)
    positive, steps = values[values > 0], np.diff(values)
    if len(values) > 2 and steps.max() > 3 * steps.min() and positive[-1] > 10 * positive[0]:
        if values[0] > 0:
            ax.set_xscale("log")
            if positive[-1] < 200 * positive[0]:
                ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        else:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(positive[0])), linscale=0.7)
        ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.autoscale(axis="x")
    ax.set_xlabel(f"{name.capitalize()} penalty")


def plot_path(
    params: pd.DataFrame, grid: pd.DataFrame, terms: Any, ax: Any, against: str
) -> Figure:
    """``grid`` is the path's table."""
    constraint = check_choice("against", against, ("penalty", "constraint")) == "constraint"
    betas = params.to_numpy()
    along, across = _roles(grid)
    sizes = np.abs(betas).max(axis=0)
    named, note = choose_terms(params.columns, sizes, terms, _MOST_NAMED)
    others = (
        [j for j in np.argsort(-sizes)[:_MOST_UNNAMED] if sizes[j] and j not in named]
        if note
        else []
    )
    notes = (
        [f"{note} are named" + f", and the next {len(others)} grey" * bool(others)] if note else []
    )
    levels = np.unique(grid[across])
    shown = levels[thin(len(levels), _MOST_PANELS)]
    if len(shown) < len(levels):
        notes.append(f"{len(shown)} of {len(levels)} {across} penalties")
    panels = Panels(ax, len(shown), (7.0, 3.8) if len(shown) == 1 else (3.8, 2.8), 3)
    for level, panel in zip(shown, panels.axes, strict=True):
        rows = grid[grid[across] == level].sort_values(along).index
        x, own = grid[_CONSTRAINTS[along][0] if constraint else along].to_numpy()[rows], betas[rows]
        guide(panel, y=0.0)
        if others:
            panel.plot(x, own[:, others], color=ink(), alpha=0.15, linewidth=0.5)
        lines = [
            panel.plot(
                x, own[:, j], color=colour(i), linestyle=dashes(i), marker="o" * (len(x) == 1)
            )[0]
            for i, j in enumerate(named)
        ]
        if constraint:
            panel.set_xlabel(_CONSTRAINTS[along][1], **PLAIN)
        else:
            _penalty_axis(panel, x, along)
        if level or len(shown) > 1:
            panel.set_title(f"{across} = {level:.3g}", fontsize="medium")
    panels.label_y("Coefficient β", **PLAIN)
    panels.legend(list(zip(lines, params.columns[named], strict=True)), beside=True)
    panels.note(*notes)
    return panels.figure


def plot_selection(
    table: pd.DataFrame, rows: list[int], method: str, error: str, ax: Any, which: str | None
) -> Figure:
    along, across = _roles(table)
    chosen = table.iloc[rows]
    if "sparse" in table and (along, across) == ("lasso", "sparse"):
        table = table[table["ridge"] == chosen["ridge"].iloc[0]]  # there is no room for a third
    levels = np.unique(table[across])
    if which is None:
        which = "both" if len(levels) == 1 else "epe"
    check_choice("which", which, ("epe", "ape", "both"))
    measures = ["epe", "ape"] if which == "both" else [which]
    shown = np.union1d(levels[thin(len(levels), _MOST_CURVES)], chosen[across])
    panels = Panels(ax, 1, (7.0, 3.9))
    panel = panels.axes[0]
    entries: list[tuple[Any, str]] = []
    table = table.replace(np.inf, np.nan)
    for i, level in enumerate(shown):
        curve = table[table[across] == level].sort_values(along)
        for measure in measures:
            dashed = measure == "ape" and which == "both"
            tint = (
                mpl.colormaps["viridis"](0.88 * i / (len(shown) - 1))
                if len(shown) > 1
                else colour(dashed)
            )
            (line,) = panel.plot(curve[along], curve[measure], color=tint, linestyle=dashes(dashed))
            if len(shown) == 1:
                entries.append((line, "expected" if measure == "epe" else "apparent"))
            elif not dashed:
                entries.append((line, f"{across} = {level:.3g}"))
        if len(shown) == 1 and "epe" in measures:
            low, high = curve["epe"] - curve["se"], curve["epe"] + curve["se"]
            entries.append(
                (
                    panel.fill_between(
                        curve[along], low, high, color=colour(0), alpha=0.2, linewidth=0
                    ),
                    "± 1 standard error",
                )
            )
    entries += _mark_choices(panel, chosen, along, measures[0])
    _penalty_axis(panel, table[along].to_numpy(), along)
    if table[measures].max(axis=None) > 3 and table[measures].min(axis=None) > 0:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.yaxis.set_minor_formatter(NullFormatter())
    kind = {"epe": "expected ", "ape": "apparent ", "both": ""}[which]
    panel.set_ylabel((kind + error).capitalize(), **PLAIN)
    if "epe" in measures:
        panel.set_title(shorten(f"By {method}", 60, lines=2), fontsize="medium", **PLAIN)
    panels.legend(entries, beside=True)
    panels.note(
        f"{len(shown)} of {len(levels)} {across} penalties" * (len(shown) < len(levels)),
        "Apparent error is dashed" * (which == "both" and len(shown) > 1),
    )
    return panels.figure


def _mark_choices(
    ax: Axes, chosen: pd.DataFrame, along: str, measure: str
) -> list[tuple[Any, str]]:
    optimal, selected = chosen.iloc[0], chosen.iloc[1]
    style: dict[str, Any] = {"color": ink(), "zorder": 5}
    entries = [
        (ax.plot(optimal[along], optimal[measure], "o", markersize=5, **style)[0], "optimal"),
        (
            ax.plot(
                selected[along],
                selected[measure],
                "D",
                markersize=8,
                markerfacecolor="none",
                **style,
            )[0],
            "selected",
        ),
    ]
    if measure == "epe" and np.isfinite(optimal["se"]):
        bar = ax.axhline(optimal["epe"] + optimal["se"], color=ink(), linestyle=":", linewidth=0.8)
        entries.append((bar, "optimal + 1 s.e."))
    return entries
