"""A `Seat` of symbols: a formula that is run on it leaves a program."""

import functools
import types
from typing import Any

import numpy as np

from coopmab_env.compiler.tracing.program import Place
from coopmab_env.compiler.tracing.symbols import ARMS, NEIGHBOURS, SEAT, Declined, Symbol, symbol
from coopmab_env.game.dynamics.seat import Neighbours, Seat, Value
from coopmab_env.game.problem.rules import Rules

OBSERVED = "counts", "means", "last_arm", "last_sample", "collided", "step", "rank"


def load(name: str, dtype: Any, axes: int = 0, offset: int = 0) -> Value:
    """Return the symbol for what the engine holds under a name."""
    return Symbol("load", dtype, varies=SEAT | axes, detail=Place(name, axes, offset))


def arm_numbers(dtype: Any) -> Value:
    """Return the symbol for each arm's own number."""
    return Symbol("arm", dtype, varies=SEAT | ARMS)


def across(axis: int, operation: str, dtype: Any, *operands: Symbol) -> Value:
    """Return the symbol for a reduction across the arms or the neighbours."""
    varies = functools.reduce(int.__or__, (each.varies for each in operands), SEAT)
    return Symbol(operation, dtype, *operands, varies=varies & ~axis, detail=axis)


def summed(axis: int, values: Value) -> Value:
    """Return the symbol for a sum, in which true counts as 1."""
    dtype = np.int64 if symbol(values).dtype == bool else symbol(values).dtype
    return across(axis, "total", dtype, symbol(values, dtype))


class TracedSeat(Seat):
    """An observation, and the methods of `Seat` that need nothing more."""

    def __init__(self, rules: Rules, dtype: str = "float32") -> None:
        self.rules = self._game = rules  # an agent may have rules of its own, as in NumPy
        self.arms = arm_numbers(np.int64)
        for name in OBSERVED:
            setattr(self, name, load(name, dtype, ARMS if name in OBSERVED[:3] else 0))
        if rules.talk == "chosen":
            self.unsent = load("unsent", dtype, ARMS)
        self.messages = _Message("messages", 0, rules, dtype)
        self.neighbours = _TracedNeighbours(rules, dtype)
        self._in_range: list[Value] = []  # what must hold of each arm or place that was named

    def highest(self, values: Value) -> Value:
        return across(ARMS, "highest", np.int64, _ordered(values))

    def nth(self, values: Value, place: Value) -> Value:
        if type(place) is int and place == 0:
            return across(ARMS, "top", values.dtype, _ordered(values))
        place = symbol(self._checked(place), _ordered(values).dtype)
        return across(ARMS, "nth", values.dtype, _ordered(values), place)

    def pick(self, values: Value, place: Value, *, lowest: Value) -> Value:
        dtype = np.result_type(_ordered(values).dtype, _ordered(lowest).dtype)
        operands = values, lowest, self._checked(place, from_end=False)
        return across(ARMS, "pick", np.int64, *(symbol(each, dtype) for each in operands))

    def total(self, values: Value) -> Value:
        return summed(ARMS, values)

    def at(self, values: Value, arm: Value) -> Value:
        wanted = self.arms == self._checked(arm)
        return self.total(np.where(wanted, values, 0)).astype(values.dtype)

    def power(self, value: Value, exponent: int) -> Value:
        if not isinstance(value, Symbol):
            return super().power(value, exponent)
        return Symbol("power", value.dtype, value, symbol(exponent), varies=value.varies | SEAT)

    def _checked(self, place: Value, from_end: bool = True) -> Value:
        whole: Value = symbol(place, np.int64)
        if whole.varies & ARMS:
            raise Declined("its formula names a place for each arm")
        n_arms = self._game.n_arms
        exists = (whole >= -n_arms * from_end) & (whole < n_arms)
        if exists.varies & NEIGHBOURS:
            exists = summed(NEIGHBOURS, ~exists) == 0
        self._in_range.append(exists)
        return np.where(whole < 0, whole + n_arms, whole)

    def stores(self, values: list[Value], offset: int = 0) -> list[tuple[Place, Symbol]]:
        """Return the places in "output" that hold `values` one after the other."""
        stores = []
        for value in values:
            stores.append((Place("output", value.varies & ARMS, offset), value))
            offset += self.rules.n_arms if value.varies & ARMS else 1
        return stores


def _ordered(values: Value) -> Symbol:
    ordered = symbol(values)
    return ordered.astype(np.float32) if ordered.dtype == bool else ordered


class _Message(Symbol):
    """A message that is heard. A formula can use it, or a slice of it, of N numbers or one."""

    __slots__ = ("_n_arms", "_size")

    def __init__(self, name: str, axes: int, rules: Rules, dtype: str) -> None:
        self._n_arms, self._size = rules.n_arms, rules.layout.message_width
        place = Place(name, axes | (ARMS if self._size > 1 else 0))
        operation = "load" if self._size in (1, self._n_arms) else "whole message"
        super().__init__(operation, dtype, varies=SEAT | place.axes, detail=place)

    def __getitem__(self, key: Any) -> Value:
        match key:
            case (types.EllipsisType(), slice() as part):
                entries = range(self._size)[part]
                if entries.step == 1 and len(entries) in (1, self._n_arms):
                    axes = (self.varies & NEIGHBOURS) | (ARMS if len(entries) > 1 else 0)
                    return load(self.detail.name, self.dtype, axes, entries.start)
        raise Declined("its formula takes a part of a message that is not N numbers or one")


class _TracedNeighbours(Neighbours):
    def __init__(self, rules: Rules, dtype: str) -> None:
        self.messages = _Message("inbox", NEIGHBOURS, rules, dtype)
        self.heard = load("heard", dtype, NEIGHBOURS)

    def total(self, values: Value) -> Value:
        return summed(NEIGHBOURS, values)

    def best(self, values: Value, *, by: Value) -> Value:
        values = symbol(values)
        return across(NEIGHBOURS, "best", values.dtype, values, symbol(by, np.float64))
