"""Many games stepped a round at a time in the compiled round, each on its own clock."""

import functools
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.compiler.kernels import arguments
from coopmab_env.compiler.tracing import rows
from coopmab_env.compiler.tracing.program import Program
from coopmab_env.compiler.tracing.rows import WIDTH
from coopmab_env.compiler.tracing.seats import PlayingSeat
from coopmab_env.compiler.tracing.symbols import Declined
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.draws import Draws
from coopmab_env.game.dynamics.features import core_features, feature_size, unsent_feature
from coopmab_env.game.dynamics.links import Links
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario

_SOURCE_ROWS = {"drawn": rows.DRAWN, "own_means": rows.OWN_MEAN, "means": rows.MEAN}


class CompiledGames:
    """A `GameBatch` in lanes."""

    def __init__(self, scenario: Scenario, draws: Draws, signal: str, features: bool) -> None:
        arguments.check_covered(scenario)
        if scenario.message_size:
            raise Declined("it steps no written messages")
        source, *how = SIGNALS[signal]
        self._scenario = scenario
        self._shape = len(draws.means), scenario.n_agents
        self._signal = (_SOURCE_ROWS[source], *how, scenario.rules.sigma or 1.0)
        self._program = _observer(scenario.rules, scenario.dtype, features)
        self._size = feature_size(scenario.rules) if features else scenario.rules.layout.size
        self._dtype = "float32" if features else scenario.dtype
        self._problem, self._groups = (
            arguments.make_problem(scenario),
            arguments.make_episodes(draws),
        )
        self._all = np.arange(len(self._groups.keys))
        self._states = arguments.make_state(self._problem, len(self._all))
        self._sides, self._scratch = np.zeros_like(self._all), arguments.make_scratch(self._problem)
        self._blank = arguments.make_state(self._problem).seats[:, 0]
        self._everyone = np.ones(self._shape, bool)
        self._kernels: dict[str, Any] = {}
        self._turn = 0
        self._ready  # noqa: B018 (which declines now, if it must)

    @property
    def means(self) -> Floats:
        return self._by_game(self._groups.means)

    def live_links(self) -> Bools:
        """The kernel keeps no record of them, but they follow from the keys and the talk."""
        scenario, step = (
            self._scenario,
            self._by_game(self._groups.shared)[:, rows.STEP].astype(int),
        )
        due = (step > 0) & (step % scenario.mix_every == 0) & self._problem.exchanges
        talk = self._by_game(self._states.seats[:, rows.TALK :: self._problem.seat_rows]) > 0
        links = Links(scenario, self._by_game(self._groups.keys))
        return np.tile(links.live_edges(links.open(np.maximum(step - 1, 0), due, talk, None)), 2)

    def _by_game(self, lanes: Array) -> Array:
        return lanes.swapaxes(1, 2).copy().reshape(-1, lanes.shape[1])[: self._shape[0]]

    def play(self, moves: Moves) -> tuple[Floats, Floats, Ints]:
        results = np.empty((3, *self._shape))
        arms = np.ascontiguousarray(moves.arms, np.intp)
        talk = self._everyone if moves.talk is None else np.ascontiguousarray(moves.talk, bool)
        playing = self._problem, self._groups, self._states, self._sides, self._scratch
        self._call("play_round", *playing, self._turn, arms, talk, self._signal, results)
        self._turn += 1
        return results[0], results[1], results[2].astype(np.int64)

    def observe(self, games: Ints | None = None, out: Array | None = None) -> Array:
        observations = np.empty((*self._shape, self._size), self._dtype) if out is None else out
        wanted = self._all if games is None else np.unique(games // WIDTH).astype(self._all.dtype)
        playing = self._groups.shared, self._states, self._sides
        self._call("observe", *playing, self._ready, wanted, observations)
        return observations if games is None else observations[games]

    def restart(self, games: Ints, fresh: Draws) -> None:
        arguments.place_draws(self._groups, games, fresh)
        group, lane = np.divmod(games, WIDTH)
        self._states.estimates[group, :, :, lane] = 0
        self._states.interleaved[group, :, :, lane] = 0
        self._states.seats[group, :, lane] = self._blank

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_ready"}
        return kept | {"_kernels": {}}

    def _call(self, name: str, *given: Any) -> None:
        """Call a kernel without Numba's slow look at the types, which thus must never change."""
        if name not in self._kernels:
            from numba import typeof

            from coopmab_env.compiler.kernels import loops

            self._kernels[name] = getattr(loops, name).compile(tuple(map(typeof, given)))
        self._kernels[name](*given)

    @functools.cached_property
    def _ready(self) -> arguments.ReadyProgram:
        return arguments.make_ready(self._program, 0, self._shape[1] * self._size, self._dtype)


def _observer(rules: Rules, dtype: str, features: bool) -> Program:
    seat, chosen = PlayingSeat(rules, dtype), rules.talk == "chosen"
    if features:
        return seat.outputs(
            core_features(seat) + ([unsent_feature(seat)] if chosen else []), "float32"
        )
    fields = [seat.counts, seat.means, seat.last_arm, seat.last_sample, seat.collided, seat.step]
    return seat.outputs([*fields, seat.rank, *([seat.unsent] if chosen else [])], dtype)
