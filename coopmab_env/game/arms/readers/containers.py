"""Each arm's rewards from a frame, a dict or an array, and as scenario files store them."""

import base64
import binascii
import contextlib
import reprlib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, as_array
from coopmab_env.basics.limits import MAX_REWARDS
from coopmab_env.basics.text_tables import SUMMARY
from coopmab_env.game.arms.readers.columns import Column, Source, wide_arms

_PACKED = "packed:"  # and then float64 values, little-endian, through zlib and base64
_SOURCE = Source(
    lambda row: f"row {row + 1}",
    "Name the columns that are arms, as in Empirical(table, columns=[...]). For a log, give "
    "Empirical(pandas.DataFrame(log).groupby(arm)[reward].apply(list))",
)


class KnownArms(dict[str, Any]):
    """Rewards by arm that have been read before, and so raise no more doubts."""


def rewards_by_arm(samples: Any, named: Sequence[str] | None) -> dict[str, Floats]:
    """Return each arm's rewards, with NaN for an empty cell. The rules are those of a file."""
    columns = [Column(str(name), _column(str(name), values)) for name, values in _pairs(samples)]
    if isinstance(samples, KnownArms) and not any(isinstance(each, list) for _, each in columns):
        return {name: np.asarray(values) for name, values in columns}
    index = getattr(samples, "index", None) if hasattr(samples, "columns") else None
    if any(SUMMARY.fullmatch(label) for label in _texts(index)):
        columns.insert(0, Column("", _texts(index)))
    return wide_arms(columns, named, _SOURCE)


def _texts(index: Any) -> list[str]:
    return [] if index is None or index.dtype.kind != "O" else [*map(str, index)]


def _pairs(samples: Any) -> Iterable[tuple[Any, Any]]:
    """Return each column's name and values."""
    if hasattr(samples, "toarray"):
        raise ValueError(
            "a sparse matrix does not say if its zeros are rewards. If they are, give .toarray(); "
            "if not, give {arm: matrix[:, [arm]].data for arm in range(matrix.shape[1])}"
        )
    if fields := getattr(getattr(samples, "dtype", None), "names", None):
        return [(name, samples[name]) for name in fields]
    if hasattr(samples, "items"):  # also what pandas gives for groupby(arm)[reward].apply(list)
        return list(samples.items())
    if getattr(samples, "ndim", 0) == 2:
        return enumerate(_array(samples).T)
    raise ValueError(
        "samples must be a dict from names to rewards, or a frame or a 2-D array with a column "
        f"for each arm, got {reprlib.repr(samples)}. For a file, use Empirical.from_file"
    )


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
