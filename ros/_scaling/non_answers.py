"""Signs that a variable holds non-answers, such as "Don't know" or a code of 99."""

from collections.abc import Sequence

from ros._common.errors import warn
from ros._common.typing import Bools
from ros._scaling.scaling import Scaling
from ros._tables.column import Column, fold_text
from ros._tables.table import Table


def report_non_answers(
    scalings: Sequence[Scaling], columns: Sequence[Column], table: Table, kept: Bools | None
) -> None:
    """``columns`` are the variables' values in ``table``, of which the fit uses the ``kept``."""
    for scaling, column in zip(scalings, columns, strict=True):
        labels = column.take(kept).observed_labels() if column.labels else []
        if found := [x for x in labels if fold_text(str(x)) in ("don't know", "refused")]:
            warn(
                f"{scaling.label!r} seems to hold non-answers. To treat them as missing, pass "
                f"na_values={ {scaling.label: found} }."
            )
