"""Settling a free spline where a resample has too few values to determine it.

Of all the curves with the same values on the rows, the one with the flattest coefficients is taken.
The solver's own choice is arbitrary, and can swing wildly between the rows.
"""

from collections.abc import Iterator

import numpy as np

from ros._common.typing import Floats
from ros._kernels.structures import MONOTONE_CONES
from ros._solver.design import Design
from ros._solver.face import SINGULAR, is_regular

_UNDETERMINED = 1e-13


def gap_fillers(design: Design, band: Floats) -> list[tuple[slice, Floats]]:
    """For each such spline, its coefficients' place and a matrix to multiply them by."""
    return [(span, filler) for _, span, filler in _fillers(design, band[None])]


def fill_gaps(design: Design, bands: Floats, shapes: Floats) -> None:
    """Settle each line of ``shapes``, in place, by its own sample's band."""
    for i, span, filler in _fillers(design, bands):
        shapes[i, span] = filler @ shapes[i, span]


def _fillers(design: Design, bands: Floats) -> Iterator[tuple[int, slice, Floats]]:
    splines = [
        (slice(low, low + block.ordered), block.width)
        for k in np.flatnonzero(design.layout.width > 1).tolist()
        for block, low in [(design.blocks[k], design.layout.start[k])]
        if not block.extrapolates and block.cone not in MONOTONE_CONES
    ]
    if not splines or _all_determined(np.concatenate([bands[:, span] for span, _ in splines], 1)):
        return
    for span, width in splines:
        for i, null in _null_spaces(bands[:, span, :width]):
            identity = np.eye(len(null))
            slopes = np.diff(identity, axis=0)
            yield i, span, identity - null @ np.linalg.pinv(slopes @ null) @ slopes


def _all_determined(bands: Floats) -> bool:
    """The usual case, in one call: end to end, the bands are those of one matrix. Uses them up."""
    from scipy.linalg.lapack import dpbtrf

    bands[..., 0] *= 1.0 - SINGULAR
    return bool(dpbtrf(bands.reshape(-1, bands.shape[-1]).T, lower=1, overwrite_ab=1)[1] == 0)


def _null_spaces(bands: Floats) -> Iterator[tuple[int, Floats]]:
    """Each sample that has functions which are zero on every row, with orthonormal ones."""
    count, size, width = bands.shape
    lines, lower = np.arange(size), np.zeros((count, size + width, size))
    lower[:, lines[:, None] + np.arange(width), lines[:, None]] = bands
    scales = np.sqrt(np.where(bands[..., 0] > 0, bands[..., 0], 1.0))
    scaled = lower[:, :size] / scales[:, None] / scales[..., None]
    if is_regular(scaled):
        return
    values, vectors = np.linalg.eigh(scaled)
    for i in np.flatnonzero(values[:, 0] <= _UNDETERMINED).tolist():
        null = vectors[i][:, values[i] <= _UNDETERMINED] / scales[i, :, None]
        yield i, np.linalg.qr(null)[0]
