"""One small actor and critic, shared by all arms and agents. Importing this needs PyTorch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from coopmab_env.basics.checks import whole
from coopmab_env.game.dynamics.features import (
    ARM_FEATURES,
    SHARED_FEATURES,
    ArmFeatures,
    SeatFeatures,
)
from coopmab_env.policies.trained.network_policy import NetworkPolicy
from coopmab_env.policies.trained.old_formats.softmax_network import network_inputs
from coopmab_env.policies.trained.old_formats.weights import ARM_INPUTS, SHARED_INPUTS, Weights

_GAIN = 5.0  # on the scores, so that Adam's steps can make a policy sharp in time
_CRITIC_UNITS = 8  # for each arm


class ArmNetwork(nn.Module):  # type: ignore[misc]
    """Scores each arm by the same two layers, so one set of weights plays any N and any M.

    Calling it maps `features` `[..., F]` to the arms' logits `[..., N]`, and `value` maps them to
    `[..., 1]`. It is for scenarios without written messages.

    Args:
        hidden: The width of the hidden layers.
        talk: For `talk="chosen"`. The logits then end with one more entry, the log odds of
            talking, as a flat action does.
    """

    def __init__(self, hidden: int = 16, *, talk: bool = False) -> None:
        super().__init__()
        hidden, self.talk = whole("hidden", hidden, 1), talk
        self.arm = nn.Linear(ARM_INPUTS, hidden, bias=False)
        self.shared = nn.Linear(SHARED_INPUTS, hidden)
        self.score = nn.Linear(hidden, 1, bias=False)
        self.score.weight.data *= 0.01
        self.critic_arm = nn.Linear(ARM_INPUTS, _CRITIC_UNITS)
        self.critic = _two_layers(_CRITIC_UNITS + SHARED_INPUTS, 2 * hidden)
        if talk:
            self.talker = _two_layers(SHARED_INPUTS, hidden)
            self.talker[2].weight.data *= 0.01
            self.talker[2].bias.data.fill_(-0.6)  # a chance of 5%

    def forward(self, features: Tensor) -> Tensor:
        return self._logits(*self._inputs(features)).reshape(*features.shape[:-1], -1)

    def value(self, features: Tensor) -> Tensor:
        """Return the critic's estimate, `[..., 1]`."""
        return self._value(*self._inputs(features)).reshape(*features.shape[:-1], 1)

    def logits_and_value(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return both for features `[B, F]`, with the shared work done once."""
        inputs = self._inputs(features)
        return self._logits(*inputs), self._value(*inputs)

    def policy(self, temperature: float = 1.0) -> NetworkPolicy:
        """Return a copy of the actor as an agent, which plays compiled and can be saved."""
        talk_hidden, talk_score = np.zeros((0, SHARED_INPUTS + 1)), np.zeros(0)
        if self.talk:
            talk_hidden, (talk_score,) = (_with_bias(self.talker[i]) for i in (0, 2))
        weights = Weights(
            arm=_array(self.arm.weight),
            shared=_array(self.shared.weight),
            bias=_array(self.shared.bias),
            score=_GAIN * _array(self.score.weight)[0],
            talk_hidden=talk_hidden,
            talk_score=_GAIN * talk_score,
            temperature=temperature,
        )
        return NetworkPolicy(weights)

    def _inputs(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return `[ARM_INPUTS, N, B]` and `[SHARED_INPUTS, B]`. The batch is last, for speed."""
        n_arms, odd = divmod(features.shape[-1] - SHARED_FEATURES, ARM_FEATURES + self.talk)
        if odd or n_arms < 1:
            raise ValueError(
                f"ArmNetwork(talk={self.talk}) takes {ARM_FEATURES + self.talk} N + "
                f"{SHARED_FEATURES} features, got {features.shape[-1]}. Use features=True and no "
                "written messages, and talk=True exactly when talk is chosen"
            )
        columns = features.reshape(-1, features.shape[-1]).T.contiguous()
        sizes = ARM_FEATURES * n_arms, SHARED_FEATURES, n_arms * self.talk
        arm, shared, unsent = columns.split(sizes)
        arm = arm.unflatten(0, (ARM_FEATURES, n_arms))
        unsent = unsent if self.talk else torch.zeros_like(arm[0])
        named = ArmFeatures(*arm.unbind()), SeatFeatures(*shared.unbind())
        inputs = network_inputs(*named, unsent, lambda x: x.sum(0), n_arms)
        return torch.stack(inputs[0]), torch.stack(inputs[1])

    def _logits(self, arm: Tensor, shared: Tensor) -> Tensor:
        hidden = (self.arm.weight @ arm.flatten(1)).unflatten(1, arm.shape[1:])
        common = torch.addmm(self.shared.bias[:, None], self.shared.weight, shared)
        hidden = hidden + common[:, None]
        logits = (self.score.weight @ hidden.relu_().flatten(1)).view(arm.shape[1:]).T
        return _GAIN * (torch.cat([logits, self.talker(shared.T)], 1) if self.talk else logits)

    def _value(self, arm: Tensor, shared: Tensor) -> Tensor:
        hidden = torch.addmm(self.critic_arm.bias[:, None], self.critic_arm.weight, arm.flatten(1))
        pooled = hidden.relu_().unflatten(1, arm.shape[1:]).sum(1) / arm.shape[1]
        return self.critic(torch.cat([pooled, shared]).T)


def _two_layers(inputs: int, hidden: int) -> Any:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, 1))


def _array(parameter: Tensor) -> Any:
    return parameter.detach().cpu().numpy()


def _with_bias(layer: Any) -> Any:
    return np.column_stack([_array(layer.weight), _array(layer.bias)])
