"""The attribute ``coef_``, which users read by term and scikit-learn's selectors by column.

An interaction is a term but no column of ``X``, and an exposure is a column but no term. The
selectors read ``coef_`` before any other attribute, and take its positions for those of ``X``. They
offer no hook to say otherwise, so the attribute looks at who is reading it.
"""

import sys
from collections.abc import Collection, Mapping, Sequence
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from ros._common.typing import Floats
from ros._formula.source import columns_of
from ros._notices.estimators import positions_shift_under_rfe
from ros._notices.notice import warn
from ros._results.results import ROSResults


class Coefficients:
    """The descriptor of ``coef_``. The value by term is kept in the estimator's ``__dict__``."""

    def __set__(self, estimator: Any, coefficients: Floats) -> None:
        vars(estimator)["coef_"] = coefficients

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        if "coef_" not in vars(estimator):
            raise AttributeError(f"This {type(estimator).__name__} has no coef_ before fit().")
        by_term, reader = vars(estimator)["coef_"], sys._getframe(1)
        if not _is_in(reader, "sklearn.feature_selection."):
            return by_term
        names, offsets = estimator._names(), estimator._offsets(estimator._names())
        if _is_in(reader.f_back, "sklearn.feature_selection._rfe") and (
            options := _options_that_shift(estimator, names, offsets)
        ):
            warn(positions_shift_under_rfe(options))
        sizes = np.array([_column_sizes(fit, names, offsets.values()) for fit in estimator._fits()])
        return sizes if by_term.ndim == 2 else sizes[0]


def _is_in(frame: FrameType | None, module: str) -> bool:
    return frame is not None and frame.f_globals.get("__name__", "").startswith(module)


def _column_sizes(fit: ROSResults, names: Sequence[str], offsets: Collection[str]) -> Floats:
    """For each column, the root of the sum of β² over the terms that use it."""
    squares = dict.fromkeys(names, 0.0)
    for term, beta in zip(fit._fitted.scalings[1:], fit.params, strict=True):
        for name in squares.keys() & columns_of(term.source):
            squares[name] += beta**2
    sizes = np.sqrt(pd.Series(squares))
    # The model needs its offsets, so they rank with the best. Infinity would spoil a mean.
    sizes[list(offsets)] = sizes.max() or 1.0
    return np.asarray(sizes)


def _options_that_shift(
    estimator: Any, names: Sequence[str], offsets: Mapping[str, str]
) -> list[str]:
    """The options that name columns which may move when others are removed."""
    options = [option for option, name in offsets.items() if name not in names[: len(offsets)]]
    if isinstance(estimator.levels, Mapping) and estimator.levels:
        options.append("levels")
    if isinstance(estimator.interactions, list | tuple) and estimator.interactions:
        options.append("interactions")
    return options
