"""Splines that have lost rank, or nearly: routine in a resample, and possible with dense knots.

A banded factorisation cannot pivot, so such a spline gets a reduced basis. Its functions are
ordered by their size on the rows relative to their roughness (Demmler and Reinsch's basis), and
those that all but vanish on the rows are left out. What remains is orthogonal to them in
roughness, so of all curves with the same values on the rows, it holds the flattest.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ros._common.typing import Floats, Ints
from ros._kernels.structures import WELL_CONDITIONED, Layout, Weighting

# Below this eigenvalue of the scaled cross-products, a banded solve is not accurate enough.
_ILL_CONDITIONED = 1e-8
# A function is left out if its mean square is this small a share of its roughness.
_UNDETERMINED = 1e-13


def reduce_bases(
    layout: Layout, band: Floats, given: Mapping[int, Floats] | None = None
) -> tuple[Ints, Floats]:
    """Those two fields of a ``Weighting``, or of a batch. Some blocks' bases may be ``given``."""
    if given:
        layout = layout._replace(width=layout.width.copy())
        layout.width[list(given)] = 1
    bands = band.reshape(-1, *band.shape[-2:])
    reduced_at = np.full((len(bands), len(layout.width)), WELL_CONDITIONED)
    by_block: dict[int, list[int]] = {}
    for i, k in _ill_conditioned(layout, bands):
        by_block.setdefault(k, []).append(i)
    bases: list[Floats] = [np.empty(0)]
    used = 0
    for k, members in by_block.items():
        own = bands[members, layout.start[k] : layout.start[k + 1], : layout.width[k]]
        found = _determined_functions(dense_blocks(own), int(layout.ordered[k]))
        reduced_at[members, k] = used + found[0].size * np.arange(len(members))
        bases.append(found.ravel())
        used += found.size
    for k, basis in (given or {}).items():
        reduced_at[:, k], used = used, used + basis.size
        bases.append(basis.ravel())
    return reduced_at.reshape(*band.shape[:-2], -1), np.concatenate(bases)


def reduced_basis(layout: Layout, data: Weighting, k: int) -> Floats:
    size = layout.start[k + 1] - layout.start[k]
    return data.reduced[data.reduced_at[k] :][: size * size].reshape(size, size)


def _ill_conditioned(layout: Layout, bands: Floats) -> Iterator[tuple[int, int]]:
    """Each weighting and spline that is so. End to end, the bands are those of one matrix."""
    from scipy.linalg.lapack import dpbtrf

    splines, sizes = layout.width > 1, np.diff(layout.start)
    if not splines.any():
        return
    blocks, ends = np.flatnonzero(splines), np.cumsum(sizes[splines])
    shifted = bands.compress(splines.repeat(sizes), axis=1).reshape(-1, bands.shape[-1])
    shifted = shifted[:, : layout.width.max()].copy()
    shifted[:, 0] *= 1.0 - _ILL_CONDITIONED
    done = 0
    while done < len(shifted):
        failed = dpbtrf(shifted[done:].T, lower=1, overwrite_ab=1)[1]
        if not failed:
            return
        i, position = divmod(done + failed - 1, int(ends[-1]))
        which = int(np.searchsorted(ends, position, "right"))
        yield i, int(blocks[which])
        done = i * int(ends[-1]) + int(ends[which])


def dense_blocks(bands: Floats) -> Floats:
    """The matrices of several blocks of one size, from their bands."""
    count, size, width = bands.shape
    columns, lower = np.arange(size), np.zeros((count, size + width, size))
    lower[:, columns[:, None] + np.arange(width), columns[:, None]] = bands
    return np.asarray(lower[:, :size] + np.tril(lower[:, :size], -1).swapaxes(1, 2))


def _determined_functions(gram: Floats, ordered: int) -> Floats:
    size = gram.shape[1]
    steps, diagonal = np.diff(np.eye(size)[:ordered], axis=0), np.einsum("ijj->ij", gram)
    largest = diagonal[:, :ordered].max(axis=1)
    metric = gram + np.where(largest > 0, largest, 1.0)[:, None, None] * (steps.T @ steps)
    # Roughness does not see the level of the curve, or of the missing category, where no row is.
    metric[:, 0, 0] += largest == 0
    metric[:, -1, -1] += (diagonal[:, -1] == 0) & (ordered < size)
    inverse_root = np.linalg.inv(np.linalg.cholesky(metric))
    shares, vectors = np.linalg.eigh(inverse_root @ gram @ inverse_root.swapaxes(1, 2))
    scales = np.where(shares > _UNDETERMINED, shares, np.inf) ** -0.5
    return np.asarray(scales[:, :, None] * (vectors.swapaxes(1, 2) @ inverse_root))
