"""Plots with a row for each term: coefficients and tolerances."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ros._common.options import check_share
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.separation import shown_betas
from ros._plots.canvas import (
    PLAIN,
    Panels,
    choose_terms,
    colour,
    guide,
    ink,
    label_rows,
    marker,
    rows_size,
)

_MOST_ROWS = 30
_ABOVE: dict[str, Any] = {"ha": "center", "fontsize": "x-small"}


def why_no_intervals(analysis: Analysis, se: bool | None) -> str:
    """For a plot that has none, if the user did not ask for that and can still have them."""
    return "Intervals take a while: se=True draws them" * bool(se is None and analysis.sample)


def plot_coefficients(
    analysis: Analysis, terms: Any, ax: Any, se: bool | None, alpha: float
) -> Figure:
    fitted, alpha = analysis.fitted, check_share("alpha", alpha)
    errors = analysis.errors_for(se)
    chosen, note = choose_terms(fitted.labels, fitted.term_betas, terms, _MOST_ROWS)
    limits = errors.conf_int(alpha).to_numpy()[chosen] if errors else None
    panels = Panels(ax, 1, rows_size(len(chosen)))
    panel, betas, rows = panels.axes[0], shown_betas(fitted)[chosen], np.arange(len(chosen))
    guide(panel, x=0.0)
    if fitted.separated:
        every = np.append(betas, [] if limits is None else limits)
        reach = 1.3 * np.abs(every[np.isfinite(every)]).max(initial=0.0) or 1.0
        limits = None if limits is None else limits.clip(-reach, reach)
        for end, arrow in ((-reach, "<"), (reach, ">")):
            for row in rows[betas == end * np.inf]:
                panel.plot(end, row, arrow, color=colour(0))
                panel.annotate("infinite", (end, row), (0, 5), textcoords="offset points", **_ABOVE)
    if limits is not None:
        panel.hlines(rows, limits[:, 0], limits[:, 1], color=colour(0))
    active = betas != 0
    panel.plot(betas[active], rows[active], "o", color=colour(0))
    if not active.all():
        (marks,) = panel.plot(
            betas[~active], rows[~active], "o", color=colour(0), markerfacecolor="none"
        )
        panels.legend([(marks, "not in the model")])
    label_rows(panel, fitted.labels[chosen])
    interval = ""
    if errors:
        interval = (
            f", with {100 * (1 - alpha):g}% {'bootstrap ' * errors.draws.is_refitted}interval"
        )
    panel.set_xlabel(f"Coefficient β{interval}", **PLAIN)
    panels.note(note, "" if errors else why_no_intervals(analysis, se))
    return panels.figure


def plot_tolerance(fits: list[tuple[str, Analysis]], terms: Any, ax: Any) -> Figure:
    analysis = fits[0][1]
    fitted = analysis.fitted
    chosen, note = choose_terms(fitted.labels, fitted.term_betas, terms, _MOST_ROWS)
    labels, rows = fitted.labels[chosen], np.arange(len(chosen))
    before = analysis.get_diagnostics().before.tolerance[chosen]
    after = [
        other.fitted.by_term(other.get_diagnostics().after.tolerance, name)
        .reindex(labels)
        .to_numpy()
        for name, other in fits
    ]
    panels = Panels(ax, 1, rows_size(len(chosen) + 1))
    panel, every = panels.axes[0], np.array([before, *after])
    panel.hlines(
        rows, np.fmin.reduce(every), np.fmax.reduce(every), color=ink(), alpha=0.3, linewidth=0.8
    )
    (marks,) = panel.plot(before, rows, "o", color=ink(), markerfacecolor="none", markersize=8)
    entries = [(marks, "before transformation")]
    for i, ((name, _), tolerance) in enumerate(zip(fits, after, strict=True)):
        (marks,) = panel.plot(tolerance, rows, marker(i), color=colour(i), markersize=5)
        entries.append((marks, name if len(fits) > 1 else "after"))
    if np.isnan(every).all():
        cause = (
            "Tolerance is not defined: the terms are\nconstant, or at least as many as the rows."
        )
        panel.text(0.5, 0.5, cause, transform=panel.transAxes, ha="center", va="center")
    label_rows(panel, labels)
    panel.set(xlim=(-0.02, 1.02), xlabel="Tolerance")
    panels.legend(entries)
    panels.note(note)
    return panels.figure
