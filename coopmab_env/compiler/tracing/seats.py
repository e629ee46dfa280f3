"""A `Seat` of symbols: a formula that is run on it leaves a program."""

from typing import Any

import numpy as np

from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.program import Place, Program, assemble
from coopmab_env.compiler.tracing.rows import seat_rows
from coopmab_env.compiler.tracing.symbols import (
    PER_ARM,
    PER_SEAT,
    Declined,
    Symbol,
    symbol,
)
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import LEAST_COUNT, Rules


def load(place: Place) -> Any:
    """Return the symbol for what a buffer holds."""
    return Symbol("load", place.dtype, varies=PER_ARM if place.per_arm else PER_SEAT, detail=place)


class TracedSeat(Seat):
    """The methods of `Seat` on symbols. A subclass says where the observation comes from."""

    def __init__(self, rules: Rules) -> None:
        self.rules = self._game = rules  # an agent may have rules of its own, as in NumPy
        self.arms = counter("arm", np.int64)
        self._in_range: list[Any] = []  # what must hold of each arm or place that was named

    def highest(self, values: Any) -> Any:
        return self._across_arms("highest", np.int64, _ordered(values))

    def nth(self, values: Any, place: Any) -> Any:
        if type(place) is int and place == 0:
            return self._across_arms("top", values.dtype, _ordered(values))
        place = symbol(self._checked(place), _ordered(values).dtype)
        return self._across_arms("nth", values.dtype, values, place)

    def pick(self, values: Any, place: Any, *, lowest: Any) -> Any:
        dtype = np.result_type(_ordered(values).dtype, _ordered(lowest).dtype)
        place = self._checked(place, from_end=False)
        return self._across_arms(
            "pick", np.int64, *(symbol(x, dtype) for x in (values, place, lowest))
        )

    def total(self, values: Any) -> Any:
        dtype = np.int64 if symbol(values).dtype == bool else symbol(values).dtype
        return self._across_arms("total", dtype, symbol(values, dtype))

    def at(self, values: Any, arm: Any) -> Any:
        wanted = counter("arm", np.int64) == self._checked(arm)
        return self.total(np.where(wanted, values, 0)).astype(values.dtype)

    def outputs(self, values: list[Any], dtype: str) -> Program:
        """Return the program that writes each seat's `values` to OUTPUT, one after the other."""
        widths = [self.rules.n_arms if value.varies == PER_ARM else 1 for value in values]
        starts = np.cumsum([0, *widths]).tolist()
        stores = [
            (Place(rows.OUTPUT, starts[-1], start, value.varies == PER_ARM, dtype), value)
            for start, value in zip(starts, values, strict=False)
        ]
        return assemble(stores, self.rules.n_arms)

    def _checked(self, place: Any, from_end: bool = True) -> Any:
        """As `Seat._checked`."""
        whole: Any = symbol(place, np.int64)
        n_arms = self._game.n_arms
        self._in_range.append((whole >= -n_arms * from_end) & (whole < n_arms))
        return np.where(whole < 0, whole + n_arms, whole)

    def _across_arms(self, operation: str, dtype: Any, *operands: Symbol) -> Symbol:
        if operation in ("nth", "pick") and operands[1].varies == PER_ARM:
            raise Declined(f"its formula gives {operation} a place for each arm")
        return Symbol(operation, dtype, *operands, varies=PER_SEAT)


class ObservedSeat(TracedSeat):
    """Reads observations, one to a lane, from the buffer ESTIMATES."""

    def __init__(self, rules: Rules, dtype: str) -> None:
        super().__init__(rules)
        for name in "counts", "means", "last_arm", "last_sample", "collided", "step", "rank":
            at = rules.layout.places[name]
            row, per_arm = (at.start, True) if isinstance(at, slice) else (at, False)
            setattr(self, name, load(Place(rows.ESTIMATES, 0, row, per_arm, dtype)))


class PlayingSeat(TracedSeat):
    """Observes the compiled round as `Game.observe` does the NumPy one. Each lane has a clock."""

    def __init__(self, rules: Rules, dtype: str) -> None:
        super().__init__(rules)
        n_arms = rules.n_arms
        counts, totals = (load(Place(rows.ESTIMATES, 2 * n_arms, at, True)) for at in (0, n_arms))
        self.counts = np.where(counts > LEAST_COUNT, counts.astype(dtype), 0)
        self.means = np.where(counts > LEAST_COUNT, (totals / counts).astype(dtype), 0)
        self.last_arm = (self._own(rows.ARM).astype(dtype) == counter("arm", dtype)).astype(dtype)
        self.last_sample = self._own(rows.SAMPLE).astype(dtype)
        self.collided = ((self._own(rows.CROWD) > 1) & rules.collision_flag).astype(dtype)
        self.step = load(Place(rows.GROUP, 0, rows.STEP)).astype(dtype)
        self.rank = counter("seat", dtype)
        if rules.talk == "chosen":
            self.unsent = self._own(rows.SEAT_ROWS, per_arm=True).astype(dtype)

    def _own(self, row: int, per_arm: bool = False) -> Any:
        return load(Place(rows.SEATS, seat_rows(self._game), row, per_arm))


def counter(name: str, dtype: Any) -> Any:
    """Return the symbol for the number of the arm, the seat or the round."""
    return Symbol(name, dtype, varies=PER_ARM if name == "arm" else PER_SEAT)


def _ordered(values: Any) -> Symbol:
    ordered = symbol(values)
    return ordered.astype(np.float32) if ordered.dtype == bool else ordered
