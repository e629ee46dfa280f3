"""Reading users' files within a limit, and writing files so that nothing is lost."""

import io
import os
import uuid
from pathlib import Path
from typing import TypeAlias

from coopmab_env.basics.limits import MAX_FILE_BYTES

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(*parts: PathLike) -> Path:
    """Return a user's path, in which a leading ~ is the home folder."""
    return Path(os.path.expanduser(Path(*parts)))  # noqa: PTH111 (which leaves an unknown ~name)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return a file's contents, unless it is past the size limit."""
    limit = limit or MAX_FILE_BYTES
    if path.is_dir():
        raise ValueError("this is a folder, not a file")
    if path.stat().st_size <= limit:
        with path.open("rb") as file:  # a pipe reports no size, so count as well
            contents = bytearray()
            while len(contents) <= limit and (piece := file.read(2**22)):
                contents += piece
        if len(contents) <= limit:
            return bytes(contents)
    raise ValueError(f"the file is larger than the limit of {limit // 2**20:,} MiB")


def as_text(contents: bytes) -> str:
    """Return UTF-8 as text, with Unix line ends."""
    try:
        return io.TextIOWrapper(io.BytesIO(contents), "utf-8-sig").read()
    except UnicodeDecodeError:
        raise ValueError("the file is not UTF-8 text; save it as CSV UTF-8, or as UTF-8") from None


def read_text(path: Path, limit: int | None = None) -> str:
    """Return the text of a user's file, unless it is past the size limit."""
    return as_text(read_bytes(path, limit))


def check_free(path: Path, overwrite: bool, cure: str = "pass overwrite=True") -> None:
    """Refuse to replace a file that holds anything, unless asked to."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if not overwrite and path.exists() and path.stat().st_size:
        raise FileExistsError(f"{path} already exists; choose another name, or {cure}")


def check_writable(folder: Path) -> None:
    """Make a folder and try a file in it, so that long work does not end in a failure to save."""
    try:
        write_atomically(trial := folder / f".{uuid.uuid4().hex}.trial", b"trial")
        trial.unlink()
    except OSError as error:
        raise OSError(f"cannot write in {folder}: {error.strerror or error}") from None


def write_atomically(path: PathLike, contents: bytes | str, *, overwrite: bool = False) -> None:
    """Write a whole file or nothing, making its folder if need be. Text goes out as UTF-8."""
    path = as_path(path)
    check_free(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(contents.encode() if isinstance(contents, str) else contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
