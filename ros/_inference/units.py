"""The sampling units' parts in a score and in a curvature, and their adjustment for leverage.

A unit is a cluster or, where there are none, a case. All is in P coordinates in which the whole
curvature is the identity. There a unit's part in the curvature has its leverages as eigenvalues.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints

# With less than this of its variance left, a residual is rounding error.
_NO_RESIDUAL = 1e-8
# So many terms of a series give its sum to this share, for leverages of up to about a half.
_MOST_POWERS, _SETTLED = 12, 1e-5


class Units(NamedTuple):
    """U units, each of rank at most R, with M scores in every coordinate."""

    factors: Floats  # (U, R, P) F, such that F'F is the unit's part in the curvature
    scores: Floats  # (U, P, M)
    counts: Floats  # (U,) how many units like it each stands for

    @classmethod
    def of_sums(cls, curvatures: Floats, scores: Floats) -> "Units":
        """Clusters, from the (U, P, P) curvatures that were summed over their rows."""
        values, vectors = np.linalg.eigh(curvatures)
        factors = (vectors * np.sqrt(values.clip(0.0))[:, None]).swapaxes(1, 2)
        return cls(factors, scores, np.ones(len(scores)))


def clusters_of_rows(
    roots: Floats, scores: Floats, clusters: Ints, *, compress: bool = True
) -> Iterator[tuple[Ints, Units]]:
    """Whole clusters of a size at a time, with their codes. The rows are sorted by cluster.

    A row's part in the curvature is the outer product of its ``roots``. ``scores`` is (N, P, M).
    To ``compress`` a cluster of more than P rows takes a decomposition, and saves memory.
    """
    starts = np.flatnonzero(np.diff(clusters, prepend=-1))
    sizes, totals = np.diff(starts, append=len(clusters)), np.add.reduceat(scores, starts)
    is_large = compress & (sizes > roots.shape[1])
    for size in np.unique(sizes[~is_large]).tolist():
        chosen = np.flatnonzero(sizes == size)
        factors = roots[starts[chosen, None] + np.arange(size)]
        yield clusters[starts[chosen]], Units(factors, totals[chosen], np.ones(len(chosen)))
    if is_large.any():
        each = zip(starts[is_large], sizes[is_large], strict=True)
        parts = [roots[start : start + size] for start, size in each]
        curvatures = np.array([part.T @ part for part in parts])
        yield clusters[starts[is_large]], Units.of_sums(curvatures, totals[is_large])


class Leverages(NamedTuple):
    """The units' factors, turned so that each row of one is an eigenvector of its hat matrix."""

    factors: Floats  # (U, R, P)
    fitted: Floats  # (U, R, P) those, projected on the functions that the model fits
    values: Floats  # (U, R)

    @classmethod
    def of(cls, units: Units, projector: Floats | None = None) -> "Leverages":
        """The (P, P) ``projector`` is that of a model which fits only some of the functions."""
        factors = units.factors
        fitted = factors if projector is None else _times(factors, projector)
        if factors.shape[1] == 1:
            return cls(factors, fitted, np.einsum("urp,urp->ur", fitted, fitted))
        values, vectors = np.linalg.eigh(fitted @ fitted.swapaxes(1, 2))
        turn = vectors.swapaxes(1, 2)
        return cls(turn @ factors, turn @ fitted, values.clip(0.0))

    @property
    def is_exact(self) -> Bools:
        """Where the model fits a unit exactly, which leaves no residual to estimate a variance."""
        return np.asarray(self.values > 1 - _NO_RESIDUAL)

    @property
    def enlargements(self) -> Floats:
        """(1 − h)^(−1/2) for each leverage h, and 0 where the fit is exact."""
        return np.asarray(np.where(self.is_exact, np.inf, 1 - self.values) ** -0.5)

    def adjust(self, scores: Floats) -> Floats:
        """The scores of residuals that were multiplied by (I − H)^(−1/2): HC2, or CR2.

        H is the unit's block of the hat matrix (Bell and McCaffrey, 2002). Since H = F Π F', the
        scores grow by F' f(H) F Π times themselves, where f(h) = ((1 − h)^(−1/2) − 1) / h.
        """
        roots = self.enlargements
        growth = np.where(self.is_exact, -1.0, roots**2 / (1 + roots))
        along = growth[..., None] * (self.fitted @ scores)
        return np.asarray(scores + self.factors.swapaxes(1, 2) @ along)


def adjusted_scores(units: Units, dropped: Floats) -> Floats:
    """What ``Leverages.adjust`` gives for the model without some orthonormal (P, Q) functions.

    Most units' leverages are small, and then the binomial series of (I − H)^(−1/2) soon settles.
    """
    factors, step, total = units.factors, units.scores, units.scores.copy()
    for power in range(1, _MOST_POWERS + 1):
        step = step - _times(_times(step.swapaxes(1, 2), dropped), dropped.T).swapaxes(1, 2)
        step = (1 - 0.5 / power) * (factors.swapaxes(1, 2) @ (factors @ step))
        total += step
        unsettled = np.abs(step).max(axis=(1, 2)) > _SETTLED * np.abs(total).max(axis=(1, 2))
        if not unsettled.any():
            return total
    rest = Units._make(part[unsettled] for part in units)
    if factors.shape[1] > factors.shape[2]:
        rest = Units.of_sums(rest.factors.swapaxes(1, 2) @ rest.factors, rest.scores)
    projector = np.eye(len(dropped)) - dropped @ dropped.T
    total[unsettled] = Leverages.of(rest, projector).adjust(rest.scores)
    return total


def _times(factors: Floats, matrix: Floats) -> Floats:
    """One product for all the units, which is far quicker than one for each."""
    return (factors.reshape(-1, factors.shape[2]) @ matrix).reshape(*factors.shape[:2], -1)
