"""Sums over the risk sets of survival data.

Row i is in the risk sets from ``entries[i]`` up to, but not including, ``exits[i]``. ``first`` has,
for each set, the first set of its stratum. Risks can differ by many powers of ten, so no large sum
is subtracted: a row that enters late goes through a segment tree, whose leaves are the sets.
"""

from typing import NamedTuple

from ros._common.typing import Bools, Floats, Ints
from ros._kernels.jit import kernel, subroutine
from ros._kernels.structures import Layout, Rows


class Membership(NamedTuple):
    entries: Ints  # (N,)
    exits: Ints  # (N,)
    first: Ints  # (T,)
    events: Bools  # (N,) whether the row fails in its last set


@subroutine
def _add(total: Floats, i: int, values: Floats, j: int) -> None:
    for column in range(total.shape[1]):
        total[i, column] += values[j, column]


@kernel
def sum_by_set(sets: Membership, values: Floats, tree: Floats, out: Floats) -> None:
    """Add the rows' ``values`` to each of their sets. ``tree`` is zeros, if any row is late."""
    count = len(sets.first)
    for i in range(len(values)):
        low, high = sets.entries[i], sets.exits[i]
        if low < high and low == sets.first[high - 1]:
            _add(out, high - 1, values, i)
            continue
        low, high = low + count, high + count
        while low < high:
            if low & 1:
                _add(tree, low, values, i)
            if high & 1:
                _add(tree, high - 1, values, i)
            low, high = (low + 1) >> 1, high >> 1
    for t in range(count - 1, 0, -1):
        if sets.first[t] < t:
            _add(out, t - 1, out, t)
    for node in range(2, len(tree)):
        _add(tree, node, tree, node >> 1)
        if node >= count:
            _add(out, node - count, tree, node)


@kernel
def sum_by_row(sets: Membership, values: Floats, tree: Floats, out: Floats) -> None:
    """Add the sets' ``values`` to each of their rows. ``values`` become sums within strata."""
    count = len(sets.first)
    for node in range(len(tree) - 1, 1, -1):
        if node >= count:
            _add(tree, node, values, node - count)
        _add(tree, node >> 1, tree, node)
    for t in range(1, count):
        if sets.first[t] < t:
            _add(values, t, values, t - 1)
    for i in range(len(out)):
        low, high = sets.entries[i], sets.exits[i]
        if low < high and low == sets.first[high - 1]:
            _add(out, i, values, high - 1)
            continue
        low, high = low + count, high + count
        while low < high:
            if low & 1:
                _add(out, i, tree, low)
            if high & 1:
                _add(out, i, tree, high - 1)
            low, high = (low + 1) >> 1, high >> 1


class Sweep(NamedTuple):
    """A walk back through the sets, over rows that are sorted by their exits.

    Rows of like risk share a band, whose sum is cleared when its last row leaves.
    """

    leaving: Ints  # the rows that enter late, sorted by their entries
    bands: Ints  # (N,)
    sums: Floats  # (bands + 1, M) of the basis values; the last is of the rows that fail
    members: Ints  # (bands,)
    places: Ints  # (3,) the next set, row, and row of ``leaving``


@subroutine
def _add_basis(layout: Layout, rows: Rows, i: int, amount: float, sums: Floats, band: int) -> None:
    for k in range(1, len(layout.width)):
        width, slot, low = layout.width[k], layout.slot[k], layout.start[k] + rows.first[k, i]
        for j in range(width):
            sums[band, low + j] += amount * (rows.values[slot + j, i] if width > 1 else 1.0)


@subroutine
def _clear(sums: Floats, band: int) -> None:
    for column in range(sums.shape[1]):
        sums[band, column] = 0.0


@kernel
def next_means(
    layout: Layout,
    rows: Rows,
    sets: Membership,
    risks: Floats,
    scales: Floats,
    sweep: Sweep,
    out: Floats,
) -> int:
    """Fill ``out`` with the next sets' scaled means of the basis, and return how many rows it has.

    With sums s at risk and f failing, a set gives ``scales[0] s − scales[1] f`` and, if it has
    ties, ``scales[2] f``.
    """
    sums, failing, filled = sweep.sums, len(sweep.members), 0
    t, i, late = sweep.places[0], sweep.places[1], sweep.places[2]
    while t >= 0 and filled + 2 <= len(out):
        while late >= 0 and sets.entries[sweep.leaving[late]] > t:
            row = sweep.leaving[late]
            _add_basis(layout, rows, row, -risks[row], sums, sweep.bands[row])
            sweep.members[sweep.bands[row]] -= 1
            if not sweep.members[sweep.bands[row]]:
                _clear(sums, sweep.bands[row])
            late -= 1
        is_tied = scales[1, t] > 0.0
        while i >= 0 and sets.exits[i] > t:
            _add_basis(layout, rows, i, risks[i], sums, sweep.bands[i])
            sweep.members[sweep.bands[i]] += 1
            if is_tied and sets.events[i]:
                _add_basis(layout, rows, i, risks[i], sums, failing)
            i -= 1
        for column in range(out.shape[1]):
            out[filled, column] = -scales[1, t] * sums[failing, column]
            out[filled + 1, column] = scales[2, t] * sums[failing, column]
            sums[failing, column] = 0.0
        for band in range(failing):
            for column in range(out.shape[1]):
                out[filled, column] += scales[0, t] * sums[band, column]
            if sets.first[t] == t:
                _clear(sums, band)
                sweep.members[band] = 0
        filled, t = filled + 1 + is_tied, t - 1
    sweep.places[0], sweep.places[1], sweep.places[2] = t, i, late
    return filled


@subroutine
def _count_rank(tree: Floats, rank: int, amount: float) -> None:
    node = rank + 1
    while node < len(tree):
        tree[node] += amount
        node += node & -node


@subroutine
def _weight_below(tree: Floats, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@kernel
def count_pairs(
    sets: Membership, leaving: Ints, ranks: Ints, masses: Floats, tree: Floats
) -> tuple[float, float]:
    """The weight of the pairs in which the row that fails ranks higher, and of all the pairs.

    A tie in rank counts half. The rows are sorted by their exits, with the failures first, and
    ``leaving`` sorts them by their entries. ``tree`` is Fenwick's, over the ranks.
    """
    concordant, pairs, i, gone = 0.0, 0.0, len(ranks) - 1, len(ranks) - 1
    for t in range(len(sets.first) - 1, -1, -1):
        while gone >= 0 and sets.entries[leaving[gone]] > t:
            _count_rank(tree, ranks[leaving[gone]], -masses[leaving[gone]])
            gone -= 1
        while i >= 0 and sets.exits[i] > t and not sets.events[i]:
            _count_rank(tree, ranks[i], masses[i])
            i -= 1
        last, surviving = i, _weight_below(tree, len(tree) - 1)
        while i >= 0 and sets.exits[i] > t:
            below = _weight_below(tree, ranks[i]) + _weight_below(tree, ranks[i] + 1)
            concordant, pairs = concordant + masses[i] * below / 2, pairs + masses[i] * surviving
            i -= 1
        for row in range(i + 1, last + 1):
            _count_rank(tree, ranks[row], masses[row])
    return concordant, pairs
