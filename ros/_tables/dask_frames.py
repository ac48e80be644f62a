"""Passes over a Dask DataFrame. Dask schedules them, and is imported only if it is in use."""

import operator
import sys
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ros._common.cancellation import check_cancelled
from ros._common.errors import ROSError
from ros._common.typing import Ints
from ros._common.workers import progress_bar
from ros._notices.notice import Notice, held_warnings, warn
from ros._notices.tables import na_value_unmatched
from ros._tables.checksums import checksums
from ros._tables.dask_codebooks import Evidence, entries_in, gather, settle, with_attrs
from ros._tables.metadata import DESCRIPTIONS, SETTLED, description
from ros._tables.table import Table

# A notice of what one partition has holds of the table. These are of what it lacks, and do not.
_OF_ABSENCE = (na_value_unmatched.__name__,)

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


class _UnsettledError(ROSError):
    """A partition has value labels, of which the table's heading gave no sign."""


class _Result(NamedTuple):
    """An error travels as a value, since a worker would log it with its traceback."""

    value: Any = None
    marks: tuple[tuple[int, int, int], ...] = ()  # each partition's length and two checksums
    notices: Mapping[object, Notice] = {}  # by code, terms and values
    error: ROSError | None = None


def _run(task: Task, frame: pd.DataFrame, number: int, start: int) -> _Result:
    marks = ((len(frame), *checksums(frame)),)
    if not len(frame):
        return _Result(marks=marks)
    try:
        with holding_warnings() as held:
            value = task(frame, start)
    except ROSError as error:
        message = f"{error} (This is of partition {number}; others may be alike.)"
        kind = _UnsettledError if isinstance(error, _UnsettledError) else ROSError
        return _Result(error=kind(message))
    notices: dict[object, Notice] = {
        (notice.code, notice.terms, repr(notice.values)): notice
        for notice in held
        if notice.code not in _OF_ABSENCE
    }
    return _Result(value, marks, notices)


def _merge(one: _Result, other: _Result) -> _Result:
    if one.error or other.error:
        return one if one.error else other
    try:
        value = add(one.value, other.value)
    except ROSError as error:
        return _Result(error=ROSError(str(error)))
    return _Result(value, one.marks + other.marks, {**one.notices, **other.notices})


def _error_of(result: _Result) -> ROSError | None:
    return result.error


def _raise(error: ROSError | None) -> None:
    if error:
        raise error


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

        def finished(error: ROSError | None) -> None:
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


def _with_codebooks(task: Task, attrs: Mapping[str, Any], frame: pd.DataFrame, start: int) -> Any:
    if SETTLED not in attrs and entries_in(frame):
        raise _UnsettledError
    return task(with_attrs(frame, attrs), start)


def _list_entries(frame: pd.DataFrame, start: int) -> list[tuple[str, str]]:
    return list(entries_in(frame).items())


def _dimensions(step: Any) -> int:
    """2 for a step of a Dask expression that gives a table, 1 for a column, and otherwise 0."""
    try:
        return int(step._meta.ndim)
    except (AttributeError, NotImplementedError):
        return 0


def _entries_at_source(frame: Any, names: set[str]) -> Iterator[tuple[str, str]]:
    """The codebook entries of the files themselves, before Dask has joined any."""
    for step in frame.expr.walk() if names and hasattr(frame, "expr") else ():
        if _dimensions(step) == 2 and not any(map(_dimensions, step.dependencies())):
            source = type(frame)(step)
            if present := names & heading(source).positions.keys():
                yield from Partitions(source, present)._sum(_list_entries, "Labels").value or ()


class Partitions:
    """Some columns of a Dask DataFrame. The first pass notes what each partition is like."""

    def __init__(self, frame: Any, names: Collection[str]) -> None:
        self.whole, self.names, self.frame = frame, set(names), select(frame, names)
        self._marks: Ints | None = None
        self._has_warned = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_delayed"}

    @cached_property
    def _delayed(self) -> list[Any]:
        return list(self.frame.to_delayed())

    @cached_property
    def attrs(self) -> dict[str, Any]:
        """What every partition is given as its ``attrs``. Only value labels take a pass."""
        if entries_in(self.frame._meta):
            return self._settle_codebooks()
        return {DESCRIPTIONS: titles} if (titles := self._descriptions()) else {}

    def _descriptions(self) -> dict[str, str]:
        attrs = self.frame._meta.attrs
        return {name: title for name in self.names if (title := description(name, attrs))}

    def _settle_codebooks(self) -> dict[str, Any]:
        stated = entries_in(self.frame._meta)
        evidence = self._sum(partial(gather, stated, False), "Labels").value or Evidence()
        verdicts = evidence.verdicts()
        if None in verdicts.values():
            by_position = self._sum(partial(gather, stated, True), "Labels").value.verdicts()
            verdicts = {key: by_position[key] if v is None else v for key, v in verdicts.items()}
        entries = {*stated.items(), *verdicts}
        names = {name for name, _ in entries}
        entries.update(_entries_at_source(self.whole, names & evidence.bare))
        settled = {
            name: settle(
                name,
                [text for column, text in entries if column == name],
                [verdict for (column, _), verdict in verdicts.items() if column == name],
                evidence,
            )
            for name in sorted(names)
        }
        return {SETTLED: settled, DESCRIPTIONS: evidence.descriptions | self._descriptions()}

    def total(
        self, task: Task, title: str, progress: bool | None = None, *, in_order: bool = False
    ) -> Any:
        """The sum of ``task(partition, position of its first row)``, or None if there is no row.

        The first pass knows no positions, and gives the warnings. A pass that uses positions
        needs the rows ``in_order``.
        """
        try:
            result = self._sum(
                partial(_with_codebooks, task, self.attrs), title, progress, in_order
            )
        except _UnsettledError:
            self.attrs = self._settle_codebooks()
            return self.total(task, title, progress, in_order=in_order)
        if not self._has_warned:
            self._has_warned = True
            for notice in result.notices.values():
                warn(notice)
        return result.value

    def _sum(
        self, task: Task, title: str, progress: bool | None = None, in_order: bool = False
    ) -> _Result:
        import dask

        known, parts = self._marks, self._delayed
        starts = [0] * len(parts) if known is None else (known[:, 0].cumsum() - known[:, 0])
        # As one node of the graph, the task is sent only once.
        sent = Opaque(task)
        shared, run = dask.delayed(sent, name=sent.name, traverse=False), dask.delayed(_run)
        leaves = [run(shared, part, i, int(starts[i])) for i, part in enumerate(parts)]
        result = _compute(leaves, title, progress)
        _raise(result.error)
        marks = np.array(result.marks, np.int64)
        if known is None:
            self._marks = marks
        elif (marks != known)[:, : 2 + in_order].any():
            raise ROSError(
                "The Dask DataFrame's values, or the order of its rows, changed from one pass to "
                "the next. If its files were changed, make the model again. If it is shuffled, "
                "merged or random, write it to Parquet or persist() it first."
            )
        return result


class Opaque:
    """A function that Dask neither searches for collections nor hashes."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self._work, self.name = work, f"ros-{uuid.uuid4().hex}"

    def __call__(self, *arguments: Any) -> Any:
        return self._work(*arguments)

    def __dask_tokenize__(self) -> str:
        return self.name
