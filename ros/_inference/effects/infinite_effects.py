"""The effects of a variable that separates."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ros._common.typing import Floats
from ros._inference.averages.margins import Margins, per_unit
from ros._inference.effects.requests import Request
from ros._inference.uncertainty.separation import Separation
from ros._outcomes.fits import Fits
from ros._outcomes.links import Identity, Link
from ros._solver.descent.face import MAX_FACE_SIZE


def commonest_finite(separation: Separation, k: int, points: Floats) -> Floats:
    """The first of ``points`` against which the most contrasts are finite."""
    moves = separation.fits.values(k, points).round(6)
    _, first, counts = np.unique(moves + 0.0, axis=0, return_index=True, return_counts=True)
    return points[[first[counts == counts.max()].min()]]


def open_intervals(
    separation: Separation,
    margins: Margins,
    request: Request,
    differences: Callable[[Margins], Floats],
    found: Floats,
    alpha: float | None,
) -> None:
    """Correct the effects, errors and limits in ``found``, which is 4 by contrasts by classes.

    Without ``alpha`` there are no intervals.
    """
    scalings, size = separation.fitted.scalings, separation.directions.shape[1]
    # A slope is handled as the rise over its variable's range.
    units = np.ones(found.shape[1])
    units[: request.slope] = per_unit(request.scaling, np.arange(2.0)) if request.slope else 1.0

    def of_fits(link_of: Callable[[Fits], Link], fits: Fits) -> Floats:
        return differences(margins.of_fits(link_of(fits)))

    @cache
    def contrasts() -> Floats:
        return of_fits(Identity, Fits.unrestricted(scalings, np.eye(size)))[..., 0] / units[:, None]

    def finite_end(i: int) -> float:
        assert alpha is not None
        if size > MAX_FACE_SIZE:
            return float(-sides[i] * np.inf)
        return separation.finite_end(contrasts()[i], sides[i], alpha)

    def is_undetermined(i: int, key: str) -> bool:
        """Whether the contrast could as well run off the other way."""
        if key not in separation.known and separation.sample and size <= MAX_FACE_SIZE:
            separation.known[key] = np.array([1.0 * separation.can_go(-sides[i] * contrasts()[i])])
        known = separation.known.get(key)
        return not separation.has_run_off(moves[i]) if known is None else bool(known[0])

    def at_finite_end(i: int) -> Floats:
        fits = separation.brought_back(moves[i], finite_end(i) - estimates[i])
        return np.asarray(of_fits(margins.estimate.of, fits)[i, 0])

    moves = np.nan_to_num(of_fits(Identity, separation.fits)[..., 0]) / units[:, None]
    estimates = of_fits(Identity, margins.estimate.fits)[:, 0, 0] / units
    sides, linear = separation.sides(moves), isinstance(margins.estimate, Identity)
    points = ["slope"] * request.slope + request.points.tolist()
    for i in np.flatnonzero(sides).tolist():
        side, own = sides[i], found[:, i]
        contrast = [request.scaling.label, points[i], request.reference, request.setting]
        if linear:
            own[0] = np.nan if is_undetermined(i, f"open {contrast!r}") else side * np.inf
        elif i < request.slope:
            own[:] = np.nan  # the outcome jumps, so its slope is only where the solver stopped
            continue
        if alpha is None:
            continue
        key = repr([*contrast, alpha])
        if linear:
            known = separation.recall(f"linear {key}", partial(finite_end, i))
            end = -side * np.inf if known is None else known[0] * units[i]
            own[1:] = np.array([np.inf, *sorted([end, side * np.inf])])[:, None]
            continue
        # Every sample repeats the certainty, so the likelihood supplies that side's doubt.
        known = separation.recall(f"response {key}", partial(at_finite_end, i))
        for row, sign in ((2, -1.0), (3, 1.0)):
            extra = np.inf if known is None else np.maximum(sign * (known - own[0]), 0.0)
            own[row] = own[0] + sign * np.hypot(np.nan_to_num(own[row] - own[0]), extra)
        most = margins.estimate.largest_change
        own[2:] = own[2:].clip(-most, most)
