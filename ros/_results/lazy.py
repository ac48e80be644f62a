"""A fit's values for each row of a Dask DataFrame, which Dask works out when they are asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ros._formula.source import columns_of
from ros._inference.analysis import Analysis
from ros._scaling.scaling import Scaling
from ros._tables.dask_codebooks import with_attrs
from ros._tables.dask_frames import Opaque, Partitions, heading, holding_warnings


@dataclass
class Detached(Analysis):
    """What prediction needs of a fit, without its rows or draws."""

    format_1: bool = False

    @classmethod
    def of(cls, analysis: Analysis) -> "Detached":
        """It has the outcome's link only if that has been learned."""
        known = {
            "link": analysis.link,
            "supports": analysis.supports,
            "baseline": analysis.baseline,
        }
        return replace(cls(analysis.fitted, None, format_1=analysis.is_format_1), **known)  # type: ignore[arg-type]

    @property
    def is_format_1(self) -> bool:
        return self.format_1


def _on_partition(
    work: Callable[[pd.DataFrame], Any], attrs: Mapping[str, Any], dtypes: Any, frame: pd.DataFrame
) -> Any:
    with holding_warnings():  # they were given when the columns were worked out
        return work(with_attrs(frame, attrs)).astype(dtypes)


def _class_dtype(outcome: Scaling) -> Any:
    """A type for the outcome's values that can also hold a missing one, as any partition may."""
    classes = pd.Series(outcome.to_values(outcome.basis.grid()))
    return np.float64 if classes.dtype.kind in "iuf" else classes.convert_dtypes().dtype


def lazily(
    partitions: Partitions, work: Callable[[pd.DataFrame], Any], empty: Any, outcome: Scaling
) -> Any:
    """``work`` on each partition. ``empty`` is its result for no rows."""
    if isinstance(empty, pd.Series) and empty.dtype.kind not in "fmM":
        empty = empty.astype(_class_dtype(outcome))
    task = Opaque(partial(_on_partition, work, partitions.attrs, empty.dtypes))
    return partitions.frame.map_partitions(task, meta=empty, enforce_metadata=False)


def on_new_rows(kind: type, results: Any, frame: Any, method: str, **options: Any) -> Any:
    """``predict`` or ``transform``. Only the columns that it needs are read.

    ``kind`` is the class of results that the workers use.
    """
    fitted, known = results._fitted, heading(frame).positions
    read = np.flatnonzero(fitted.betas)[1:] if method == "predict" else range(len(fitted.betas))
    names = {name for k in read for name in columns_of(fitted.scalings[k].source)}
    names = {
        *names,
        *fitted.offsets.values(),
        *fitted.outcome.columns_for_predictions,
    } & known.keys()
    partitions = Partitions(frame, names or list(known)[:1])
    # With no rows, a missing column or a wrong option is refused at once, and the link is learned.
    empty = getattr(results, method)(with_attrs(frame._meta, partitions.attrs), **options)
    work = partial(getattr(kind(Detached.of(results._analysis)), method), **options)
    return lazily(partitions, work, empty, fitted.scalings[0])
