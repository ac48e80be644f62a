"""A fit's values for each row of a Dask DataFrame, which Dask works out when they are asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ros._formula.source import columns_of
from ros._inference.analysis import Analysis
from ros._tables.dask_frames import Opaque, heading, holding_warnings, select


@dataclass
class Detached(Analysis):
    """What prediction needs of a fit, without its rows or draws."""

    format_1: bool = False

    @classmethod
    def of(cls, analysis: Analysis) -> "Detached":
        """It has the outcome's link only if that has been learned."""
        known = {"link": analysis.link, "supports": analysis.supports}
        return replace(cls(analysis.fitted, None, format_1=analysis.is_format_1), **known)  # type: ignore[arg-type]

    @property
    def is_format_1(self) -> bool:
        return self.format_1


def _like(meta: Any, work: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Any:
    with holding_warnings():  # they were given when the columns were worked out
        return work(frame).astype(meta.dtypes)


def lazily(frame: Any, work: Callable[[pd.DataFrame], Any], empty: Any) -> Any:
    """``work`` on each partition. ``empty`` is its result for no rows."""
    # Any partition may have a missing value, which integers and truth values cannot hold.
    kind = empty.dtype.kind if isinstance(empty, pd.Series) else "f"
    meta = empty if kind in "fmM" else empty.astype(np.float64 if kind in "iu" else object)
    task = Opaque(partial(_like, meta, work))
    return frame.map_partitions(task, meta=meta, enforce_metadata=False)


def on_new_rows(kind: type, results: Any, frame: Any, method: str, **options: Any) -> Any:
    """``predict`` or ``transform``. Only the columns that it needs are read.

    ``kind`` is the class of results that the workers use.
    """
    # With no rows, a missing column or a wrong option is refused at once, and the link is learned.
    empty = getattr(results, method)(frame._meta, **options)
    fitted, known = results._fitted, heading(frame).positions
    read = np.flatnonzero(fitted.betas)[1:] if method == "predict" else range(len(fitted.betas))
    names = {name for k in read for name in columns_of(fitted.scalings[k].source)}
    names = {*names, *fitted.offsets.values()} & known.keys()
    detached = kind(Detached.of(results._analysis))
    return lazily(
        select(frame, names or list(known)[:1]),
        partial(getattr(detached, method), **options),
        empty,
    )
