"""A logarithmic axis for odds and rate ratios."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullLocator

from ros._common.typing import Bools, Floats


def runs_off(values: Floats, ratios: bool) -> Bools:
    return np.asarray(np.isinf(values) | (ratios & (values == 0)))


def use_ratio_axis(ax: Axes, limits: tuple[float, float]) -> None:
    """With round numbers, written out, however narrow its range."""
    decades = np.log10(limits[1]) - np.log10(limits[0])
    ax.set_yscale("log")
    steps = (1.0, 2.0, 5.0) if decades < 2.7 else (1.0,)
    ax.yaxis.set_major_locator(
        MaxNLocator(6) if decades < 0.9 else LogLocator(subs=steps, numticks=9)
    )
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
