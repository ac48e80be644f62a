"""The mean of per-row errors, and its standard error, gathered a batch of rows at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ros._common.typing import Floats, Ints
from ros._scaling.categories import sum_by


@dataclass
class ErrorSums:
    """Sums over independent units (cases, or clusters) of weight w and weighted error e.

    Each array has a value for each point of a penalty grid. Sums of disjoint units add.
    """

    units: float
    w: float
    ww: float
    e: Floats
    we: Floats
    ee: Floats

    @classmethod
    def of(
        cls, errors: Floats, weights: Floats, counts: Floats, clusters: Ints | None = None
    ) -> "ErrorSums":
        """``errors`` is points by rows, and ``weights`` are those of a single case."""
        if clusters is None:
            scales = weights
        else:
            _, unit = np.unique(clusters, return_inverse=True)
            cases = weights * counts
            errors = np.array([sum_by(unit, row * cases) for row in errors])
            weights = sum_by(unit, cases)
            scales = counts = np.ones(len(weights))
        once = counts * scales
        return cls(
            float(counts.sum()), float(counts @ weights), float(counts @ weights**2),
            errors @ once, errors @ (once * weights), errors**2 @ (once * scales),
        )  # fmt: skip

    @classmethod
    def stack(
        cls, batches: Sequence["ErrorSums"], order: Ints | slice = slice(None)
    ) -> "ErrorSums":
        """Join the sums of the same units at several batches of points, and ``order`` those."""
        e, we, ee = np.hstack([(sums.e, sums.we, sums.ee) for sums in batches])[:, order]
        return cls(batches[0].units, batches[0].w, batches[0].ww, e, we, ee)

    def __add__(self, other: "ErrorSums") -> "ErrorSums":
        return ErrorSums(*(total + vars(other)[name] for name, total in vars(self).items()))

    @property
    def mean(self) -> Floats:
        return self.e / self.w

    @property
    def se(self) -> Floats:
        if self.units < 2:
            return np.full(len(self.e), np.nan)
        spread = np.maximum(self.ee - 2 * self.mean * self.we + self.mean**2 * self.ww, 0.0)
        return np.asarray(np.sqrt(spread * self.units / (self.units - 1)) / self.w)
