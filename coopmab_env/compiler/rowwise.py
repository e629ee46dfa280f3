"""A program that maps each row of one table to a row of another, as observations to features."""

import threading
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.formula import Formula, settings_of
from coopmab_env.compiler.lanes.arrays import Rows, scratch, transpose
from coopmab_env.compiler.lanes.control import groups_of_lanes
from coopmab_env.compiler.lanes.machine import Bundle, Function
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.seats import OBSERVED


class RowMap:
    """Runs the program of a `TracedSeat` on observations, and writes the first `n_outputs`."""

    def __init__(self, program: Program, n_arms: int, n_outputs: int, dtype: str) -> None:
        settings, sizes = settings_of([program]), (n_arms, 3 * n_arms + 4, n_outputs)
        tables = (0, 0, 0), np.zeros(0, np.float32), np.zeros(0, dtype)
        self._function = Function(_write, WIDTH, settings, sizes, *tables)
        self._in_use = threading.Lock()

    def __call__(self, source: Floats, target: Floats) -> None:
        """Fill a contiguous table from a contiguous table of float32."""
        with self._in_use:
            self._function(len(source), source.shape[1], target.shape[1], source, target)


def _write(settings: Bundle, sizes: Any, shape: Any, source: Rows, target: Rows) -> None:
    (n_arms, n_inputs, n_outputs), (n_rows, source_stride, target_stride) = sizes, shape
    inputs, outputs = scratch(source.dtype, n_inputs), scratch(target.dtype, n_outputs)
    starts = 0, n_arms, 2 * n_arms, *(3 * n_arms + i for i in range(4))
    view = {name: inputs.flat(start) for name, start in zip(OBSERVED, starts, strict=True)}
    for first, n_lanes in groups_of_lanes(n_rows):
        read = source.part(first * source_stride), source_stride
        transpose(read, (inputs, WIDTH), (n_lanes, n_inputs), in_tiles=True)
        Formula(settings, 0, view | {"output": outputs}, (n_arms, 0)).write()
        write = target.part(first * target_stride), target_stride
        transpose((outputs, WIDTH), write, (n_outputs, n_lanes), in_tiles=True)
