"""Bootstrap samples of a sampling design's units, drawn within its strata."""

import numpy as np

from ros._common.typing import Floats
from ros._sample.sampling import SamplingDesign


class DesignDraws:
    """Of a stratum's n units, n − 1 are drawn, and each counts n / (n − 1) times (Rao and Wu).

    Drawing all n would understate the variance by (n − 1) / n, which is half with two clusters.
    A finite population correction c shrinks each count towards 1, by a factor of √c. A lonely unit
    counts once or, under "adjust", 1 ± √c times. Without ``rescaled`` all n are drawn and count
    once, as an estimate of prediction error expects.
    """

    def __init__(self, design: SamplingDesign, counts: Floats, rescaled: bool) -> None:
        assert design.sizes is not None
        # Only a survey's design counts the clusters that have no row in the fit.
        self._sizes = design.sizes if design.is_linearised else np.array([design.n_clusters])
        self._picks = np.maximum(self._sizes - rescaled, 1)
        strata = design.unit_strata(len(counts))
        order, members = np.argsort(strata, kind="stable"), np.bincount(strata)
        rows = np.arange(len(counts)) if design.clusters is None else design.clusters
        self._stratum = strata[rows]
        #: What one pick of each row's unit counts for.
        self.scale = (self._sizes / self._picks)[self._stratum]
        self._shrinkage = np.sqrt(design.corrections)[self._stratum] if rescaled else 1.0
        self._is_adjusted = design.is_lonely & (rescaled and design.lonely == "adjust")
        self._counts, self._by_case = counts, design.clusters is None and counts.max() > 1
        if self._by_case:
            self._members = np.split(order, np.cumsum(members)[:-1])
            return
        # A stratum's units are numbered together, those with no row in the fit last.
        self._first, number = np.cumsum(self._sizes) - self._sizes, np.empty(len(strata), np.intp)
        number[order] = np.arange(len(strata)) - (np.cumsum(members) - members).repeat(members)
        self._unit = (self._first[strata] + number)[rows]

    def cases(self, rng: np.random.Generator) -> Floats:
        """What the cases of each row count for in one sample."""
        drawn = self._picked(rng) * self.scale
        if self._is_adjusted.any():
            times = np.where(self._is_adjusted, 2 * rng.integers(2, size=len(self._sizes)), 1)
            drawn *= times[self._stratum]
        return np.asarray(self._shrinkage * drawn + (1 - self._shrinkage) * self._counts)

    def _picked(self, rng: np.random.Generator) -> Floats:
        """The cases that one sample picks from each row."""
        if self._by_case:
            drawn = np.empty(len(self._counts))
            for rows, size, picks in zip(self._members, self._sizes, self._picks, strict=True):
                drawn[rows] = rng.multinomial(picks, np.append(self._counts[rows] / size, 0))[:-1]
            return drawn
        within = rng.random(self._picks.sum()) * self._sizes.repeat(self._picks)
        picked = self._first.repeat(self._picks) + within.astype(np.intp)
        return np.asarray(
            np.bincount(picked, minlength=self._sizes.sum())[self._unit] * self._counts
        )
