"""Predictions with their intervals."""

import numpy as np
import pandas as pd

from ros._common.errors import ROSError
from ros._common.options import check_flag, check_share
from ros._common.typing import Floats
from ros._inference.effects.predictions import PredictedRows
from ros._inference.effects.survival import PredictedSurvival
from ros._outcomes.capabilities import Capability
from ros._outcomes.kinds import require_capability

_COLUMNS = ("mean_se", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper")


class Prediction:
    """The expected outcome of some rows, from :meth:`ROSResults.get_prediction`.

    For a categorical outcome the means are probabilities, with a row for each row and class. A
    binomial fit has only the event's. Under Cox they are the chances of surviving, with a row for
    each row and time, or else the median times.

    Examples
    --------
    >>> cars = ros.datasets.load_cars()
    >>> ros.fit("accel ~ mono(weight) + origin", cars).get_prediction(cars.head(2))
    <Prediction: 'accel' for 2 rows>
    """

    def __init__(self, rows: PredictedRows | PredictedSurvival) -> None:
        self._rows, self._outcome = rows, rows.fitted.outcome
        self._latest: tuple[float, Floats] | None = None

    def __repr__(self) -> str:
        return f"<Prediction: {self._outcome.label!r} for {len(self._rows.index):,} rows>"

    def _index(self) -> pd.Index:
        index = self._rows.index
        if (classes := self._rows.columns) is None:
            return index
        repeated = index.repeat(len(classes))
        levels = [repeated.get_level_values(i) for i in range(index.nlevels)]
        each = classes[np.tile(np.arange(len(classes)), len(index))]
        return pd.MultiIndex.from_arrays([*levels, each], names=[*index.names, classes.name])

    def _column(self, values: Floats, name: str) -> pd.Index | Floats:
        return self._rows.in_units(values.ravel(), difference=name == "mean_se")

    @property
    def predicted_mean(self) -> pd.Series:
        """The expected outcome."""
        return pd.Series(
            self._column(self._rows.mean, "mean"), self._index(), name="mean", copy=True
        )

    @property
    def se_mean(self) -> pd.Series:
        """Its standard error."""
        return self.summary_frame(self._latest[0] if self._latest else 0.05)["mean_se"]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The means, with intervals for them and for a new row's outcome.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``; and, unless the outcome
            is categorical, ``obs_ci_lower`` and ``obs_ci_upper``.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> res = ros.fit("accel ~ mono(weight) + origin", cars)
        >>> res.get_prediction(cars.head(1)).summary_frame().round(0)
           mean  mean_se  mean_ci_lower  mean_ci_upper  obs_ci_lower  obs_ci_upper
        0  15.0      0.0           15.0           16.0          10.0          21.0
        """
        alpha = check_share("alpha", alpha)
        if self._latest is None or self._latest[0] != alpha:
            self._latest = alpha, self._rows.intervals(alpha)
        found = {"mean": self._rows.mean} | dict(zip(_COLUMNS, self._latest[1], strict=False))
        columns = {name: self._column(values, name) for name, values in found.items()}
        return pd.DataFrame(columns, self._index(), copy=True)

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """Two columns of :meth:`summary_frame`.

        Parameters
        ----------
        obs : bool, default False
            Whether the interval is for a new row's outcome, and not for the mean.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            The lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> cars = ros.datasets.load_cars()
        >>> res = ros.fit("accel ~ mono(weight) + origin", cars)
        >>> res.get_prediction(cars.head(3)).conf_int(obs=True).shape
        (3, 2)
        """
        if check_flag("obs", obs) and isinstance(self._rows, PredictedSurvival):
            raise ROSError("A Cox model has no interval for a new row's time. Leave obs out.")
        if obs:
            require_capability(self._rows.fitted.outcome, Capability.NEW_ROW_INTERVALS)
        columns = _COLUMNS[3:] if obs else _COLUMNS[1:3]
        return self.summary_frame(alpha)[list(columns)].set_axis([0, 1], axis=1)
