"""How everything is timed, and judged against its aim."""

import os
import statistics
import time
from contextlib import contextmanager

TURNS = 5


def once(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def timed(work, repeats=5):
    """The median seconds of several runs after one to warm up, and the result."""
    result = work()
    return statistics.median(once(work)[0] for _ in range(repeats)), result


@contextmanager
def on_one_core():
    """A shared host can slow one core and not the other. A peer's process inherits the choice."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def in_turns(one, other, turns=TURNS):
    """The median of each side's times, taken in turns so that a slow spell falls on both.

    Each side returns its seconds, or None if it is not installed, and its result.
    """
    with on_one_core():
        rounds = [(one(), other()) for _ in range(turns)]
    for side in zip(*rounds, strict=True):
        seconds, result = zip(*side, strict=True)
        yield seconds[0] and statistics.median(seconds), result[0]


def report(what, value, limit, detail="", at_least=False):
    met = value >= limit if at_least else value <= limit
    bound = "at least" if at_least else "at most"
    print(f"{what}: {value:.3g}, {bound} {limit:.3g}: {'met' if met else 'MISSED'}. {detail}")
