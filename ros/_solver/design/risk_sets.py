"""Cox's partial likelihood, row by row, with Efron's (1977) rule for ties.

Where d cases fail together with a mean weight w, the k-th of them, from 0, is compared with a risk
set whose total is Sₖ = S − (k / d) F. S is the weighted risk of all who are at risk, and F that of
those who fail. The log-likelihood is Σ w η over the failures, less Σ w log Sₖ.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.risk_sets import Membership, count_pairs, sum_by_row, sum_by_set

# No log risk is further than this from the greatest, so that a total's square is a number.
WIDEST_LOG_RISK = 300.0


class SetIndex(NamedTuple):
    """The T risk sets: one for each time of an event in each stratum, in that order."""

    members: Membership
    times: Floats
    strata: Ints


@dataclass(frozen=True, eq=False)
class Spells:
    """Each row is at risk after its ``start`` and up to its ``stop``, where it may fail."""

    start: Floats  # minus infinity, without late entry
    stop: Floats
    events: Bools
    strata: Ints
    weights: Floats  # of one case
    counts: Floats

    def take(self, rows: Ints) -> "Spells":
        return Spells(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def masses(self) -> Floats:
        return self.weights * self.counts

    @cached_property
    def index(self) -> SetIndex:
        times = np.unique(self.stop[self.events])
        step = len(times) + 1
        starts, stops = (
            self.strata * step + np.searchsorted(times, ends, "right")
            for ends in (self.start, self.stop)
        )
        sets = np.unique(stops[self.events])
        entries, exits = (np.searchsorted(sets, keys, "right") for keys in (starts, stops))
        strata = sets // step
        members = Membership(entries, exits, np.searchsorted(strata, strata), self.events)
        return SetIndex(members, times[sets % step - 1], strata)

    @cached_property
    def late(self) -> Ints:
        """The rows that miss their stratum's first risk set, but are in a later one."""
        entries, exits, first, _ = self.index.members
        rows = np.flatnonzero(entries < exits)
        return rows[entries[rows] > first[exits[rows] - 1]]

    def in_order(self, masses: Floats) -> Ints:
        """The rows that have weight and are in a risk set, by their exits, with failures first."""
        entries, exits, _, events = self.index.members
        rows = np.flatnonzero((masses > 0) & (entries < exits))
        return rows[np.argsort(2 * exits[rows] - events[rows], kind="stable")]

    def _tree(self, width: int) -> Floats:
        return np.zeros((2 * len(self.index.times) * bool(len(self.late)), width))

    def by_set(self, values: Floats) -> Floats:
        """For each risk set, the sum of its rows' ``values``, which are rows by columns."""
        sums, values = np.zeros((len(self.index.times), values.shape[1])), values.copy("C")
        sum_by_set(self.index.members, values, self._tree(values.shape[1]), sums)
        return sums

    def by_row(self, values: Floats) -> Floats:
        """For each row, the sum of its risk sets' ``values``, which are sets by columns."""
        sums = np.zeros((len(self.stop), values.shape[1]))
        sum_by_row(self.index.members, values.copy("C"), self._tree(values.shape[1]), sums)
        return sums

    def cumulative(self, values: Floats) -> Floats:
        """The running sums of the sets' ``values`` within each stratum."""
        sums, nothing = values.copy("C"), np.zeros((0, values.shape[1]))
        sum_by_row(self.index.members, sums, nothing, nothing)
        return sums

    def pairs(self, predictor: Floats) -> tuple[float, float]:
        """The weight of Harrell's concordant pairs, and of all that can be compared."""
        rows, (entries, exits, first, events) = self.in_order(self.masses), self.index.members
        # Rounding error would otherwise part predictors that are equal.
        ranks = np.unique(predictor[rows].round(10), return_inverse=True)[1]
        members = Membership(entries[rows], exits[rows], first, events[rows])
        leaving, tree = np.argsort(members.entries, kind="stable"), np.zeros(len(rows) + 1)
        return count_pairs(members, leaving, ranks, self.masses[rows], tree)


class RiskSets:
    """Some spells under one weighting. The ``masses`` are by default the spells' own."""

    def __init__(self, spells: Spells, masses: Floats | None = None) -> None:
        self.spells, self.masses = spells, spells.masses if masses is None else masses
        self.size = len(spells.index.times)
        entries, exits = spells.index.members[:2]
        self.compared = (self.masses > 0) & (entries < exits)
        #: The rows that fail, and the set in which each does.
        self.failures = np.flatnonzero(spells.events)
        self.failed_in = spells.index.members.exits[self.failures] - 1
        self.failed = self.sum_failures(self.masses)
        # A fold may hold only some of a row's cases.
        cases = np.minimum(spells.counts, np.ceil(self.masses / spells.weights * (1 - 1e-9)))
        ties = self.sum_failures(cases).astype(np.intp)
        #: For each of Efron's terms: its set, its k / d, and its weight w.
        self.sets = np.arange(self.size).repeat(ties)
        ranks = np.arange(len(self.sets)) - (np.cumsum(ties) - ties)[self.sets]
        self.fractions = ranks / ties[self.sets]
        self.mean_weights = self.failed[self.sets] / ties[self.sets]
        #: The log-likelihood that a deviance of 0 stands for. It is 0 if every weight is 1.
        self.saturated = -float(self.mean_weights @ np.log(self.mean_weights))

    def sum_failures(self, values: Floats) -> Floats:
        """For each set, the sum of ``values`` over the rows that fail in it."""
        if values.ndim > 1:
            sums = np.zeros((self.size, values.shape[1]))
            np.add.at(sums, self.failed_in, values[self.failures])
            return sums
        return np.asarray(np.bincount(self.failed_in, values[self.failures], self.size), np.float64)

    def sum_terms(self, values: Floats) -> Floats:
        """For each set, the weighted sum of ``values`` over Efron's terms."""
        return np.asarray(np.bincount(self.sets, self.mean_weights * values, self.size), np.float64)


