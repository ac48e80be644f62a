"""The mean of per-row errors, and its standard error, gathered a batch of rows at a time."""

from collections.abc import Iterable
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
        cls, errors: Floats, weights: Floats, counts: Floats, clusters: Ints | None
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
    def of_batches(
        cls,
        batches: Iterable[tuple[list[int], Floats]],
        weights: Floats,
        counts: Floats,
        clusters: Ints | None = None,
    ) -> "ErrorSums":
        """The same from a few points at a time, so that memory does not grow with the grid."""
        points, each = zip(
            *((at, cls.of(errors, weights, counts, clusters)) for at, errors in batches),
            strict=True,
        )
        order = np.argsort(np.concatenate(points))
        stacked = (
            np.concatenate([getattr(sums, name) for sums in each])[order]
            for name in ("e", "we", "ee")
        )
        return cls(each[0].units, each[0].w, each[0].ww, *stacked)

    def __add__(self, other: "ErrorSums") -> "ErrorSums":
        return ErrorSums(*(own + vars(other)[name] for name, own in vars(self).items()))

    @property
    def mean(self) -> Floats:
        return self.e / self.w

    @property
    def se(self) -> Floats:
        if self.units < 2:
            return np.full(len(self.e), np.nan)
        spread = np.maximum(self.ee - 2 * self.mean * self.we + self.mean**2 * self.ww, 0.0)
        return np.asarray(np.sqrt(spread * self.units / (self.units - 1)) / self.w)
