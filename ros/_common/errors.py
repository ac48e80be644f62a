"""The package's errors and warnings, and the helpers that word them."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from itertools import islice

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LONGEST_NAME = 200
# Where a task on one partition keeps its warnings, which no user would see from a worker.
held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class ROSError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ROSWarning(UserWarning):
    """A result was produced, but needs a second look before it is reported."""


class ConvergenceWarning(ROSWarning):
    """The solver stopped at ``maxiter`` before it met the tolerance."""


def warn(message: str, category: type[ROSWarning] = ROSWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (held := held_warnings.get()) is not None:
        held.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(values: Iterable[object], most: int = 6) -> str:
    """The first few values, quoted, for a message."""
    first = list(islice(values, most + 1))
    shown = [repr(str(v)[:60]) if isinstance(v, str) else str(v) for v in first[:most]]
    return ", ".join(shown) + (", ..." if len(first) > most else "")


def quoted(name: str) -> str:
    """A name for a message, cut short if it is very long."""
    return repr(name[:_LONGEST_NAME]) + ("..." if len(name) > _LONGEST_NAME else "")


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the nearest candidate, or else lists some."""

    def fold(text: str) -> str:
        # Comparing takes time in the square of the length.
        return text.strip()[:_LONGEST_NAME].casefold()

    by_folded = {fold(candidate): candidate for candidate in candidates}
    nearest = difflib.get_close_matches(fold(name), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {quoted(by_folded[nearest[0]])}?"
    return f"Choose from {listing(by_folded.values(), 10)}."


def in_formula(variable: object) -> str:
    """A column's name, or an expression, as it is typed in a formula."""
    plain = type(variable) is not str or variable.isidentifier()
    return str(variable) if plain else f"`{variable}`"
