"""Games that are stepped a round at a time in the compiled round, each on its own clock."""

import copy
import ctypes
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler import WIDTH
from coopmab_env.compiler.exchange import Exchange
from coopmab_env.compiler.lanes.arrays import Allocator, Rows, by_episode, scratch, transpose
from coopmab_env.compiler.lanes.control import groups_of_lanes, loop, when
from coopmab_env.compiler.lanes.machine import Bundle, Function
from coopmab_env.compiler.lanes.values import Lanes, Writing
from coopmab_env.compiler.round import Round
from coopmab_env.compiler.state import Game, first_state, game_of
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.compiler.views import view_of, write_view
from coopmab_env.game.dynamics.actions import Moves, as_shown
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.forms import Form
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.scenario import Scenario

_FEWEST_IN_LANES = 4  # fewer games are quicker one at a time


class CompiledEngine:
    """`NumpyEngine` in lanes. Its tables of moves and results have a row for each game."""

    def __init__(self, scenario: Scenario, draws: Draws, signal: str) -> None:
        self.scenario, shape = scenario, draws.optimum.shape
        self._width = WIDTH if shape[0] >= _FEWEST_IN_LANES else 1
        self._game = game_of(scenario, self._width, signal=SIGNALS[signal], n_games=shape[0])
        self._state = first_state(scenario, draws, Allocator(self._width))
        self.rewards, self.regret = np.zeros(shape), np.zeros(shape)
        self.messages_sent = np.zeros(shape, np.int64)
        self._moves = Bundle(
            arm=np.zeros(shape, np.int32),
            talk=np.ones(shape, bool),
            written=np.zeros((*shape, scenario.rules.layout.message_width)),
            turn=np.zeros(1, np.int64),  # the steps so far
        )
        self._shape = *shape, scenario.rules.layout.size
        self._bind()

    def _bind(self) -> None:
        results = Bundle(reward=self.rewards, regret=self.regret, messages_sent=self.messages_sent)
        arguments = self._game, self._state, self._moves, results
        self._step = Function(_write_step, self._width, *arguments, 0)
        self._step(0)
        self._dtype = np.dtype(self.scenario.dtype)
        self._views: dict[Form, Function] = {}
        self._arrays = {name: np.asarray(x) for name, x in vars(self._state).items() if x.size}

    def observe(self) -> Floats:
        seen = np.empty(self._shape, self._dtype)
        self.show(False, seen)
        return seen

    def show(self, form: Form, out: Floats) -> bool:
        if out.dtype != self._dtype:
            return False
        if form not in self._views:
            try:
                view = view_of(form, self.scenario.rules, self.scenario.dtype)
            except Declined:
                return False
            arguments = self._game, self._state, self._moves.turn, view, out.ravel()
            self._views[form] = Function(_write_seats, self._width, *arguments)
        address = ctypes.addressof(ctypes.c_char.from_buffer(out.data))  # quicker than out.ctypes
        self._views[form](address)
        return True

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
        scenario = state.pop("scenario")
        vars(self).update(copy.deepcopy(state), scenario=scenario)  # or it may be read-only
        self._bind()


def _write_step(game: Game, states: Bundle, moves: Bundle, results: Bundle, plays: Lanes) -> None:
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


def _write_seats(game: Game, states: Bundle, turn: Rows, view: Bundle, out: Rows) -> None:
    """Write what the view shows to every agent."""
    shown = scratch(out.dtype, view.size)
    for first, n_lanes in groups_of_lanes(game.n_games):
        state = states.part(first >> (Writing.width.bit_length() - 1))
        round_ = Round(game, state, state.step[0], turn[0])
        for agent in loop(game.n_agents):
            write_view(view, round_.view(agent, view.settings.code.names), shown)
            row = out.part((first * game.n_agents + agent) * view.size)
            target = row, game.n_agents * view.size
            transpose((shown, Writing.width), target, (view.size, n_lanes), in_tiles=True)
