"""The results of a fit on Dask. Whatever has a value for each row is a lazy Dask collection."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._fit.fitted import Fitted
from ros._inference.analysis import Analysis, Training
from ros._kernels.structures import State
from ros._partitions.analysis import PartitionedAnalysis
from ros._results.lazy import Detached, lazily
from ros._results.results import ROSResults, Terms, results_of
from ros._sample.partitions.reading import Partition, Reader
from ros._sample.partitions.sample import PartitionedSample, read_part
from ros._tables.dask_codebooks import with_attrs
from ros._tables.dask_frames import holding_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ros._results.prediction import Prediction


def _on_part(
    analysis: Analysis,
    reader: Reader,
    ask: Callable[[ROSResults], Any],
    keeps_dropped: bool,
    frame: pd.DataFrame,
) -> Any:
    """``analysis`` has the outline of the sample. A dropped row that is kept has no value."""
    outline, state = analysis.rows("")
    sample = read_part(outline, Partition(reader, frame, 0))
    values = ask(ROSResults(replace(analysis, training=Training(sample, state))))
    if not keeps_dropped or sample.kept is None:
        return values
    by_position = values.set_axis(np.flatnonzero(sample.kept))
    return by_position.reindex(range(len(frame))).set_axis(frame.index)


def _by_row(name: str) -> Any:
    def get(results: "PartitionedResults") -> Any:
        return results._lazily(attrgetter(name), needs_classes=name == "resid", aligned=False)

    return property(get, doc=getattr(ROSResults, name).__doc__)


class PartitionedResults(ROSResults):
    _analysis: PartitionedAnalysis

    def _lazily(
        self, ask: Callable[[ROSResults], Any], needs_classes: bool = False, aligned: bool = True
    ) -> Any:
        """Values that are not ``aligned`` are those of the fitted rows, whatever the index."""
        sample, state = self._analysis.whole, self._analysis.training.state
        if needs_classes and self._analysis.response_rule == "likeliest":
            self._analysis.get_link()
        analysis = replace(Detached.of(self._analysis), training=Training(sample.outline, state))
        # Where index labels repeat, pandas aligns only series that have all the same rows.
        keeps_dropped = aligned and not sample.census.index_rises
        partitions = sample.rows.partitions
        work = partial(_on_part, analysis, sample.rows.reader, ask, keeps_dropped)
        with holding_warnings():
            empty = work(with_attrs(partitions.frame._meta, partitions.attrs))
        return lazily(partitions, work, empty, self._fitted.scalings[0])

    def transform(self, data: Any = None, *, unseen: str = "raise") -> pd.DataFrame:
        if data is not None:
            return super().transform(data, unseen=unseen)
        return self._lazily(methodcaller("transform", unseen=unseen))

    def predict(
        self, data: Any = None, which: str = "response", *, unseen: str = "raise", times: Any = None
    ) -> pd.Series | pd.DataFrame:
        if data is not None:
            return super().predict(data, which, unseen=unseen, times=times)
        # This learns the outcome's link, if it is needed.
        super().predict(
            self._analysis.whole.rows.partitions.frame._meta, which, unseen=unseen, times=times
        )
        return self._lazily(methodcaller("predict", None, which))

    resid, resid_working = _by_row("resid"), _by_row("resid_working")
    resid_deviance, resid_pearson = _by_row("resid_deviance"), _by_row("resid_pearson")
    partial_residuals = _by_row("partial_residuals")

    def get_prediction(
        self, data: Any = None, *, unseen: str = "raise", times: Any = None, which: str = "response"
    ) -> "Prediction":
        if data is None:
            raise ROSError(
                "Intervals are given only for rows in memory. Pass some, such as data.head(1000), "
                "or use predict(which='mean'), which is lazy."
            )
        return super().get_prediction(data, unseen=unseen, times=times, which=which)

    def test_terms(self, *samples: int, **options: Any) -> pd.DataFrame:
        with self._analysis.whole.rows.showing(options.get("progress")):
            return super().test_terms(*samples, **options)

    def plot_partial_residuals(
        self, terms: Terms = None, ax: Any = None, *, against: str = "original"
    ) -> "Figure":
        excerpt = ROSResults(self._analysis.for_plots())
        return excerpt.plot_partial_residuals(terms, ax, against=against)

    def plot_fit(self, ax: Any = None, *, times: Any = None) -> "Figure":
        return ROSResults(self._analysis.for_plots()).plot_fit(ax, times=times)


@results_of.register
def _results_of(
    sample: PartitionedSample, fitted: Fitted, state: State, model: object
) -> ROSResults:
    return PartitionedResults(PartitionedAnalysis(fitted, Training(sample, state)), model)
