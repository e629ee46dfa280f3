"""Games that go on from episode to episode, each on its own clock, for trainers' environments."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats, Ints
from coopmab_env.basics.checks import choice, flag, whole
from coopmab_env.compiler.kernels.fallback import try_compiled
from coopmab_env.compiler.kernels.games import CompiledGames
from coopmab_env.environments.features import features, numpy_features
from coopmab_env.environments.seeds import Seeds
from coopmab_env.game.dynamics.actions import Moves
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.game import Game, check_batch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.scenario import Scenario

_NO_GAMES = np.zeros(0, np.intp)


class GameBatch(Protocol):
    """Episodes that an engine steps a round at a time, each on its own clock."""

    @property
    def means(self) -> Floats:
        """The true means, `[games, N]`."""

    def play(self, moves: Moves) -> tuple[Floats, Floats, Ints]:
        """Play a round. Return new arrays `[games, M]`: the signal, regret and messages sent."""

    def observe(self, games: Ints | None = None, out: Array | None = None) -> Array:
        """Return observations or features `[games, M, size]` of some games, or of all in `out`."""

    def live_links(self) -> Bools:
        """Return which columns of `edge_index` were live in the latest round, `[games, 2 E]`."""

    def restart(self, games: Ints, fresh: Draws) -> None:
        """Replace some games' episodes."""


class NumpyGames:
    """A `GameBatch` in NumPy."""

    def __init__(self, game: Game, signal: str, scale: Callable[..., Floats] | None) -> None:
        self.game, self._signal, self._scale = game, signal, scale

    @property
    def means(self) -> Floats:
        return self.game.means.copy()

    def play(self, moves: Moves) -> tuple[Floats, Floats, Ints]:
        game = self.game
        game.play(*moves)
        return (
            game.signal(self._signal).copy(),
            game.state.regret.copy(),
            game.state.messages_sent.copy(),
        )

    def observe(self, games: Ints | None = None, out: Array | None = None) -> Array:
        seen = self.game.observe() if games is None else self.game.observe()[games]
        seen = self._scale(seen, self.game.scenario.rules) if self._scale else seen
        if out is not None:
            out[...] = seen
        return seen

    def live_links(self) -> Bools:
        return self.game.live_links()

    def restart(self, games: Ints, fresh: Draws) -> None:
        self.game.state.restart(games, fresh)


class Games:
    """`n_envs` games. From episode e on, game g plays episodes e + g, e + g + n_envs, and so on.

    Attributes:
        over: The games whose episode has ended, which must `restart` before they count again.
        finished: Those of them that played it to the horizon, and were not cut short by `stagger`.
        regret, messages_sent: In the current episodes, `[n_envs, M]`. They are replaced, never
            written to.
        last_episode_regret: In each game's last whole episode.
    """

    def __init__(
        self,
        scenario: Scenario,
        n_envs: int,
        signal: str,
        features: bool,
        stagger: bool,
        engine: str,
    ) -> None:
        self.scenario, self.n_envs = scenario, whole("n_envs", n_envs, 1)
        self.signal, self.features = choice("signal", signal, SIGNALS), features
        self.stagger = flag("stagger", stagger)
        self.engine = choice("engine", engine, ["auto", "batched", "compiled"])
        check_batch(scenario, self.n_envs)
        self.seeds, self.last_episode_regret = Seeds(), np.zeros((self.n_envs, scenario.n_agents))
        self._scale = _scaling(features, self.engine)
        self._core: GameBatch | None = None
        self._batches: dict[int, Draws] = {}
        self.over = self.finished = _NO_GAMES

    @property
    def core(self) -> GameBatch:
        """The episodes in play."""
        if self._core is None:
            raise RuntimeError("call reset() before using the environment")
        return self._core

    def reset(self, seed: int | None = None, episode: int | None = None) -> None:
        """Start every game afresh."""
        self._seed, first = self.seeds.take(self.n_envs, seed, episode)
        self._firsts, self._batches = np.full(self.n_envs, first), {}
        self._start_all(draw_episodes(self.scenario, self._seed, first, self.n_envs))
        horizon, place = self.scenario.horizon, np.arange(1, self.n_envs + 1)
        self._ends = np.full(self.n_envs, horizon)  # in rounds since this reset
        self._ends = -(-place * horizon // self.n_envs) if self.stagger else self._ends
        self._whole = self._ends == horizon
        self._rounds, self._next_end = 0, int(self._ends.min())
        self.over = self.finished = _NO_GAMES
        self.regret: Floats = np.zeros(self.last_episode_regret.shape)
        self.messages_sent: Ints = np.zeros(self.regret.shape, np.int64)

    def play(self, moves: Moves) -> Floats:
        """Play a round of every game, and return the signal `[n_envs, M]`."""
        rewards, self.regret, self.messages_sent = self.core.play(moves)
        self.seeds.played = True
        self._rounds += 1
        self.over = self.finished = _NO_GAMES
        if self._rounds >= self._next_end:
            self.over = (self._ends == self._rounds).nonzero()[0]
            self.finished = self.over[self._whole[self.over]]
            self.last_episode_regret = self.last_episode_regret.copy()
            self.last_episode_regret[self.finished] = self.regret[self.finished]
        return rewards

    def restart(self, games: Ints) -> None:
        """Start these games' next episodes."""
        self._firsts[games] += self.n_envs
        for first in set(self._firsts[games].tolist()):
            some = games[self._firsts[games] == first]
            if len(some) == self.n_envs:
                self._start_all(self._batch(first).of(some))
            else:
                self.core.restart(some, self._batch(first).of(some))
        self._ends[games], self._whole[games] = self._rounds + self.scenario.horizon, True
        self._next_end = int(self._ends.min())
        self.regret, self.messages_sent = self.regret.copy(), self.messages_sent.copy()
        self.regret[games] = self.messages_sent[games] = 0

    def _batch(self, first: int) -> Draws:
        """Return the `n_envs` episodes from `first` on. They are dealt once, and taken in turn."""
        if first not in self._batches:
            self._batches = {
                k: kept for k, kept in self._batches.items() if k == first - self.n_envs
            }
            self._batches[first] = draw_episodes(self.scenario, self._seed, first, self.n_envs)
            self.seeds.next_episode = max(self.seeds.next_episode, first + self.n_envs)
        return self._batches[first]

    def _start_all(self, fresh: Draws) -> None:
        def compiled() -> CompiledGames:
            games = CompiledGames(self.scenario, fresh, self.signal, self.features)
            games.play(Moves(np.zeros(fresh.optimum.shape, np.intp)))  # to compile now
            games.observe()
            return games

        if self._core is None and self.engine != "batched":
            self._core = try_compiled(compiled, "these games", required=self.engine == "compiled")
            self.engine = "compiled" if self._core else "batched"
        if isinstance(self._core, CompiledGames):
            self._core.restart(np.arange(self.n_envs), fresh)
        else:
            self._core = NumpyGames(Game(self.scenario, fresh), self.signal, self._scale)


def _scaling(wanted: bool, engine: str) -> Callable[..., Floats] | None:
    if not wanted:
        return None
    return numpy_features if engine == "batched" else features
