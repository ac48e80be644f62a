"""How the kernels are compiled and cached."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from ros._common.typing import Array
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


def bilingual(function: _Function) -> _Function:
    """A subroutine to the kernels that call it, and plain Python to Python."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def copy_into(target: Array, source: Array) -> None:
    target[:] = source


@overload(copy_into, jit_options=_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _copy_into_compiled(target: Any, source: Any) -> Any:
    # numba's own assignment to a slice allocates, and is slow to compile.
    def loop(target: Array, source: Array) -> None:
        for j in range(len(source)):
            target[j] = source[j]

    return loop


@intrinsic  # type: ignore[untyped-decorator]
def short_loops(typing: Any) -> Any:
    """Keep the calling function small: unrolling its loops would cost compile time for no speed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.void(), generate


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is missing from the cache."""

    _shown = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(__package__) and not self._shown:
            self._shown = True
            print("ros: compiling the solver for this machine (a few seconds).", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
