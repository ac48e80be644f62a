"""The option ``subset``: the rows of a table that are fitted."""

from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Bools
from ros._sample.model_options import option_name
from ros._sample.read_sampling import read_column_option
from ros._tables.table import Table


def read_subset(subset: Any, table: Table, missing: str) -> Bools | None:
    """A column belongs to the data, so ``missing="drop"`` leaves its missing rows out."""
    if subset is None:
        return None
    name, named = option_name("subset", subset), isinstance(subset, str)
    if named and subset not in table.positions and set(subset) & set("<>=&|"):
        raise ROSError(
            f"subset is {subset!r}, but it takes a column's name and no expression. Pass "
            f"data.eval({str(subset)!r}), or put that in a column."
        )
    column = read_column_option("subset", subset, table)
    values, absent = column.values, column.missing()
    if column.labels is not None:
        truths = [float(label) if label in (0, 1) else np.nan for label in column.labels]
        values = np.append(truths, np.nan)[values]
    if not np.isin(values[~absent], (0, 1)).all():
        raise ROSError(
            f"{name} has values other than True and False, or 1 and 0. Give a condition for each "
            "row, such as data['age'] >= 18."
        )
    if absent.any() and not (named and missing == "drop"):
        raise ROSError(
            f"{name} is missing in {absent.sum():,} rows. Fill those in, with False to leave them "
            "out."
        )
    return np.asarray(values == 1)
