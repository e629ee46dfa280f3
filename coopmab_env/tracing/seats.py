"""A `Seat` of symbols: a formula that is run on it leaves a program."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coopmab_env.basics import chance
from coopmab_env.basics.arrays import Array
from coopmab_env.dynamics.actions import action_keys
from coopmab_env.dynamics.seat import Seat
from coopmab_env.problem.rules import LEAST_COUNT, Rules
from coopmab_env.tracing import rows
from coopmab_env.tracing.functions import box_muller
from coopmab_env.tracing.program import Place, Program, assemble
from coopmab_env.tracing.rows import seat_rows
from coopmab_env.tracing.symbols import (
    PER_ARM,
    PER_SEAT,
    REFUSALS,
    SHARED,
    Declined,
    Joined,
    Symbol,
    known,
    symbol,
)

Formula = Callable[[Seat], Any]


def load(place: Place) -> Any:
    """Return the symbol for what a buffer holds."""
    return Symbol("load", place.dtype, varies=PER_ARM if place.per_arm else PER_SEAT, detail=place)


def lane_weight(number: int) -> Any:
    """Return the symbol for a weight of which each lane has its own."""
    place = Place(rows.GROUP, 0, 2 * rows.GROUP_ROWS + number, dtype="float32")
    return Symbol("weight", np.float32, varies=PER_SEAT, detail=place)


class _Message:
    """A message that is heard, of which a formula can take slices of N numbers or one."""

    def __init__(self, rules: Rules, dtype: str) -> None:
        self._rules, self._dtype = rules, dtype

    def __getitem__(self, key: Any) -> Any:
        rules, size = self._rules, self._rules.layout.message_size
        plain = (
            isinstance(key, tuple) and len(key) == 2 and key[0] is ... and isinstance(key[1], slice)
        )
        entries = range(size)[key[1]] if plain else range(0)
        if entries.step != 1 or len(entries) not in (1, rules.n_arms):
            raise Declined("its formula takes a part of a message that is not N numbers or one")
        row = rows.outbox(rules) + size + entries.start
        return load(Place(rows.SEATS, seat_rows(rules), row, len(entries) > 1)).astype(self._dtype)


class TracedSeat(Seat):
    """The methods of `Seat` on symbols. A subclass says where the observation comes from."""

    def __init__(self, rules: Rules) -> None:
        self.rules = self._game = rules  # an agent may have rules of its own, as in NumPy
        self.arms = _counter("arm", np.int64)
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
        wanted = _counter("arm", np.int64) == self._checked(arm)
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
        self.last_arm = (self._own(rows.ARM).astype(dtype) == _counter("arm", dtype)).astype(dtype)
        self.last_sample = self._own(rows.SAMPLE).astype(dtype)
        self.collided = ((self._own(rows.CROWD) > 1) & rules.collision_flag).astype(dtype)
        self.step = load(Place(rows.GROUP, 0, rows.STEP)).astype(dtype)
        self.rank = _counter("seat", dtype)
        if rules.talk == "chosen":
            self.unsent = self._own(rows.SEAT_ROWS, per_arm=True).astype(dtype)

    def _own(self, row: int, per_arm: bool = False) -> Any:
        return load(Place(rows.SEATS, seat_rows(self._game), row, per_arm))


class ChoosingSeat(PlayingSeat):
    """A seat in the slot: all lanes share one clock, and it has memory and a random stream."""

    def __init__(self, rules: Rules, dtype: str, formula_of: Callable[[Any], Formula]) -> None:
        super().__init__(rules, dtype)
        self.step = known(np.arange(rules.horizon, dtype=dtype))
        self._formula_of, self._owner = formula_of, ""
        self.messages = _Message(rules, dtype)
        if rules.layout.message_size in (1, rules.n_arms):
            self.messages = self.messages[..., :]
        self._recalled: dict[str, Symbol] = {}
        self._kept: dict[str, Symbol] = {}
        self._draws: list[None] = []  # one entry a draw, shared with the seats that `ask` makes

    def program(self, agent: Any) -> Program:
        """Return the program of an agent's choice."""
        action = self._formula_of(agent)(self._for(agent))
        action = {"talk": True, **action} if isinstance(action, Mapping) else {"arm": action}
        if action.keys() - {"talk"} - set(action_keys(self.rules)) or "arm" not in action:
            raise Declined(f"its action has the keys {list(action)}")
        arm, talk = symbol(action["arm"]), symbol(action.get("talk", True))
        if arm.dtype.kind != "i" or talk.dtype != bool or PER_ARM in (arm.varies, talk.varies):
            raise Declined("its formula must give one integer arm, and talk as true or false")
        for holds in self._in_range:
            if holds.varies == PER_ARM:
                raise Declined("its formula names a place for each arm")
            if holds.varies != SHARED or not holds.detail.all():
                arm = symbol(np.where(holds, arm, -1))
        stride = seat_rows(self.rules)
        stores = [
            (Place(rows.SEATS, stride, rows.ARM), arm),
            (Place(rows.SEATS, stride, rows.TALK), talk),
        ]
        row, message = rows.outbox(self.rules), action.get("message")
        for part in (
            () if message is None else message if isinstance(message, Joined) else [message]
        ):
            per_arm = symbol(part).varies == PER_ARM
            stores.append((Place(rows.SEATS, stride, row, per_arm), symbol(part)))
            row += self.rules.n_arms if per_arm else 1
        if message is not None and row != rows.outbox(self.rules) + self.rules.layout.message_size:
            raise Declined("its message is not of the scenario's size")
        size = 0
        for name, stored in self._recalled.items():
            stored.detail = stored.detail._replace(row=size)
            size += self.rules.n_arms if stored.detail.per_arm else 1
            if name not in self._kept:
                raise Declined(f"its formula recalls {name!r}, but never keeps it")
        for name, stored in self._recalled.items():
            stored.detail = stored.detail._replace(stride=size)
            stores.append((stored.detail, self._kept[name]))
        return assemble(stores, self.rules.n_arms)._replace(
            memory_rows=size, writes=message is not None
        )

    def of_time(self, function: Callable[[int], float]) -> Any:
        return known(np.fromiter(map(function, range(self._game.horizon)), self.counts.dtype))

    def uniform(self, *, per_arm: bool = True) -> Any:
        return _fraction(self._bits(per_arm), 40)

    def normal(self) -> Any:
        bits = self._bits(per_arm=True)
        return box_muller(_fraction(bits, 40), _fraction(bits, 8))

    def recall(self, name: str, initial: Any) -> Any:
        initial, name = symbol(initial), self._owner + name
        if name in self._recalled or name in self._kept:
            raise Declined(f"its formula recalls {name!r} twice, or after keeping it")
        stored = self._recalled[name] = load(Place(rows.MEMORY, 0, 0, initial.varies == PER_ARM))
        self._recalled[name].dtype = initial.dtype
        return np.where(self.step == 0, initial, stored)

    def keep(self, name: str, value: Any) -> None:
        value, stored = symbol(value), self._recalled.get(self._owner + name)
        if stored is None or value.dtype != stored.dtype or value.varies > stored.varies:
            raise Declined(f"its formula keeps {name!r} in another kind or dtype than it recalls")
        self._kept[self._owner + name] = value

    def ask(self, agent: Any, counts: Any, means: Any) -> Any:
        formula, other = self._formula_of(agent), self._for(agent)
        other.counts, other.means = (symbol(x, self.counts.dtype) for x in (counts, means))
        vars(other).pop("messages", None)
        return formula(other)

    def _for(self, agent: Any) -> "ChoosingSeat":
        """Return this seat with an agent's own rules and memory."""
        other = copy.copy(self)
        other.rules, other._owner = agent.rules, f"{self._owner}{id(agent)} "
        return other

    def _bits(self, per_arm: bool) -> Any:
        key = load(Place(rows.GROUP, 0, rows.POLICY_KEY, dtype="uint64"))
        turn = _counter("round", np.uint64) * self._game.n_agents + _counter("seat", np.uint64)
        self._draws.append(None)
        draw: Any = symbol(len(self._draws) * self._game.n_arms, np.uint64)
        return _hashed(key, turn, draw + _counter("arm", np.uint64) if per_arm else draw)


