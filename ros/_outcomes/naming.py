"""What an outcome's values and classes are called in tables, notes and figures."""

import numpy as np
import pandas as pd

from ros._common.typing import Floats
from ros._formula.expression import Expression
from ros._scaling.basis import Steps
from ros._scaling.scaling import Scaling
from ros._tables.column import restore_units


def value_text(value: object, digits: int = 6) -> str:
    """A variable's value in a table or a figure. A whole part is never rounded."""
    if isinstance(value, tuple):
        return ":".join(value_text(part, digits) for part in value)
    if isinstance(value, float):
        if np.isnan(value):
            return "missing"
        return f"{value:.0f}" if 10**digits - 1 < abs(value) < 1e15 else f"{value:.{digits}g}"
    return str(value).removesuffix(" 00:00:00")


def class_names(outcome: Scaling) -> pd.Index:
    return outcome.to_values(outcome.grid()).rename(outcome.label)


def class_texts(outcome: Scaling) -> list[str]:
    names = outcome.to_values(outcome.grid(), labelled=True).tolist()
    texts = [value_text(name) for name in names]
    return texts if len(set(texts)) == len(texts) else [value_text(name, 17) for name in names]


def class_title(outcome: Scaling, title: str, j: int) -> str:
    """Words for the outcome being of class ``j``. A condition such as ``y > 0`` stands alone."""
    text = class_texts(outcome)[j]
    is_condition = isinstance(outcome.source, Expression) and text == "True"
    return title if is_condition else f"{title} = {text}"


def in_units(outcome: Scaling, values: Floats, *, difference: bool = False) -> pd.Index | Floats:
    """Numbers as dates or durations, if the outcome is one."""
    if outcome.kind not in ("date", "duration"):
        return values
    return restore_units(values, "duration" if difference else outcome.kind, outcome.timezone)


def shown_classes(outcome: Scaling, most: int) -> list[int]:
    """The positions of the classes to display: the second of two, or else the commonest."""
    assert isinstance(outcome.basis, Steps)
    shares = np.append(outcome.basis.shares, [0.0] * outcome.has_missing_category)
    return [1] if outcome.size == 2 else sorted(np.argsort(-shares, kind="stable")[:most].tolist())
