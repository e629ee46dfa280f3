"""`ArmNetwork` as a Stable-Baselines3 policy. Importing this needs SB3."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor

from coopmab_env.game.dynamics.features import ARM_FEATURES, SHARED_FEATURES
from coopmab_env.integrations.arm_network import ArmNetwork


class SB3ArmPolicy(ActorCriticPolicy):  # type: ignore[misc]
    """`ArmNetwork` for PPO or A2C: `PPO(SB3ArmPolicy, sb3_env())`. It is kept as `.network`."""

    def __init__(self, *arguments: Any, hidden: int = 16, **keywords: Any) -> None:
        self.hidden = hidden
        if keywords.get("net_arch") not in (None, {"pi": [64, 64], "vf": [64, 64]}):
            raise ValueError(
                "SB3ArmPolicy takes no net_arch; set its width by hidden= in policy_kwargs"
            )
        super().__init__(*arguments, **keywords)

    @property
    def network(self) -> ArmNetwork:
        """The actor and critic."""
        return self.mlp_extractor.network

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
        has_words = talk and self.action_space.nvec[1:].tolist() != [2]
        if has_words or (not talk and not isinstance(self.action_space, spaces.Discrete)):
            raise ValueError("SB3ArmPolicy takes no written messages; for those, use MlpPolicy")
        n_arms = int(self.action_space.nvec[0] if talk else self.action_space.n)
        size = (ARM_FEATURES + talk) * n_arms + SHARED_FEATURES
        if self.observation_space.shape != (size,):
            raise ValueError(
                f"SB3ArmPolicy needs the {size} features of {n_arms} arms, but the environment "
                f"shows {self.observation_space.shape}. Use features=True, and stack no frames"
            )
        if not isinstance(self.features_extractor, FlattenExtractor):
            raise ValueError("SB3ArmPolicy reads the features as they are, and takes no extractor")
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
