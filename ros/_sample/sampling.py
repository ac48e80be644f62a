"""How the rows were sampled: independently, or in clusters, and perhaps within strata.

The *units* that were drawn independently are the clusters or, where there are none, the cases.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import check_choice
from ros._common.typing import Bools, Floats, Ints
from ros._sample.replicates import ReplicateWeights
from ros._sample.score_sums import ScoreSums, Totals, sum_by_code

COV_TYPES = ("robust", "nonrobust")
LONELY_RULES = ("error", "certainty", "adjust")
# With fewer degrees of freedom than this, a design gives no p-values.
LEAST_DF = 5
# With fewer than this, standard errors are themselves rough.
FEW_DF = 15


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Codes run from 0, over the rows of the fit. A cluster lies within one stratum."""

    clusters: Ints | None = None
    strata: Ints | None = None
    # Each stratum's units in the table as given. One whose rows were all dropped was still drawn.
    sizes: Ints | None = None
    columns: dict[str, str | None] = field(default_factory=dict)  # of the options that were given
    fractions: Floats | None = None  # of each stratum's population that was drawn, given ``fpc``
    lonely: str = "error"  # the rule for a stratum of one unit
    replicates: ReplicateWeights | None = None  # in place of all the above

    has_whole_clusters = True  # whether these rows are all that their clusters have

    @property
    def is_linearised(self) -> bool:
        """Whether errors are linearised, as in survey software."""
        return self.strata is not None or "fpc" in self.columns

    @property
    def independent(self) -> bool:
        return self.clusters is None and not self.is_linearised and self.replicates is None

    @property
    def n_clusters(self) -> int:
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def n_strata(self) -> int:
        return 0 if self.strata is None or self.sizes is None else len(self.sizes)

    @property
    def has_too_few_clusters(self) -> bool:
        return 0 < self.n_clusters < max(self.n_strata, 1) + LEAST_DF

    def df(self, nobs: int) -> float:
        """The fit's units less its strata, as in survey software. Infinite for independent rows."""
        if self.replicates:
            return self.replicates.df
        units = self.n_clusters or nobs
        return np.inf if self.independent else max(units - max(self.n_strata, 1), 1)

    @property
    def corrections(self) -> Floats:
        """The finite population correction of each stratum, 1 − n / N."""
        assert self.sizes is not None
        return np.ones(len(self.sizes)) if self.fractions is None else 1 - self.fractions

    @property
    def is_lonely(self) -> Bools:
        """For each stratum, whether one unit was drawn from it, out of several."""
        return np.asarray((self.sizes == 1) & (self.corrections > 0))

    @property
    def stratum_factors(self) -> Floats:
        """What multiplies each stratum's sum of squares about its centre: (1 − n / N) n / (n − 1).

        A design with no strata has one. A lonely stratum's is 1 − n / N under "adjust", or else 0.
        """
        if self.sizes is None:
            return np.ones(1)
        alone = float(self.lonely == "adjust")
        ratios = np.where(self.sizes > 1, self.sizes / np.maximum(self.sizes - 1, 1), alone)
        return np.asarray(self.corrections * ratios)

    @property
    def centring(self) -> Floats:
        """What multiplies each stratum's total to give its centre: 1 / n, or 0 if it is lonely."""
        return np.zeros(1) if self.sizes is None else np.where(self.sizes > 1, 1 / self.sizes, 0.0)

    def score_sums(self, scores: Floats, rows: Ints | slice, counts: Floats) -> ScoreSums:
        """The sums of some ``rows``, which add to those of others even where a cluster is split.

        ``scores`` are rows by parameters, each the weighted score of one of the row's ``counts``.
        """
        cases, by_row = float(counts.sum()), scores * counts[:, None]
        if replicates := self.replicates:
            deviations = (replicates.weights[:, rows] / replicates.full[rows] - 1) @ by_row
            count = len(deviations)
            return ScoreSums(cases, Totals(count, [(np.arange(count), deviations)]))
        if self.clusters is not None:
            return ScoreSums(cases, Totals.of(self.clusters[rows], by_row, self.n_clusters))
        strata = np.zeros(len(scores), np.intp) if self.strata is None else self.strata[rows]
        factors = self.stratum_factors
        squares = (by_row * factors[strata, None]).T @ scores
        return ScoreSums(cases, Totals.of(strata, by_row, len(factors)), squares)

    def score_covariance(self, sums: ScoreSums) -> Floats:
        """The design covariance of the total score, with no adjustment for leverage."""
        totals, squares, factors = sums.totals.dense(), sums.squares, self.stratum_factors
        if self.replicates:
            return np.asarray(totals.T * self.replicates.scale @ totals)
        if squares is None:
            strata = self.unit_strata(0 if self.clusters is None else len(self.clusters))
            squares = totals.T * factors[strata] @ totals
            totals = sum_by_code(strata, totals, len(factors))
        if self.independent:
            return squares * sums.cases / max(sums.cases - 1, 1)
        # A unit with no row in the fit has a score of 0, and counts in its stratum's centre.
        return np.asarray(squares - totals.T * (factors * self.centring) @ totals)

    def plain_covariance(self, scores: Floats, counts: Floats) -> Floats:
        """That of all the rows' ``scores``. Outside a survey's design it has no correction."""
        if self.replicates or self.is_linearised:
            return self.score_covariance(self.score_sums(scores, slice(None), counts))
        if self.clusters is None:
            return np.asarray(scores.T * counts @ scores)
        totals = sum_by_code(self.clusters, scores * counts[:, None], self.n_clusters)
        return np.asarray(totals.T @ totals)

    def unit_strata(self, n_rows: int) -> Ints:
        """The stratum of each cluster or, where there are none, of each row."""
        strata = np.zeros(n_rows, np.intp) if self.strata is None else self.strata
        if self.clusters is None:
            return strata
        by_cluster = np.empty(self.n_clusters, np.intp)
        by_cluster[self.clusters] = strata
        return by_cluster

    def describe(self) -> str:
        """Such as "31 clusters in 15 strata"; empty for independent rows."""
        if self.replicates:
            return self.replicates.describe()
        counts = {"clusters": self.n_clusters, "strata": self.n_strata}
        units = " in ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        if self.fractions is not None:
            units = f"{units or 'cases'} of a finite population"
        if self.n_strata and (n_lonely := np.count_nonzero(self.is_lonely)):
            units += f" ({n_lonely:,} lonely, {self.lonely})"
        return units

    def same_as(self, other: "SamplingDesign") -> bool:
        """Whether two designs of the same rows give the same errors."""
        if self.replicates and other.replicates:
            return self.replicates.same_as(other.replicates)
        if self.replicates or other.replicates or self.is_linearised != other.is_linearised:
            return False
        if self.has_whole_clusters != other.has_whole_clusters:
            return self.independent and other.independent
        pairs = (self.clusters, other.clusters), (self.strata, other.strata)
        if not all(
            a is b if a is None or b is None else _nested(a, b) and _nested(b, a) for a, b in pairs
        ):
            return False
        mine, theirs = (
            design.stratum_factors[0 if design.strata is None else design.strata]
            for design in (self, other)
        )
        return not self.is_linearised or bool(np.allclose(mine, theirs, 1e-12, 0))

    def take(self, rows: Ints) -> "SamplingDesign":
        """The design of these rows, which hold the same units, split or joined again."""
        clusters, strata = (x if x is None else x[rows] for x in (self.clusters, self.strata))
        return replace(self, clusters=clusters, strata=strata)

    def grouped(self, groups: Ints) -> "SamplingDesign":
        """The design with ``groups=`` for its clusters. They may join clusters, but split none."""
        if self.clusters is not None and not _nested(self.clusters, groups):
            raise ROSError(
                "groups splits some of the model's clusters, which must stay whole. Leave groups "
                "out: resampling already keeps to cluster=."
            )
        if self.clusters is not None and _nested(groups, self.clusters):
            return self
        design = SamplingDesign(groups, self.strata)
        sizes = np.bincount(design.unit_strata(len(groups)))
        if self.strata is not None and (not _nested(groups, self.strata) or sizes.min() < 2):
            raise ROSError(
                "With strata, each of groups must lie within one stratum, and each stratum needs "
                "two. Leave groups out, and give the model cluster= instead."
            )
        return replace(design, sizes=sizes)


def _nested(inner: Ints, outer: Ints) -> bool:
    """Whether rows with the same ``inner`` code have the same ``outer`` one."""
    of_inner = np.empty(inner.max() + 1, outer.dtype)
    of_inner[inner] = outer
    return bool((of_inner[inner] == outer).all())


def choose_cov_type(cov_type: object, sampling: SamplingDesign, robust_outcome: bool) -> str:
    if cov_type is not None:
        return check_choice("cov_type", cov_type, COV_TYPES)
    return "robust" if robust_outcome or not sampling.independent else "nonrobust"


def deal(units: int, folds: int, rng: np.random.Generator) -> Ints:
    """Random fold labels, as nearly equal in number as can be."""
    return rng.permutation(np.arange(units, dtype=np.int32) % folds)
