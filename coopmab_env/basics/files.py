"""Reading text as users save it, and writing files so that nothing is lost."""

import codecs
import contextlib
import os
import re
import time
import unicodedata
import uuid
from pathlib import Path
from typing import TypeAlias

from coopmab_env.basics.checks import warn
from coopmab_env.basics.limits import MAX_FILE_BYTES

PathLike: TypeAlias = str | os.PathLike[str]

_FENCED = re.compile(r"(\s*```[\w ]*\n)(.*\n)```\s*", re.DOTALL)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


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


def decode(contents: bytes) -> str:
    """Return text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    A Markdown fence around all of it is dropped, and the other lines keep their numbers.
    """
    if contents.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("this is a workbook or an archive, not text; unpack it or save it as CSV")
    encoding = next((name for mark, name in _MARKS if contents.startswith(mark)), None)
    if encoding is None and b"\0" in contents[:2]:
        encoding = "utf-16-be" if contents[0] == 0 else "utf-16-le"
    try:
        text = contents.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"the file is cut short or damaged: {error}") from None
        text = _from_code_page(contents, error.start)
    if "\0" in text:
        raise ValueError("this is not a text file; save it as UTF-8 text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
    fenced = _FENCED.fullmatch(text)
    return text if fenced is None else "\n" * fenced[1].count("\n") + fenced[2]


def _from_code_page(contents: bytes, first_bad: int) -> str:
    """Read bytes that are not UTF-8 as Windows-1252, unless they show that to be a poor guess."""
    line = contents.count(b"\n", 0, first_bad) + 1
    if re.search(rb"\xc3[\xa0-\xbf]|\xe2\x80[\x80-\xbf]", contents):  # UTF-8 accents and quotes
        raise ValueError(f"line {line} is not UTF-8, but other text is; save the file as UTF-8")
    if re.search(rb"[\x80-\xff]{3}", contents):
        warn(
            f"line {line} is not UTF-8, so the file was read as Windows-1252, which may garble "
            "labels and change the agents' order; to be sure, save it as UTF-8"
        )
    # Bytes that Windows-1252 leaves out map to themselves, so distinct labels stay distinct.
    table = {byte: bytes([byte]).decode("cp1252", "ignore") or byte for byte in range(128, 160)}
    return contents.decode("latin-1").translate(table)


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
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses for as long as a virus scanner or a viewer holds the file open."""
    for seconds in 0.01, 0.05, 0.2, 0.5, 1, 2:
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)
