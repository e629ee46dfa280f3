"""The trained arm network as an agent, without PyTorch."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coopmab_env.basics.checks import real, warn
from coopmab_env.basics.files import PathLike
from coopmab_env.dynamics.features import (
    ArmFeatures,
    SeatFeatures,
    named_features,
    squash,
    unsent_feature,
)
from coopmab_env.dynamics.seat import Seat
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.policy_files import Weights, read_policy
from coopmab_env.problem.rules import Rules


def network_inputs(
    arm: ArmFeatures, seat: SeatFeatures, unsent: Any, total: Callable[[Any], Any], n_arms: int
) -> tuple[list[Any], list[Any]]:
    """Return the network's inputs per arm and per seat, from the features in arrays or tensors.

    To the features it adds what a small network would be slow to find: whether an arm is among
    those worth pulling, whether the agent holds such an arm in peace or collided on it, whether it
    is ranked last, how far the arms spread, and how much it has not told.
    """
    worthy = (arm.margin_in_errors >= 0) * (arm.error < 1) * (1 + 0 * arm.margin_in_errors)
    clash = arm.is_last * seat.collided
    per_arm = [*arm, worthy, clash, worthy * (arm.is_last - clash), unsent]
    ranked_last = (seat.rank == 1) * seat.rank
    return per_arm, [*seat, ranked_last, total(arm.gap) * (1 / n_arms), squash(total(unsent))]


@dataclasses.dataclass
class NetworkPolicy(FormulaAgent):
    """A policy file from `coopmab train`, as an agent. It plays any number of agents and arms.

    Attributes:
        path: The file. Its weights are read at once, and travel with the agent.
        temperature: Arms are drawn from the softmax of the scores over this, and 0 takes the
            highest. By default it is the file's.
    """

    path: PathLike | Weights
    temperature: float | None = None

    def __post_init__(self) -> None:
        self.weights = self.path if isinstance(self.path, Weights) else read_policy(self.path)
        self.path = self.weights if isinstance(self.path, Weights) else str(self.path)
        given = self.weights.temperature if self.temperature is None else self.temperature
        self.temperature = real("temperature", given, low=0)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file, whose path then names this policy."""
        weights = dataclasses.replace(self.weights, temperature=float(self.temperature or 0))
        weights.save(path, overwrite=overwrite)

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        trained = self.weights.about.get("scenario", {}).get("reward_model", rules.reward_model)
        if trained != rules.reward_model:
            warn(
                f"{self.path if isinstance(self.path, str) else 'the policy'} was trained on "
                f"{trained} rewards, but plays {rules.reward_model} ones, so expect it to do badly"
            )
        super().reset(rules, seed)

    def choose(self, seat: Seat) -> Any:
        weights, chosen = self.weights, seat.rules.talk == "chosen"
        features = named_features(seat)
        unsent = unsent_feature(seat) if chosen else 0 * features[0].mean
        arm, shared = network_inputs(*features, unsent, seat.total, seat.rules.n_arms)
        hidden = [
            np.maximum(_dot(arm, own, _dot(shared, common, bias)), 0)
            for own, common, bias in zip(weights.arm, weights.shared, weights.bias, strict=True)
        ]
        scores = _dot(hidden[1:], weights.score[1:], hidden[0] * weights.score[0])
        if self.temperature:  # the highest score with Gumbel noise is a draw from the softmax
            scores = scores - self.temperature * np.log(-np.log(seat.uniform()))
        if not chosen or not weights.talk_score.size:
            return seat.highest(scores)
        units = [np.maximum(_dot(shared, row[:-1], row[-1]), 0) for row in weights.talk_hidden]
        urge = _dot(units, weights.talk_score[:-1], weights.talk_score[-1])
        if self.temperature:
            urge = urge - self.temperature * np.log(1 / seat.uniform(per_arm=False) - 1)
        return {"arm": seat.highest(scores), "talk": urge > 0}


def _dot(inputs: Sequence[Any], weights: Any, start: Any) -> Any:
    """Add products in one fixed order, so that no batch size or processor changes a choice."""
    for value, weight in zip(inputs, weights, strict=True):
        start = start + value * weight
    return start
