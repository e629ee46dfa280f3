"""The methods of `Seat` that look across the arms or the neighbours, in lanes.

Each takes a `Sweep`, which loops over that axis once, and yields the position and the values there.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coopmab_env.compiler.lanes.arrays import Rows, apart, scratch
from coopmab_env.compiler.lanes.control import Variable, loop
from coopmab_env.compiler.lanes.values import Lanes, where


class Sweep(NamedTuple):
    """A loop that is yet to be written, the dtype of its first value, and its length."""

    steps: Iterator[tuple[Any, ...]]
    dtype: str
    length: Lanes


def total(sweep: Sweep) -> Any:
    """As `Seat.total` and `Neighbours.total`."""
    result = Variable(0, sweep.dtype)
    for _, value in sweep.steps:
        result.value += value
    return result.value


def best(sweep: Sweep) -> Any:
    """As `Neighbours.best`. Its keys come as float64."""
    leader, result = Variable(0), Variable(0, sweep.dtype)
    for row, value, key in sweep.steps:
        leads = (row == 0) | (~(key <= leader.value) & (leader.value == leader.value))
        leader.value = where(leads, key, leader.value)
        result.value = where(leads, value, result.value)
    return result.value


def nth(sweep: Sweep, place: Lanes) -> Any:
    """As `Seat.nth`."""
    cut, _, sound = _ranked(sweep, place, [])
    return where(sound, cut, np.nan)


def pick(sweep: Sweep, place: Lanes) -> Any:
    """As `Seat.pick`."""
    values, lows = scratch(sweep.dtype, sweep.length), scratch(sweep.dtype, sweep.length)
    cut, n_ties, sound = _ranked(sweep, place, [values, lows])
    room, choice = Variable(n_ties, "int32"), Variable(0, "int32")
    least, its_value = Variable(np.inf, sweep.dtype), Variable(np.inf, sweep.dtype)
    for arm in loop(sweep.length):
        value, low = values[arm], lows[arm]
        ties = (value == cut) & (room.value > 0)
        room.value -= ties
        is_placed_later = (low == least.value) & (value <= its_value.value)
        takes = ((value > cut) | ties) & ((low < least.value) | is_placed_later)
        least.value = where(takes, low, least.value)
        its_value.value = where(takes, value, its_value.value)
        choice.value = where(takes, arm.astype("int32"), choice.value)
    return where(sound, choice.value, -1)


def _maximum(sweep: Sweep) -> tuple[Any, Any]:
    """As `Seat.nth` at place 0, which needs no sorted list, and as `Seat.highest`."""
    best, choice = Variable(-np.inf, sweep.dtype), Variable(0, "int32")
    n_nans = Variable(0, "int32")  # since a loop would pack and unpack booleans
    for arm, value in sweep.steps:
        n_nans.value += value != value
        choice.value = where(value > best.value, arm.astype("int32"), choice.value)
        best.value = where(value > best.value, value, best.value)
    return where(n_nans.value == 0, best.value, np.nan), where(n_nans.value == 0, choice.value, -1)


def _ranked(sweep: Sweep, place: Lanes, kept: list[Rows]) -> tuple[Any, Any, Any]:
    """Return the value at `place`, how many up to there tie with it, and whether none was NaN.

    Each arm is inserted into a sorted list, as long as the lane with the last place needs. The
    sweep's values are also stored in `kept`.
    """
    dtype = sweep.dtype
    exists = (place >= 0) & (place < sweep.length.astype(dtype))
    wanted = where(exists, place, 0).astype("int32")
    last = functools.reduce(lambda a, b: where(a > b, a, b), apart(wanted))
    length, leaders = last.astype("int64") + 1, scratch(dtype, sweep.length)
    for at in loop(length):
        leaders[at] = -np.inf

    n_faults = Variable(~exists, "int32")
    for arm, *values in sweep.steps:
        for value in values:
            n_faults.value += value != value
        for rows, value in zip(kept, values, strict=False):
            rows[arm] = value
        rising = Variable(values[0], dtype)
        for at in loop(length):
            held = leaders[at]
            leaders[at] = where(rising.value > held, rising.value, held)
            rising.value = where(rising.value < held, rising.value, held)

    cut, n_ties = Variable(np.nan, dtype), Variable(0, "int32")
    for at in loop(length):
        within = at.astype("int32") <= wanted
        n_ties.value = where(within & (leaders[at] != cut.value), 0, n_ties.value) + within
        cut.value = where(within, leaders[at], cut.value)
    return cut.value, n_ties.value, n_faults.value == 0


REDUCTIONS: dict[str, Callable[..., Any]] = {
    **{each.__name__: each for each in (total, best, nth, pick)},
    "top": lambda sweep: _maximum(sweep)[0],
    "highest": lambda sweep: _maximum(sweep)[1],
}
