"""Threads that share a queue of jobs, with the caller as one of them.

joblib looks for results every 10 ms, which is much of a small bootstrap. And a caller that only
waits is woken for each result, to compete with the workers for a core and for the interpreter.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from ros._common.cancellation import Cancelled, abandoned

_Result = TypeVar("_Result")
_Job = tuple[Callable[[], Any], Future[Any]]


class Crew:
    """``size`` threads, at least two. The first job to fail stops the rest."""

    def __init__(self, size: int) -> None:
        self._helpers, self._n_helpers = ThreadPoolExecutor(size - 1), size - 1
        self._stopped = False
        self._failure: BaseException | None = None

    def stop(self) -> None:
        """Drop the jobs that wait, and tell the running ones, without waiting for them."""
        self._stopped = True
        self._helpers.shutdown(wait=False, cancel_futures=True)

    def start(self, work: Callable[[], _Result]) -> Callable[[], _Result]:
        """Give ``work`` to a helper. Calling what is returned waits for its result."""
        outcome: Future[_Result] = Future()
        self._helpers.submit(self._do, work, outcome)
        return partial(self._result, outcome)

    def map(self, works: Iterable[Callable[[], _Result]]) -> Iterator[_Result]:
        """The results, in order. While the next is not ready, the caller takes a job itself."""
        waiting: deque[_Job] = deque((work, Future()) for work in works)
        outcomes = deque(outcome for _, outcome in waiting)
        for _ in range(min(self._n_helpers, len(waiting) - 1)):
            self._helpers.submit(self._take_all, waiting)
        while outcomes:
            if outcomes[0].done() or not self._take_one(waiting):
                yield self._result(outcomes.popleft())

    def _take_all(self, waiting: deque[_Job]) -> None:
        while self._take_one(waiting):
            pass

    def _take_one(self, waiting: deque[_Job]) -> bool:
        try:
            job = waiting.popleft()
        except IndexError:
            return False
        self._do(*job)
        return not self._stopped

    def _do(self, work: Callable[[], _Result], outcome: Future[_Result]) -> None:
        try:
            # Ctrl-C could prevent a reset of the caller's own context, and cancel its later fits.
            context = copy_context()
            context.run(abandoned.set, lambda: self._stopped)
            result = context.run(work)
        except BaseException as error:
            if self._failure is None and not isinstance(error, Cancelled):
                self._failure = error
            self._stopped = True
            outcome.set_exception(error)
        else:
            outcome.set_result(result)

    def _result(self, outcome: Future[_Result]) -> _Result:
        # An unlimited wait does not notice Ctrl-C everywhere.
        while self._failure is None and not outcome.done():
            wait([outcome], timeout=0.1)
        if self._failure is not None:
            raise self._failure
        return outcome.result()