class HashedDraws:
    """Stands in for a `Seat`'s generator, and gives NumPy the draws of a `ChoosingSeat`."""

    def __init__(self, keys: Array, rules: Rules) -> None:
        self._keys, self._rules = keys[:, None, None], rules

    def begin(self, step: int) -> None:
        """Start a round."""
        n_agents = self._rules.n_agents
        self._turn = np.arange(step * n_agents, (step + 1) * n_agents, dtype=np.uint64)[:, None]
        self._count = 0

    def random(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return _fraction(self._bits(shape), 40)

    def standard_normal(self, shape: tuple[int, ...], dtype: Any) -> Any:
        bits = self._bits(shape)
        return box_muller(_fraction(bits, 40), _fraction(bits, 8))

    def _bits(self, shape: tuple[int, ...]) -> Any:
        self._count += 1
        draw = self._count * self._rules.n_arms + np.arange(shape[-1], dtype=np.uint64)
        return _hashed(self._keys, self._turn, draw)


def trace(agent: Any, rules: Rules, dtype: str, formula_of: Callable[[Any], Formula]) -> Program:
    """Return the program of an agent that was reset, or decline."""
    token = REFUSALS.set(refusals := list[str]())
    try:
        with np.errstate(all="ignore"):
            program = ChoosingSeat(rules, dtype, formula_of).program(agent)
    except Exception as error:  # if it is the formula's own fault, NumPy will meet it too
        refusals.append(f"its formula does not run on symbols ({error!r})")
    finally:
        REFUSALS.reset(token)
    if refusals:
        raise Declined(refusals[0])
    return program


def _hashed(key: Any, turn: Any, draw: Any) -> Any:
    """Hash the episode's key with the round and the seat, and then with the draw and the arm."""
    return chance.scramble(chance.scramble(key + turn * chance.GOLDEN) + draw * chance.GOLDEN)


def _counter(name: str, dtype: Any) -> Any:
    return Symbol(name, dtype, varies=PER_ARM if name == "arm" else PER_SEAT)


def _fraction(bits: Any, shift: int) -> Any:
    whole = (bits >> shift) & (2**24 - 1)
    if isinstance(whole, Symbol):
        return Symbol("fraction", np.float32, whole)
    return whole.astype(np.float32) * 2.0**-24


def _ordered(values: Any) -> Symbol:
    ordered = symbol(values)
    return ordered.astype(np.float32) if ordered.dtype == bool else ordered
