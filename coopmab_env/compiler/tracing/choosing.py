"""Tracing an agent's choice: a seat with memory, messages and random draws."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.draws import fraction, hashed
from coopmab_env.compiler.tracing.functions import box_muller
from coopmab_env.compiler.tracing.program import Place, Program, assemble
from coopmab_env.compiler.tracing.rows import seat_rows
from coopmab_env.compiler.tracing.seats import PlayingSeat, counter, load
from coopmab_env.compiler.tracing.symbols import (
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
from coopmab_env.game.dynamics.actions import action_keys
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules

Formula = Callable[[Seat], Any]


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
        return fraction(self._bits(per_arm), 40)

    def normal(self) -> Any:
        bits = self._bits(per_arm=True)
        return box_muller(fraction(bits, 40), fraction(bits, 8))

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
        turn = counter("round", np.uint64) * self._game.n_agents + counter("seat", np.uint64)
        self._draws.append(None)
        draw: Any = symbol(len(self._draws) * self._game.n_arms, np.uint64)
        return hashed(key, turn, draw + counter("arm", np.uint64) if per_arm else draw)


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
