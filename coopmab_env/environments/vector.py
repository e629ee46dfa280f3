"""A Gymnasium vector environment with a row per agent, for learners that share parameters."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from coopmab_env.basics.arrays import Array, Bools, Floats
from coopmab_env.environments import spaces
from coopmab_env.environments.batched import BatchedEnv, batched_env
from coopmab_env.problem.scenario_files import ScenarioLike


class BanditVectorEnv(VectorEnv[Floats, Any, Array]):
    """Row `e * M + k` is agent k of episode e. See `vector_env`."""

    def __init__(self, batch: BatchedEnv) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.batch, self.scenario, self.rules = batch, batch.scenario, batch.rules
        self.num_envs = batch.n_envs * self.rules.n_agents
        self.single_observation_space = spaces.observation_space(self.scenario)
        self.single_action_space = spaces.action_space(self.rules)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        options = options or {}
        if not np.all(options.get("reset_mask", True)):
            raise ValueError("all rows share one clock, so reset_mask cannot reset only some")
        observations = self.batch.reset(seed, episode=options.get("episode"))
        super().reset(seed=None if seed is None else int(seed))
        return observations.reshape(self.num_envs, -1), self._infos(self.batch.info())

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        rows = self.num_envs
        if self.batch.game.step == self.scenario.horizon:
            observations, infos = self.reset()
            return observations, np.zeros(rows), np.zeros(rows, bool), np.zeros(rows, bool), infos
        observations, rewards, terminated, truncated, info = self.batch.step(self._folded(actions))
        flags = terminated.ravel(), truncated.ravel()
        return observations.reshape(rows, -1), rewards.ravel(), *flags, self._infos(info)

    def _folded(self, actions: Any) -> Any:
        if isinstance(actions, dict):
            return {key: self._folded(part) for key, part in actions.items()}
        array = np.asarray(actions)
        if array.shape[:1] != (self.num_envs,):
            raise ValueError(f"actions need {self.num_envs} rows, one per agent, got {array.shape}")
        return array.reshape(self.batch.n_envs, self.rules.n_agents, *array.shape[1:])

    def _infos(self, info: dict[str, Array]) -> dict[str, Any]:
        masks = {f"_{key}": np.ones(self.num_envs, bool) for key in info}
        return {key: values.ravel() for key, values in info.items()} | masks


def vector_env(scenario: ScenarioLike = None, n_envs: int = 1, **arguments: Any) -> BanditVectorEnv:
    """Make a `gymnasium.vector.VectorEnv` of `n_envs * M` rows, with `batched_env`'s arguments.

    It uses Gymnasium's default, next-step autoreset: the truncating step returns the episode's
    last observation, and the step after it ignores its actions and starts new episodes.
    """
    return BanditVectorEnv(batched_env(scenario, n_envs, **arguments))
