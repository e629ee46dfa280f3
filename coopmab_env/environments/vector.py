"""A Gymnasium vector environment with a row per agent, for learners that share parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from coopmab_env.basics.arrays import Array, Bools, Floats, as_array
from coopmab_env.environments import spaces
from coopmab_env.environments.features import global_state
from coopmab_env.environments.games import Games, NumpyGames
from coopmab_env.environments.viewer import RENDERING, Viewer
from coopmab_env.game.dynamics.actions import Moves, agent_names, from_scores, read_batch

_INFO_KEYS = [(name, f"_{name}") for name in ("regret", "messages_sent", "last_episode_regret")]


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
        self.scenarios, self.rows = [self.scenario], [slice(0, self.num_envs)]
        self._wants_state = False
        self._state: Floats | None = None
        self._names = agent_names(self.rules.n_agents)

    @property
    def parts(self) -> list["BanditVectorEnv"]:
        """Each scenario's games, as for a `JoinedVectorEnv`. Internal."""
        return [self]

    @property
    def arm_means(self) -> Floats:
        """The true means `[n_envs, N]`, for critics and logs."""
        return self.games.core.means

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        self.start(seed, options)
        return self.observe(), infos_of([self])

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        rewards, truncated = self.advance(*self.read_all(actions))
        return self.observe(), rewards, np.zeros(self.num_envs, bool), truncated, infos_of([self])

    def state(self) -> Floats:
        """Return a row for each game: the true means, and then all its agents' observations."""
        state, self._state, self._wants_state = self._state, None, True
        return self._state_of(self.games.core.observe()) if state is None else state

    def live_links(self) -> Bools:
        """Return which columns of `scenario.edge_index` were live in the latest round, by game."""
        return self.games.core.live_links()

    def start(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """Start every game afresh. Internal."""
        options = options or {}
        if not np.all(options.get("reset_mask", True)):
            raise ValueError("a game's rows share one clock, so reset_mask cannot reset only some")
        self.games.reset(seed, options.get("episode"))
        super().reset(seed=None if seed is None else int(seed))

    def advance(self, moves: Moves | None) -> tuple[Floats, Bools]:
        """Play a round, restart the games that had ended, and return rewards and ends. Internal."""
        games = self.games
        ended, shape = games.over, games.last_episode_regret.shape
        if moves is not None:
            rewards = games.play(moves)
        else:
            rewards, games.over = np.zeros(shape), ended[:0]
        if len(ended):
            games.restart(ended)
            rewards[ended] = 0
        truncated = np.zeros(self.num_envs, bool)
        if len(games.over):
            truncated.reshape(shape)[games.over] = True
        return rewards.ravel(), truncated

    def observe(self, out: Floats | None = None) -> Floats:
        """Return a new observation for each row, or write them to `out`. Internal."""
        if self.render_mode == "human":
            self.render()
        by_game = None if out is None else out.reshape(self.games.n_envs, self.rules.n_agents, -1)
        seen = self.games.core.observe(None, by_game)
        # A critic that read the last state will read this one, which is cheapest to make now.
        self._state, self._wants_state = self._state_of(seen) if self._wants_state else None, False
        return seen.reshape(self.num_envs, -1)

    def read_all(self, actions: Any) -> list[Moves | None]:
        """Return each scenario's moves, or None if all its games have ended. Internal."""
        return [self.read(actions) if len(self.games.over) < self.games.n_envs else None]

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

    def _state_of(self, seen: Floats) -> Floats:
        return global_state(self.games.core.means, seen, self.rules, self.features)


def infos_of(parts: Sequence[BanditVectorEnv]) -> dict[str, Array]:
    """Return the info of these environments' rows, with Gymnasium's mask for each key."""
    infos = {}
    for name, mask in _INFO_KEYS:
        infos[name] = np.concatenate([getattr(part.games, name) for part in parts], axis=None)
        infos[mask] = np.empty(len(infos[name]), bool)
        infos[mask].fill(True)
    return infos
