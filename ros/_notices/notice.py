"""A warning as a record, which can be kept with a fit, saved, compared and given later."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec

from ros._common.errors import ROSWarning

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_Values = ParamSpec("_Values")
#: The category of every code in the catalogue's files that have been imported.
CATEGORIES: dict[str, type[ROSWarning]] = {}


@dataclass(frozen=True)
class Notice:
    """``values`` are the arguments that the ``text`` was worded from."""

    code: str
    text: str
    terms: tuple[str, ...] = ()
    values: Mapping[str, Any] = field(default_factory=dict, compare=False)


def notice(
    category: type[ROSWarning],
) -> Callable[[Callable[_Values, str]], Callable[_Values, Notice]]:
    """Enter a function in the catalogue. It then returns a ``Notice`` in place of its text.

    An argument called ``term`` or ``terms`` becomes the notice's ``terms``.
    """

    def enter(word: Callable[_Values, str]) -> Callable[_Values, Notice]:
        code, signature = word.__name__, inspect.signature(word)
        assert CATEGORIES.setdefault(code, category) is category, code

        @wraps(word)
        def make(*arguments: _Values.args, **named: _Values.kwargs) -> Notice:
            values = signature.bind(*arguments, **named).arguments
            terms = [values["term"]] if "term" in values else values.get("terms", ())
            return Notice(code, word(*arguments, **named), tuple(map(str, terms)), values)

        return make

    return enter


# Where a task on one partition keeps its notices, which no user would see from a worker.
held_warnings: ContextVar[list[Notice] | None] = ContextVar("held_warnings", default=None)


def warn(given: Notice) -> None:
    """Give a notice as a warning that points at the first caller outside the package."""
    if (held := held_warnings.get()) is not None:
        held.append(given)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warning = CATEGORIES[given.code](given.text)
    warning.code, warning.terms = given.code, given.terms
    warnings.warn(warning, stacklevel=level)
