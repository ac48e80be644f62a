"""The package's errors and categories of warning, and the helpers that word their messages."""

import difflib
from collections.abc import Iterable
from itertools import islice

_LONGEST_NAME = 200


class ROSError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ROSWarning(UserWarning):
    """A result was produced, but needs a second look before it is reported.

    The wording of a warning may change between releases. A program should filter by its subclass,
    or read its ``code`` and ``terms``.
    """

    #: Names the kind of warning; :doc:`warnings` lists the codes.
    code: str = ""
    #: The terms or columns that the warning is about.
    terms: tuple[str, ...] = ()


class DataWarning(ROSWarning):
    """Some values may not mean what they were taken to mean, or rows were lost."""


class FitWarning(ROSWarning):
    """The estimates or predictions should not be taken at face value."""


class InferenceWarning(ROSWarning):
    """A standard error, interval, p-value or prediction error is absent, or may mislead."""


class UsageWarning(ROSWarning):
    """An option has no effect, or probably not the one that was meant."""


class ConvergenceWarning(ROSWarning):
    """The solver stopped at ``maxiter`` before it met the tolerance."""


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
