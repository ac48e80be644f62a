"""Passes over a Dask DataFrame. Dask schedules them, and is imported only if it is in use."""

import operator
import sys
import uuid
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.cancellation import check_cancelled
from ros._common.errors import ROSError
from ros._common.typing import Ints
from ros._common.workers import progress_bar
from ros._notices.notice import Notice, held_warnings
from ros._tables.table import Table

# A partition is recognised by about this many of its rows.
_CHECKED_ROWS = 64

Task = Callable[[pd.DataFrame, int], Any]


def is_dask(data: object) -> bool:
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def heading(frame: Any) -> Table:
    """The columns of a Dask DataFrame, with no rows."""
    return Table(frame._meta)


def select(frame: Any, names: Collection[str]) -> Any:
    """Only these columns, so that Dask reads no others."""
    table = heading(frame)
    for name in names:
        table.require(name)
    labels = [label for label in frame.columns if str(label) in names]
    # Even a selection of all the columns would copy every partition.
    return frame if len(labels) == len(frame.columns) else frame[labels]


def add(one: Any, other: Any) -> Any:
    """None adds nothing, tuples add by position, and lists are joined."""
    if one is None or other is None:
        return other if one is None else one
    if type(one) is tuple:
        return tuple(map(add, one, other))
    return getattr(type(one), "plus", operator.add)(one, other)


@contextmanager
def holding_warnings() -> Iterator[list[Notice]]:
    """Unlike ``warnings.catch_warnings``, this concerns only the one thread."""
    held: list[Notice] = []
    token = held_warnings.set(held)
    try:
        yield held
    finally:
        held_warnings.reset(token)


class _Result(NamedTuple):
    """An error travels as a value, since a worker would log it with its traceback."""

    value: Any = None
    marks: tuple[tuple[int, int], ...] = ()  # each partition's length and checksum
    # Those that every partition with rows gave, by their first sentence.
    warnings: dict[object, Notice] | None = None
    error: str | None = None


def _run(task: Task, frame: pd.DataFrame, number: int, start: int, checked: bool) -> _Result:
    checksum = 0
    if checked:
        some = frame.iloc[:: len(frame) // _CHECKED_ROWS + 1]
        with suppress(TypeError):  # containers, which the task refuses
            checksum = zlib.crc32(pd.util.hash_pandas_object(some, index=False).to_numpy())
    marks = ((len(frame), checksum),)
    if not len(frame):
        return _Result(marks=marks)
    try:
        with holding_warnings() as warnings:
            value = task(frame, start)
        return _Result(value, marks, {(own.code, own.terms): own for own in warnings})
    except ROSError as error:
        return _Result(error=f"{error} (This is of partition {number}; others may be alike.)")


def _merge(one: _Result, other: _Result) -> _Result:
    if one.error or other.error:
        return one if one.error else other
    given = [own.warnings for own in (one, other) if own.warnings is not None]
    try:
        value = add(one.value, other.value)
    except ROSError as error:
        return _Result(error=str(error))
    shared = {
        key: max((own[key] for own in given), key=lambda notice: len(notice.text))
        for key in (given[0] if given else ())
        if key in given[-1]
    }
    return _Result(value, one.marks + other.marks, shared if given else None)


def _error_of(result: _Result) -> str | None:
    return result.error


def _raise(error: str | None) -> None:
    if error:
        raise ROSError(error)


def _compute(leaves: Sequence[Any], title: str, progress: bool | None) -> _Result:
    """The sum of the leaves, by pairs, so that few are held at once. The first error stops it."""
    import dask
    from dask.base import get_scheduler

    level = list(leaves)
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [dask.delayed(_merge)(*pair) for pair in pairs] + level[len(level) // 2 * 2 :]
    client: Any = getattr(get_scheduler(), "__self__", None)
    with progress_bar(len(leaves), title, progress) as bar:

        def finished(error: str | None) -> None:
            check_cancelled()
            _raise(error)
            bar.update()

        if not hasattr(client, "cancel"):
            from dask.callbacks import Callback

            keys = {leaf.key for leaf in leaves}
            watch = Callback(
                posttask=lambda key, own, *_: finished(own.error) if key in keys else None
            )
            callbacks = [*Callback.active, watch._callback]
            return level[0].compute(callbacks=callbacks, optimize_graph=False)  # type: ignore[no-any-return]
        from distributed import as_completed

        # Futures of the leaves themselves would keep them all in memory.
        futures = client.compute([*map(dask.delayed(_error_of), leaves), level[0]])
        try:
            for future in as_completed(futures[:-1], loop=client.loop):
                finished(future.result())
            return futures[-1].result()  # type: ignore[no-any-return]
        except BaseException:
            client.cancel(futures)
            raise


class Partitions:
    """Some columns of a Dask DataFrame. The first pass notes what each partition is like."""

    def __init__(self, frame: Any, names: Collection[str]) -> None:
        self.whole, self.names, self.frame = frame, set(names), select(frame, names)
        self._marks: Ints | None = None
        self.warnings: list[Notice] = []  # of the latest pass

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_delayed"}

    @cached_property
    def _delayed(self) -> list[Any]:
        return list(self.frame.to_delayed())

    def total(
        self, task: Task, title: str, progress: bool | None = None, *, in_order: bool = False
    ) -> Any:
        """The sum of ``task(partition, position of its first row)``, or None if there is no row.

        The first pass knows no positions. One that uses them needs the rows ``in_order``.
        """
        import dask

        known, parts = self._marks, self._delayed
        starts = [0] * len(parts) if known is None else (known[:, 0].cumsum() - known[:, 0])
        # As one node of the graph, the task is sent only once.
        sent = Opaque(task)
        shared = dask.delayed(sent, name=sent.name, traverse=False)
        run = dask.delayed(partial(_run, checked=in_order or known is None))
        leaves = [run(shared, part, i, int(starts[i])) for i, part in enumerate(parts)]
        result = _compute(leaves, title, progress)
        _raise(result.error)
        marks, self.warnings = np.array(result.marks), list((result.warnings or {}).values())
        if known is None:
            self._marks = marks
        elif (marks != known)[:, : 1 + in_order].any():
            raise ROSError(
                "The Dask DataFrame's rows, or their order, changed from one pass to the next. If "
                "its files were changed, make the model again. If it is shuffled, merged or "
                "random, write it to Parquet or persist() it first."
            )
        return result.value


class Opaque:
    """A function that Dask neither searches for collections nor hashes."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self._work, self.name = work, f"ros-{uuid.uuid4().hex}"

    def __call__(self, *arguments: Any) -> Any:
        return self._work(*arguments)

    def __dask_tokenize__(self) -> str:
        return self.name
