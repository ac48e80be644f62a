"""The memory that a descent works in, and what its steps are reckoned to cost."""

import numpy as np

from ros._kernels.structures import (
    HELD,
    MONOTONE,
    Cones,
    History,
    Layout,
    Room,
    Scratch,
    Screen,
    Within,
    WithinRoom,
)
from ros._solver.descent.face import MAX_FACE_SIZE
from ros._solver.design.within import empty_ramps

_ANDERSON_DEPTH = 10
# Work is counted, not timed, so that results do not depend on the machine. A unit is about 1 ns.
_NEWTON_OVERHEAD = 1_000_000
# Compiled code cannot be interrupted, so it returns to Python after about this much work.
_LONGEST_CALL = 300_000_000
_SHORTEST_RUN = 40
# What a coefficient adds to a sweep if its block has restrictions.
_PRICED_WORK, _BOUNDED_WORK = 300, 3_000


class Workspace:
    """The scratch arrays of one thread. ``n_rows`` is 0 if the data are cross-products."""

    def __init__(self, layout: Layout, cones: Cones, n_rows: int) -> None:
        within = cones.within
        size, n_blocks, depth = len(layout.linear), len(layout.width), _ANDERSON_DEPTH
        largest, widest = (layout.start[1:] - layout.start[:-1]).max(), layout.width.max()
        self._n_rows, self._nonzeros = n_rows, int(layout.width.sum())
        self.scratch = Scratch(
            residual=np.empty(n_rows or size),
            projected=np.zeros(size),
            inner=np.empty(largest),
            factors=np.full((size, widest), -1.0),
            room=Room(
                trial=np.empty(largest),
                vectors=np.empty((3, largest)),
                indices=np.empty((2, largest), np.int64),
                factor=np.empty((largest, widest)),
            ),
            within=None if within is None else _within_room(layout, cones, within),
        )
        self.screen = Screen(
            working=np.empty(n_blocks, np.int64),
            anchor=np.zeros(n_rows),
            bound=np.full(n_blocks, np.inf),
            doubtful=np.empty(n_blocks, np.int64),
        )
        # Mixing the residual costs about as much as remaking it from this many basis values.
        carried = (n_rows or size) if not n_rows or self._nonzeros > depth else 0
        history = History(
            members=np.empty(size, np.uint64),
            points=np.zeros((4, size + carried)),
            results=np.empty((depth, size + carried)),
            steps=np.empty((depth, size)),
            products=np.empty((depth, depth)),
            system=np.empty((depth, depth)),
            mix=np.empty((2, depth)),
        )
        # The last three arguments of every kernel that descends.
        self.arrays = self.scratch, self.screen, history
        self.sweep_work = (n_rows * self._nonzeros * 1.5 or size * size / 4) + 40.0 * size
        if within is not None:
            per_coefficient = np.where(np.isfinite(within.bound), _BOUNDED_WORK, _PRICED_WORK)
            self.sweep_work += float(
                (per_coefficient * np.diff(layout.start))[within.applies].sum()
            )
        self.sweeps_per_call = int(_LONGEST_CALL / self.sweep_work)
        # Sweeps go on for about as long as a Newton step would take, before one is tried.
        worth = max(100, int(self.newton_work(min(size, MAX_FACE_SIZE)) / self.sweep_work))
        self.run = min(worth, max(_SHORTEST_RUN, self.sweeps_per_call))

    def newton_work(self, size: int) -> float:
        gathering = self._n_rows * min(size, self._nonzeros) ** 2 / 4
        return _NEWTON_OVERHEAD + gathering + 20 * size**2 + size**3 / 50


def _within_room(layout: Layout, cones: Cones, within: Within) -> WithinRoom:
    sizes = np.diff(layout.start)
    largest = sizes[within.applies | (within.groups > 1)].max()
    by_ramps = within.applies & ((layout.width > 1) | (within.shape != 0))
    n_ramps = sizes[by_ramps].max(initial=0) + 2
    ends_only = (cones.kind == MONOTONE) & np.isinf(within.soft)
    n_binding = sizes[np.isfinite(within.bound) & ~ends_only & (cones.kind != HELD)].max(initial=2)
    return WithinRoom(
        candidate=np.empty(largest),
        vectors=np.empty((4, 2 * largest + 2)),
        ramps=empty_ramps(n_ramps),
        system=np.empty((n_ramps, n_ramps)),
        functions=np.empty((4, largest)),
        multipliers=np.zeros((2, len(layout.linear))),
        binding=np.empty(n_binding, np.int64),
        steps=np.empty((4, n_binding)),
        hessian=np.empty((n_binding, n_binding)),
        bands=np.empty((2, n_ramps, layout.width.max())),
    )
