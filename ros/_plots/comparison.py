"""Plots with a row for each model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ros._common.options import check_choice
from ros._plots.canvas import PLAIN, Panels, colour, ink, label_rows, rows_size

_DIAGNOSTICS = {
    "smev": "Least eigenvalue",
    "dld": "Log determinant divergence",
    "mean_vif": "Mean VIF",
}


def plot_comparison(
    table: pd.DataFrame, by_split: pd.DataFrame, ax: Any, which: str, measure: str
) -> Figure:
    if check_choice("which", which, ("error", "diagnostics")) == "diagnostics":
        return _plot_diagnostics(table, ax)
    panels = Panels(ax, 1, rows_size(int(1.5 * len(table)) + 2, 6.6))
    panel, rows = panels.axes[0], np.arange(len(table))
    (apparent,) = panel.plot(table["ape"], rows, "s", color=colour(1), markerfacecolor="none")
    expected = panel.errorbar(
        table["epe"], rows, xerr=table["se"], fmt="o", color=colour(0), zorder=3
    )
    entries = [(apparent, "apparent"), (expected, "expected ± 1 s.e.")]
    if len(by_split):
        errors = by_split[table.index].to_numpy()
        heights = np.broadcast_to(rows - 0.24, errors.shape)
        (marks,) = panel.plot(
            errors.ravel(), heights.ravel(), "|", color=ink(), alpha=0.3, markersize=4
        )
        entries.append((marks, "single splits"))
    if "test_epe" in table:
        tested = panel.errorbar(
            table["test_epe"], rows + 0.26, xerr=table["test_se"], fmt="^", color=colour(2)
        )
        entries.append((tested, "test set ± 1 s.e."))
    label_rows(panel, table.index)
    panel.set_xlabel("Prediction error" + f": {measure}" * bool(measure), **PLAIN)
    panels.legend(entries)
    return panels.figure


def _plot_diagnostics(table: pd.DataFrame, ax: Any) -> Figure:
    panels = Panels(ax, len(_DIAGNOSTICS), rows_size(len(table), 3.2))
    for panel, (column, name) in zip(panels.axes, _DIAGNOSTICS.items(), strict=True):
        values, rows = table[column].to_numpy(), np.arange(len(table))
        finite = np.isfinite(values)
        panel.hlines(rows[finite], 0, values[finite], color=colour(0), alpha=0.35)
        panel.plot(values[finite], rows[finite], "o", color=colour(0))
        for row in rows[~finite]:
            panel.text(0.03, row, "singular", transform=panel.get_yaxis_transform(), va="center")
        label_rows(panel, table.index if panel is panels.axes[0] else [""] * len(table))
        panel.set_xlim(left=0)
        panel.set_xlabel(name)
    return panels.figure
