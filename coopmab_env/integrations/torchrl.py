"""A batched TorchRL environment. Importing this needs TorchRL."""

import math
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from tensordict import TensorDict
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from coopmab_env.basics.arrays import Array, as_array
from coopmab_env.environments.series import INFO
from coopmab_env.environments.spaces import state_size
from coopmab_env.environments.vector import BanditVectorEnv
from coopmab_env.game.dynamics.actions import agent_names
from coopmab_env.game.dynamics.encodings import from_choice, n_choices
from coopmab_env.game.problem.scenario_files import ScenarioLike
from coopmab_env.integrations.recipes import training_env

GROUP = "agent"  # as TorchRL's PettingZoo wrapper names it
_ENDS = ("done", "terminated", "truncated")


class BanditTorchEnv(EnvBase):  # type: ignore[misc]
    """`n_envs` games, whose agents are one group. See `torchrl_env`.

    With `joint`, an action is one integer, as in `jaxmarl_env`.
    """

    def __init__(
        self, env: BanditVectorEnv, return_state: bool, device: Any, joint: bool = False
    ) -> None:
        n_envs, rules = env.parts[0].n_envs, env.rules
        super().__init__(device=device, batch_size=[n_envs])
        self.vector, self.scenario, self.rules = env, env.scenario, rules
        self._games = env.parts[0]
        self.group_map = {GROUP: agent_names(rules.n_agents)}
        self._with_state, self._started = return_state, False
        self._joint = joint
        self._seed: int | None = None
        shape = (n_envs, rules.n_agents)

        def grouped(own: dict[str, Any], **shared: Any) -> Any:
            return Composite({GROUP: Composite(own, shape=shape), **shared}, shape=shape[:1])

        def ends(*leading: int) -> dict[str, Any]:
            return {name: Categorical(2, (*leading, 1), dtype=torch.bool) for name in _ENDS}

        space: Any = env.single_observation_space
        size, dtype = math.prod(space.shape), getattr(torch, space.dtype.name)
        info = Composite({name: Unbounded((*shape, 1)) for name in INFO}, shape=shape)
        state = Unbounded((n_envs, state_size(rules, size)), dtype=dtype)
        seen = {"observation": Unbounded((*shape, *space.shape), dtype=dtype), "info": info}
        self.observation_spec = grouped(seen, **({"state": state} if return_state else {}))
        actions = Discrete(n_choices(rules)) if joint else env.single_action_space
        self.action_spec = grouped({"action": _action_spec(actions, shape)})
        self.reward_spec = grouped({"reward": Unbounded((*shape, 1))})
        self.done_spec = grouped(ends(*shape), **ends(n_envs))

    def render(self) -> Any:
        """Return the first game's frame, if the environment was made with a `render_mode`."""
        return (self.vector.render() or [None])[0]

    def _set_seed(self, seed: int | None) -> None:
        self._seed = seed

    def _reset(self, tensordict: Any = None, **_: Any) -> Any:
        games = self._games
        wanted = None if tensordict is None else tensordict.get("_reset", None)
        if wanted is None or not self._started or (self._seed is not None and wanted.all()):
            self.vector.reset(seed=self._seed)
            self._seed, self._started = None, True
        else:
            games.restart(np.flatnonzero(as_array(wanted)))
        return self._output(np.zeros((2, games.n_envs), bool), {})

    def _step(self, tensordict: Any) -> Any:
        games, actions = self._games, tensordict[GROUP, "action"].flatten(0, 1)
        actions = dict(actions.items()) if isinstance(actions, TensorDict) else actions
        actions = from_choice(as_array(actions), self.rules) if self._joint else actions
        rewards = games.play(*self.vector.read(actions))
        ended = np.zeros((2, games.n_envs), bool)
        ended[0, games.over] = ended[1, games.finished] = True
        return self._output(ended, {"reward": rewards[..., None].astype(np.float32)})

    def _output(self, ended: Array, extra: dict[str, Array]) -> Any:
        """The horizon is observed and really ends the game, so it terminates; a cut truncates."""
        games, observations = self._games, self._games.observe()
        shape = observations.shape[:2]
        flags = dict(zip(_ENDS, (ended[0], ended[1], ended[0] & ~ended[1]), strict=True))
        shared: dict[str, Any] = {name: flag[:, None] for name, flag in flags.items()}
        own = {name: flag[:, None].repeat(shape[1], 1) for name, flag in shared.items()}
        values = games.engine.regret, games.engine.messages_sent, games.last_episode_regret
        info = {name: x[..., None].astype(np.float32) for name, x in zip(INFO, values, strict=True)}
        info["last_episode_regret"][~games.has_finished] = np.nan
        if self._with_state:
            shared["state"] = games.state(observations)
        own |= {"observation": observations, "info": _tensors(info, shape), **extra}
        return _tensors({GROUP: _tensors(own, shape), **shared}, shape[:1]).to(self.device)


def torchrl_env(
    scenario: ScenarioLike = None,
    n_envs: int | None = None,
    *,
    return_state: bool = False,
    device: Any = "cpu",
    **arguments: Any,
) -> BanditTorchEnv:
    """Make a TorchRL `EnvBase` of batch size `[n_envs]`, with `sb3_env`'s arguments and defaults.

    The group "agent" holds "observation", "action", "reward", the done flags and "info". With
    `return_state` there is also a "state" for critics. Seed it with `set_seed`.
    """
    if isinstance(scenario, list | tuple):
        raise ValueError("torchrl_env takes one scenario; vector_env and sb3_env take a list")
    return BanditTorchEnv(training_env(scenario, n_envs, arguments), return_state, device)


def _action_spec(space: Any, shape: tuple[int, int]) -> Any:
    if hasattr(space, "spaces"):
        parts = {key: _action_spec(part, shape) for key, part in space.items()}
        return Composite(parts, shape=shape)
    if hasattr(space, "n"):
        return Categorical(int(space.n), shape)
    shape_of_all = (*shape, *space.shape)
    if hasattr(space, "nvec"):
        return Categorical(int(space.nvec[0]), shape_of_all)
    return Bounded(-1, 1, shape_of_all) if space.is_bounded() else Unbounded(shape_of_all)


def _tensors(values: dict[str, Any], shape: tuple[int, ...]) -> Any:
    tensors = {
        k: torch.from_numpy(v) if isinstance(v, np.ndarray) else v for k, v in values.items()
    }
    return TensorDict(tensors, shape)
