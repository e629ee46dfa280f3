"""Each arm's rewards from a frame, a dict or an array, and as scenario files store them."""

import base64
import binascii
import contextlib
import reprlib
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.basics.checks import warn
from coopmab_env.basics.limits import MAX_REWARDS
from coopmab_env.game.arms.readers.cells import SUMMARY
from coopmab_env.game.arms.readers.columns import wide_arms

_PACKED = "packed:"  # and then float64 values, little-endian, through zlib and base64
_IF_A_LOG = "For a log, give Empirical(pandas.DataFrame(log).groupby(arm)[reward].apply(list))"


class KnownArms(dict[str, Any]):
    """Rewards by arm that have been read before, and so raise no more doubts."""


def rewards_by_arm(samples: Any) -> list[tuple[str, Floats]]:
    """Return each arm's name and rewards, with NaN for an empty cell."""
    if hasattr(samples, "toarray"):
        raise ValueError(
            "a sparse matrix does not say if its zeros are rewards. If they are, give .toarray(); "
            "if not, give {arm: matrix[:, [arm]].data for arm in range(matrix.shape[1])}"
        )
    fields = getattr(getattr(samples, "dtype", None), "names", None)
    if hasattr(samples, "columns") or fields:
        pairs = [(name, samples[name]) for name in fields] if fields else samples.items()
        columns = [(str(name), _column(str(name), values)) for name, values in pairs]
        if getattr(getattr(getattr(samples, "index", None), "dtype", None), "kind", "") == "O":
            labels = [str(label) for label in samples.index]
            columns = [("", labels), *columns] if any(map(SUMMARY.fullmatch, labels)) else columns
        return list(_as_table(columns).items())
    if hasattr(samples, "items"):  # also what pandas gives for groupby(arm)[reward].apply(list)
        pairs = samples.items()
    elif getattr(samples, "ndim", 0) == 2:
        pairs = enumerate(_array(samples).T)
    else:
        raise ValueError(
            "samples must be a dict from names to rewards, or a frame or a 2-D array with a column "
            f"for each arm, got {reprlib.repr(samples)}. For a file, use Empirical.from_file"
        )
    columns = [(str(name), _column(str(name), values)) for name, values in pairs]
    if any(isinstance(values, list) for _, values in columns):
        return list(_as_table(columns).items())
    if not isinstance(samples, KnownArms):
        _doubt(columns)
    return columns


def _as_table(columns: list[tuple[str, Any]]) -> dict[str, Floats]:
    def place_of(cell: str) -> str:
        name = next(name for name, cells in columns if isinstance(cells, list) and cell in cells)
        return f"the column {name!r}"

    return wide_arms(columns, _IF_A_LOG, place_of)


def _doubt(columns: list[tuple[str, Floats]]) -> None:
    """The user has called each of these an arm, so what a table would refuse is only a warning."""
    for name, values in columns:
        if SUMMARY.fullmatch(name) and len(values) == 1:
            warn(f"{name!r} was read as an arm; if it sums up the others, delete it")
    if len({len(values) for _, values in columns}) != 1 or not len(columns[0][1]):
        return
    try:
        wide_arms(columns, _IF_A_LOG, str, may_drop=False)
    except ValueError as doubt:
        warn(f"every column was read as an arm, but {doubt}")


def _array(values: Any) -> Any:
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float if values.dtype.kind in "biuf" else object), np.nan)
    return as_array(values)


def _column(name: str, values: Any) -> Any:
    """Return a column as floats, with NaN for an empty cell, or else as text."""
    if isinstance(values, str) and values.startswith(_PACKED):
        return _unpacked(name, values)
    array = _array(list(values.values()) if isinstance(values, Mapping) else values)
    if array.ndim != 1 or array.dtype.kind == "c":
        shown = reprlib.repr(array.tolist())
        raise ValueError(f"the rewards of {name!r} must be one list of numbers, got {shown}")
    if array.dtype.kind in "biufO":
        with contextlib.suppress(TypeError, ValueError):
            return array.astype(np.float64)
    return [str(cell).replace("NaT", "") for cell in array]


def packed(rewards: Floats) -> str:
    """Return many rewards as one text."""
    return _PACKED + base64.b64encode(zlib.compress(rewards.astype("<f8").tobytes(), 1)).decode()


def _unpacked(name: str, text: str) -> Floats:
    stream = zlib.decompressobj()
    try:
        contents = stream.decompress(base64.b64decode(text[len(_PACKED) :]), 8 * MAX_REWARDS + 8)
    except (binascii.Error, zlib.error):
        contents = b""
    if not stream.eof or len(contents) % 8:
        raise ValueError(f"the packed rewards of {name!r} are damaged")
    return np.frombuffer(contents, "<f8")
