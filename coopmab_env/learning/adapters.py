"""Trained models as agents. PyTorch is imported only when one acts."""

import dataclasses
import threading
from typing import Any

import numpy as np

from coopmab_env.basics.arrays import Floats
from coopmab_env.dynamics.actions import from_scores
from coopmab_env.policies.features import feature_size, features
from coopmab_env.policies.memory import SeatMemory
from coopmab_env.problem.rules import Rules

_TORCH_GENERATOR = threading.Lock()  # SB3 samples from the one global generator


@dataclasses.dataclass
class TorchPolicy:
    """A PyTorch module as an agent. It runs in eval mode, without gradients.

    Attributes:
        module: Maps inputs `[B, F]` to arm scores `[B, N]`, followed by any message.
        features: Whether the inputs are `features`, or else raw observations.
        recurrent: If so, `module(inputs, state)` returns `(scores, state)`, and gets the state
            None in an episode's first round.
        sample: Whether to draw the arm from the softmax of the scores, or else take the highest.
    """

    module: Any
    _: dataclasses.KW_ONLY
    features: bool = True
    recurrent: bool = False
    sample: bool = False

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        self._rules, self._memory, self._rng = rules, SeatMemory(), np.random.default_rng(seed)

    def act(self, observations: Floats) -> Any:
        import torch

        rules, fields = self._rules, self._rules.layout.unpack(observations)
        inputs = torch.as_tensor(_rows(observations, rules, self.features))
        inputs = inputs.to(next(self.module.parameters(), inputs))
        in_training = [part for part in self.module.modules() if part.training]
        try:
            self.module.eval()
            with torch.no_grad():
                if self.recurrent:
                    outputs, state = self.module(inputs, self._memory.recall(fields))
                    self._memory.store(fields, state)
                else:
                    outputs = self.module(inputs)
        finally:
            for part in in_training:
                part.training = True
        scores = np.array(outputs.float().cpu().numpy())
        scores = scores.reshape(*fields.rank.shape, *scores.shape[1:])
        if self.sample:
            arms = scores[..., : rules.n_arms]
            arms += self._rng.gumbel(size=arms.shape)
        return from_scores(scores, rules, "the module's output")


@dataclasses.dataclass
class SB3Policy:
    """A Stable-Baselines3 model, recurrent or not, as an agent.

    The model's spaces tell whether it was trained on features, and on flat actions.

    Attributes:
        sample: Whether to draw the action as in training, or else take the likeliest. A policy
            that explored by its own randomness may never leave its first arm without it.
    """

    model: Any
    _: dataclasses.KW_ONLY
    sample: bool = True

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        self._rules, self._memory, self._rng = rules, SeatMemory(), np.random.default_rng(seed)
        shape = self.model.observation_space.shape
        self._features = shape == (feature_size(rules),)
        if not self._features and shape != (rules.layout.size,):
            raise ValueError(
                f"the model takes inputs of shape {shape}, but this scenario has "
                f"{rules.layout.size} observed values and {feature_size(rules)} features"
            )

    def act(self, observations: Floats) -> Any:
        import torch

        fields = self._rules.layout.unpack(observations)
        with _TORCH_GENERATOR, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**63)))
            actions, state = self.model.predict(
                _rows(observations, self._rules, self._features),
                state=self._memory.recall(fields),
                episode_start=fields.step.reshape(-1) == 0,
                deterministic=not self.sample,
            )
        self._memory.store(fields, state)
        actions = actions.reshape((*fields.rank.shape, *actions.shape[1:]))
        if self.model.action_space.shape:
            return from_scores(actions, self._rules, "the model's action")
        return actions


def _rows(observations: Floats, rules: Rules, scaled: bool) -> Floats:
    inputs = features(observations, rules) if scaled else np.asarray(observations)
    return inputs.reshape(-1, inputs.shape[-1])
