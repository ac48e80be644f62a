"""Random fold labels for each repeat of a cross-validation, made when they are needed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ros._common.typing import Ints

# The latest rounds are kept while they hold no more labels than this.
_MAX_KEPT_LABELS = 8_000_000


def deal(units: int, folds: int, rng: np.random.Generator) -> Ints:
    """Random fold labels, as nearly equal in number as can be."""
    return rng.permutation(np.arange(units, dtype=np.int32) % folds)


def deal_clusters(clusters: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """For each row, its cluster's fold."""
    return deal(int(clusters.max()) + 1, folds, rng)[clusters]


def deal_strata(strata: Ints, clusters: Ints | None, folds: int, rng: np.random.Generator) -> Ints:
    """For each row, its unit's fold. Each stratum's units are spread evenly over the folds."""
    order = np.lexsort((rng.random(len(strata)), rng.permutation(strata.max() + 1)[strata]))
    labels = np.empty(len(strata), np.int32)
    labels[order] = np.arange(len(strata)) % folds
    return labels if clusters is None else labels[clusters]


def deal_cases(counts: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """How many of each row's cases fall in each fold."""
    return rng.multinomial(counts, np.full(folds, 1 / folds))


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
