"""Limits on, and checks of, the options that users pass."""

import math
import sys
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real

import numpy as np

from ros._common.errors import ROSError, listing

MAX_DEGREE = 20
MAX_KNOTS = 500
MAX_GROUPS = 100_000
MAX_NORMAL_GROUPS = 200
MAX_RESTRICTED_CATEGORIES = 1_000
MAX_ORDINAL_CLASSES = 100
MAX_SMOOTHED_CATEGORIES = 100
MAX_PRODUCT_SIZE = 1_500
MAX_GRID = 10_000
MAX_SAMPLES = 999_999
MAX_REPEATS = 1_000
MAX_CASES = 10**15  # floats count exactly up to 9 times this
MAX_DISTINCT_ON_DASK = 65_536
MAX_COEFFICIENTS_ON_DASK = 2_000
MAX_FORMULA_LENGTH = 2_000_000
MAX_EXPRESSION_LENGTH = 2_000


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """``value``, which must be one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ROSError(f"{name} is {value!r}. Use one of {listing(choices, 10)}.")
    return value


def check_count(name: str, value: object, least: int, most: int | None = None) -> int:
    """``value`` as a whole number within its limits."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ROSError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    if most is not None and int(value) > most:
        raise ROSError(f"{name} is {int(value):,}, above the limit of {most:,}. Give less.")
    return int(value)


def _as_float(value: Real) -> float:
    return math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else float(value)


def check_number(name: str, value: object, *, positive: bool = False) -> float:
    """``value`` as a finite number that is not negative, nor zero if ``positive``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = _as_float(value)
        if math.isfinite(number) and (number > 0 or (number == 0 and not positive)):
            return number
    bound = "above 0" if positive else "of at least 0"
    raise ROSError(f"{name} is {value!r}. Give one finite number {bound}.")


def check_share(name: str, value: object) -> float:
    """``value`` as a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < _as_float(value) < 1:
        raise ROSError(f"{name} is {value!r}. Give a number between 0 and 1, such as 0.05.")
    return float(value)


def check_flag(name: str, value: object) -> bool | None:
    """``value`` as True, False or None."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise ROSError(f"{name} is {value!r}. Use True, False or None.")
    return None if value is None else bool(value)


def check_seed(seed: object) -> int:
    """A whole-number seed. A generator gives one, and None gives a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**32))
    return check_count("seed", seed, 0)


def check_grid(name: str, values: object) -> list[float]:
    """One penalty or several, as a list."""
    if isinstance(values, np.ndarray) and values.ndim == 0:
        values = values.item()
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [check_number(name, values)]
    grid = list(islice(values, MAX_GRID + 1))
    if not 0 < len(grid) <= MAX_GRID:
        raise ROSError(
            f"Give {name} at least one value, and no more than the limit of {MAX_GRID:,}."
        )
    return [check_number(f"A value of {name}", value) for value in grid]
