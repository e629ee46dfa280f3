"""Games that go on from episode to episode, each on its own clock, for trainers' environments."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats, Ints
from coopmab_env.basics.checks import choice, flag, whole
from coopmab_env.environments.batches import GameBatch, NumpyGames, new_games
from coopmab_env.environments.features import (
    global_state,
    numpy_features,
    scaled_means,
    write_features,
)
from coopmab_env.environments.seeds import Seeds
from coopmab_env.game.dynamics.actions import Moves, agent_names, read_batch
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.features import core_size, feature_size
from coopmab_env.game.dynamics.game import check_batch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.scenario import Scenario

_NO_GAMES = np.zeros(0, np.intp)


class Games:
    """`n_envs` games. From episode e on, game g plays episodes e + g, e + g + n_envs, and so on.

    Attributes:
        over: The games whose episode has ended, which must `restart` before they count again.
        finished: Those of them that played it to the horizon, and were not cut short by `stagger`.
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
        self._names = agent_names(scenario.n_agents)
        self._batch: GameBatch | None = None
        self._dealt: dict[int, Draws] = {}
        self._shown_means: Floats | None = None  # kept by `state` until an episode starts
        self.over = self.finished = _NO_GAMES

    @property
    def batch(self) -> GameBatch:
        """The episodes in play."""
        if self._batch is None:
            raise RuntimeError("call reset() before using the environment")
        return self._batch

    @property
    def regret(self) -> Floats:
        """In the current episodes, `[n_envs, M]`. The next round writes over it."""
        return self.batch.regret

    @property
    def messages_sent(self) -> Ints:
        """As `regret`."""
        return self.batch.messages_sent

    @property
    def have_all_ended(self) -> bool:
        """Whether no game has a round to play before it restarts."""
        return len(self.over) == self.n_envs

    def reset(self, seed: int | None = None, episode: int | None = None) -> None:
        """Start every game afresh."""
        self._seed, first = self.seeds.take(self.n_envs, seed, episode)
        self._firsts, self._dealt = np.full(self.n_envs, first), {}
        self._shown_means = None
        fresh = draw_episodes(self.scenario, self._seed, first, self.n_envs)
        if self._batch is None:
            self._batch = new_games(self.scenario, fresh, self.signal, self.engine)
            rules, is_compiled = self.scenario.rules, not isinstance(self._batch, NumpyGames)
            has_more = self.features and feature_size(rules) > core_size(rules)
            self._in_one_pass = is_compiled and not has_more  # with no observations in between
        else:
            self._batch.restart(np.arange(self.n_envs), fresh)
        horizon = self.scenario.horizon
        self._ends = np.full(self.n_envs, horizon)  # in rounds since this reset
        if self.stagger:
            self._ends = -(-np.arange(1, self.n_envs + 1) * horizon // self.n_envs)
        self._whole = self._ends == horizon
        self._rounds, self._next_end = 0, int(self._ends.min())
        self.over = self.finished = _NO_GAMES

    def observe(self, games: Ints | None = None, out: Floats | None = None) -> Floats:
        """Return all or some games' observations or features, in a new array or in `out`."""
        batch: Any = self.batch
        rules, dtype = self.scenario.rules, self.scenario.dtype
        if out is None:
            size = feature_size(rules) if self.features else rules.layout.size
            shape = self.n_envs if games is None else len(games), rules.n_agents, size
            out = np.empty(shape, np.float32 if self.features else dtype)
        if self._in_one_pass and games is None and out.dtype == dtype:
            batch.observe(out, not self.features)
            return out
        seen = batch.observe() if games is None else batch.observe()[games]
        if self.features and self.engine != "batched":
            write_features(seen, rules, out)
        else:
            out[...] = numpy_features(seen, rules) if self.features else seen
        return out

    def state(self, seen: Floats) -> Floats:
        """Return a row for each game: its true means, and then what `observe` has just returned."""
        rules = self.scenario.rules
        if self._shown_means is None or self.scenario.switch_rate:
            means = self.batch.drawn("means")
            self._shown_means = scaled_means(means, rules) if self.features else means
        return global_state(self._shown_means, seen, rules, scaled=False)

    def read(self, actions: object) -> Moves:
        """Check actions `[n_envs, M]`."""
        shape = self.last_episode_regret.shape
        return read_batch(actions, shape, self.scenario.rules, self._names)

    def play(self, moves: Moves) -> Floats:
        """Play a round of every game. Return the signal `[n_envs, M]`, until the next round."""
        batch = self.batch
        batch.play(moves)
        self.seeds.played = True
        self._rounds += 1
        self.over = self.finished = _NO_GAMES
        if self._rounds >= self._next_end:
            self.over = (self._ends == self._rounds).nonzero()[0]
            self.finished = self.over[self._whole[self.over]]
            self.last_episode_regret[self.finished] = batch.regret[self.finished]
        return batch.rewards

    def play_or_restart(self, moves: Moves | None) -> Floats:
        """As `play`, but games that had ended restart in place of their round, for no reward."""
        ended = self.over
        if moves is None or self.have_all_ended:
            self.restart(ended)
            return np.zeros(self.last_episode_regret.shape)
        rewards = self.play(moves)
        if len(ended):
            rewards = rewards.copy()
            rewards[ended] = 0
            self.restart(ended)
        return rewards

    def restart(self, games: Ints) -> None:
        """Start these games' next episodes."""
        self._firsts[games] += self.n_envs
        self._shown_means = None
        for first in set(self._firsts[games].tolist()):
            some = games[self._firsts[games] == first]
            self.batch.restart(some, self._episodes_from(first).of(some))
        self._ends[games], self._whole[games] = self._rounds + self.scenario.horizon, True
        self._next_end = int(self._ends.min())
        self.over = self.over[self._ends[self.over] == self._rounds]

    def _episodes_from(self, first: int) -> Draws:
        """Return the `n_envs` episodes from `first` on. They are dealt once, and taken in turn."""
        if first not in self._dealt:
            self._dealt = {k: kept for k, kept in self._dealt.items() if k == first - self.n_envs}
            self._dealt[first] = draw_episodes(self.scenario, self._seed, first, self.n_envs)
            self.seeds.next_episode = max(self.seeds.next_episode, first + self.n_envs)
        return self._dealt[first]
