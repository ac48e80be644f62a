"""Bell and McCaffrey's degrees of freedom, from the units that have the most leverage.

An HC2 or CR2 variance is a weighted sum of squared errors. If the model's own variances hold, its
mean and variance give it Satterthwaite's degrees of freedom (Pustejovsky and Tipton, 2018). All is
in coordinates in which the whole curvature is the identity.

Weights are taken for sampling weights, which do not make a row more precise. So a unit's score
varies as its curvature times its weight, and a few heavy units leave few degrees of freedom.
"""

from typing import Any, NamedTuple

import numpy as np

from ros._common.typing import Floats, Ints
from ros._inference.units import Leverages

# At least so many units are kept, unless their factors have more than so many values. The others
# are taken to share equally in a contrast, which keeps the cost linear.
_USUAL_UNITS, _MOST_VALUES = 1_000, 2_000_000
# Past this, a few degrees of freedom more or less change an interval by under 0.01%.
_MANY = 300


class Influence(NamedTuple):
    """Some units, each with a run of the T rows of its ``Leverages``. Disjoint ones merge."""

    factors: Floats  # (T, P)
    fitted: Floats  # (T, P)
    leverages: Floats  # (T,) 0 where the fit is exact
    ranks: Ints  # (U,) the rows of each unit
    counts: Floats  # (U,)
    weights: Floats  # (U,) on the scale on which a case's is 1 on average
    n_others: float = 0.0  # the units that were not kept

    @classmethod
    def of(cls, units: Leverages, counts: Floats, weights: Floats) -> "Influence":
        n_units, rank, size = units.factors.shape
        leverages = np.where(units.is_exact, 0.0, units.values).ravel()
        factors, fitted = (part.reshape(-1, size) for part in units[:2])
        return cls(factors, fitted, leverages, np.full(n_units, rank), counts, weights)._pruned()

    def plus(self, other: "Influence") -> "Influence":
        joined: list[Any] = [
            np.concatenate(pair) for pair in zip(self[:-1], other[:-1], strict=True)
        ]
        return Influence._make([*joined, self.n_others + other.n_others])._pruned()

    @property
    def _starts(self) -> Ints:
        return np.cumsum(self.ranks) - self.ranks

    def _pruned(self) -> "Influence":
        sizes = self.weights * np.add.reduceat(self.leverages, self._starts)
        order = np.argsort(-sizes, kind="stable")
        fits = np.cumsum(self.ranks[order]) * self.factors.shape[1] <= _MOST_VALUES
        kept = np.zeros(len(order), bool)
        # Leverages sum to P, so no contrast can then rest on fewer than ``_MANY`` of the others.
        most = max(_USUAL_UNITS, _MANY * self.factors.shape[1])
        kept[order[: np.clip(fits.sum(), 1, most)]] = True
        if kept.all():
            return self
        rows, others = kept.repeat(self.ranks), self.n_others + float(self.counts[~kept].sum())
        return Influence(
            self.factors[rows], self.fitted[rows], self.leverages[rows], self.ranks[kept],
            self.counts[kept], self.weights[kept], others,
        )  # fmt: skip

    def df(self, contrasts: Floats, known: Floats) -> Floats:
        """For each row of ``contrasts``, of whose variance no unit gives the ``known`` part."""
        along = (contrasts @ self.factors.T) * (self.leverages > 0)
        parts = np.add.reduceat(along**2, self._starts, axis=1)
        rest = np.sum(contrasts**2, axis=1) - parts @ self.counts
        parts *= self.weights
        variances, squares = rest + parts @ self.counts, parts**2 @ self.counts
        if self.n_others:
            squares += (rest - known).clip(0.0) ** 2 / self.n_others
        along *= np.sqrt(self.weights.repeat(self.ranks) / (1 - self.leverages))
        # The residuals of different units are correlated, which costs about one degree more.
        for i in np.flatnonzero(variances**2 < _MANY * squares).tolist():
            pulls = self.fitted * along[i, :, None]
            if len(pulls) > len(self.ranks):
                pulls = np.add.reduceat(pulls, self._starts)
            chief = np.argsort(-parts[i], kind="stable")[:_USUAL_UNITS]
            pulls, counts = pulls[chief], self.counts[chief]
            own = np.sum(pulls**2, axis=1) ** 2 @ counts
            pulls *= np.sqrt(counts)[:, None]
            products = pulls.T @ pulls if len(pulls) > pulls.shape[1] else pulls @ pulls.T
            squares[i] += max(np.sum(products**2) - own, 0.0)
        return np.asarray(
            np.divide(variances**2, squares, np.full(len(squares), np.inf), where=squares > 0)
        )
