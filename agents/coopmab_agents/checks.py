"""What several agents ask of the rules and of their settings."""

import dataclasses
from typing import Any, ClassVar

from coopmab_env import Rules
from coopmab_env.authoring import FormulaAgent, checked_number


def need_an_arm_each(agent: object, rules: Rules) -> None:
    """Refuse rules under which the agents cannot all have an arm of their own."""
    if rules.n_agents > rules.n_arms:
        raise ValueError(
            f"{type(agent).__name__} needs at least as many arms as agents, "
            f"but there are {rules.n_agents} agents and {rules.n_arms} arms"
        )


def need_no_delay(agent: object, rules: Rules) -> None:
    """Refuse a delay, for an agent that builds each message on the answer to its last one."""
    if rules.delay:
        raise ValueError(
            f"{type(agent).__name__} needs each message to arrive in the next round, "
            f"but delay is {rules.delay}"
        )


def need_visible_rewards(agent: object, rules: Rules) -> None:
    """Refuse rules under which an agent cannot tell what it was paid."""
    if rules.collisions and rules.sensing and not rules.collision_flag:
        raise ValueError(
            f"{type(agent).__name__} learns from its rewards, which an observation does not show "
            "with sensing but no collision flag; set sensing to false, or collision_flag to true"
        )


def checked_eta(eta: float) -> float:
    """Return the paper's eta, which lies in [0, 4)."""
    if checked_number("eta", eta, 0, 4) == 4:
        raise ValueError("eta must be below 4, where G(eta) = 1 - eta^2 / 16 is 0")
    return float(eta)


@dataclasses.dataclass
class TunedAgent(FormulaAgent):
    """One whose settings are flags, or numbers of at least 0. Its `_shares` are at most 1."""

    _shares: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            most = 1 if name in self._shares else 1e6
            if field.type is not bool:
                setattr(self, name, checked_number(name, value, 0, most))
            elif value not in (False, True):
                raise ValueError(f"{name} must be true or false, got {value!r}")


class Averager(TunedAgent):
    """It writes 2 N numbers, and builds each message on the answer to its last one."""

    _reads_inbox = False

    def check(self, rules: Rules) -> None:
        need_no_delay(self, rules)

    def needs(self, rules: Rules) -> dict[str, Any]:
        return {"channel": "none", "message_size": 2 * rules.n_arms, "inbox": self._reads_inbox}
