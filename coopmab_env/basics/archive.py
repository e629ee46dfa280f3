"""Named arrays in a .npz file, without pickle."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array
from coopmab_env.basics.files import PathLike, write_atomically
from coopmab_env.basics.limits import check_memory


def write_arrays(path: PathLike, arrays: Mapping[str, Any], *, overwrite: bool) -> None:
    """Write the arrays atomically, to exactly this path."""
    contents = io.BytesIO()
    np.savez(contents, **arrays)
    write_atomically(path, contents.getvalue(), overwrite=overwrite)


def read_arrays(path: PathLike) -> dict[str, Array]:
    """Read every array, checking each one's checksum."""
    with Path(path).open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise ValueError(f"{path} is truncated, or not a result file (.npz)") from None
        size = sum(member.file_size for member in archive.infolist())
        check_memory(f"opening {path}", size, "It may be damaged")
        try:
            return {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        except (
            zipfile.BadZipFile,
            zlib.error,
            ValueError,
            EOFError,
            OSError,
            RuntimeError,
            MemoryError,
        ) as error:
            raise ValueError(f"{path} is damaged, or not a result file: {error}") from None
