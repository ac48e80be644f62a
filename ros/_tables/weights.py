"""Weights, and other options that give one value for each row."""

from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import MAX_CASES
from ros._common.typing import Bools, Floats
from ros._tables.column import Column, as_numbers, read_column
from ros._tables.table import Table


def read_per_row(option: str, values: Any, index: pd.Index) -> Column:
    """An array with a value for each row of ``index``. A Series is matched by its labels."""
    if isinstance(values, pd.Series) and not values.index.equals(index):
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise ROSError(
                f"The index of {option} does not match the data's. Pass a column of the data, "
                "or an array to match rows by position."
            )
        values = values.reindex(index)
    if not isinstance(values, pd.Series | pd.Categorical):
        mixed = isinstance(values, list | tuple)
        values = pd.Series(values, dtype=object) if mixed else np.asanyarray(values)
    if values.shape != (len(index),):
        raise ROSError(
            f"{option} has shape {values.shape}, but the data have {len(index):,} rows. "
            "Give one value for each row, or the name of a column."
        )
    return read_column(option, pd.Series(values).array)


def read_weights(
    option: str, weights: Any, table: Table, missing: str, subset: Bools | None = None
) -> Floats | None:
    """``weights`` or ``freq_weights``, given as a column's name or as an array.

    A column belongs to the data, so ``missing="drop"`` drops its missing rows: they get weight 0.
    So do the rows outside ``subset``, whatever they hold.
    """
    if weights is None:
        return None
    if isinstance(weights, str):
        name, column = f"{option} ({weights!r})", table.read(weights)
    else:
        name, column = option, read_per_row(option, weights, table.index)
    values = as_numbers(
        weights if isinstance(weights, str) else option, column, f"{option} takes only numbers."
    ).values
    values = values if subset is None else np.where(subset, values, 0.0)
    if np.isnan(values).any():
        if missing != "drop" or not isinstance(weights, str):
            raise ROSError(
                f"{name} is missing in {np.isnan(values).sum():,} rows. Fill those in, or give "
                "them weight 0 to leave them out."
            )
        values = np.where(np.isnan(values), 0.0, values)
    if (values < 0).any() or np.isinf(values).any():
        codes = (
            f" If they mean missing, pass na_values={{{weights!r}: [...]}}."
            if isinstance(weights, str)
            else ""
        )
        raise ROSError(
            f"{name} has negative or infinite values. Give finite weights of 0 or more.{codes}"
        )
    if len(values) and not (values > 0).any():
        raise ROSError(f"{name} is zero or missing in every row. Give some rows a positive weight.")
    if option == "freq_weights" and (values.max(initial=0) > MAX_CASES or values.sum() > MAX_CASES):
        raise ROSError(
            f"{name} counts more cases than the limit of {MAX_CASES:,}. Check it for codes that "
            "mean missing, or pass it as weights= if it does not count cases."
        )
    if option == "freq_weights" and (np.abs(values - np.round(values)) > 1e-8).any():
        raise ROSError(
            f"{name} has fractions, but it counts cases. Round it, or pass it as weights=."
        )
    return np.round(values) if option == "freq_weights" else values
