"""A `Seat` of symbols: a formula that is run on it leaves a program."""

import functools
from typing import Any

import numpy as np

from coopmab_env.compiler.tracing.program import Place, Program, assemble
from coopmab_env.compiler.tracing.symbols import ARMS, NEIGHBOURS, SEAT, Declined, Symbol, symbol
from coopmab_env.game.dynamics.seat import Seat, Value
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
    """The observation up to the rank, and the methods of `Seat` that need nothing more."""

    def __init__(self, rules: Rules, dtype: str = "float32") -> None:
        self.rules = self._game = rules  # an agent may have rules of its own, as in NumPy
        self.arms = arm_numbers(np.int64)
        for name in OBSERVED:
            setattr(self, name, load(name, dtype, ARMS if name in OBSERVED[:3] else 0))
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

    def outputs(self, values: list[Value]) -> Program:
        """Return the program that writes `values` one after the other."""
        stores, offset = [], 0
        for value in values:
            stores.append((Place("output", value.varies & ARMS, offset), value))
            offset += self.rules.n_arms if value.varies & ARMS else 1
        return assemble(stores)


def _ordered(values: Value) -> Symbol:
    ordered = symbol(values)
    return ordered.astype(np.float32) if ordered.dtype == bool else ordered
