"""Which cases are fitted and which are held out, in each resample.

A split is two counts for each row, because a row with a frequency weight holds several cases.
"""

from abc import ABC, abstractmethod
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_REPEATS, MAX_SAMPLES, check_count
from ros._common.typing import Floats, Ints
from ros._kernels.counting import count_picks
from ros._sample.sample import Sample
from ros._sample.sampling import SamplingDesign, deal
from ros._validation.design_draws import DesignDraws
from ros._validation.random_folds import (
    RandomRounds,
    cluster_classes,
    deal_cases,
    deal_clusters,
    deal_strata,
)
from ros._validation.splitters import Positions, read_folds


class Splits(ABC):
    description: str
    folds_per_round = 0  # if each run of this many splits holds every case out once

    def __init__(self, counts: Floats, clusters: Ints | None, size: int) -> None:
        self.counts, self.clusters, self.size = counts, clusters, size

    @abstractmethod
    def split(self, i: int) -> tuple[Floats, Floats]:
        """The fitted and the held-out cases of each row."""

    @property
    def times_held(self) -> int:
        """No row is held out by more splits than this."""
        return self.size


class Folds(Splits):
    """Rounds of fold labels, one for each row."""

    def __init__(
        self, counts: Floats, clusters: Ints | None, rounds: list[Ints] | RandomRounds, folds: int
    ) -> None:
        super().__init__(counts, clusters, len(rounds) * folds)
        self._rounds, self.folds_per_round = rounds, folds
        repeated = f", repeated {len(rounds)} times" if len(rounds) > 1 else ""
        self.description = f"{folds}-fold cross-validation{repeated}"

    def _held(self, labels: Ints, fold: int) -> Floats:
        return np.asarray(self.counts * (labels == fold))

    def split(self, i: int) -> tuple[Floats, Floats]:
        repeat, fold = divmod(i, self.folds_per_round)
        held = self._held(self._rounds[repeat], fold)
        return self.counts - held, held

    @property
    def times_held(self) -> int:
        return len(self._rounds)


class CaseFolds(Folds):
    """Folds that share out each row's cases: a round is a matrix of counts, rows by folds."""

    def _held(self, labels: Ints, fold: int) -> Floats:
        return labels[:, fold].astype(np.float64)

    @property
    def times_held(self) -> int:
        return self.size


class GivenSplits(Splits):
    """Pairs of positions in the table. Those of dropped rows take no part."""

    def __init__(self, sample: Sample, clusters: Ints | None, positions: Positions) -> None:
        super().__init__(sample.counts, clusters, len(positions.pairs))
        self._pairs, self._kept = positions.pairs, sample.positions
        self._n_table = len(sample.unused)
        self.description = f"cross-validation over {self.size} given splits"
        holds_out, sound = False, True
        for fitted, held in map(self.split, range(self.size)):
            holds_out |= bool(held.any())
            sound &= bool(fitted.any()) and not (fitted * held).any()
        if not (holds_out and sound):
            raise ROSError(
                "Each split in folds must fit some rows and hold out others, with none in both."
            )

    def _cases(self, positions: Ints) -> Floats:
        times = np.bincount(positions, minlength=self._n_table)
        return np.asarray(self.counts * (times if self._kept is None else times[self._kept]))

    def split(self, i: int) -> tuple[Floats, Floats]:
        fitted, positions = self._pairs[i]
        held = self._cases(positions)
        return self.counts - held if fitted is None else self._cases(fitted), held


