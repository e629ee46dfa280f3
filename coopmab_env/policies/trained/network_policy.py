"""A policy file of any format as an agent, without PyTorch."""

import dataclasses
from typing import Any

import numpy as np

from coopmab_env.basics.checks import real, warn
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.basics.stopping import UNFINISHED
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.trained import corrected_index, softmax_network, talker
from coopmab_env.policies.trained.policy_files import (
    AnyWeights,
    IndexWeights,
    TalkerWeights,
    Weights,
    read_policy,
)


@dataclasses.dataclass
class NetworkPolicy(FormulaAgent):
    """A policy file from `coopmab train`, as an agent. It plays any number of agents and arms.

    Attributes:
        path: The file. Its weights are read at once, and travel with the agent.
        temperature: Arms are drawn from the softmax of the scores over this, and 0 takes the
            highest. By default it is the file's.
    """

    path: PathLike | AnyWeights
    temperature: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.path, AnyWeights):
            self.weights = self.path
        else:
            self.weights, self.path = read_policy(self.path), str(self.path)
        given = self.weights.temperature if self.temperature is None else self.temperature
        self.temperature = real("temperature", given, low=0)
        if self.temperature and isinstance(self.weights, TalkerWeights):
            raise ValueError("a policy that was trained by gradients takes no temperature")

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file, whose path then names this policy."""
        weights = dataclasses.replace(self.weights, temperature=float(self.temperature or 0))
        weights.save(path, overwrite=overwrite)

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        for difference in self._differences(rules):
            warn(f"{self.path if isinstance(self.path, str) else 'the policy'} {difference}")
        super().reset(rules, seed)

    def notes(self, rules: Rules) -> list[str]:
        """Return what a table should say of how it was trained."""
        stopped = "comes from a training run that was stopped before its end"
        return [stopped] * self.is_unfinished + self._differences(rules)

    @property
    def is_unfinished(self) -> bool:
        """Whether its training was stopped early, or is still going on."""
        if "finished" in self.weights.about or not isinstance(self.path, str):
            return not self.weights.about.get("finished", True)
        path = as_path(self.path)  # an older file does not say, but its folder does
        return path.name == "policy.npz" and path.with_name(UNFINISHED).exists()

    def _differences(self, rules: Rules) -> list[str]:
        """Name what puts the weights into another formula, or gives it other inputs."""
        trained = self.weights.about.get("scenario")
        if not trained:
            return []
        badly = "so expect it to do badly"
        if (model := trained["reward_model"]) != rules.reward_model:
            return [f"was trained on {model} rewards, but plays {rules.reward_model} ones, {badly}"]
        if isinstance(self.weights, TalkerWeights):
            lacks = {"groups": rules.groups > 1, "switch_rate": rules.switch_rate > 0}
            return [
                f"was trained without {k}, {badly}" for k in lacks if lacks[k] and k not in trained
            ]
        kinds = "hidden", "visible"
        saw = trained.get("sensing", True) or trained.get("collision_flag", True)
        if rules.collisions and saw != (sees := rules.sensing or rules.collision_flag):
            return [
                f"was trained on {kinds[saw]} collisions, but plays {kinds[sees]} ones, {badly}"
            ]
        if isinstance(self.weights, Weights) and _is_far(trained["arms"], rules):
            return [
                f"reads the means as they are, and was trained on means far from these, {badly}"
            ]
        return []

    @property
    def writes(self) -> bool:
        """Whether it was trained to write messages, in place of the consensus."""
        return isinstance(self.weights, IndexWeights) and self.weights.writes

    def needs(self, rules: Rules) -> dict[str, Any]:
        if isinstance(self.weights, TalkerWeights):
            return talker.talkers_needs(rules, self.weights.words, self.weights.inbox)
        return writers_needs(rules) if self.writes else {}

    def choose(self, seat: Seat) -> Any:
        weights, temperature = self.weights, float(self.temperature or 0)
        if isinstance(weights, Weights):
            return softmax_network.choose(seat, weights, temperature)
        if isinstance(weights, TalkerWeights):
            return talker.choose(seat, weights.parameters)
        return corrected_index.choose(seat, weights.parameters, weights.writes, temperature)


def _is_far(arms: dict[str, Any], rules: Rules) -> bool:
    """Whether the means lie more than two sigmas from where they lay among these arms."""
    if arms.get("family") != "gaussian":
        return False
    centre = np.mean(arms["means"]) if "means" in arms else arms["prior"][0]
    return bool(abs(centre / (arms["sigma"] or 1) - rules.prior[0] / (rules.sigma or 1)) > 2)


def writers_needs(rules: Rules) -> dict[str, Any]:
    """Return the form of a game in which the policy writes two numbers for each arm."""
    return {"channel": "none", "message_size": 2 * rules.n_arms, "vocabulary": 0, "inbox": False}
