"""The mapping behind ``quantifications`` and ``transformations``."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from ros._common.errors import ROSError, listing
from ros._common.typing import Floats
from ros._fit.fitted import Fitted
from ros._fit.prediction import transformed_block
from ros._scaling.basis import Curve
from ros._scaling.scaling import Scaling

_Value = TypeVar("_Value")


class UnknownTermError(ROSError, KeyError):
    """Also a KeyError, as a mapping's must be."""

    __str__ = ROSError.__str__


class ByVariable(Mapping[str, _Value]):
    """A read-only mapping that makes each value when asked, since a model may have thousands."""

    def __init__(self, fitted: Fitted, make: Callable[[Scaling, Floats], _Value]) -> None:
        self._fitted, self._make = fitted, make

    def __getitem__(self, label: str) -> _Value:
        try:
            k = transformed_block(self._fitted, label)
        except ROSError as error:
            raise UnknownTermError(str(error)) from None
        return self._make(self._fitted.scalings[k], self._fitted.coef(k))

    def __iter__(self) -> Iterator[str]:
        return (self._fitted.scalings[k].label for k in self._fitted.transformed)

    def __len__(self) -> int:
        return len(self._fitted.transformed)

    def __repr__(self) -> str:
        return f"<one for each of {listing(self, 20)}>"


def interior_knots(scaling: Scaling, _: Floats) -> pd.Index:
    """An interaction's are pairs of a variable and one of its knots."""
    if scaling.margins and scaling.label == scaling.margins[-1].label:
        return interior_knots(scaling.margins[-1], _)
    if scaling.margins:
        pairs = [(own.label, knot) for own in scaling.margins for knot in interior_knots(own, _)]
        return pd.MultiIndex.from_tuples(pairs, names=["variable", "knot"])
    points = scaling.basis.interior if isinstance(scaling.basis, Curve) else np.empty(0)
    return scaling.to_values(points, labelled=False).rename(scaling.label)
