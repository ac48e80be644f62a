"""Numbers that differ only by rounding error, such as 0.3 and 0.1 * 3, are one level."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._tables.codebook import as_text

# Relative errors: of a little arithmetic or of writing 15 digits, and of a float32 copy.
_DOUBLE_ERROR = 1e-14
_SINGLE_ERROR = 1e-7
# Larger gaps are real whatever the size of the numbers, as between identifiers or instants.
_DOUBLE_GAP = 1e-7
_SINGLE_GAP = 1e-3
#: What ``pd.read_sas`` makes of a 0 in a transport file: 16 ** -65, or about 5.4e-79.
SAS_ZERO = 2.0**-260


def _is_single_copy(copy: Floats, original: Floats) -> Bools:
    found = np.asarray(original.astype(np.float32) == copy)
    if not found.any():
        return found
    # A short decimal that float32 holds exactly, such as 1000.5, stands for itself.
    found[found] = copy[found].astype(np.float32).astype(str).astype(np.float64) != copy[found]
    return found


def _is_cancelled(x: Floats) -> Bools:
    """Zero, or what a sum such as 0.1 + 0.2 - 0.3 leaves of it: tiny, with few binary digits."""
    found = np.asarray(np.abs(x) < _DOUBLE_ERROR)
    # A model that was saved by an earlier release may have SAS_ZERO as a level.
    found[found] = (x[found] % 2.0**-62 == 0) | (x[found] == SAS_ZERO)
    return found


def _same_level(a: Floats, b: Floats) -> Bools:
    with np.errstate(all="ignore"):
        gap = np.abs(a - b)
        return np.asarray(
            (gap <= np.minimum(_DOUBLE_ERROR * np.abs(a), _DOUBLE_GAP))
            | ((gap < _SINGLE_GAP) & (_is_single_copy(a, b) | _is_single_copy(b, a)))
            | (_is_cancelled(a) & _is_cancelled(b))
        )


def merge_close(values: Floats) -> tuple[Floats, Ints | None]:
    """The levels among increasing values, and each value's level, or None if none merge."""
    if len(values) < 2:
        return values, None
    reach = min(_SINGLE_ERROR * max(-values.item(0), values.item(-1)), _SINGLE_GAP)
    # The sum cannot overflow, as a difference could.
    close = (values[1:] <= values[:-1] + reach).nonzero()[0]
    if len(close):
        close = close[_same_level(values[close], values[1:][close])]
    if len(close):
        # A run of tiny steps that add up to more than rounding error is real variation.
        first = np.flatnonzero(np.diff(close, prepend=-2) > 1)
        steps = np.diff(first, append=len(close))
        ends_agree = _same_level(values[close[first]], values[close[first] + steps])
        close = close[np.repeat(ends_agree, steps)]
    if not len(close):
        return values, None
    starts = np.ones(len(values), bool)
    starts[close + 1] = False
    level, levels = np.cumsum(starts) - 1, values[starts]
    # A level is shown by its shortest form.
    for i in close + 1:
        levels[level[i]] = min(levels.item(level[i]), values.item(i), key=lambda v: len(repr(v)))
    return levels, level


def unique_levels(x: Floats) -> tuple[Floats, Ints]:
    """As ``np.unique`` with its inverse, but for rounding error."""
    values, codes = np.unique(x, return_inverse=True)
    levels, level = merge_close(values)
    return levels, codes if level is None else level[codes]


def match_levels(x: Floats, levels: Floats) -> Floats:
    """The one of the increasing ``levels`` that each value stands for, or NaN."""
    above = np.minimum(np.searchsorted(levels, x), len(levels) - 1)
    matched = np.where(levels[above] == x, x, np.nan)
    rest = np.flatnonzero(np.isnan(matched))
    if len(rest):
        lower, upper = levels[np.maximum(above[rest] - 1, 0)], levels[above[rest]]
        nearest = np.where(x[rest] < lower / 2 + upper / 2, lower, upper)
        matched[rest] = np.where(_same_level(x[rest], nearest), nearest, np.nan)
    return matched


def match_labels(labels: Sequence[Any], known: Sequence[Any]) -> Ints:
    """Each label's position among the ``known``, or -1."""
    positions = {label: position for position, label in enumerate(known)}
    found = np.array([positions.get(label, -1) for label in labels], np.intp)
    rest = np.flatnonzero(found < 0).tolist()
    if rest:
        found[rest] = [positions.get(x, -1) for x in _as_known([labels[i] for i in rest], known)]
    return found


def _as_known(labels: Sequence[Any], known: Sequence[Any]) -> list[Any]:
    """``labels``, with the known form of any number or text in them."""
    cells = [*labels, *known]
    if all(isinstance(cell, tuple) and len(cell) == len(cells[0]) > 0 for cell in cells) and known:
        factors = map(_as_known, zip(*labels, strict=True), zip(*known, strict=True))
        return list(zip(*factors, strict=True))
    texts = {as_text(label): label for label in known if isinstance(label, str | bytes)}
    labels = [texts.get(as_text(label), label) for label in labels]
    numbers = [label for label in labels if _is_number(label)]
    levels = np.unique(np.array([label for label in known if _is_number(label)], np.float64))
    if not numbers or not len(levels):
        return list(labels)
    matched = match_levels(np.array(numbers, np.float64), levels).tolist()
    forms = {old: new for old, new in zip(numbers, matched, strict=True) if not np.isnan(new)}
    return [forms.get(label, label) for label in labels]


def _is_number(label: object) -> bool:
    return isinstance(label, int | float | np.floating) and bool(-(2**53) < label < 2**53)
