"""Games that are stepped a round at a time in the compiled round, each on its own clock."""

import ctypes
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.exchange import Exchange
from coopmab_env.compiler.formula import Formula, settings_of
from coopmab_env.compiler.lanes.arrays import Allocator, Rows, by_episode, scratch, transpose
from coopmab_env.compiler.lanes.control import groups_of_lanes, loop, when
from coopmab_env.compiler.lanes.machine import Bundle, Function
from coopmab_env.compiler.lanes.values import Lanes, Writing
from coopmab_env.compiler.round import Round
from coopmab_env.compiler.state import first_state, game_of
from coopmab_env.compiler.tracing.seats import OBSERVED, TracedSeat
from coopmab_env.game.dynamics.actions import Moves, as_shown
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.features import core_features
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.scenario import Scenario

_FEWEST_IN_LANES = 4  # fewer games are quicker one at a time


class CompiledGames:
    """A `GameBatch` in lanes. Its tables of moves and results have a row for each game."""

    def __init__(self, scenario: Scenario, draws: Draws, signal: str) -> None:
        self.scenario, shape = scenario, draws.optimum.shape
        self._width = WIDTH if shape[0] >= _FEWEST_IN_LANES else 1
        self._game = game_of(scenario, self._width)
        self._game.signal, self._game.n_games = SIGNALS[signal], shape[0]
        self._state = first_state(scenario, draws, Allocator(self._width))
        self.rewards, self.regret = np.zeros(shape), np.zeros(shape)
        self.messages_sent = np.zeros(shape, np.int64)
        self._moves = Bundle(
            arm=np.zeros(shape, np.int32),
            talk=np.ones(shape, bool),
            written=np.zeros((*shape, scenario.rules.layout.message_width)),
            turn=np.zeros(1, np.int64),  # the steps so far
        )
        self._bind()

    def _bind(self) -> None:
        results = Bundle(reward=self.rewards, regret=self.regret, messages_sent=self.messages_sent)
        arguments = self._game, self._state, self._moves, results
        self._step = Function(_write_step, self._width, *arguments, 0)
        self._step(0)
        self._views: dict[bool, Function] = {}
        self._arrays = {name: np.asarray(x) for name, x in vars(self._state).items() if x.size}

    def observe(self, out: Floats | None = None, is_raw: bool = True) -> Floats:
        """Return the observations or their core features, in a new array or in `out`."""
        rules, dtype = self.scenario.rules, self.scenario.dtype
        out = np.empty((*self.regret.shape, rules.layout.size), dtype) if out is None else out
        if is_raw not in self._views:
            seat = TracedSeat(rules, dtype)
            raw = [getattr(seat, name) for name in OBSERVED]
            program = seat.outputs(raw if is_raw else core_features(seat))
            arguments = self._moves.turn, settings_of([program]), is_raw, out.shape[-1], out.ravel()
            self._views[is_raw] = Function(
                _write_view, self._width, self._game, self._state, *arguments
            )
        address = ctypes.addressof(ctypes.c_char.from_buffer(out.data))  # quicker than out.ctypes
        self._views[is_raw](address)
        return out

    def drawn(self, name: str) -> Array:
        return by_episode(getattr(self._state, name), len(self.regret))

    def latest(self) -> tuple[Ints, Bools, Array]:
        return self.drawn("step")[:, 0], self._moves.talk, self._moves.written

    def play(self, moves: Moves) -> None:
        self._moves.arm[...] = moves.arms
        if self._game.chosen_talk:
            self._moves.talk[...] = True if moves.talk is None else moves.talk
        if self._game.messages:
            self._moves.written[...] = as_shown(moves.messages, self.scenario.vocabulary)
            self._game.writers[...] = True if moves.writers is None else moves.writers
        self._step(1)

    def restart(self, games: Ints, fresh: Draws) -> None:
        chosen = int(games[0]) if len(games) == 1 else games  # a plain index is much quicker
        (group, lane), first_values = divmod(chosen, self._width), fresh._asdict() | {"arm": -1}
        for name, array in self._arrays.items():
            array[group, ..., lane] = first_values.get(name, 0)
        self._step(0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(["_step", "_views", "_arrays"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()


def _write_step(game: Bundle, states: Bundle, moves: Bundle, results: Bundle, plays: Lanes) -> None:
    """Play a round if asked to, and then fill the tables of results."""
    n_agents, width = game.n_agents, Writing.width
    for first, n_lanes in groups_of_lanes(game.n_games):
        state = states.part(first >> (width.bit_length() - 1))
        with when(plays):
            for agent in loop(n_agents):  # also in the lanes that hold no game
                state.arm[agent] = 0
            sizes = {"arm": 1, "talk": game.chosen_talk, "written": game.message_width}
            for name, each in sizes.items():
                table, rows = getattr(moves, name)[first], getattr(state, name)
                transpose((table, n_agents * each), (rows, width), (n_lanes, n_agents * each))
            round_ = Round(game, state, state.step[0], moves.turn[0])
            round_.pull()
            Exchange(round_).play()
            round_.finish_rewards()
            round_.switch()
            state.step[0] += 1
        for name, table in vars(results).items():
            transpose((getattr(state, name), width), (table[first], n_agents), (n_agents, n_lanes))
    moves.turn[0] += plays


def _write_view(
    game: Bundle, states: Bundle, turn: Rows, settings: Bundle, is_raw: bool, size: Lanes, out: Rows
) -> None:
    """Write a program's outputs for every agent. In a raw observation, what was heard follows."""
    shown, n_arms, rows = scratch(out.dtype, size), game.n_arms, game.inbox_rows
    lengths = {
        "messages": game.message_width,
        "unsent": n_arms * game.chosen_talk,
        "inbox": rows * game.message_width,
        "heard": rows,
    }
    for first, n_lanes in groups_of_lanes(game.n_games):
        state = states.part(first >> (Writing.width.bit_length() - 1))
        round_ = Round(game, state, state.step[0], turn[0])
        for agent in loop(game.n_agents):
            view, at = round_.view(agent, settings.code.names), 3 * n_arms + 4
            Formula(settings, 0, view | {"output": shown}, (n_arms, 0)).write()
            for name, length in lengths.items():
                for entry in loop(length * is_raw):
                    shown[at + entry] = view[name].flat()[entry]
                at += length
            target = out.part((first * game.n_agents + agent) * size), game.n_agents * size
            transpose((shown, Writing.width), target, (size, n_lanes), in_tiles=True)
