"""How the kernels are compiled and cached."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

from ros._common.collector import collector_paused
from ros._kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counting, whose atomic operations
# slow both compilation and threads.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):
            compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A subroutine that is compiled only as part of its caller."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def instead_of(plain: _Function) -> Callable[[Callable[..., Any]], _Function]:
    """Define an intrinsic, for which ``plain`` stands in under ``NUMBA_DISABLE_JIT=1``."""
    return lambda typer: plain if numba.config.DISABLE_JIT else cast(_Function, intrinsic(typer))


def _nothing() -> None:
    pass


@instead_of(_nothing)
def short_loops(typing: Any) -> Any:
    """Keep the calling function small: unrolling its loops would cost compile time for no speed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.void(), generate


class _CompileWatcher(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is missing from the cache, and shortens it."""

    def __init__(self) -> None:
        self._shown = False
        self._nested: list[ExitStack] = []  # numba compiles in one thread at a time

    def on_start(self, compilation: Any) -> None:
        self._nested.append(ExitStack())
        if (compilation.data["dispatcher"].py_func.__module__ or "").startswith(__package__):
            self._nested[-1].enter_context(collector_paused())
            if not self._shown:
                self._shown = True
                print(
                    "ros: compiling the solver for this machine (a few seconds).", file=sys.stderr
                )

    def on_end(self, compilation: Any) -> None:
        if self._nested:
            self._nested.pop().close()


event.register("numba:compile", _CompileWatcher())
