"""A smoother that knows nothing of the model, to check its fit against."""

from contextlib import suppress

import numpy as np
from scipy.interpolate import make_smoothing_spline

from ros._common.typing import Floats, Ints
from ros._scaling.categories import sum_by

_BINS = 50
_FEWEST_FOR_A_SPLINE = 8


def group_means(
    x: Floats, y: Floats, weights: Floats, groups: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each group's mean x, mean y and weight."""
    mass = sum_by(groups, weights)
    x_sum, y_sum, used = sum_by(groups, weights * x), sum_by(groups, weights * y), mass > 0
    return x_sum[used] / mass[used], y_sum[used] / mass[used], mass[used]


def smooth(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A smoothing spline through binned means, or the means if they are few."""
    low, span = x.min(), np.ptp(x) or 1.0
    unit = (x - low) / span * _BINS
    # Bins of equal count follow the bulk, and bins of equal width the tails. Very narrow ones
    # would make the spline's equations singular.
    edges = np.union1d(
        np.quantile(unit, np.linspace(0, 1, _BINS + 1)).round(2), np.arange(0, _BINS, 2)
    )
    at, means, mass = group_means(unit, y, weights, np.searchsorted(edges, unit, "right"))
    if len(at) >= _FEWEST_FOR_A_SPLINE:
        # The bandwidth is the usual n^(-1/5) rule's: cross-validation on bins is erratic.
        bandwidth = 0.17 * _BINS * len(x) ** -0.2
        with suppress(ValueError, np.linalg.LinAlgError):
            spline = make_smoothing_spline(at, means, _BINS * mass / mass.sum(), bandwidth**4)
            # Among many rows, a line that ran out to a lone one would show only that row.
            ends = np.partition(unit, [1, len(x) - 2])[[1, -2]] if len(x) >= 100 else at[[0, -1]]
            at = np.union1d(at, np.linspace(at[0], at[-1], 150)).clip(*ends)
            means = spline(at)
    return low + at * span / _BINS, means
