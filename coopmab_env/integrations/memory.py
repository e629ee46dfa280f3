"""A model's memory, in a batch in which some games start again while the others go on."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools


def carried(call: Callable[[Any], Any], memory: Any, starts: Bools) -> Any:
    """Return `call(memory)`, but for the rows that start an episode what `call(None)` gives."""
    result = call(memory)
    if memory is None or not starts.any():
        return result
    return _merged(call(None), result, starts)


def _merged(fresh: Any, older: Any, starts: Bools) -> Any:
    """The rows of an array lie along its first axis that has their number, or else a multiple."""
    if isinstance(older, Mapping):
        return {key: _merged(fresh[key], part, starts) for key, part in older.items()}
    if isinstance(older, tuple | list):
        parts = [_merged(*pair, starts) for pair in zip(fresh, older, strict=True)]
        return getattr(older, "_make", type(older))(parts)
    if older is None:
        return None
    shape = tuple(getattr(older, "shape", ()))
    axes = [axis for axis, size in enumerate(shape) if size == len(starts)]
    axes += [axis for axis, size in enumerate(shape) if size % len(starts) == 0]
    if not axes or shape != tuple(fresh.shape):
        raise ValueError(
            "some games start again while others go on, but the memory has no row for each; keep "
            "arrays with an axis for the batch, or play games that share a clock"
        )
    rows = starts.repeat(shape[axes[0]] // len(starts))
    mask = rows.reshape(-1, *[1] * (len(shape) - axes[0] - 1))
    if hasattr(older, "detach"):
        return fresh.where(older.new_tensor(mask).bool(), older)
    xp = older.__array_namespace__() if hasattr(older, "__array_namespace__") else np
    return xp.where(mask, fresh, older)
