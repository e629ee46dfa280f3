"""Stable-Baselines3's side: a native `VecEnv`, and `ArmNetwork` as a policy. This needs SB3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from coopmab_env.basics.arrays import Array
from coopmab_env.environments.vector import BanditVectorEnv
from coopmab_env.integrations.arm_network import ArmNetwork
from coopmab_env.integrations.recipes import training_env
from coopmab_env.problem.scenario_files import ScenarioLike


class BanditVecEnv(VecEnv):  # type: ignore[misc]
    """Row `e * M + k` is agent k of game e. See `sb3_env`."""

    def __init__(self, env: BanditVectorEnv) -> None:
        self.env, self.scenario, self.rules = env, env.scenario, env.rules
        actions = env.single_action_space
        self._pairs = isinstance(actions, spaces.Dict)  # which SB3 refuses
        if self._pairs:
            if self.rules.layout.message_size:
                raise ValueError("SB3 takes no Dict actions, so messages need flat_actions=True")
            actions = spaces.MultiDiscrete([self.rules.n_arms, 2])
        super().__init__(env.num_envs, env.single_observation_space, actions)

    def reset(self) -> Array:
        observations, _ = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros((self.env.games.n_envs, self.rules.n_agents))
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = {"arm": actions[:, 0], "talk": actions[:, 1]} if self._pairs else actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        games, rows = self.env.games, self.num_envs
        rewards = games.play(self.env.read(self._actions))
        self._returns += rewards
        dones = np.zeros(rewards.shape, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(rows)]
        if len(games.over):
            dones[games.over] = True
            self._describe_endings(infos)
            self._returns[games.over] = 0
            games.restart(games.over)
        return (
            games.core.observe().reshape(rows, -1),
            rewards.astype(np.float32).ravel(),
            dones.ravel(),
            infos,
        )

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Call the one vector environment that stands behind every row, once."""
        result = getattr(self.env, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It reports whole episodes as `Monitor` does, so SB3's evaluation counts only those."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return list(self.env.render() or ())[:: self.rules.n_agents]  # one for each game

    def _describe_endings(self, infos: list[dict[str, Any]]) -> None:
        games, n_agents = self.env.games, self.rules.n_agents
        for game, last in zip(games.over, games.core.observe(games.over), strict=True):
            whole = game in games.finished
            for agent, info in enumerate(infos[game * n_agents : (game + 1) * n_agents]):
                # The horizon is observed, and really ends the game; a staggered cut does not.
                info.update({"terminal_observation": last[agent], "TimeLimit.truncated": not whole})
                if whole:
                    info["episode"] = {
                        "r": float(self._returns[game, agent]),
                        "l": self.rules.horizon,
                    }
                    info["last_episode_regret"] = float(games.regret[game, agent])
                    info["group_regret"] = float(games.regret[game].sum())


def sb3_env(
    scenario: ScenarioLike = None, n_envs: int | None = None, **arguments: Any
) -> BanditVecEnv:
    """Make a Stable-Baselines3 `VecEnv` of `n_envs * M` rows, by default about 1,024.

    It takes `vector_env`'s arguments, and defaults to what trains well: features, staggered games,
    the signal "team-regret" or under collisions "contribution", and flat actions if there are
    messages. With chosen talk alone, an action is `MultiDiscrete([N, 2])`. Seed it through the
    algorithm, as in `PPO(seed=1)`.

    The info of an episode's last step holds `terminal_observation` and, unless the episode was cut
    short by `stagger`, `episode`, `last_episode_regret` and `group_regret`.
    """
    return BanditVecEnv(training_env(scenario, n_envs, arguments))


class SB3ArmPolicy(ActorCriticPolicy):  # type: ignore[misc]
    """`ArmNetwork` for PPO or A2C: `PPO(SB3ArmPolicy, sb3_env())`. It is kept as `.network`."""

    def __init__(self, *arguments: Any, hidden: int = 16, **keywords: Any) -> None:
        self.hidden = hidden
        super().__init__(*arguments, **keywords)

    @property
    def network(self) -> ArmNetwork:
        """The actor and critic."""
        network: ArmNetwork = self.mlp_extractor.network
        return network

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """As SB3's own, without its distributions, which would take a third of a rollout's time."""
        parts, value = self._log_chances(obs)
        if deterministic:
            actions = [part.argmax(0) for part in parts]
        else:
            sums = [part.exp().cumsum(0) for part in parts]
            actions = [(each[:-1] < torch.rand_like(each[-1]) * each[-1]).sum(0) for each in sums]
        log_chance = sum(part.gather(0, a[None])[0] for part, a in zip(parts, actions, strict=True))
        return torch.stack(actions, 1).reshape(-1, *self.action_space.shape), value, log_chance

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        parts, value = self._log_chances(obs)
        taken = actions.long().reshape(len(obs), -1).T
        log_chance = sum(part.gather(0, a[None])[0] for part, a in zip(parts, taken, strict=True))
        return value, log_chance, -sum((part.exp() * part).sum(0) for part in parts)

    def _log_chances(self, obs: Any) -> tuple[list[Any], Any]:
        """Return the logarithms of the chances `[options, B]` of each part of an action."""
        logits, value = self.mlp_extractor(obs.float())
        parts = logits.T.split([logits.shape[1] - 2, 2]) if self.network.talk else [logits.T]
        return [part.log_softmax(0) for part in parts], value

    def _build(self, lr_schedule: Any) -> None:
        talk = isinstance(self.action_space, spaces.MultiDiscrete)
        if not talk and not isinstance(self.action_space, spaces.Discrete):
            raise ValueError("SB3ArmPolicy needs discrete actions, without written messages")
        self.mlp_extractor = _Extractor(ArmNetwork(self.hidden, talk=talk))
        self.action_net = self.value_net = torch.nn.Identity()
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "hidden": self.hidden}


class _Extractor(torch.nn.Module):  # type: ignore[misc]
    """Stands where SB3 expects its two networks, and gives the logits and the value outright."""

    def __init__(self, network: ArmNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, features: Any) -> tuple[Any, Any]:
        logits, value = self.network.logits_and_value(features)
        return self._with_silence(logits), value

    def forward_actor(self, features: Any) -> Any:
        return self._with_silence(self.network(features))

    def forward_critic(self, features: Any) -> Any:
        return self.network.value(features)

    def _with_silence(self, logits: Any) -> Any:
        if not self.network.talk:
            return logits
        return torch.cat([logits[:, :-1], torch.zeros_like(logits[:, -1:]), logits[:, -1:]], 1)
