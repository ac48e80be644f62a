"""Splits that the user gives, read once into positions in the table as it was given."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ros._common.errors import ROSError
from ros._common.options import MAX_SAMPLES
from ros._common.typing import Array, Bools, Ints
from ros._sample.sample import Sample


@dataclass
class Positions:
    """Each split's fitted and held-out rows of the table.

    The fitted rows are None if they are all the others, so that leaving one out takes linear space.
    """

    pairs: list[tuple[Ints | None, Ints]]


def read_folds(folds: Any, samples: Sequence[Sample], groups: Any) -> Any:
    """A splitter, or pairs of positions, as ``Positions`` that all the ``samples`` can share.

    A count or labels come back as they are.
    """
    pairs = folds
    if isinstance(folds, Iterator):
        first = next(folds, None)
        if first is None:
            raise ROSError(
                "folds holds no splits. A generator can be used only once: pass list(...) of it, "
                "or the splitter itself."
            )
        pairs = chain([first], folds)
        if not _is_pair(first):
            raise ROSError(
                "folds is a generator, so it must yield pairs of fitted and held-out positions. "
                "Give fold labels as a list or an array."
            )
    elif hasattr(folds, "get_n_splits"):
        pairs = None
    elif not (isinstance(folds, list | tuple) and folds and _is_pair(folds[0])):
        return folds
    samples = [sample.unsplit() for sample in samples]
    used = np.logical_or.reduce([_used(sample) for sample in samples])
    if pairs is None:
        pairs = _run_splitter(folds, samples, used, _shared_clusters(samples, groups))
    try:
        return Positions(list(_compact(pairs, used)))
    except ROSError:
        raise
    except (ValueError, TypeError, IndexError) as error:
        raise ROSError(
            f"folds cannot split the table's {len(used):,} rows ({error}). Give positions in the "
            "table that the model was given, or a number of folds."
        ) from None


def _is_pair(split: Any) -> bool:
    return isinstance(split, Sequence) and len(split) == 2 and not np.isscalar(split[0])


def _used(sample: Sample) -> Bools:
    return np.ones(len(sample.unused), bool) if sample.kept is None else sample.kept


def _splits_used_rows(splitter: Any, n_used: int) -> bool:
    """Whether a splitter is known to hold no positions in the table.

    Those get only the rows in use, which keeps their folds even, stratified and never empty.
    """
    kind = type(splitter)
    if hasattr(splitter, "test_fold"):
        # PredefinedSplit has a label for each row: as with any labels, of the table or of the fit.
        return len(splitter.test_fold) == n_used
    return kind.__module__.startswith("sklearn.") and kind.__name__ != "_CVIterableWrapper"


def _run_splitter(
    splitter: Any, samples: Sequence[Sample], used: Bools, clusters: Ints | None
) -> Iterator[tuple[Ints, Ints]]:
    rows = np.arange(len(used))
    if _splits_used_rows(splitter, int(used.sum())):
        rows = rows[used]
    if len(getattr(splitter, "test_fold", rows)) != len(rows):
        raise ValueError(f"it has labels for {len(splitter.test_fold):,}")
    largest = max(samples, key=lambda sample: sample.design.n_rows)
    outcome = _fill_table(largest.design.outcome.points, _used(largest))[rows]
    extra = () if clusters is None else (_fill_table(clusters[used], used)[rows],)
    for fitted, held in splitter.split(np.zeros((len(rows), 1)), outcome, *extra):
        yield rows[fitted], rows[held]


def _fill_table(values: Array, used: Bools) -> Array:
    """A value for each row of the table. A dropped row repeats a neighbour's, to add no class."""
    return np.asarray(values[np.maximum(np.cumsum(used) - 1, 0)])


def _shared_clusters(samples: Sequence[Sample], groups: Any) -> Ints | None:
    """For each row of the table, a cluster code on which the samples agree."""
    if groups is None and any(sample.sampling.clusters is None for sample in samples):
        return None
    clusters, n_codes = np.full(len(samples[0].unused), -1), 0
    for sample in samples:
        codes = sample.sampling.clusters if groups is None else sample.per_row("groups", groups)[0]
        assert codes is not None
        count, rows = int(codes.max()) + 1, np.flatnonzero(_used(sample))
        known = clusters[rows] >= 0
        # Each sample numbers its own clusters. A row that an earlier one has links the numbers.
        shared = np.arange(n_codes, n_codes + count)
        shared[codes[known]] = clusters[rows[known]]
        merged = np.append(np.arange(n_codes), -1)
        merged[clusters[rows[known]]] = shared[codes[known]]
        clusters = merged[clusters]
        clusters[rows], n_codes = shared[codes], n_codes + count
    return clusters


def _compact(pairs: Iterable[Any], used: Bools) -> Iterator[tuple[Ints | None, Ints]]:
    rows = np.arange(len(used), dtype=np.min_scalar_type(-len(used)))
    for i, (fitted, held) in enumerate(pairs):
        if i == MAX_SAMPLES:
            raise ROSError(f"folds is above the limit of {MAX_SAMPLES:,} splits. Give fewer.")
        fitted, held = rows[fitted], rows[held]
        times = np.bincount(np.concatenate([fitted, held]), minlength=len(used))
        yield None if (times[used] == 1).all() else fitted, held
