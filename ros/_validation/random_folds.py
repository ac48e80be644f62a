"""Random fold labels for each repeat of a cross-validation, made when they are needed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ros._common.typing import Floats, Ints
from ros._sample.sampling import deal

# The latest rounds are kept while they hold no more labels than this.
_MAX_KEPT_LABELS = 8_000_000
# NumPy's limit. Chance alone spreads so many cases evenly.
_MOST_DEALT_EVENLY = 10**9


def deal_clusters(clusters: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """For each row, its cluster's fold."""
    return deal(int(clusters.max()) + 1, folds, rng)[clusters]


def deal_strata(
    strata: Ints, classes: Ints | None, clusters: Ints | None, folds: int, rng: np.random.Generator
) -> Ints:
    """For each row, its unit's fold. Each class is spread evenly, and each stratum within it."""
    keys = [rng.random(len(strata)), rng.permutation(strata.max() + 1)[strata]]
    order = np.lexsort(keys if classes is None else [*keys, classes])
    labels = np.empty(len(strata), np.int32)
    labels[order] = np.arange(len(strata)) % folds
    return labels if clusters is None else labels[clusters]


def cluster_classes(classes: Ints, counts: Floats, clusters: Ints, folds: int | None) -> Ints:
    """Clusters that are alike in their cases of the rarest class, ``folds`` of them at a time.

    Without ``folds`` they are only those that have such cases and those that have none, which
    leaves room to spread the strata.
    """
    totals = np.bincount(classes, counts)
    rarest = np.argmin(np.where(totals > 0, totals, np.inf))
    cases = np.bincount(clusters, counts * (classes == rarest))
    if folds is None:
        return np.asarray(cases == 0, np.intp)
    return np.argsort(np.argsort(-cases, kind="stable")) // folds


def deal_cases(counts: Ints, classes: Ints | None, folds: int, rng: np.random.Generator) -> Ints:
    """How many of each row's cases fall in each fold. Each class is spread evenly."""
    dealt, done = rng.multinomial(counts, np.full(folds, 1 / folds)), 0
    for label in [] if classes is None else np.unique(classes):
        left = counts[rows := np.flatnonzero(classes == label)]
        if (total := int(left.sum())) >= _MOST_DEALT_EVENLY:
            continue
        for fold in range(folds):
            size = total // folds + ((fold - done) % folds < total % folds)
            dealt[rows, fold] = rng.multivariate_hypergeometric(left, size)
            left -= dealt[rows, fold]
        done += total
    return dealt


class RandomRounds:
    """The rounds that ``draw`` makes in turn from one random stream, to be read in any order.

    Only the stream's state before each round is kept for good. Threads need no lock, since two
    that make the same round store the same values.
    """

    def __init__(
        self, draw: Callable[[np.random.Generator], Ints], repeats: int, seed: int
    ) -> None:
        self._draw, self._repeats = draw, repeats
        self._states = {0: np.random.PCG64(seed).state}
        self._kept: dict[int, Ints] = {}

    def __len__(self) -> int:
        return self._repeats

    def __getitem__(self, repeat: int) -> Ints:
        if not 0 <= repeat < self._repeats:
            raise IndexError(repeat)
        labels = self._kept.get(repeat)
        if labels is None:
            self._reach(repeat)
            labels = self._make(repeat)
            room = max(_MAX_KEPT_LABELS // labels.size - 1, 1)
            self._kept = dict([*list(self._kept.items())[-room:], (repeat, labels)])
        return labels

    def __getstate__(self) -> dict[str, Any]:
        # Otherwise every batch in another process would run through the stream from its start.
        self._reach(self._repeats - 1)
        return vars(self) | {"_kept": {}}

    def _reach(self, repeat: int) -> None:
        while (known := len(self._states)) <= repeat:
            self._make(known - 1)

    def _make(self, repeat: int) -> Ints:
        stream = np.random.PCG64(0)
        stream.state = self._states[repeat]
        labels = self._draw(np.random.Generator(stream))
        self._states[repeat + 1] = stream.state
        return labels