class Draws(Splits):
    """Bootstrap samples of the cases, or of whole clusters, within any strata.

    Under the model's own design the cases drawn are ``rescaled``, and so need not be whole numbers.
    A model's replicate weights take the place of the samples, however many are asked for.
    """

    def __init__(
        self, sample: Sample, samples: int, groups: Any, seed: int, *, rescaled: bool = True
    ) -> None:
        size = check_count("samples", samples, 2, MAX_SAMPLES)
        self.sampling = sampling = _sampling(sample, groups)
        replicates = sample.sampling.replicates
        if sampling is not sample.sampling and (replicates or "fpc" in sample.sampling.columns):
            raise ROSError(
                "groups cannot take the place of the units that fpc= or replicates= describe. "
                "Leave groups out."
            )
        if replicates and not rescaled:
            raise ROSError(
                "The .632 estimate needs bootstrap samples of the units, which replicate weights "
                "do not name. Use method='cv'."
            )
        #: What each replicate's squared deviation from the fit adds to a variance, or None.
        self.variance_scale = replicates.scale if replicates else None
        size = len(replicates.scale) if replicates else size
        super().__init__(sample.counts, sampling.clusters, size)
        self._seed, self._cases = seed, sample.nobs
        self.df = sampling.df(sample.nobs)
        self._units = sampling.n_clusters or len(self.counts)
        plain = sample.sampling.independent or replicates
        self._designed = None if plain else DesignDraws(sampling, self.counts, rescaled)
        self.description = f"{size:,} bootstrap samples"
        if replicates:
            self.description = replicates.describe()
        elif not sampling.independent:
            word = "within" if sampling.n_strata and not sampling.n_clusters else "of"
            self.description += f" {word} {sampling.describe()}"

    def fitted(self, i: int) -> Floats:
        return np.asarray(self.fitted_each(range(i, i + 1))[0])

    def fitted_each(self, samples: range) -> Floats:
        """The cases drawn from each row, samples by rows, for some consecutive samples."""
        if replicates := self.sampling.replicates:
            return np.asarray(replicates.weights[samples] / replicates.full * self.counts)
        units, each = self._units, (np.random.default_rng([self._seed, i]) for i in samples)
        if self._designed:
            return np.array([self._designed.cases(rng) for rng in each])
        if self.clusters is None and self._cases > units:
            shares = self.counts / self._cases
            return np.array([rng.multinomial(self._cases, shares) for rng in each], np.float64)
        # Each sample has its own stretch of one stream, so it is the same however it is batched.
        stream = np.random.PCG64DXSM(self._seed)
        stream.advance(samples.start * units)
        drawn = np.random.Generator(stream).random((len(samples), units))
        count_picks(drawn, np.zeros(units, np.uint32))
        by_row = drawn if self.clusters is None else drawn.take(self.clusters, axis=1)
        by_row *= self.counts
        return by_row

    def split(self, i: int) -> tuple[Floats, Floats]:
        fitted = self.fitted(i)
        if self.clusters is not None:
            return fitted, self.counts * (fitted == 0)
        # How many of a row's cases these draws are expected to have missed.
        picks = fitted / self._designed.scale if self._designed else fitted
        return fitted, self.counts * (1.0 - 1.0 / self.counts) ** picks


def _sampling(sample: Sample, groups: Any) -> SamplingDesign:
    if groups is None:
        return sample.sampling
    codes, count = sample.per_row("groups", groups)
    if count < 2:
        raise ROSError("groups puts every row in one cluster. Resampling needs at least two.")
    return sample.sampling.grouped(codes)


def classes_of(sample: Sample) -> Ints | None:
    """Each row's class, if random folds are to be stratified by it."""
    if spells := sample.design.spells:
        return spells.events.astype(np.intp)
    stratified = sample.outcome.is_discrete and sample.outcome.has_classes
    return sample.design.outcome.points.astype(np.intp) if stratified else None


def make_folds(
    sample: Sample, folds: Any, repeats: int, groups: Any, seed: int, classes: Ints | None = None
) -> Splits:
    sampling = _sampling(sample, groups)
    clusters = sampling.clusters
    check_count("repeats", repeats, 1, MAX_REPEATS)
    if folds is None or isinstance(folds, Real):
        count = check_count("folds", folds, 2)
        return _random_folds(sample, count, repeats, sampling, seed, classes)
    if repeats > 1:
        raise ROSError("repeats draws new random folds, so it needs folds to be a number.")
    splits: Splits
    if isinstance(folds := read_folds(folds, [sample], groups), Positions):
        splits = GivenSplits(sample, clusters, folds)
    else:
        labels, count = sample.per_row("folds", folds)
        if count < 2:
            raise ROSError("folds puts every row in one fold. Give at least two labels.")
        splits = Folds(sample.counts, clusters, [labels], count)
    for i in range(splits.size if clusters is not None else 0):
        fitted, held = (np.bincount(clusters, cases) for cases in splits.split(i))  # type: ignore[arg-type]
        if (fitted * held).any():
            raise ROSError(
                "folds puts rows of one cluster on both sides of a split. Give folds as a number, "
                "or use a splitter such as GroupKFold."
            )
    return splits


def _random_folds(
    sample: Sample,
    folds: int,
    repeats: int,
    sampling: SamplingDesign,
    seed: int,
    classes: Ints | None,
) -> Folds:
    counts, clusters = sample.counts, sampling.clusters
    units = sampling.n_clusters or sample.nobs
    if folds > units:
        raise ROSError(
            f"folds is {folds:,}, but there are only {units:,} "
            f"{'rows' if clusters is None else 'clusters'}. Give fewer folds."
        )
    if clusters is None and units > len(counts):
        draw = partial(deal_cases, counts.astype(np.int64), classes, folds)
        return CaseFolds(counts, None, RandomRounds(draw, repeats, seed), folds)
    if classes is not None and clusters is not None:
        classes = cluster_classes(classes, counts, clusters, None if sampling.n_strata else folds)
    if sampling.strata is not None or classes is not None:
        draw = partial(deal_strata, sampling.unit_strata(len(counts)), classes, clusters, folds)
    elif clusters is not None:
        draw = partial(deal_clusters, clusters, folds)
    else:
        draw = partial(deal, units, folds)
    return Folds(counts, clusters, RandomRounds(draw, repeats, seed), folds)
