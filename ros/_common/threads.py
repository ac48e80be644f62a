"""A pool of threads whose running jobs can be told to stop.

joblib's own looks for results only every 10 ms, which is much of a small bootstrap.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

from ros._common.cancellation import stop_signal

_Result = TypeVar("_Result")


class Threads:
    def __init__(self, count: int) -> None:
        self._stopped = threading.Event()
        self._pool = ThreadPoolExecutor(
            count, initializer=stop_signal.set, initargs=(self._stopped,)
        )

    def stop(self) -> None:
        """Drop the jobs that wait, and tell the running ones, without waiting for them."""
        self._stopped.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def start(self, work: Callable[[], _Result]) -> Callable[[], _Result]:
        """Queue ``work``. Calling what is returned waits for its result."""
        return partial(_result, self._pool.submit(work))

    def map(self, works: Iterable[Callable[[], _Result]]) -> Iterator[_Result]:
        """The results, in order."""
        pending = deque(map(self.start, works))
        while pending:
            yield pending.popleft()()


def _result(future: Future[_Result]) -> _Result:
    # An unlimited wait does not notice Ctrl-C everywhere.
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()
