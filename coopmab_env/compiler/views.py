"""Showing an observation in one of its forms, in lanes: from a game's state, or from a table."""

import math
import threading
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.lanes.arrays import Rows, scratch, transpose
from coopmab_env.compiler.lanes.control import groups_of_lanes, loop
from coopmab_env.compiler.lanes.machine import Bundle, Function
from coopmab_env.compiler.program_writer import ProgramWriter, settings_of
from coopmab_env.compiler.tracing.program import Place, assemble
from coopmab_env.compiler.tracing.seats import OBSERVED, TracedSeat
from coopmab_env.compiler.tracing.symbols import ARMS, Declined
from coopmab_env.game.dynamics.arm_rows import named_columns
from coopmab_env.game.dynamics.features import core_features, squash, unsent_feature
from coopmab_env.game.dynamics.forms import BY_ARM, Form, shape_of
from coopmab_env.game.problem.rules import Layout, Rules

_MOST_COLUMNS = 200  # of a row for each arm, since each column has code of its own


def view_of(form: Form, rules: Rules, dtype: str) -> Bundle:
    """Return what `write_view` needs to show this form, or decline."""
    seat, layout, shape = TracedSeat(rules, dtype), rules.layout, shape_of(form, rules)
    if form == BY_ARM:
        if shape[1] > _MOST_COLUMNS:
            raise Declined(f"its rows have {shape[1]:,} columns")
        columns = enumerate(named_columns(seat).values())
        stores = [(Place("output", ARMS, at, shape[1]), value) for at, value in columns]
        return program_view(stores, layout, math.prod(shape))
    stores = seat.stores(core_features(seat) if form else [getattr(seat, x) for x in OBSERVED])
    shift = shape[0] - layout.size  # the entries after the rank keep their order and number
    if layout.has_unsent:
        unsent = unsent_feature(seat) if form else seat.unsent
        stores += seat.stores([unsent], layout.start("unsent") + shift)
    view = program_view(stores, layout, shape[0])
    for name in "messages", "inbox", "heard":
        if length := layout.length(name):
            squashed = bool(form) and name != "heard"
            view.copies += ((name, layout.start(name) + shift, length, squashed),)
    return view


def program_view(stores: list[Any], layout: Layout, size: int) -> Bundle:
    """Return the view whose `size` entries these stores fill."""
    settings = settings_of([assemble(stores)])
    return Bundle(settings=settings, axes=(layout.n_arms, layout.inbox_rows), size=size, copies=())


def write_view(view: Bundle, observation: dict[str, Any], shown: Rows) -> None:
    """Fill `shown` from one seat's observation: by the view's program, and then by its copies."""
    ProgramWriter(view.settings, 0, observation | {"output": shown}, view.axes).write()
    for name, start, length, squashed in view.copies:
        for entry in loop(length):
            value = observation[name].flat()[entry].astype(shown.dtype)
            shown[start + entry] = squash(value) if squashed else value


class RowMap:
    """Shows each row of a table of observations in float32."""

    def __init__(self, view: Bundle, layout: Layout, dtype: str = "float32") -> None:
        starts = Bundle(**{name: layout.start(name) for name in layout.places})
        sizes, tables = (layout.size, layout.message_width), (np.zeros(0, "f"), np.zeros(0, dtype))
        self._function = Function(_write_rows, WIDTH, view, starts, sizes, 0, *tables)
        self._in_use = threading.Lock()

    def __call__(self, source: Floats, target: Floats) -> None:
        """Fill one contiguous table from another."""
        with self._in_use:
            self._function(len(source), source, target)


def _write_rows(
    view: Bundle, starts: Bundle, sizes: Any, n_rows: Any, source: Rows, target: Rows
) -> None:
    n_inputs, message_width = sizes
    inputs, shown = scratch(source.dtype, n_inputs), scratch(target.dtype, view.size)
    observation = {name: inputs.flat(start) for name, start in vars(starts).items()}
    observation["inbox"].strides, observation["heard"].strides = [message_width], [1]
    for first, n_lanes in groups_of_lanes(n_rows):
        read = source.part(first * n_inputs), n_inputs
        transpose(read, (inputs, WIDTH), (n_lanes, n_inputs), in_tiles=True)
        write_view(view, observation, shown)
        write = target.part(first * view.size), view.size
        transpose((shown, WIDTH), write, (view.size, n_lanes), in_tiles=True)
