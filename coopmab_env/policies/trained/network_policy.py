"""A policy file of either format as an agent, without PyTorch."""

import dataclasses
from typing import Any

from coopmab_env.basics.checks import real, warn
from coopmab_env.basics.files import PathLike
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.trained import corrected_index, softmax_network
from coopmab_env.policies.trained.policy_files import IndexWeights, Weights, read_policy


@dataclasses.dataclass
class NetworkPolicy(FormulaAgent):
    """A policy file from `coopmab train`, as an agent. It plays any number of agents and arms.

    Attributes:
        path: The file. Its weights are read at once, and travel with the agent.
        temperature: Arms are drawn from the softmax of the scores over this, and 0 takes the
            highest. By default it is the file's.
    """

    path: PathLike | Weights | IndexWeights
    temperature: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.path, Weights | IndexWeights):
            self.weights = self.path
        else:
            self.weights, self.path = read_policy(self.path), str(self.path)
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

    @property
    def writes(self) -> bool:
        """Whether it was trained to write messages, in place of the consensus."""
        return isinstance(self.weights, IndexWeights) and self.weights.writes

    def needs(self, rules: Rules) -> dict[str, Any]:
        return writers_needs(rules) if self.writes else {}

    def choose(self, seat: Seat) -> Any:
        weights, temperature = self.weights, float(self.temperature or 0)
        if isinstance(weights, Weights):
            return softmax_network.choose(seat, weights, temperature)
        return corrected_index.choose(seat, weights.parameters, weights.writes, temperature)


def writers_needs(rules: Rules) -> dict[str, Any]:
    """Return the form of a game in which the policy writes two numbers for each arm."""
    return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": False}
