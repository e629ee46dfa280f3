"""Keeping two runs out of one folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_LOCK = ".lock"


class Busy(ValueError):
    """Another run holds the folder."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"another command is writing to {folder}; wait, or choose another --out")


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Lock a folder. The system frees the lock however the process ends."""
    import filelock

    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=1)  # long enough to outlast another command's look at it
    except filelock.Timeout:
        raise Busy(folder) from None
    except (OSError, NotImplementedError):  # a file system without locks
        pass
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()


def in_use(folder: Path) -> bool:
    """Whether another run holds the folder."""
    try:
        with held(folder) if (folder / _LOCK).exists() else contextlib.nullcontext():
            return False
    except Busy:
        return True
