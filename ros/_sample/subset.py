"""The option ``subset``: the rows of a table that are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.typing import Bools
from ros._sample.model_options import option_name
from ros._sample.read_sampling import read_column_option
from ros._tables.column import Column
from ros._tables.table import Table


class _BlankedTable(Table):
    def __init__(self, table: Table, rows: Bools) -> None:
        vars(self).update(vars(table))
        self._rows = rows

    def read(self, name: str, *, defer: bool = False) -> Column:
        column = super().read(name)
        absent = np.nan if column.labels is None else -1
        return replace(column, values=np.where(self._rows, column.values, absent), whole=False)


def only_in(table: Table, rows: Bools | None) -> Table:
    """The table with every value outside ``rows`` missing, so that none is checked or learned."""
    return table if rows is None or rows.all() else _BlankedTable(table, rows)


def empty_subset(subset: Any) -> ROSError:
    return ROSError(
        f"{option_name('subset', subset)} is false or missing in every row, so there is nothing "
        "to fit. Check its condition."
    )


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
