"""Many episodes stepped at once, as arrays."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.checks import choice, whole
from coopmab_env.environments.batches import GameBatch, new_games
from coopmab_env.environments.features import global_state
from coopmab_env.environments.scene import live_links
from coopmab_env.environments.seeds import Seeds
from coopmab_env.game.dynamics.actions import Moves, agent_names, read_batch
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import check_batch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario


class BatchedEnv:
    """`n_envs` episodes that start and end together. See `batched_env`."""

    def __init__(
        self, scenario: Scenario, n_envs: int, signal: str = "sample", engine: str = "auto"
    ) -> None:
        self.scenario, self._engine = scenario, engine
        self.n_envs = whole("n_envs", n_envs, 1)
        self.signal = choice("signal", signal, SIGNALS)
        check_batch(scenario, self.n_envs)
        self._names = agent_names(scenario.n_agents)
        self._games: GameBatch | None = None
        self.rounds_done = 0
        self.seeds = Seeds()
        self.last_episode_regret: Floats = np.zeros((self.n_envs, scenario.n_agents))

    @property
    def rules(self) -> Rules:
        """What the agents may know."""
        return self.scenario.rules

    @property
    def arm_means(self) -> Floats:
        """The true means `[n_envs, N]`, or with groups `[n_envs, M, N]`, for critics and logs."""
        return self.games.drawn("means")

    @property
    def games(self) -> GameBatch:
        """The episodes in play. Internal."""
        if self._games is None:
            raise RuntimeError("call reset() before using the environment")
        return self._games

    def reset(self, seed: int | None = None, *, episode: int | None = None) -> Floats:
        """Start the next `n_envs` episodes, and return observations `[n_envs, M, D]`.

        A seed starts again from its episode 0. `episode` jumps to that episode instead.
        """
        start = self.seeds.take(self.n_envs, seed, episode)
        fresh = draw_episodes(self.scenario, *start, self.n_envs)
        if self._games is None:
            self._games = new_games(self.scenario, fresh, self.signal, self._engine)
        else:
            self._games.restart(np.arange(self.n_envs), fresh)
        self.rounds_done = 0
        return self._games.observe()

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Array]]:
        """Play `actions[n_envs, M]`, or a dict with "arm", "message" `[n_envs, M, k]` and "talk".

        Returns:
            observations, rewards, terminated, truncated and info. All but the first are, or hold,
            arrays `[n_envs, M]`. Nothing terminates, and nothing resets by itself.
        """
        shape = (self.n_envs, len(self._names))
        over = self.play(read_batch(actions, shape, self.rules, self._names))
        observations, rewards = self.games.observe(), self.games.rewards.copy()
        return observations, rewards, np.zeros(shape, bool), np.full(shape, over), self.info()

    def play(self, moves: Moves) -> bool:
        """Play checked moves, and return whether time is up. Internal."""
        games, horizon = self.games, self.scenario.horizon
        if self.rounds_done >= horizon:
            raise RuntimeError("the episode is over; call reset() to start the next")
        games.play(moves)
        self.seeds.played = True
        self.rounds_done += 1
        if self.rounds_done == horizon:
            self.last_episode_regret = games.regret.copy()
        return self.rounds_done == horizon

    def set_horizon(self, horizon: int) -> None:
        """Change the horizon, also of the episodes in play. Internal."""
        self.scenario = self.scenario.replace(horizon=horizon)
        if self._games is not None:
            self._games.scenario = self.scenario

    def info(self) -> dict[str, Array]:
        """Return each agent's regret and messages so far, and its last whole episode's regret."""
        return {
            "regret": self.games.regret.copy(),
            "messages_sent": self.games.messages_sent.copy(),
            "last_episode_regret": self.last_episode_regret.copy(),
        }

    def live_links(self) -> Bools:
        """Return which columns of `edge_index` were live in the latest round, by episode."""
        return live_links(self.games)

    def state(self) -> Floats:
        """Return a row for each episode: its `arm_means`, and then every agent's observation."""
        observations = self.games.observe()
        return global_state(self.games.drawn("means"), observations, self.rules, scaled=False)


def batched_env(
    scenario: ScenarioLike = None, n_envs: int = 1, *, signal: str = "sample", **changes: Any
) -> BatchedEnv:
    """Make `n_envs` episodes that step together. The other arguments are `parallel_env`'s."""
    return BatchedEnv(load_scenario(scenario, **changes), n_envs, signal)