class Hazards:
    """The risk sets at one linear ``predictor``. Risks are relative to that of ``top``.

    A ``scale``, where one is taken, multiplies each set's part in the result.
    """

    def __init__(self, sets: RiskSets, predictor: Floats) -> None:
        self.sets, self.spells = sets, sets.spells
        self.top = float(predictor.max(initial=-np.inf, where=sets.compared))
        self.log_risks = (predictor - self.top).clip(-WIDEST_LOG_RISK, WIDEST_LOG_RISK)
        self.risks = np.exp(self.log_risks)
        self.weighted = sets.masses * self.risks
        at_risk = self.spells.by_set(self.weighted[:, None])[sets.sets, 0]
        self._totals = at_risk - sets.fractions * sets.sum_failures(self.weighted)[sets.sets]

    @cached_property
    def log_totals(self) -> Floats:
        """For each set, Σ w log(Sₖ / w)."""
        return self.sets.sum_terms(np.log(self._totals / self.sets.mean_weights))

    @property
    def deviance(self) -> float:
        rows = self.sets.failures
        return 2.0 * float(self.log_totals.sum() - self.sets.masses[rows] @ self.log_risks[rows])

    @cached_property
    def jumps(self) -> Floats:
        """Two rows: each set's hazard Σ w / Sₖ, and the part of it that its failures are spared."""
        inverse, sets = 1.0 / self._totals, self.sets
        return np.array([sets.sum_terms(inverse), sets.sum_terms(sets.fractions * inverse)])

    @cached_property
    def squares(self) -> Floats:
        """Three rows: each set's Σ w (k / d)ᵖ / Sₖ², for p of 0, 1 and 2."""
        inverse, sets = self._totals**-2.0, self.sets
        return np.array([sets.sum_terms(sets.fractions**p * inverse) for p in range(3)])

    def accrued(self, by_set: Floats, spared: Floats) -> Floats:
        """Each row's risk, times its sum of some columns over its sets."""
        sums = self.spells.by_row(by_set)
        sums[self.sets.failures] -= spared[self.sets.failed_in]
        return np.asarray(sums * self.risks[:, None])

    def expected(self, scale: Floats | float = 1.0) -> Floats:
        """Each case's cumulative hazard. Its event less this is its martingale residual."""
        return self.accrued(*(self.jumps * scale)[..., None])[:, 0]

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """The sums of some columns times the weighted risk: of each set, and of its failures."""
        weighted = values * self.weighted[:, None]
        return self.spells.by_set(weighted), self.sets.sum_failures(weighted)

    @property
    def mean_scales(self) -> Floats:
        """Three rows, which make two vectors of a set's ``sums``; see ``next_means``.

        Their outer products add up to those of the set's means, over Efron's terms.
        """
        plain, mixed, tied = self.squares
        shift = mixed / np.sqrt(np.maximum(plain, 1e-300))
        return np.array([np.sqrt(plain), shift, np.sqrt(np.maximum(tied - shift**2, 0.0))])

    def curvature(self, values: Floats, scale: Floats | float = 1.0) -> Floats:
        """The information for the coefficients of some columns."""
        (at_risk, failing), (whole, shift, tied) = self.sums(values), self.mean_scales[..., None]
        products = values.T * (self.sets.masses * self.expected(scale)) @ values
        for means in (whole * at_risk - shift * failing, tied * failing):
            products -= means.T * scale @ means
        return np.asarray(products)

    def deviations(self, values: Floats) -> Floats:
        """Each case's departure from its sets' means, times the root of its cumulative hazard."""
        expected = self.expected()[:, None]
        departures = expected * values - self._accrued_means(*self.sums(values))
        return np.asarray(departures / np.sqrt(expected.clip(1e-300)))

    def _accrued_means(
        self, at_risk: Floats, failing: Floats, scale: Floats | float = 1.0
    ) -> Floats:
        plain, mixed, tied = (self.squares * scale)[..., None]
        return self.accrued(plain * at_risk - mixed * failing, mixed * at_risk - tied * failing)

    def scores(self, values: Floats, scale: Floats | float = 1.0) -> Floats:
        """The score residuals of one case in each row, for some columns (Lin and Wei, 1989)."""
        sets, (at_risk, failing) = self.sets, self.sums(values)
        scores = (
            self._accrued_means(at_risk, failing, scale) - self.expected(scale)[:, None] * values
        )
        hazard, spared = (self.jumps / np.maximum(sets.failed, 1e-300))[..., None]
        departures = values[sets.failures] - (hazard * at_risk - spared * failing)[sets.failed_in]
        scores[sets.failures] += departures * (scale * np.ones(sets.size))[sets.failed_in, None]
        return scores
