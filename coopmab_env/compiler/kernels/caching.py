"""Numba's decorators, with a cache that is keyed on all our code, and checked before use."""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_PATTERNS = (
    "kernels/*.py",
    "codegen/*.py",
    "tracing/rows.py",
    "../basics/chance.py",
    "../basics/limits.py",
)
SOURCES = [path for pattern in _PATTERNS for path in sorted(_PACKAGE.glob(pattern))]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:16]


def inlined(function: Function) -> Function:
    """Compile a part of a kernel, without reference counting: nothing here allocates."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk if any folder can be written."""
    function.__qualname__ = f"{function.__name__}-{_DIGEST}"  # which Numba names its files after
    compiled = numba.njit(error_model="numpy", nogil=True, _nrt=False)(function)
    try:
        compiled._cache = _CheckedCache(function)
    except RuntimeError:
        _say_compiling()
    return cast(Function, compiled)


@functools.cache
def _say_compiling() -> None:
    logging.getLogger("coopmab").info("Compiling the fast engine; later runs reuse it.")


class _CheckedCache(FunctionCache):  # type: ignore[misc]
    """Keeps a checksum beside each file, since damaged machine code could crash or miscompute."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        with contextlib.suppress(OSError, NotImplementedError), self._lock():
            if self._is_sound():
                loaded = super().load_overload(signature, context)
            else:
                self._remove(self._files())
        if loaded is None:
            _say_compiling()
        return loaded

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception), self._lock():  # the kernel runs, kept or not
            earlier = Path(self.cache_path).glob(f"*.{self._py_func.__name__}-*.nb[ic]")
            self._remove([path for path in earlier if _DIGEST not in path.name])
            super().save_overload(signature, data)
            for path in self._files():
                _sum_path(path).write_bytes(_checksum(path))

    def _lock(self) -> Any:
        """Or else two processes could give two signatures one file."""
        return filelock.FileLock(Path(self.cache_path, "coopmab.lock"), timeout=10)

    def _is_sound(self) -> bool:
        sums = {_sum_path(path): _checksum(path) for path in self._files()}
        return all(path.exists() and path.read_bytes() == value for path, value in sums.items())

    def _files(self) -> list[Path]:
        return list(Path(self.cache_path).glob(f"*.{self._py_func.__qualname__}-*.nb[ic]"))

    def _remove(self, paths: list[Path]) -> None:
        for path in [*paths, *map(_sum_path, paths)]:
            with contextlib.suppress(OSError):
                path.unlink()


def _sum_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def _checksum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
