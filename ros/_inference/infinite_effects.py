"""The effects of a term that separates."""

from functools import partial

import numpy as np

from ros._common.typing import Floats
from ros._fit.family_links import Log
from ros._fit.links import Identity
from ros._inference.margins import Margins, per_unit
from ros._inference.separation import Separation


def commonest_finite(separation: Separation, k: int, points: Floats) -> Floats:
    """The first of ``points`` against which the most contrasts are finite."""
    moves = separation.fits.values(k, points).round(6)
    _, first, counts = np.unique(moves + 0.0, axis=0, return_index=True, return_counts=True)
    return points[[first[counts == counts.max()].min()]]


def open_intervals(
    separation: Separation,
    margins: Margins,
    k: int,
    pairs: Floats,
    slope: bool,
    found: Floats,
    alpha: float | None,
) -> None:
    """Correct the effects, errors and limits in ``found``, which is 4 by contrasts by classes.

    Each row of ``pairs`` is a point and its reference; a ``slope``'s are the ends of its line.
    Without ``alpha`` there are no intervals.
    """
    scaling = separation.fitted.scalings[k]
    moves = separation.fits.values(k, pairs[:, 0]) - separation.fits.values(k, pairs[:, 1])
    sides, linear = separation.sides(moves), isinstance(margins.estimate, Identity)

    def finite_end(i: int) -> float:
        assert alpha is not None
        own, other = scaling.evaluate(pairs[i], np.eye(scaling.size))
        return separation.finite_end(separation.contrast(k, own - other), sides[i], alpha)

    def on_response_scale(i: int) -> Floats:
        return margins.with_contrast(k, pairs[i], finite_end(i))

    for i in np.flatnonzero(sides).tolist():
        side, is_slope, own = sides[i], slope and i == 0, found[:, i]
        if linear:
            own[0] = side * np.inf if separation.has_run_off(moves[i]) else 0.0
        if alpha is None:
            continue
        key = " ".join(map(repr, [k, *pairs[i].tolist(), alpha]))
        if linear or is_slope:
            known = separation.recall(f"linear {key}", partial(finite_end, i))
            end = -side * np.inf if known is None else known[0]
            if not linear:
                # The slope of a step is not a number to be bounded, though its sign may be known.
                end = 0.0 if side * end > 0 else -side * np.inf
            elif is_slope:
                end *= per_unit(scaling, np.arange(2.0))
            own[1:] = np.array([np.inf, *sorted([end, side * np.inf])])[:, None]
            continue
        # Every sample repeats the certainty, so the likelihood supplies that side's doubt.
        known = separation.recall(f"response {key}", partial(on_response_scale, i))
        doubt = np.inf if known is None else known - own[0]
        for row, sign in ((2, -1.0), (3, 1.0)):
            extra = np.inf if known is None else np.maximum(sign * doubt, 0.0)
            own[row] = own[0] + sign * np.hypot(np.nan_to_num(own[row] - own[0]), extra)
        if not isinstance(margins.estimate, Log):
            own[2:] = own[2:].clip(-1.0, 1.0)
