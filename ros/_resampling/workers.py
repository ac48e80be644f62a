"""Running resamples on threads or a joblib backend, with a progress bar and a prompt stop."""

import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import cache, partial
from itertools import chain
from numbers import Integral
from typing import Any

from ros._errors import ROSError
from ros._options import check_flag
from ros._solver.cancellation import abandoned

_BAR_DELAY = 2.0
_BATCHES_PER_WORKER = 16
# A task of fewer seconds is mostly Python, so threads would only queue for the interpreter.
_WORTH_A_THREAD = 0.0015
_ENOUGH_TO_PROBE = 200

# The runs that were interrupted. Worker threads see this; worker processes are ended by joblib.
_interrupted: set[str] = set()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SingleThreadedBlas:
    """Keeps BLAS from competing with the workers, and results from depending on its threads.

    The limit is global, so only the last of any overlapping runs may lift it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_single_threaded_blas = _SingleThreadedBlas()


def _run_batch(
    run: str, task: Callable[..., Any], shared: Any, items: Sequence[Any], extra: Any
) -> list[Any]:
    token = abandoned.set(lambda: run in _interrupted)
    try:
        with _single_threaded_blas:
            return [task(shared, item, *extra) for item in items]
    finally:
        abandoned.reset(token)


def _someone_is_watching() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


class Workers:
    """A context in which tasks run on one ``shared`` object, which a cluster is sent only once.

    ``local`` tasks use threads if those are the backend, and otherwise run here, one by one.
    """

    def __init__(
        self, shared: object, n_jobs: int | None, progress: bool | None, *, local: bool = False
    ) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ROSError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for all cores.")
        self._shared, self._n_jobs, self._local = shared, n_jobs, local
        self._progress = check_flag("progress", progress)
        self._run, self._stack = uuid.uuid4().hex, ExitStack()
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        import joblib

        self._stack.enter_context(_single_threaded_blas)
        backend, configured = joblib.parallel.get_active_backend(prefer="threads")
        self._count = max(backend.effective_n_jobs(self._n_jobs or configured or 1), 1)
        self._threaded = bool(getattr(backend, "uses_threads", False))
        if self._local and not self._threaded:
            self._count = 1
        if hasattr(backend, "client") and self._count > 1:
            [self._shared] = backend.client.scatter([self._shared], broadcast=True, hash=False)
        self._streams = bool(getattr(backend, "supports_return_generator", False))
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        if kind is not None:
            _interrupted.add(self._run)
        self._stack.close()

    def map(
        self,
        task: Callable[..., Any],
        items: Sequence[Any],
        title: str,
        *extra: Any,
        steps: Callable[[Any], int] = lambda _: 1,
    ) -> Iterator[Any]:
        """``task(shared, item, *extra)`` for each item, in order. Each is ``steps`` of the bar."""
        from tqdm import tqdm

        shown = _someone_is_watching() if self._progress is None else self._progress
        delay, total = 0.0 if self._progress else _BAR_DELAY, sum(map(steps, items))
        bar = tqdm(total=total, desc=title, delay=delay, leave=False, disable=not shown)
        with self._stack.enter_context(bar):
            results = chain.from_iterable(self._batches(task, items, extra))
            for item, result in zip(items, results, strict=True):
                bar.update(steps(item))
                yield result

    def _batches(
        self, task: Callable[..., Any], items: Sequence[Any], extra: Any
    ) -> Iterator[list[Any]]:
        import joblib

        brief = False
        if self._threaded and self._count > 1 and len(items) >= _ENOUGH_TO_PROBE:
            for item in items[:2]:  # the first also pays for warming up
                start = time.perf_counter()
                result = task(self._shared, item, *extra)
                brief = time.perf_counter() - start < _WORTH_A_THREAD
                yield [result]
            items = items[2:]
        if self._count == 1 or brief:
            yield from ([task(self._shared, item, *extra)] for item in items)
            return
        size = max(len(items) // (_BATCHES_PER_WORKER * self._count), 1)
        batches = [
            partial(_run_batch, self._run, task, items=items[low : low + size], extra=extra)
            for low in range(0, len(items), size)
        ]
        if self._threaded:
            yield from self._on_threads(batches)
            return
        parallel = joblib.Parallel(
            self._n_jobs, batch_size=1, return_as="generator" if self._streams else "list"
        )
        yield from parallel(joblib.delayed(batch)(self._shared) for batch in batches)

    def _on_threads(self, batches: Sequence[Callable[[Any], list[Any]]]) -> Iterator[list[Any]]:
        """joblib looks for results every 10 ms, which is much of a small bootstrap."""
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._count)
            self._stack.callback(self._pool.shutdown, wait=False, cancel_futures=True)
        pending = deque(self._pool.submit(batch, self._shared) for batch in batches)
        while pending:
            # An unlimited wait does not notice Ctrl-C everywhere.
            if wait([pending[0]], timeout=0.1).done:
                yield pending.popleft().result()
