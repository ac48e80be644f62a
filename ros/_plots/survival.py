"""A Cox model's calibration: Kaplan and Meier's survival against the predicted, at some times."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.baseline import check_times, predict_survival
from ros._inference.analysis import Analysis
from ros._inference.uncertainty.critical_values import critical_value
from ros._outcomes.scales import LOG_LOG
from ros._plots.canvas import PLAIN, Panels, colour, ink, marker
from ros._solver.design.risk_sets import RiskSets, Spells

_GROUPS, _FEWEST_EVENTS = 10, 15


def plot_survival_calibration(analysis: Analysis, ax: Any, times: Any) -> Figure:
    """By default the time is that of the middle event."""
    fitted, sample = analysis.fitted, analysis.rows("This plot").sample
    spells = sample.design.spells
    assert spells
    middle = float(np.quantile(spells.stop[spells.events], 0.5, method="lower"))
    times = check_times(fitted, middle if times is None else times)
    predicted = predict_survival(fitted, analysis.get_baseline(), sample, times, "raise")
    if predicted.isna().all().any():
        raise ROSError(f"times goes beyond the end of follow-up, at {spells.stop.max():g}.")
    panels, entries = Panels(ax, 1, (4.8, 4.2)), list[tuple[Any, object]]()
    panel = panels.axes[0]
    for i, (time, chances) in enumerate(zip(times, predicted.to_numpy().T, strict=True)):
        known = np.flatnonzero(~np.isnan(chances))
        x, observed, lower, upper = calibration_groups(spells.take(known), chances[known], time).T
        panel.vlines(x, lower, upper, color=colour(i), alpha=0.4)
        [marks] = panel.plot(x, observed, marker(i), color=colour(i), markersize=4.5)
        entries.append((marks, f"time {time:g}"))
    low = max(min(panel.get_xlim()[0], panel.get_ylim()[0]), 0.0)
    panel.plot([low, 1], [low, 1], color=ink(), alpha=0.3, linewidth=0.7, zorder=1)
    panel.set_xlabel("Predicted survival", **PLAIN)
    panel.set_ylabel("Observed survival (Kaplan–Meier)", **PLAIN)
    panel.set_title("Calibration on the fitted rows", fontsize="medium")
    bar = Line2D([], [], color=ink(), alpha=0.4, marker="|", markersize=10, linestyle="none")
    panels.legend([*entries, (bar, "95% interval of a group")])
    if sample.sampling.clusters is not None:
        panels.note("The intervals take no account of the clusters")
    return panels.figure


def calibration_groups(spells: Spells, chances: Floats, time: float) -> Floats:
    """A row for each group of like ``chances``: their mean, and the observed one with its limits.

    The variance is Greenwood's, with each risk set's size by Kish's rule for unequal weights.
    """
    n_events = spells.counts @ (spells.events & (spells.stop <= time))
    count = int(np.clip(n_events // _FEWEST_EVENTS, 2, _GROUPS))
    order, masses = np.argsort(chances), spells.masses
    below = masses[order].cumsum() / masses.sum()
    edges = chances[order][np.searchsorted(below, np.arange(1, count) / count)]
    groups = np.unique(np.searchsorted(edges, chances), return_inverse=True)[1]
    grouped = replace(spells, strata=groups, events=spells.events & (spells.stop <= time))
    at_risk, squares = grouped.by_set(np.column_stack([masses, masses * spells.weights])).T
    failing, of_set = (RiskSets(grouped).failed / at_risk).clip(max=1.0), grouped.index.strata
    size = groups.max() + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.bincount(of_set, np.log1p(-failing), size)
        variances = np.bincount(of_set, failing / (1 - failing) * squares / at_risk**2, size)
        reach = critical_value(0.05) * np.sqrt(variances) / -logs
        limits = [LOG_LOG.inverse(-np.log(-logs) + side * reach) for side in (-1, 1)]
    # A group that is no longer followed has no estimate, unless all of it has failed.
    followed = (np.bincount(groups, spells.stop >= time) > 0) | np.isinf(logs)
    means = np.bincount(groups, masses * chances) / np.bincount(groups, masses)
    return np.asarray(np.column_stack([means, np.exp(logs), *limits])[followed])
