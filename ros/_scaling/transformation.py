"""A fit's transformations, as functions and as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice
from ros._common.typing import Floats
from ros._formula.source import Crossing, JointColumn, read_source
from ros._scaling.scaling import UNSEEN_RULES, Scaling
from ros._tables.column import read_column
from ros._tables.table import Table


class Transformation:
    """One variable's fitted transformation.

    It is a function of the variable's values, and comes from :attr:`ROSResults.transformations`.

    Examples
    --------
    >>> import ros
    >>> res = ros.fit("mpg ~ mono(weight) + origin", ros.datasets.load_cars())
    >>> res.transformations["weight"]
    <mono(2,2) transformation of 'weight'>
    """

    def __init__(self, scaling: Scaling, coef: Floats) -> None:
        self._scaling, self._coef = scaling, coef

    def __repr__(self) -> str:
        return f"<{self._scaling.describe()} transformation of {self._scaling.label!r}>"

    def __call__(self, values: Any, *, unseen: str = "raise") -> Any:
        """Transform values of the variable.

        Parameters
        ----------
        values : scalar, array-like, pandas.Series or pandas.DataFrame
            Values in the variable's own units. For an expression those are the expression's
            values, and for several variables tuples. A data frame gives the term's columns by name.
        unseen : {"raise", "mean", "nan"}, default "raise"
            Whether a level that the fit never saw is an error, 0 or NaN.

        Returns
        -------
        float, numpy.ndarray or pandas.Series
            The standardised transformation: a float for one value, a Series with the same index
            for a Series or a data frame, and otherwise an array.

        Raises
        ------
        ROSError
            If a value is infinite, of another type than in the fit, or refused by ``unseen`` or by
            the term's ``missing`` rule.

        Examples
        --------
        >>> import ros
        >>> res = ros.fit("y ~ x", {"x": [1, 1, 3, 3], "y": [2, 1, 4, 6]})
        >>> res.transformations["x"]([1, 3, 4]).round(6).tolist()
        [-1.0, 1.0, 2.0]
        """
        check_choice("unseen", unseen, UNSEEN_RULES)
        scaling = self._scaling
        if isinstance(values, pd.DataFrame):
            column = read_source(scaling.source, Table(values))
        elif scaling.margins:
            single = isinstance(values, tuple)
            column = _joint_column(scaling, [values] if single else values)
        else:
            crossed = isinstance(scaling.source, Crossing) and isinstance(values, tuple)
            single = crossed or not pd.api.types.is_list_like(values)
            items = (
                [np.asarray(values).item() if isinstance(values, np.ndarray) else values]
                if single
                else values
            )
            if getattr(items, "ndim", 1) != 1:
                raise ROSError(f"Give the values of {scaling.label!r} as a flat array or list.")
            series = (
                pd.Series(items)
                if hasattr(items, "dtype")
                else pd.Series(list(items), dtype=object)
            )
            column = read_column(scaling.label, series.array)
        result = scaling.transform(column, self._coef, unseen)
        if isinstance(values, pd.Series | pd.DataFrame):
            return pd.Series(result, index=values.index, name=scaling.label)
        return float(result[0]) if single else result


def _joint_column(scaling: Scaling, cells: Any) -> JointColumn:
    names = scaling.variables
    cells = list(cells) if pd.api.types.is_list_like(cells) else [cells]
    if not all(isinstance(cell, tuple) and len(cell) == len(names) for cell in cells):
        raise ROSError(
            f"{scaling.label!r} is a function of {listing(names)}. Give a tuple of their values, "
            "a list of such tuples, or a data frame."
        )
    columns = (pd.Series([cell[j] for cell in cells], dtype=object) for j in range(len(names)))
    parts = {name: read_column(name, own.array) for name, own in zip(names, columns, strict=True)}
    return JointColumn(np.empty(0), "joint", parts=parts)


def label_points(scaling: Scaling, points: Floats) -> pd.Index:
    values = scaling.to_values(points, labelled=True)
    if isinstance(scaling.source, Crossing):
        parts = scaling.source.parts
        cells = [cell if isinstance(cell, tuple) else (np.nan,) * len(parts) for cell in values]
        return pd.MultiIndex.from_tuples(cells, names=parts)
    return values if scaling.margins else values.rename(scaling.label)


def tabulate(scaling: Scaling, coef: Floats) -> pd.Series:
    grid = scaling.grid()
    return pd.Series(
        scaling.evaluate(grid, coef), label_points(scaling, grid), name="quantification"
    )
