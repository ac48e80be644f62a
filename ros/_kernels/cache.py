"""The disk cache of compiled kernels.

numba keys a kernel by its own file alone, so it would miss a change to a subroutine in another.
Here every file's name holds a digest of all the compiled sources.
"""

import hashlib
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache


@cache
def _sources_digest() -> str:
    files = sorted(resources.files(__package__).iterdir(), key=lambda file: file.name)
    sources = b"\0".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    return hashlib.sha256(sources).hexdigest()[:16]


class _FileNames(CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"ros-{_sources_digest()}-{super().get_filename_base(fullname, abiflags)}"


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A file that cannot be read or written costs a compilation, never an error."""

    _impl_class = _FileNames

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
            for file in Path(self.cache_path).glob("ros-*.nb[ic]"):
                if _sources_digest() not in file.name:
                    file.unlink()
