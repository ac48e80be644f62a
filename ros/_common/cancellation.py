"""Stopping worker threads, which Ctrl-C does not reach."""

from contextvars import ContextVar
from threading import Event

# Set once the work of this thread is no longer wanted.
stop_signal: ContextVar[Event | None] = ContextVar("stop_signal", default=None)


class Cancelled(Exception):
    """Ends a task whose result nobody waits for."""


def check_cancelled() -> None:
    signal = stop_signal.get()
    if signal and signal.is_set():
        raise Cancelled
