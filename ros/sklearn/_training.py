"""``X`` and ``y`` as one table, in which ``y`` keeps its categories and its codebook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ros._tables.metadata import CODEBOOK


class Training(NamedTuple):
    frame: pd.DataFrame
    outcome: str
    na_values: Any

    @classmethod
    def of(cls, frame: pd.DataFrame, values: Any, y: Any, na_values: Any) -> "Training":
        """``values`` are those of ``y``, whose own name may be a key of ``na_values``."""
        name, own = "y", str(getattr(y, "name", "y"))
        while name in frame.columns:
            name += "_"
        if isinstance(na_values, Mapping) and own not in frame.columns:
            na_values = {
                name if str(key) == own else key: codes for key, codes in na_values.items()
            }
        frame = frame.assign(**{name: values})
        known, of_y = (getattr(each, "attrs", {}).get(CODEBOOK, {}) for each in (frame, y))
        if isinstance(known, Mapping) and isinstance(of_y, Mapping) and (known or of_y):
            frame.attrs = {**frame.attrs, CODEBOOK: {**known, name: of_y.get(own)}}
        return cls(frame, name, na_values)

    @property
    def columns(self) -> list[str]:
        """Those of ``X``."""
        return list(self.frame.columns[:-1])
