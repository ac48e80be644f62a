"""Which of a term's functions count as smooth."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_SMOOTHED_CATEGORIES
from ros._common.typing import Floats
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._solver.design.smoothness import Smoothness

# The walk's waves fall off with this power of their frequency. 1 predicts as well but is jagged.
_SMOOTHER = 1.25


def _places(scaling: Scaling) -> Floats:
    """The coefficients of a straight line, from 0 to 1."""
    if not isinstance(scaling.basis, Steps):
        return scaling.basis.identity()
    values = scaling.to_units(scaling.basis.values)
    return np.asarray((values - values[0]) / np.ptp(values))


def _with_missing(scaling: Scaling, columns: Floats) -> Floats:
    """The missing category takes the mean of the others."""
    return np.vstack([columns, *[columns.mean(axis=0)] * scaling.has_missing_category])


def _missing(scaling: Scaling) -> Floats:
    return np.eye(scaling.size, int(scaling.has_missing_category), -scaling.basis.size)


def penalised(scaling: Scaling) -> Smoothness:
    """For ``smooth=``: categories tend to a common value, and an ordered basis to a line."""
    size, smooth = scaling.basis.size, scaling.options.smooth
    line: Floats = np.empty((size, 0))
    part: Floats
    if scaling.traits.unordered:
        differences = part = np.eye(size) - 1 / size
    else:
        _check_size(scaling)
        line = _places(scaling)[:, None]
        runs = np.maximum(np.diff(line[:, 0]), 1e-12)[:, None]
        # Changes of slope, over the length of a piece: knots are close where there is most to see.
        slopes = np.diff(np.eye(size), axis=0) / runs
        differences = np.diff(slopes, axis=0) * (2 / (1 / runs[1:] + 1 / runs[:-1]))
        part = np.linalg.pinv(differences, 1e-13)
    free = np.hstack([_with_missing(scaling, line), _missing(scaling)])
    df = None if isinstance(smooth, str) else smooth
    if df is not None and not free.shape[1] <= df <= scaling.size - 1:
        raise ROSError(
            f"smooth of {scaling.label!r} is {df:g}, but the term can have only from "
            f"{free.shape[1]} to {scaling.size - 1} degrees of freedom. Give a number between them"
            f"{', or more knots' * scaling.traits.spline}."
        )
    differences = np.pad(differences, ((0, 0), (0, int(scaling.has_missing_category))))
    return Smoothness(free, [_with_missing(scaling, part)], differences, df)


def _check_size(scaling: Scaling) -> None:
    if isinstance(scaling.basis, Steps) and scaling.basis.size > MAX_SMOOTHED_CATEGORIES:
        raise ROSError(
            f"{scaling.label!r} has {scaling.basis.size:,} ordered categories, above the limit of "
            f"{MAX_SMOOTHED_CATEGORIES} for smoothing. Use mono() or spl(), or merge categories."
        )


def automatic_parts(scaling: Scaling) -> list[Floats]:
    """For ``auto``: a line and a random walk; or, with no order, the categories."""
    size = scaling.basis.size
    if scaling.traits.unordered or size == 1:
        return [np.eye(scaling.size)]
    _check_size(scaling)
    parts, walk = [_places(scaling)[:, None]], np.tri(size, size - 1, -1)
    if size > 2:
        axes, sizes, _ = np.linalg.svd(walk - walk.mean(axis=0), full_matrices=False)
        parts.append(axes * sizes**_SMOOTHER)
    return [_with_missing(scaling, part) for part in parts] + [
        _missing(scaling)
    ] * scaling.has_missing_category


def smoothness_of(scaling: Scaling) -> Smoothness | None:
    if scaling.options.smooth is None or scaling.basis.size == 1:
        return None
    if scaling.options.automatic:
        return Smoothness(np.empty((scaling.size, 0)), automatic_parts(scaling))
    return penalised(scaling)


def kron(factors: Sequence[Floats]) -> Floats:
    return np.asarray(reduce(np.kron, factors))


def smooth_product(margins: Sequence[Scaling]) -> Smoothness:
    """A part for each set of the margins. Those of the sets that other terms have will vanish."""
    mixes = []
    for margin in margins:
        parts = [part - part.mean(axis=0) for part in automatic_parts(margin)]
        parts = [part / (np.linalg.norm(part) or 1.0) for part in parts]
        axes, sizes, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
        mixes.append((axes * sizes)[:, sizes > 1e-9])
    found = []
    for members in range(1, 2 ** len(margins)):
        each = enumerate(zip(mixes, margins, strict=True))
        found.append(
            kron([mix if members >> j & 1 else np.ones((m.size, 1)) for j, (mix, m) in each])
        )
    return Smoothness(np.empty((len(found[0]), 0)), found)


def in_each_group(count: int, own: Smoothness | None) -> Smoothness | None:
    if own is None:
        return None
    free, *parts = (np.kron(np.eye(count), columns) for columns in (own.free, *own.parts))
    differences = None if own.differences is None else np.kron(np.eye(count), own.differences)
    return Smoothness(free, parts, differences, own.df and own.df * count)
