"""The methods of `Seat` that look across arms, as LLVM loops.

Each takes the writer of `machine_code`, its own instruction's index, the dtype that it compares
in, and its operands' indices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils

from coopmab_env.compiler.codegen.vectors import ENTRY, INDEX, WORD, filled, is_nan, vector
from coopmab_env.compiler.tracing.rows import WIDTH


class _Variable:
    """A vector that a loop updates."""

    def __init__(self, builder: Any, dtype: str, start: float) -> None:
        self._builder = builder
        self._cell = cgutils.alloca_once_value(builder, filled(vector(ENTRY[dtype]), start))

    def get(self) -> Any:
        return self._builder.load(self._cell)

    def set(self, value: Any, where: Any = None) -> None:
        value = value if where is None else self._builder.select(where, value, self.get())
        self._builder.store(value, self._cell)

    def add(self, value: Any, where: Any = None) -> None:
        value = filled(self.get().type, value) if isinstance(value, int) else value
        self.set(self._builder.fadd(self.get(), value), where)


def total(writer: Any, index: int, dtype: str, values: int) -> Any:
    """As `Seat.total`."""
    result = _Variable(writer.builder, dtype, 0)
    with writer.over_arms(index):
        result.add(writer.value(values))
    return result.get()


def highest(writer: Any, index: int, dtype: str, values: int) -> Any:
    """As `Seat.highest`."""
    builder = writer.builder
    best, choice, sound = (_Variable(builder, dtype, start) for start in (-np.inf, 0, 0))
    with writer.over_arms(index) as arm:
        value = writer.value(values)
        sound.set(value, is_nan(builder, value))
        better = builder.fcmp_ordered(">", value, best.get())
        choice.set(writer.counter(arm, dtype), better)
        best.set(value, better)
    return _unless_nan(builder, sound, choice.get(), -1)


def top(writer: Any, index: int, dtype: str, values: int) -> Any:
    """As `Seat.nth` at place 0, which needs no sorted list."""
    builder = writer.builder
    best, sound = _Variable(builder, dtype, -np.inf), _Variable(builder, dtype, 0)
    with writer.over_arms(index):
        value = writer.value(values)
        sound.set(value, is_nan(builder, value))
        best.set(value, builder.fcmp_ordered(">", value, best.get()))
    return _unless_nan(builder, sound, best.get(), np.nan)


def nth(writer: Any, index: int, dtype: str, values: int, place: int) -> Any:
    """As `Seat.nth`."""
    sound = _Variable(writer.builder, dtype, 0)
    cut, _ = _rank(writer, index, dtype, place, {values: None}, sound)
    return _unless_nan(writer.builder, sound, cut, np.nan)


def pick(writer: Any, index: int, dtype: str, values: int, place: int, lowest: int) -> Any:
    """As `Seat.pick`."""
    builder, compare = writer.builder, writer.builder.fcmp_ordered
    sound = _Variable(builder, dtype, 0)
    kept = {values: writer.new_rows(dtype), lowest: writer.new_rows(dtype)}
    cut, room = _rank(writer, index, dtype, place, kept, sound)
    least, its_value, choice = (_Variable(builder, dtype, start) for start in (np.inf, np.inf, 0))
    with writer.over_arms(None) as arm:
        value, low = (builder.load(writer.pointer(kept[i]), align=4) for i in (values, lowest))
        tied = builder.and_(compare("==", value, cut), compare(">", room.get(), cut.type(None)))
        room.add(-1, tied)
        placed_later = builder.and_(
            compare("==", low, least.get()), compare("<=", value, its_value.get())
        )
        take = builder.and_(
            builder.or_(compare(">", value, cut), tied),
            builder.or_(compare("<", low, least.get()), placed_later),
        )
        least.set(low, take)
        its_value.set(value, take)
        choice.set(writer.counter(arm, dtype), take)
    return _unless_nan(builder, sound, choice.get(), -1)


def _rank(
    writer: Any, index: int, dtype: str, place: int, kept: dict[int, Any], sound: _Variable
) -> tuple[Any, _Variable]:
    """Return the value at `place` among the first of `kept`, and how many up to there tie with it.

    Each arm is inserted into a sorted list, as long as the lane with the last place needs.
    """
    builder, compare, wanted = writer.builder, writer.builder.fcmp_ordered, writer.value(place)
    last = ENTRY[dtype](0)
    for lane in range(WIDTH):
        entry = builder.extract_element(wanted, INDEX(lane))
        longer = builder.and_(
            compare(">", entry, last), compare("<", entry, entry.type(writer.n_arms))
        )
        last = builder.select(longer, entry, last)
    length, top = builder.add(builder.fptosi(last, WORD), WORD(1)), writer.new_rows(dtype, False)
    with cgutils.for_range(builder, length) as loop:
        builder.store(filled(wanted.type, -np.inf), writer.pointer(top, loop.index), align=4)
    rising = _Variable(builder, dtype, 0)
    with writer.over_arms(index):
        for operand, rows in kept.items():
            sound.set(writer.value(operand), is_nan(builder, writer.value(operand)))
            if rows is not None:
                builder.store(writer.value(operand), writer.pointer(rows), align=4)
        rising.set(writer.value(next(iter(kept))))
        with cgutils.for_range(builder, length) as loop:
            held, new = builder.load(writer.pointer(top, loop.index), align=4), rising.get()
            higher = builder.select(compare(">", new, held), new, held)
            builder.store(higher, writer.pointer(top, loop.index), align=4)
            rising.set(builder.select(compare("<", new, held), new, held))
    cut, ties = _Variable(builder, dtype, np.nan), _Variable(builder, dtype, 0)
    with cgutils.for_range(builder, length) as loop:
        held = builder.load(writer.pointer(top, loop.index), align=4)
        within = compare("<=", writer.counter(loop.index, dtype), wanted)
        ties.set(held.type(None), builder.and_(within, compare("!=", held, cut.get())))
        ties.add(1, within)
        cut.set(held, within)
    beyond = builder.fcmp_unordered(">=", wanted, filled(wanted.type, writer.n_arms))
    sound.set(filled(wanted.type, np.nan), beyond)
    return cut.get(), ties


def _unless_nan(builder: Any, sound: _Variable, result: Any, otherwise: float) -> Any:
    return builder.select(is_nan(builder, sound.get()), filled(result.type, otherwise), result)


BY_NAME: dict[str, Callable[..., Any]] = {
    "total": total,
    "highest": highest,
    "top": top,
    "nth": nth,
    "pick": pick,
}
