"""Checksums of every value of a pandas table, which are the same in any process."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ros._common.typing import Array

_FACTOR, _HALF = np.uint64(0xBF58476D1CE4E5B9), np.uint64(32)
# Pieces of so many rows stay in cache while all the columns are mixed into them.
_IN_CACHE = 16_384


def checksums(frame: pd.DataFrame) -> tuple[int, int]:
    """Two sums of the rows' hashes: one that ignores the rows' order, and one that does not."""
    columns = []
    for _, series in frame.items():
        with suppress(TypeError):  # containers, which no model accepts
            columns.append(_bits(series))
    any_order = in_order = 0
    for low in range(0, len(frame), _IN_CACHE):
        high = min(low + _IN_CACHE, len(frame))
        hashes = np.ones(high - low, np.uint64)
        for bits in columns:
            hashes ^= bits[low:high]
            _mix(hashes)
        _mix(hashes)
        any_order += int(hashes.sum())
        in_order += int(hashes @ np.arange(2 * low + 1, 2 * high, 2, dtype=np.uint64))
    return any_order % 2**63, in_order % 2**63


def _mix(hashes: Array) -> None:
    """The step can be undone, so a change of one value always changes its row's hash."""
    hashes *= _FACTOR
    hashes ^= hashes >> _HALF


def _bits(series: pd.Series) -> Array:
    """An unsigned integer for each value."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM" and dtype.itemsize <= 8:
        return np.asarray(series.to_numpy().view(f"u{dtype.itemsize}"))
    if dtype.kind == "f":
        return np.asarray(series.to_numpy(np.float64, na_value=np.nan).view(np.uint64))
    if isinstance(dtype, pd.CategoricalDtype):
        codes, distinct = series.array.codes, dtype.categories
    else:
        codes, distinct = pd.factorize(series)
    hashes = pd.util.hash_pandas_object(distinct, categorize=False).to_numpy()
    return np.asarray(np.append(hashes, np.uint64(0)).take(codes))
