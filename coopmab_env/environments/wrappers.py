"""Features and flat actions, for the PettingZoo, single-seat and vector environments alike."""

import functools
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import vector
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers.base_parallel import BaseParallelWrapper

from coopmab_env.basics.arrays import Floats
from coopmab_env.environments.features import features, scaled_means
from coopmab_env.environments.spaces import state_size, unit_box
from coopmab_env.game.dynamics.encodings import flat_size, from_scores, read_flat_dict
from coopmab_env.game.dynamics.features import feature_size
from coopmab_env.game.problem.rules import Rules


def with_features(env: Any) -> Any:
    """Wrap an environment so that it shows `features`. A `ParallelEnv` scales its `state()` too."""
    rules = _rules_of(env)
    if env.unwrapped.features:
        raise ValueError("this environment was made with features=, and needs no wrapper")
    if len(getattr(env.unwrapped, "scenarios", ())) > 1:
        raise ValueError("each scenario has features of its own; make the games with features=True")
    if isinstance(env, ParallelEnv):
        return _ParallelFeatures(env)
    scale, space = functools.partial(features, rules=rules), unit_box(feature_size(rules))
    if isinstance(env, VectorEnv):
        return vector.TransformObservation(env, scale, batch_space(space, env.num_envs), space)
    return gymnasium.wrappers.TransformObservation(env, scale, space)


def with_flat_actions(env: Any) -> Any:
    """Wrap an environment so that an action is one `Box`, as with `flat_actions=True`."""
    rules = _rules_of(env)
    if isinstance(env, ParallelEnv):
        return _ParallelFlatActions(env)
    read = functools.partial(from_scores, rules=rules, who="the action", owner=env.unwrapped)
    space = unit_box(flat_size(rules))
    if isinstance(env, VectorEnv):
        return vector.TransformAction(env, read, batch_space(space, env.num_envs), space)
    return gymnasium.wrappers.TransformAction(env, read, space)


def _rules_of(env: Any) -> Rules:
    rules = getattr(getattr(env, "unwrapped", None), "rules", None)
    if not isinstance(env, ParallelEnv | VectorEnv | gymnasium.Env) or not isinstance(rules, Rules):
        raise ValueError(
            f"cannot wrap a {type(env).__name__}; pass a parallel, vector or single-seat "
            "environment of this package"
        )
    return rules


class _ParallelWrapper(BaseParallelWrapper[str, Floats, Any]):
    """Keeps the dicts of spaces true, and passes a new `max_cycles` on."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        names = env.possible_agents
        self.observation_spaces = {name: env.observation_space(name) for name in names}
        self.action_spaces = {name: env.action_space(name) for name in names}

    @property
    def max_cycles(self) -> int:
        return _rules_of(self.env).horizon

    @max_cycles.setter
    def max_cycles(self, horizon: int) -> None:
        self.unwrapped.max_cycles = horizon  # type: ignore[attr-defined]

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]


class _ParallelFeatures(_ParallelWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        rules = _rules_of(env)
        self.observation_spaces = dict.fromkeys(env.possible_agents, unit_box(feature_size(rules)))
        self.state_space = unit_box(state_size(rules, feature_size(rules)))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self._scaled(observations), infos

    def step(self, actions: dict[str, Any]) -> Any:
        observations, *rest = self.env.step(actions)
        return self._scaled(observations), *rest

    def state(self) -> Floats:
        rules = _rules_of(self.env)
        means, observations = np.split(self.env.state(), [state_size(rules, 0)])
        scaled = features(observations.reshape(rules.n_agents, -1), rules)
        parts = scaled_means(True, means, rules), scaled.ravel()
        return np.concatenate(parts, dtype=scaled.dtype)

    def _scaled(self, observations: dict[str, Floats]) -> dict[str, Floats]:
        if not observations:
            return {}
        rows = features(list(observations.values()), _rules_of(self.env))
        return dict(zip(observations, rows, strict=True))


class _ParallelFlatActions(_ParallelWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        size = flat_size(_rules_of(env))
        self.action_spaces = {name: unit_box(size) for name in env.possible_agents}

    def step(self, actions: dict[str, Any]) -> Any:
        return self.env.step(read_flat_dict(actions, _rules_of(self.env), self.unwrapped))
