"""The methods of `coopmab train`, one to a file, and how a user names one with its settings."""

import dataclasses
from typing import NamedTuple

from coopmab_env.basics.checks import by_name, choice, required
from coopmab_env.game.problem.rules import Rules
from coopmab_env.learning.methods.belief import Belief
from coopmab_env.learning.methods.dial import DIAL
from coopmab_env.learning.methods.evolution import Evolution
from coopmab_env.learning.methods.gradients import Gradients
from coopmab_env.learning.methods.ippo import IPPO
from coopmab_env.learning.methods.mappo import MAPPO
from coopmab_env.learning.methods.vdn import VDN
from coopmab_env.learning.training.method import Method, Settings
from coopmab_env.policies.registry import parse_settings

METHODS: dict[str, type[Method]] = {
    "ippo": IPPO,
    "mappo": MAPPO,
    "vdn": VDN,
    "dial": DIAL,
    "belief": Belief,
    "evolution": Evolution,
    "gradients": Gradients,
}


class Choice(NamedTuple):
    """A method's name, and all its settings."""

    name: str
    settings: Settings


def method_name(text: str) -> str:
    """Return the method that `name` or `name:key=value,...` names."""
    name = text.partition(":")[0].strip()
    if name.casefold() == "ppo":
        raise ValueError("the method ppo has given way to 'ippo', which needs the extra jax")
    return choice("method", name, METHODS)


def chosen(text: str | None, rules: Rules) -> Choice:
    """Return the method of this text, or else the one that suits the game. It can be run."""
    if not isinstance(text, str | None):
        raise ValueError(f"method must be a text such as 'mappo:hidden=64', got {text!r}")
    name = _default_method(rules) if text is None else method_name(text)
    kind = METHODS[name].SETTINGS
    given = parse_settings(words) if (words := (text or "").partition(":")[2]) else {}
    names = [field.name for field in dataclasses.fields(kind)]
    if given and not names:
        raise ValueError(f"{name} has no settings, got {', '.join(given)}")
    defaults = dict(kind.UNDER_COLLISIONS) if rules.collisions else {}
    settings = kind(**defaults | by_name(f"{name} setting", given.items(), names))
    if METHODS[name].NEEDS_JAX:
        required("jax", f"the method {name}", "jax")
    return Choice(name, settings)


def settings_table(name: str) -> list[list[str]]:
    """Return a line for each of a method's settings, with its defaults and its meaning."""
    kind = METHODS[name].SETTINGS
    lines = [[f"{name} setting", "default", "under collisions", "what it is"]]
    for field in dataclasses.fields(kind):
        other = kind.UNDER_COLLISIONS.get(field.name, "")
        lines.append([field.name, str(field.default), str(other), field.metadata["about"]])
    return lines


def _default_method(rules: Rules) -> str:
    if not rules.layout.message_size:
        return "evolution"
    return "mappo" if rules.collisions else "belief"
