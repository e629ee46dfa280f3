"""What several agents ask of the rules and of their settings."""

import dataclasses
from typing import Any

from coopmab_env import Rules
from coopmab_env.authoring import checked_number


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


def checked_eta(eta: float) -> float:
    """Return the paper's eta, which lies in [0, 4)."""
    if checked_number("eta", eta, 0, 4) == 4:
        raise ValueError("eta must be below 4, where G(eta) = 1 - eta^2 / 16 is 0")
    return float(eta)


def check_settings(agent: Any, shares: tuple[str, ...] = ()) -> None:
    """Check that each of a dataclass's settings is at least 0, and the `shares` at most 1."""
    for field in dataclasses.fields(agent):
        name, value = field.name, getattr(agent, field.name)
        if field.type is not bool:
            setattr(agent, name, checked_number(name, value, 0, 1 if name in shares else 1e6))
        elif value not in (False, True):
            raise ValueError(f"{name} must be true or false, got {value!r}")
