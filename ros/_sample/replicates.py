"""Replicate weights: the option as the user gives it, and the weights of a fit's rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice, check_number
from ros._common.typing import Bools, Floats, Ints
from ros._tables.column import as_numbers
from ros._tables.na_values import DesignColumn
from ros._tables.table import Table

_METHODS = {"jackknife": "jackknife", "brr": "BRR", "sdr": "SDR", "bootstrap": "bootstrap"}


class Replicates:
    """The replicate weights of a survey, for the option ``replicates``; see :doc:`designs`.

    A variance is ``scale`` times the sum of squared deviations from the full sample's estimate.

    Parameters
    ----------
    columns : sequence of str
        The names of R columns. Each holds whole weights, and not multipliers of ``weights``.
    method : {"jackknife", "brr", "sdr", "bootstrap"}
        How they were made: by a jackknife, balanced repeated replication, successive differences,
        or a bootstrap.
    fay : float, default 0
        Fay's coefficient, for ``"brr"``: the share of its weight that a cluster left out keeps.
    scale : float or sequence of float, optional
        One for all the replicates, or one for each, as a stratified jackknife needs. By default
        ``(R − 1) / R``, ``1 / (R (1 − fay)²)``, ``4 / R`` and ``1 / (R − 1)`` for the four methods.

    Examples
    --------
    >>> ros.Replicates([f"PWGTP{r}" for r in range(1, 81)], "sdr")
    <Replicates: 80 columns, method='sdr'>
    """

    def __init__(
        self,
        columns: Iterable[str],
        method: str,
        fay: float = 0,
        scale: float | Iterable[float] | None = None,
    ) -> None:
        self._columns = _checked_names(columns)
        self._method = check_choice("method", method, tuple(_METHODS))
        count, fay = len(self._columns), check_number("fay", fay)
        if fay and (method != "brr" or scale is not None):
            raise ROSError("fay only sets the default scale of method='brr'. Leave it out.")
        if fay >= 1:
            raise ROSError(f"fay is {fay:g}. Give a share from 0 to below 1, such as 0.5.")
        defaults = {
            "jackknife": (count - 1) / count,
            "brr": 1 / (count * (1 - fay) ** 2),
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        self._scale = _checked_scale(defaults[method] if scale is None else scale, count)

    def __repr__(self) -> str:
        return f"<Replicates: {len(self._columns):,} columns, method={self._method!r}>"


def _checked_names(columns: Any) -> list[str]:
    is_list = isinstance(columns, Iterable) and not isinstance(columns, str)
    names = list(columns) if is_list else []
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise ROSError(
            "Replicates needs the names of two or more columns, as a list such as "
            "[f'repwt{r}' for r in range(1, 81)]."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ROSError(f"Replicates names {listing(repeated)} more than once. Name each once.")
    return names


def _checked_scale(scale: Any, count: int) -> Floats:
    if isinstance(scale, str) or not np.iterable(scale):
        return np.full(count, check_number("scale", scale, positive=True))
    scales = np.array([check_number("scale", factor) for factor in scale])
    if len(scales) != count or not scales.any():
        raise ROSError(
            f"scale has {len(scales):,} values, of which {np.count_nonzero(scales):,} are "
            f"positive, for {count:,} columns. Give one positive number, or one for each column."
        )
    return scales


@dataclass(frozen=True, eq=False)
class ReplicateWeights:
    """The replicates of the rows of a fit."""

    weights: Floats  # replicates by rows: of one case, on the scale of ``full``
    full: Floats  # the sample's weights
    scale: Floats  # what each replicate's squared deviation adds to a variance
    method: str

    @cached_property
    def df(self) -> float:
        """The linearly independent replicates, less one, as in R's survey package."""
        products = self.weights @ self.weights.T
        rank = np.linalg.matrix_rank(products, 1e-10 * products.diagonal().max(), hermitian=True)
        return max(float(rank) - 1, 1.0)

    def describe(self) -> str:
        return f"{len(self.scale):,} {_METHODS[self.method]} replicates"

    def same_as(self, other: "ReplicateWeights") -> bool:
        pairs = (self.weights, other.weights), (self.scale, other.scale)
        return all(a.shape == b.shape and np.allclose(a, b, 1e-9, 0) for a, b in pairs)


def read_replicates(
    option: Replicates,
    table: Table,
    used: Bools | Ints,
    given: Floats,
    full: Floats,
    na_values: Any,
) -> ReplicateWeights:
    """``given`` are the ``used`` rows' weights in the table, and ``full`` the same, rescaled."""
    weights = np.empty((len(option._columns), len(full)))
    for replicate, name in zip(weights, option._columns, strict=True):
        column = table.read(DesignColumn.among(name, na_values)).take(used)
        replicate[:] = as_numbers(name, column, "Replicate weights are numbers.").values
        if count := np.count_nonzero(~(np.isfinite(replicate) & (replicate >= 0))):
            raise ROSError(
                f"The replicate weight {name!r} is missing, negative or infinite in {count:,} rows "
                "of the fit. Give each a weight of 0 or more, or leave them out with subset=."
            )
        if not replicate.any():
            raise ROSError(
                f"The replicate weight {name!r} is 0 in every row of the fit, so the model cannot "
                "be fitted to it. Fit rows from more clusters."
            )
    # Every method's replicates average the full weights, or nearly.
    if not 0.5 < (ratio := weights.mean() / given.mean()) < 2:
        raise ROSError(
            f"The replicate weights ({listing(option._columns)}) average {ratio:.3g} times "
            "weights. Give whole weights on the same scale: if these are multipliers, multiply "
            "each column by the weights."
        )
    weights *= full.max() / given.max()
    return ReplicateWeights(weights, full, option._scale, option._method)
