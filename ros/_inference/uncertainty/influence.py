"""Bell and McCaffrey's degrees of freedom, from the units that have the most leverage.

An HC2 or CR2 variance is a weighted sum of squared errors. If the model's own variances hold, its
mean and variance give it Satterthwaite's degrees of freedom (Pustejovsky and Tipton, 2018). All is
in coordinates in which the whole curvature is the identity.

Weights are taken for sampling weights, which do not make a row more precise. So a unit's score
varies as its curvature times its weight, and a few heavy units leave few degrees of freedom.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._inference.units import Leverages

# At least so many units are kept, unless their factors have more than so many values. The others
# are taken to share equally in a contrast, which keeps the cost linear.
_USUAL_UNITS, _MOST_VALUES = 1_000, 2_000_000
# Past this, a few degrees of freedom more or less change an interval by under 0.01%.
_MANY = 300
_NEGLIGIBLE = 1e-6


class Influence(NamedTuple):
    """Some units, each with a run of the T rows of its ``Leverages``. Disjoint ones merge."""

    factors: Floats  # (T, P)
    leverages: Floats  # (T,) 0 where the fit is exact
    ranks: Ints  # (U,) the rows of each unit
    counts: Floats  # (U,)
    weights: Floats  # (U,) on the scale on which a case's is 1 on average
    n_others: float = 0.0  # the units that were not kept

    @classmethod
    def of(cls, units: Leverages, counts: Floats, weights: Floats) -> "Influence":
        n_units, rank, size = units.factors.shape
        leverages = np.where(units.is_exact, 0.0, units.values).ravel()
        factors = units.factors.reshape(-1, size)
        return cls(factors, leverages, np.full(n_units, rank), counts, weights)

    @classmethod
    def gather(cls, parts: Iterable["Influence"]) -> "Influence":
        """Copying is most of the cost, so a unit that could not be kept is dropped at once."""
        held, least = list[Influence](), -np.inf
        for part in parts:
            held.append(part._only(part._sizes > least))
            if sum(own.factors.size for own in held) > 1.5 * _MOST_VALUES:
                held = [cls._joined(held)]
                least = held[0]._sizes.min()
        return cls._joined(held)

    @classmethod
    def _joined(cls, parts: list["Influence"]) -> "Influence":
        *arrays, others = zip(*parts, strict=True)
        return cls._make([*map(np.concatenate, arrays), sum(others)])._pruned()

    def plus(self, other: "Influence") -> "Influence":
        return self._joined([self, other])

    @property
    def _starts(self) -> Ints:
        return np.cumsum(self.ranks) - self.ranks

    @property
    def _sizes(self) -> Floats:
        return np.asarray(self.weights * np.add.reduceat(self.leverages, self._starts))

    def _pruned(self) -> "Influence":
        order = np.argsort(-self._sizes, kind="stable")
        fits = np.cumsum(self.ranks[order]) * self.factors.shape[1] <= _MOST_VALUES
        kept = np.zeros(len(order), bool)
        # Leverages sum to P, so no contrast can then rest on fewer than ``_MANY`` of the others.
        most = max(_USUAL_UNITS, _MANY * self.factors.shape[1])
        kept[order[: np.clip(fits.sum(), 1, most)]] = True
        return self._only(kept)

    def _only(self, kept: Bools) -> "Influence":
        if kept.all():
            return self
        rows, others = kept.repeat(self.ranks), self.n_others + float(self.counts[~kept].sum())
        return Influence(
            self.factors[rows], self.leverages[rows], self.ranks[kept],
            self.counts[kept], self.weights[kept], others,
        )  # fmt: skip

    def df(self, contrasts: Floats, known: Floats, face: Floats | None) -> Floats:
        """For each row of ``contrasts``, of whose variance no unit gives the ``known`` part.

        ``face`` has the functions that the model fits, as columns, unless it fits them all.
        """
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
            # A unit with a negligible part in the contrast is not worth its products.
            chief = np.flatnonzero(parts[i] > _NEGLIGIBLE * parts[i].max())
            chief = chief[np.argsort(-parts[i, chief], kind="stable")[:_USUAL_UNITS]]
            if len(self.factors) > len(self.ranks):
                pulls = np.add.reduceat(self.factors * along[i, :, None], self._starts)[chief]
            else:
                pulls = self.factors[chief] * along[i, chief, None]
            pulls, counts = pulls if face is None else pulls @ face, self.counts[chief]
            own = np.sum(pulls**2, axis=1) ** 2 @ counts
            pulls *= np.sqrt(counts)[:, None]
            products = pulls.T @ pulls if len(pulls) > pulls.shape[1] else pulls @ pulls.T
            squares[i] += max(np.sum(products**2) - own, 0.0)
        return np.asarray(
            np.divide(variances**2, squares, np.full(len(squares), np.inf), where=squares > 0)
        )
