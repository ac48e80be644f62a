"""Helpful errors for calls that do not match a signature."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from ros._common.errors import ROSError, suggestion

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


def explain_unknown_options(function: Callable[_Options, _Result]) -> Callable[_Options, _Result]:
    """Answer a misspelt option with the nearest one, and keep the signature for completion."""
    parameters = inspect.signature(function).parameters
    options = [name for name, own in parameters.items() if own.kind is own.KEYWORD_ONLY]

    @wraps(function)
    def checked(*arguments: _Options.args, **named: _Options.kwargs) -> _Result:
        for name in named:
            if name not in parameters:
                raise ROSError(
                    f"{function.__name__}() has no option {name!r}. {suggestion(name, options)}"
                )
        return function(*arguments, **named)

    return checked
