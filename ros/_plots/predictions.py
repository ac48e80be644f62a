"""Observed outcomes against their predictions, with the intervals for new rows."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._formula.source import read_source
from ros._outcomes.capabilities import Capability
from ros._plots.canvas import PLAIN, Panels, colour, ink, shorten, thin
from ros._scaling.scaling import titles
from ros._tables.table import Table

_MOST_ROWS = 1_000


def observed_numbers(fitted: Fitted, table: Table) -> Floats:
    outcome = fitted.outcome.scaling
    if (
        outcome.kind != "number"
        or fitted.outcome.has_classes
        or fitted.outcome.offers(Capability.SURVIVAL)
    ):
        raise ROSError(
            f"This plot is for a number or a count, which {outcome.label!r} is not fitted as. Use "
            "prediction_error(test=...), or plot_fit() for the calibration."
        )
    return outcome.observed_units(read_source(outcome.source, table))


def plot_predictions(
    fitted: Fitted, outcomes: Floats, predicted: pd.DataFrame, alpha: float, ax: Any
) -> Figure:
    [name] = titles(fitted.scalings[:1], 40)
    values = np.vstack([outcomes, predicted[["mean", "obs_ci_lower", "obs_ci_upper"]].T])
    known = values[:, ~np.isnan(values).any(axis=0)]
    if not known.size:
        raise ROSError(f"No row has both {name!r} and a prediction. Check for missing values.")
    held = (known[2] <= known[0]) & (known[0] <= known[3])
    shown = known[:, np.argsort(known[1], kind="stable")[thin(len(held), _MOST_ROWS)]]
    observed, means, lower, upper = shown
    panels = Panels(ax, 1, (5.0, 4.2))
    panel = panels.axes[0]
    bars = panel.vlines(means, lower, upper, color=colour(0), alpha=0.2)
    (marks,) = panel.plot(means, observed, ".", color=colour(0))
    panel.axline((means[0], means[0]), slope=1, color=ink(), alpha=0.4, linewidth=0.8)
    panel.set_xlabel(shorten(f"Predicted {name}", 50), **PLAIN)
    panel.set_ylabel(shorten(f"Observed {name}", 50), **PLAIN)
    interval = f"{100 * (1 - alpha):g}% interval: holds {held.sum():,} of {len(held):,}"
    panels.legend([(marks, "row"), (bars, interval)])
    lacking = values.shape[1] - len(held)
    panels.note(
        f"{len(means):,} of the rows are drawn" * (len(means) < len(held)),
        f"Rows left out for a missing value: {lacking:,}" * bool(lacking),
    )
    return panels.figure
