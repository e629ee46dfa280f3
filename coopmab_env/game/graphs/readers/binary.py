"""Matrices as NumPy, SciPy and MATLAB save them, and gzip. No file may unpack past the limit."""

import gzip
import inspect
import io
import struct
import zipfile
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from coopmab_env.basics import limits
from coopmab_env.basics.checks import choice, listing
from coopmab_env.basics.limits import check_graph_size


def gunzip(contents: bytes) -> bytes:
    """Return what a gzip file holds."""
    with gzip.GzipFile(fileobj=io.BytesIO(contents)) as file:
        unpacked = file.read(limits.MAX_FILE_BYTES + 1)
    _check_unpacked(len(unpacked))
    return unpacked


def read_npy(contents: bytes) -> Any:
    """Return the array of a .npy file."""
    try:
        return np.load(io.BytesIO(contents), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(f"the .npy file is cut short or not a plain array: {error}") from None


def read_npz(contents: bytes, name: str | None) -> Any:
    """Return the sparse matrix of a .npz file, or its one square array, or the array `name`."""
    archive = zipfile.ZipFile(io.BytesIO(contents))
    _check_unpacked(sum(member.file_size for member in archive.infolist()))
    names = archive.namelist()
    arrays = {each.removesuffix(".npy"): read_npy(archive.read(each)) for each in names}
    if not {"format", "shape", "data"} <= arrays.keys():
        return _the_matrix(arrays, name)
    return _sound(sparse.load_npz(io.BytesIO(contents)))


def read_mat(contents: bytes, name: str | None) -> Any:
    """Return a MATLAB file's one square matrix, also within a struct, or the variable `name`."""
    from scipy.io import loadmat

    order, at, size = "<" if contents[126:128] == b"IM" else ">", 128, 0
    while at < len(contents):  # each variable is a tag, and then its bytes
        kind, length = struct.unpack_from(f"{order}II", contents, at)
        if kind == 15:  # compressed
            packed = contents[at + 8 : at + 8 + length]
            size += len(zlib.decompressobj().decompress(packed, limits.MAX_FILE_BYTES + 1))
            _check_unpacked(size)
        at += 8 + length
    variables = loadmat(io.BytesIO(contents), simplify_cells=True, **_sparse_arrays(loadmat))
    for key, value in list(variables.items()):
        variables |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {}
    return _sound(_the_matrix(variables, name))


def read_matrix_market(text: str) -> Any:
    """Return a matrix's sizes, whatever their signs. One triangle alone stands for both."""
    from scipy.io import mminfo, mmread

    contents = ("%%" + text.lstrip().lstrip("%")).replace("\xa0", " ").encode()
    n_rows, n_columns, n_entries = mminfo(io.BytesIO(contents))[:3]
    check_graph_size(max(n_rows, n_columns), 0)
    if n_entries > 2 * len(contents):
        raise ValueError(f"the file is cut short: it promises {n_entries:,} entries")
    matrix = abs(sparse.coo_array(mmread(io.BytesIO(contents), **_sparse_arrays(mmread))))
    one_sided = (matrix.row <= matrix.col).all() or (matrix.row >= matrix.col).all()
    return matrix.maximum(matrix.T) if one_sided and n_rows == n_columns else matrix


def _sparse_arrays(reader: Any) -> dict[str, bool]:
    """Return the argument that new SciPy warns without, and that old SciPy does not take."""
    return {"spmatrix": False} if "spmatrix" in inspect.signature(reader).parameters else {}


def _the_matrix(variables: dict[str, Any], name: str | None) -> Any:
    shapes: dict[str, Any] = {key: getattr(value, "shape", ()) for key, value in variables.items()}
    tables = [key for key, shape in shapes.items() if len(shape) == 2]
    square = [key for key in tables if shapes[key][0] == shapes[key][1]] or tables
    if name is not None:
        return variables[choice("matrix", name, tables)]
    if len(square) != 1:
        raise ValueError(
            f"the file holds {len(square)} matrices ({listing(square)}), and not one. "
            "Name the graph's by writing matrix=NAME: before the file's name"
        )
    return variables[square[0]]


def _sound(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # or bad indices would reach compiled code
    return matrix


def _check_unpacked(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"the file unpacks to more than the limit of {limits.MAX_FILE_BYTES // 2**20} MiB"
        )
