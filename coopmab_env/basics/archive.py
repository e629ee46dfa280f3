"""Named arrays in a .npz file, without pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.files import PathLike, as_path, write_atomically
from coopmab_env.basics.limits import check_memory

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError)
_UNREADABLE = (ValueError, OSError, RuntimeError, MemoryError)


class ForeignFile(ValueError):
    """A file that may be sound, but is not of the kind that was asked for."""


def write_arrays(path: PathLike, arrays: Mapping[str, Any], *, overwrite: bool) -> None:
    """Write the arrays atomically, to exactly this path."""
    contents = io.BytesIO()
    np.savez(contents, **arrays)
    write_atomically(path, contents.getvalue(), overwrite=overwrite)


def write_versioned(
    path: PathLike, version: int, values: Mapping[str, Any], *, overwrite: bool
) -> None:
    """Write arrays as they are, and all other values with the format's number as a JSON header."""
    arrays = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
    rest = {key: value for key, value in values.items() if key not in arrays}
    header = np.frombuffer(json.dumps({"format": version, **rest}).encode(), dtype=np.uint8)
    write_arrays(path, {"header": header, **arrays}, overwrite=overwrite)


def versioned(
    arrays: dict[str, Array], path: PathLike, kind: str, newest: int, known_by: Sequence[str]
) -> tuple[int, dict[str, Any]]:
    """Return the format and values of a file of this kind, which has an array of `known_by`."""
    try:
        header = json.loads(arrays.pop("header").tobytes())
        version = int(header.pop("format"))
    except (KeyError, ValueError, TypeError, AttributeError):
        raise ForeignFile(f"{path} is not a {kind} file: it has no readable header") from None
    if arrays and arrays.keys().isdisjoint(known_by):
        raise ForeignFile(f"{path} is not a {kind} file: it has no array {known_by[0]!r}")
    if version > newest:
        raise ValueError(
            f"{path} has {kind} format {version}, which is newer than this release reads "
            f"({newest}); upgrade coopmab-env"
        )
    return version, header | arrays


def read_arrays(path: PathLike, kind: str = "result") -> dict[str, Array]:
    """Read every array, checking each one's checksum."""
    arrays = {}
    with as_path(path).open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise ForeignFile(f"{path} is truncated, or not a {kind} file (.npz)") from None
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise ForeignFile(f"{path} is not a {kind} file: it holds other things than arrays")
        size = sum(member.file_size for member in archive.infolist())
        check_memory(f"opening {path}", size, "It may be damaged")
        try:
            for name in archive.namelist():
                contents = io.BytesIO(archive.read(name))
                arrays[name.removesuffix(".npy")] = np.load(contents, allow_pickle=False)
        except _DAMAGED + _UNREADABLE as error:
            if "allow_pickle" in str(error):
                raise ForeignFile(f"{path} is not a {kind} file: it holds a pickle") from None
            raise ValueError(f"{path} is damaged, or not a {kind} file: {error}") from None
        return arrays
