"""Stopping worker threads, which Ctrl-C does not reach."""

from collections.abc import Callable
from contextvars import ContextVar

# Whether the work of this thread is no longer wanted.
abandoned: ContextVar[Callable[[], bool]] = ContextVar("abandoned", default=lambda: False)


class Cancelled(Exception):
    """Ends a task whose result nobody waits for."""


def check_cancelled() -> None:
    if abandoned.get()():
        raise Cancelled
