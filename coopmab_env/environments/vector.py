"""A Gymnasium vector environment with a row per agent, for learners that share parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from coopmab_env.basics.arrays import Array, Bools, Floats, as_array
from coopmab_env.dynamics.actions import Moves, agent_names, from_scores, read_batch
from coopmab_env.environments import spaces
from coopmab_env.environments.games import Games, NumpyGames
from coopmab_env.environments.viewer import RENDERING, Viewer
from coopmab_env.problem.scenario_files import ScenarioLike, load_scenario


class BanditVectorEnv(VectorEnv[Floats, Any, Array]):
    """Row `e * M + k` is agent k of game e. See `vector_env`."""

    def __init__(self, games: Games, flat_actions: bool, viewer: Viewer) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, **RENDERING}
        self.games, self.scenario, self.rules = games, games.scenario, games.scenario.rules
        self.num_envs, self.render_mode = games.n_envs * self.rules.n_agents, viewer.mode
        self.single_observation_space = spaces.observation_space(self.scenario, games.features)
        self.single_action_space = spaces.action_space(self.rules, flat_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.features, self._flat, self._viewer = games.features, flat_actions, viewer
        self._mask = np.ones(self.num_envs, bool)
        self._names = agent_names(self.rules.n_agents)

    @property
    def arm_means(self) -> Floats:
        """The true means `[n_envs, N]`, for critics and logs."""
        return self.games.core.means

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        options = options or {}
        if not np.all(options.get("reset_mask", True)):
            raise ValueError("a game's rows share one clock, so reset_mask cannot reset only some")
        self.games.reset(seed, options.get("episode"))
        super().reset(seed=None if seed is None else int(seed))
        return self._observe()

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        games = self.games
        ended, shape = games.over, games.last_episode_regret.shape
        if len(ended) < games.n_envs:
            rewards = games.play(self.read(actions))
        else:
            rewards, games.over = np.zeros(shape), ended[:0]
        if len(ended):
            games.restart(ended)
            rewards[ended] = 0
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        if len(games.over):
            truncated.reshape(shape)[games.over] = True
        observations, infos = self._observe()
        return observations, rewards.ravel(), terminated, truncated, infos

    def read(self, actions: Any) -> Moves:
        """Check an action for each row. Internal."""
        actions = from_scores(actions, self.rules, "the actions", self) if self._flat else actions
        shape = self.games.n_envs, self.rules.n_agents
        return read_batch(self._folded(actions), shape, self.rules, self._names)

    def render(self) -> Any:
        """Return a frame for each row, which is that of its game. `human` prints the first game."""
        core = self.games.core
        game = core.game if isinstance(core, NumpyGames) else None
        if self.render_mode in (None, "human"):
            return self._viewer.show(game)
        frames = [self._viewer.show(game, episode) for episode in range(self.games.n_envs)]
        return tuple(frame for frame in frames for _ in range(self.rules.n_agents))

    def _folded(self, actions: Any) -> Any:
        if type(actions) is not np.ndarray and isinstance(actions, Mapping):
            return {key: self._folded(part) for key, part in actions.items()}
        array = as_array(actions)
        if array.shape[:1] != (self.num_envs,):
            raise ValueError(f"actions need {self.num_envs} rows, one per agent, got {array.shape}")
        return array.reshape(self.games.n_envs, self.rules.n_agents, *array.shape[1:])

    def _observe(self) -> tuple[Floats, dict[str, Any]]:
        games = self.games
        infos = {
            "regret": games.regret.flatten(),
            "_regret": self._mask.copy(),
            "messages_sent": games.messages_sent.flatten(),
            "_messages_sent": self._mask.copy(),
            "last_episode_regret": games.last_episode_regret.flatten(),
            "_last_episode_regret": self._mask.copy(),
        }
        if self.render_mode == "human":
            self.render()
        return games.core.observe().reshape(self.num_envs, -1), infos


def vector_env(
    scenario: ScenarioLike = None,
    n_envs: int = 1,
    *,
    signal: str = "sample",
    features: bool = False,
    flat_actions: bool = False,
    stagger: bool = False,
    render_mode: str | None = None,
    engine: str = "auto",
    **changes: Any,
) -> BanditVectorEnv:
    """Make a `gymnasium.vector.VectorEnv` of `n_envs * M` rows.

    It uses Gymnasium's default, next-step autoreset: the truncating step returns the episode's
    last observation, and the step after it ignores that game's actions and starts a new episode.

    Args:
        stagger: Give each game its own clock. The first episodes are truncated at evenly spread
            rounds, so that every batch holds all stages of an episode; later ones are whole.
        engine: "compiled", "batched" (NumPy), or "auto": compiled wherever that can play.

    The other arguments are `parallel_env`'s.
    """
    viewer = Viewer(render_mode)
    if viewer.mode and engine == "compiled":
        raise ValueError("the compiled engine does not render; leave out engine or render_mode")
    engine = "batched" if viewer.mode else engine
    games = Games(load_scenario(scenario, **changes), n_envs, signal, features, stagger, engine)
    return BanditVectorEnv(games, flat_actions, viewer)
