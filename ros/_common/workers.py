"""Running resamples on threads or a joblib backend, with a progress bar and a prompt stop."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from itertools import chain
from numbers import Integral
from typing import Any, TypeVar

from ros._common.errors import ROSError
from ros._common.options import check_flag
from ros._common.threads import Threads

_BAR_DELAY = 2.0
_BATCHES_PER_WORKER = 16
# A batch's results are all held at once.
_LARGEST_BATCH = 16

_Result = TypeVar("_Result")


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
    task: Callable[..., Any], items: Sequence[Any], extra: Any, shared: Any
) -> list[Any]:
    return [task(shared, item, *extra) for item in items]


def _run_elsewhere(batch: Callable[[Any], list[Any]], shared: Any) -> list[Any]:
    """Another process has a BLAS of its own to limit."""
    with _single_threaded_blas:
        return batch(shared)


def _someone_is_watching() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


def progress_bar(total: int, title: str, progress: bool | None) -> Any:
    from tqdm import tqdm

    shown = _someone_is_watching() if progress is None else progress
    delay = 0.0 if progress else _BAR_DELAY
    return tqdm(total=total, desc=title, delay=delay, leave=False, disable=not shown)


class Workers:
    """A context in which tasks run on one ``shared`` object, which a cluster is sent only once."""

    def __init__(self, shared: object, n_jobs: int | None, progress: bool | None) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ROSError(f"n_jobs is {n_jobs!r}. Give a number of workers, or -1 for all cores.")
        self._shared, self._stack = shared, ExitStack()
        self._n_jobs: int | None = n_jobs
        self._progress = check_flag("progress", progress)
        self._threads: Threads | None = None

    def __enter__(self) -> "Workers":
        import joblib

        # Threads are the default, and asking joblib for them would hide the user's own settings.
        with joblib.parallel_config() as config:
            prefer = "processes" if config["prefer"] == "processes" else "threads"
        backend, _ = joblib.parallel.get_active_backend(prefer=prefer)
        self._n_jobs = self._n_jobs or joblib.parallel.get_active_backend()[1] or 1
        self._count = max(backend.effective_n_jobs(self._n_jobs), 1)
        self._client = getattr(backend, "client", None)
        self._streams = bool(getattr(backend, "supports_return_generator", False))
        self._stack.enter_context(_single_threaded_blas)
        if self._count > 1 and getattr(backend, "uses_threads", False):
            self._threads = Threads(self._count)
            self._stack.callback(self._threads.stop)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def start(self, work: Callable[[], _Result]) -> Callable[[], _Result]:
        """Begin ``work`` on a spare thread, if there is one. What is returned gives its result."""
        return self._threads.start(work) if self._threads else cache(work)

    def here(self, works: Sequence[Callable[[], _Result]]) -> list[_Result]:
        """Do some work in this process: on the threads, if those are the backend."""
        return list(self._threads.map(works)) if self._threads else [work() for work in works]

    def map(
        self,
        task: Callable[..., Any],
        items: Sequence[Any],
        title: str,
        *extra: Any,
        steps: Callable[[Any], int] = lambda _: 1,
    ) -> Iterator[Any]:
        """``task(shared, item, *extra)`` for each item, in order. Each is ``steps`` of the bar."""
        bar = progress_bar(sum(map(steps, items)), title, self._progress)
        with self._stack.enter_context(bar):
            results = chain.from_iterable(self._batches(task, items, extra))
            for item, result in zip(items, results, strict=True):
                bar.update(steps(item))
                yield result

    def _batches(
        self, task: Callable[..., Any], items: Sequence[Any], extra: Any
    ) -> Iterator[list[Any]]:
        import joblib

        if self._count == 1:
            yield from ([task(self._shared, item, *extra)] for item in items)
            return
        size = min(max(len(items) // (_BATCHES_PER_WORKER * self._count), 1), _LARGEST_BATCH)
        batches = [
            partial(_run_batch, task, items[low : low + size], extra)
            for low in range(0, len(items), size)
        ]
        if self._threads:
            yield from self._threads.map(partial(batch, self._shared) for batch in batches)
            return
        if self._client is not None:
            [self._shared] = self._client.scatter([self._shared], broadcast=True, hash=False)
            self._client = None
        parallel = joblib.Parallel(
            self._n_jobs, batch_size=1, return_as="generator" if self._streams else "list"
        )
        yield from parallel(
            joblib.delayed(_run_elsewhere)(batch, self._shared) for batch in batches
        )
