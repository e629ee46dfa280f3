"""Many episodes stepped at once, as arrays."""

from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.basics.checks import choice, whole
from coopmab_env.environments.features import global_state
from coopmab_env.environments.seeds import Seeds
from coopmab_env.game.dynamics.actions import Moves, agent_names, read_batch
from coopmab_env.game.dynamics.draws import draw_episodes
from coopmab_env.game.dynamics.game import Game, check_batch
from coopmab_env.game.dynamics.signals import SIGNALS
from coopmab_env.game.problem.rules import Rules
from coopmab_env.game.problem.scenario import Scenario
from coopmab_env.game.problem.scenario_files import ScenarioLike, load_scenario


class BatchedEnv:
    """`n_envs` episodes that start and end together. See `batched_env`."""

    def __init__(self, scenario: Scenario, n_envs: int, signal: str = "sample") -> None:
        self.scenario = scenario
        self.n_envs = whole("n_envs", n_envs, 1)
        self.signal = choice("signal", signal, SIGNALS)
        check_batch(scenario, self.n_envs)
        self._names = agent_names(scenario.n_agents)
        self._game: Game | None = None
        self.seeds = Seeds()
        self.last_episode_regret: Floats = np.zeros((self.n_envs, scenario.n_agents))

    @property
    def rules(self) -> Rules:
        """What the agents may know."""
        return self.scenario.rules

    @property
    def arm_means(self) -> Floats:
        """The true means `[n_envs, N]`, for critics and logs."""
        return self.game.means.copy()

    @property
    def game(self) -> Game:
        """The episodes in play. Internal."""
        if self._game is None:
            raise RuntimeError("call reset() before using the environment")
        return self._game

    def reset(self, seed: int | None = None, *, episode: int | None = None) -> Floats:
        """Start the next `n_envs` episodes, and return observations `[n_envs, M, D]`.

        A seed starts again from its episode 0. `episode` jumps to that episode instead.
        """
        start = self.seeds.take(self.n_envs, seed, episode)
        self._game = Game(self.scenario, draw_episodes(self.scenario, *start, self.n_envs))
        return self._game.observe()

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Array]]:
        """Play `actions[n_envs, M]`, or a dict with "arm", "message" `[n_envs, M, k]` and "talk".

        Returns:
            observations, rewards, terminated, truncated and info. All but the first are, or hold,
            arrays `[n_envs, M]`. Nothing terminates, and nothing resets by itself.
        """
        shape = (self.n_envs, len(self._names))
        rewards, over = self.play(read_batch(actions, shape, self.rules, self._names))
        terminated, truncated = np.zeros(shape, bool), np.full(shape, over)
        return self.game.observe(), rewards.copy(), terminated, truncated, self.info()

    def play(self, moves: Moves) -> tuple[Floats, bool]:
        """Play checked moves. Return the training signal and whether time is up. Internal."""
        game = self.game
        if game.state.step >= self.scenario.horizon:
            raise RuntimeError("the episode is over; call reset() to start the next")
        game.play(*moves)
        self.seeds.played = True
        over = game.state.step == self.scenario.horizon
        if over:
            self.last_episode_regret = game.state.regret
        return game.signal(self.signal), over

    def info(self) -> dict[str, Array]:
        """Return each agent's regret and messages so far, and its last whole episode's regret."""
        return {
            "regret": self.game.state.regret.copy(),
            "messages_sent": self.game.state.messages_sent.copy(),
            "last_episode_regret": self.last_episode_regret.copy(),
        }

    def live_links(self) -> Bools:
        """Return which columns of `edge_index` were live in the latest round, by episode."""
        return self.game.live_links()

    def state(self) -> Floats:
        """Return `[n_envs, N + M D]`: the true means, and then every agent's observation."""
        return global_state(self.game.means, self.game.observe(), self.rules, scaled=False)


def batched_env(
    scenario: ScenarioLike = None, n_envs: int = 1, *, signal: str = "sample", **changes: Any
) -> BatchedEnv:
    """Make `n_envs` episodes that step together. The other arguments are `parallel_env`'s."""
    return BatchedEnv(load_scenario(scenario, **changes), n_envs, signal)
