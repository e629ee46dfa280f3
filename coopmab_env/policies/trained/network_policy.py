"""A policy file of any format as an agent."""

import dataclasses
from typing import Any

from coopmab_env.basics.checks import real
from coopmab_env.basics.files import PathLike, as_path
from coopmab_env.basics.run_folder import has_stopped_run
from coopmab_env.game.dynamics.seat import Seat
from coopmab_env.game.problem.rules import Rules
from coopmab_env.policies.formula import FormulaAgent
from coopmab_env.policies.trained.policy_files import read_policy
from coopmab_env.policies.trained.weights import AnyWeights


@dataclasses.dataclass
class NetworkPolicy(FormulaAgent):
    """A policy file from `coopmab train`, as an agent. It needs neither JAX nor PyTorch.

    It plays any graph. It also plays any number of arms, unless it has a codebook or is flat.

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
        if self.temperature and not self.weights.CAN_SAMPLE:
            raise ValueError("a policy that was trained by gradients takes no temperature")

    @classmethod
    def load(
        cls, path: PathLike, temperature: float | None = None, *, method: str | None = None
    ) -> "NetworkPolicy":
        """Open a policy file, or a `weights.npz` from the baselines of version 0.4.

        Such a file does not say which `method` wrote it, so you must: "ippo", "mappo", "vdn",
        "dial" or "belief". `save` then writes it as a policy file.
        """
        policy = cls(read_policy(path, method), temperature)
        policy.path = str(path)
        return policy

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a policy file, whose path then names this policy."""
        weights = dataclasses.replace(self.weights, temperature=float(self.temperature or 0))
        weights.save(path, overwrite=overwrite)

    def reset(self, rules: Rules, seed: int | None = None) -> None:
        self.weights.check(rules)
        super().reset(rules, seed)

    def notes(self, rules: Rules) -> list[str]:
        """Return what a table should say of how it was trained."""
        how = "diverged" if self.has_diverged else "was stopped before its end"
        unfinished = [f"comes from a training run that {how}"] if self.is_unfinished else []
        return unfinished + self._differences(rules)

    @property
    def has_diverged(self) -> bool:
        """Whether its training ended early, at these last finite weights."""
        return bool(self.weights.about.get("diverged"))

    @property
    def is_unfinished(self) -> bool:
        """Whether its training was stopped early, or is still going on."""
        if "finished" in self.weights.about or not isinstance(self.path, str):
            return not self.weights.about.get("finished", True)
        path = as_path(self.path)  # an older file does not say, but its folder does
        return path.name == "policy.npz" and has_stopped_run(path.parent)

    def _differences(self, rules: Rules) -> list[str]:
        """Name what puts the weights into another formula, or gives it other inputs."""
        about = self.weights.about
        trained = [about.get("scenario"), *about.get("other_scenarios", ())]
        each_game = [self.weights.differences(each, rules) for each in trained if each]
        differences = min(each_game, key=len, default=[])
        return [f"{each}, so expect it to do badly" for each in differences]

    @property
    def can_memorise_places(self) -> bool:
        """Whether it has weights for particular arms, and so does not treat all arms alike."""
        design = getattr(self.weights, "design", None)
        return design is not None and (design.is_flat or design.has_codebook)

    @property
    def writes(self) -> bool:
        """Whether it was trained to write messages, in place of the consensus."""
        return bool(getattr(self.weights, "writes", False))

    def needs(self, rules: Rules) -> dict[str, Any]:
        return self.weights.needs(rules)

    def choose(self, seat: Seat) -> Any:
        return self.weights.choose(seat, float(self.temperature or 0))
