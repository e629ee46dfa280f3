"""Games that go on from episode to episode, each on its own clock, behind every environment."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Bools, Floats, Ints
from coopmab_env.basics.chance import TRAINING_SEEDS
from coopmab_env.basics.checks import choice, flag, whole
from coopmab_env.environments.engines import Engine, new_engine
from coopmab_env.environments.features import by_reference, in_form, scaled_means
from coopmab_env.game.dynamics.actions import Moves, agent_names, read_batch
from coopmab_env.game.dynamics.draws import Draws, draw_episodes
from coopmab_env.game.dynamics.forms import Form, check_form, checked_form, shape_of
from coopmab_env.game.dynamics.game import check_batch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.playable import check_precision, check_shuffle_is_stated
from coopmab_env.game.problem.scenario import Scenario

INFO = "regret", "messages_sent", "last_episode_regret"  # what environments report of each agent
_NO_GAMES = np.zeros(0, np.intp)


class Seeds:
    """A seed, and the next of its episodes.

    Trainers copy an environment that was only reset, and expect the copies to differ. So such a
    copy takes a seed of its own if it is reset without one. Once a round has been played, a copy
    is a checkpoint, and carries on as the original does.
    """

    def __init__(self) -> None:
        self.seed: int | None = None
        self.next_episode = 0
        self.played = self._copied = False

    def take(self, count: int, seed: int | None, episode: int | None) -> tuple[int, int]:
        """Return the seed and the first of `count` episodes to start now."""
        first = self.next_episode if seed is None else 0
        first = first if episode is None else whole("episode", episode, 0, 2**62)
        if seed is not None:
            self.seed, self.played = whole("seed", seed, 0), False
        elif self.seed is None or (self._copied and not self.played and episode is None):
            self.seed = int(np.random.default_rng().integers(2**63))
        self.next_episode, self._copied = first + count, False
        return self.seed, first

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _copied=True)


class GameSeries:
    """`n_envs` games. From episode e on, game g plays episodes e + g, e + g + n_envs, and so on.

    Each game is in one of three states. `play` moves it on when the round is its last, and
    `restart` sets it playing again.

        state      meaning                                          in `over`  in `finished`
        playing    its episode has rounds left                      no         no
        cut short  `stagger` ended its first episode early          yes        no
        finished   its episode has just reached the horizon         yes        yes

    Attributes:
        rounds: Those played since the last `reset`.
        over: The games that must `restart` before they count again.
        finished: The games whose whole episode ended in the latest round.
        last_episode_regret: `[n_envs, M]`, in each game's last whole episode.
        has_finished: Whether there has been such an episode yet, in the same shape.
    """

    def __init__(
        self,
        scenario: Scenario,
        n_envs: int,
        signal: str = "sample",
        engine: str = "auto",
        features: Form = False,
        stagger: bool = False,
    ) -> None:
        self.scenario = scenario
        self.n_envs = whole("n_envs", n_envs, 1)
        self.signal = choice("signal", signal, SIGNALS)
        self.features = checked_form(features)
        self._shape = self.n_envs, scenario.n_agents, *shape_of(self.features, scenario.rules)
        self.stagger = flag("stagger", stagger)
        self._engine_name = choice("engine", engine, ["auto", "batched", "compiled"])
        check_batch([scenario], self.n_envs)
        check_form(self.features, scenario.rules, self.n_envs * scenario.n_agents)
        check_precision(scenario)
        self._seed_offset = 0
        self.seeds = Seeds()
        self.rounds = 0
        self.last_episode_regret = np.zeros((self.n_envs, scenario.n_agents))
        self.has_finished: Bools = np.zeros(self.last_episode_regret.shape, bool)
        self._names = agent_names(scenario.n_agents)
        self._engine: Engine | None = None
        self._dealt: dict[int, Draws] = {}
        self._shown_means: Floats | None = None  # kept by `state` until an episode starts
        self.over = self.finished = _NO_GAMES

    @property
    def engine(self) -> Engine:
        """The episodes in play."""
        if self._engine is None:
            raise RuntimeError("call reset() before using the environment")
        return self._engine

    @property
    def means(self) -> Floats:
        """The true means `[n_envs, N]`, or with groups `[n_envs, M, N]`."""
        return self.engine.drawn("means").reshape(self.n_envs, *self.scenario.rules.means_shape)

    @property
    def have_all_ended(self) -> bool:
        """Whether no game has a round to play before it restarts."""
        return len(self.over) == self.n_envs

    def keep_for_training(self) -> None:
        """From now on, play episodes that no evaluation meets."""
        check_shuffle_is_stated(self.scenario)
        self._seed_offset = TRAINING_SEEDS

    def reset(self, seed: int | None = None, episode: int | None = None) -> None:
        """Start every game afresh."""
        seed, first = self.seeds.take(self.n_envs, seed, episode)
        self._seed = seed + self._seed_offset
        self._firsts = np.full(self.n_envs, first)  # game g plays episode `_firsts[g] + g`
        self._dealt = {}
        self._shown_means = None
        fresh = draw_episodes(self.scenario, self._seed, first, self.n_envs)
        if self._engine is None:
            self._engine = new_engine(self.scenario, fresh, self.signal, self._engine_name)
        else:
            self._engine.restart(np.arange(self.n_envs), fresh)
        horizon = self.scenario.horizon
        self._last_rounds = np.full(self.n_envs, horizon)  # in rounds since this reset
        if self.stagger:
            self._last_rounds = -(-np.arange(1, self.n_envs + 1) * horizon // self.n_envs)
        self._plays_to_horizon = self._last_rounds == horizon
        self.rounds = 0
        self._next_end = int(self._last_rounds.min())
        self.over = self.finished = _NO_GAMES

    def set_horizon(self, horizon: int) -> None:
        """Change the horizon, also of the episodes in play."""
        before, self.scenario = self.scenario.horizon, self.scenario.replace(horizon=horizon)
        if self._engine is not None:
            self._engine.scenario = self.scenario
            self._last_rounds += self.scenario.horizon - before
            self._next_end = int(self._last_rounds.min())

    def observe(self, out: Floats | None = None) -> Floats:
        """Return what the agents see, `[n_envs, M, ...]`, in a new array or in `out`."""
        form, rules = self.features, self.scenario.rules
        if out is None:
            if not form:
                return self.engine.observe()
            out = np.empty(self._shape, np.float32)
        if not self.engine.show(form, out):
            convert = by_reference if form and self._engine_name == "batched" else in_form
            out[...] = convert(form, self.engine.observe(), rules)
        return out

    def state(self, seen: Floats) -> Floats:
        """Return a row for each game: its true means, and then what `observe` has just returned."""
        rules = self.scenario.rules
        if self._shown_means is None or self.scenario.switch_rate:
            self._shown_means = scaled_means(self.features, self.means, rules)
        parts = self._shown_means.reshape(self.n_envs, -1), seen.reshape(self.n_envs, -1)
        return np.concatenate(parts, axis=-1, dtype=seen.dtype)

    def read(self, actions: object) -> Moves:
        """Check actions `[n_envs, M]`."""
        shape = self.last_episode_regret.shape
        return read_batch(actions, shape, self.scenario.rules, self._names)

    def play(self, moves: Moves) -> Floats:
        """Play a round of every game. Return the signal `[n_envs, M]`, until the next round."""
        engine = self.engine
        engine.play(moves)
        self.seeds.played = True
        self.rounds += 1
        self.over = self.finished = _NO_GAMES
        if self.rounds >= self._next_end:
            self.over = (self._last_rounds == self.rounds).nonzero()[0]
            self.finished = self.over[self._plays_to_horizon[self.over]]
            self.last_episode_regret[self.finished] = engine.regret[self.finished]
            self.has_finished[self.finished] = True
        return engine.rewards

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
            self.engine.restart(some, self._episodes_from(first).of(some))
        self._last_rounds[games] = self.rounds + self.scenario.horizon
        self._plays_to_horizon[games] = True
        self._next_end = int(self._last_rounds.min())
        self.over = self.over[self._last_rounds[self.over] == self.rounds]

    def _episodes_from(self, first: int) -> Draws:
        """Return the `n_envs` episodes from `first` on. They are dealt once, and taken in turn."""
        if first not in self._dealt:
            self._dealt = {k: kept for k, kept in self._dealt.items() if k == first - self.n_envs}
            self._dealt[first] = draw_episodes(self.scenario, self._seed, first, self.n_envs)
            self.seeds.next_episode = max(self.seeds.next_episode, first + self.n_envs)
        return self._dealt[first]
