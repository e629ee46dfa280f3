"""A model's memory, in a batch in which some games start again while the others go on."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools


def carried(call: Callable[..., Any], inputs: list[Any], memory: Any, starts: Bools) -> Any:
    """Return `call(*inputs, memory)`, but for the rows that start an episode its value for None."""
    result = call(*inputs, memory)
    if memory is None or not starts.any():
        return result
    if starts.all():
        return call(*inputs, None)
    n_rows = 2 if len(starts) > 2 else 1
    of_fewer = call(*(each[:n_rows] for each in inputs), None)
    return _merged(call(*inputs, None), result, of_fewer, starts)


def _merged(fresh: Any, older: Any, of_fewer: Any, starts: Bools) -> Any:
    """The rows of an array lie along the axis that is shorter in the call with fewer rows.

    For example, a GRU's state is `[layers, 40, hidden]` for 40 rows and `[layers, 2, hidden]` for
    two, so its rows lie along axis 1. Those that start are taken from `fresh`.
    """
    if isinstance(older, Mapping):
        return {key: _merged(fresh[key], older[key], of_fewer[key], starts) for key in older}
    if isinstance(older, tuple | list):
        parts = [_merged(*each, starts) for each in zip(fresh, older, of_fewer, strict=True)]
        return getattr(older, "_make", type(older))(parts)
    if older is None:
        return None
    shape, shorter = (tuple(getattr(each, "shape", ())) for each in (older, of_fewer))
    axes = [
        axis for axis, sizes in enumerate(zip(shape, shorter, strict=False)) if len({*sizes}) > 1
    ]
    if len(axes) != 1 or shape != tuple(fresh.shape) or shape[axes[0]] % len(starts):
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
