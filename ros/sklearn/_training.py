"""``X`` and ``y`` as one table, in which ``y`` keeps its categories and its codebook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ros._tables.foreign import as_foreign
from ros._tables.metadata import CODEBOOK


def categorical_values(y: Any) -> Any:
    """``y`` as a pandas array if it is a categorical of any library, and otherwise None.

    scikit-learn's validation would make a plain array of it, and so lose the order of its labels.
    """
    if hasattr(y, "to_pandas") and hasattr(y, "type"):  # an array of PyArrow
        y = y.to_pandas()
    table = y.to_frame() if hasattr(y, "to_frame") else y
    if hasattr(table, "columns") and len(table.columns) == 1:
        foreign = as_foreign(table)
        y = table.iloc[:, 0].array if foreign is None else foreign.array(0)
    is_categorical = str(getattr(y, "dtype", "")).startswith(("category", "dictionary"))
    return y if is_categorical else None


class Training(NamedTuple):
    frame: pd.DataFrame
    outcome: str
    na_values: Any

    @classmethod
    def of(cls, frame: pd.DataFrame, values: Any, y: Any, na_values: Any) -> "Training":
        """``values`` are those of ``y``, whose own name may be a key of ``na_values``."""
        name, given_name = "y", str(getattr(y, "name", "y"))
        while name in frame.columns:
            name += "_"
        if isinstance(na_values, Mapping) and given_name not in frame.columns:
            na_values = {
                name if str(key) == given_name else key: codes for key, codes in na_values.items()
            }
        frame = frame.assign(**{name: values})
        of_x, of_y = (getattr(part, "attrs", {}).get(CODEBOOK, {}) for part in (frame, y))
        if isinstance(of_x, Mapping) and isinstance(of_y, Mapping) and (of_x or of_y):
            frame.attrs = {**frame.attrs, CODEBOOK: {**of_x, name: of_y.get(given_name)}}
            if not of_x:  # then only the index of y traces labels to their rows
                frame.index = y.index
        return cls(frame, name, na_values)

    @property
    def columns(self) -> list[str]:
        """The names of the columns of ``X``."""
        return list(self.frame.columns[:-1])
