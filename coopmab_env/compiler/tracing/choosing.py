"""Tracing an agent's choice: a seat with memory, messages and random draws."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from coopmab_env.compiler.tracing import symbols
from coopmab_env.compiler.tracing.draws import HashedDraws
from coopmab_env.compiler.tracing.program import Cell, Place, Program, assemble
from coopmab_env.compiler.tracing.seats import TracedSeat, arm_numbers, load
from coopmab_env.compiler.tracing.symbols import ARMS, NEIGHBOURS, SEAT, Declined, Symbol, symbol
from coopmab_env.game.dynamics.actions import action_keys
from coopmab_env.game.dynamics.seat import Seat, Value, zero_like
from coopmab_env.game.problem.rules import Rules

Formula = Callable[[Seat], Any]


def trace(agent: Any, rules: Rules, dtype: str, formula_of: Callable[[Any], Formula]) -> Program:
    """Return the program of an agent that was reset, or decline."""
    token = symbols.REFUSALS.set(refusals := list[str]())
    try:
        with np.errstate(all="ignore"):
            program = ChoosingSeat(rules, dtype, formula_of).program(agent)
    except Exception as error:  # if it is the formula's own fault, NumPy will meet it too
        refusals.append(f"its formula does not run on symbols ({error!r})")
    finally:
        symbols.REFUSALS.reset(token)
    if refusals:
        raise Declined(refusals[0])
    return program


class ChoosingSeat(TracedSeat):
    """Observes the compiled round, in which all lanes share one clock. It has memory and draws."""

    def __init__(self, rules: Rules, dtype: str, formula_of: Callable[[Any], Formula]) -> None:
        super().__init__(rules, dtype)
        self.step = symbols.known(np.arange(rules.horizon, dtype=dtype))
        self._formula_of, self._owner = formula_of, ""
        # These are shared with the seats that `ask` makes.
        self._cells: dict[str, tuple[Cell, int]] = {}
        self._kept: dict[str, Symbol] = {}
        key, rank, step = (load(name, np.uint64) for name in ("key", "rank", "step"))
        self._draws = HashedDraws(key, rank, arm_numbers(np.uint64), rules)
        self._draws.begin(step)

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("inbox", "heard"):
            raise Declined(f"its formula reads seat.{name}; seat.neighbours compiles")
        raise AttributeError(name)

    def program(self, agent: Any) -> Program:
        """Return the program of an agent's choice."""
        action = self._formula_of(agent)(self._for(agent))
        action = {"talk": True, **action} if isinstance(action, Mapping) else {"arm": action}
        if action.keys() - {"talk"} - set(action_keys(self.rules)) or "arm" not in action:
            raise Declined(f"its action has the keys {list(action)}")
        arm, talk = symbol(action["arm"]), symbol(action.get("talk", True))
        if arm.dtype.kind != "i" or talk.dtype != bool or (arm.varies | talk.varies) > SEAT:
            raise Declined("its formula must give one integer arm, and talk as true or false")
        for holds in self._in_range:
            if holds.varies or not holds.detail.all():
                arm = symbol(np.where(holds, arm, -1))
        stores = [(Place("choice", offset=0), arm)]
        if self._game.talk == "chosen":
            stores.append((Place("choice", offset=1), talk))
        if action.get("message") is not None:
            stores += self._message_stores(action["message"])
        for name, (cell, _) in self._cells.items():
            if name not in self._kept:
                raise Declined(f"its formula recalls {name!r}, but never keeps it")
            stores.append((Place(cell.name, cell.axes), self._kept[name]))
        return assemble(stores, list(self._cells.values()))

    def of_time(self, function: Callable[[int], float]) -> Value:
        values = map(function, range(self._game.horizon))
        return symbols.known(np.fromiter(values, self.counts.dtype))

    def uniform(self, *, per_arm: bool = True) -> Value:
        return self._draws.random([self._game.n_arms if per_arm else 1], np.float32)

    def normal(self) -> Value:
        return self._draws.standard_normal([self._game.n_arms], np.float32)

    def recall(self, name: str, initial: Value) -> Value:
        return self._recalled(name, symbol(initial), 1, is_ring=False)

    def keep(self, name: str, value: Value) -> None:
        value, name = symbol(value), self._owner + name
        cell = self._cells[name][0] if name in self._cells else None
        if cell is None or value.dtype != cell.dtype or value.varies & ~(SEAT | cell.axes):
            raise Declined(f"its formula keeps {name!r} in another kind or dtype than it recalls")
        self._kept[name] = value

    def earlier(self, name: str, value: Value, rounds: int = 1) -> Value:
        if rounds < 1:
            return value
        rounds = min(rounds, self._game.horizon)
        older = self._recalled(f"{name} earlier", symbol(zero_like(value)), rounds, is_ring=True)
        self.keep(f"{name} earlier", value)
        return older

    def ask(self, agent: Any, counts: Value, means: Value) -> Value:
        formula, other = self._formula_of(agent), self._for(agent)
        other.counts, other.means = (symbol(x, self.counts.dtype) for x in (counts, means))
        for heard in "messages", "neighbours":  # so that an agent that reads them plays in NumPy
            vars(other).pop(heard, None)
        return formula(other)

    def _recalled(self, name: str, initial: Symbol, rounds: int, is_ring: bool) -> Value:
        name = self._owner + name
        if name in self._cells:
            raise Declined(f"its formula recalls {name!r} twice, or after keeping it")
        cell = Cell(f"cell {len(self._cells)}", initial.dtype.name, initial.varies & ~SEAT, is_ring)
        self._cells[name] = cell, rounds
        return np.where(self.step < rounds, initial, load(cell.name, cell.dtype, cell.axes))

    def _message_stores(self, message: Value) -> list[tuple[Place, Symbol]]:
        stores, size = [], 0
        for part in message if isinstance(message, symbols.Joined) else [symbol(message)]:
            if part.varies & NEIGHBOURS:
                raise Declined("its formula writes a message for each neighbour")
            if self._game.vocabulary and part.dtype.kind != "i":
                raise Declined("its words are not integers")
            stores.append((Place("written", part.varies & ARMS, size), part))
            size += self._game.n_arms if part.varies & ARMS else 1
        if size != self._game.layout.message_size:
            raise Declined("its message is not of the scenario's size")
        return stores

    def _for(self, agent: Any) -> "ChoosingSeat":
        """Return this seat with an agent's own rules and memory."""
        other = copy.copy(self)
        other.rules, other._owner = agent.rules, f"{self._owner}{id(agent)} "
        return other


def lane_weight(number: int) -> Value:
    """Return the symbol for a weight of which each lane has its own."""
    return Symbol("weight", np.float32, varies=SEAT, detail=Place("weights", offset=number))
