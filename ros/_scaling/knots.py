"""Placing a spline's knots, and dropping those that the data cannot support."""

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Floats
from ros._kernels.splines import knot_scale
from ros._notices.notice import warn
from ros._notices.variables import knots_outside_range, spline_reduced
from ros._scaling.basis import Curve
from ros._tables.rounding import merge_close


def distinct_values(x: Floats) -> Floats:
    """As ``np.unique``, without a second copy when there are no ties.

    Where there are ties, values a rounding error apart are tied too.
    """
    ordered = np.sort(x)
    differs = ordered[1:] != ordered[:-1]
    if differs.all():
        return ordered
    distinct = ordered[np.concatenate(([True], differs))]
    levels, _ = merge_close(distinct)
    if len(levels) in (1, len(distinct)):
        return distinct
    levels[[0, -1]] = distinct[[0, -1]]
    return levels


def quantile_knots(distinct: Floats, count: int) -> Floats:
    """Quantiles of the distinct values, on which ties cannot pile knots up."""
    position = np.arange(1, count + 1) * (len(distinct) - 1) / (count + 1)
    low = position.astype(np.intp)
    below, above = distinct[np.array([low, low + 1])]
    return np.asarray(below + (position - low) * (above - below))


def clamped(distinct: Floats, degree: int, interior: Floats) -> Floats:
    """The whole knot sequence, with boundary knots at the extremes."""
    return np.concatenate([[distinct[0]] * (degree + 1), interior, [distinct[-1]] * (degree + 1)])


def curve_by_count(label: str, distinct: Floats, degree: int, count: int) -> Curve:
    """A spline with ``count`` knots at quantiles, or the largest that the values determine."""
    room = max(len(distinct) - degree - 1, 0)
    return _curve(label, distinct, degree, count, quantile_knots(distinct, min(count, room)))


def curve_at(label: str, distinct: Floats, degree: int, knots: Floats) -> Curve:
    """A spline with as many of these knots as the values support."""
    inside = np.sort(knots[(knots > distinct[0]) & (knots < distinct[-1])])
    if len(inside) < len(knots):
        warn(knots_outside_range(label, len(knots) - len(inside)))
    interior = _supported(distinct, min(degree, len(distinct) - 1), inside)
    return _curve(label, distinct, degree, len(inside), interior)


def _curve(label: str, distinct: Floats, degree: int, asked: int, interior: Floats) -> Curve:
    usable = min(degree, len(distinct) - 1)
    if usable < degree or len(interior) < asked:
        warn(spline_reduced(label, len(distinct), degree, asked, usable, len(interior)))
    knots = clamped(distinct, usable, interior)
    if max(-knots.item(0), knots.item(-1)) > 1e280:
        closest = float(np.diff(np.unique(knots)).min())
        if closest * knot_scale(knots) < np.finfo(float).tiny:
            raise ROSError(
                f"{label!r} has knots only {closest:.3g} apart, in a range too wide to tell them "
                "apart. Take its logarithm, or use discretize='rank'."
            )
    return Curve(knots, usable)


def _supported(distinct: Floats, degree: int, interior: Floats) -> Floats:
    """Drop knots until each B-spline has a value of its own (Schoenberg and Whitney's rule)."""
    while len(interior):
        knots = clamped(distinct, degree, interior)
        size, taken = len(knots) - degree - 1, -1
        for j in range(size):
            # A B-spline is zero at its first knot, unless it starts with a jump.
            jumps = knots[j] == knots[j + degree]
            taken = max(
                taken + 1, int(np.searchsorted(distinct, knots[j], "left" if jumps else "right"))
            )
            if taken == len(distinct) or (
                j < size - 1 and distinct[taken] >= knots[j + degree + 1]
            ):
                interior = np.delete(interior, min(j, len(interior) - 1))
                break
        else:
            break
    return interior
